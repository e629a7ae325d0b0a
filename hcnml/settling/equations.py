"""A whole model, with its inputs held as they are just before t = 0, as one system M dy/dt = F(y).

The unknowns y are the mechanisms' states, the pools' concentrations, the ion currents that fill them, and last the
potentials of the nodes, children before parents. In that order Gaussian elimination fills in next to nothing. M is
diagonal: 1 for a state, the capacitance for a node, and 0 for what follows from the others. Units are `Layout`'s.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dgetrf, dgetrs, zgetrf, zgetrs
from scipy.sparse import csc_array
from scipy.sparse.linalg import SuperLU, splu

from hcnml.backends.layout import Layout
from hcnml.model.circuit import InitialState, Model
from hcnml.model.ions import concentrations_among, current_symbol, currents_among, defaults_of, ion_variables
from hcnml.model.mechanism import Mechanism
from hcnml.model.traces import Samples
from hcnml.settling.terms import Terms, terms_of
from hcnml.symbolic.expression import evaluate

Indices = NDArray[np.intp]
JUST_BEFORE_START = -1e-6
"""ms: far more than the margin within which times compare as equal, and far less than any step."""
LARGEST_DENSE = 40
"""Up to so many unknowns, dense matrices are the faster."""
_TO_POINT_UNITS = 1e-2
"""From mA/cm² times µm² to nA."""


@dataclass(eq=False)
class Instances:
    """All instances of one mechanism."""

    terms: Terms
    nodes: Indices
    unknowns: dict[str, Indices]
    """For each variable that the mechanism reads or drives: each instance's place in y."""

    @property
    def mechanism(self) -> Mechanism:
        return self.terms.plan.mechanism


class Structure:
    """What the equations of a model have in common for all its tunable values."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.layout = layout = Layout(model)
        self.size = 0
        read = set().union(*(mechanism.reads for mechanism in layout.groups))
        self.groups = [self._add_states(mechanism, read) for mechanism in layout.groups]
        shared = set().union(*map(self._shared_by, self.groups))
        in_order = [*concentrations_among(shared), *currents_among(shared)]
        self.of_node = {name: self._add_at_nodes(name) for name in in_order}
        """The place in y of each concentration and ion current, by node; −1 where no mechanism has to do with it."""
        self.potentials = self._add(len(layout.parent))[::-1]
        for group in self.groups:
            group.unknowns["v"] = self.potentials[group.nodes]
            group.unknowns["vpeer"] = self.potentials[layout.groups[group.mechanism].peers]
            group.unknowns |= {name: self.of_node[name][group.nodes] for name in self._shared_by(group)}
        self.children = np.flatnonzero(np.array(layout.parent) >= 0)
        self.parents = np.array(layout.parent)[self.children]
        self.parameters = {
            group: {name: layout.column(values) for name, values in layout.groups[group.mechanism].parameters.items()}
            for group in self.groups
        }
        self.resistances = [layout.column(part) for part in layout.resistance]
        self.capacitance = layout.column(layout.capacitance)
        self.start_potential = layout.column(layout.start_potential)
        self.scales = {group: self._scales(group) for group in self.groups}
        self._find_pattern()

    def _add(self, count: int) -> Indices:
        self.size += count
        return np.arange(self.size - count, self.size)

    def _add_states(self, mechanism: Mechanism, read: set[str]) -> Instances:
        taps = [tap for probe in self.model.probes for tap in probe.taps if tap.mechanism == mechanism]
        observed = tuple(dict.fromkeys(tap.exposure for tap in taps))
        terms = terms_of(mechanism, observed, mechanism.is_point_cell, current_symbol(mechanism.ion) in read)
        nodes = np.array(self.layout.groups[mechanism].nodes)
        return Instances(terms, nodes, {name: self._add(len(nodes)) for name in terms.states})

    @staticmethod
    def _shared_by(group: Instances) -> set[str]:
        """Name the concentrations and ion currents that a mechanism reads or drives."""
        names = group.terms.reads | {term.row for term in group.terms.terms}
        return set(ion_variables(names))

    def _add_at_nodes(self, name: str) -> Indices:
        places = np.full(len(self.layout.parent), -1)
        for group in self.groups:
            if name in self._shared_by(group):
                places[group.nodes] = 0
        used = places == 0
        places[used] = self._add(int(used.sum()))
        return places

    def _scales(self, group: Instances) -> Samples:
        """Give the factor of each of a mechanism's terms and slopes in each instance, which makes a current nA."""
        terms, unscaled = group.terms.terms, np.ones(len(group.nodes))
        areas = np.array(self.layout.area)[group.nodes]
        to_nanoamps = unscaled if group.mechanism.role == "point" else _TO_POINT_UNITS * areas
        of_terms = [to_nanoamps if term.role == "current" else unscaled for term in terms]
        return np.array([*of_terms, *(of_terms[index] for index, _ in group.terms.slopes)]).reshape(-1, len(unscaled))

    def _find_pattern(self) -> None:
        """Find where each term goes in F and each slope in J, in the order in which `Equations` lists them."""
        child, parent, diagonal = self.potentials[self.children], self.potentials[self.parents], np.arange(self.size)
        of_terms = [group.unknowns[term.row] for group in self.groups for term in group.terms.terms]
        self.row_of_rate = np.concatenate([diagonal, child, parent, *of_terms])
        rows, columns = [diagonal, child, parent, child, parent], [diagonal, child, parent, parent, child]
        for group in self.groups:
            for term, name in group.terms.slopes:
                rows.append(group.unknowns[group.terms.terms[term].row])
                columns.append(group.unknowns[name])
        entries, self.entry_of_slope = np.unique(
            np.concatenate(columns) * self.size + np.concatenate(rows), return_inverse=True
        )
        self.place_of_entry = entries
        """In the dense matrix, counted column by column."""
        self.row_of_entry = (entries % self.size).astype(np.intc)
        self.first_entry = np.searchsorted(entries, np.arange(self.size + 1) * self.size).astype(np.intc)
        self.diagonal_entries = self.entry_of_slope[: self.size]


