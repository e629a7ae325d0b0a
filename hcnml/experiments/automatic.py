"""A study for a cell that has none: sites from its morphology, and stimuli found by trial."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from math import ceil
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from hcnml.backends.base import Backend
from hcnml.backends.choice import default_backend
from hcnml.backends.rendering import render
from hcnml.diagnostics import ModelError, RunError, UsageError, did_you_mean
from hcnml.experiments import stimulus_search
from hcnml.experiments.sites import Landmark, along_axon, find_root, find_soma
from hcnml.lems.document import Document, read_document
from hcnml.lems.quantities import parse_quantity
from hcnml.limits import Limits
from hcnml.lower.model import DEFAULT_CELSIUS
from hcnml.measures import UndefinedMeasureError
from hcnml.measures.interpolation import Extremum
from hcnml.measures.spikes import half_width, peaks
from hcnml.model.circuit import Model
from hcnml.model.traces import Samples
from hcnml.names import identifier
from hcnml.rules import validate_document
from hcnml.study.changes import Change, matches
from hcnml.study.file.reader import FORMAT
from hcnml.study.loading import load_study
from hcnml.study.study import Study
from hcnml.symbolic.dimensions import TEMPERATURE
from hcnml.symbolic.expression import symbols

_PULSE_DELAY = 1.0
_PULSE_LENGTHS = (0.5, 0.1, 3.0)
"""ms, in the order tried. A fast axon peaks before the first is over; a slow cell needs the last."""
_SPIKE_STEPS = (0.025, 0.01, 0.005, 0.002, 0.001)
_STEPS_IN_HALF_WIDTH = 100
_LONGEST_SPIKE = 10.0
"""ms after the peak, for which sodium entry is counted."""
_HEIGHT_KEPT = 0.85
_SHORTEST_AXON = 100.0
"""µm. Less than this is a stub that is there as a load."""


@dataclass(frozen=True)
class Proposal:
    """What templates/study/automatic.toml.j2 lays out. Times are in ms and currents in A."""

    path: Path
    component: str
    temperature: str
    sites: Mapping[str, Landmark] = field(default_factory=dict)
    holding: float | None = None
    step: float | None = None
    pulse: float | None = None
    pulse_length: float = _PULSE_LENGTHS[0]
    spike_step: float = _SPIKE_STEPS[0]
    spike_duration: float = 50.0
    spike_site: str = ""
    after_peak: float = _LONGEST_SPIKE
    sodium: str = ""
    """The model's name for the ion, if any channel at the spike's site carries it."""
    choices: tuple[str, ...] = ()
    """What was chosen or left out, and why, in words."""

    def text(self, file: str | None = None) -> str:
        """study.toml. `file` is the cell's file as seen from there; by default, its absolute path."""
        return render(
            "study/automatic.toml.j2",
            study=self,
            format=FORMAT,
            cell=identifier(self.component),
            file=file or self.path.resolve().as_posix(),
            delay=_PULSE_DELAY,
            quoted=lambda text: json.dumps(text, ensure_ascii=False),
            current=_current,
        )

    def load(self, changes: Sequence[Change] = (), limits: Limits | None = None) -> Study:
        with TemporaryDirectory(prefix="hcnml-") as scratch:
            path = Path(scratch, f"{identifier(self.component)}.toml")
            path.write_text(self.text(), encoding="utf-8")
            return replace(load_study(path, changes, limits), path=self.path)

    def noting(self, choice: str, **settings: Any) -> "Proposal":
        return replace(self, choices=(*self.choices, choice), **settings)


def _current(amperes: float) -> str:
    return f"{amperes * 1e9:.6g} nA" if abs(amperes) >= 1e-9 else f"{amperes * 1e12:.6g} pA"


def _named(landmark: Landmark) -> str:
    return f"segment {landmark.segment} ({landmark.fraction:.2g})"


