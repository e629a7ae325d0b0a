"""The dimension of an expression, and where its parts do not fit together."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import isfinite

from hcnml.diagnostics import Diagnostic, Location, Severity
from hcnml.lems.units import UnitTable
from hcnml.read.element import Element
from hcnml.symbolic.dimensions import NONE, Dimension
from hcnml.symbolic.expression import COMPARISONS, Expr, build, walk


def _is_harmless(ratio: Dimension) -> bool:
    """Tell whether a dimension holds only temperature and concentration.

    Kelvin and millimolar are the units of SI and of NEURON alike, so dropping them means one thing everywhere.
    """
    mass, length, time, current, _, amount, light = ratio.exponents
    return not (mass or time or current or light or length + 3 * amount)


def constant_parts(root: Expr) -> dict[Expr, float]:
    """Give the value of each node that holds no name."""
    values: dict[Expr, float] = {}
    for node in walk([root]):
        if node.is_number:
            values[node] = node.value
        elif node.args and node.op != "random" and all(arg in values for arg in node.args):
            values[node] = build(node.op, *(values[arg] for arg in node.args)).value
    return values


@dataclass
class DimensionCheck:
    """Works out the dimensions of expressions, and keeps the mismatches.

    None stands for any dimension: that of a literal 0, of an unknown name, or of a part already reported.
    """

    units: UnitTable
    names: Mapping[str, Dimension | None]
    mismatches: list[Diagnostic] = field(default_factory=list)

    @property
    def errors(self) -> int:
        """Count the mismatches that are errors."""
        return len([mismatch for mismatch in self.mismatches if mismatch.severity == "error"])

    def require(
        self, found: Dimension | None, wanted: Dimension | None, wording: str, place: Location, matters: bool = True
    ) -> bool:
        """Tell whether two dimensions agree, and keep a mismatch if not: an error if it `matters`.

        `wording` has a place for the name of each dimension, {found} and {wanted}.
        """
        if found is None or wanted is None or found == wanted:
            return True
        message = wording.replace("{found}", self._named(found)).replace("{wanted}", self._named(wanted))
        severity: Severity = "error" if matters and not _is_harmless(found / wanted) else "warning"
        hint = "scale by a <Constant> that carries the unit" if NONE in (found, wanted) else ""
        self.mismatches.append(Diagnostic(severity, "dimension-mismatch", message, place, hint))
        return False

    def _named(self, dimension: Dimension) -> str:
        return "a pure number" if dimension == NONE else self.units.describe(dimension)

    def of(self, root: Expr, element: Element, attribute: str) -> Dimension | None:
        """Give the dimension of an expression, which was read from `attribute` of `element`."""
        constants = constant_parts(root)
        known: dict[Expr, Dimension | None] = {}
        for node in walk([root]):
            if node in constants:
                known[node] = NONE if constants[node] else None
            elif node.op == "symbol":
                known[node] = self.names.get(node.name)
            else:
                first, last = known[node.args[0]], known[node.args[-1]]
                known[node] = self._apply(node, first, last, constants.get(node.args[-1]), element, attribute)
        return known[root]

    def _apply(
        self,
        node: Expr,
        a: Dimension | None,
        b: Dimension | None,
        power: float | None,
        element: Element,
        attribute: str,
    ) -> Dimension | None:
        """Give an operation's dimension from those of its first and last operands, `a` and `b`.

        `power` is the value of the last operand, if that is constant.
        """

        def fits(found: Dimension | None, wanted: Dimension | None, wording: str, part: Expr) -> bool:
            return found == wanted or self.require(found, wanted, wording, element.at(attribute, part.span))

        op = node.op
        if op in ("*", "/"):
            if a is None or b is None:
                return None
            return a * b if op == "*" else a / b
        if op in ("+", "-"):
            wording = "cannot add {found} to {wanted}" if op == "+" else "cannot subtract {found} from {wanted}"
            return (a or b) if fits(b, a, wording, node) else None
        if op in COMPARISONS:
            fits(b, a, "cannot compare {wanted} with {found}", node)
        elif op in ("neg", "abs", "random"):
            return a
        elif op == "sqrt":
            return None if a is None else a**0.5
        elif op == "^" and power is not None and isfinite(power):
            return None if a is None else a**power
        elif op == "^":
            fits(b, NONE, "an exponent must be a pure number, not {found}", node.args[1])
            return a if fits(a, NONE, "{found} can only be raised to a literal power", node.args[0]) else None
        elif op not in ("and", "or", "H"):
            fits(a, NONE, f"the argument of {op} must be a pure number, not {{found}}", node.args[0])
        return NONE
