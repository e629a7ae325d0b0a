"""Ion channels: parts that do nothing, and their kinetics over the range of membrane potentials."""

from collections.abc import Iterator, Mapping
from typing import Any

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
_CURVES = {
    "baseVoltageDepRate": ("r", "rate", " per ms", np.inf),
    "baseVoltageDepTime": ("t", "time constant", " ms", np.inf),
    "baseVoltageDepVariable": ("x", "steady state", "", 1.001),
}
_DEPENDS_ON_PLACEMENT = ("unsupported", "unmet-requirement")


def check_idle_parts(found: Findings, channel: Part) -> None:
    """Parts that the standard's own equations never read."""
    is_standard = channel.kind.dynamics is not None and is_core(channel.kind.dynamics)
    for part in channel.children if is_standard else ():
        if channel.kind.is_a("ionChannelPassive"):
            message = f"an ionChannelPassive is always open, so {part.element.title} does nothing"
            found.warn("no-effect", message, part.element.at(), "make it an ionChannelHH")
        elif channel.kind.is_a("ionChannelKS") and part.kind.is_a("baseConductanceScaling"):
            found.warn("no-effect", "the standard's ionChannelKS ignores conductance scaling", part.element.at())
    for gate in channel.having("gateKS"):
        if gate.kind.name == "gateKS" and not any(_reads_rate_scale(part) for part in gate.descendants()):
            for settings in gate.having("baseQ10Settings"):
                message = "q10Settings on a gateKS does nothing, since none of its rates reads rateScale"
                hint = 'give the rates a type that multiplies by <Requirement name="rateScale" dimension="none"/>'
                found.warn("no-effect", message, settings.element.at(), hint)


def _reads_rate_scale(part: Part) -> bool:
    if part.kind.is_a("gateKS") or part.kind.dynamics is None:
        return False
    return any("rateScale" in element.get("value") for element in part.kind.dynamics.descendants())


def check_kinetics(found: Findings, document: Document, channel: Part) -> None:
    element = channel.element
    attributes = {"ionChannel": element.id, "condDensity": "0", "erev": "0"}
    density = Element("channelDensity", attributes, element.source, element.line, parent=element.parent)
    try:
        mechanism = flatten_density(document, density, document.types.named("channelDensity", element), None).mechanism
    except ModelError as problem:
        for diagnostic in problem.diagnostics:
            if diagnostic.code not in _DEPENDS_ON_PLACEMENT:
                found.add(diagnostic)
        return
    _check_schemes(found, channel, mechanism)
    for gate in channel.having("baseGate"):
        faults = [_check_curve(found, part, gate, mechanism) for part in gate.descendants()]
        if not any(faults):
            _check_gate(found, gate, mechanism)


def _path(part: Part) -> str:
    own = part.element.id or part.slot
    return f"{_path(part.parent)}/{own}" if part.parent else own


def _curve(mechanism: Mechanism, part: Part, name: str) -> Samples | None:
    """At rest as far as calcium goes; None if it also depends on a state."""
    exposure = mechanism.exposures.get(f"{_path(part)}/{name}")
    given: Mapping[str, Any] = {"v": POTENTIALS, "celsius": _CELSIUS, **RESTING_CONCENTRATIONS}
    if exposure is None or not symbols(exposure.value) <= given.keys():
        return None
    return np.broadcast_to(evaluate(exposure.value, given), POTENTIALS.shape)


def _report(found: Findings, part: Part, what: str, values: Samples, unit: str, highest: float) -> bool:
    if not np.isfinite(values).all():
        wrong, code, fault = ~np.isfinite(values), "not-finite", "is not finite"
    elif (wrong := (values < -_ROUNDING) | (values > highest)).any():
        worst = values[wrong][np.abs(values[wrong]).argmax()]
        code = "negative-rate" if highest == np.inf else "steady-state-range"
        fault = f"is {'negative' if highest == np.inf else 'outside 0 to 1'}, reaching {worst:.4g}{unit},"
    else:
        return False
    first, last = POTENTIALS[wrong][[0, -1]]
    where = f"at {first:g} mV" if first == last else f"between {first:g} and {last:g} mV"
    cause = _equation_of(part) or part.element
    hint = "" if cause is part.element else f"it is used at {part.element.at()}"
    found.warn(code, f"{what} {fault} {where}", cause.at(), hint)
    return True


def _equation_of(part: Part) -> Element | None:
    """A custom rate without parameters can only be wrong in its type."""
    if is_core(part.kind.element) or part.kind.declared("Parameter"):
        return None
    return next((variable for variable in part.kind.in_dynamics(*VARIABLE_TAGS) if variable.get("exposure")), None)


def _check_curve(found: Findings, part: Part, gate: Part, mechanism: Mechanism) -> bool:
    for base, (name, what, unit, highest) in _CURVES.items():
        if part.kind.is_a(base) and (values := _curve(mechanism, part, name)) is not None:
            what = f"the {part.slot if base.endswith('Rate') else what} of {gate.element.title}"
            return _report(found, part, what, values, unit, highest)
    return False


def _check_gate(found: Findings, gate: Part, mechanism: Mechanism) -> None:
    steady, tau, title = _curve(mechanism, gate, "inf"), _curve(mechanism, gate, "tau"), gate.element.title
    if steady is not None and _report(found, gate, f"the steady state of {title}", steady, "", 1.001):
        return
    if tau is None or _report(found, gate, f"the time constant of {title}", tau, " ms", np.inf):
        return
    if 0 < tau.max() < _FASTEST or tau.min() > _SLOWEST:
        bound = f"above {tau.min():.3g}" if tau.min() > _SLOWEST else f"below {tau.max():.3g}"
        message = f"the time constant of {title} is {bound} ms at every potential; are the units right?"
        found.warn("unit-slip", message, gate.element.at())


def _check_schemes(found: Findings, channel: Part, mechanism: Mechanism) -> None:
    """Every state leads to the sink, so one that the sink does not lead to stays empty for ever."""
    for scheme in mechanism.schemes:
        reached = {scheme.sink()}
        while more := {step.target for step in scheme.transitions if step.source in reached} - reached:
            reached |= more
        for state in _states(channel, mechanism, set(scheme.states) - reached):
            message = f"{state.title} is unreachable: no chain of transitions leads back to it, so it is always empty"
            found.error("unreachable-state", message, state.at())


def _states(channel: Part, mechanism: Mechanism, names: set[str]) -> Iterator[Element]:
    for part in channel.descendants():
        occupancy = mechanism.exposures.get(f"{_path(part)}/occupancy")
        if occupancy and occupancy.value.name in names:
            yield part.element


def check_connected(found: Findings, gate: Part) -> None:
    """A state that no transition touches, named before the scheme as a whole is refused for it."""
    ends = {part.element.get(side) for part in gate.having("KSTransition") for side in ("from", "to")}
    states = gate.having("KSState")
    if gate.element not in found.misspelt and len(states) > 1 and ends <= {state.element.id for state in states}:
        for state in states:
            if state.element.id not in ends:
                message = f"{state.element.title} is unreachable: no transition leads to it or from it"
                found.error("unreachable-state", message, state.element.at())
    if states and gate.element not in found.misspelt and all(state.kind.is_a("closedState") for state in states):
        found.warn("no-effect", f"{gate.element.title} has no openState, so it never conducts", gate.element.at())
