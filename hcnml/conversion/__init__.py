"""Importing NEURON's mod files and cells, and verifying the result against NEURON."""
