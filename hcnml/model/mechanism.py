"""The flat form of a channel, pool, synapse, input or point cell."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from hashlib import blake2b
from typing import Literal

from hcnml.symbolic.dimensions import DENSITY_UNITS, POINT_UNITS, Dimension, UnitSystem
from hcnml.symbolic.expression import ZERO, Expr

Role = Literal["channel", "pool", "point"]

POOL_IONS = ("ca", "ca2")
RESTING_CONCENTRATIONS = {"cai": 5e-5, "cao": 2.0, "ca2i": 5e-5, "ca2o": 2.0}
"""In mM, where no pool sets them: NEURON's defaults for calcium."""

ENVIRONMENT = ("v", "t", "dt", "celsius", "area", "vpeer", "ica", "ica2", *RESTING_CONCENTRATIONS)
"""Symbols that the solver provides: mV, ms, ms, °C, µm², mV, outward mA/cm² and mM, as in NEURON."""

SPIKE_COUNT = "spike_count"
"""The state that a mechanism raises to emit an event."""

RANDOM_STREAMS = {"first_seed": (40014, 2147483563), "second_seed": (40692, 2147483399)}
"""The seed parameters of a mechanism that draws random numbers, each with its multiplier and modulus."""


@dataclass(frozen=True)
class Variable:
    """A parameter or a state of a mechanism."""

    name: str
    dimension: Dimension


@dataclass(frozen=True)
class Exposure:
    """A quantity of a mechanism that can be recorded."""

    value: Expr
    dimension: Dimension


@dataclass(frozen=True)
class Transition:
    """A one-way step between two states of a scheme, at `rate` per ms."""

    source: str
    target: str
    rate: Expr


@dataclass(frozen=True)
class Scheme:
    """A Markov scheme. It starts at its steady state, and its occupancies sum to 1."""

    name: str
    states: tuple[str, ...]
    transitions: tuple[Transition, ...]

    def mapped(self, change: Callable[[Expr], Expr]) -> Scheme:
        """Give the scheme with `change` applied to every rate."""
        return replace(self, transitions=tuple(replace(step, rate=change(step.rate)) for step in self.transitions))

    def sink(self) -> str | None:
        """Find a state that every other can reach. There is one exactly if the steady state is unique."""
        for candidate in self.states:
            if len(self._states_reaching(candidate)) == len(self.states):
                return candidate
        return None

    def _states_reaching(self, target: str) -> set[str]:
        reaching = {target}
        while True:
            sources = {step.source for step in self.transitions if step.target in reaching}
            if sources <= reaching:
                return reaching
            reaching |= sources


@dataclass(frozen=True, eq=False)
class Mechanism:
    """The equations of a channel, pool, synapse, input or point cell.

    Expressions are over its parameters, its states and ENVIRONMENT, in the units of its role.

    `start`, `after_step` and `on_event` give new values of states from the old ones, all at once. A point cell may also
    set "v" after a step.
    """

    name: str
    role: Role
    source: str
    notes: str = ""
    parameters: tuple[Variable, ...] = ()
    states: tuple[Variable, ...] = ()
    start: Mapping[str, Expr] = field(default_factory=dict)
    derivatives: Mapping[str, Expr] = field(default_factory=dict)
    schemes: tuple[Scheme, ...] = ()
    after_step: Mapping[str, Expr] = field(default_factory=dict)
    on_event: Mapping[str, Expr] = field(default_factory=dict)
    current: Expr = ZERO
    """Inward positive, as in LEMS."""
    ion: str | None = None
    """What a channel carries or a pool holds."""
    is_point_cell: bool = False
    exposures: Mapping[str, Exposure] = field(default_factory=dict)
    """All that can be recorded, by path: `kv1/n/q`, `gDensity`. A pool has `concentration` and `extConcentration`."""

    @property
    def units(self) -> UnitSystem:
        """The system of units that its expressions are in."""
        return POINT_UNITS if self.role == "point" else DENSITY_UNITS

    def expressions(self) -> Iterator[Expr]:
        """Give every expression of the dynamics."""
        yield self.current
        for table in (self.start, self.derivatives, self.after_step, self.on_event):
            yield from table.values()
        for scheme in self.schemes:
            yield from (transition.rate for transition in scheme.transitions)

    def mapped(self, change: Callable[[Expr], Expr], handlers: bool = True) -> Mechanism:
        """Give the mechanism with `change` applied to every expression; without `handlers`, to the continuous ones."""

        def each(table: Mapping[str, Expr], wanted: bool = True) -> Mapping[str, Expr]:
            return {name: change(value) for name, value in table.items()} if wanted else table

        return replace(
            self,
            start=each(self.start, handlers),
            derivatives=each(self.derivatives),
            schemes=tuple(scheme.mapped(change) for scheme in self.schemes),
            after_step=each(self.after_step, handlers),
            on_event=each(self.on_event, handlers),
            current=change(self.current),
            exposures={path: replace(known, value=change(known.value)) for path, known in self.exposures.items()},
        )

    @cached_property
    def digest(self) -> bytes:
        """A hash that is equal for the same equations under the same name, whichever document they were read from."""
        tables = [list(table) for table in (self.start, self.derivatives, self.after_step, self.on_event)]
        edges = []
        for scheme in self.schemes:
            edges += [(step.source, step.target) for step in scheme.transitions]
        shape = repr(
            (self.name, self.role, self.ion, self.parameters, self.states, tables, edges, list(self.exposures))
        )
        parts = [*self.expressions(), *(exposure.value for exposure in self.exposures.values())]
        return blake2b(shape.encode() + b"".join(expr.digest for expr in parts), digest_size=16).digest()

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Mechanism) and self.digest == other.digest
