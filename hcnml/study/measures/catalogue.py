"""The kinds of measure that a study file can name. Each module adds its own to `definition.KINDS`."""

from hcnml.study.measures import (  # noqa: F401
    clamps,
    decays,
    efel_features,
    energy,
    excitability,
    firing,
    impedance,
    intervals,
    onset,
    regions,
    samples,
    spikes,
    steps,
    subthreshold,
    trains,
)