class DenseFactors:
    """The LU factors of a small matrix, for which setting up a sparse solver would take longer than solving."""

    def __init__(self, matrix: NDArray[Any]) -> None:
        factorise, self._solve = (zgetrf, zgetrs) if np.iscomplexobj(matrix) else (dgetrf, dgetrs)
        # Rows are in different units, which would mislead the choice of pivots.
        self._row_scales = 1 / np.maximum(np.abs(matrix).max(axis=1), 1e-300)
        self._factors, self._pivots, failure = factorise(matrix * self._row_scales[:, None], overwrite_a=True)
        if failure:
            raise RuntimeError("the matrix is singular")

    def solve(self, right_side: NDArray[Any]) -> NDArray[Any]:
        return np.asarray(self._solve(self._factors, self._pivots, (right_side.T * self._row_scales).T)[0])


@dataclass(frozen=True)
class Linearisation:
    """F and its Jacobian J at one state."""

    structure: Structure
    mass: Samples
    rates: Samples
    slopes: Samples
    """The entries of J."""

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.rates).all() and np.isfinite(self.slopes).all())

    def factorised(self, shift: complex | Samples) -> "SuperLU | DenseFactors":
        """Factorise shift · M − J. Raises RuntimeError if it is singular."""
        structure = self.structure
        entries = -self.slopes.astype(np.result_type(shift, float), copy=False)
        entries[structure.diagonal_entries] += shift * self.mass
        if structure.size <= LARGEST_DENSE:
            dense = np.zeros(structure.size**2, entries.dtype)
            dense[structure.place_of_entry] = entries
            return DenseFactors(dense.reshape(structure.size, structure.size).T)
        matrix = csc_array((entries, structure.row_of_entry, structure.first_entry), (structure.size, structure.size))
        # Columns have a few entries each, too few for SuperLU's dense panels to pay.
        return splu(matrix, permc_spec="NATURAL", diag_pivot_thresh=0.0, relax=1, panel_size=1)


