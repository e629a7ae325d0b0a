"""Ion channels: parts that do nothing, and their kinetics over the range of membrane potentials."""

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from hcnml.diagnostics import ModelError
from hcnml.lems.document import Document
from hcnml.lems.types import VARIABLE_TAGS
from hcnml.lower.mechanisms import flatten_density
from hcnml.model.mechanism import RESTING_CONCENTRATIONS, Mechanism
from hcnml.model.traces import Samples
from hcnml.read.core_types import is_core
from hcnml.read.element import Element
from hcnml.rules.components import Part
from hcnml.rules.findings import Findings
from hcnml.symbolic.dimensions import ZERO_CELSIUS
from hcnml.symbolic.expression import evaluate, symbols

POTENTIALS = np.arange(-150, 100.25, 0.5)
_CELSIUS = 300 - ZERO_CELSIUS
_ROUNDING = 1e-6
_FASTEST, _SLOWEST = 0.01, 1000.0
"""A gate that is faster than the first, or slower than the second, at every potential is suspect. In ms."""


class _Curve(NamedTuple):
    """A quantity of a gate that depends on the potential. It is never negative."""

    exposure: str
    unit: str
    highest: float = np.inf


_RATE, _TIME_CONSTANT, _STEADY_STATE = _Curve("r", " per ms"), _Curve("t", " ms"), _Curve("x", "", 1.001)
_DEPENDS_ON_PLACEMENT = ("unsupported", "unmet-requirement")


def check_idle_parts(findings: Findings, channel: Part) -> None:
    """Warn of parts that the standard's own equations never read."""
    is_standard = channel.type.dynamics is not None and is_core(channel.type.dynamics)
    if is_standard:
        for part in channel.children:
            if channel.type.is_a("ionChannelPassive"):
                message = f"an ionChannelPassive is always open, so {part.element.title} does nothing"
                findings.warn("no-effect", message, part.element.at(), "make it an ionChannelHH")
            elif channel.type.is_a("ionChannelKS") and part.type.is_a("baseConductanceScaling"):
                findings.warn("no-effect", "the standard's ionChannelKS ignores conductance scaling", part.element.at())
    for gate in channel.children_of_type("gateKS"):
        if gate.type.name == "gateKS" and not any(_reads_rate_scale(part) for part in gate.descendants()):
            for settings in gate.children_of_type("baseQ10Settings"):
                message = "q10Settings on a gateKS does nothing, since none of its rates reads rateScale"
                hint = 'give the rates a type that multiplies by <Requirement name="rateScale" dimension="none"/>'
                findings.warn("no-effect", message, settings.element.at(), hint)


def _reads_rate_scale(part: Part) -> bool:
    if part.type.is_a("gateKS") or part.type.dynamics is None:
        return False
    return any("rateScale" in element.get("value") for element in part.type.dynamics.descendants())


def check_kinetics(findings: Findings, document: Document, channel: Part) -> None:
    """Flatten a channel as a plain density would use it, and check its schemes and its gates' curves."""
    element = channel.element
    attributes = {"ionChannel": element.id, "condDensity": "0", "erev": "0"}
    density = Element("channelDensity", attributes, element.source, element.line, parent=element.parent)
    try:
        mechanism = flatten_density(document, density, document.types.named("channelDensity", element), None).mechanism
    except ModelError as problem:
        for diagnostic in problem.diagnostics:
            if diagnostic.code not in _DEPENDS_ON_PLACEMENT:
                findings.add(diagnostic)
        return
    _check_schemes(findings, channel, mechanism)
    for gate in channel.children_of_type("baseGate"):
        faults = [_check_curve(findings, part, gate, mechanism) for part in gate.descendants()]
        if not any(faults):
            _check_gate(findings, gate, mechanism)


def _path(part: Part) -> str:
    own = part.element.id or part.slot
    return f"{_path(part.parent)}/{own}" if part.parent else own


def _over_potentials(mechanism: Mechanism, part: Part, name: str) -> Samples | None:
    """Evaluate a part's exposure at POTENTIALS, with calcium at rest; None if it also depends on a state."""
    exposure = mechanism.exposures.get(f"{_path(part)}/{name}")
    given: Mapping[str, Any] = {"v": POTENTIALS, "celsius": _CELSIUS, **RESTING_CONCENTRATIONS}
    if exposure is None or not symbols(exposure.value) <= given.keys():
        return None
    return np.broadcast_to(evaluate(exposure.value, given), POTENTIALS.shape)