def propose(
    path: Path,
    cell: str | None = None,
    temperature: str | None = None,
    backend: Backend | None = None,
    changes: Sequence[Change] = (),
    limits: Limits | None = None,
) -> Proposal:
    """`cell` is an id in the file, needed if it has several. The trials run on `backend`, with `changes` made."""
    document = read_document(path, limits)
    findings = validate_document(document)
    if any(found.severity == "error" for found in findings):
        raise ModelError(findings)
    stated = temperature or next(filter(None, (net.get("temperature") for net in document.of_type("network"))), "")
    try:
        parse_quantity(stated or "0 degC", TEMPERATURE)
    except ValueError as problem:
        raise UsageError(f"temperature: {problem}") from None
    draft = Proposal(path, _component(document, path, cell), stated or f"{DEFAULT_CELSIUS} degC")
    # A change to a protocol has nothing to act on until the search is over.
    of_cell = [change for change in changes if matches(document, change.pattern)]
    return _Search(document, backend or default_backend(), of_cell, limits).complete(draft, bool(stated))


def study_text(path: Path, cell: str | None = None, file: str | None = None, temperature: str | None = None) -> str:
    return propose(path, cell, temperature).text(file)


def _component(document: Document, path: Path, wanted: str | None) -> str:
    cells = document.of_type("baseCell")
    ids = [cell.id for cell in cells]
    own = [cell.id for cell in cells if cell.source is document.roots[0].source] or ids
    if not ids:
        raise UsageError(f"{path} holds no cell")
    if wanted is None and len(own) > 1:
        raise UsageError(f"{path} holds {len(own)} cells; choose one with --cell, of {', '.join(own)}")
    if wanted is not None and wanted not in ids:
        raise UsageError(f'{path} has no cell "{wanted}"; {did_you_mean(wanted, ids) or "it has " + ", ".join(ids)}')
    return wanted or own[0]


@dataclass(frozen=True)
class _Search:
    document: Document
    backend: Backend
    changes: Sequence[Change]
    limits: Limits | None

    def _model(self, draft: Proposal, protocol: str) -> Model:
        return draft.load(self.changes, self.limits).runs[f"{identifier(draft.component)}.{protocol}"].model

    def complete(self, draft: Proposal, has_temperature: bool) -> Proposal:
        model = self._model(replace(draft, step=0.0), "sag")
        if any("celsius" in symbols(*mechanism.expressions()) for mechanism in model.mechanisms):
            doubt = "" if has_temperature else ", NEURON's default, since none is given. The channels depend on it"
            draft = draft.noting(f"Temperature: {draft.temperature}{doubt}.")
        morphology = model.cells[0].type.morphology
        soma = find_soma(self.document, morphology)
        electrode = soma or find_root(morphology)
        place = "in the soma" if soma else "the root, since no soma is marked"
        draft = draft.noting(f"Electrode: {_named(electrode)}, {place}.", sites={"electrode": electrode})
        farads = [
            sum(section.areas) * model.number(specific) * 1e-14
            for section, specific in zip(morphology.sections, model.cells[0].type.capacitance, strict=True)
        ]
        draft = self._with_sag(self._at_rest(draft, sum(farads)), sum(farads))
        axon = along_axon(self.document, morphology, electrode.site)
        return self._with_spike(draft, farads[electrode.site.section], axon, has_soma=soma is not None)

    def _at_rest(self, draft: Proposal, capacitance: float) -> Proposal:
        model = self._model(replace(draft, holding=0.0, step=0.0), "sag")
        # The first guess would move the potential by 0.1 mV a millisecond.
        holding = stimulus_search.holding_current(
            stimulus_search.trial_of(self.backend, model, "auto_hold"), -0.1 * capacitance
        )
        if holding is None:
            raise RunError(f"{draft.component} does not come to rest, with or without a holding current")
        choice = f"Holding current: {_current(holding)}, since the cell does not rest without one."
        return draft.noting(choice, holding=holding) if holding else draft

    def _with_sag(self, draft: Proposal, capacitance: float) -> Proposal:
        model = self._model(replace(draft, step=0.0), "sag")
        step = stimulus_search.sag_current(stimulus_search.trial_of(self.backend, model, "auto_step"), -capacitance)
        deflection = f"{stimulus_search.SAG_DEFLECTION * 1e3:g} mV"
        if step is None:
            raise RunError(f"no current step was found that takes {draft.component} down by {deflection}")
        return draft.noting(f"Sag: a step of {_current(step)}, for about {deflection} down.", step=step)

    def _with_spike(self, draft: Proposal, capacitance: float, axon: list[Landmark], has_soma: bool) -> Proposal:
        sites = {**draft.sites, **{f"axon{index}": landmark for index, landmark in enumerate(axon)}}
        for length in _PULSE_LENGTHS:
            model = self._model(replace(draft, sites=sites, pulse=0.0, pulse_length=length), "spike")
            trial = stimulus_search.trial_of(self.backend, model, "auto_pulse")
            # The first guess would charge the electrode's own section by 5 mV.
            if found := stimulus_search.firing_current(trial, 5 * capacitance / length, (_PULSE_DELAY + length) * 1e-3):
                pulse, traces = found
                choice = f"Spike: a pulse of {_current(pulse)} for {length:g} ms, a little over threshold."
                response = _Response(model, traces.time, {mark: traces[f"{name}/v"] for name, mark in sites.items()})
                draft = response.with_velocity(draft.noting(choice, pulse=pulse, pulse_length=length), axon)
                # With no soma, the far site shows the spike free of the stimulus.
                return response.with_shape(draft, "far" if "far" in draft.sites and not has_soma else "electrode")
        return draft.noting("No velocity or entry ratio: no brief pulse sets off a spike.")


