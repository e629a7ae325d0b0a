"""What each name in an instance tree stands for, as a graph over parameters, states and the environment."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

from hcnml.diagnostics import Diagnostic, Location, did_you_mean, refusal, warning
from hcnml.lems.document import Document
from hcnml.lems.instances import Instance
from hcnml.lems.parser import ambiguity_warnings, parse_attribute
from hcnml.model import mechanism as flat
from hcnml.names import Namer
from hcnml.read.element import Element
from hcnml.symbolic.algebra import first_match
from hcnml.symbolic.dimensions import NONE, TIME, Dimension, UnitSystem, tidy
from hcnml.symbolic.expression import COMPARISONS, ONE, ZERO, Expr, build, number, symbol, walk

TIME_TOLERANCE = 5e-10
"""Times in ms this close compare as equal, so that rounding never moves an edge to another step.

It lies between the 1e-10 that NEURON adds to a spike's time and the 1e-9 that the core types call small.
"""
_LONGEST_CHAIN = 150
_POWER_OF_DIMENSION = {"neg": 1, "abs": 1, "sqrt": 0.5, "H": 0}
"""The functions that take any dimension, and the power of it that their result has."""


class Term(NamedTuple):
    """An expression with its physical dimension."""

    expr: Expr
    dimension: Dimension


@dataclass(frozen=True)
class Binding:
    """Where a runtime parameter gets its value: an attribute of `element`, or of whichever root uses the mechanism."""

    element: Element | None
    attribute: str
    dimension: Dimension
    default: float | None = None
    link: Literal["peer", "cell", "attached"] | None = None
    """If given, the parameter follows a variable of those components. `attribute` is the path that `element` reads."""


@dataclass(frozen=True)
class Setting:
    """What surrounds a component."""

    units: UnitSystem
    environment: Mapping[str, Term]
    runtime_depth: int
    """Parameters this near the root stay parameters of the generated code; the others are folded in."""
    owns_voltage: bool = False
    """The root's `potential` is the symbol `v`, and `attached` is the sum of its attachments' currents."""
    is_cell: bool = False
    """Synapses and inputs can be attached to the root."""
    on_request: Callable[[Element], Term | None] = lambda requirement: None
    """Gives what the surroundings have beyond `environment`, to a type that declares a Requirement for it."""


class Attribute(NamedTuple):
    """The place where a file states a value."""

    element: Element
    name: str


class StatedConstant(NamedTuple):
    """A value that a file states and that is no runtime parameter, with the name that each of its users has for it."""

    value: float
    dimension: Dimension
    labels: list[str]


Reader = Callable[[Instance, str, Term], Term]
"""Lets an event handler see what earlier assignments did to a variable."""


class Scope:
    """The names of one instance tree, resolved on demand, and the parameters and states that this has created."""

    def __init__(self, document: Document, root: Instance, setting: Setting, named: Mapping[Attribute, str]) -> None:
        """`named` has a symbol's name for each constant that is not to be folded in."""
        self.document = document
        self.root = root
        self.setting = setting
        self.namer = Namer([*flat.ENVIRONMENT, "attached", flat.SPIKE_COUNT])
        self.parameters: dict[flat.Variable, Binding] = {}
        self.states: dict[str, flat.Variable] = {}
        self.warnings: dict[Diagnostic, None] = {}
        self.constants: dict[Attribute, StatedConstant] = {}
        self._named = named
        self._terms: dict[tuple[Instance, str], Term] = {}
        self._resolving: list[tuple[Instance, str]] = []
        self._tunable: dict[str, Expr] = {}

    def label(self, instance: Instance, name: str) -> str:
        """Build a short name from the model's ids, such as `m_alpha`."""
        parts = [name]
        while instance.parent is not None:
            if not (instance.is_reference and len(instance.parent.children) == 1):
                parts.append(instance.name)
            instance = instance.parent
        return "_".join(reversed(parts))

    def new_state(self, preferred_name: str, dimension: Dimension = NONE) -> Expr:
        """Add a state under a name that is still free, and give its symbol."""
        name = self.namer.fresh(preferred_name)
        self.states[name] = flat.Variable(name, dimension)
        return symbol(name)

    def new_parameter(self, preferred_name: str, binding: Binding) -> Expr:
        """Add a runtime parameter under a name that is still free, and give its symbol."""
        variable = flat.Variable(self.namer.fresh(preferred_name), binding.dimension)
        self.parameters[variable] = binding
        return symbol(variable.name)

    def _linked(self, preferred_name: str, binding: Binding) -> Term:
        """Give the parameter that follows another component's variable, adding it if it is new."""
        for variable, known in self.parameters.items():
            if known == binding:
                return Term(symbol(variable.name), binding.dimension)
        return Term(self.new_parameter(preferred_name, binding), binding.dimension)

    def convert(self, term: Term, dimension: Dimension) -> Expr:
        """Give the term's SI number, read as `dimension`.

        LEMS computes in SI and some core types rely on it, giving a pure number where they declare a voltage.
        """
        per_si = self.setting.units.per_si
        return term.expr if term.dimension == dimension else term.expr * tidy(per_si(dimension / term.dimension))

    def own(self, instance: Instance, name: str) -> Term:
        """Resolve a variable or value that the instance itself declares."""
        key = (instance, name)
        if key not in self._terms:
            declaration = instance.variables.get(name) or instance.type.values[name]
            if key in self._resolving:
                loop = [*self._resolving[self._resolving.index(key) :], key]
                cycle = " → ".join(variable for _, variable in loop)
                raise refusal("variable-cycle", f'"{name}" depends on itself: {cycle}', declaration.at())
            if len(self._resolving) > _LONGEST_CHAIN:
                message = f"more than {_LONGEST_CHAIN} variables depend on each other in a chain"
                raise refusal("limit-exceeded", message, declaration.at())
            self._resolving.append(key)
            try:
                self._terms[key] = self._define(instance, name, declaration)
            finally:
                self._resolving.pop()
        return self._terms[key]

    def _define(self, instance: Instance, name: str, declaration: Element) -> Term:
        dimension = self.document.units.declared(declaration)
        exposure = instance.type.declared("Exposure").get(declaration.get("exposure"))
        if dimension is None and exposure:
            dimension = self.document.units.declared(exposure)
        if declaration.tag == "StateVariable":
            return self._state(instance, name, dimension or NONE)
        if declaration.tag in ("Parameter", "Property", "Constant"):
            return self._value(instance, name, declaration, dimension)
        if declaration.tag == "ConditionalDerivedVariable":
            term = self._cases(instance, declaration, dimension)
        elif "select" in declaration.attributes:
            term = self._selection(instance, declaration, dimension or NONE)
        else:
            term = self.expression(instance, declaration, "value")
        dimension = dimension or term.dimension
        return Term(self.convert(term, dimension).called(self.label(instance, name)), dimension)

    def _state(self, instance: Instance, name: str, dimension: Dimension) -> Term:
        if self.setting.owns_voltage and instance is self.root and instance.variables[name] is instance.type.potential:
            return Term(symbol("v"), dimension)
        # A gate's q and a kinetic state's occupancy are known by their owner's id: m, h, c1.
        goes_by_id = name in ("q", "occupancy") and instance.element.id and self.namer.is_free(instance.name)
        preferred_name = instance.name if goes_by_id else self.label(instance, name)
        return Term(self.new_state(preferred_name, dimension), dimension)

    def _value(self, instance: Instance, name: str, declaration: Element, dimension: Dimension | None) -> Term:
        """Resolve a Parameter, Property or Constant: near the root to a runtime parameter, else to a constant."""
        holder, attribute = instance.element, name
        if declaration.tag == "Constant":
            holder, attribute = declaration, "value"
        elif name in instance.type.declared("Fixed"):
            holder, attribute = instance.type.declared("Fixed")[name], "value"
        elif declaration.tag == "Property" and name not in holder.attributes:
            holder, attribute = declaration, "defaultValue"
        preferred_name = self.label(instance, name)
        if instance is self.root and name == "weight" and declaration.tag == "Property":
            default = self.document.units.read(holder, attribute).si if attribute in holder.attributes else 1.0
            binding = Binding(None, name, dimension or NONE, default)
            return Term(self.new_parameter(preferred_name, binding), binding.dimension)
        if holder is instance.element and self._depth(instance) < self.setting.runtime_depth:
            dimension = dimension or self.document.units.read(holder, attribute).dimension
            binding = Binding(None if instance is self.root else holder, attribute, dimension)
            return Term(self.new_parameter(preferred_name, binding), dimension)
        return self._constant(holder, attribute, dimension, preferred_name)

    def _constant(self, holder: Element, attribute: str, dimension: Dimension | None, preferred_name: str) -> Term:
        """Give an attribute's value as a number, as its symbol if it is named, or as a parameter if it is tunable."""
        # A Constant's unit decides: published types declare "none" and give a unit, which jLEMS accepts.
        quantity = self.document.units.read(holder, attribute, None if holder.tag == "Constant" else dimension)
        address = holder.address(attribute)
        if address in self.document.tunable:
            if address not in self._tunable:
                binding = Binding(holder, attribute, quantity.dimension)
                self._tunable[address] = self.new_parameter(preferred_name, binding)
            term = Term(self._tunable[address], quantity.dimension)
        else:
            place = Attribute(holder, attribute)
            value = tidy(quantity.si * self.setting.units.per_si(quantity.dimension))
            stated = self.constants.setdefault(place, StatedConstant(value, quantity.dimension, []))
            stated.labels.append(preferred_name)
            term = Term(symbol(self._named[place]) if place in self._named else number(value), quantity.dimension)
        return Term(self.convert(term, dimension), dimension) if dimension not in (None, NONE) else term

    @staticmethod
    def _depth(instance: Instance) -> int:
        return 0 if instance.parent is None else 1 + Scope._depth(instance.parent)

    def _cases(self, instance: Instance, declaration: Element, dimension: Dimension | None) -> Term:
        """Resolve a ConditionalDerivedVariable to the value of its first case that holds."""
        cases, otherwise = [], ZERO
        listed = declaration.tagged("Case")
        for case in listed:
            term = self.expression(instance, case, "value")
            dimension = dimension or term.dimension
            if case.get("condition"):
                cases.append((self.test(instance, case, "condition"), self.convert(term, dimension)))
            else:
                otherwise = self.convert(term, dimension)
                if case is not listed[-1]:
                    message = "a <Case> without a condition always holds, so those after it never apply"
                    self.warnings[warning("unreachable-case", message, case.at(), "put it last")] = None
                break
        return Term(first_match(cases, otherwise), dimension or NONE)

    def _selection(self, instance: Instance, declaration: Element, dimension: Dimension) -> Term:
        """Resolve a DerivedVariable that selects its value from other components, or reduces theirs to one."""
        path = declaration.get("select")
        *steps, wanted = path.split("/")
        head = steps[0].partition("[")[0] if steps else ""
        if head in instance.type.declared("Attachments"):
            return self._attached(instance, declaration, dimension)
        if head in instance.type.declared("InstanceRequirement"):
            if "vpeer" not in self.setting.environment:
                raise refusal("unsupported", f'only a synapse has a peer to read "{path}" of', declaration.at("select"))
            if path == f"{head}/v":
                return self.setting.environment["vpeer"]
            return self._linked(f"peer_{wanted}", Binding(declaration, path, dimension, 0.0, "peer"))
        terms = []
        for target in instance.select(steps, declaration):
            name = target.own_name(wanted)
            if name is None:
                message = f'{target.element.title}, a {target.type.name}, does not give the "{wanted}" that is needed'
                raise refusal("unknown-path", message, target.element.at())
            terms.append(self.own(target, name))
        if declaration.get("reduce") == "multiply":
            result = Term(ONE, NONE)
            for term in terms:
                result = Term(result.expr * term.expr, result.dimension * term.dimension)
            return result
        if declaration.get("reduce") == "add" or (not terms and declaration.get("required") == "false"):
            return Term(sum((self.convert(term, dimension) for term in terms), ZERO), dimension)
        if len(terms) != 1:
            message = f'{instance.element.title} needs exactly one "{"/".join(steps)}", and has {len(terms)}'
            raise refusal("missing-element", message, instance.element.at())
        return terms[0]

    def _attached(self, instance: Instance, declaration: Element, dimension: Dimension) -> Term:
        """Give the total of what is attached to the instance. That of the currents in its one list is `attached`."""
        path, reduce = declaration.get("select"), declaration.get("reduce")
        if_empty = 1.0 if reduce == "multiply" else 0.0
        if not self.setting.is_cell or (instance is not self.root and not self.setting.owns_voltage):
            return Term(number(if_empty), dimension)
        lists = list(instance.type.declared("Attachments"))
        slot, _, wanted = path.partition("[*]/")
        if slot not in lists or not reduce or instance is not self.root:
            message = "of what is attached to a cell, only the sum over a whole list can be read, and by the cell"
            raise refusal("unsupported", message, declaration.at("select"))
        binding = Binding(declaration, path, dimension, if_empty, "attached")
        if len(lists) > 1 or wanted not in ("i", "I") or reduce != "add":
            return self._linked(f"{slot}_{wanted.rpartition('/')[2]}", binding)
        if all(variable.name != "attached" for variable in self.parameters):
            self.parameters[flat.Variable("attached", dimension)] = binding
        return Term(symbol("attached"), dimension)

    def lookup(self, instance: Instance, name: str, place: Callable[[], Location], read: Reader | None = None) -> Term:
        """Resolve `name` by its nearest declaration: the instance's, an enclosing one's, or the environment's."""
        if declared := _nearest_declaration(instance, name):
            holder, own = declared
            term = self.own(holder, own)
            return read(holder, own, term) if read else term
        if name in self.document.constants:
            constant = self.document.constants[name]
            return self._constant(constant, "value", self.document.units.declared(constant), name)
        if name in self.setting.environment:
            return self.setting.environment[name]
        if requirement := instance.type.declared("Requirement").get(name):
            if supplied := self.setting.on_request(requirement):
                return supplied
            if "vpeer" in self.setting.environment:
                dimension = self.document.units.declared(requirement) or NONE
                return self._linked(name, Binding(requirement, f"../{name}", dimension, 0.0, "cell"))
            message = f'{instance.type.name} requires "{name}", which nothing around {instance.element.title} gives'
            raise refusal("unmet-requirement", message, instance.element.at())
        hint = did_you_mean(name, [*instance.variables, *instance.type.values, *instance.type.declared("Requirement")])
        raise refusal("undefined-symbol", f'"{name}" is not defined in {instance.type.name}', place(), hint)

    def test(self, instance: Instance, element: Element, attribute: str, read: Reader | None = None) -> Expr:
        """Give an attribute's condition with every name resolved."""
        return self.expression(instance, element, attribute, read, condition=True).expr

    def expression(
        self,
        instance: Instance,
        element: Element,
        attribute: str,
        read: Reader | None = None,
        next_random: Callable[[], Expr] | None = None,
        condition: bool = False,
    ) -> Term:
        """Give an attribute's expression with every name resolved.

        `next_random` supplies a uniform random number for each call of random(). Without it, random() is refused.
        """
        root = parse_attribute(element, attribute, condition)
        self.warnings |= dict.fromkeys(ambiguity_warnings(element, attribute))
        if next_random and any(node.op == "random" for node in walk([root])):
            root = _with_distinct_random_calls(root)
        terms: dict[Expr, Term] = {}
        for node in walk([root]):
            args = [terms[arg] for arg in node.args]
            if node.op == "number":
                terms[node] = Term(number(node.value), NONE)
            elif node.op == "symbol":
                terms[node] = self.lookup(instance, node.name, partial(element.at, attribute, node.span), read)
            elif node.op != "random":
                terms[node] = self._apply(node.op, args)
            elif next_random:
                terms[node] = Term(args[0].expr * next_random(), args[0].dimension)
            else:
                message = "random() is supported in a StateAssignment only, where it is clear how often it is drawn"
                raise refusal("unsupported", message, element.at(attribute, node.span))
        return terms[root]

    def _apply(self, op: str, args: list[Term]) -> Term:
        """Apply an operation to terms, converting them as it needs, and work out the result's dimension."""
        a, b = args[0], args[-1]
        if op == "*":
            return Term(a.expr * b.expr, a.dimension * b.dimension)
        if op == "/":
            return Term(a.expr / b.expr, a.dimension / b.dimension)
        if op in ("+", "-", *COMPARISONS):
            dimension = b.dimension if a.expr == ZERO else a.dimension
            left, right = self.convert(a, dimension), self.convert(b, dimension)
            if op in ("+", "-"):
                return Term(build(op, left, right), dimension)
            if dimension == TIME and op not in ("==", "!="):
                right = right + (TIME_TOLERANCE if op in (">", "<=") else -TIME_TOLERANCE)
            return Term(build(op, left, right), NONE)
        if op in _POWER_OF_DIMENSION:
            return Term(build(op, a.expr), a.dimension ** _POWER_OF_DIMENSION[op])
        if op == "^" and b.expr.is_number and b.dimension == NONE and a.dimension != NONE:
            return Term(build(op, a.expr, b.expr), a.dimension**b.expr.value)
        return Term(build(op, *(self.convert(arg, NONE) for arg in args)), NONE)


def _nearest_declaration(instance: Instance, name: str) -> tuple[Instance, str] | None:
    """Find the instance that declares `name`, this one or an enclosing one, and its own name for it."""
    if name in instance.variables or name in instance.type.values:
        return instance, name
    if name == "t":
        # This is the time, even where an enclosing component has a "t" of its own.
        return None
    holder = instance.parent
    while holder is not None:
        if own := holder.own_name(name):
            return holder, own
        holder = holder.parent
    return None


def _with_distinct_random_calls(node: Expr) -> Expr:
    """Tell equal calls of random() apart by their place, since equal nodes are evaluated once."""
    if not node.args:
        return node
    place = str(node.span) if node.op == "random" else ""
    return Expr(node.op, tuple(map(_with_distinct_random_calls, node.args)), name=place, span=node.span)
