"""Impedance and resonance: from the linearised equations, and from a simulated chirp."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hcnml.diagnostics import ModelError
from hcnml.lower.experiment import Experiment
from hcnml.measures import UndefinedMeasureError
from hcnml.measures.chirps import impedance_of
from hcnml.model.circuit import Model
from hcnml.model.traces import Samples
from hcnml.settling.errors import SettlingError
from hcnml.study.measures.definition import Arguments, Compute, kind
from hcnml.study.measures.spikes import threshold_of
from hcnml.study.signals import Recorded
from hcnml.symbolic.dimensions import NONE, TIME
from hcnml.symbolic.expression import symbols

if TYPE_CHECKING:
    from hcnml.settling.impedance import Impedance, Resonance

Frequencies = Sequence[float] | Samples
_CHARGED_BY_CURRENTS = ("cell", "baseCellMembPotCap", "basePyNNCell")


# Several measures of one run share the work.
@lru_cache(maxsize=4)
def linearised(model: Model) -> Impedance:
    """Linearise a model at its steady state. Raises UndefinedMeasureError."""
    from hcnml.settling.impedance import Impedance  # SciPy is slow to import.

    if not isinstance(model.origin, Experiment):
        raise UndefinedMeasureError("it is computed from a model's equations")
    cell = model.cells[0].type.name
    if cell not in [element.id for element in model.origin.document.of_type(*_CHARGED_BY_CURRENTS)]:
        raise UndefinedMeasureError(f'"{cell}" has no capacitance, so a current has no defined effect on it')
    try:
        return Impedance(model)
    except ModelError as problem:
        raise UndefinedMeasureError(problem.diagnostics[0].message) from None
    except SettlingError as problem:
        raise UndefinedMeasureError(str(problem)) from None


class LinearImpedance:
    """The impedance at a measure's `site` or, if it has `to`, from there to that site."""

    def __init__(self, arguments: Arguments) -> None:
        arguments.is_simulated = False
        self._source = arguments.signal()
        self._target = arguments.signal(key="to") if "to" in arguments.table else self._source

    def at(self, run: Recorded, frequencies: Frequencies) -> NDArray[np.complex128]:
        return linearised(run.model).between(run.place(self._source), run.place(self._target), frequencies)

    def resonance(self, run: Recorded) -> Resonance:
        return linearised(run.model).resonance(run.place(self._source), run.place(self._target))


def chirp_reader(arguments: Arguments) -> Callable[[Recorded, Frequencies], NDArray[np.complex128]]:
    """Give what finds the impedance from the stimulus's site to `site`, out of the run's own traces."""
    current, potential, threshold = arguments.stimulus_current(), arguments.signal(), threshold_of(arguments)

    def read(run: Recorded, frequencies: Frequencies) -> NDArray[np.complex128]:
        if run[potential][0] < threshold < run[potential].max():
            raise UndefinedMeasureError("the cell fires")
        for mechanism in run.model.mechanisms:
            if mechanism.role != "point" and "t" in symbols(*mechanism.expressions()):
                raise UndefinedMeasureError(f'"{mechanism.name}" changes with time, which would pass for a response')
        return impedance_of(run.time, run[current], run[potential], frequencies)

    return read


def _frequency(arguments: Arguments, key: str = "frequency", default: float | None = None) -> float:
    frequency = arguments.table.quantity(key, NONE / TIME, default)
    if frequency < 0:
        raise arguments.table.mistake(key, "a frequency cannot be negative", "impossible-value")
    return frequency


@kind("impedance", "MΩ")
def impedance(arguments: Arguments) -> Compute:
    linear, frequency = LinearImpedance(arguments), _frequency(arguments)
    return lambda run: abs(linear.at(run, [frequency])[0])


@kind("impedance_phase", "")
def impedance_phase(arguments: Arguments) -> Compute:
    linear, frequency = LinearImpedance(arguments), _frequency(arguments)
    return lambda run: np.angle(linear.at(run, [frequency])[0], deg=True)


@kind("resonance_frequency", "Hz")
def resonance_frequency(arguments: Arguments) -> Compute:
    linear = LinearImpedance(arguments)
    return lambda run: linear.resonance(run).frequency


@kind("peak_impedance", "MΩ")
def peak_impedance(arguments: Arguments) -> Compute:
    linear = LinearImpedance(arguments)
    return lambda run: linear.resonance(run).magnitude


@kind("resonance_strength", "")
def resonance_strength(arguments: Arguments) -> Compute:
    linear, reference = LinearImpedance(arguments), _frequency(arguments, "reference", 0.0)
    return lambda run: linear.resonance(run).magnitude / abs(linear.at(run, [reference])[0])


@kind("chirp_impedance", "MΩ")
def chirp_impedance(arguments: Arguments) -> Compute:
    from_chirp, frequency = chirp_reader(arguments), _frequency(arguments)
    return lambda run: abs(from_chirp(run, [frequency])[0])
