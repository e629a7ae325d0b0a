"""A channel held at fixed potentials: where its gates come to rest, and how fast. In mV and ms."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from hcnml.model.circuit import Model, Placement
from hcnml.model.ions import defaults_of
from hcnml.model.markov import steady_state
from hcnml.model.mechanism import Mechanism, Scheme
from hcnml.model.traces import Samples
from hcnml.symbolic.algebra import derivative
from hcnml.symbolic.expression import ZERO, Expr, evaluate, symbols

_SETTLING_STEPS = np.geomspace(1e-4, 1e10, 60)
"""ms. Implicit steps this long end at the steady state, and keep any sum that the equations conserve."""
_NO_DECAY = 1e-13
"""Of the fastest rate. A mode slower than this is a conserved sum."""


@dataclass(frozen=True)
class Gating:
    """A channel's steady states and time constants. Each curve has a value for each potential."""

    open_fraction: Samples | None
    gates: Mapping[str, Samples]
    occupancies: Mapping[str, Samples]
    """Of the states of kinetic schemes."""
    time_constants: Mapping[str, Samples]
    """By state. States that depend on each other have modes instead, the slowest first."""
    factors: Mapping[str, Samples] = field(default_factory=dict)
    """What each gate gives to the open fraction: its steady state to its power."""


def placed_gating(model: Model, placement: Placement, potentials: Samples, calcium: float | None = None) -> Gating:
    """Give the gating of a channel as a model places it, at the model's temperature.

    `calcium` is in mM, and other ions have their defaults. A parameter that varies over the cell has its first value.
    """
    channel = placement.mechanism
    values = {"celsius": model.number(model.celsius), "area": 1.0, "t": 0.0, "dt": 0.0}
    values |= defaults_of(channel.reads | symbols(*(exposure.value for exposure in channel.exposures.values())))
    if calcium is not None:
        values |= {"cai": calcium, "ca2i": calcium}
    for name, value in placement.parameters.items():
        first_scale = float(np.ravel(value.scale)[0])
        values[name] = model.number(value._replace(scale=first_scale))
    return gating(channel, values, potentials)


def gating(channel: Mechanism, fixed: Mapping[str, float], potentials: Samples) -> Gating:
    """Give a channel's gating at each potential. `fixed` has its parameters and the rest of its environment."""
    held: dict[str, Any] = {**fixed, "v": potentials} | {state.name: 0.0 for state in channel.states}
    held |= {name: _curve(value, held) for name, value in channel.start.items()}
    occupancies: dict[str, Samples] = {}
    time_constants: dict[str, Samples] = {}
    groups = list(_coupled(channel.derivatives))
    for names in groups:
        _settle({name: channel.derivatives[name] for name in names}, held)
    for scheme in channel.schemes:
        occupancies |= {name: _curve(value, held) for name, value in steady_state(scheme).items()}
        gate = scheme.name.removesuffix("_scheme")
        time_constants |= _modes(gate, _rate_matrix(scheme, held), len(scheme.states) - 1)
    held |= occupancies
    for names in groups:
        jacobian = _matrix(_slopes({name: channel.derivatives[name] for name in names}), held)
        time_constants |= _modes("+".join(names), jacobian, len(names))
    paths = {tuple(path.split("/")[1:]): exposure.value for path, exposure in channel.exposures.items()}
    gates = {path[0]: _curve(value, held) for path, value in paths.items() if path[1:] == ("q",)}
    gates = gates or {name: held[name] for name in channel.derivatives}
    open_fraction = _curve(paths["fopen",], held) if ("fopen",) in paths else None
    factors = {path[0]: _curve(value, held) for path, value in paths.items() if path[1:] == ("fcond",)}
    return Gating(open_fraction, gates, occupancies, time_constants, factors)


def _curve(expression: Expr, held: Mapping[str, Any]) -> Samples:
    """Evaluate an expression at each potential."""
    return np.broadcast_to(evaluate(expression, held), held["v"].shape).astype(float)


def _matrix(rows: Sequence[Sequence[Expr]], held: Mapping[str, Any]) -> Samples:
    """Evaluate a matrix at each potential, which is the result's first axis."""
    curves = []
    for row in rows:
        curves.append([_curve(entry, held) for entry in row])
    return np.moveaxis(np.array(curves), -1, 0)


def _slopes(rates: Mapping[str, Expr]) -> list[list[Expr]]:
    """Give the Jacobian of the states' rates of change, as expressions."""
    rows = []
    for rate in rates.values():
        rows.append([derivative(rate, state) for state in rates])
    return rows


def _coupled(derivatives: Mapping[str, Expr]) -> Iterator[list[str]]:
    """Give the groups of states whose equations depend on each other."""
    reads = {name: (symbols(rate) & set(derivatives)) | {name} for name, rate in derivatives.items()}
    while reads:
        group = reads.pop(next(iter(reads)))
        while touching := [name for name, used in reads.items() if used & group]:
            for name in touching:
                group |= reads.pop(name)
        yield [name for name in derivatives if name in group]


def _settle(rates: Mapping[str, Expr], held: dict[str, Any]) -> None:
    """Bring coupled states to their steady state in `held`, by ever longer implicit steps."""
    slopes = _slopes(rates)
    for step in _SETTLING_STEPS:
        jacobian = _matrix(slopes, held)
        # With a conserved sum, a step that swamps the identity would leave a singular matrix.
        steps = np.minimum(step, 1e9 / (np.abs(jacobian).max(axis=(1, 2), keepdims=True) + 1e-30))
        flow = steps * _matrix([[rate] for rate in rates.values()], held)
        change = np.linalg.solve(np.eye(len(rates)) - steps * jacobian, flow)
        held.update({name: held[name] + change[:, index, 0] for index, name in enumerate(rates)})


def _rate_matrix(scheme: Scheme, held: Mapping[str, Any]) -> Samples:
    """Give Q at each potential, where the occupancies p follow dp/dt = Q·p."""
    rows = [[ZERO] * len(scheme.states) for _ in scheme.states]
    for step in scheme.transitions:
        source, target = scheme.states.index(step.source), scheme.states.index(step.target)
        rows[target][source] += step.rate
        rows[source][source] -= step.rate
    return _matrix(rows, held)


def _modes(name: str, jacobian: Samples, count: int) -> dict[str, Samples]:
    """Give the time constants of the `count` fastest modes, from the eigenvalues."""
    finite = np.isfinite(jacobian).all(axis=(1, 2))
    rates = np.full(jacobian.shape[:2], np.nan)
    rates[finite] = np.sort(-np.linalg.eigvals(jacobian[finite]).real)
    rates[rates <= _NO_DECAY * rates[:, -1:]] = np.nan
    fastest = rates.T[len(rates.T) - count :]
    modes = [1 / rate for rate in fastest if np.isfinite(rate).any()]
    if len(modes) == 1:
        return {name: modes[0]}
    return {f"{name}, mode {number}": mode for number, mode in enumerate(modes, 1)}
