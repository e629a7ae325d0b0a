"""Writing a channel's gates: the standard's own where the equations are those, and small types of its own otherwise."""

from functools import reduce
from itertools import product as pairs
from math import gcd
from typing import NamedTuple

import numpy as np

from hcnml.importers.nmodl import units
from hcnml.importers.nmodl.current_laws import Powers, product
from hcnml.importers.nmodl.document import Document
from hcnml.importers.nmodl.lems_types import TypeWriter
from hcnml.importers.nmodl.nodes import Node, node
from hcnml.importers.nmodl.samples import agree
from hcnml.importers.nmodl.standard_forms import Q10, fixed_value, q10_form, standard_form
from hcnml.names import Namer
from hcnml.symbolic.algebra import linear_slope
from hcnml.symbolic.expression import ONE, ZERO, Expr, substitute, symbol, symbols, walk

_MOST_CANDIDATES = 40


class _Role(NamedTuple):
    """What a gate's child gives: its base type, its exposure and the unit of that."""

    base: str
    exposure: str
    unit: units.Unit
    noun: str


RATE = _Role("Rate", "r", units.PER_MS, "rate")
VARIABLE = _Role("Variable", "x", units.NO_UNIT, "steady state")
TIME = _Role("Time", "t", units.MS, "time constant")


class _Relaxation(NamedTuple):
    steady: Expr
    tau: Expr


def q10_attributes(q10: Q10) -> dict[str, str]:
    """Give the attributes that state a Q10."""
    return {"q10Factor": units.written(q10.factor), "experimentalTemp": units.CELSIUS.quantity(q10.reference)}


