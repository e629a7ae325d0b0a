"""Holding backends to each other, to expected values and to baselines. docs/checking.md states the rules."""
