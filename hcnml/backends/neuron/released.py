"""The variables of a mod file that users' scripts may name.

They are derived from the equations with their constants folded, in a fixed order, before any other name is given out.
So neither naming a constant nor a new helper in the template can rename one.
"""

from dataclasses import replace

from hcnml.backends.neuron.variables import Declaration, Variables
from hcnml.backends.plan import Plan
from hcnml.symbolic.dimensions import CONCENTRATION, CONDUCTANCE, CURRENT, NONE, TIME, VOLTAGE, Dimension
from hcnml.symbolic.expression import ZERO, Expr, symbol, symbols

_CONCENTRATION_SCALE = "1e-4"
"""CVode's absolute tolerance, 0.001 by default, is scaled by this for a state in mM. Calcium rests at about 1e-4."""


class ReleasedNames:
    """Declares the states, parameters and RANGE variables of a plan whose costly constants are set apart."""

    def __init__(self, plan: Plan, variables: Variables, defaults: dict[str, float]) -> None:
        self.plan, self.variables = plan, variables
        self.weighted = _only_events_read(plan, "weight")
        """NEURON users expect a synapse's weight to be its NetCon's."""
        if self.weighted:
            variables.spelling["weight"] = "strength"
        self.states: list[Declaration] = []
        self.parameters: list[Declaration] = []
        self.declare_states(plan)
        self.declare_parameters(plan, defaults)
        self.constants = {name: variables.declare(name, NONE) for name in plan.constants}
        self.recorded = {path: self._observable(path, value) for path, value in plan.observed.items()}
        self.coefficients: dict[tuple[str, str], str] = {}
        """By state and part ("inf", "tau" or "rate"), and for a scheme's rates by source and target."""
        self._declare_coefficients()
        self.schemes = {scheme.name: self._declare_scheme(index) for index, scheme in enumerate(plan.schemes)}
        self.has_outward = plan.current != ZERO and not is_ohmic(plan)
        if plan.current != ZERO:
            variables.assigned.append(self.per_area("g", CONDUCTANCE))
        if self.has_outward:
            variables.assigned.append(self.per_area("outward", CURRENT))

    def declare_states(self, plan: Plan) -> None:
        """Declare those of a plan's states that have no name yet."""
        variables, states = self.variables, {}
        for state in plan.states:
            if state.name not in variables.spelling:
                name = variables.spelling[state.name] = variables.fresh_state(state.name)
                scale = _CONCENTRATION_SCALE if state.dimension == CONCENTRATION else ""
                states[state.name] = Declaration(name, variables.unit(state.dimension), scale)
        # nocmodl refuses a STATE that an event sets unless it has a differential equation.
        for name in plan.on_event:
            if name in states and name not in plan.integration():
                variables.assigned.append(states.pop(name))
        self.states += states.values()

    def declare_parameters(self, plan: Plan, defaults: dict[str, float]) -> None:
        """Declare those of a plan's parameters that have no name yet."""
        variables = self.variables
        for parameter in plan.parameters:
            if parameter.name not in variables.spelling:
                default = variables.printer.number(defaults.get(parameter.name, 0))
                unit = variables.unit(parameter.dimension)
                self.parameters.append(Declaration(variables.give(parameter.name), unit, default))

    def per_area(self, name: str, dimension: Dimension) -> Declaration:
        """Give the declaration of a conductance or a current, which is a density unless it is a point process's."""
        is_point = self.plan.mechanism.role == "point"
        return Declaration(name, self.variables.unit(dimension if is_point else dimension * Dimension.of(l=-2)))

    def _observable(self, path: str, value: Expr) -> str:
        if value.op == "symbol" and any(value.name == state.name for state in self.plan.states):
            return self.variables.spelling[value.name]
        return self.variables.declare(f"recorded_{path}", self.plan.mechanism.exposures[path].dimension)

    def _declare_coefficients(self) -> None:
        plan = self.plan
        dimensions = {state.name: state.dimension for state in plan.states}
        wanted: list[tuple[str, str, str, Expr, Dimension]] = []
        for own, (steady, tau) in plan.relaxations.items():
            name = self.variables.spelling[own]
            if steady != ZERO:
                wanted.append((own, "inf", name, steady, dimensions[own]))
            wanted.append((own, "tau", name, tau, TIME))
        wanted += [(own, "rate", own, rate, dimensions[own] / TIME) for own, rate in plan.rates.items()]
        for own, part, stem, value, dimension in wanted:
            if not is_parameter(plan, value, dimension):
                self.coefficients[own, part] = self.variables.declare(f"{stem}_{part}", dimension)

    def _declare_scheme(self, index: int) -> tuple[str, str]:
        """Declare a scheme's distinct rates, and name its block and the procedure for those rates."""
        scheme, seen = self.plan.schemes[index], set()
        for step in scheme.transitions:
            if step.rate not in seen:
                seen.add(step.rate)
                name = self.variables.declare(f"{step.source}_to_{step.target}", NONE / TIME)
                self.coefficients[step.source, f"to {step.target}"] = name
        return self.variables.fresh(scheme.name), self.variables.fresh(f"{scheme.name}_rates")


def with_constants(plan: Plan) -> Plan:
    """Set a plan's costly constants apart. The shares and detours in a scheme's steady state get no variables."""
    states = [state for scheme in plan.schemes for state in scheme.states]
    shares, detours = tuple(f"{state}_per_" for state in states), tuple(f"_via_{state}" for state in states)
    return plan.with_constants(lambda label: not label.startswith(shares) and not label.endswith(detours))


def is_parameter(plan: Plan, value: Expr, dimension: Dimension) -> bool:
    """Tell whether a value is just one of the plan's parameters, of that dimension."""
    return any(value == symbol(parameter.name) and parameter.dimension == dimension for parameter in plan.parameters)


def is_ohmic(plan: Plan) -> bool:
    """Tell whether the current is the conductance times (v − erev)."""
    erev = symbol("erev")
    return plan.current == -(plan.conductance * (erev - symbol("v"))) and is_parameter(plan, erev, VOLTAGE)


def _only_events_read(plan: Plan, name: str) -> bool:
    is_given = any(parameter.name == name for parameter in plan.parameters)
    return is_given and name in symbols(*plan.on_event.values()) and name not in replace(plan, on_event={}).reads()
