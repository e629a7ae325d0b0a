"""Cell types as hoc templates. Variants of a cell share one file for their shape."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from hcnml.backends.neuron.modfile import ModFile
from hcnml.backends.rendering import render
from hcnml.model.cable import Morphology
from hcnml.model.circuit import CellType, Model, Placement, Value
from hcnml.model.mechanism import POOL_IONS, RESTING_CONCENTRATIONS, Mechanism
from hcnml.names import Namer, identifier

_FAMILIAR = re.compile(
    r"(?i)(soma|axon|dend|apic|basal|bouton|internode|node_|myelin|ais|tuft|segment_|seg_?\d)(?!.*nml_).*"
)
"""hoc has some thousand global names, and loaded mechanisms add more. None begins like this."""
_LINES_A_PROCEDURE = 400
"""hoc limits the length of a procedure."""
_SECTIONS_A_SETTING = 50


class Setting(NamedTuple):
    """Statements for the sections of a SectionList or, if there is none, for the named sections."""

    comment: str
    section_list: str | None
    sections: list[str]
    statements: list[str]


def _number(value: float) -> str:
    return f"{value:.15g}"


def _in_procedures(settings: list[Setting]) -> list[list[Setting]]:
    """Share the settings out among procedures that are short enough for hoc."""
    procedures: list[list[Setting]] = [[]]
    length = 0
    for setting in settings:
        for start in range(0, max(len(setting.sections), 1), _SECTIONS_A_SETTING):
            part = setting._replace(sections=setting.sections[start : start + _SECTIONS_A_SETTING])
            if length > _LINES_A_PROCEDURE:
                procedures.append([])
                length = 0
            procedures[-1].append(part)
            length += len(part.statements) * max(len(part.sections), 1)
    return procedures


def _section_name(own: str) -> str:
    """Keep a section's name if it cannot be one of hoc's, and otherwise give it a prefix."""
    name = identifier(own)
    return name if _FAMILIAR.fullmatch(name) else f"sec_{name}"


class Shape:
    """A morphology as hoc sections and SectionLists."""

    def __init__(self, morphology: Morphology) -> None:
        namer = Namer(["all"])
        self.morphology = morphology
        self.sections = [namer.fresh(_section_name(section.name)) for section in morphology.sections]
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
        procedures = [lines[start : start + _LINES_A_PROCEDURE] for start in range(0, len(lines), _LINES_A_PROCEDURE)]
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
                yield f"connect {name}(0), {self.sections[joint.section]}({_number(joint.x)})"
        for group, members in self.groups.items():
            yield f"{group} = new SectionList()"
            for start in range(0, len(members), 3):
                yield "  ".join(f"{self.sections[index]} {group}.append()" for index in members[start : start + 3])


def _shortest(value: float) -> str:
    """Give the fewest digits that keep a 3-D point's value in NEURON's single precision."""
    return str(np.float32(value)).removesuffix(".0")


class Templates:
    """The hoc files of an export."""

    def __init__(self, mods: Mapping[Mechanism, ModFile]) -> None:
        self.mods = mods
        self.files: dict[str, str] = {}
        self._shapes: dict[Morphology, tuple[Shape, str]] = {}
        self._file_namer = Namer()
        self._template_namer = Namer()

    def shape(self, morphology: Morphology) -> tuple[Shape, str]:
        """Give a morphology's shape and the path of its file, adding the file if it is new."""
        if morphology not in self._shapes:
            shape = Shape(morphology)
            text = shape.text()
            path = f"shapes/{self._file_namer.name(text, morphology.name.lower())}.hoc"
            self.files[f"cells/{path}"] = text
            self._shapes[morphology] = shape, path
        return self._shapes[morphology]

    def template(self, model: Model, cell_type: CellType) -> str:
        """Add the template for a cell type with this model's values, and give its name."""
        shape, shape_file = self.shape(cell_type.morphology)
        settings = [
            *self._by_value(model, shape, "cm", "uF/cm2", cell_type.capacitance),
            *self._by_value(model, shape, "Ra", "ohm cm", cell_type.resistivity),
        ]
        for placement in cell_type.placements:
            settings += self._placement(model, shape, placement)
        start = list(self._by_value(model, shape, "v", "mV", cell_type.start_potential))
        preferred = f"Cell_{identifier(cell_type.name)}"
        if not self._template_namer.is_free(preferred):
            preferred = f"Cell_{identifier(model.name.replace('-', 'm'))}"
        name = self._template_namer.name(repr((shape_file, settings, start, cell_type.name)), preferred)
        self.files[f"cells/{name}.hoc"] = render(
            "neuron/cell.hoc.j2",
            name=name,
            cell=cell_type,
            shape_file=shape_file,
            parts={"biophysics": _in_procedures(settings), "set_initial_potential": _in_procedures(start)},
        )
        return name

    @staticmethod
    def _by_value(model: Model, shape: Shape, name: str, unit: str, values: tuple[Value, ...]) -> Iterator[Setting]:
        """Set a property, with one statement for all the sections that share a value."""
        sections: dict[str, list[int]] = {}
        for index, value in enumerate(values):
            sections.setdefault(_number(model.number(value)), []).append(index)
        for number, members in sections.items():
            yield shape.setting("", tuple(members), [f"{name} = {number}  // {unit}"])

    def _placement(self, model: Model, shape: Shape, placement: Placement) -> Iterator[Setting]:
        """Insert a mechanism and set its parameters; a profile is set compartment by compartment."""
        mod = self.mods[placement.mechanism]
        own = {parameter.name for parameter in mod.parameters}
        statements = [f"insert {mod.suffix}"]
        profiles = {}
        for parameter in mod.plan.parameters:
            name, value = mod.name(parameter.name), placement.parameters[parameter.name]
            if name in own:
                name += f"_{mod.suffix}"
            if isinstance(value.scale, tuple):
                profiles[name] = iter(value.scale)
            else:
                unit = placement.mechanism.units.unit(parameter.dimension)
                statements.append(f"{name} = {_number(model.number(value))}" + (f"  // {unit}" if unit else ""))
        second_pool = (f"{POOL_IONS[1]}i", f"{POOL_IONS[1]}o")
        if placement.mechanism.role == "channel" and mod.plan.reads().intersection(second_pool):
            # NEURON knows defaults for ca, but not for the second pool.
            statements += [f"{name} = {RESTING_CONCENTRATIONS[name]}" for name in second_pool]
        yield shape.setting(placement.id, placement.sections, statements)
        if not profiles:
            return
        for site, _ in shape.morphology.compartments(placement.sections):
            lines = [f"{name}({_number(site.x)}) = {_number(next(values))}" for name, values in profiles.items()]
            yield Setting("", None, [shape.sections[site.section]], ["  ".join(lines)])
