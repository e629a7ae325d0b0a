"""What keeps a root of the continuous equations from being a steady state: inputs that change, and rules that act."""

import numpy as np

from hcnml.model.mechanism import SPIKE_COUNT
from hcnml.model.traces import Samples
from hcnml.settling.equations import JUST_BEFORE_START, Equations
from hcnml.settling.errors import SettlingError
from hcnml.symbolic.expression import evaluate

_TIMES_TRIED = 17


def require_constant_inputs(equations: Equations, state: Samples) -> None:
    """Refuse an input that begins before t = 0 and then changes, such as a prepulse: a steady state has no history."""
    structure = equations.structure
    for group in structure.groups:
        variables = equations.variables(group, state)
        if group.mechanism.role != "point" or "delay" not in variables or not (variables["delay"] < 0).any():
            continue
        onsets = np.minimum(variables["delay"] - JUST_BEFORE_START, JUST_BEFORE_START)
        # Uneven, so that no period can fit between them.
        fractions = np.linspace(0, 1, _TIMES_TRIED)[:, None] ** 1.37
        times = onsets + (JUST_BEFORE_START - onsets) * fractions
        currents = np.broadcast_to(evaluate(group.mechanism.current, variables | {"t": times}), times.shape)
        points = [point for point in structure.model.points if point.mechanism == group.mechanism]
        for point, current in zip(points, currents.T, strict=True):
            if not np.allclose(current, current[-1], rtol=1e-9, atol=0):
                raise SettlingError(
                    f'{structure.model.name}: "{point.id}" changes before t = 0, which a steady state cannot hold. '
                    "Give `settle` a time, or move the stimulus into the recorded run"
                )


def rule_that_acts(equations: Equations, state: Samples) -> str | None:
    """Name a mechanism whose OnConditions would change the course of the model from this state."""
    for group in equations.structure.groups:
        plan = group.terms.plan
        if not plan.after_step:
            continue
        before = equations.variables(group, state)
        after = before | {name: evaluate(value, before) for name, value in plan.after_step.items()}
        pairs = [(before[name], after[name]) for name in ("v", SPIKE_COUNT, *group.terms.states) if name in before]
        pairs += [(evaluate(term.value, before), evaluate(term.value, after)) for term in group.terms.terms]
        if not all(np.allclose(old, new, rtol=1e-9, atol=1e-12) for old, new in pairs):
            return group.mechanism.name
    return None
