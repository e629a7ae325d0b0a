"""The equations of a ComponentType: syntax, names, cycles and dimensions."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from graphlib import CycleError, TopologicalSorter

from hcnml.diagnostics import ModelError, did_you_mean
from hcnml.lems.document import Document
from hcnml.lems.parser import ambiguity_warnings, parse_attribute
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
    """Give a declaration's dimension.

    None if it is left open or is unreadable, which is reported where it is written.
    """
    with suppress(ModelError):
        dimension = document.units.declared(declaration)
        if declaration.tag == "Constant" and dimension in (None, NONE):
            return document.units.read(declaration, "value").dimension
        is_plain_state = declaration.tag == "StateVariable" and "exposure" not in declaration.attributes
        return dimension or (NONE if is_plain_state else None)
    return None


def check_grouping(findings: Findings, root: Expr, element: Element, attribute: str) -> None:
    """Warn where jLEMS groups an expression otherwise than its author may expect."""
    for surprise in ambiguity_warnings(element, attribute):
        findings.add(surprise)
    for node in walk([root]):
        if node.op != "^" or node.args[0].op != "^":
            continue
        base = node.args[0]
        # A bracket around the base would make the whole start before it.
        if node.span and base.span and node.span[0] == base.span[0]:
            message = "a^b^c is read as (a^b)^c, as in jLEMS; most other languages read a^(b^c)"
            findings.warn("ambiguous-power", message, element.at(attribute, node.span), "add brackets")


class Equations:
    """Checks the equations of one custom type.

    `surroundings` are the names that the components around this type's own could give it.
    """

    def __init__(
        self,
        findings: Findings,
        document: Document,
        component_type: ComponentType,
        surroundings: Mapping[str, Dimension | None],
    ) -> None:
        self.findings = findings
        self.document = document
        self.component_type = component_type
        self.surroundings = surroundings
        self.own = [element for element in component_type.element.descendants() if element.tag in _EXPRESSIONS]
        variables = []
        if component_type.dynamics:
            variables = [element for element in component_type.dynamics.descendants() if element.tag in VARIABLE_TAGS]
        self.declarations = {
            **document.constants,
            **component_type.declared("Requirement"),
            **component_type.values,
            **{element.get("name"): element for element in variables},
        }
        self.parsed: dict[tuple[Element, str], Expr] = {}

    def check(self) -> None:
        """Check the syntax and names of each expression, then gaps between Cases, cycles and dimensions."""
        for element in self.own:
            for attribute in _EXPRESSIONS[element.tag]:
                is_default_case = attribute == "condition" and not element.get(attribute)
                if attribute in element.attributes and not is_default_case:
                    with self.findings.collecting():
                        self._read(element, attribute)
        for variable in self.component_type.element.descendants():
            if variable.tag == "ConditionalDerivedVariable":
                self._check_cases(variable)
        self._check_dimensions(self._derived_in_order())

    def _read(self, element: Element, attribute: str) -> None:
        """Parse an expression, and check that each name in it is declared."""
        is_condition = attribute != "value"
        root = self.parsed[element, attribute] = parse_attribute(element, attribute, is_condition)
        check_grouping(self.findings, root, element, attribute)
        for node in walk([root]):
            name = node.name
            if node.op != "symbol" or name in self.declarations or name == "t":
                continue
            place = element.at(attribute, node.span)
            if name in self.surroundings:
                message = f'{self.component_type.name} reads "{name}" from its surroundings without asking for it'
                self.findings.warn("undeclared-requirement", message, place, f'add <Requirement name="{name}" …/>')
            else:
                hint = did_you_mean(name, self.declarations)
                message = f'"{name}" is not defined in {self.component_type.name}'
                self.findings.error("undefined-symbol", message, place, hint)

    def _check_cases(self, variable: Element) -> None:
        cases = variable.tagged("Case")
        tests = [self.parsed[case, "condition"] for case in cases if (case, "condition") in self.parsed]
        if len(tests) == len(cases) and leaves_gap(tests):
            message = f'for some values no Case of "{variable.get("name")}" holds, and it is then 0'
            self.findings.warn("case-gap", message, variable.at(), "leave the condition off the last Case")

    def _expressions_in(self, declaration: Element) -> Iterator[tuple[Element, str, Expr]]:
        for element in declaration.descendants():
            for attribute in _EXPRESSIONS.get(element.tag, ()):
                if (element, attribute) in self.parsed:
                    yield element, attribute, self.parsed[element, attribute]

    def _derived_in_order(self) -> list[str]:
        """List the derived variables, each after those that it reads. A cycle is reported and then cut."""
        derived = {name: element for name, element in self.declarations.items() if element.tag in _DERIVED}
        reads = {}
        for name, element in derived.items():
            expressions = [expr for _, _, expr in self._expressions_in(element)]
            reads[name] = sorted(symbols(*expressions) & derived.keys())
        while True:
            try:
                return list(TopologicalSorter(reads).static_order())
            except CycleError as problem:
                cycle = problem.args[1][::-1]
                message = f'"{cycle[0]}" depends on itself: {" → ".join(cycle)}'
                self.findings.error("variable-cycle", message, derived[cycle[0]].at())
                reads[cycle[0]] = []

    def _check_dimensions(self, order: list[str]) -> None:
        """Report the dimensions that do not fit.

        As in jLEMS, a wrong `dimension` on a derived variable changes no number if all fits once it is corrected.
        """
        check = self._dimensions(order, trust_declared=True)
        if check.errors:
            as_computed = self._dimensions(order, trust_declared=False)
            if not as_computed.errors:
                check = as_computed
        for mismatch in check.mismatches:
            self.findings.add(mismatch)

    def _declared_dimensions(self, trust_declared: bool) -> Dimensions:
        names: Dimensions = {**self.surroundings, "t": TIME}
        for name, element in self.declarations.items():
            names[name] = declared_dimension(self.document, element)
            exposure = self.component_type.declared("Exposure").get(element.get("exposure"))
            if element.tag == "StateVariable" and exposure:
                names[name] = names[name] or declared_dimension(self.document, exposure)
            elif element.get("dimension") == "none" and names[name] != NONE and not trust_declared:
                # A Constant that has a unit all the same may be meant either way.
                names[name] = None
        return names

    def _dimensions(self, order: list[str], trust_declared: bool) -> DimensionCheck:
        """Check every dimension, taking a derived variable's as declared or, if not `trust_declared`, as computed."""
        names = self._declared_dimensions(trust_declared)
        check = DimensionCheck(self.document.units, names)
        for requirement in self.component_type.element.tagged("Requirement"):
            name = requirement.get("name")
            wording = f'"{name}" is {{found}}, but is required as {{wanted}}'
            check.require(self.surroundings.get(name), names[name], wording, requirement.at("dimension"))
        for name in order:
            declaration = self.declarations[name]
            computed, of_declaration = self._check_derived(check, declaration, names[name])
            if not trust_declared and computed:
                for index in of_declaration:
                    check.mismatches[index] = replace(check.mismatches[index], severity="warning")
                names[name] = computed
            is_zero = self.parsed.get((declaration, "value")) == ZERO
            names[name] = None if is_zero else names[name] or computed
        self._check_exposures(check)
        for element in self.own:
            self._check_statement(check, element)
        return check

    def _is_exposed(self, declaration: Element) -> bool:
        return declaration.get("exposure", declaration.get("name")) in self.component_type.declared("Exposure")

    def _check_derived(
        self, check: DimensionCheck, declaration: Element, declared: Dimension | None
    ) -> tuple[Dimension | None, set[int]]:
        """Check a derived variable's values against its declared dimension.

        Give the one dimension that the values have, if they agree; and the indices of the mismatches that only concern
        the declared one.
        """
        dimensions, of_declaration = [], set()
        for element, attribute, expr in self._expressions_in(declaration):
            dimension = check.of(expr, element, attribute)
            if attribute == "value" and dimension:
                dimensions.append(dimension)
                wording = f'"{declaration.get("name")}" must be {{wanted}}, but its value is {{found}}'
                if not check.require(dimension, declared or dimensions[0], wording, element.at("value")):
                    of_declaration.add(len(check.mismatches) - 1)
        common = dimensions[0] if len(set(dimensions)) == 1 else None
        return common, of_declaration

    def _check_exposures(self, check: DimensionCheck) -> None:
        for variable in self.component_type.element.descendants():
            if variable.tag in VARIABLE_TAGS and self._is_exposed(variable):
                name = variable.get("name")
                exposure = self.component_type.declared("Exposure")[variable.get("exposure", name)]
                wording = f'the exposure "{exposure.get("name")}" must be {{wanted}}, but "{name}" is {{found}}'
                wanted = declared_dimension(self.document, exposure)
                # Only an inherited exposure is a promise to other types.
                is_promised = self._base_exposes(exposure.get("name"))
                check.require(check.names.get(name), wanted, wording, variable.at("dimension"), is_promised)

    def _base_exposes(self, name: str) -> bool:
        lineage = self.component_type.lineage
        if len(lineage) < 2:
            return False
        base = self.document.types.named(lineage[1], self.component_type.element)
        return name in base.declared("Exposure")

    def _check_statement(self, check: DimensionCheck, element: Element) -> None:
        """Check the dimensions of a test, a time derivative or an assignment."""
        if (element, "test") in self.parsed:
            check.of(self.parsed[element, "test"], element, "test")
        elif element.tag in ("TimeDerivative", "StateAssignment") and (element, "value") in self.parsed:
            name = element.get("variable")
            wanted, what = check.names.get(name), f'"{name}"'
            if element.tag == "TimeDerivative":
                wanted = None if wanted is None else wanted / TIME
                what = f'the derivative of "{name}"'
            actual = check.of(self.parsed[element, "value"], element, "value")
            check.require(actual, wanted, f"{what} must be {{wanted}}, but its value is {{found}}", element.at("value"))
