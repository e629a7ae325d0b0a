"""How a run is integrated and how often it is recorded, as `--method`, `--tolerance` and `--output-interval` ask."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from math import isclose

from hcnml.diagnostics import UsageError, suggestion
from hcnml.lems.quantities import parse_quantity
from hcnml.lower.experiment import DEFAULT_TOLERANCE, TOLERANCES, Experiment
from hcnml.model.circuit import Model
from hcnml.study.changes import Change
from hcnml.symbolic.dimensions import TIME

METHODS = ("fixed", "adaptive")
METHOD_FLAGS = ("--method", "--tolerance")
"""The patterns of the changes that choose the method. As changes, they are recorded and sent wherever `--set` is."""


@dataclass(frozen=True)
class MethodChoice:
    """What was asked for from outside. It goes before what a study or a LEMS file states."""

    name: str | None = None
    tolerance: float | None = None

    def changed(self, changes: Iterable[Change]) -> "MethodChoice":
        """Give the choice after these changes, of which each is one of METHOD_FLAGS."""
        choice = self
        for change in changes:
            if change.pattern == "--method":
                choice = replace(choice, name=change.value)
            else:
                choice = replace(choice, name="adaptive", tolerance=float(change.value))
        return choice

    def applied_to(self, experiment: Experiment) -> Experiment:
        """Give the experiment with this method."""
        if self.name is None:
            return experiment
        tolerance = None if self.name == "fixed" else self.tolerance or experiment.tolerance or DEFAULT_TOLERANCE
        return replace(experiment, tolerance=tolerance, may_be_fixed=False)


def method_changes(method: str | None, tolerance: float | None) -> list[Change]:
    """Give the changes that stand for a method and a tolerance in mV. A tolerance alone means the adaptive method."""
    changes = []
    if method is not None:
        if method not in METHODS:
            raise UsageError(f'no method is named "{method}"; {suggestion(str(method), METHODS)}')
        changes.append(Change("--method", method))
    if tolerance is not None:
        if method == "fixed":
            raise UsageError("a tolerance is for the adaptive method; the fixed one has only its step")
        if not isinstance(tolerance, int | float) or not TOLERANCES[0] <= tolerance <= TOLERANCES[1]:
            raise UsageError(f"the tolerance is a bare number of mV, from {TOLERANCES[0]:g} to {TOLERANCES[1]:g}")
        changes.append(Change("--tolerance", repr(float(tolerance))))
    return changes


def steps_in_interval(model: Model, interval: str | None) -> int:
    """Give the number of the model's steps in an output interval, which must be a whole one."""
    if interval is None:
        return 1
    try:
        length = parse_quantity(str(interval), TIME).si * 1e3
    except ValueError as problem:
        raise UsageError(f"the output interval: {problem}") from None
    step = model.phases[-1].step
    steps = round(length / step)
    if steps < 1 or not isclose(steps * step, length, rel_tol=1e-9):
        raise UsageError(
            f"an output interval of {length:g} ms is no whole number of the {step:g} ms steps of {model.name}"
        )
    return steps
