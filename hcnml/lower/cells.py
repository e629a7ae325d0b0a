"""A population's component to a CellType."""

from dataclasses import dataclass
from math import pi, sqrt
from pathlib import PurePath

import numpy as np

from hcnml.diagnostics import refusal
from hcnml.lems.flatten import Flattened
from hcnml.lower.context import Context
from hcnml.lower.mechanisms import flatten_point, flatten_point_cell, has_potential
from hcnml.lower.membrane import CHANNEL_PLACEMENTS, Membrane
from hcnml.lower.sections import build_morphology, divisions_note, sections_of
from hcnml.lower.segments import CABLE, SegmentTree
from hcnml.model.cable import Morphology, Point, Section, Segment
from hcnml.model.circuit import CellType, Value
from hcnml.read.element import Element
from hcnml.symbolic import dimensions as dim
from hcnml.symbolic.expression import evaluate, symbols

_BIOPHYSICS = ("biophysicalProperties", "biophysicalProperties2CaPools")
_PASSIVE = ("specificCapacitance", "initMembPotential", "spikeThresh")


@dataclass(frozen=True)
class LoweredCell:
    element: Element
    type: CellType
    thresholds: tuple[Value | None, ...] = ()
    """One a section, in mV."""
    own_dynamics: Flattened | None = None
    """For a point cell or a spike source."""
    takes_input: bool = True


def lower_cell(context: Context, element: Element, start_potential: Value | None = None) -> LoweredCell:
    kind = context.types.of(element)
    if nested := context.types.children(element, "network", "basePopulation"):
        raise refusal("unsupported", f"{nested[0].title} inside {element.title} is not supported", nested[0].at())
    if not kind.is_a("cell"):
        return _point_cell(context, element, start_potential)
    if kind.dynamics not in (context.types.named(name, element).dynamics for name in ("cell", "cell2CaPools")):
        raise refusal("unsupported", f"{kind.name} replaces the Dynamics of a cell with a morphology", element.at())
    return _CableCell(context, element).lower(start_potential)


def is_bare_morphology(cell: Element) -> bool:
    """A cell that is only a shape, as archives of reconstructions publish them. It is valid, but cannot run."""
    return not any(name.startswith("biophys") for name in (*cell.attributes, *(child.tag for child in cell.children)))


def cell_part(context: Context, cell: Element, *kinds: str) -> Element:
    """The morphology or the biophysics, nested in the cell or named by id."""
    nested = context.types.children(cell, *kinds)
    if len(nested) > 1:
        raise refusal("duplicate-element", f"{cell.title} has more than one <{kinds[0]}>", nested[1].at())
    if nested:
        return nested[0]
    for attribute in kinds:
        if attribute in cell.attributes:
            return context.document.referenced(cell, attribute, *kinds, kind=kinds[0].replace("alProperties", "s"))
    raise refusal("missing-element", f"{cell.title} needs a <{kinds[0]}>", cell.at())


def _source(element: Element) -> str:
    return f"{PurePath(element.source.name).name}:{element.line}"


