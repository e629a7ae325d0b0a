"""The order in which linked parameters are computed.

A link taps exposures, and an exposure may read links of its own point process. So links are computed in stages, each
from the states, the potentials and the stages before it. A chain such as cell → synapse → cell thus has no lag.

A solver computes all stages when a phase begins, and twice in each step: at mid-step, after events and waveforms and
before the currents; and at the end, after the states have advanced. States advance with the mid-step values.
"""

from collections.abc import Sequence
from functools import cache
from graphlib import TopologicalSorter
from typing import NamedTuple

from hcnml.diagnostics import Diagnostic, Location, error
from hcnml.model.circuit import Model, PointProcess, Tap
from hcnml.model.mechanism import Mechanism
from hcnml.symbolic.expression import symbols


class Link(NamedTuple):
    """One linked parameter: `Model.points[point].links[parameter]`."""

    point: int
    parameter: str


def link_stages(points: Sequence[PointProcess]) -> list[list[Link]]:
    """Group the links so that each depends on earlier groups only. Raises graphlib.CycleError at an algebraic loop."""

    @cache
    def read_by(mechanism: Mechanism, exposure: str) -> list[str]:
        return sorted(symbols(mechanism.exposures[exposure].value))

    def links_behind(tap: Tap) -> list[Link]:
        if tap.point is None or tap.mechanism is None:
            return []
        linked = points[tap.point].links
        return [Link(tap.point, name) for name in read_by(tap.mechanism, tap.exposure) if name in linked]

    sorter: TopologicalSorter[Link] = TopologicalSorter()
    for index, point in enumerate(points):
        for name, taps in point.links.items():
            sorter.add(Link(index, name))
            for tap in taps:
                sorter.add(Link(index, name), *links_behind(tap))
    sorter.prepare()
    stages = []
    while ready := sorter.get_ready():
        stages.append(sorted(ready))
        sorter.done(*ready)
    return stages


def refusals_of_links(model: Model, subject: str, hint: str) -> list[Diagnostic]:
    """Give an error for each component that has links. `subject` begins it, as "arbor cannot run" does."""
    found = []
    for name in dict.fromkeys(point.id for point in model.points if point.links):
        where = model.origin.place_of_component(name) if model.origin else Location(model.source)
        message = f'{subject} "{name}", which reads a variable of its peer, of its cell or of its inputs'
        found.append(error("unsupported", message, where, hint))
    return found
