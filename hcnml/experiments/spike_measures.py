"""Choosing where and how finely a spike is measured, from a first run in which the cell fired."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import ceil

from hcnml.experiments.generated_study import LONGEST_SPIKE, SPIKE_STEPS, GeneratedStudy
from hcnml.experiments.sites import SegmentSite
from hcnml.experiments.stimulus_search import rounded
from hcnml.lower.ions import resembles, standard_ion
from hcnml.measures import UndefinedMeasureError
from hcnml.measures.interpolation import Extremum
from hcnml.measures.spikes import half_width, peaks
from hcnml.model.circuit import Model
from hcnml.model.traces import Samples

_STEPS_IN_HALF_WIDTH = 100
_HEIGHT_KEPT = 0.85
"""The share of its height that a conducted spike still has at the far site."""
_SHORTEST_AXON = 100.0
"""µm. Less than this is a stub that is there as a load."""


@dataclass(frozen=True)
class SpikeRecording:
    """The potentials of a run that fired, from which the spike's protocol and measures are chosen."""

    model: Model
    time: Samples
    potentials: Mapping[SegmentSite, Samples]

    def _peaks(self, site: SegmentSite) -> list[Extremum]:
        return peaks(self.time, self.potentials[site])

    def _height(self, site: SegmentSite) -> float:
        return float(self._peaks(site)[0].value - self.potentials[site][0])

    def _outward_stretch(self, axon: list[SegmentSite]) -> list[SegmentSite]:
        """Give the sites that see the spike, from the one where it peaks first to the farthest."""
        reached = [site for site in axon if self._peaks(site)]
        if not reached:
            return []
        origin = min(reached, key=lambda site: self._peaks(site)[0])
        return reached[reached.index(origin) :]

    def add_velocity(self, study: GeneratedStudy, axon: list[SegmentSite]) -> GeneratedStudy:
        """Add the two sites between which the velocity is measured, or say why there is none.

        They span the middle half of the stretch that the spike travels outward, clear of where it starts and ends.
        """
        if not axon:
            return study.with_choice("No velocity: no segment group is marked or named as an axon.")
        distance = self.model.cells[0].type.morphology.distance
        outward = self._outward_stretch(axon)
        if len(outward) < 2 or distance(outward[0].site, outward[-1].site) < _SHORTEST_AXON:
            return study.with_choice(
                f"No velocity: the spike is seen over less than {_SHORTEST_AXON:g} µm of the axon."
            )
        quarter = len(outward) // 4
        near, far = outward[quarter], outward[-1 - quarter]
        if self._height(far) < _HEIGHT_KEPT * self._height(near):
            return study.with_choice("No velocity: the spike fades along the axon, and is not conducted.")
        choice = f"Velocity: from {near} to {far}, {distance(near.site, far.site):.4g} µm on."
        if outward[-1] != axon[-1]:
            choice += f" The spike is not seen beyond {outward[-1]}."
        return study.with_choice(choice, sites={**study.sites, "near": near, "far": far})

    def add_shape(self, study: GeneratedStudy, site_name: str) -> GeneratedStudy:
        """Add the spike's shape and entry ratio at a site, with a step and duration to suit, or say why not."""
        if any("v" in mechanism.after_step for mechanism in self.model.mechanisms):
            return study.with_choice("No entry ratio or spike shape: the cell resets its potential by a rule.")
        site = study.sites[site_name]
        try:
            width = half_width(self.time, self.potentials[site]) * 1e3
        except UndefinedMeasureError:
            return study.with_choice("No entry ratio: the spike does not repolarise.")
        first_peak, *later_peaks = (peak.time * 1e3 for peak in self._peaks(site))
        halfway_to_later = [(time - first_peak) / 2 for time in later_peaks]
        after_peak = rounded(min([LONGEST_SPIKE, *halfway_to_later]))
        last_arrival = max(self._peaks(other)[0].time * 1e3 for other in study.sites.values())
        duration = ceil(1.25 * last_arrival + max(after_peak, 2 * width) + 1)
        step = _step_resolving(width)
        study = replace(study, spike_site=site_name, spike_step=step, spike_duration=duration, after_peak=after_peak)
        ions = self._sodium_ions(site)
        if not ions:
            return study.with_choice(f"No entry ratio: no channel at {site} carries sodium.")
        ion, *others = ions
        choice = f'Entry ratio: of the ion "{ion}" at {site}, until {after_peak:g} ms after the peak.'
        if others:
            choice += f" It leaves out the current of {', '.join(others)}."
        return study.with_choice(choice, sodium=ion)

    def _sodium_ions(self, site: SegmentSite) -> list[str]:
        """List the names under which channels at the site carry sodium. Every spelling of it is "na", the first."""
        names = set()
        for placement in self.model.cells[0].type.placements:
            mechanism = placement.mechanism
            is_here = mechanism.role == "channel" and site.site.section in placement.section_set
            if is_here and resembles(mechanism.ion, "na"):
                names.add(standard_ion(mechanism.ion))
        return sorted(names)


def _step_resolving(width: float) -> float:
    """Give the longest time step that resolves a spike of this half-width, or else the shortest. In ms."""
    for step in SPIKE_STEPS:
        if step * _STEPS_IN_HALF_WIDTH <= width:
            return step
    return SPIKE_STEPS[-1]
