"""Expressions, their algebra, and physical dimensions. Nothing here knows of neurons or of XML."""
