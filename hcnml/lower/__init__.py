"""Documents to a Model: discretisation, placement, wiring and output paths."""
