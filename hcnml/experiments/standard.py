"""The standard experiments as designs. A Cell's methods and `hcnml measure --all` both run these."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

from hcnml.experiments.design import Design, Tables, applying
from hcnml.stimuli import Chirp, Hold, Step, Stimulus, Train, VoltageClamp

_TRACES = {"kind": "traces", "site": ""}
_CURRENT = "current (pA)"


@dataclass(frozen=True)
class Electrode:
    """Where an experiment stimulates and records, and the current that holds the cell there."""

    site: str = ""
    holding: str | None = None
    taken: Collection[str] = ()
    """The ids of the model's own components, which no stimulus may have."""

    def _applying(self, stimulus: Stimulus | None) -> tuple[Design, Tables]:
        """Give the protocol, and the keys with which a measure names this site and that stimulus."""
        stimuli = [] if stimulus is None else [stimulus if stimulus.site else replace(stimulus, site=self.site or None)]
        stimuli += [Hold(self.holding, site=self.site or None)] if self.holding else []
        design = applying(stimuli, self.taken, [self.site])
        keys = {"site": self.site} if self.site else {}
        return design, keys | ({"stimulus": next(iter(design.protocol["stimuli"]))} if stimulus else {})

    def _traces(self) -> Tables:
        return {**_TRACES, "site": self.site}

    def rheobase(self, duration: str, near: str = "100 pA") -> Design:
        design, keys = self._applying(Step(near, duration))
        return replace(design, measures={"rheobase": keys})

    def spike_features(self, amplitude: str, duration: str) -> Design:
        design, keys = self._applying(Step(amplitude, duration))
        kinds = ("latency", "spike_threshold", "steepest_rise", "ahp", "adaptation")
        return replace(design, measures=dict.fromkeys(kinds, keys), panels=[self._traces()], title="Firing")

    def fi_curve(self, amplitudes: Sequence[str], duration: str) -> Design:
        design, keys = self._family(amplitudes, duration)
        panels = [self._traces(), {"kind": "curve", "y": "firing_rate", "x_label": _CURRENT}]
        measures = {"firing_rate": keys, **({"firing_gain": keys} if len(amplitudes) > 1 else {})}
        return replace(design, measures=measures, panels=panels, title="f–I curve")

    def iv_curve(self, amplitudes: Sequence[str], duration: str) -> Design:
        design, keys = self._family(amplitudes, duration)
        panels = [self._traces(), {"kind": "curve", "y": "steady_potential", "x_label": _CURRENT}]
        return replace(design, measures={"steady_potential": keys}, panels=panels, title="I–V curve")

    def _family(self, amplitudes: Sequence[str], duration: str) -> tuple[Design, Tables]:
        design, keys = self._applying(Step(amplitudes[0], duration))
        return design.with_settings(vary={f"{keys['stimulus']}.amplitude": list(amplitudes)}), keys

    def _clamp_family(self, clamp: VoltageClamp, potentials: Sequence[str], after: str) -> tuple[Design, Tables]:
        design, keys = replace(self, holding=None)._applying(clamp)
        name = keys["stimulus"]
        return design.with_settings(vary={f"{name}.testingVoltage": list(potentials)}), {
            "stimulus": name,
            "after": after,
        }

    def clamp_iv_curve(self, potentials: Sequence[str], clamp: VoltageClamp, after: str) -> Design:
        design, keys = self._clamp_family(clamp, potentials, after)
        measures = dict.fromkeys(("clamp_current", "peak_clamp_current"), keys)
        curves = [{"kind": "curve", "y": name, "x_label": "potential (mV)"} for name in measures]
        return replace(
            design, measures=measures, panels=[{"kind": "clamp_currents", **keys}, *curves], title="I–V curve"
        )

    def activation(self, potentials: Sequence[str], clamp: VoltageClamp, after: str) -> Design:
        design, keys = self._clamp_family(clamp, potentials, after)
        measures = dict.fromkeys(("half_activation", "activation_slope", "tail_current"), keys)
        panels = [{"kind": "clamp_currents", **keys}, {"kind": "activation", **keys}]
        return replace(design, measures=measures, panels=panels, title="Activation, from tail currents")

    def rebound(self, amplitudes: Sequence[str], duration: str, wait: float) -> Design:
        """Design steps after which the run goes on for `wait` seconds."""
        design, keys = self._family(amplitudes, duration)
        design = design.with_settings(duration=f"{(Step(amplitudes[0], duration)._end() + wait) * 1e3:.12g} ms")
        measures = {"rebound": keys, "rebound_spikes": keys}
        return replace(design, measures=measures, panels=[self._traces()], title="Rebound")

    def summation(self, train: Train) -> Design:
        design, keys = self._applying(train)
        each = {"each": {"number": list(range(1, train.count + 1))}}
        measures = {"summation": keys, "relative_peak": {"kind": "summation", **keys, **each}}
        return replace(design, measures=measures, panels=[self._traces()], title="Summation")

    def attenuation(self, stimulus: Stimulus, path: Sequence[str], distances: Sequence[float]) -> Design:
        """Design the loss from this site to each of `path`, which lie at these distances in µm."""
        design, _ = self._applying(stimulus)
        source = {"from": self.site}
        measures: dict[str, Tables] = {
            "attenuation": source | {"to": path[-1]},
            "share": {"kind": "attenuation", **source, "each": {"to": list(path)}},
        }
        labels = {"x_label": "distance (µm)", "y_label": "share of the deflection"}
        curve: Tables = {"kind": "curve", "y": "share", "x_values": list(distances), **labels}
        panels: list[Tables] = [{**_TRACES, "site": [self.site, path[-1]]}, curve]
        return replace(design, measures=measures, panels=panels, title="Attenuation")

    def impedance(self, to: str | None = None, span: tuple[str, str] = ("0.1 Hz", "1000 Hz")) -> Design:
        design, keys = self._applying(None)
        keys |= {} if to is None else {"to": to}
        measures = dict.fromkeys(("resonance_frequency", "peak_impedance", "resonance_strength"), keys)
        panel = {"kind": "impedance", **keys, "lowest": span[0], "highest": span[1]}
        design = design.with_settings(duration="1 ms")
        return replace(design, measures=measures, panels=[panel, panel | {"show": "phase"}], title="Impedance")

    def chirp(self, chirp: Chirp, frequency: str) -> Design:
        """Design the simulated check of the impedance at one frequency."""
        design, keys = self._applying(chirp)
        at_frequency = {"each": {"frequency": [frequency]}}
        site = {"site": self.site} if self.site else {}
        measures = {"impedance": site | at_frequency, "chirp_impedance": keys | at_frequency}
        overlay = {"kind": "impedance", **keys, "chirp": True, "lowest": "0.1 Hz", "highest": chirp.to}
        return replace(design, measures=measures, panels=[self._traces(), overlay], title="A simulated chirp")
