"""The sites and stimuli chosen for a cell, and the study file that is written from them."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import tomli_w

from hcnml.backends.rendering import render
from hcnml.experiments.design import Design, merged
from hcnml.experiments.sites import SegmentSite
from hcnml.limits import Limits
from hcnml.names import identifier
from hcnml.study.changes import Change
from hcnml.study.file.reader import FORMAT
from hcnml.study.loading import load_study
from hcnml.study.study import SectionReaders, Study

PULSE_DELAY = 1.0
PULSE_LENGTHS = (0.5, 0.1, 3.0)
"""ms, in the order tried. A fast axon peaks before the first is over; a slow cell needs the last."""
SPIKE_STEPS = (0.025, 0.01, 0.005, 0.002, 0.001)
"""ms. The time steps that the spike's protocol may have, longest first."""
LONGEST_SPIKE = 10.0
"""ms after the peak, for which sodium entry is counted."""


@dataclass(frozen=True)
class GeneratedStudy:
    """The settings that fill templates/study/automatic.toml.j2. Times are in ms and currents in A."""

    path: Path
    component: str
    temperature: str
    sites: Mapping[str, SegmentSite] = field(default_factory=dict)
    holding_current: float | None = None
    sag_current: float | None = None
    pulse_current: float | None = None
    pulse_length: float = PULSE_LENGTHS[0]
    spike_step: float = SPIKE_STEPS[0]
    spike_duration: float = 50.0
    spike_site: str = ""
    after_peak: float = LONGEST_SPIKE
    sodium: str = ""
    """The model's name for the ion, if any channel at the spike's site carries it."""
    designs: Mapping[str, Design] = field(default_factory=dict)
    """Further experiments, by the names of their protocols."""
    choices: tuple[str, ...] = ()
    """What was chosen or left out, and why, in words."""

    def text(self, file: str | None = None) -> str:
        """Give the text of study.toml. `file` is the cell's file as seen from there; by default, its absolute path."""
        text = render(
            "study/automatic.toml.j2",
            study=self,
            format=FORMAT,
            cell=identifier(self.component),
            file=file or self.path.resolve().as_posix(),
            delay=PULSE_DELAY,
            quoted=lambda text: json.dumps(text, ensure_ascii=False),
            current=current_text,
        )
        further = merged(design.tables(name) for name, design in self.designs.items())
        return f"{text}\n{tomli_w.dumps(further)}" if further else text

    def load(
        self,
        changes: Sequence[Change] = (),
        limits: Limits | None = None,
        readers: SectionReaders | None = None,
        protocols: Sequence[str] = (),
    ) -> Study:
        """Load the study from its text, leaving no file behind."""
        with TemporaryDirectory(prefix="hcnml-") as scratch:
            path = Path(scratch, f"{identifier(self.component)}.toml")
            path.write_text(self.text(), encoding="utf-8")
            return replace(load_study(path, changes, limits, (), protocols, readers), path=self.path)

    def with_choice(self, explanation: str, **settings: Any) -> "GeneratedStudy":
        """Give a copy that has these settings, and the sentence that explains them among its `choices`."""
        return replace(self, choices=(*self.choices, explanation), **settings)


def current_text(amperes: float) -> str:
    """Write a current in nA or, below 1 nA, in pA."""
    return f"{amperes * 1e9:.6g} nA" if abs(amperes) >= 1e-9 else f"{amperes * 1e12:.6g} pA"
