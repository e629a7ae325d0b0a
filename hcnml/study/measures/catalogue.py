"""The kinds of measure that a study file can name. Each module adds its own to `definition.KINDS`."""

from hcnml.study.measures import decays, energy, intervals, onset, regions, samples, spikes, steps, trains

__all__ = ["decays", "energy", "intervals", "onset", "regions", "samples", "spikes", "steps", "trains"]
