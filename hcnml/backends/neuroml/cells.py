"""A cell with a morphology, rewritten to mean the same to hcnml and to jNeuroML.

jNeuroML finds a group's sections only through cable groups, and gives each channel one ion and one reversal potential.
"""

from collections.abc import Iterator
from itertools import count

from hcnml.backends.neuroml.neuron_names import ComponentNames
from hcnml.backends.neuroml.plain_text import DIVISIONS
from hcnml.diagnostics import refusal
from hcnml.lems.document import Document
from hcnml.lower.cells import cell_part
from hcnml.lower.context import Context
from hcnml.lower.membrane import CHANNEL_PLACEMENTS, has_own_region
from hcnml.lower.sections import sections_of
from hcnml.lower.segments import CABLE, SegmentTree
from hcnml.model.circuit import CellType
from hcnml.names import Namer, identifier
from hcnml.read.element import Element
from hcnml.symbolic import dimensions as dim

_BIOPHYSICS_TAGS = ("biophysicalProperties", "biophysicalProperties2CaPools")
_NO_ION = "non_specific"


class ChannelCopies:
    """The copies of each channel, one for each way in which it is used. The first keeps its id."""

    def __init__(self, document: Document, names: ComponentNames) -> None:
        self.document = document
        self.elements: dict[tuple[Element, str, float | None, str], Element] = {}
        self._names = names

    def use(self, density: Element) -> None:
        """Point a density at the copy of its channel that has its ion, reversal potential and current law."""
        document = self.document
        channel = document.referenced(density, "ionChannel", "baseIonChannel")
        ion = density.get("ion") or channel.get("species") or _NO_ION
        reversal = None
        if "erev" in density.attributes:
            reversal = document.units.read(density, "erev", dim.VOLTAGE).si
        law = document.types.name_of(density).replace("NonUniform", "").replace("VShift", "")
        key = (channel, ion, reversal, law)
        if key not in self.elements:
            is_first = all(known[0] is not channel for known in self.elements)
            copy = self.elements[key] = channel.copy(channel.parent)
            copy.attributes["id"] = self._names.claim(channel.id if is_first else self._names.numbered(channel.id))
            if ion != _NO_ION or "species" in copy.attributes:
                copy.attributes["species"] = ion
        density.attributes |= {"ionChannel": self.elements[key].id, "ion": ion}


