"""All the standard experiments that apply to a cell, each scaled to it by first trying some on the fastest backend."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from math import ceil

from hcnml.backends.base import Backend
from hcnml.diagnostics import RunError
from hcnml.experiments.design import Design
from hcnml.experiments.generated_study import GeneratedStudy, current_text
from hcnml.experiments.isolation import isolate_hyperpolarisation_activated
from hcnml.experiments.sites import along_path, farthest_dendrite
from hcnml.experiments.standard import Electrode
from hcnml.experiments.stimulus_search import rounded, section_capacitances
from hcnml.lems.document import Document
from hcnml.limits import Limits
from hcnml.stimuli import Chirp, Step, Synapse, Train, VoltageClamp
from hcnml.study.changes import Change
from hcnml.study.running import Outcome, run_all, take_measures
from hcnml.study.signals import Recorded
from hcnml.study.study import Study

_SLOW_STEP = "0.1 ms"
"""The time step where no spike is expected."""
_RHEOBASE_MULTIPLES = (1.2, 1.5, 2.0, 3.0)
_SHORTEST_STEP, _LONGEST_STEP = 500, 5000
"""ms. In between, a step lasts ten time constants, so that its rheobase is that of an endless one."""
_CLAMP_STEPS = [f"{potential} mV" for potential in range(-150, -29, 10)]
_SMALL_RESPONSE = 1e-4
"""V. What the chirp and the step along a path are to evoke: little enough to be linear."""
_MOST_PATH_SITES = 6

_Chosen = tuple[str, Design | None, str]
"""An experiment's name, its design if it applies, and what was chosen or why not."""


