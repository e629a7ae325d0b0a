"""A population's component to a CellType."""

from dataclasses import dataclass
from math import pi, sqrt
from pathlib import PurePath

import numpy as np

from hcnml.diagnostics import refusal
from hcnml.lems.flatten import Flattened
from hcnml.lems.types import METADATA
from hcnml.lower.context import Context
from hcnml.lower.mechanisms import flatten_point, flatten_point_cell, has_potential
from hcnml.lower.membrane import CHANNEL_PLACEMENTS, Membrane, has_own_region
from hcnml.lower.sections import build_morphology, divisions_note, sections_of
from hcnml.lower.segments import CABLE, SegmentTree
from hcnml.model.cable import Morphology, Point, Section, Segment
from hcnml.model.circuit import CellType, Value
from hcnml.read.element import Element
from hcnml.symbolic import dimensions as dim
from hcnml.symbolic.expression import evaluate, symbols

BIOPHYSICS = ("biophysicalProperties", "biophysicalProperties2CaPools")
"""The types of a cell's biophysics."""
_PASSIVE = ("specificCapacitance", "initMembPotential", "spikeThresh")


@dataclass(frozen=True)
class LoweredCell:
    """A CellType, with what wiring and recording need to know of the component that it came from."""

    element: Element
    type: CellType
    thresholds: tuple[Value | None, ...] = ()
    """One a section, in mV."""
    own_dynamics: Flattened | None = None
    """For a point cell or a spike source."""
    takes_input: bool = True


def lower_cell(context: Context, element: Element, start_potential: Value | None = None) -> LoweredCell:
    """Lower a cell with a morphology, a point cell or a spike source. `start_potential` replaces its own."""
    component_type = context.types.of(element)
    if nested := context.types.children(element, "network", "basePopulation"):
        raise refusal("unsupported", f"{nested[0].title} inside {element.title} is not supported", nested[0].at())
    if not component_type.is_a("cell"):
        return _point_cell(context, element, start_potential)
    standard_dynamics = (context.types.named(name, element).dynamics for name in ("cell", "cell2CaPools"))
    if component_type.dynamics not in standard_dynamics:
        message = f"{component_type.name} replaces the Dynamics of a cell with a morphology"
        raise refusal("unsupported", message, element.at())
    return _CableCell(context, element).lower(start_potential)


def is_bare_morphology(cell: Element) -> bool:
    """Tell whether a cell is only a shape, as archives of reconstructions publish them: valid, but unable to run."""
    child_tags = [child.tag for child in cell.children]
    return not any(name.startswith("biophys") for name in (*cell.attributes, *child_tags))


def regional_elements(element: Element) -> list[Element]:
    """Give the elements that say where a property applies: its variableParameters, and itself if it has a region."""
    varying = element.tagged("variableParameter")
    return [element, *varying] if has_own_region(element) else varying


def cell_part(context: Context, cell: Element, *type_names: str) -> Element:
    """Find the morphology or the biophysics, nested in the cell or named by id."""
    nested = context.types.children(cell, *type_names)
    if len(nested) > 1:
        raise refusal("duplicate-element", f"{cell.title} has more than one <{type_names[0]}>", nested[1].at())
    if nested:
        return nested[0]
    noun = "biophysics" if type_names[0] == "biophysicalProperties" else type_names[0]
    for attribute in type_names:
        if attribute in cell.attributes:
            return context.document.referenced(cell, attribute, *type_names, noun=noun)
    raise refusal("missing-element", f"{cell.title} needs a <{type_names[0]}>", cell.at())


def _source(element: Element) -> str:
    return f"{PurePath(element.source.name).name}:{element.line}"


