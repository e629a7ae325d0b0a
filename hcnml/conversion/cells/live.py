"""NEURON's cell after its own initialisation, as plain data in NEURON's units: µm, ms, mV, nA, MΩ and mM.

Compartments and places along a section count from the end that hangs on its parent, even if that is its 1 end.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from hcnml.model.cable import Point, Site

Values = Mapping[str, float]
"""By their names in the mod file."""

_REVERSAL_ADVANCES = 64
"""A bit of what NEURON's ion_style() returns."""


@dataclass(frozen=True)
class IonState:
    """An ion in one compartment."""

    valence: float
    reversal: float
    follows_nernst: bool
    """Whether NEURON computes the reversal potential anew at each step."""
    inside: float
    outside: float


@dataclass(frozen=True)
class Compartment:
    """What NEURON calls a segment."""

    diameter: float
    area: float
    capacitance: float
    potential: float
    """After init()."""
    first_potential: float
    """At the last finitialize(), where the gates start."""
    mechanisms: Mapping[str, Values]
    ions: Mapping[str, IonState]


@dataclass(frozen=True)
class LiveSection:
    """One of NEURON's sections."""

    name: str
    joint: Site | None
    middle: float
    """The centre of the compartment that NEURON takes for x = 0.5."""
    length: float
    resistivity: float
    points: tuple[Point, ...]
    compartments: tuple[Compartment, ...]
    resistances: tuple[float, ...]
    """From each compartment's centre, and then from the far end, to the node before it."""


@dataclass(frozen=True)
class PointProcess:
    """An electrode, a synapse or an observer."""

    name: str
    kind: str
    site: Site
    values: Values


@dataclass(frozen=True)
class LiveCell:
    """The tree of the default section, and how the model runs it."""

    sections: tuple[LiveSection, ...]
    """Parents come before their children."""
    default: int
    other_sections: list[str]
    points: tuple[PointProcess, ...]
    globals: Mapping[str, Values]
    """By mechanism."""
    tables: list[str]
    """The mechanisms whose tables are in use."""
    has_linear_mechanism: bool
    celsius: float
    start: float
    """The time that init() leaves."""
    end: float
    step: float
    settling: list[tuple[float, float]]
    """The time and the length of each step that init() takes after its last finitialize()."""
    states_set_by_hand: list[str]
    """Those that init() changes after its last finitialize(), without a step."""
    uses_cvode: bool
    second_order: int
    script_runs: bool
    """Whether the script itself runs the model."""
    script_ran_at_default: bool
    """Whether its last run was recorded in the section that is now the default."""
    script_varies_step: bool
    """Whether that run had fixed steps of another length than `step`."""
    changed_since_run: list[str]
    """The electrodes that the script changed after it began its last run."""

    @property
    def duration(self) -> float:
        """The length of the run, in ms."""
        return self.end - self.start

    @property
    def compartment_count(self) -> int:
        """The number of compartments in all sections."""
        return sum(len(section.compartments) for section in self.sections)

    @property
    def recording_site(self) -> Site:
        """The middle of the default section."""
        return Site(self.default, self.sections[self.default].middle)

    @property
    def lagging_clamps(self) -> list[str]:
        """The VClamps that are in use and follow their command with a lag."""
        names = []
        for point in self.points:
            if point.kind == "VClamp" and (point.values["tau1"] or point.values["tau2"]):
                names += [point.name] if any(point.values[f"dur[{level}]"] > 0 for level in range(3)) else []
        return names

    def compartment_at(self, site: Site) -> Compartment:
        """Give the compartment that holds a site or, at a section's end, the one beside it."""
        compartments = self.sections[site.section].compartments
        return compartments[min(int(site.x * len(compartments)), len(compartments) - 1)]


def live_cell(data: dict[str, Any]) -> LiveCell:
    """Make the cell from what templates/neuron_import/hcnml_reading.py wrote."""
    sections = tuple(map(_section, data["sections"]))
    points = tuple(PointProcess(**point | {"site": Site(*point["site"])}) for point in data["points"])
    fields: dict[str, Any] = data | {"sections": sections, "points": points}
    return LiveCell(**fields)


def _section(data: dict[str, Any]) -> LiveSection:
    compartments = []
    for index, area in enumerate(data["areas"]):
        compartments.append(
            Compartment(
                diameter=data["diameters"][index],
                area=area,
                capacitance=data["capacitances"][index],
                potential=data["potentials"][index],
                first_potential=data["first_potentials"][index],
                mechanisms={name: values[index] for name, values in data["mechanisms"].items()},
                ions={name: _ion(ion, index) for name, ion in data["ions"].items()},
            )
        )
    return LiveSection(
        name=data["name"],
        joint=Site(*data["joint"]) if data["joint"] else None,
        middle=data["middle"],
        length=data["length"],
        resistivity=data["resistivity"],
        points=tuple(Point(*row) for row in data["points"]),
        compartments=tuple(compartments),
        resistances=tuple(data["resistances"]),
    )


def _ion(data: dict[str, Any], index: int) -> IonState:
    return IonState(
        valence=data["valence"],
        reversal=data["reversal"][index],
        follows_nernst=bool(data["style"] & _REVERSAL_ADVANCES),
        inside=data["inside"][index],
        outside=data["outside"][index],
    )
