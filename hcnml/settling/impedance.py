"""Impedance, from a model's equations linearised at its steady state.

With M dy/dt = F(y) and its Jacobian J, a small current I·exp(iωt) into one node moves the unknowns by the solution of
(iωM − J) y = I. Gates and pools are among the unknowns, so each lags the potential as it does in a run.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar

from hcnml.model.circuit import Model, Place
from hcnml.model.traces import Samples
from hcnml.settling.errors import SettlingError
from hcnml.settling.interruptions import rule_that_acts
from hcnml.settling.steady_state import SteadyStates

_LEAST_SHIFT = 1e-13
"""1/ms. It keeps the matrix regular at 0 Hz where the equations conserve a sum."""
_NUDGE = 1e-3
"""mV"""
_SEARCHED = np.geomspace(1e-3, 1e4, 85)
"""Hz"""
_FLAT = 1e-9
"""A peak must stand out by this share, which rounding does not."""


class Resonance(NamedTuple):
    """The highest point of the impedance's magnitude. Without a resonance, that is at 0 Hz."""

    frequency: float
    magnitude: float


class Impedance:
    """The small-signal response of a model at rest, in Hz and Ω. Raises SettlingError if it has no rest."""

    def __init__(self, model: Model) -> None:
        equations, state = SteadyStates(model).solve()
        self._structure = equations.structure
        for nudge in (-_NUDGE, _NUDGE):
            nudged = state.copy()
            nudged[self._structure.potentials] += nudge
            if name := rule_that_acts(equations, nudged):
                raise SettlingError(f'"{name}" follows the potential by a rule, which has no linear form')
        self._system = equations.linearised(state)
        self._resonances: dict[tuple[Place, Place], Resonance] = {}

    def _unknown(self, place: Place) -> int:
        return int(self._structure.potentials[self._structure.layout.node[place]])

    def between(self, source: Place, target: Place, frequencies: Sequence[float] | Samples) -> NDArray[np.complex128]:
        """Give the potential at `target` over the current into `source`, at each frequency."""
        current = np.zeros(self._structure.size, dtype=complex)
        current[self._unknown(source)] = 1
        megaohms = []
        for frequency in frequencies:
            factors = self._system.factorised(complex(_LEAST_SHIFT, 2e-3 * np.pi * frequency))
            megaohms.append(factors.solve(current)[self._unknown(target)])
        return np.array(megaohms) * 1e6

    def resonance(self, source: Place, target: Place) -> Resonance:
        """Find the frequency at which the magnitude is largest."""
        if (source, target) not in self._resonances:
            self._resonances[source, target] = self._highest_point(source, target)
        return self._resonances[source, target]

    def _highest_point(self, source: Place, target: Place) -> Resonance:
        def negative_magnitude(log_frequency: float) -> float:
            return -float(abs(self.between(source, target, [np.exp(log_frequency)])[0]))

        highest = Resonance(0.0, float(abs(self.between(source, target, [0.0])[0])))
        magnitudes = np.abs(self.between(source, target, _SEARCHED))
        inner = magnitudes[1:-1]
        for before in np.flatnonzero((inner > magnitudes[:-2] * (1 + _FLAT)) & (inner >= magnitudes[2:])):
            bounds = np.log(_SEARCHED[[before, before + 2]])
            found = minimize_scalar(negative_magnitude, bounds=bounds, method="bounded", options={"xatol": 1e-8})
            if -found.fun > highest.magnitude:
                highest = Resonance(float(np.exp(found.x)), float(-found.fun))
        return highest