class _CableCell:
    """A cell with a morphology, cut into sections so that no property changes within one."""

    def __init__(self, context: Context, element: Element) -> None:
        self.context = context
        self.element = element
        context.only(element, "morphology", *BIOPHYSICS)
        shape = cell_part(context, element, "morphology")
        context.only(shape, "segment", "segmentGroup")
        self.tree = SegmentTree(shape)
        self.biophysics = cell_part(context, element, *BIOPHYSICS)
        self.properties = self._properties()
        regions: list[frozenset[int]] = []
        for biophysical_property in self.properties:
            regions += map(self.tree.region, regional_elements(biophysical_property))
        self.morphology = build_morphology(self.tree, regions, context.document.limits)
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
        """Give the membrane and intracellular properties, refusing any that lowering does not know."""
        context, properties = self.context, []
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
            properties += [child for child in holder.children if child.tag not in METADATA]
        return properties

    def _of_type(self, *type_names: str) -> list[Element]:
        return [element for element in self.properties if self.context.types.is_a(element, *type_names)]

    def _by_section(self, type_name: str, scale: float, positive: bool = False) -> list[Value | None]:
        """Give a property's value in each section, or None. Where regions overlap, the later element holds."""
        values: list[Value | None] = [None] * len(self.morphology.sections)
        for element in self._of_type(type_name):
            dimension = self.context.document.units.declared(self.context.types.of(element).values["value"])
            value = self.context.bind(element, "value", dimension, scale)
            if positive and self.context.document.units.read(element, "value").si <= 0:
                raise refusal("impossible-value", f"a {type_name} must be above 0", element.at("value"))
            for section in sections_of(self.morphology, self.tree.region(element)):
                values[section] = value
        return values

    def _everywhere(self, type_name: str, scale: float) -> tuple[Value, ...]:
        """Give a property's value in each section, refusing a section that has none."""
        values = self._by_section(type_name, scale, positive=True)
        if None in values:
            name = self.morphology.sections[values.index(None)].name
            message = f'{self.element.title} has no {type_name} in "{name}"'
            raise refusal("missing-property", message, self.biophysics.at())
        return tuple(value for value in values if value is not None)

    def _initial_potentials(self) -> tuple[Value, ...]:
        """Give each section's initial potential. Where none is stated, jNeuroML leaves NEURON's default."""
        values = self._by_section("initMembPotential", 1e3)
        if None in values:
            part = f' in "{self.morphology.sections[values.index(None)].name}"' if any(values) else ""
            message = f"{self.element.title} has no initMembPotential{part}; it starts at -65 mV, as in NEURON"
            self.context.warn("no-initial-potential", message, self.biophysics.at())
        return tuple(Value(-65.0) if value is None else value for value in values)

    def lower(self, start_potential: Value | None) -> LoweredCell:
        """Place the passive properties, channels and pools on the sections."""
        capacitances = self._everywhere("specificCapacitance", 100)
        resistivities: tuple[Value, ...]
        if self.morphology.compartment_count == 1 and not self._of_type("resistivity"):
            # One compartment has no axial current, and published ones often state no resistivity.
            resistivities = (Value(1e-3),)
        else:
            resistivities = self._everywhere("resistivity", 100)
        if start_potential:
            potentials = (start_potential,) * len(self.morphology.sections)
        else:
            potentials = self._initial_potentials()
        membrane = Membrane(self.context, self.tree, self.morphology)
        placements = membrane.placements(self._of_type(*CHANNEL_PLACEMENTS), self._of_type("species"))
        cell_type = CellType(
            self.element.id, _source(self.element), self.morphology, capacitances, resistivities, potentials, placements
        )
        return LoweredCell(self.element, cell_type, tuple(self._by_section("spikeThresh", 1e3)))


def _one_compartment() -> Morphology:
    """Make the morphology of a point cell: a cylinder of 100 µm², as long as it is wide."""
    size = float(np.float32(sqrt(100 / pi)))
    ends = (Point(0, 0, 0, size), Point(size, 0, 0, size))
    return Morphology(
        "point", (Section("soma", ends, None),), {0: Segment(0, "soma", None, *ends, 0, 0, 1)}, {"all": (0,)}
    )


_POINT = _one_compartment()


def _point_cell(context: Context, element: Element, start_potential: Value | None) -> LoweredCell:
    """Lower a component without a morphology to one compartment, with its equations as a point process."""
    component_type = context.types.of(element)
    capacitance, initial_potential = 1.0, 0.0
    if has_potential(component_type):
        flat, capacitance_expr, initial_expr = flatten_point_cell(context.document, element)
        placeholder_seeds = dict.fromkeys(("first_seed", "second_seed"), Value(1.0))
        parameters = context.parameters(flat, element, placeholder_seeds)
        numbers = context.make_untunable({name: parameters[name] for name in symbols(capacitance_expr, initial_expr)})
        capacitance = float(evaluate(capacitance_expr, numbers))
        initial_potential = float(evaluate(initial_expr, numbers))
        if not 0 < capacitance < np.inf:
            raise refusal("impossible-value", f"the capacitance of {element.title} must be above 0", element.at())
    else:
        flat = flatten_point(context.document, element, attached=False)
    per_area = capacitance / (_POINT.sections[0].areas[0] * 1e-5)
    start = start_potential or Value(dim.tidy(initial_potential))
    cell = CellType(element.id, _source(element), _POINT, (Value(per_area),), (Value(100.0),), (start,))
    takes_input = bool(component_type.declared("Attachments"))
    return LoweredCell(element, cell, (None,), flat, takes_input)


def stand_in(element: Element, morphology: Morphology | None) -> LoweredCell:
    """Make a cell without a membrane, on which the wiring of one that cannot be lowered can still be checked."""
    morphology = morphology or _POINT
    values = (Value(1.0),) * len(morphology.sections)
    return LoweredCell(element, CellType(element.id, _source(element), morphology, values, values, values), values)
