"""A model's initial state by the names, and in the units, of the NEURON code that jNeuroML writes.

jNeuroML names a variable after its path, as `m_q` for `na/m/q`. Several paths may lead to the value of one state, so
the script is given all their names, and sets the one that is a STATE in the mod file.
"""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any, NamedTuple

from hcnml.backends.jneuroml.places import neuron_place
from hcnml.backends.neuroml.model_file import ModelFile
from hcnml.backends.places import place_of_component
from hcnml.diagnostics import Location
from hcnml.model.cable import Site
from hcnml.model.circuit import InitialState, Place, PointProcess
from hcnml.model.mechanism import Mechanism
from hcnml.symbolic import dimensions as dim
from hcnml.symbolic.expression import symbol, symbols

_PER_SI = {
    dim.NONE: 1.0,
    dim.VOLTAGE: 1e3,
    dim.TIME: 1e3,
    dim.NONE / dim.TIME: 1e-3,
    dim.CONCENTRATION: 1.0,
    dim.CURRENT: 1e9,
    dim.CONDUCTANCE: 1e6,
}
"""One SI unit in jNeuroML's mod files, which have mV, ms, kHz, mM, nA and µS whatever the mechanism's role."""


class _Instance(NamedTuple):
    """One instance of a mechanism."""

    mod: str
    """The name of its mod file."""
    is_nested: bool
    """Whether that file is of a component that the mechanism's own refers to, as a density does to its channel."""
    place: Place


def unsettable(file: ModelFile) -> Iterator[tuple[str, Location]]:
    """Give each state that a steady state may have and that cannot be set in jNeuroML's code."""
    model = file.model
    for mechanism, instances in _instances(file).items():
        moving, nestings = _moving_states(mechanism), {instance.is_nested for instance in instances}
        for state in mechanism.states:
            nameless = not all(_names(mechanism, state.name, nested, {}) for nested in nestings)
            if state.name in moving and (nameless or state.dimension not in _PER_SI):
                where = place_of_component(model, mechanism.name)
                yield f'start the state "{state.name}" of "{mechanism.name}" at its steady value', where
    # The script finds a point process by its mod file and its place.
    first: dict[tuple[str, Place], PointProcess] = {}
    for point in model.points:
        other = first.setdefault((_point_instance(file, point).mod, point.place), point)
        if other is not point and _may_rest_apart(point, other):
            where = place_of_component(model, point.id)
            yield f'start two of "{point.id}" at one place from different steady states', where


def initial_state_data(file: ModelFile) -> dict[str, Any] | None:
    """Give what the script sets once jNeuroML's code has started the model in its own way."""
    state = file.model.initial_state
    if state is None:
        return None
    potentials = [(neuron_place(file, node), state.potential_at(file.model, node)) for node in _nodes(file)]
    return {"potentials": potentials, "states": list(_states(file, state))}


def _nodes(file: ModelFile) -> Iterator[Place]:
    """Go through the compartments. The ends of sections have no membrane, so any step gives them their potentials."""
    point_cells = {point.place.cell for point in file.model.points if point.mechanism.is_point_cell}
    for index, cell in enumerate(file.model.cells):
        if cell.type.name in file.cells:
            yield from (Place(index, site) for site, _ in cell.type.morphology.compartments())
        elif index in point_cells:
            yield Place(index, Site(0, 0.5))


def _states(file: ModelFile, state: InitialState) -> Iterator[dict[str, Any]]:
    """Give an entry for each state of each mod file, with its places and its values there."""
    other_spellings = _other_spellings(file)
    for mechanism, instances in _instances(file).items():
        given = state.states.get(mechanism, {})
        values = {}
        for variable in mechanism.states:
            if variable.name in given:
                scale = _PER_SI[variable.dimension] / mechanism.units.per_si(variable.dimension)
                values[variable.name] = (given[variable.name] * scale).tolist()
        # A point cell's potential is a state of its mod file, unless it is called v.
        if mechanism.is_point_cell and "v" not in _declared_states(file, instances[0].mod):
            values["v"] = [state.potentials[instance.place] for instance in instances]
        for mod, is_nested in dict.fromkeys(instance[:2] for instance in instances):
            chosen = [index for index, instance in enumerate(instances) if instance[:2] == (mod, is_nested)]
            for name, numbers in values.items():
                yield {
                    "mechanism": mod,
                    "is_point": mechanism.role == "point",
                    "names": _names(mechanism, name, is_nested, other_spellings),
                    "places": [neuron_place(file, instances[index].place) for index in chosen],
                    "values": [numbers[index] for index in chosen],
                }