def _report(findings: Findings, part: Part, what: str, values: Samples, curve: _Curve) -> bool:
    """Warn where a curve is not finite or out of its range, and tell whether it was."""
    not_finite = ~np.isfinite(values)
    out_of_range = (values < -_ROUNDING) | (values > curve.highest)
    if not_finite.any():
        wrong, code, fault = not_finite, "not-finite", "is not finite"
    elif out_of_range.any():
        wrong = out_of_range
        worst = max(values[wrong], key=abs)
        if curve is _STEADY_STATE:
            code, bound = "steady-state-range", "outside 0 to 1"
        else:
            code, bound = "negative-rate", "negative"
        fault = f"is {bound}, reaching {worst:.4g}{curve.unit},"
    else:
        return False
    first, last = POTENTIALS[wrong][[0, -1]]
    where = f"at {first:g} mV" if first == last else f"between {first:g} and {last:g} mV"
    cause = _equation_of(part) or part.element
    hint = "" if cause is part.element else f"it is used at {part.element.at()}"
    findings.warn(code, f"{what} {fault} {where}", cause.at(), hint)
    return True


def _equation_of(part: Part) -> Element | None:
    """Find the equation of a custom rate without parameters, which can only be wrong in its type."""
    if is_core(part.type.element) or part.type.declared("Parameter"):
        return None
    return next((variable for variable in part.type.in_dynamics(*VARIABLE_TAGS) if variable.get("exposure")), None)


def _check_curve(findings: Findings, part: Part, gate: Part, mechanism: Mechanism) -> bool:
    """Check a part of a gate if it is a rate, a time course or a steady state, and tell whether it is faulty."""
    for base, name, curve in (
        ("baseVoltageDepRate", part.slot, _RATE),
        ("baseVoltageDepTime", "time constant", _TIME_CONSTANT),
        ("baseVoltageDepVariable", "steady state", _STEADY_STATE),
    ):
        if part.type.is_a(base):
            values = _over_potentials(mechanism, part, curve.exposure)
            if values is not None:
                return _report(findings, part, f"the {name} of {gate.element.title}", values, curve)
    return False


def _check_gate(findings: Findings, gate: Part, mechanism: Mechanism) -> None:
    """Check the steady state and the time constant that result from a gate's parts."""
    steady, tau, title = (
        _over_potentials(mechanism, gate, "inf"),
        _over_potentials(mechanism, gate, "tau"),
        gate.element.title,
    )
    if steady is not None and _report(findings, gate, f"the steady state of {title}", steady, _STEADY_STATE):
        return
    if tau is None or _report(findings, gate, f"the time constant of {title}", tau, _TIME_CONSTANT):
        return
    if 0 < tau.max() < _FASTEST or tau.min() > _SLOWEST:
        bound = f"above {tau.min():.3g}" if tau.min() > _SLOWEST else f"below {tau.max():.3g}"
        message = f"the time constant of {title} is {bound} ms at every potential; are the units right?"
        findings.warn("unit-slip", message, gate.element.at())


def _check_schemes(findings: Findings, channel: Part, mechanism: Mechanism) -> None:
    """Report the states that stay empty for ever: all lead to the sink, and it does not lead to these."""
    for scheme in mechanism.schemes:
        reached = {scheme.sink()}
        while more := {step.target for step in scheme.transitions if step.source in reached} - reached:
            reached |= more
        for state in _states(channel, mechanism, set(scheme.states) - reached):
            message = f"{state.title} is unreachable: no chain of transitions leads back to it, so it is always empty"
            findings.error("unreachable-state", message, state.at())


def _states(channel: Part, mechanism: Mechanism, names: set[str]) -> Iterator[Element]:
    for part in channel.descendants():
        occupancy = mechanism.exposures.get(f"{_path(part)}/occupancy")
        if occupancy and occupancy.value.name in names:
            yield part.element


def check_connected(findings: Findings, gate: Part) -> None:
    """Report a state that no transition touches, and warn of a gate without an open state.

    This names the state before the scheme as a whole is refused for it.
    """
    if gate.element in findings.misspelt:
        return
    ends = set()
    for transition in gate.children_of_type("KSTransition"):
        ends |= {transition.element.get("from"), transition.element.get("to")}
    states = gate.children_of_type("KSState")
    if len(states) > 1 and ends <= {state.element.id for state in states}:
        for state in states:
            if state.element.id not in ends:
                message = f"{state.element.title} is unreachable: no transition leads to it or from it"
                findings.error("unreachable-state", message, state.element.at())
    if states and all(state.type.is_a("closedState") for state in states):
        findings.warn("no-effect", f"{gate.element.title} has no openState, so it never conducts", gate.element.at())
