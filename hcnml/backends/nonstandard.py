"""What a mechanism does with ions beyond the standard, for the targets that cannot follow it."""

from collections.abc import Iterator

from hcnml.backends.places import place_of_component
from hcnml.diagnostics import Location
from hcnml.model.circuit import Model
from hcnml.model.ions import STANDARD_IONS, concentrations_among, currents_among, ion_variables
from hcnml.model.mechanism import Mechanism
from hcnml.symbolic.expression import symbols


def nonstandard_uses_of_ions(model: Model) -> Iterator[tuple[str, Location]]:
    """Describe each such mechanism of a model, with its place."""
    users = {point.mechanism: point.id for point in reversed(model.points)}
    recorded: dict[Mechanism | None, set[str]] = {}
    for tap in model.taps():
        recorded.setdefault(tap.mechanism, set()).add(tap.exposure)
    for mechanism in model.mechanisms:
        if use := _use(mechanism, recorded.get(mechanism, set())):
            name = users.get(mechanism, mechanism.name)
            yield f'"{name}", which {use}', place_of_component(model, name)


def _use(mechanism: Mechanism, recorded: set[str]) -> str:
    read = mechanism.reads | symbols(*(mechanism.exposures[path].value for path in recorded))
    for variable in ion_variables([*read, *mechanism.concentrations]).values():
        if variable.ion not in STANDARD_IONS:
            return f'uses the concentration or the current of "{variable.ion}"'
    if mechanism.role == "channel" and currents_among(read):
        return "is a channel that reads an ion's current"
    if mechanism.role == "pool" and concentrations_among(read):
        return "is a pool that reads another's concentration"
    if mechanism.role == "pool" and mechanism.is_carrier:
        return "is a pool that carries a current"
    return ""
