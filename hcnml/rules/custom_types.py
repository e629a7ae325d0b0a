"""A model's own ComponentTypes: what they extend, and the states, ports, regimes and children that they name."""

from collections.abc import Collection, Iterable

from hcnml.diagnostics import did_you_mean
from hcnml.lems.document import Document
from hcnml.lems.types import VARIABLE_TAGS, ComponentType
from hcnml.lower.mechanisms import SURROUNDINGS
from hcnml.read.element import Element
from hcnml.rules.equations import Equations, declared_dimension
from hcnml.rules.findings import Findings
from hcnml.rules.handlers import check_handlers
from hcnml.symbolic.dimensions import Dimension

_SELECTABLE = ("Child", "Children", "Attachments", "ComponentReference", "Link", "InstanceRequirement")


def check_type(
    findings: Findings, document: Document, component_type: ComponentType, enclosing: Iterable[ComponentType]
) -> None:
    """Check a custom type's equations and the names that it uses.

    `enclosing` are the types of the components that hold one of this type.
    """
    surroundings: dict[str, Dimension | None] = dict(SURROUNDINGS)
    if not component_type.is_a("basePointCurrentDL"):
        # Anywhere else, V is a slip for v.
        del surroundings["V"]
    for outer in enclosing:
        for declaration in [*outer.values.values(), *outer.in_dynamics(*VARIABLE_TAGS)]:
            for name in {declaration.get("name"), declaration.get("exposure")} - {""}:
                dimension = declared_dimension(document, declaration)
                surroundings[name] = dimension if surroundings.get(name, dimension) == dimension else None
    equations = Equations(findings, document, component_type, surroundings)
    equations.check()
    check_handlers(findings, component_type, equations.parsed)
    for element in component_type.element.descendants():
        _check_names(findings, document, component_type, element)
    _check_derivatives(findings, component_type)


def _require(
    findings: Findings, element: Element, attribute: str, known: Collection[str], code: str, what: str
) -> None:
    name = element.get(attribute)
    if name not in known:
        findings.error(code, f'"{name}" is no {what}', element.at(attribute), did_you_mean(name, known))


def _check_names(findings: Findings, document: Document, component_type: ComponentType, element: Element) -> None:
    if element.tag in ("TimeDerivative", "StateAssignment"):
        states = [state.get("name") for state in component_type.element.descendants() if state.tag == "StateVariable"]
        _require(findings, element, "variable", states, "undefined-symbol", f"StateVariable of {component_type.name}")
    elif element.tag in ("OnEvent", "EventOut"):
        direction = "in" if element.tag == "OnEvent" else "out"
        what = f'EventPort of {component_type.name} with direction="{direction}"'
        ports = component_type.ports(direction) or component_type.declared("EventPort")
        _require(findings, element, "port", ports, "unknown-port", what)
    elif element.tag == "Transition":
        regimes = [regime.get("name") for regime in component_type.in_dynamics("Regime")]
        _require(findings, element, "regime", regimes, "unknown-regime", f"Regime of {component_type.name}")
    elif element.tag == "Fixed":
        what = f"Parameter of {component_type.name}"
        _require(findings, element, "parameter", component_type.values, "unknown-parameter", what)
    elif element.tag in _SELECTABLE and element.get("type", "Component") != "Component":
        with findings.collecting(element, "type"):
            document.types.named(element.get("type"), element, "type")
    elif element.tag in VARIABLE_TAGS:
        _check_exposure(findings, component_type, element)
        _check_selection(findings, document, component_type, element)


def _check_exposure(findings: Findings, component_type: ComponentType, variable: Element) -> None:
    name, exposures = variable.get("exposure"), component_type.declared("Exposure")
    if name and name not in exposures:
        given = {own.get("exposure") for own in component_type.in_dynamics(*VARIABLE_TAGS)}
        lacking = [other for other in exposures if other not in given]
        hint = did_you_mean(name, lacking) or f'add <Exposure name="{name}" …/>'
        report = findings.error if lacking else findings.warn
        report("unknown-exposure", f'{component_type.name} has no Exposure "{name}"', variable.at("exposure"), hint)


def _check_selection(findings: Findings, document: Document, component_type: ComponentType, variable: Element) -> None:
    """Check the children and the exposure that a `select` names.

    A sum over children that do not exist would be a quiet 0.
    """
    head, slash, rest = variable.get("select").partition("/")
    name = head.partition("[")[0]
    slots: dict[str, Element] = {}
    for tag in _SELECTABLE:
        slots.update(component_type.declared(tag))
    if not slash or name in ("", ".", "..", "this", "parent"):
        return
    if name not in slots:
        # Without `reduce`, a step may also be a child's id, and lowering refuses it if there is none.
        if "reduce" in variable.attributes or variable.get("required") == "false":
            message = f'{component_type.name} has no children called "{name}"'
            findings.error("unknown-path", message, variable.at("select", (0, len(name))), did_you_mean(name, slots))
    elif slots[name].get("type") in document.types.definitions:
        with findings.collecting(slots[name], "type"):
            child_type = document.types.named(slots[name].get("type"), slots[name], "type")
            exposure = child_type.declared("Exposure").get(rest)
            given = declared_dimension(document, exposure) if exposure else None
            wanted = declared_dimension(document, variable)
            if given and wanted and given != wanted:
                describe = document.units.describe
                message = f'"{variable.get("name")}" must be {describe(wanted)}, but "{rest}" is {describe(given)}'
                findings.error("dimension-mismatch", message, variable.at("select"))


def _check_derivatives(findings: Findings, component_type: ComponentType) -> None:
    """Check that no block gives a state two derivatives, and that exactly one regime is the initial one."""
    for block in component_type.element.descendants():
        seen = set()
        for element in block.tagged("TimeDerivative"):
            name = element.get("variable")
            if name in seen:
                message = f'"{name}" has more than one TimeDerivative'
                findings.error("duplicate-element", message, element.at("variable"))
            seen.add(name)
    regimes = component_type.in_dynamics("Regime") if component_type.element.first("Dynamics") else []
    initial_regimes = [regime for regime in regimes if regime.get("initial") == "true"]
    if regimes and len(initial_regimes) != 1:
        message = f'exactly one Regime of {component_type.name} must have initial="true"'
        findings.error("bad-value", message, regimes[0].at())