def _declared_states(file: ModelFile, component: str) -> list[str]:
    element = next(top for top in file.root.children if top.id == component)
    return [state.get("name") for state in file.document.types.of(element).in_dynamics("StateVariable")]


def _instances(file: ModelFile) -> dict[Mechanism, list[_Instance]]:
    """List each mechanism's instances, in the order in which an initial state has their values."""
    found: dict[Mechanism, list[_Instance]] = {}
    for index, (_, cell_type) in enumerate(file.model.cells):
        for placement in cell_type.placements:
            mechanism = placement.mechanism
            if mechanism.role == "pool":
                mod = file.renamed.pools.get(mechanism.name, mechanism.name)
            else:
                mod = file.cells[cell_type.name].densities[placement.id].get("ionChannel")
            compartments = cell_type.morphology.compartments(placement.sections)
            found.setdefault(mechanism, []).extend(_Instance(mod, True, Place(index, site)) for site, _ in compartments)
    for point in file.model.points:
        found.setdefault(point.mechanism, []).append(_point_instance(file, point))
    return found


def _point_instance(file: ModelFile, point: PointProcess) -> _Instance:
    name = file.renamed.point(point.id)
    for top in file.root.children:
        # Of this input jNeuroML makes the synapse alone, and sends it the spikes.
        if top.id == name and file.document.types.is_a(top, "timedSynapticInput"):
            return _Instance(top.get("synapse"), True, point.place)
    return _Instance(name, False, point.place)


def _other_spellings(file: ModelFile) -> dict[str, set[str]]:
    """Give what else jNeuroML may call a step of a path: a renamed synapse, or a child without an id by its tag."""
    types = file.document.types
    spellings = {old: {new} for old, new in file.renamed.inputs.items()}
    for parent in file.root.descendants():
        if types.name_of(parent) not in types.definitions:
            continue
        for slot, declaration in types.of(parent).declared("Children").items():
            for child in types.children(parent, declaration.get("type")):
                if not child.id:
                    spellings.setdefault(slot, set()).add(child.tag)
    return spellings


def _names(mechanism: Mechanism, state: str, is_nested: bool, other_spellings: Mapping[str, set[str]]) -> list[str]:
    """Give the names that jNeuroML may have for a state."""
    names = []
    for path, exposure in mechanism.exposures.items():
        steps = path.split("/")[1:] if is_nested else path.split("/")
        if steps and exposure.value == symbol(state):
            choices = [[step, *sorted(other_spellings.get(step, ()))] for step in steps[:-1]]
            names += ["_".join(spelt) for spelt in product(*choices, steps[-1:])]
    return names


def _moving_states(mechanism: Mechanism) -> set[str]:
    """Name the states that have an equation, except for an input's clocks."""
    constants = {"t", *(parameter.name for parameter in mechanism.parameters)}
    moving = {name for scheme in mechanism.schemes for name in scheme.states}
    for name, rate in mechanism.derivatives.items():
        if mechanism.role != "point" or not symbols(rate) <= constants:
            moving.add(name)
    return moving


def _may_rest_apart(point: PointProcess, other: PointProcess) -> bool:
    """Tell whether the equations of two point processes at one place read anything in which they differ."""
    mechanism = point.mechanism
    rates = [rate for name, rate in mechanism.derivatives.items() if name in _moving_states(mechanism)]
    rates += [step.rate for scheme in mechanism.schemes for step in scheme.transitions]
    read = symbols(*rates)
    if "vpeer" in read and point.peer != other.peer:
        return True
    shared = read & point.parameters.keys() & other.parameters.keys()
    return any(point.parameters[name] != other.parameters[name] for name in shared)
