"""Protocols on one cell, chosen automatically for `hcnml measure` and `hcnml new`."""