class _CableCell:
    def __init__(self, context: Context, element: Element) -> None:
        self.context = context
        self.element = element
        context.only(element, "morphology", *_BIOPHYSICS)
        shape = cell_part(context, element, "morphology")
        context.only(shape, "segment", "segmentGroup")
        self.tree = SegmentTree(shape)
        self.biophysics = cell_part(context, element, *_BIOPHYSICS)
        self.properties = self._properties()
        regional = [part for element in self.properties for part in element.tagged("variableParameter") or [element]]
        self.morphology = build_morphology(self.tree, map(self.tree.region, regional), context.document.limits)
        if context.refinement > 1 and self.morphology.compartment_count > 1:
            self.morphology = self.morphology.refined(context.refinement)
        self._warn_of_groups()

    def _warn_of_groups(self) -> None:
        for name, group in self.tree.groups.items():
            if group.get("neuroLexId") != CABLE and (note := divisions_note(group)):
                message = f'numberInternalDivisions has no effect: "{name}" is not marked as a cable'
                self.context.warn("no-effect", message, note.at(), f'give the group neuroLexId="{CABLE}"')
        if missing := self.tree.segments.keys() - self.tree.listed("all"):
            message = f'the group "all" leaves out segment {min(missing)}; as in jNeuroML, it means every segment'
            self.context.warn("partial-all", message, self.tree.groups["all"].at())

    def _properties(self) -> list[Element]:
        context, found = self.context, []
        context.only(self.biophysics, "membraneProperties", "intracellularProperties", "extracellularProperties")
        for holder in self.biophysics.children:
            if context.types.is_a(holder, "membraneProperties"):
                context.only(holder, *CHANNEL_PLACEMENTS, *_PASSIVE)
            elif context.types.is_a(holder, "intracellularProperties"):
                context.only(holder, "species", "resistivity")
            else:
                if holder.tag == "extracellularProperties":
                    context.only(holder)
                continue
            found += [child for child in holder.children if child.tag not in ("notes", "annotation", "property")]
        return found

    def _of_type(self, *kinds: str) -> list[Element]:
        return [element for element in self.properties if self.context.types.is_a(element, *kinds)]

    def _by_section(self, kind: str, scale: float, positive: bool = False) -> list[Value | None]:
        """Where regions overlap, the later element holds."""
        values: list[Value | None] = [None] * len(self.morphology.sections)
        for element in self._of_type(kind):
            dimension = self.context.document.units.declared(self.context.types.of(element).values["value"])
            value = self.context.bind(element, "value", dimension, scale)
            if positive and self.context.document.units.read(element, "value").si <= 0:
                raise refusal("impossible-value", f"a {kind} must be above 0", element.at("value"))
            for section in sections_of(self.morphology, self.tree.region(element)):
                values[section] = value
        return values

    def _everywhere(self, kind: str, scale: float, positive: bool = True) -> tuple[Value, ...]:
        values = self._by_section(kind, scale, positive)
        if None in values:
            name = self.morphology.sections[values.index(None)].name
            raise refusal("missing-property", f'{self.element.title} has no {kind} in "{name}"', self.biophysics.at())
        return tuple(value for value in values if value is not None)

    def lower(self, start_potential: Value | None) -> LoweredCell:
        count = len(self.morphology.sections)
        # One compartment has no axial current, and published ones often state no resistivity.
        isopotential = self.morphology.compartment_count == 1 and not self._of_type("resistivity")
        membrane = Membrane(self.context, self.tree, self.morphology)
        kind = CellType(
            self.element.id,
            _source(self.element),
            self.morphology,
            self._everywhere("specificCapacitance", 100),
            (Value(1e-3),) if isopotential else self._everywhere("resistivity", 100),
            (start_potential,) * count if start_potential else self._everywhere("initMembPotential", 1e3, False),
            membrane.placements(self._of_type(*CHANNEL_PLACEMENTS), self._of_type("species")),
        )
        return LoweredCell(self.element, kind, tuple(self._by_section("spikeThresh", 1e3)))


def _one_compartment() -> Morphology:
    size = float(np.float32(sqrt(100 / pi)))
    ends = (Point(0, 0, 0, size), Point(size, 0, 0, size))
    return Morphology(
        "point", (Section("soma", ends, None),), {0: Segment(0, "soma", None, *ends, 0, 0, 1)}, {"all": (0,)}
    )


_POINT = _one_compartment()


def _point_cell(context: Context, element: Element, start_potential: Value | None) -> LoweredCell:
    kind = context.types.of(element)
    capacitance, first = 1.0, 0.0
    if has_potential(kind):
        flat, capacitance_of, first_of = flatten_point_cell(context.document, element)
        parameters = context.parameters(flat, element, dict.fromkeys(("first_seed", "second_seed"), Value(1.0)))
        numbers = context.make_untunable({name: parameters[name] for name in symbols(capacitance_of, first_of)})
        capacitance, first = (float(evaluate(expr, numbers)) for expr in (capacitance_of, first_of))
        if not 0 < capacitance < np.inf:
            raise refusal("impossible-value", f"the capacitance of {element.title} must be above 0", element.at())
    else:
        flat = flatten_point(context.document, element, attached=False)
    per_area = capacitance / (_POINT.sections[0].areas[0] * 1e-5)
    start = start_potential or Value(dim.tidy(first))
    cell = CellType(element.id, _source(element), _POINT, (Value(per_area),), (Value(100.0),), (start,))
    return LoweredCell(element, cell, (None,), flat, has_potential(kind) and bool(kind.declared("Attachments")))