def common_power(powers: Powers) -> tuple[Expr, int]:
    """Write a product as one value to a whole power."""
    instances = reduce(gcd, powers.values(), 0) or 1
    return product(Powers({factor: power // instances for factor, power in powers.items()})), instances


class GateWriter:
    """Writes the gates of one channel."""

    def __init__(self, document: Document) -> None:
        self.document = document
        self.ids = Namer(["notes"])
        self.required: dict[str, None] = {}
        """The adjustable symbols that the gates require from the density."""
        self.state_paths: dict[str, str] = {}

    def finish(self, writer: TypeWriter, name: str, description: str) -> str:
        """Add a type to the document, and note what it requires."""
        self.required |= dict.fromkeys(writer.required)
        return writer.finished(name, description)

    def function(self, tag: str, role: _Role, value: Expr, name: str) -> Node:
        """Write a rate, steady state or time constant."""
        if role is TIME:
            if tau := fixed_value(value, self.document):
                return node(tag, type="fixedTimeCourse", tau=units.MS.quantity(tau))
        elif (form := standard_form(value, self.document)) and (role is RATE or form.shape != "HHExpLinear"):
            # The standard's HHExpLinearVariable has no guard against 0/0.
            midpoint, scale = units.MV.quantity(form.midpoint), units.MV.quantity(form.scale)
            rate = role.unit.quantity(form.rate)
            return node(tag, type=form.shape + role.base, rate=rate, midpoint=midpoint, scale=scale)
        reads_calcium = "cai" in symbols(value) and "cai" in self.document.variables.ion_of
        base = f"baseVoltage{'Conc' if reads_calcium else ''}Dep{role.base}"
        writer = TypeWriter(self.document, base, ["v", "caConc"] if reads_calcium else ["v"])
        writer.result(role.exposure, value, role.unit, role.exposure)
        return node(tag, type=self.finish(writer, name, ""))

    def instantaneous(self, value: Expr, instances: int) -> Node:
        """Write a factor that has no state."""
        name = self.ids.fresh(value.label.partition(" ")[0] or "factor")
        steady = self.function("steadyState", VARIABLE, value, name)
        return node("gateHHInstantaneous", steady, id=name, instances=str(instances))

    def hodgkin_huxley(self, state: str, instances: int) -> Node | None:
        """Write a state as one of the standard's gates, if it relaxes to a steady state and starts there."""
        document = self.document
        relaxation = self._relaxation(state)
        if relaxation is None or not document.samples.alike(document.equations.start[state], relaxation.steady, 1e-14):
            return None
        if "t" in symbols(*relaxation):
            return None
        name = self.ids.fresh(state[1:])
        self.state_paths[state[1:]] = f"{name}/q"
        steady, tau = relaxation
        parts = self._parts(document.equations.derivatives[state], state, *self._one_way_rates(state))
        found = self._rates(parts, tau, steady) or self._rates(parts, tau, None)
        if found is None:
            children = [self.function("timeCourse", TIME, tau, f"{name}_tau")]
            children.append(self.function("steadyState", VARIABLE, steady, f"{name}_inf"))
            return node("gateHHtauInf", *children, id=name, instances=str(instances))
        alpha, beta, children = found
        children.append(self.function("forwardRate", RATE, alpha, f"{name}_alpha"))
        children.append(self.function("reverseRate", RATE, beta, f"{name}_beta"))
        if document.samples.alike(alpha / (alpha + beta), steady, 1e-14):
            return node("gateHHrates", *children, id=name, instances=str(instances))
        children.append(self.function("steadyState", VARIABLE, steady, f"{name}_inf"))
        return node("gateHHratesInf", *children, id=name, instances=str(instances))

    def _relaxation(self, state: str) -> _Relaxation | None:
        """Give a state's steady value and time constant, in the author's terms where there are such."""
        equations, samples = self.document.equations, self.document.samples
        rate = equations.derivatives.get(state)
        if rate is None or len(list(equations.of_state(state))) != 2 or equations.states_behind([rate]) != [state]:
            return None
        slope = linear_slope(rate, state)
        if slope is None or not (samples(slope) != 0).all():
            return None
        steady, tau = substitute(rate.called(""), {state: ZERO}) / -slope, ONE / -slope
        parts = self._parts(rate, state)[::-1]
        parts.sort(key=lambda part: not part.label)
        own_steady = next((part for part in parts if samples.alike(part, steady)), steady)
        return _Relaxation(own_steady, next((part for part in parts if samples.alike(part, tau)), tau))

    def _one_way_rates(self, state: str) -> list[Expr]:
        """Give α and β of a derivative that is written as α(1 − m) − βm."""
        rate = self.document.equations.derivatives[state]
        if rate.op not in ("+", "-"):
            return []
        return [substitute(rate.called(""), {state: ZERO}), -substitute(rate.called(""), {state: ONE})]

    @staticmethod
    def _parts(rate: Expr, state: str, *further: Expr) -> list[Expr]:
        """List the parts of a derivative that do not read the state and may be a rate or a gate's curve."""
        reading: set[Expr] = set()
        parts: dict[Expr, None] = {}
        for part in walk([rate]):
            if part.name == state or not reading.isdisjoint(part.args):
                reading.add(part)
                parts |= {arg: None for arg in part.args if arg not in reading}
            elif part.label or part.op == "+":
                parts |= dict.fromkeys([*(part.args if part.op == "+" else ()), part])
        return [*list(parts)[-_MOST_CANDIDATES:], *further]

    def _rates(self, parts: list[Expr], tau: Expr, steady: Expr | None) -> tuple[Expr, Expr, list[Node]] | None:
        """Find α and β whose sum gives `tau` but for a Q10, and whose ratio gives `steady` if that is given."""
        samples = self.document.samples
        candidates = list(pairs(parts, parts)) if steady else [part.args for part in parts if part.op == "+"]
        for alpha, beta in candidates:
            if alpha == beta or self.document.is_static(alpha + beta):
                continue
            first, second = samples(alpha), samples(beta)
            with np.errstate(all="ignore"):
                if steady is not None and not agree(first / (first + second), samples(steady), 1e-14):
                    continue
            are_named = bool(alpha.label and beta.label)
            if (first < 0).any() or (second < 0).any() or not (steady or are_named):
                continue
            if not (are_named or "v" in symbols(alpha) & symbols(beta) or (alpha, beta) == tuple(parts[-2:])):
                continue
            settings = self._q10_settings(ONE / (tau * (alpha + beta)))
            if settings is not None:
                return alpha, beta, settings
        return None

    def _q10_settings(self, factor: Expr) -> list[Node] | None:
        """Give the elements that speed a gate up by a factor; None if there are no such."""
        if constant := fixed_value(factor, self.document):
            return [] if constant == 1 else [node("q10Settings", type="q10Fixed", fixedQ10=units.written(constant))]
        q10 = q10_form(factor, self.document)
        return q10 and [node("q10Settings", type="q10ExpTemp", **q10_attributes(q10))]

    def custom(self, powers: Powers) -> Node:
        """Write any states, and the factor that they give, as a gate of a type of its own."""
        value, instances = common_power(powers)
        writer = TypeWriter(self.document, "gate")
        writer.namer.reserve("inf", "tau")
        states = writer.declare_states([value])
        name = self.ids.fresh("_".join(state[1:] for state in states) if len(states) <= 3 else "gating")
        writer.result("q", value, exposure="q")
        writer.add("DerivedVariable", name="fcond", dimension="none", exposure="fcond", value="q^instances")
        rates = {}
        if value == symbol(states[0]) and (relaxation := self._relaxation(states[0])):
            for exposure, curve, unit in (("inf", relaxation.steady, units.NO_UNIT), ("tau", relaxation.tau, units.MS)):
                writer.add("Exposure", name=exposure, dimension=unit.dimension)
                writer.result(exposure, curve, unit, exposure)
            if relaxation.steady.label and relaxation.tau.label:
                rates[states[0]] = (relaxation.steady - value) / relaxation.tau
        writer.write_dynamics(states, rates)
        self.state_paths |= {state[1:]: f"{name}/{own}" for state, own in writer.state_names.items()}
        return node("gate", id=name, type=self.finish(writer, f"{name}_gate", ""), instances=str(instances))