class Equations:
    """The system for one set of tunable values: the model's own, with `changes`."""

    def __init__(self, structure: Structure, changes: Mapping[str, float]) -> None:
        self.structure = structure
        layout, model = structure.layout, structure.model.with_values(changes)
        table = layout.table([changes])[0]
        own, in_parent = (part.numbers(table) for part in structure.resistances)
        self._coupling = 1 / (own + in_parent)[structure.children]
        self._area = np.array(layout.area)
        self.start_potential = structure.start_potential.numbers(table)
        self.gate_potential = model.number(model.gate_potential) if model.gate_potential else None
        surroundings = {"t": JUST_BEFORE_START, "dt": model.phases[-1].step, "celsius": model.number(model.celsius)}
        self.constants: dict[Instances, dict[str, Any]] = {}
        for group, columns in structure.parameters.items():
            parameters = {name: column.numbers(table) for name, column in columns.items()}
            self.constants[group] = {**surroundings, "area": self._area[group.nodes], **parameters}
        self._play_first_samples()
        self.mass = np.zeros(structure.size)
        self.mass[structure.potentials] = structure.capacitance.numbers(table)
        for group in structure.groups:
            for term in group.terms.terms:
                if term.role == "rate":
                    self.mass[group.unknowns[term.row]] = 1
        self._find_defaults()

    def _play_first_samples(self) -> None:
        structure = self.structure
        groups = {group.mechanism: group for group in structure.groups}
        for point, instance in zip(structure.model.points, structure.layout.point_instance, strict=True):
            for name, samples in point.waveforms.items():
                self.constants[groups[point.mechanism]][name][instance] = samples[0]

    def _find_defaults(self) -> None:
        """Give the equation 0 = default − y to each ion current, and to each concentration that no pool sets.

        The channels add their currents to the first kind.
        """
        structure = self.structure
        self._default = np.zeros(structure.size)
        self._has_default = np.zeros(structure.size)
        defaults = defaults_of(structure.of_node)
        for name, places in structure.of_node.items():
            self._default[places[places >= 0]] = defaults[name]
            self._has_default[places[places >= 0]] = 1
        for group in structure.groups:
            for name in group.terms.plan.concentrations:
                self._has_default[group.unknowns[name]] = 0

    def variables(self, group: Instances, y: Samples) -> dict[str, Any]:
        """Give all that a mechanism's expressions read."""
        return self.constants[group] | {name: y[places] for name, places in group.unknowns.items()}

    def start(self, potential: float | None = None) -> Samples:
        """Give the state in which the model starts, or would if its cells started at `potential`.

        This also sets the states that are not solved for.
        """
        structure = self.structure
        y = self._default.copy()
        own = self.start_potential if potential is None else potential
        y[structure.potentials] = self.gate_potential if potential is None and self.gate_potential is not None else own
        for group in structure.groups:
            plan = group.terms.plan
            states = {state.name: np.float64(0) for state in plan.states}
            known = self.variables(group, y) | states | {"t": 0.0}
            states |= zip(plan.start, group.terms.start_values(known), strict=True)
            states |= {name: evaluate(value, known | states) for name, value in plan.concentrations.items()}
            for name, value in states.items():
                if name in group.unknowns:
                    y[group.unknowns[name]] = value
                elif potential is None:
                    self.constants[group][name] = value
        y[structure.potentials] = own
        return y

    def linearised(self, y: Samples) -> Linearisation:
        structure, coupling = self.structure, self._coupling
        child, parent = structure.potentials[structure.children], structure.potentials[structure.parents]
        axial = coupling * (y[parent] - y[child])
        rates = [self._has_default * (self._default - y), axial, -axial]
        slopes = [-self._has_default, -coupling, -coupling, coupling, coupling]
        with np.errstate(all="ignore"):
            for group in structure.groups:
                # One row for each term and then for each slope, and one column for each instance.
                values = np.empty_like(structure.scales[group])
                for row, value in enumerate(group.terms.values_and_slopes(self.variables(group, y))):
                    values[row] = value
                values *= structure.scales[group]
                rates.append(values[: len(group.terms.terms)].ravel())
                slopes.append(values[len(group.terms.terms) :].ravel())
        summed = np.bincount(structure.row_of_rate, np.concatenate(rates)).astype(float, copy=False)
        entries = np.bincount(structure.entry_of_slope, np.concatenate(slopes)).astype(float, copy=False)
        return Linearisation(structure, self.mass, summed, entries)

    def as_initial_state(self, y: Samples) -> InitialState:
        structure = self.structure
        potentials = dict(zip(structure.layout.node, y[structure.potentials].tolist(), strict=True))
        states = {}
        for group in structure.groups:
            names = [*group.terms.states, *group.terms.plan.concentrations]
            states[group.mechanism] = {name: y[group.unknowns[name]] for name in names}
        return InitialState(potentials, states)
