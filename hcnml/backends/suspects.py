"""What to watch in a second run of a model that diverged, to learn which mechanism went wrong first."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from enum import IntEnum
from typing import NamedTuple

from hcnml.backends.plan import Plan, plan_models
from hcnml.model.circuit import Cell, Model, Place, Probe, Tap
from hcnml.model.mechanism import Exposure, Mechanism
from hcnml.symbolic.dimensions import NONE
from hcnml.symbolic.expression import ZERO, Expr, substitute, symbol


class Stage(IntEnum):
    """The order in which values are computed, from one solved potential to the next. Each can spoil those after it."""

    POOL = 0
    RESET = 1
    STATE = 2
    CURRENT = 3
    SLOPE = 4
    EVENT = 5
    """What an event or a reset would do, if one came."""
    RECORDING = 6


class Suspect(NamedTuple):
    """One value of one mechanism at one place."""

    stage: Stage
    what: str
    unit: str
    mechanism: Mechanism
    tap: Tap


class _Watched(NamedTuple):
    stage: Stage
    what: str
    unit: str
    value: Expr


def watch(model: Model, step: float | None) -> tuple[Model, list[Suspect]]:
    """Give the model with a probe for each suspect in place of its own, and the suspects.

    With `step` (ms), they include the currents of a next step of that size. Without, they include what is recorded.
    """
    plans = plan_models([model])
    watched = {mechanism: list(_watched(plan, step)) for mechanism, plan in plans.items()}
    exposing = {}
    for mechanism, values in watched.items():
        exposures = {f"watched_{index}": Exposure(own.value, NONE) for index, own in enumerate(values)}
        exposing[mechanism] = replace(mechanism, exposures={**mechanism.exposures, **exposures})
    receivers = {connection.target for connection in model.connections}
    receivers |= {
        index for index, point in enumerate(model.points) if point.event_times or point.mechanism.is_point_cell
    }
    suspects = []
    for mechanism, place, point, to_nanoamps in _instances(model):
        for index, own in enumerate(watched[mechanism]):
            if own.stage != Stage.EVENT or point in receivers:
                weight = to_nanoamps if own.stage == Stage.CURRENT else 1.0
                tap = Tap(weight, place, exposing[mechanism], f"watched_{index}", point)
                suspects.append(Suspect(own.stage, own.what, own.unit, mechanism, tap))
    probes = tuple(Probe(str(index), NONE, (suspect.tap,)) for index, suspect in enumerate(suspects))
    return replace(_with_mechanisms(model, exposing), probes=probes, recorded_spikes={}, files=()), suspects


def _watched(plan: Plan, step: float | None) -> Iterator[_Watched]:
    mechanism = plan.mechanism
    is_pool = mechanism.role == "pool"
    if is_pool:
        yield _Watched(Stage.POOL, "concentration", "mM", mechanism.exposures["concentration"].value)
    if "v" in plan.after_step:
        yield _Watched(Stage.RESET, "potential", "mV", symbol("v"))
    for state in plan.states:
        yield _Watched(Stage.POOL if is_pool else Stage.STATE, f'state "{state.name}"', "", symbol(state.name))
    if step is None:
        for path, value in plan.observed.items():
            yield _Watched(Stage.RECORDING, f'"{path}"', "", value)
        return
    if plan.current != ZERO:
        # The solver takes currents in the middle of a step.
        middle = {"t": symbol("t") + step / 2}
        yield _Watched(Stage.CURRENT, "current", "nA", substitute(mechanism.current, middle))
        yield _Watched(Stage.SLOPE, "slope conductance", "", substitute(plan.conductance, middle))
    for name, value in plan.on_event.items():
        yield _Watched(Stage.EVENT, f'state "{name}" after an event', "", value)
    reset = plan.after_step.get("v")
    if reset is not None and reset.op == "choice":
        # NEURON finds the potential wrong in the very step that resets it.
        yield _Watched(Stage.EVENT, "potential after a reset", "mV", reset.args[1])
    if plan.on_event and plan.current != ZERO:
        after_event = substitute(substitute(mechanism.current, middle), plan.on_event)
        yield _Watched(Stage.EVENT, "current after an event", "nA", after_event)


def _instances(model: Model) -> Iterator[tuple[Mechanism, Place, int | None, float]]:
    """Give each mechanism at each place, with its index if it is a point process, and its current's factor to nA."""
    for index, (_, cell_type) in enumerate(model.cells):
        for placement in cell_type.placements:
            for site, area in cell_type.morphology.compartments(placement.sections):
                yield placement.mechanism, Place(index, site), None, area * 1e-2
    for index, point in enumerate(model.points):
        yield point.mechanism, point.place, index, 1.0


def _with_mechanisms(model: Model, new: Mapping[Mechanism, Mechanism]) -> Model:
    types = {}
    for cell_type in model.cell_types:
        placements = tuple(replace(placed, mechanism=new[placed.mechanism]) for placed in cell_type.placements)
        types[cell_type] = replace(cell_type, placements=placements)
    initial_state = model.initial_state
    if initial_state is not None:
        states = {new[mechanism]: values for mechanism, values in initial_state.states.items()}
        initial_state = replace(initial_state, states=states)
    return replace(
        model,
        cells=tuple(Cell(cell.name, types[cell.type]) for cell in model.cells),
        points=tuple(replace(point, mechanism=new[point.mechanism]) for point in model.points),
        initial_state=initial_state,
    )
