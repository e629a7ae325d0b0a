"""A reconstruction as a NeuroML <morphology>, with groups for its cables and regions."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import accumulate, pairwise
from math import dist, pi, sqrt

from hcnml.importers.cables import Cable
from hcnml.importers.swc_samples import APICAL, AXON, BASAL, SOMA
from hcnml.model.cable import Point

_NAMES = {SOMA: "soma", AXON: "axon", BASAL: "basal", APICAL: "apical"}
_NEUROLEX = {"soma_group": "GO:0043025", "axon_group": "GO:0030424", "dendrite_group": "GO:0030425"}
_CABLE = "sao864921383"


@dataclass(frozen=True)
class DLambda:
    """NEURON's rule: no compartment is longer than about `fraction` of the length constant at `frequency`."""

    fraction: float = 0.1
    frequency: float = 100.0
    resistivity: float = 1.0
    """Ω·m"""
    capacitance: float = 0.01
    """F/m²"""

    def divisions(self, cable: Cable) -> int:
        """Give a cable's number of compartments: odd, so that its middle is the middle of a compartment."""
        per_root_diameter = sqrt(4e-6 * pi * self.frequency * self.resistivity * self.capacitance)
        electrotonic_length = per_root_diameter * sum(
            dist(a[:3], b[:3]) / sqrt((a.diameter + b.diameter) / 2) for a, b in pairwise(cable.points)
        )
        return int((min(electrotonic_length / self.fraction, 1e12) + 0.9) / 2) * 2 + 1


def region_name(swc_type: int) -> str:
    """Give the name of the region that an SWC type stands for."""
    return _NAMES.get(swc_type, f"type_{swc_type}")


def morphology_lines(name: str, cables: list[Cable], rule: DLambda) -> Iterator[str]:
    """Write the cables as the lines of a <morphology>. `name` must be a NeuroML id."""
    counts: Counter[int] = Counter()
    names, first_ids = {}, {}
    next_id = 0
    for cable in cables:
        names[cable] = f"{region_name(cable.type)}_{counts[cable.type]}"
        counts[cable.type] += 1
        first_ids[cable] = next_id
        next_id += len(cable.points) - 1
    yield f'<morphology id="{name}">'
    yield f'    <property tag="d_lambda" value="{rule.fraction:g}"/>'
    yield f'    <property tag="d_lambda_frequency" value="{rule.frequency:g} Hz"/>'
    for cable in cables:
        # The middle of the soma is called "soma" whatever its form, so that a study's sites fit any reconstruction.
        middle_name = "soma" if names[cable] == "soma_0" else names[cable]
        yield from (f"    {line}" for line in _segments(cable, names[cable], middle_name, first_ids))
    for cable in cables:
        members = "".join(f'<member segment="{first_ids[cable] + piece}"/>' for piece in range(len(cable.points) - 1))
        divisions = f'<property tag="numberInternalDivisions" value="{rule.divisions(cable)}"/>'
        yield f'    <segmentGroup id="{names[cable]}" neuroLexId="{_CABLE}">{divisions}{members}</segmentGroup>'
    yield from (f"    {line}" for line in _regions(names))
    yield "</morphology>"


def _point(tag: str, point: Point) -> str:
    return f'<{tag} x="{point.x:.9g}" y="{point.y:.9g}" z="{point.z:.9g}" diameter="{point.diameter:.9g}"/>'


def _segments(cable: Cable, name: str, middle_name: str, first_ids: dict[Cable, int]) -> Iterator[str]:
    arcs = list(accumulate(dist(a[:3], b[:3]) for a, b in pairwise(cable.points)))
    middle = next(piece for piece, arc in enumerate(arcs) if arc >= arcs[-1] / 2)
    for piece, distal in enumerate(cable.points[1:]):
        number = first_ids[cable] + piece
        start = f'<parent segment="{number - 1}"/>' if piece else _start(cable, first_ids)
        label = middle_name if piece == middle else f"{name}_{piece}"
        yield f'<segment id="{number}" name="{label}">{start}{_point("distal", distal)}</segment>'


def _start(cable: Cable, first_ids: dict[Cable, int]) -> str:
    """Write the <parent> and <proximal> of a cable's first segment."""
    proximal = _point("proximal", cable.points[0])
    if cable.joint is None:
        return proximal
    parent, piece, fraction = cable.joint
    along = "" if fraction == 1 else f' fractionAlong="{fraction:g}"'
    return f'<parent segment="{first_ids[parent] + piece}"{along}/>{proximal}'


def _regions(names: dict[Cable, str]) -> Iterator[str]:
    """Write a segment group for each region.

    The usual regions are there even if empty, so that biophysics which names them fits any reconstruction.
    """
    regions: dict[str, list[str]] = {f"{name}_group": [] for name in _NAMES.values()}
    for cable, name in names.items():
        regions.setdefault(f"{region_name(cable.type)}_group", []).append(name)
    regions |= {"dendrite_group": ["basal_group", "apical_group"], "all": list(regions)}
    for region, parts in regions.items():
        term = f' neuroLexId="{_NEUROLEX[region]}"' if region in _NEUROLEX else ""
        yield f'<segmentGroup id="{region}"{term}>'
        yield from (f'    <include segmentGroup="{part}"/>' for part in parts)
        yield "</segmentGroup>"
