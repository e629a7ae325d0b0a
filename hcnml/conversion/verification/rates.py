"""Comparing start values, currents and rates of change, point by point on a grid.

The translation's equations are evaluated at NEURON's own states, so no method of integration comes between them.
"""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from hcnml.backends.plan import plan
from hcnml.conversion.verification import trial as protocol
from hcnml.conversion.verification.trial import Trial
from hcnml.conversion.verification.verdicts import DisagreementError, InconclusiveError
from hcnml.model.circuit import Model, Placement, PointProcess
from hcnml.model.ions import ion_variables
from hcnml.model.markov import balances
from hcnml.symbolic.algebra import derivative
from hcnml.symbolic.evaluation import CompiledExpressions
from hcnml.symbolic.expression import ZERO, Expr, symbol, symbols

TOLERANCE = 1e-4
Columns = dict[str, np.ndarray]


class _Pair(NamedTuple):
    """One way of measuring a quantity at every point, on both sides. Differences up to `floor` are rounding."""

    original: np.ndarray
    translated: np.ndarray
    floor: np.ndarray | float


class _Part:
    """One of the mechanisms that the written file became, in terms of the mod file's names."""

    def __init__(self, model: Model, placed: Placement | PointProcess, paths: Mapping[str, str]) -> None:
        self.mechanism = mechanism = placed.mechanism
        self._parameters = {name: model.number(value) for name, value in placed.parameters.items()}
        self.states = {}
        """The mechanism's own name for each of the mod file's states."""
        for name, path in paths.items():
            for exposed, exposure in mechanism.exposures.items():
                if f"/{exposed}".endswith(f"/{path}") and exposure.value.op == "symbol":
                    self.states[name] = exposure.value.name
        self.start = plan(mechanism, mechanism.exposures).start
        self.rates = dict(mechanism.derivatives)
        for scheme in mechanism.schemes:
            self.rates |= balances(scheme)
        self.outflows = {name: derivative(rate, name) * symbol(name) for name, rate in self.rates.items()}
        self.occupancies = {name for scheme in mechanism.schemes for name in scheme.states}
        self._compiled: dict[tuple[Expr, ...], tuple[CompiledExpressions, set[str]]] = {}

    def evaluated(self, table: Mapping[str, Expr], surroundings: Columns, states: Columns) -> Columns:
        """Evaluate expressions at every point."""
        roots = tuple(table.values())
        if roots not in self._compiled:
            self._compiled[roots] = CompiledExpressions(roots), symbols(*roots)
        compiled, names = self._compiled[roots]
        ions = {name: surroundings[variable.neuron_name] for name, variable in ion_variables(names).items()}
        values = compiled({**surroundings, **ions, **self._parameters, **states})
        return {name: value + np.zeros(protocol.POINTS) for name, value in zip(table, values, strict=True)}

    def unsettled_share(self, surroundings: Columns, states: Columns) -> np.ndarray | float:
        """Bound the occupancy that NEURON leaves unsettled: its steady state is one implicit step of 1e9 ms."""
        outflows: dict[str, Expr] = {}
        for scheme in self.mechanism.schemes:
            for step in scheme.transitions:
                outflows[step.source] = outflows.get(step.source, ZERO) + step.rate
        rates = list(self.evaluated(outflows, surroundings, states).values())
        return np.minimum(1e-8 / np.abs(rates).min(axis=0), 1.0) if rates else 0.0

    def at(self, started: Columns, surroundings: Columns, original: Columns) -> Columns:
        """Give the states that stand for NEURON's. One that NEURON hides is known only if nothing drives it."""
        states = started | self.evaluated(self.mechanism.after_step, surroundings, started)
        states |= {name: np.full(protocol.POINTS, np.nan) for name in [*self.rates, *self.mechanism.on_event]}
        return states | {own: original[name] for name, own in self.states.items() if name in original}


