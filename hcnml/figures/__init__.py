"""Figures declared in a study file. docs/figures.md describes them. Only `drawing` loads Matplotlib."""
