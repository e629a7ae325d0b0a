"""Importing a whole NEURON model: its live cell is read as plain data, written as a study, and compared with it."""
