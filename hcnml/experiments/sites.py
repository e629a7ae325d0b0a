"""Finding the soma and the axon of a cell that no study describes."""

import re
from typing import NamedTuple

from hcnml.lems.document import Document
from hcnml.model.cable import Morphology, Site

_PARTS = {"soma": ("GO:0043025", "sao1044911821"), "axon": ("GO:0030424", "sao1770195789")}
"""Each part's name, and the ids by which NeuroML marks its segment group."""
_MOST_AXON_SITES = 40


class Landmark(NamedTuple):
    """The centre of a compartment, as a study file names it."""

    segment: str
    fraction: float
    site: Site


def _sections_of(part: str, document: Document, morphology: Morphology) -> set[int]:
    """By the group's id in NeuroLex or, failing that, by name."""
    marked = [
        group.id
        for top in document.top_level
        for group in top.descendants()
        if group.tag == "segmentGroup" and group.get("neuroLexId") in _PARTS[part]
    ]
    named = re.compile(rf"(seg\d+_)?{part}(_?group|s|al|tic)?[\W_\d]*", re.IGNORECASE).fullmatch
    for groups in (marked, filter(named, morphology.groups)):
        if found := {index for name in groups for index in morphology.groups.get(name, ())}:
            return found
    return {index for index, section in enumerate(morphology.sections) if named(section.name)}


def _landmark(morphology: Morphology, site: Site) -> Landmark:
    segments = morphology.segments.values()
    on = next(s for s in segments if s.section == site.section and s.start <= site.x <= s.end and s.start < s.end)
    is_unique = sum(other.name == on.name for other in segments) == 1 and on.name != f"segment_{on.id}"
    # Exactly 0 or 1 could mean the section's end, which is no compartment.
    fraction = min(max(round((site.x - on.start) / (on.end - on.start), 6), 1e-6), 1 - 1e-6)
    return Landmark(on.name if is_unique else str(on.id), fraction, site)


def find_soma(document: Document, morphology: Morphology) -> Landmark | None:
    sections = sorted(_sections_of("soma", document, morphology))
    if not sections:
        return None
    # Some cells put dendrites in the soma's group, so a section's name counts for more than its size.
    ranks = {i: ("soma" in morphology.sections[i].name.lower(), sum(morphology.sections[i].areas)) for i in sections}
    return _landmark(morphology, morphology.centre(Site(max(ranks, key=ranks.__getitem__), 0.5)))


def find_root(morphology: Morphology) -> Landmark:
    return _landmark(morphology, morphology.centre(Site(0, 0.5)))


def along_axon(document: Document, morphology: Morphology, start: Site) -> list[Landmark]:
    """Compartments on the way from `start` to the farthest end of the axon, nearest first."""
    axon = _sections_of("axon", document, morphology)
    centres = [site for site, _ in morphology.compartments(tuple(sorted(axon)))]
    if not centres:
        return []
    away = {site: morphology.distance(start, site) for site in centres}
    tip = max(centres, key=away.__getitem__)
    on_way = [site for site in centres if away[site] + morphology.distance(site, tip) < away[tip] + 1e-6]
    on_way.sort(key=away.__getitem__)
    return [_landmark(morphology, site) for site in on_way[:: -(-len(on_way) // _MOST_AXON_SITES)]]
