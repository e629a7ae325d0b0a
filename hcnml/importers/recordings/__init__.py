"""Electrophysiological recordings, from the files of acquisition programs and from text."""