class PortableCell:
    """A copy of a cell in the form that jNeuroML reads rightly.

    `element` has its morphology and biophysics inside it, and `cables` names the group of each section.
    """

    def __init__(self, document: Document, cell: Element, cell_type: CellType, channels: ChannelCopies) -> None:
        self.cell_type = cell_type
        self.element = cell.copy(cell.parent)
        self._shape = cell_part(Context(document), cell, "morphology").copy(self.element)
        self.biophysics = cell_part(Context(document), cell, *_BIOPHYSICS_TAGS).copy(self.element)
        self.element.children = [*self.element.tagged("notes"), self._shape, self.biophysics]
        for reference in ("morphology", *_BIOPHYSICS_TAGS):
            self.element.attributes.pop(reference, None)

        self._tree = SegmentTree(self._shape.copy())
        self._namer = Namer(["all", *self._tree.groups])
        self._spare_ids = count(max(self._tree.segments) + 1)
        self.cables = self._make_cables()

        self.membrane = document.types.children(self.biophysics, "membraneProperties")[0]
        densities = document.types.children(self.membrane, *CHANNEL_PLACEMENTS)
        self.densities = {density.id: density for density in densities}
        for density in densities:
            if self._confine(density):
                channels.use(density)
        self._place_on_section_lists()
        if not self.membrane.tagged("spikeThresh"):
            self.membrane.add("spikeThresh", {"value": "0 mV"})
        if not self.membrane.tagged("initMembPotential"):
            self.membrane.add("initMembPotential", {"value": "-65 mV"})  # Where hcnml and NEURON start without one.

    def _place_on_section_lists(self) -> None:
        """Move what is placed on one segment or one cable to a group that lists its sections."""
        kept_cables = self._tree.groups.keys() & self.cables
        for element in self.biophysics.descendants():
            # To jNeuroML a cable is a section, not a list of them.
            on_cable = element.get("segmentGroup") in kept_cables
            if "segment" in element.attributes or (on_cable and element.tag != "variableParameter"):
                self._place(element, sections_of(self.cell_type.morphology, self._tree.region(element)))

    def _members(self) -> list[list[int]]:
        """Give each section's segments. One without length belongs to a section only as a part of its cable."""
        morphology, tree = self.cell_type.morphology, self._tree
        members: list[list[int]] = [[] for _ in morphology.sections]
        for segment in morphology.segments.values():
            name = morphology.sections[segment.section].name
            is_cable = name in tree.groups and tree.groups[name].get("neuroLexId") == CABLE
            if segment.end > segment.start or (is_cable and segment.id in tree.members(name)):
                members[segment.section].append(segment.id)
        return members

    def _make_cables(self) -> list[str]:
        """Make each section a cable group, and each other group that can be a list of those. Give the cables' ids."""
        morphology, tree, shape = self.cell_type.morphology, self._tree, self._shape
        others = {group.id: group for group in shape.tagged("segmentGroup")}
        segments, cables = [], []
        for section, members in zip(morphology.sections, self._members(), strict=True):
            known = others.get(section.name)
            is_same = known and known.get("neuroLexId") == CABLE and tree.members(known.id) == set(members)
            name = section.name if is_same else self._namer.fresh(f"cable_{identifier(section.name)}")
            cable = shape.add("segmentGroup", {"id": name, "neuroLexId": CABLE})
            cables.append(cable)
            if is_same:
                cable.children = others.pop(name).tagged("notes", "inhomogeneousParameter")
            if section.divisions > 1:
                cable.add("property", {"tag": DIVISIONS, "value": str(section.divisions)})
            for segment in self._chain(members):
                segments.append(segment)
                cable.add("member", {"segment": segment.id})
        written = {segment.id for segment in segments}
        segments += [known.element for known in tree.segments.values() if known.element.id not in written]
        if "all" not in tree.groups:
            others["all"] = shape.add("segmentGroup", {"id": "all"})
        shape.children = [*segments, *cables, *others.values()]
        cable_ids = [cable.id for cable in cables]
        for group in others.values():
            self._list_cables(group, cable_ids)
        return cable_ids

    def _list_cables(self, group: Element, cable_ids: list[str]) -> None:
        """Rewrite a group that is no section as a list of cables, if it consists of whole sections."""
        if group.get("neuroLexId") == CABLE:
            del group.attributes["neuroLexId"]
        sections = self.cell_type.morphology.groups.get(group.id)
        if sections is not None:
            group.children = group.tagged("notes", "inhomogeneousParameter")
            for index in sections:
                group.add("include", {"segmentGroup": cable_ids[index]})

    def _chain(self, members: list[int]) -> Iterator[Element]:
        """Give a cable's segments, with one of no length added at each step in diameter.

        jNeuroML needs the first one's proximal point, and passes over all the others'.
        """
        for number in members:
            known = self._tree.segments[number]
            element = known.element.copy(self._shape)
            start = {name: repr(value) for name, value in known.proximal._asdict().items()}
            if number == members[0] and element.first("proximal") is None:
                element.add("proximal", start)
            if number != members[0] and known.parent and known.proximal.diameter != known.parent.distal.diameter:
                step = self._shape.add("segment", {"id": str(next(self._spare_ids))})
                step.add("parent", {"segment": str(known.parent.id)})
                step.add("distal", start)
                element.tagged("parent")[0].attributes["segment"] = step.id
                yield step
            yield element

    def _place(self, element: Element, sections: tuple[int, ...]) -> None:
        """Put an element on a new group of these sections."""
        group = self._shape.add("segmentGroup", {"id": self._namer.fresh(f"{element.id or element.tag}_region")})
        for index in sections:
            group.add("include", {"segmentGroup": self.cables[index]})
        element.attributes.pop("segment", None)
        element.attributes["segmentGroup"] = group.id

    def _confine(self, density: Element) -> bool:
        """Take a density off where a later one replaces it, and say whether any of it is left.

        Without this, the copies of a channel would add.
        """
        parts = [density] if has_own_region(density) else density.tagged("variableParameter")
        regions = [self._tree.region(part) for part in parts]
        stated = sections_of(self.cell_type.morphology, frozenset().union(*regions))
        placed: set[int] = set()
        for placement in self.cell_type.placements:
            if placement.id == density.id and placement.mechanism.role == "channel":
                placed.update(placement.sections)
        kept = tuple(sorted(placed.intersection(stated)))
        if not kept:
            self.membrane.children.remove(density)
        elif kept != stated and not has_own_region(density):
            message = f"{density.title} cannot be written as NeuroML: it is not uniform, and is replaced in part"
            raise refusal("unsupported", message, density.at(), "leave the overlap out of its segment group")
        elif kept != stated:
            self._place(density, kept)
        return bool(kept)
