"""The flat form of a channel, pool, synapse, input or point cell."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from hashlib import blake2b
from typing import Literal

from hcnml.model.ions import STANDARD_VARIABLES, concentrations_among, defaults_of, ion_variable, variables_of
from hcnml.symbolic.dimensions import DENSITY_UNITS, POINT_UNITS, Dimension, UnitSystem
from hcnml.symbolic.expression import ZERO, Expr, symbols

Role = Literal["channel", "pool", "point"]
Named = tuple["Mechanism", Mapping[str, float]]
"""A mechanism that has its constants as parameters, and their values."""

RESTING_CONCENTRATIONS = defaults_of(concentrations_among(STANDARD_VARIABLES))
"""In mM, where no pool sets them: NEURON's defaults for calcium."""

ENVIRONMENT = ("v", "t", "dt", "celsius", "area", "vpeer", *STANDARD_VARIABLES)
"""Symbols that the solver provides: mV, ms, ms, °C, µm², mV, and calcium's, as in NEURON.

No variable of a mechanism has one of these names. The solver also provides the symbols of other ions; see ions.py.
"""

SPIKE_COUNT = "spike_count"
"""The state that a mechanism raises to emit an event."""

RANDOM_STREAMS = {"first_seed": (40014, 2147483563), "second_seed": (40692, 2147483399)}
"""The seed parameters of a mechanism that draws random numbers, each with its multiplier and modulus."""


def is_environment(name: str) -> bool:
    """Tell whether the solver provides a symbol."""
    return name in ENVIRONMENT or ion_variable(name) is not None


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
    """A Markov scheme, whose occupancies sum to 1. It starts at its steady state, unless each state has a start."""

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
class _Naming:
    """The means to get a mechanism with its constants named, and the equations for which that holds."""

    folded: Mechanism
    build: Callable[[], Named]

    @cached_property
    def result(self) -> Named:
        return self.build()

    def __reduce__(self) -> tuple[object, ...]:
        # `build` holds a whole document, so its result is pickled in its place.
        return _Naming, (self.folded, partial(tuple, self.result))


@dataclass(frozen=True, eq=False)
class Mechanism:
    """The equations of a channel, pool, synapse, input or point cell.

    Expressions are over its parameters, its states and the environment, in the units of its role.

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
    """Inward positive, as in LEMS. A pool has one if it is also a pump."""
    ion: str | None = None
    """What a channel carries or a pool holds."""
    is_point_cell: bool = False
    exposures: Mapping[str, Exposure] = field(default_factory=dict)
    """All that can be recorded, by path: `kv1/n/q`, `gDensity`. A pool has `concentration` and `extConcentration`."""
    is_private: bool = False
    """For a pool: its ion is only a label, so it sets no concentration for others to read."""
    _naming: _Naming | None = field(default=None, repr=False)

    @property
    def units(self) -> UnitSystem:
        """The system of units that its expressions are in."""
        return POINT_UNITS if self.role == "point" else DENSITY_UNITS

    @property
    def concentrations(self) -> dict[str, Expr]:
        """The concentrations inside and outside that a pool sets, by their symbols."""
        if self.role != "pool" or self.ion is None or self.is_private:
            return {}
        inside, outside, _ = variables_of(self.ion)
        return {
            inside.symbol: self.exposures["concentration"].value,
            outside.symbol: self.exposures["extConcentration"].value,
        }

    @property
    def is_carrier(self) -> bool:
        """Whether it is a channel or a pump: its current is a density, and counts as its ion's."""
        return self.role == "channel" or (self.role == "pool" and self.current != ZERO)

    @cached_property
    def reads(self) -> frozenset[str]:
        """The symbols that its dynamics, or the concentrations that it sets, read."""
        return frozenset(symbols(*self.expressions(), *self.concentrations.values()))

    @property
    def followed_ions(self) -> set[str]:
        """The ions from whose concentrations a pool takes its start values or its own concentrations, without delay."""
        if self.role != "pool":
            return set()
        read = symbols(*self.start.values(), *self.concentrations.values())
        return {variable.ion for variable in concentrations_among(read).values()}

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

        def changed(old: Mechanism) -> Mechanism:
            return replace(
                old,
                start=each(old.start, handlers),
                derivatives=each(old.derivatives),
                schemes=tuple(scheme.mapped(change) for scheme in old.schemes),
                after_step=each(old.after_step, handlers),
                on_event=each(old.on_event, handlers),
                current=change(old.current),
                exposures={path: replace(known, value=change(known.value)) for path, known in old.exposures.items()},
            )

        return self.revised(changed)

    def revised(self, revise: Callable[[Mechanism], Mechanism]) -> Mechanism:
        """Give `revise(self)`, whose form with named constants is revised in the same way when it is asked for."""
        if self._naming is None:
            return revise(self)

        def build() -> Named:
            named, values = self.with_named_constants()
            return revise(named), values

        return revise(self).named_by(build)

    def named_by(self, build: Callable[[], Named]) -> Mechanism:
        """Give the mechanism with `build` as the source of `with_named_constants`. It is called at most once."""
        return replace(self, _naming=_Naming(self, build))

    def with_named_constants(self) -> Named:
        """Give the mechanism with the constants that its files state as further parameters, and their values.

        These are midpoints, scales, rates, Q10 factors and the like, in the mechanism's units. Its own parameters,
        states and exposures keep their names. Mechanisms that differ only in such values have equal named forms.

        A mechanism that was not read from a file, or whose equations `replace` has changed, is given as it is.
        """
        if self._naming is None or self._labelled_alike(self._naming.folded) != self:
            return self, {}
        named, values = self._naming.result
        return (self._labelled_alike(named), values) if values else (self, {})

    def _labelled_alike(self, other: Mechanism) -> Mechanism:
        """Give the other's equations with all that describes this mechanism."""
        described = ("name", "role", "source", "notes", "ion", "is_point_cell", "is_private")
        return replace(other, _naming=None, **{name: getattr(self, name) for name in described})

    @cached_property
    def digest(self) -> bytes:
        """A hash that is equal for the same equations under the same name, whichever document they were read from."""
        tables = [list(table) for table in (self.start, self.derivatives, self.after_step, self.on_event)]
        edges = []
        for scheme in self.schemes:
            edges += [(step.source, step.target) for step in scheme.transitions]
        described = (self.name, self.role, self.ion, self.is_private)
        shape = repr((*described, self.parameters, self.states, tables, edges, list(self.exposures)))
        parts = [*self.expressions(), *(exposure.value for exposure in self.exposures.values())]
        return blake2b(shape.encode() + b"".join(expr.digest for expr in parts), digest_size=16).digest()

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Mechanism) and self.digest == other.digest
