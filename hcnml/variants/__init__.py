"""Evaluating a study for many values of its parameters. Sweeps and fits both stand on this."""