@dataclass(frozen=True)
class _Response:
    """The trial that fired, from which the spike's protocol and measures are drawn."""

    model: Model
    time: Samples
    potentials: Mapping[Landmark, Samples]

    def _peaks(self, mark: Landmark) -> list[Extremum]:
        return peaks(self.time, self.potentials[mark])

    def with_velocity(self, draft: Proposal, axon: list[Landmark]) -> Proposal:
        """Over the middle half of the stretch that the spike travels outward, clear of where it starts and ends."""
        if not axon:
            return draft.noting("No velocity: no segment group is marked or named as an axon.")
        distance = self.model.cells[0].type.morphology.distance
        first = {mark: found[0] for mark in axon if (found := self._peaks(mark))}
        outward = list(first)[list(first).index(min(first, key=first.__getitem__)) :] if first else []
        if len(outward) < 2 or distance(outward[0].site, outward[-1].site) < _SHORTEST_AXON:
            return draft.noting(f"No velocity: the spike is seen over less than {_SHORTEST_AXON:g} µm of the axon.")
        near, far = outward[len(outward) // 4], outward[-1 - len(outward) // 4]
        heights = [first[mark].value - self.potentials[mark][0] for mark in (near, far)]
        if heights[1] < _HEIGHT_KEPT * heights[0]:
            return draft.noting("No velocity: the spike fades along the axon, and is not conducted.")
        choice = f"Velocity: from {_named(near)} to {_named(far)}, {distance(near.site, far.site):.4g} µm on."
        end = "" if outward[-1] == axon[-1] else f" The spike is not seen beyond {_named(outward[-1])}."
        return draft.noting(choice + end, sites={**draft.sites, "near": near, "far": far})

    def with_shape(self, draft: Proposal, site: str) -> Proposal:
        if any("v" in mechanism.after_step for mechanism in self.model.mechanisms):
            return draft.noting("No entry ratio or spike shape: the cell resets its potential by a rule.")
        mark = draft.sites[site]
        try:
            width = half_width(self.time, self.potentials[mark]) * 1e3
        except UndefinedMeasureError:
            return draft.noting("No entry ratio: the spike does not repolarise.")
        first, *later = (peak.time * 1e3 for peak in self._peaks(mark))
        after_peak = stimulus_search.rounded(min([_LONGEST_SPIKE, *((time - first) / 2 for time in later)]))
        last = max(self._peaks(other)[0].time * 1e3 for other in draft.sites.values())
        step = next((step for step in _SPIKE_STEPS if step * _STEPS_IN_HALF_WIDTH <= width), _SPIKE_STEPS[-1])
        duration = ceil(1.25 * last + max(after_peak, 2 * width) + 1)
        draft = replace(draft, spike_site=site, spike_step=step, spike_duration=duration, after_peak=after_peak)
        ions = {
            p.mechanism.ion or "" for p in self.model.cells[0].type.placements if mark.site.section in p.section_set
        }
        for ion in sorted(ion for ion in ions if ion.lower().startswith("na")):
            choice = f'Entry ratio: of the ion "{ion}" at {_named(mark)}, until {after_peak:g} ms after the peak.'
            return draft.noting(choice, sodium=ion)
        return draft.noting(f"No entry ratio: no channel at {_named(mark)} carries sodium.")
