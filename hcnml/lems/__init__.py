"""LEMS: expressions, units, component types, and flattening a component into a Mechanism."""
