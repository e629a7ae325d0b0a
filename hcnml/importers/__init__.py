"""Readers of what is not NeuroML: reconstructed morphologies and recorded traces."""