class Survey:
    """Adds experiments to a study that has an electrode and a sag's step. Quantities are in SI units."""

    def __init__(
        self,
        study: GeneratedStudy,
        document: Document,
        backend: Backend,
        changes: Sequence[Change],
        limits: Limits | None,
    ) -> None:
        self._study, self._document, self._backend = study, document, backend
        self._changes, self._limits = changes, limits
        holding = None if study.holding_current is None else current_text(study.holding_current)
        self._electrode = Electrode("electrode", holding, [element.id for element in document.components])
        assert study.sag_current is not None
        self._sag_current = study.sag_current
        model = self._model = next(iter(self._load({}, ["sag"]).runs.values())).model
        self._morphology, self._capacitance = model.cells[0].type.morphology, sum(section_capacitances(model))

    def completed(self) -> GeneratedStudy:
        """Give the study with each experiment that applies, and with the reason for each measure that does not."""
        study = self._study
        for name, design, choice in self._chosen():
            study = study.with_choice(choice, designs={**study.designs, **({name: design} if design else {})})
        undefined: dict[str, str] = {}
        for measure, outcome in self._try(study.designs).items():
            if isinstance(outcome, str):
                undefined.setdefault(measure.partition("[")[0], outcome)
        for measure, reason in undefined.items():
            study = study.with_choice(f"No {measure}: {reason}.")
        # The chirp's own impedance is only there to be compared with it.
        dropped = [*undefined, *(["impedance"] if "chirp_impedance" in undefined else [])]
        designs = {name: design.without(dropped) for name, design in study.designs.items()}
        return replace(study, designs={name: design for name, design in designs.items() if design.measures})

    def _load(self, designs: Mapping[str, Design], protocols: Sequence[str]) -> Study:
        return replace(self._study, designs=designs).load(self._changes, self._limits, protocols=protocols)

    def _try(self, designs: Mapping[str, Design]) -> dict[str, Outcome]:
        """Run these designs, and give each measure in SI units or why it has no value."""
        study, backend = self._load(designs, list(designs)), self._backend
        recorded: dict[str, Recorded | RunError] = {}
        for name, outcome in run_all({backend: list(study.runs.values())})[backend.name].items():
            recorded[name] = (
                outcome if isinstance(outcome, RunError) else Recorded(study.runs[name].model, outcome, backend)
            )
        outcomes = {}
        for (_, measure), value in take_measures(study, recorded).items():
            outcomes[measure] = value if isinstance(value, str) else value * study.measures[measure].unit.scale
        return outcomes

    def _chosen(self) -> Iterator[_Chosen]:
        resonance = self._electrode.impedance()
        at_rest = {"site": "electrode", "each": {"frequency": ["0 Hz", "50 Hz"]}}
        at_rest_design = replace(resonance, measures={**resonance.measures, "impedance": at_rest})
        first = self._try({"resonance": at_rest_design})
        known = {name: value for name, value in first.items() if not isinstance(value, str)}
        resistance = known.get("impedance[0 Hz]", 0.02 / -self._sag_current)
        length = self._step_length(resistance)
        duration = f"{length} ms"
        rheobase = self._try({"firing": self._at_spike_step(self._electrode.rheobase(duration))})["rheobase"]
        yield from self._firing(rheobase, duration)
        currents = [self._sag_current * share for share in (1, 0.75, 0.5, 0.25)]
        currents += [] if isinstance(rheobase, str) else [rheobase / 2]
        texts = [current_text(rounded(current)) for current in currents]
        iv_curve = self._electrode.iv_curve(list(dict.fromkeys(texts)), duration).with_settings(step=_SLOW_STEP)
        yield "iv_curve", iv_curve, f"I–V curve: steps of {duration}."
        rebound = self._electrode.rebound(texts[:1], duration, wait=length * 1e-3)
        yield "rebound", rebound, f"Rebound: after {texts[0]} for {duration}."
        yield self._activation()
        yield self._summation(known.get("impedance[50 Hz]", resistance))
        yield self._attenuation(resistance, duration)
        choice = "Resonance: from the equations linearised at rest, and so the same on every backend."
        yield "resonance", resonance, choice
        if "peak_impedance" in known:
            yield self._chirp(known["resonance_frequency"], known["peak_impedance"])

    def _step_length(self, resistance: float) -> int:
        """Give a step's length in ms. The resistance times the whole capacitance is no less than the time constant."""
        time_constant = resistance * self._capacitance * 1e3
        return min(max(100 * ceil(10 * time_constant / 100), _SHORTEST_STEP), _LONGEST_STEP)

    def _at_spike_step(self, design: Design) -> Design:
        has_brief_spikes = self._study.spike_step < 0.005
        return design.with_settings(step="0.01 ms" if has_brief_spikes else None)

    def _firing(self, rheobase: Outcome, duration: str) -> Iterator[_Chosen]:
        if isinstance(rheobase, str):
            yield "firing", None, f"No rheobase, f–I curve or spike features: {rheobase}."
            return
        currents = [current_text(float(f"{rheobase * multiple:.3g}")) for multiple in _RHEOBASE_MULTIPLES]
        features = self._at_spike_step(self._electrode.spike_features(currents[2], duration))
        search = features.measures["latency"] | {"near": f"{rheobase * 1e12:.8g} pA"}
        features = replace(features, measures={"rheobase": search, **features.measures})
        held = ", on top of the holding current" if self._electrode.holding else ""
        choice = f"Rheobase: of a step of {duration}{held}, in time steps of {features.protocol['step']}."
        yield "firing", features, f"{choice} Spike features: of the first spike at {currents[2]}."
        fi_curve = self._at_spike_step(self._electrode.fi_curve(currents, duration))
        yield "fi_curve", fi_curve, "f–I curve: from 1.2 to 3 times the rheobase."

    def _activation(self) -> _Chosen:
        isolation = isolate_hyperpolarisation_activated(self._model)
        if not isolation.kept:
            return "tails", None, "No activation curve: no channel has a gate that opens below rest."
        length = min(max(100 * ceil(isolation.slowest * 6 / 100), _SHORTEST_STEP), 2 * _LONGEST_STEP)
        after = "2 ms" if self._morphology.compartment_count == 1 else "10 ms"
        clamp = VoltageClamp("-50 mV", duration=f"{length} ms", then="-70 mV")
        design = self._electrode.activation(_CLAMP_STEPS, clamp, after).without(["tail_current"])
        step = "0.25 ms" if length <= 1000 else "1 ms"
        design = design.with_settings(step=step, duration=f"{length + 110} ms", set=isolation.blocking or None)
        choice = (
            f"Activation: of {', '.join(dict.fromkeys(isolation.kept))}, from tails {after} after steps of {length} ms."
        )
        if isolation.blocking:
            left = f", but for {', '.join(dict.fromkeys(isolation.unblocked))}" if isolation.unblocked else ""
            choice += f" The other gated channels are blocked{left}."
        if self._morphology.compartment_count > 1:
            choice += " The clamp is at one site, so the curve has the error of the space clamp."
        return "tails", design, choice

    def _summation(self, impedance: float) -> _Chosen:
        # With a driving force of 65 mV, this gives about half a millivolt.
        conductance = f"{rounded(0.015 / impedance) * 1e9:.6g} nS"
        design = self._electrode.summation(Train(Synapse(conductance), 5, "20 ms")).without(["relative_peak"])
        return "train", design, f"Summation: of five EPSPs of {conductance} at 50 Hz."

    def _attenuation(self, resistance: float, duration: str) -> _Chosen:
        morphology, start = self._morphology, self._study.sites["electrode"].site
        if morphology.compartment_count == 1:
            return "spread", None, "No attenuation: the cell is one compartment."
        tip = farthest_dendrite(self._document, morphology, start)
        on_the_way = [place for place in along_path(morphology, start, tip.site) if place.site not in (start, tip.site)]
        stride = max(ceil(len(on_the_way) / _MOST_PATH_SITES), 1)
        path = [*on_the_way[stride // 2 :: stride], tip]
        distances = [round(morphology.distance(start, place.site), 1) for place in path]
        step = Step(current_text(rounded(-10 * _SMALL_RESPONSE / resistance)), duration)
        design = self._electrode.attenuation(step, [place.name for place in path], distances)
        choice = f"Attenuation: of a step of {step.amplitude}, on the way to {tip}, {distances[-1]:g} µm off."
        return "spread", design.with_settings(step=_SLOW_STEP), choice

    def _chirp(self, resonance: float, peak: float) -> _Chosen:
        frequency = max(rounded(resonance), 2.0)
        chirp = Chirp(current_text(rounded(_SMALL_RESPONSE / peak)), f"{max(3 * frequency, 20):g} Hz", "1000 ms")
        design = self._electrode.chirp(chirp, f"{frequency:g} Hz").with_settings(step="0.05 ms")
        return "chirp", design, f"Chirp: {chirp.amplitude} up to {chirp.to}, to simulate the impedance on each backend."
