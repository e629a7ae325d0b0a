"""Which parts of the solver an export's runs use. The others are left out of it."""

from collections.abc import Collection, Mapping
from typing import Any

from hcnml.backends.numpy.classes import MechanismClass
from hcnml.model.ions import concentrations_among, defaults_of


class Needs:
    """What the templates ask before they print a part. `runs` are the entries of runs.json."""

    def __init__(self, classes: Collection[MechanismClass], runs: Collection[Mapping[str, Any]]) -> None:
        def any_run_has(key: str) -> bool:
            return any(run[key] not in (None, []) for run in runs)

        self.functions: set[str] = set()
        variables: set[str] = set()
        for mechanism_class in classes:
            self.functions |= mechanism_class.functions
            variables |= mechanism_class.plan.reads() | set(mechanism_class.plan.concentrations)
        plans = [mechanism_class.plan for mechanism_class in classes]
        self.schemes = any(plan.schemes for plan in plans)
        self.points = any(plan.mechanism.role == "point" for plan in plans)
        self.observing = any(plan.observed for plan in plans)
        self.celsius = "celsius" in variables
        self.peers = "vpeer" in variables
        self.concentrations = defaults_of(concentrations_among(variables))
        self.ion_currents = any_run_has("pooled_ions")

        sources = []
        self.cable = self.branches = False
        for run in runs:
            sources += run["sources"]
            for node, parent in enumerate(run["nodes"]["parent"]):
                self.cable |= parent >= 0
                self.branches |= parent not in (-1, node - 1)
        self.spikes = bool(sources)
        self.thresholds = any("threshold" in source for source in sources)
        self.emitters = any("mechanism" in source for source in sources)
        self.events = any_run_has("events") or any(source["targets"] for source in sources)

        self.adaptive = any_run_has("tolerance")
        self.waveforms = any_run_has("waveforms")
        self.links = any("links" in run for run in runs)
        self.initial_state = any_run_has("initial_state")
        self.gate_potential = any_run_has("gate_potential")
        self.settling = any(len(run["phases"]) > 1 for run in runs)
        optional = {
            "sources": self.spikes,
            "events": self.events,
            "tolerance": self.adaptive,
            "waveforms": self.waveforms,
            "initial_state": self.initial_state,
            "gate_potential": self.gate_potential,
        }
        self.absent = [key for key, is_needed in optional.items() if not is_needed]
        """Keys that the solver refuses to find filled in by hand, since it would pass over them."""
