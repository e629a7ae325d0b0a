"""What a simulation gives back."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from hcnml.diagnostics import Diagnostic

Samples = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Traces:
    """Recorded columns and spike times by name, all in SI units. `traces[name]` is a column."""

    time: Samples
    columns: Mapping[str, Samples]
    spikes: Mapping[str, Samples] = field(default_factory=dict)
    settling: Mapping[str, Samples] = field(default_factory=dict, repr=False)
    """Each column at `Model.sampled_settling_steps`, if the backend reads it there."""
    adaptive_steps: int = field(default=0, repr=False)
    """How many steps the adaptive method tried, where the backend tells."""
    warnings: tuple[Diagnostic, ...] = ()
    """What the run itself has shown to be in doubt."""

    def __getitem__(self, name: str) -> Samples:
        return self.columns[name]
