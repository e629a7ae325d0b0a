"""What the Arbor export cannot express."""

from collections.abc import Iterator

from hcnml.backends.nonstandard import nonstandard_uses_of_ions
from hcnml.backends.places import place_of_component, place_of_wiring
from hcnml.diagnostics import Diagnostic, Location, error
from hcnml.model.circuit import Model
from hcnml.model.mechanism import RANDOM_STREAMS, Mechanism
from hcnml.symbolic.expression import walk

_MISSING_FUNCTIONS = {"floor", "ceil"}


def refusals(model: Model) -> list[Diagnostic]:
    """Give an error, once each, for what Arbor cannot run in the model."""
    hint = "the numpy, neuron and c backends can"
    found = (error("unsupported", f"arbor cannot run {what}", where, hint) for what, where in _unsupported(model))
    return list(dict.fromkeys(found))


def _unsupported(model: Model) -> Iterator[tuple[str, Location]]:
    if model.connections:
        # Arbor cuts its steps short to exchange spikes, which would take the samples off the model's grid.
        yield "synaptic connections between cells", place_of_wiring(model, "projection", "synapticConnection")
    if any(point.peer for point in model.points):
        projections = ("electricalProjection", "continuousProjection")
        yield "gap junctions or graded synapses", place_of_wiring(model, *projections)
    yield from nonstandard_uses_of_ions(model)
    emitters = {source.point for source in model.sources}
    for index, point in enumerate(model.points):
        if point.mechanism.is_point_cell:
            yield f'the point cell "{point.id}", which has no morphology', place_of_component(model, point.id)
        elif index in emitters:
            yield f'the spike source "{point.id}"', place_of_component(model, point.id)
        if point.waveforms:
            yield f'a recorded waveform played into "{point.id}"', place_of_component(model, point.id)
    users = {point.mechanism: point.id for point in reversed(model.points)}
    recorded: dict[Mechanism | None, set[str]] = {}
    for probe in model.probes:
        for tap in probe.taps:
            recorded.setdefault(tap.mechanism, set()).add(tap.exposure)
    for mechanism in model.mechanisms:
        if missing := _missing_functions(mechanism, recorded.get(mechanism, set())):
            name = users.get(mechanism, mechanism.name)
            yield f'"{name}", which uses {missing}', place_of_component(model, name)


def _missing_functions(mechanism: Mechanism, recorded: set[str]) -> str:
    """Name the functions that Arbor lacks and that the mechanism or its recorded exposures call."""
    if any(parameter.name in RANDOM_STREAMS for parameter in mechanism.parameters):
        return "random()"
    expressions = [*mechanism.expressions(), *(mechanism.exposures[path].value for path in recorded)]
    called = {node.op for node in walk(expressions)}
    return " and ".join(f"{name}()" for name in sorted(called & _MISSING_FUNCTIONS))
