"""How the models of an export use each mechanism, as far as that decides which of NEURON's conventions it follows."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Literal

from hcnml.backends.neuron.ions import used_symbols
from hcnml.backends.plan import Plan
from hcnml.model.circuit import CellType, Model, PointProcess
from hcnml.model.ions import STANDARD_IONS, IonVariable, concentrations_among
from hcnml.model.mechanism import Mechanism

Reversal = Literal["ion", "either", "own"]
"""Where a channel's reversal potential comes from: its ion's (`ek`), its own `erev`, or either, by section."""


def ion_reversals(model: Model, cell_type: CellType, ion: str) -> dict[int, float | None]:
    """Give, for each section with a channel of the ion that has an `erev`, the value for the ion's reversal potential.

    It is None where the channels differ in it, or where NEURON computes it from the concentrations.
    """
    found: dict[int, float | None] = {}
    computed: set[int] = set()
    for placement in cell_type.placements:
        mechanism, value = placement.mechanism, placement.parameters.get("erev")
        if _uses_concentrations(mechanism, ion):
            computed.update(placement.sections)
        if mechanism.role != "channel" or mechanism.ion != ion or value is None:
            continue
        reversal = None if isinstance(value.scale, tuple) else model.number(value)
        for section in placement.sections:
            if found.setdefault(section, reversal) != reversal:
                found[section] = None
    for point in model.points:
        if _uses_concentrations(point.mechanism, ion) and model.cells[point.place.cell].type is cell_type:
            computed.add(point.place.site.section)
    return {section: None if section in computed else reversal for section, reversal in found.items()}


def _uses_concentrations(mechanism: Mechanism, ion: str) -> bool:
    return any(variable.ion == ion for variable in _concentrations_used(mechanism))


@lru_cache(maxsize=1024)
def _concentrations_used(mechanism: Mechanism) -> tuple[IonVariable, ...]:
    return tuple(concentrations_among(used_symbols(mechanism)).values())


def reversal_sources(models: Iterable[Model], ions: Sequence[str]) -> dict[Mechanism, Reversal]:
    """Decide for each channel with an `erev` and one of the `ions` where its reversal potential comes from."""
    shared: dict[Mechanism, bool] = {}
    divided = set(STANDARD_IONS)
    for model in models:
        for cell_type in model.cell_types:
            for ion in ions:
                channels = [p for p in cell_type.placements if p.mechanism.ion == ion and "erev" in p.parameters]
                reversals = ion_reversals(model, cell_type, ion) if channels else {}
                if None in reversals.values():
                    divided.add(ion)
                for placement in channels:
                    is_shared = any(reversals.get(section) is not None for section in placement.sections)
                    shared[placement.mechanism] = shared.get(placement.mechanism, False) or is_shared
    sources: dict[Mechanism, Reversal] = {}
    for mechanism, is_shared in shared.items():
        if mechanism.role == "channel":
            sources[mechanism] = "ion" if mechanism.ion not in divided else "either" if is_shared else "own"
    return sources


def electrodes(models: Sequence[Model]) -> set[Mechanism]:
    """Give the point mechanisms whose current comes through an electrode, and not through the membrane."""
    points: set[Mechanism] = set()
    synapses: set[Mechanism] = set()
    for model in models:
        points.update(point.mechanism for point in model.points)
        synapses.update(point.mechanism for point in model.points if point.peer)
        synapses.update(model.points[link.target].mechanism for link in model.connections)
    return {mechanism for mechanism in points - synapses if not _is_in_the_membrane(mechanism)}


def _is_in_the_membrane(mechanism: Mechanism) -> bool:
    """Tell a point cell, an input that drives a synapse, and one that reads the membrane that it sits in."""
    # The standard's inputs that hold a synapse call its current iSyn.
    holds_synapse = any(path.rpartition("/")[2] == "iSyn" for path in mechanism.exposures)
    reads_membrane = "area" in mechanism.reads or concentrations_among(mechanism.reads)
    return bool(mechanism.is_point_cell or mechanism.on_event or holds_synapse or reads_membrane)


def constant_outside(plan: Plan) -> list[str]:
    """For a pool that never changes the concentration outside, name the parameter that gives it.

    If a state stands between the two, its name comes second. For any other mechanism the list is empty.
    """
    outside = plan.concentrations.get(IonVariable(plan.mechanism.ion or "", "outside").symbol)
    if outside is None or outside.op != "symbol":
        return []
    parameters = {parameter.name for parameter in plan.parameters}
    if outside.name in parameters:
        return [outside.name]
    start = plan.start.get(outside.name)
    changes = any(outside.name in table for table in (plan.relaxations, plan.rates, plan.after_step))
    return [start.name, outside.name] if start is not None and start.name in parameters and not changes else []


def own_points(model: Model) -> dict[int, PointProcess]:
    """Give, by cell, the point process that holds the equations of a point cell or a spike source."""
    found: dict[int, PointProcess] = {}
    for point in model.points:
        if point.id == model.cells[point.place.cell].type.name:
            found.setdefault(point.place.cell, point)
    return found
