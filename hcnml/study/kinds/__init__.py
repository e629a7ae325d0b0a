"""The kinds of measure that a study file can name. Each module adds its own to `measure.KINDS`."""

from hcnml.study.kinds import energy, samples, spikes, steps

__all__ = ["energy", "samples", "spikes", "steps"]
