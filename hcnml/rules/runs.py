"""Doubts about a run as a whole. They are no fault of a model's files, so only what runs or exports it says them."""

from collections.abc import Iterator
from math import ceil

from hcnml.diagnostics import Diagnostic, warning
from hcnml.lower.experiment import Experiment
from hcnml.model.circuit import Model, PointProcess
from hcnml.rules.time_step import check_step
from hcnml.symbolic.algebra import linear_slope
from hcnml.symbolic.expression import COMPARISONS, evaluate, symbols, walk

_MISSED_LENGTH = 0.1


def check_run(model: Model) -> list[Diagnostic]:
    """Give what was assumed for a lowered run, and what is likely to make its result other than meant."""
    experiment = model.origin
    assert isinstance(experiment, Experiment)
    of_step = [] if model.is_adaptive else [*check_step(model, experiment), *_brief_pulses(model, experiment)]
    return [*experiment.assumptions, *_idle_inputs(model, experiment), *of_step]


def _idle_inputs(model: Model, experiment: Experiment) -> Iterator[Diagnostic]:
    recorded = model.phases[-1]
    end = recorded.start + recorded.steps * recorded.step
    for name, point in {point.id: point for point in model.points}.items():
        onset = _onset(model, point)
        if onset is not None and onset >= end - recorded.step / 2:
            message = f'"{name}" never starts: it is due at {onset:g} ms, and {model.name} ends at {end:g} ms'
            yield warning("idle-input", message, experiment.place_of_component(name))


def _brief_pulses(model: Model, experiment: Experiment) -> Iterator[Diagnostic]:
    """Warn of the first pulse whose length the step changes by much. A step has a current that is on at its middle."""
    step = model.phases[-1].step
    for point in model.points:
        if not {"delay", "duration"} <= point.parameters.keys() or point.mechanism.is_point_cell:
            continue
        delay, duration = (model.number(point.parameters[name]) for name in ("delay", "duration"))
        first, last = (ceil(edge / step - 0.5 - 1e-6) for edge in (delay, delay + duration))
        if delay >= 0 and abs((last - first) * step - duration) > _MISSED_LENGTH * duration > 0:
            acts = f"acts for {(last - first) * step:g} ms" if last > first else "never acts"
            message = f'"{point.id}" lasts {duration:g} ms, but in steps of {step:g} ms it {acts}'
            yield warning("idle-input", message, experiment.place_of_component(point.id), "shorten the step")
            return


def _onset(model: Model, point: PointProcess) -> float | None:
    """Give the time in ms before which an input does nothing, if there is one."""
    if point.event_times:
        return min(point.event_times)
    mechanism = point.mechanism
    if mechanism.is_point_cell or mechanism.on_event or "t" not in symbols(*mechanism.expressions()):
        return None
    known = {name: model.number(value) for name, value in point.parameters.items()}
    # Any potential but a usual one will do to see whether a clamp or a conductance is on.
    at_start = known | {state.name: 0.0 for state in mechanism.states} | {"t": 0.0, "v": -61.7}
    if not symbols(mechanism.current) <= at_start.keys() or evaluate(mechanism.current, at_start) != 0:
        return None
    if "delay" in known:
        return known["delay"]
    return min(_switching_times(point, known), default=None)


def _switching_times(point: PointProcess, known: dict[str, float]) -> Iterator[float]:
    """Find each time at which a test on the time alone turns, in the equation of an input's current."""
    for node in walk([point.mechanism.current]):
        if node.op not in (*COMPARISONS, "H"):
            continue
        gap = node.args[0] if node.op == "H" else node.args[0] - node.args[1]
        slope = linear_slope(gap, "t")
        if slope is not None and symbols(gap) - known.keys() == {"t"}:
            yield float(-evaluate(gap, known | {"t": 0.0}) / evaluate(slope, known))
