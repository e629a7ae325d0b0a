"""Fitting bounded parameters to target measures or recorded traces. docs/fitting.md describes it."""
