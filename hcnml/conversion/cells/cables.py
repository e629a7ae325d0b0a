"""A live cell's sections as NeuroML cables.

NeuroML gives a property one value along a segment, so a section is cut wherever a value changes between compartments.
A cut adds a node without membrane, which leaves the equations as they are.
"""

import re
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby

from hcnml.conversion.cells.geometry import has_points, outlines
from hcnml.conversion.cells.live import Compartment, LiveCell, LiveSection
from hcnml.diagnostics import Location, refusal
from hcnml.model.cable import Point, Section
from hcnml.names import Namer, identifier

_GEOMETRY_TOLERANCE = 1e-3
"""Single precision stays far below this, and a shape that NEURON reads in another way does not."""


@dataclass(frozen=True, eq=False)
class Cable:
    """Neighbouring compartments of one section that have the same values."""

    name: str
    section_name: str
    array: str
    """The section's name without its index, such as "dend"."""
    section: LiveSection
    stretch: range
    """Its compartments' indices in the section."""
    points: tuple[Point, ...]

    @property
    def compartment(self) -> Compartment:
        """The first of its compartments, which stands for all."""
        return self.section.compartments[self.stretch.start]

    @cached_property
    def shape(self) -> Section:
        """The section that hcnml will make of it."""
        return Section(self.name, self.points, None, len(self.stretch))


def cut_into_cables(cell: LiveCell, values: Callable[[Compartment], Hashable], where: Location) -> list[list[Cable]]:
    """Give the cables of each section. `values` gives all of a compartment that must be one along a cable."""
    stretches = [_stretches(section, values) for section in cell.sections]
    shapes = outlines(cell.sections, stretches)
    names = _section_names(cell.sections)
    namer = Namer(["all", *(name for name, _ in names)])
    found = []
    for section, (name, array), own, points in zip(cell.sections, names, stretches, shapes, strict=True):
        cables = []
        for number, (stretch, outline) in enumerate(zip(own, points, strict=True)):
            part = name if len(own) == 1 else namer.fresh(f"{name}_part{number}")
            cables.append(Cable(part, name, array, section, stretch, tuple(outline)))
        _require_same_geometry(section, cables, where)
        found.append(cables)
    return found


def _stretches(section: LiveSection, values: Callable[[Compartment], Hashable]) -> list[range]:
    def key(compartment: Compartment) -> Hashable:
        # Without points, each compartment is a cylinder; NeuroML would put a ring of membrane between two.
        return values(compartment), None if has_points(section) else compartment.diameter

    found, start = [], 0
    for _, alike in groupby(section.compartments, key):
        found.append(range(start, start + len(list(alike))))
        start = found[-1].stop
    return found


def _section_names(sections: Sequence[LiveSection]) -> list[tuple[str, str]]:
    """Give each section an id, and the name of its array: `Cell[0].dend[3]` becomes dend_3 and dend."""
    own_names = [section.name.rpartition(".")[2] for section in sections]
    own_names = ["section" if name.startswith("__nrnsec_") else name for name in own_names]
    arrays = [identifier(re.sub(r"(\[\d+\])+$|(?<=\D)_?\d+$", "", name)) for name in own_names]
    sizes, namer = Counter(arrays), Namer(["all"])
    names = []
    for name, array in zip(own_names, arrays, strict=True):
        is_alone = sizes[array] == 1
        names.append((namer.fresh(name.removesuffix("[0]") if is_alone else name), array))
    return names


def _require_same_geometry(section: LiveSection, cables: list[Cable], where: Location) -> None:
    """Refuse a section whose cables would not have NEURON's areas and axial resistances."""
    areas: list[float] = []
    halves: list[float] = []
    for cable in cables:
        if cable.shape.length == 0:
            raise refusal("unsupported", f"the section {section.name} has no length", where)
        areas += cable.shape.areas
        halves += [half * section.resistivity for half in cable.shape.halves[1]]
    resistances = [before + after for before, after in zip([0, *halves[1::2]], [*halves[::2], 0], strict=True)]
    for what, ours, theirs in (
        ("area", areas, [compartment.area for compartment in section.compartments]),
        # The last leads to the tip, where a diameter may be 0.
        ("axial resistance", resistances[:-1], section.resistances[:-1]),
    ):
        for own, original in zip(ours, theirs, strict=True):
            if not abs(own - original) <= _GEOMETRY_TOLERANCE * original:
                message = f"the section {section.name} has an {what} of {original:.6g}, but its shape gives {own:.6g}"
                hint = "setSpineArea() and pt3dconst() have this effect, and NeuroML has neither"
                raise refusal("unsupported", message, where, hint)
