"""A study's protocols, as its file states them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import product
from math import prod

from hcnml.diagnostics import Location
from hcnml.lems.quantities import core_units, parse_quantity
from hcnml.lems.units import Quantity
from hcnml.read.element import Element, SourceFile
from hcnml.study.changes import Change
from hcnml.study.file.table import Table
from hcnml.study.signals import Signal, SiteName, read_site
from hcnml.study.waveforms import Played, read_played
from hcnml.symbolic import dimensions as dim

_SETTINGS = {
    "duration": ("duration", dim.TIME),
    "step": ("step", dim.TIME),
    "settle": ("settle", dim.TIME),
    "settle_step": ("settleStep", dim.TIME),
    "temperature": ("temperature", dim.TEMPERATURE),
    "start_potential": ("startPotential", dim.VOLTAGE),
    "gate_potential": ("gatePotential", dim.VOLTAGE),
}


@dataclass(frozen=True)
class Stimulus:
    """A NeuroML input at a site. `component` is None if the cell's own file defines it."""

    id: str
    site: SiteName
    where: Location
    component: Element | None
    waveforms: tuple[Played, ...] = ()


@dataclass(frozen=True)
class Protocol:
    name: str
    where: Location
    attributes: Mapping[str, str]
    """Those of the network element, as NeuroML text."""
    stimuli: tuple[Stimulus, ...]
    changes: tuple[Change, ...] = ()
    signals: tuple[Signal, ...] = ()
    """Recorded whether or not a measure needs them."""
    backends: tuple[str, ...] | None = None
    seed: int = 0
    label: str = ""
    """Its place in a series."""

    @property
    def full_name(self) -> str:
        return f"{self.name}[{self.label}]" if self.label else self.name


def read_changes(table: Table) -> tuple[Change, ...]:
    """TOML reads an unquoted `a.b = …` as nested tables, so both spellings are taken."""
    return tuple(Change(pattern, owner.text(key), owner.at(key)) for pattern, owner, key in dotted_keys(table))


def dotted_keys(table: Table, prefix: str = "") -> Iterator[tuple[str, Table, str]]:
    for key in table:
        if isinstance(table.data[key], dict):
            yield from dotted_keys(table.table(key), f"{prefix}{key}.")
        else:
            yield prefix + key, table, key


def read_settings(table: Table) -> dict[str, str]:
    return {
        attribute: core_units().si_text(Quantity(table.quantity(key, dimension), dimension))
        for key, (attribute, dimension) in _SETTINGS.items()
        if key in table
    }


def read_protocol(name: str, table: Table, base: Protocol, sites: Mapping[str, SiteName]) -> Protocol:
    """`base` gives what the table leaves out: the protocol that it extends, or the study's defaults."""
    attributes = {**base.attributes, **read_settings(table)}
    for key in ("duration", "step"):
        if key not in attributes:
            table.get(key, str)
    stimuli = {stimulus.id: stimulus for stimulus in base.stimuli}
    listed = table.table("stimuli")
    stimuli |= {key: _read_stimulus(key, listed.table(key), sites) for key in listed}
    record = [text.partition("/") for text in table.texts("record")]
    signals = [
        Signal(
            sites.get(site) or SiteName(site, site, 0.5, table.at("record")), variable or "v", None, table.at("record")
        )
        for site, _, variable in record
    ]
    return Protocol(
        name,
        table.at(),
        attributes,
        tuple(stimuli.values()),
        (*base.changes, *read_changes(table.table("set"))),
        (*base.signals, *signals),
        tuple(table.texts("backends")) or base.backends,
        table.get("seed", int, base.seed),
    )


def read_series(protocol: Protocol, table: Table) -> list[Protocol]:
    """The lists of one `vary` table advance together; several tables make a grid."""
    axes = []
    for axis in table.tables("vary"):
        columns = [
            [Change(pattern, text, owner.at(key)) for text in owner.texts(key)]
            for pattern, owner, key in dotted_keys(axis)
        ]
        if len({len(column) for column in columns}) != 1 or not columns[0]:
            raise axis.mistake(None, "the lists of one `vary` table must be equally long, and not empty")
        axes.append(list(zip(*columns, strict=True)))
    table.file.limits.require("runs", prod(map(len, axes)), "runs in a series", table.at("vary"))
    series = [
        replace(protocol, label=", ".join(step[0].value for step in point), changes=protocol.changes + sum(point, ()))
        for point in product(*axes)
    ]
    if len({member.label for member in series}) < len(series):
        raise table.mistake(
            "vary", "the first list of each `vary` table labels the series, so it cannot repeat a value"
        )
    return series


def made_up(tag: str, attributes: Mapping[str, str], where: Location, lines: Sequence[str] = ()) -> Element:
    """A top-level element that reports `where` as its place. Given the file's `lines`, it finds each key among them."""
    source = SourceFile(where.file, tuple(lines) or ("",) * (where.line - 1) + (where.text,))
    return Element(tag, dict(attributes), source, where.line, parent=Element("neuroml", {}, source))


def _read_stimulus(name: str, table: Table, sites: Mapping[str, SiteName]) -> Stimulus:
    site = read_site(table, "site", sites)
    if "input" in table:
        stimulus = Stimulus(table.get("input", str), site, table.at("input"), None)
        table.finish()
        return stimulus
    kind = table.get("type", str, "pulseGenerator")
    attributes = {"id": name}
    played = tuple(
        read_played(key, table.table(key), sites) for key in table.rest() if isinstance(table.data[key], dict)
    )
    for key in table.rest():
        try:
            attributes[key] = core_units().si_text(parse_quantity(table.text(key)))
        except ValueError:
            attributes[key] = table.text(key)

    return Stimulus(name, site, table.at(), made_up(kind, attributes, table.at(), table.file.lines), played)
