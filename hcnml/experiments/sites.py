"""Finding the soma and the axon of a cell that no study describes."""

import re
from math import ceil
from typing import NamedTuple

from hcnml.lems.document import Document
from hcnml.model.cable import Morphology, Site

_PARTS = {"soma": ("GO:0043025", "sao1044911821"), "axon": ("GO:0030424", "sao1770195789")}
"""Each part's name, and the ids by which NeuroML marks its segment group."""
_MOST_SITES = 40


class SegmentSite(NamedTuple):
    """The centre of a compartment, as a study file names it."""

    segment: str
    fraction: float
    site: Site

    @property
    def name(self) -> str:
        """The site as a study can name it without an entry in [sites]."""
        return f"{self.segment}({self.fraction:.6f}".rstrip("0") + ")"

    def __str__(self) -> str:
        return f"segment {self.segment} ({self.fraction:.2g})"


def _sections_of(part: str, document: Document, morphology: Morphology) -> set[int]:
    """Give the sections of the soma or axon: by a group's NeuroLex id, else by a group's name, else by their own."""
    marked_groups = []
    for top in document.top_level:
        for element in top.descendants():
            if element.tag == "segmentGroup" and element.get("neuroLexId") in _PARTS[part]:
                marked_groups.append(element.id)
    usual_name = re.compile(rf"(seg\d+_)?{part}(_?group|s|al|tic)?[\W_\d]*", re.IGNORECASE)
    named_groups = [name for name in morphology.groups if usual_name.fullmatch(name)]
    for groups in (marked_groups, named_groups):
        sections: set[int] = set()
        for name in groups:
            sections.update(morphology.groups.get(name, ()))
        if sections:
            return sections
    return {index for index, section in enumerate(morphology.sections) if usual_name.fullmatch(section.name)}


def _segment_site(morphology: Morphology, site: Site) -> SegmentSite:
    """Name a site by the segment that it lies on: by that segment's name if it has one of its own, else by its id."""
    segments = morphology.segments.values()
    in_section = [segment for segment in segments if segment.section == site.section and segment.start < segment.end]
    segment = next(segment for segment in in_section if segment.start <= site.x <= segment.end)
    namesakes = [other for other in segments if other.name == segment.name]
    has_own_name = len(namesakes) == 1 and segment.name != f"segment_{segment.id}"
    fraction = round((site.x - segment.start) / (segment.end - segment.start), 6)
    # Exactly 0 or 1 could mean the section's end, which is no compartment.
    fraction = min(max(fraction, 1e-6), 1 - 1e-6)
    return SegmentSite(segment.name if has_own_name else str(segment.id), fraction, site)


def find_soma(document: Document, morphology: Morphology) -> SegmentSite | None:
    """Give the middle of the soma, or None if no part of the cell is marked or named as one."""
    sections = sorted(_sections_of("soma", document, morphology))
    if not sections:
        return None

    def rank(index: int) -> tuple[bool, float]:
        # Some cells put dendrites in the soma's group, so a section's name counts for more than its size.
        section = morphology.sections[index]
        return "soma" in section.name.lower(), sum(section.areas)

    return _segment_site(morphology, morphology.centre(Site(max(sections, key=rank), 0.5)))


def find_root(morphology: Morphology) -> SegmentSite:
    """Give the middle of the cell's first section."""
    return _segment_site(morphology, morphology.centre(Site(0, 0.5)))


def along_axon(document: Document, morphology: Morphology, start: Site) -> list[SegmentSite]:
    """Give compartments on the way from `start` to the farthest end of the axon, nearest first."""
    axon = _sections_of("axon", document, morphology)
    centres = [site for site, _ in morphology.compartments(tuple(sorted(axon)))]
    if not centres:
        return []
    return _on_the_way(morphology, start, max(centres, key=lambda site: morphology.distance(start, site)), centres)


def along_path(morphology: Morphology, start: Site, end: Site) -> list[SegmentSite]:
    """Give compartments on the way from `start` to `end`, nearest first."""
    return _on_the_way(morphology, start, end, [site for site, _ in morphology.compartments()])


def farthest_dendrite(document: Document, morphology: Morphology, start: Site) -> SegmentSite:
    """Give the compartment farthest from `start`: outside the axon, unless the cell is little else."""
    elsewhere = set(range(len(morphology.sections))) - _sections_of("axon", document, morphology) - {start.section}
    centres = [site for site, _ in morphology.compartments(tuple(sorted(elsewhere)) or None)]
    return _segment_site(morphology, max(centres, key=lambda site: morphology.distance(start, site)))


def _on_the_way(morphology: Morphology, start: Site, tip: Site, centres: list[Site]) -> list[SegmentSite]:
    away = {site: morphology.distance(start, site) for site in (*centres, tip)}
    on_way = [site for site in centres if away[site] + morphology.distance(site, tip) < away[tip] + 1e-6]
    on_way.sort(key=lambda site: away[site])
    stride = ceil(len(on_way) / _MOST_SITES)
    return [_segment_site(morphology, site) for site in on_way[::stride]]
