"""The stable steady state of a whole model, by pseudo-transient continuation (Kelley and Keyes 1998).

It takes linearly implicit Euler steps that grow for as long as the potentials move little. The last are so long that
they are Newton's method. Gates and pools take far longer steps than the potentials, so however slow they are, they stay
at their steady values, and the potentials slide along the steady I–V curve without a spike. Whether the root that they
reach is stable is then asked of the true equations.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from hcnml.diagnostics import ModelError
from hcnml.model.circuit import InitialState, Model
from hcnml.model.links import refusals_of_links
from hcnml.model.traces import Samples
from hcnml.settling.equations import Equations, Linearisation, Structure
from hcnml.settling.errors import WAY_OUT, NoSteadyStateError
from hcnml.settling.interruptions import require_constant_inputs, rule_that_acts
from hcnml.settling.stability import is_stable

_LONGEST_STEP = 1e8
"""ms. Longer steps would let rounding move a sum that the equations conserve."""
_SHORTEST_STEP = 1e-14
_TOLERANCE = 1e-7
"""Of a variable's scale, for the change in a step of the longest kind."""
_POTENTIAL_SCALE = 10.0
"""mV"""
_DEPOLARISED = -40.0
"""mV. A steady state above this may be a depolarisation block, which a firing cell passes by."""
_OTHER_STARTS = (-90.0, -60.0, -30.0, 0.0)
"""mV"""


class _Pace(NamedTuple):
    first_step: float
    """ms"""
    largest_change: float
    """mV in one step"""
    largest_growth: float
    most_steps: int
    speed_up: float
    """How many times as long the steps of gates and pools are."""


_QUASI_STATIC = _Pace(first_step=1.0, largest_change=5.0, largest_growth=100.0, most_steps=150, speed_up=1e8)
_TRUE_COURSE = _Pace(first_step=0.01, largest_change=0.5, largest_growth=1.3, most_steps=2500, speed_up=1.0)
"""Close enough to the cell's own course to follow it through several spikes."""


class _Root(NamedTuple):
    state: Samples
    is_stable: bool
    highest: float
    """mV. Of the compartments that start polarised, if there are any: a spike source has a potential of 0."""


class SteadyStates:
    """Finds a model's steady state, for its own values or for changed ones. It may be used from several threads."""

    def __init__(self, model: Model) -> None:
        if found := refusals_of_links(model, 'settle = "steady" cannot solve for', "give `settle` a time"):
            raise ModelError(found)
        self._structure = Structure(model)

    def find(self, changes: Mapping[str, float] = {}) -> InitialState:
        """Give the stable steady state for these tunable values. Raises NoSteadyStateError."""
        equations, state = self.solve(changes)
        return equations.as_initial_state(state)

    def solve(self, changes: Mapping[str, float] = {}) -> tuple[Equations, Samples]:
        """Give the equations for these values, and the steady state as their unknowns."""
        equations = Equations(self._structure, changes)
        state = self._choose(equations).state
        require_constant_inputs(equations, state)
        if name := rule_that_acts(equations, state):
            raise self._refusal(f'a condition of "{name}" holds there, so it fires or is reset')
        return equations, state

    def _choose(self, equations: Equations) -> _Root:
        """Take the state that the search reaches from the model's start, unless that is in doubt."""
        start = equations.start()
        first = _search(equations, start, _QUASI_STATIC)
        starts_depolarised = equations.start_potential.min() >= _DEPOLARISED
        if first and first.is_stable and (first.highest < _DEPOLARISED or starts_depolarised):
            return first
        others = [_search(equations, equations.start(potential), _QUASI_STATIC) for potential in _OTHER_STARTS]
        roots = sorted(filter(None, [first, *others]), key=lambda root: root.highest)
        stable = [root for root in roots if root.is_stable]
        if not roots or any(root.highest >= _DEPOLARISED for root in stable):
            reached = _search(equations, start, _TRUE_COURSE)
            if reached and reached.is_stable:
                return reached
        if stable and stable[0].highest < _DEPOLARISED:
            return stable[0]
        if stable:
            raise self._refusal(f"it keeps firing, and does not reach the only one, at {stable[0].highest:.3g} mV")
        if roots:
            raise self._refusal(f"the one at {roots[0].highest:.3g} mV is unstable, so it fires or oscillates")
        raise self._refusal("it fires, or a potential or a pool keeps rising or falling")

    def _refusal(self, reason: str) -> NoSteadyStateError:
        return NoSteadyStateError(f"{self._structure.model.name} comes to rest in no steady state: {reason}. {WAY_OUT}")


def _search(equations: Equations, state: Samples, pace: _Pace) -> _Root | None:
    """Step from `state` to a root of the equations, if there is one on the way."""
    potentials = equations.structure.potentials
    with_membrane = potentials[equations.mass[potentials] > 0]
    polarised = potentials[equations.start_potential < _DEPOLARISED]
    system, step = equations.linearised(state), pace.first_step
    for _ in range(pace.most_steps):
        steps = np.full_like(state, min(step * pace.speed_up, _LONGEST_STEP))
        steps[potentials] = step
        change = _implicit_change(system, steps)
        moved = float(np.abs(change[with_membrane]).max())
        if moved > pace.largest_change:
            change *= pace.largest_change / moved
        scale = _scale(equations, state)
        if step == _LONGEST_STEP and (np.abs(change) <= _TOLERANCE * scale).all():
            root = state + change
            return _Root(root, is_stable(system, scale), float(root[polarised if polarised.size else potentials].max()))
        following = equations.linearised(state + change)
        if following.is_finite:
            state, system = state + change, following
            growth = np.clip(0.7 * pace.largest_change / max(moved, 1e-12), 0.2, pace.largest_growth)
            step = min(step * growth, _LONGEST_STEP)
        else:
            # A concentration has overshot into the negative, say.
            step /= 10
        if step < _SHORTEST_STEP:
            break
    return None


def _implicit_change(system: Linearisation, steps: Samples) -> Samples:
    try:
        return np.asarray(system.factorised(1 / steps).solve(system.rates))
    except RuntimeError:
        return np.full_like(system.rates, np.nan)


def _scale(equations: Equations, state: Samples) -> Samples:
    """Give a typical size of each variable. One that is 0 gets a size that only rounding stays below."""
    scale = np.abs(state) + 1e-6
    scale[equations.structure.potentials] = _POTENTIAL_SCALE
    return scale
