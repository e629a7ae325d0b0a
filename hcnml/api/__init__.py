"""The functions that `hcnml` exports. docs/python.md describes them."""
