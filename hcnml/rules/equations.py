"""The equations of a ComponentType: syntax, names, cycles and dimensions."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from hcnml.diagnostics import ModelError, did_you_mean
from hcnml.lems.document import Document
from hcnml.lems.parser import parse_attribute, surprises
from hcnml.lems.types import VARIABLE_TAGS, ComponentType
from hcnml.read.element import Element
from hcnml.rules.cases import leaves_gap
from hcnml.rules.dimensions import DimensionCheck
from hcnml.rules.findings import Findings
from hcnml.symbolic.dimensions import NONE, TIME, Dimension
from hcnml.symbolic.expression import ZERO, Expr, symbols, walk

_DERIVED = ("DerivedParameter", "DerivedVariable", "ConditionalDerivedVariable")
_EXPRESSIONS = {
    **dict.fromkeys(("DerivedParameter", "DerivedVariable", "TimeDerivative", "StateAssignment"), ("value",)),
    "Case": ("condition", "value"),
    "OnCondition": ("test",),
}
Dimensions = dict[str, Dimension | None]


def declared_dimension(document: Document, declaration: Element) -> Dimension | None:
    """None if it is left open or is unreadable, which is reported where it is written."""
    with suppress(ModelError):
        dimension = document.units.declared(declaration)
        if declaration.tag == "Constant" and dimension in (None, NONE):
            return document.units.read(declaration, "value").dimension
        is_plain_state = declaration.tag == "StateVariable" and "exposure" not in declaration.attributes
        return dimension or (NONE if is_plain_state else None)
    return None


def check_grouping(found: Findings, root: Expr, element: Element, attribute: str) -> None:
    for surprise in surprises(element, attribute):
        found.add(surprise)
    for node in walk([root]):
        # A bracket around the base would make the whole start before it.
        if (
            node.op == "^"
            and (base := node.args[0]).op == "^"
            and node.span
            and base.span
            and node.span[0] == base.span[0]
        ):
            message = "a^b^c is read as (a^b)^c, as in jLEMS; most other languages read a^(b^c)"
            found.warn("ambiguous-power", message, element.at(attribute, node.span), "add brackets")


class Equations:
    """`surroundings` are the names that the components around this type's own could give it."""

    def __init__(
        self, found: Findings, document: Document, kind: ComponentType, surroundings: Mapping[str, Dimension | None]
    ) -> None:
        self.found = found
        self.document = document
        self.kind = kind
        self.surroundings = surroundings
        self.own = [element for element in kind.element.descendants() if element.tag in _EXPRESSIONS]
        variables = [e for e in kind.dynamics.descendants() if e.tag in VARIABLE_TAGS] if kind.dynamics else []
        self.declarations = {
            **document.constants,
            **kind.declared("Requirement"),
            **kind.values,
            **{element.get("name"): element for element in variables},
        }
        self.parsed: dict[tuple[Element, str], Expr] = {}

    def check(self) -> None:
        for element in self.own:
            for attribute in _EXPRESSIONS[element.tag]:
                if attribute in element.attributes and (element.get(attribute) or attribute != "condition"):
                    with self.found.collecting():
                        self._read(element, attribute)
        for variable in self.kind.element.descendants():
            if variable.tag == "ConditionalDerivedVariable":
                self._check_cases(variable)
        self._check_dimensions(self._derived_in_order())

    def _read(self, element: Element, attribute: str) -> None:
        root = self.parsed[element, attribute] = parse_attribute(element, attribute, attribute != "value")
        check_grouping(self.found, root, element, attribute)
        for node in walk([root]):
            name = node.name
            if node.op != "symbol" or name in self.declarations or name == "t":
                continue
            place = element.at(attribute, node.span)
            if name in self.surroundings:
                message = f'{self.kind.name} reads "{name}" from its surroundings without asking for it'
                self.found.warn("undeclared-requirement", message, place, f'add <Requirement name="{name}" …/>')
            else:
                hint = did_you_mean(name, self.declarations)
                self.found.error("undefined-symbol", f'"{name}" is not defined in {self.kind.name}', place, hint)

    def _check_cases(self, variable: Element) -> None:
        cases = variable.tagged("Case")
        tests = [self.parsed[case, "condition"] for case in cases if (case, "condition") in self.parsed]
        if len(tests) == len(cases) and leaves_gap(tests):
            message = f'for some values no Case of "{variable.get("name")}" holds, and it is then 0'
            self.found.warn("case-gap", message, variable.at(), "leave the condition off the last Case")

    def _expressions_in(self, declaration: Element) -> Iterator[tuple[Element, str, Expr]]:
        for element in declaration.descendants():
            for attribute in _EXPRESSIONS.get(element.tag, ()):
                if (element, attribute) in self.parsed:
                    yield element, attribute, self.parsed[element, attribute]

    def _derived_in_order(self) -> list[str]:
        """Each after those that it reads. A cycle is reported and then cut."""
        derived = {name: element for name, element in self.declarations.items() if element.tag in _DERIVED}
        reads = {
            name: sorted(symbols(*(expr for *_, expr in self._expressions_in(element))) & derived.keys())
            for name, element in derived.items()
        }
        while True:
            try:
                return list(TopologicalSorter(reads).static_order())
            except CycleError as problem:
                cycle = problem.args[1][::-1]
                message = f'"{cycle[0]}" depends on itself: {" → ".join(cycle)}'
                self.found.error("variable-cycle", message, derived[cycle[0]].at())
                reads[cycle[0]] = []

    def _check_dimensions(self, order: list[str]) -> None:
        """As in jLEMS, a wrong `dimension` on a derived variable changes no number if all fits once it is corrected."""
        as_declared = self._dimensions(order, trust_labels=True)
        as_computed = self._dimensions(order, trust_labels=False) if as_declared.errors else as_declared
        for found in (as_computed if as_computed.errors == 0 else as_declared).mismatches:
            self.found.add(found)

    def _declared_dimensions(self, trust_labels: bool) -> Dimensions:
        names: Dimensions = {**self.surroundings, "t": TIME}
        for name, element in self.declarations.items():
            names[name] = declared_dimension(self.document, element)
            exposure = self.kind.declared("Exposure").get(element.get("exposure"))
            if element.tag == "StateVariable" and exposure:
                names[name] = names[name] or declared_dimension(self.document, exposure)
            elif element.get("dimension") == "none" and names[name] != NONE and not trust_labels:
                # A Constant that has a unit all the same may be meant either way.
                names[name] = None
        return names

    def _dimensions(self, order: list[str], trust_labels: bool) -> DimensionCheck:
        names = self._declared_dimensions(trust_labels)
        check = DimensionCheck(self.document.units, names)
        for requirement in self.kind.element.tagged("Requirement"):
            name = requirement.get("name")
            wording = f'"{name}" is {{found}}, but is required as {{wanted}}'
            check.require(self.surroundings.get(name), names[name], wording, requirement.at("dimension"))
        for name in order:
            declaration = self.declarations[name]
            before = len(check.mismatches)
            computed, labels = self._derived(check, declaration, names[name])
            if not trust_labels and computed:
                check.mismatches[before:] = [
                    replace(found, severity="warning") if index in labels else found
                    for index, found in enumerate(check.mismatches[before:], before)
                ]
                names[name] = computed
            is_zero = self.parsed.get((declaration, "value")) == ZERO
            names[name] = None if is_zero else names[name] or computed
        self._exposures(check)
        for element in self.own:
            self._statement(check, element)
        return check

    def _is_exposed(self, declaration: Element) -> bool:
        return declaration.get("exposure", declaration.get("name")) in self.kind.declared("Exposure")

    def _derived(
        self, check: DimensionCheck, declaration: Element, declared: Dimension | None
    ) -> tuple[Dimension | None, set[int]]:
        """The one dimension that the values have, if they agree; and which mismatches only concern the declared one."""
        found, labels = [], set()
        for element, attribute, expr in self._expressions_in(declaration):
            dimension = check.of(expr, element, attribute)
            if attribute == "value" and dimension:
                found.append(dimension)
                wording = f'"{declaration.get("name")}" must be {{wanted}}, but its value is {{found}}'
                if not check.require(dimension, declared or found[0], wording, element.at("value")):
                    labels.add(len(check.mismatches) - 1)
        return found[0] if len(set(found)) == 1 else None, labels

    def _exposures(self, check: DimensionCheck) -> None:
        for variable in self.kind.element.descendants():
            if variable.tag in VARIABLE_TAGS and self._is_exposed(variable):
                name = variable.get("name")
                exposure = self.kind.declared("Exposure")[variable.get("exposure", name)]
                wording = f'the exposure "{exposure.get("name")}" must be {{wanted}}, but "{name}" is {{found}}'
                wanted = declared_dimension(self.document, exposure)
                # Only an inherited exposure is a promise to other types.
                is_promised = self._base_exposes(exposure.get("name"))
                check.require(check.names.get(name), wanted, wording, variable.at("dimension"), is_promised)

    def _base_exposes(self, name: str) -> bool:
        bases = [self.document.types.named(base, self.kind.element) for base in self.kind.lineage[1:2]]
        return any(name in base.declared("Exposure") for base in bases)

    def _statement(self, check: DimensionCheck, element: Element) -> None:
        if (element, "test") in self.parsed:
            check.of(self.parsed[element, "test"], element, "test")
        elif element.tag in ("TimeDerivative", "StateAssignment") and (element, "value") in self.parsed:
            name = element.get("variable")
            wanted, what = check.names.get(name), f'"{name}"'
            if element.tag == "TimeDerivative":
                wanted, what = wanted and wanted / TIME, f'the derivative of "{name}"'
            found = check.of(self.parsed[element, "value"], element, "value")
            check.require(found, wanted, f"{what} must be {{wanted}}, but its value is {{found}}", element.at("value"))