class GridComparison:
    """Compares one condition's grid."""

    def __init__(self, trial: Trial, number: int, model: Model, recordings: Columns) -> None:
        self._trial, self._condition = trial, trial.conditions[number]
        self._grid = trial.grid(self._condition)
        self._recordings = {
            key.split(" ", 2)[2]: column for key, column in recordings.items() if key.startswith(f"grid {number} ")
        }
        self._parts = list(_parts(trial, model))
        self._pairs: dict[tuple[str, str], list[_Pair]] = {}
        self._compared = 0
        self._has_hidden_states = False

    def run(self) -> None:
        """Raise DisagreementError unless each quantity agrees at each point, by some length of step."""
        with np.errstate(all="ignore"):
            for index in range(len(self._trial.probing_steps)):
                if self._read(index, "current"):
                    self._collect(index)
            for (what, name), pairs in self._pairs.items():
                self._judge(what, name, pairs)
        if self._parts and not self._compared:
            raise InconclusiveError(f"NEURON gives no numbers on the grid at {self._condition.celsius:g} °C")

    def _read(self, index: int, moment: str) -> Columns:
        prefix = f"{index} {moment} "
        return {key.removeprefix(prefix): column for key, column in self._recordings.items() if key.startswith(prefix)}

    def _surroundings(self, potential: str, step: float) -> Columns:
        trial, condition = self._trial, self._condition
        numbers = {"celsius": condition.celsius, "area": trial.area(condition), "t": 3 * step, "dt": step}
        numbers |= {f"i{ion}": 0.0 for ion in trial.translation.ions}
        constant = {name: np.full(protocol.POINTS, value) for name, value in numbers.items()}
        return constant | self._grid | {"v": self._grid[potential]}

    def _add(
        self, what: str, name: str, original: np.ndarray, translated: np.ndarray, floor: np.ndarray | float
    ) -> None:
        self._pairs.setdefault((what, name), []).append(_Pair(original, translated, floor))

    def _collect(self, index: int) -> None:
        step = self._trial.probing_steps[index]
        start, first, before, after, currents = (
            self._read(index, moment) for moment in ("start", "first", "before", "after", "current")
        )
        pooled = [one.neuron_name for one in self._trial.recorded]
        at_start = self._surroundings("v_start", 0.0) | {name: start[name] for name in pooled}
        ion_currents = {f"i{ion}": currents[f"i{ion}"] for ion in self._trial.translation.ions}
        around = self._surroundings("v", step) | ion_currents | {name: before[name] for name in pooled}
        outward: Columns = {}
        for part in self._parts:
            started = part.evaluated(part.start, at_start, {})
            unsettled = part.unsettled_share(at_start, started)
            # INITIAL may take a step of its own, which is small but not 0 at the shortest step.
            rates = part.evaluated(part.rates, at_start, started).items()
            one_step = {own: 2 * min(self._trial.probing_steps) * np.nan_to_num(np.abs(rate)) for own, rate in rates}
            for name, value in self._visible(part, at_start, started).items():
                for original in (start, first) if name in start else ():
                    floor = 1e-7 * _largest(original[name]) + unsettled + one_step.get(part.states.get(name, ""), 0)
                    self._add("the start value of", name, original[name], value, floor)
            visible = {own for name, own in part.states.items() if name in before}
            self._has_hidden_states |= not visible >= {*part.rates, *part.mechanism.on_event}
            old, new = part.at(started, around, before), part.at(started, around, after)
            for name, value in self._concentrations(part, around, old).items():
                self._add("the value of", name, before[name], value, 0.0)
            self._collect_rates(part, step, around, old, new)
            ion = part.mechanism.ion or ""
            outward[ion] = outward.get(ion, 0.0) - part.evaluated({"": part.mechanism.current}, around, old)[""]
        self._collect_currents(outward, currents)

    def _visible(self, part: _Part, surroundings: Columns, states: Columns) -> Columns:
        named = {name: states[own] for name, own in part.states.items() if own in states}
        return named | self._concentrations(part, surroundings, states)

    def _concentrations(self, part: _Part, surroundings: Columns, states: Columns) -> Columns:
        table = {}
        for one in self._trial.recorded:
            if part.mechanism.role == "pool" and one.ion == part.mechanism.ion:
                exposure = "concentration" if one.quantity == "inside" else "extConcentration"
                table[one.neuron_name] = part.mechanism.exposures[exposure].value
        return part.evaluated(table, surroundings, states)

    def _collect_rates(self, part: _Part, step: float, around: Columns, old: Columns, new: Columns) -> None:
        """Hold NEURON's change in a step to the rate at its start, at its end or between, as methods differ."""
        later = around | {"t": around["t"] + step}
        at_old, at_new = part.evaluated(part.rates, around, old), part.evaluated(part.rates, later, new)
        outflows = part.evaluated(part.outflows, around, old)
        stepped = old | {name: old[name] + step * rate for name, rate in at_old.items()}
        bounded = stepped | part.evaluated(part.mechanism.after_step, around, stepped)
        for name, own in part.states.items():
            if own in part.rates:
                change = (new[own] - old[own]) / step
                # A net rate may be the small difference of large flows, and an occupancy that of 1 and the others.
                size = 1.0 if own in part.occupancies else _largest(old[own])
                floor = 1e-12 * size + 1e-7 * _typical(at_old[own]) + 1e-6 * np.nan_to_num(np.abs(outflows[own]))
                between = (at_old[own] + at_new[own]) / 2
                to_bound = np.where(bounded[own] != stepped[own], (bounded[own] - old[own]) / step, between)
                for rate in (at_old[own], at_new[own], between, to_bound):
                    self._add("the rate of change of", name, change, rate, floor)

    def _collect_currents(self, outward: Columns, recorded: Columns) -> None:
        variables = self._trial.translation.variables
        injected = variables.file.names_after("ELECTRODE_CURRENT")
        source = protocol.SOURCE_CONDUCTANCE * (self._grid["v"] - protocol.SOURCE_REVERSAL)
        totals: Columns = {}
        names: dict[str, str] = {}
        for name, ion in variables.currents().items():
            own = recorded[name] - source * (ion in self._trial.driven)
            totals[ion or ""] = totals.get(ion or "", 0.0) + (-own if name in injected else own)
            names[ion or ""] = name
        for ion, total in totals.items() if self._parts else ():
            floor = 1e-9 * _typical(total) + 1e-16 * (ion in self._trial.driven) + 1e-30
            self._add("the current", names[ion], total, outward.get(ion, 0 * total), floor)

    def _judge(self, what: str, name: str, pairs: list[_Pair]) -> None:
        excess = []
        for original, translated, floor in pairs:
            ratio = np.abs(original - translated) / (TOLERANCE * np.abs(original) + floor + 1e-300)
            is_missing = np.isfinite(original) & np.isnan(translated) & (not self._has_hidden_states)
            excess.append(np.where(is_missing, np.inf, ratio))
        # Where NEURON has no number, or hides a state that the quantity needs, only the traces can tell.
        best = np.fmin.reduce(np.array(excess))
        self._compared += int(np.isfinite(best).sum())
        if (best > 1).any():
            point = int(np.nanargmax(best))
            closest = pairs[int(np.nanargmin(np.array(excess)[:, point]))]
            potential = self._grid["v_start" if "start" in what else "v"][point]
            message = (
                f"{what} {name} is {closest.original[point]:.6g} in NEURON and {closest.translated[point]:.6g} in the "
                f"translation, at {potential:.1f} mV and {self._condition.celsius:g} °C"
            )
            raise DisagreementError(message, name)


def _parts(trial: Trial, model: Model) -> Iterator[_Part]:
    paths = trial.translation.state_paths
    clamped = next(index for index, cell in enumerate(model.cells) if cell.type.name == "trial_clamped")
    for placement in model.cells[clamped].type.placements:
        if placement.id in paths:
            yield _Part(model, placement, paths[placement.id])
    for point in model.points:
        # The standard's own synapses have states of their own, so only their traces are compared.
        if point.place.cell == clamped and not point.id.startswith("trial_") and paths and trial.is_point:
            yield _Part(model, point, *paths.values())


def _largest(values: np.ndarray) -> float:
    sizes = np.abs(values[np.isfinite(values)])
    return float(np.percentile(sizes, 90)) if sizes.size else 0.0


def _typical(values: np.ndarray) -> float:
    sizes = np.abs(values[np.isfinite(values)])
    return float(np.median(sizes)) if sizes.size else 0.0
