"""A mechanism's class with the further methods that the adaptive method calls."""

from collections.abc import Collection, Mapping

from hcnml.backends.continuous import continuous
from hcnml.backends.numpy.classes import MechanismClass, Method
from hcnml.backends.plan import Plan
from hcnml.model.markov import balances
from hcnml.names import Namer
from hcnml.symbolic.expression import ZERO, Expr


class ContinuousClass(MechanismClass):
    """The class for an export with an adaptive run. templates/numpy/adaptive.py.j2 says what each method is for."""

    def __init__(
        self, plan: Plan, constants: Mapping[str, float], namer: Namer, read_currents: Collection[str] = ()
    ) -> None:
        super().__init__(plan, constants, namer, read_currents)
        equations = continuous(plan)
        sizes = {self.attribute(name): size for name, size in equations.smallest_sizes.items()}
        rates = dict(equations.rates)
        for scheme in equations.schemes:
            rates |= balances(scheme)
        if rates:
            self.attributes["smallest_sizes"] = repr(sizes).replace("'", '"')
            keys = [f'"{self.attribute(name)}"' for name in rates]
            self._add("derivatives", self._returning(keys, list(rates.values())))
        if equations.has_hidden_edges:
            self.attributes["has_hidden_edges"] = "True"
        if equations.current != ZERO:
            self._add_value("outward", equations.current)
        if equations.due != ZERO:
            self._add_value("is_due", equations.due)
        if equations.edges:
            lines, edges = self._compute({f"edge_{index}": edge for index, edge in enumerate(equations.edges)})
            self._add("edges", [*lines, f"return [{', '.join(edges)}]"])
        self._add("set_concentrations", self._assign(plan.concentrations))
        self._add("renew", self._assign(equations.timed if plan.observed else {}))
        self._add("jump", self._assign(plan.after_step))

    def _add(self, name: str, lines: list[str]) -> None:
        if lines:
            self.methods.append(Method(f"{name}(self, simulation)", lines))

    def _add_value(self, name: str, value: Expr) -> None:
        lines, (text,) = self._compute({name: value})
        self._add(name, [*lines, f"return {text}"])
