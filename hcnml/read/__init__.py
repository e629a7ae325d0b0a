"""Bytes to XML elements that know their source lines, and the NeuroML core types."""
