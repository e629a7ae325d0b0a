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
from hcnml.study.method import METHODS
from hcnml.study.parameter_names import STEADY
from hcnml.study.signals import Signal, SiteName, read_site, site_named
from hcnml.study.waveforms import Played, read_played
from hcnml.symbolic import dimensions as dim

_SETTINGS = {
    "duration": ("duration", dim.TIME),
    "step": ("step", dim.TIME),
    "settle": ("settle", dim.TIME),
    "settle_step": ("settleStep", dim.TIME),
    "tolerance": ("tolerance", dim.VOLTAGE),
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

    @property
    def begins_before_the_run(self) -> bool:
        return self.component is not None and self.component.get("delay").startswith("-")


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
    """Read a `set` table."""
    return tuple(Change(pattern, owner.text(key), owner.at(key)) for pattern, owner, key in dotted_keys(table))


def dotted_keys(table: Table, prefix: str = "") -> Iterator[tuple[str, Table, str]]:
    """Give each dotted name with its table and key. TOML reads an unquoted `a.b = …` as nested tables."""
    for key in table:
        if isinstance(table.data[key], dict):
            yield from dotted_keys(table.table(key), f"{prefix}{key}.")
        else:
            yield prefix + key, table, key


def read_settings(table: Table) -> dict[str, str]:
    """Read the settings that a table states, as attributes of the protocol's network element."""
    attributes = {}
    if "method" in table:
        attributes["method"] = table.text("method")
        if attributes["method"] not in METHODS:
            raise table.mistake("method", f"the method is {' or '.join(METHODS)}")
    for key, (attribute, dimension) in _SETTINGS.items():
        if key not in table:
            continue
        if key == "settle" and table.text(key).isalpha():
            if table.text(key) != STEADY:
                raise table.mistake(key, f'settle is a time, or "{STEADY}"')
            attributes[attribute] = STEADY
        else:
            attributes[attribute] = core_units().si_text(Quantity(table.quantity(key, dimension), dimension))
    return attributes


def read_protocol(name: str, table: Table, base: Protocol, sites: Mapping[str, SiteName]) -> Protocol:
    """Read a protocol. `base` gives what it leaves out: the protocol that it extends, or the study's defaults."""
    attributes = {**base.attributes, **read_settings(table)}
    for key in ("duration", "step"):
        if key not in attributes:
            table.get(key, str)
    stimuli = {stimulus.id: stimulus for stimulus in base.stimuli}
    listed = table.table("stimuli")
    stimuli |= {key: _read_stimulus(key, listed.table(key), sites) for key in listed}
    signals = []
    for text in table.texts("record"):
        site, _, variable = text.partition("/")
        where = table.at("record")
        signals.append(Signal(site_named(site, sites, where), variable or "v", None, where))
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
    """Give a protocol's series. The lists of one `vary` table advance together; several tables make a grid."""
    axes = [_read_axis(axis) for axis in table.tables("vary")]
    table.file.limits.require("runs", prod(map(len, axes)), "runs in a series", table.at("vary"))
    series = []
    for steps in product(*axes):
        label = ", ".join(step[0].value for step in steps)
        changes = [change for step in steps for change in step]
        series.append(replace(protocol, label=label, changes=(*protocol.changes, *changes)))
    if len({member.label for member in series}) < len(series):
        raise table.mistake(
            "vary", "the first list of each `vary` table labels the series, so it cannot repeat a value"
        )
    return series


def _read_axis(table: Table) -> list[tuple[Change, ...]]:
    """Read one `vary` table, as the changes that each of its steps makes."""
    columns = []
    for pattern, owner, key in dotted_keys(table):
        columns.append([Change(pattern, text, owner.at(key)) for text in owner.texts(key)])
    if len({len(column) for column in columns}) != 1 or not columns[0]:
        raise table.mistake(None, "the lists of one `vary` table must be equally long, and not empty")
    return list(zip(*columns, strict=True))


def made_up(tag: str, attributes: Mapping[str, str], where: Location, lines: Sequence[str] = ()) -> Element:
    """Make a top-level element that reports `where` as its place and, given the file's `lines`, each key's line."""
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
