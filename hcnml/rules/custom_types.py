"""A model's own ComponentTypes: what they extend, and the states, ports, regimes and children that they name."""

from collections.abc import Collection, Iterable

from hcnml.diagnostics import did_you_mean
from hcnml.lems.document import Document
from hcnml.lems.types import VARIABLE_TAGS, ComponentType
from hcnml.lower.mechanisms import SURROUNDINGS
from hcnml.read.element import Element
from hcnml.rules.equations import Equations, declared_dimension
from hcnml.rules.findings import Findings
from hcnml.symbolic.dimensions import Dimension

_SELECTABLE = ("Child", "Children", "Attachments", "ComponentReference", "Link", "InstanceRequirement")


def check_type(found: Findings, document: Document, kind: ComponentType, enclosing: Iterable[ComponentType]) -> None:
    """`enclosing` are the types of the components that hold one of this type."""
    surroundings: dict[str, Dimension | None] = dict(SURROUNDINGS)
    if not kind.is_a("basePointCurrentDL"):
        # Anywhere else, V is a slip for v.
        del surroundings["V"]
    for outer in enclosing:
        for declaration in [*outer.values.values(), *outer.in_dynamics(*VARIABLE_TAGS)]:
            for name in {declaration.get("name"), declaration.get("exposure")} - {""}:
                dimension = declared_dimension(document, declaration)
                surroundings[name] = dimension if surroundings.get(name, dimension) == dimension else None
    Equations(found, document, kind, surroundings).check()
    for element in kind.element.descendants():
        _check_names(found, document, kind, element)
    _check_derivatives(found, kind)


def _require(found: Findings, element: Element, attribute: str, known: Collection[str], code: str, what: str) -> None:
    name = element.get(attribute)
    if name not in known:
        found.error(code, f'"{name}" is no {what}', element.at(attribute), did_you_mean(name, known))


def _check_names(found: Findings, document: Document, kind: ComponentType, element: Element) -> None:
    if element.tag in ("TimeDerivative", "StateAssignment"):
        states = [e.get("name") for e in kind.element.descendants() if e.tag == "StateVariable"]
        _require(found, element, "variable", states, "undefined-symbol", f"StateVariable of {kind.name}")
    elif element.tag in ("OnEvent", "EventOut"):
        direction = "in" if element.tag == "OnEvent" else "out"
        what = f'EventPort of {kind.name} with direction="{direction}"'
        _require(found, element, "port", kind.ports(direction) or kind.declared("EventPort"), "unknown-port", what)
    elif element.tag == "Transition":
        regimes = [regime.get("name") for regime in kind.in_dynamics("Regime")]
        _require(found, element, "regime", regimes, "unknown-regime", f"Regime of {kind.name}")
    elif element.tag == "Fixed":
        _require(found, element, "parameter", kind.values, "unknown-parameter", f"Parameter of {kind.name}")
    elif element.tag in _SELECTABLE and element.get("type", "Component") != "Component":
        with found.collecting(element, "type"):
            document.types.named(element.get("type"), element, "type")
    elif element.tag in VARIABLE_TAGS:
        _check_exposure(found, kind, element)
        _check_selection(found, document, kind, element)


def _check_exposure(found: Findings, kind: ComponentType, variable: Element) -> None:
    name, exposures = variable.get("exposure"), kind.declared("Exposure")
    if name and name not in exposures:
        given = {own.get("exposure") for own in kind.in_dynamics(*VARIABLE_TAGS)}
        lacking = [other for other in exposures if other not in given]
        hint = did_you_mean(name, lacking) or f'add <Exposure name="{name}" …/>'
        report = found.error if lacking else found.warn
        report("unknown-exposure", f'{kind.name} has no Exposure "{name}"', variable.at("exposure"), hint)


def _check_selection(found: Findings, document: Document, kind: ComponentType, variable: Element) -> None:
    """A sum over children that do not exist would be a quiet 0."""
    head, slash, rest = variable.get("select").partition("/")
    name = head.partition("[")[0]
    slots = {key: element for tag in _SELECTABLE for key, element in kind.declared(tag).items()}
    if not slash or name in ("", ".", "..", "this", "parent"):
        return
    if name not in slots:
        # Without `reduce`, a step may also be a child's id, and lowering refuses it if there is none.
        if "reduce" in variable.attributes or variable.get("required") == "false":
            message = f'{kind.name} has no children called "{name}"'
            found.error("unknown-path", message, variable.at("select", (0, len(name))), did_you_mean(name, slots))
    elif slots[name].get("type") in document.types.definitions:
        with found.collecting(slots[name], "type"):
            exposure = document.types.named(slots[name].get("type"), slots[name], "type").declared("Exposure").get(rest)
            given, wanted = exposure and declared_dimension(document, exposure), declared_dimension(document, variable)
            if given and wanted and given != wanted:
                describe = document.units.describe
                message = f'"{variable.get("name")}" must be {describe(wanted)}, but "{rest}" is {describe(given)}'
                found.error("dimension-mismatch", message, variable.at("select"))


def _check_derivatives(found: Findings, kind: ComponentType) -> None:
    for block in kind.element.descendants():
        seen = set()
        for element in block.tagged("TimeDerivative"):
            if (name := element.get("variable")) in seen:
                found.error("duplicate-element", f'"{name}" has more than one TimeDerivative', element.at("variable"))
            seen.add(name)
    regimes = kind.in_dynamics("Regime") if kind.element.first("Dynamics") else []
    if regimes and sum(regime.get("initial") == "true" for regime in regimes) != 1:
        found.error("bad-value", f'exactly one Regime of {kind.name} must have initial="true"', regimes[0].at())
