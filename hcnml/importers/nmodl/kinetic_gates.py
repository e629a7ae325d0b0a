"""Writing a first-order kinetic scheme as a gateKS."""

from hcnml.importers.nmodl import units
from hcnml.importers.nmodl.current_laws import Powers
from hcnml.importers.nmodl.gates import RATE, GateWriter, common_power
from hcnml.importers.nmodl.lems_types import TypeWriter
from hcnml.importers.nmodl.nodes import Node, node
from hcnml.model.markov import steady_state
from hcnml.model.mechanism import Scheme
from hcnml.names import Namer
from hcnml.symbolic.expression import ONE, ZERO, Expr, symbol, symbols

_START_TOLERANCE = 1e-9


def kinetic_gate(gates: GateWriter, states: list[str], powers: Powers) -> Node | None:
    """Write a group of states as a gateKS, if they are one scheme whose occupancies sum to 1."""
    document = gates.document
    start, samples = document.equations.start, document.samples
    scheme = next((scheme for scheme in document.equations.schemes if set(scheme.states) == set(states)), None)
    if scheme is None or not symbols(*(step.rate for step in scheme.transitions)).isdisjoint(states):
        return None
    if not samples.alike(sum((start[state] for state in states), ZERO), ONE, _START_TOLERANCE):
        return None
    value, instances = common_power(powers)
    ids = Namer(["notes"])
    names = {state: ids.fresh(state[1:]) for state in scheme.states}
    opened = [state for state in scheme.states if state in symbols(value)]
    gate = node("gateKS", id=gates.ids.fresh("scheme"), instances=str(instances))
    for tag, wanted in (("closedState", False), ("openState", True)):
        gate.children += [node(tag, id=names[state]) for state in scheme.states if (state in opened) == wanted]
    is_steady = all(
        samples.alike(start[state], share, _START_TOLERANCE) for state, share in steady_state(scheme).items()
    )
    if not is_steady or not samples.alike(value, sum(map(symbol, opened), ZERO)):
        gate.attributes["type"] = _own_type(gates, gate, names, value, is_steady)
    gate.children += _transitions(gates, scheme, names, ids)
    gates.state_paths |= {state[1:]: f"{gate.attributes['id']}/{name}/occupancy" for state, name in names.items()}
    return gate


def _transitions(gates: GateWriter, scheme: Scheme, names: dict[str, str], ids: Namer) -> list[Node]:
    """Write each reaction as a forward and a reverse transition, as the schema asks."""
    rates = {(step.source, step.target): step.rate for step in scheme.transitions}
    elements = []
    while rates:
        source, target = next(iter(rates))
        ends = {"from": names[source], "to": names[target]}
        for tag, pair in (("forwardTransition", (source, target)), ("reverseTransition", (target, source))):
            name, rate = "_to_".join(names[state] for state in pair), rates.pop(pair, ZERO)
            function = gates.function("rate", RATE, rate, rate.label.partition(" ")[0] or rate.name or name)
            elements.append(Node(tag, {"id": ids.fresh(name), **ends}, [function]))
    return elements


def _own_type(gates: GateWriter, gate: Node, names: dict[str, str], value: Expr, is_steady: bool) -> str:
    """Write a type for a gate that weights its states, or whose states do not start at their steady state."""
    document = gates.document
    writer = TypeWriter(document, "gateKS")
    for state, name in names.items():
        if state in symbols(value):
            own = writer.namer.fresh(f"{name}_occupancy")
            writer.add("DerivedVariable", name=own, dimension="none", select=f"{name}/occupancy")
            writer.known_as(state, own)
    writer.result("q", value, exposure="q")
    writer.add("DerivedVariable", name="fcond", dimension="none", exposure="fcond", value="q^instances")
    writer.result("rateScale", ONE, exposure="rateScale")
    edges = {"edges": "transitions", "edgeSource": "from", "edgeTarget": "to", "forwardRate": "rf", "reverseRate": "rr"}
    writer.add("KineticScheme", name="ks", nodes="states", stateVariable="occupancy", **edges)
    if is_steady:
        return gates.finish(writer, "scheme", "")
    state_of = {name: state for state, name in names.items()}
    for element in gate.children:
        name = element.attributes["id"]
        first = writer.namer.fresh(f"{name}_start")
        writer.result(first, document.equations.start[state_of[name]])
        element.attributes["type"] = _starting_state(gates, element, first)
    return gates.finish(writer, "scheme", "Its states start as in the mod file, which is not at their steady state")


def _starting_state(gates: GateWriter, element: Node, first: str) -> str:
    writer = TypeWriter(gates.document, element.tag)
    writer.require(first, units.NO_UNIT.dimension)
    writer.add("StateVariable", name="occupancy", dimension="none", exposure="occupancy")
    writer.add("DerivedVariable", name="q", dimension="none", exposure="q", value="relativeConductance * occupancy")
    writer.add("OnStart", node("StateAssignment", variable="occupancy", value=first))
    return writer.finished(f"{element.attributes['id']}_state", "")
