"""One protocol with its measures and its figure, as the tables of a study file."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from hashlib import sha256
from math import ceil
from typing import Any

import hcnml.study.measures.catalogue  # noqa: F401  (it fills KINDS)
from hcnml.diagnostics import UsageError
from hcnml.lems.quantities import quantity_text
from hcnml.names import Namer
from hcnml.stimuli import Chirp, Stimulus, Waveform
from hcnml.study.measures.definition import KINDS, SERIES_KINDS

Tables = dict[str, Any]
DEFAULT_STEP = "0.025 ms"
_AFTERMATH = 0.2
"""By default, a run goes on after its stimuli for this share of their time."""
_SHORTEST_AFTERMATH, _AFTER_CHIRP = 0.02, 1.0
"""s"""
_NAMING_A_MEASURE = ("measure", "y")
_MEASURE_OF_PANEL = {"activation": "half_activation", "impedance": "peak_impedance"}
_NAMING_A_PROTOCOL = ("traces", "impedance", "activation", "clamp_currents")


@dataclass(frozen=True)
class Design:
    """What is done to a cell, what is measured and what is drawn. It has no name until it becomes part of a study."""

    protocol: Tables
    measures: Mapping[str, Tables] = field(default_factory=dict)
    panels: Sequence[Tables] = ()
    title: str = ""
    files: Mapping[str, str] = field(default_factory=dict)
    """The text of each waveform that it plays, by file name."""

    def with_settings(self, **settings: object) -> "Design":
        """Give it with further keys of a protocol. Those that are None are left as they are."""
        stated = {key: value for key, value in settings.items() if value is not None}
        stated |= {key: quantity_text(value) for key, value in stated.items() if isinstance(value, float)}
        return replace(self, protocol=self.protocol | stated)

    def without(self, measures: Collection[str]) -> "Design":
        """Give it without these measures and the panels that show them."""
        kept = {name: table for name, table in self.measures.items() if name not in measures}
        panels = [panel for panel in self.panels if not any(panel.get(key) in measures for key in _NAMING_A_MEASURE)]
        panels = [panel for panel in panels if _MEASURE_OF_PANEL.get(panel["kind"]) not in measures]
        return replace(self, measures=kept, panels=panels)

    def tables(self, name: str, measure_names: Mapping[str, str] = {}) -> dict[str, Tables]:
        """Give its entries in [protocols], [measures] and [figures]. `measure_names` renames its measures."""
        measures = {}
        for own_name, table in self.measures.items():
            stated = {"kind": own_name, "protocol": name, **table}
            stated.setdefault("independent_tolerance", _independent_tolerance(stated))
            measures[measure_names.get(own_name, own_name)] = stated
        panels = []
        for panel in self.panels:
            renamed = {key: measure_names.get(panel[key], panel[key]) for key in _NAMING_A_MEASURE if key in panel}
            panels.append(panel | renamed | ({"protocol": name} if panel["kind"] in _NAMING_A_PROTOCOL else {}))
        figures = {name: {"title": self.title, "panels": panels}} if panels else {}
        return {"protocols": {name: self.protocol}, "measures": measures, "figures": figures}


def _independent_tolerance(measure: Tables) -> str:
    """Give what a simulator with a discretisation of its own may miss a measure by. Without one it is not compared."""
    kind = KINDS.get(str(measure["kind"])) or SERIES_KINDS.get(str(measure["kind"]))
    return "0.5 mV" if measure.get("unit", kind and kind.unit) in ("mV", "V") else "3 %"


def applying(stimuli: Iterable[Stimulus], taken: Collection[str] = (), record: Sequence[str] = ("",)) -> Design:
    """Give the protocol that applies these stimuli and records for a while longer. Their names avoid those `taken`.

    `record` is as in a study file, where "" is the default site. A clamp's current is always recorded.
    """
    namer, tables, files, recorded, ends = Namer(taken), {}, {}, list(record), [0.0]
    for stimulus in stimuli:
        if not isinstance(stimulus, Stimulus):
            raise UsageError(f'{stimulus!r} is no stimulus; make one with hcnml.stimuli, as in Step("50 pA")')
        table, site = stimulus._table(), "" if stimulus.site is None else str(stimulus.site)
        is_clamp = "simpleSeriesResistance" in table
        name = namer.fresh("clamp" if is_clamp else type(stimulus).__name__.lower())
        if isinstance(stimulus, Waveform):
            text = stimulus._csv()
            file = f"waveform_{sha256(text.encode()).hexdigest()[:12]}.csv"
            files[file] = text
            table["targetVoltage" if is_clamp else "amplitude"] = {"file": file}
        tables[name] = ({"site": site} if site else {}) | table
        recorded += [f"{site}/{name}/i"] if is_clamp else []
        ends.append(stimulus._end() + _aftermath(stimulus))
    duration = ceil(max(ends) * 1e3 - 1e-6) or 100
    protocol = {"duration": f"{duration} ms", "step": DEFAULT_STEP, "record": recorded, "stimuli": tables}
    return Design(protocol, files=files)


def _aftermath(stimulus: Stimulus) -> float:
    if isinstance(stimulus, Waveform) or stimulus._end() == 0:
        return 0.0
    if isinstance(stimulus, Chirp):
        return _AFTER_CHIRP
    return max(_AFTERMATH * stimulus._end(), _SHORTEST_AFTERMATH)


def merged(parts: Iterable[Mapping[str, Tables]]) -> dict[str, Tables]:
    """Join the tables of several designs, leaving out a section that stays empty."""
    sections: dict[str, Tables] = {}
    for part in parts:
        for section, entries in part.items():
            sections.setdefault(section, {}).update(entries)
    return {section: entries for section, entries in sections.items() if entries}
