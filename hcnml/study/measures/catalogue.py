"""The kinds of measure that a study file can name. Each module adds its own to `definition.KINDS`."""

from hcnml.study.measures import (  # noqa: F401
    decays,
    efel_features,
    energy,
    firing,
    intervals,
    onset,
    regions,
    samples,
    spikes,
    steps,
    trains,
)
