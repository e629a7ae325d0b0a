"""A morphology as a hoc file that cell templates share."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from hcnml.backends.rendering import render
from hcnml.model.cable import Morphology
from hcnml.names import Namer, identifier

_FAMILIAR = re.compile(
    r"(?i)(soma|axon|dend|apic|basal|bouton|internode|node_|myelin|ais|tuft|segment_|seg_?\d)(?!.*nml_).*"
)
"""hoc has some thousand global names, and loaded mechanisms add more. None begins like this."""
LINES_A_PROCEDURE = 400
"""hoc limits the length of a procedure."""


class Setting(NamedTuple):
    """Statements for the sections of a SectionList or, if there is none, for the named sections."""

    comment: str
    section_list: str | None
    sections: list[str]
    statements: list[str]


def hoc_number(value: float) -> str:
    """Print a number to fifteen digits."""
    return f"{value:.15g}"


def section_name(own: str) -> str:
    """Keep a section's name if it cannot be one of hoc's, and otherwise give it a prefix."""
    name = identifier(own)
    return name if _FAMILIAR.fullmatch(name) else f"sec_{name}"


class Shape:
    """A morphology as hoc sections and SectionLists."""

    def __init__(self, morphology: Morphology) -> None:
        namer = Namer(["all"])
        self.morphology = morphology
        self.sections = [namer.fresh(section_name(section.name)) for section in morphology.sections]
        section_names = {section.name for section in morphology.sections}
        self.groups: dict[str, tuple[int, ...]] = {"all": tuple(range(len(self.sections)))}
        for name, members in morphology.groups.items():
            repeats_all = name == "all" and members == self.groups["all"]
            if members and name not in section_names and not repeats_all:
                list_name = namer.fresh(identifier(name).removesuffix("_group") + "_group")
                self.groups[list_name] = members
        # Of groups with the same members, the first is used.
        self._lists = {members: name for name, members in reversed(self.groups.items())}

    def setting(self, comment: str, sections: tuple[int, ...], statements: list[str]) -> Setting:
        """Apply statements to sections, through a SectionList if one has just those."""
        if sections in self._lists:
            return Setting(comment, self._lists[sections], [], statements)
        return Setting(comment, None, [self.sections[index] for index in sections], statements)

    def text(self) -> str:
        """Give the hoc file that creates and connects the sections."""
        lines = list(self._lines())
        procedures = [lines[start : start + LINES_A_PROCEDURE] for start in range(0, len(lines), LINES_A_PROCEDURE)]
        return render("neuron/shape.hoc.j2", shape=self, procedures=procedures)

    def _lines(self) -> Iterator[str]:
        for name, section in zip(self.sections, self.morphology.sections, strict=True):
            points = [f"pt3dadd({', '.join(_shortest(value) for value in point)})" for point in section.points]
            for start in range(0, len(points), 2):
                yield f"{name} {{ {'  '.join(points[start : start + 2])} }}"
            if section.divisions > 1:
                yield f"{name}.nseg = {section.divisions}"
            if section.parent:
                joint = self.morphology.node(section.parent)
                yield f"connect {name}(0), {self.sections[joint.section]}({hoc_number(joint.x)})"
        for group, members in self.groups.items():
            yield f"{group} = new SectionList()"
            for start in range(0, len(members), 3):
                yield "  ".join(f"{self.sections[index]} {group}.append()" for index in members[start : start + 3])


def _shortest(value: float) -> str:
    """Give the fewest digits that keep a 3-D point's value in NEURON's single precision."""
    return str(np.float32(value)).removesuffix(".0")
