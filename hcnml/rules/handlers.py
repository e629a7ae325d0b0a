"""Handlers of a custom type that hcnml runs as they are written, and jLEMS does not."""

from collections.abc import Mapping

from hcnml.lems.types import ComponentType
from hcnml.read.element import Element
from hcnml.rules.findings import Findings
from hcnml.symbolic.expression import Expr, symbols

Parsed = Mapping[tuple[Element, str], Expr]
"""A type's expressions, by element and attribute."""


def check_handlers(findings: Findings, component_type: ComponentType, parsed: Parsed) -> None:
    """Warn of each handler in the type's own Dynamics that gives another result in jLEMS."""
    dynamics = component_type.element.first("Dynamics")
    if dynamics is None:
        return
    _check_start_order(findings, dynamics, parsed)
    for holder in [dynamics, *dynamics.tagged("Regime")]:
        _check_one_handler_a_port(findings, holder)
    regimes = {regime.get("name") for regime in dynamics.tagged("Regime")}
    for handler in [*dynamics.tagged("OnCondition"), *dynamics.tagged("OnEvent")]:
        for transition in handler.tagged("Transition"):
            if transition.get("regime") not in regimes:
                continue  # That is an error of its own.
            message = "this <Transition> is taken, but jLEMS ignores one that is outside every <Regime>"
            findings.warn("ambiguous-handler", message, transition.at(), "move its handler into a <Regime>")


def _check_start_order(findings: Findings, dynamics: Element, parsed: Parsed) -> None:
    """Warn where OnStart reads a state before it sets it. jLEMS runs OnStart several times, and so sees the value."""
    assignments = []
    for block in dynamics.tagged("OnStart"):
        assignments += block.tagged("StateAssignment")
    derived = {}
    for variable in [*dynamics.tagged("DerivedVariable"), *dynamics.tagged("ConditionalDerivedVariable")]:
        derived[variable.get("name")] = variable
    unset = {assignment.get("variable") for assignment in assignments} - derived.keys()
    for assignment in assignments:
        for name in sorted(_names_behind(assignment, derived, parsed) & unset):
            message = f'OnStart reads "{name}" before it sets it; jLEMS repeats OnStart, and may start elsewhere'
            findings.warn("ambiguous-handler", message, assignment.at("value"), f'set "{name}" first')
        unset.discard(assignment.get("variable"))


def _names_behind(assignment: Element, derived: Mapping[str, Element], parsed: Parsed) -> set[str]:
    """Give the names that an assignment reads, itself or through derived variables."""
    found: set[str] = set()
    pending = [assignment]
    while pending:
        for element in pending.pop().descendants():
            own = [parsed[element, attribute] for attribute in ("value", "condition") if (element, attribute) in parsed]
            for name in symbols(*own) - found:
                found.add(name)
                if name in derived:
                    pending.append(derived[name])
    return found


def _check_one_handler_a_port(findings: Findings, holder: Element) -> None:
    ports = set()
    for handler in holder.tagged("OnEvent"):
        port = handler.get("port")
        if port in ports:
            message = f'every <OnEvent> of the port "{port}" runs, but in jLEMS only the last does'
            findings.warn("ambiguous-handler", message, handler.at("port"), "join them into one")
        ports.add(port)
