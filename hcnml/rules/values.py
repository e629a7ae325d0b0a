"""Quantities: their units, values that cannot be, and values that look like a slip of the unit."""

from collections.abc import Mapping
from math import inf
from typing import NamedTuple, TypeVar

from hcnml.diagnostics import ModelError
from hcnml.lems.document import Document
from hcnml.lems.types import ComponentType
from hcnml.read.core_types import is_core
from hcnml.read.element import Element
from hcnml.rules.findings import Findings
from hcnml.rules.schema import attributes_of
from hcnml.symbolic.dimensions import CURRENT, VOLTAGE, ZERO_CELSIUS, Dimension

_Bound = TypeVar("_Bound")

_NOT_NEGATIVE, _POSITIVE, _NOT_ZERO, _FRACTION = "0 or more", "above 0", "other than 0", "from 0 to 1"
_HOLDS = {
    _NOT_NEGATIVE: lambda value: value >= 0,
    _POSITIVE: lambda value: value > 0,
    _NOT_ZERO: lambda value: value != 0,
    _FRACTION: lambda value: 0 <= value <= 1,
}
_SCALE = {"scale": _NOT_ZERO}
_Q10 = {"q10Factor": _POSITIVE, "experimentalTemp": _POSITIVE}
_DURATIONS = ("pulseGenerator", "sineGenerator", "rampGenerator", "voltageClamp", "voltageClampTriple")
_POSSIBLE = {
    "baseChannelDensity": {"condDensity": _NOT_NEGATIVE, "permeability": _NOT_NEGATIVE},
    "baseChannelPopulation": {"number": _NOT_NEGATIVE},
    "baseIonChannel": {"conductance": _NOT_NEGATIVE},
    "specificCapacitance": {"value": _POSITIVE},
    "resistivity": {"value": _POSITIVE},
    "baseGate": {"instances": _NOT_NEGATIVE},
    "subGate": {"fractionalConductance": _FRACTION},
    **dict.fromkeys(("HHExpRate", "HHSigmoidRate", "HHExpLinearRate"), _SCALE),
    **dict.fromkeys(("HHExpVariable", "HHSigmoidVariable", "HHExpLinearVariable"), _SCALE),
    "fixedTimeCourse": {"tau": _NOT_NEGATIVE},
    "q10Fixed": {"fixedQ10": _POSITIVE},
    "q10ExpTemp": _Q10,
    "q10ConductanceScaling": _Q10,
    "species": {"initialConcentration": _NOT_NEGATIVE, "initialExtConcentration": _NOT_NEGATIVE},
    "decayingPoolConcentrationModel": {
        "restingConc": _NOT_NEGATIVE,
        "decayConstant": _POSITIVE,
        "shellThickness": _POSITIVE,
    },
    "fixedFactorConcentrationModel": {"restingConc": _NOT_NEGATIVE, "decayConstant": _POSITIVE},
    "expOneSynapse": {"tauDecay": _POSITIVE},
    "expTwoSynapse": {"tauRise": _POSITIVE, "tauDecay": _POSITIVE},
    "expThreeSynapse": {"tauRise": _POSITIVE, "tauDecay1": _POSITIVE, "tauDecay2": _POSITIVE},
    "alphaSynapse": {"tau": _POSITIVE},
    "alphaCurrentSynapse": {"tau": _POSITIVE},
    "tsodyksMarkramDepMechanism": {"initReleaseProb": _FRACTION, "tauRec": _NOT_NEGATIVE},
    "tsodyksMarkramDepFacMechanism": {"initReleaseProb": _FRACTION, "tauRec": _NOT_NEGATIVE, "tauFac": _NOT_NEGATIVE},
    "voltageConcDepBlockMechanism": {
        "blockConcentration": _NOT_NEGATIVE,
        "scalingConc": _POSITIVE,
        "scalingVolt": _NOT_ZERO,
    },
    **{
        name: {"duration": _NOT_NEGATIVE, "simpleSeriesResistance": _POSITIVE, "period": _NOT_ZERO}
        for name in _DURATIONS
    },
    **{name: {"averageRate": _NOT_NEGATIVE} for name in ("spikeGeneratorPoisson", "poissonFiringSynapse")},
    "spikeGenerator": {"period": _POSITIVE},
    "baseCellMembPotCap": {"C": _POSITIVE},
    "connectionWD": {"delay": _NOT_NEGATIVE},
    "networkWithTemperature": {"temperature": _POSITIVE},
    "Simulation": {"length": _NOT_NEGATIVE, "step": _POSITIVE},
}


class _Usual(NamedTuple):
    """Bounds on the size of a value that is not 0, in SI units and in words."""

    low: float
    high: float
    words: str


_TEMPERATURES = _Usual(ZERO_CELSIUS - 5, ZERO_CELSIUS + 60, "from -5 to 60 degC")
_RESTING = _Usual(2e-4, 0.3, "0, or from 0.2 to 300 mV in size")
_SYNAPTIC_TIMES = _Usual(1e-5, 1, "from 0.01 to 1000 ms")
_USUAL = {
    "baseChannelDensity": {"condDensity": _Usual(0, 1e5, "below 10 S_per_cm2"), "erev": _RESTING},
    "initMembPotential": {"value": _RESTING},
    "specificCapacitance": {"value": _Usual(5e-5, 0.5, "from 0.005 to 50 uF_per_cm2")},
    "resistivity": {"value": _Usual(0.05, 50, "from 5 to 5000 ohm_cm")},
    "baseHHRate": {"scale": _Usual(1e-4, inf, "0.1 mV or more in size")},
    "baseHHVariable": {"scale": _Usual(1e-4, inf, "0.1 mV or more in size")},
    "q10ExpTemp": {"experimentalTemp": _TEMPERATURES},
    "q10ConductanceScaling": {"experimentalTemp": _TEMPERATURES},
    "networkWithTemperature": {"temperature": _TEMPERATURES},
    "expOneSynapse": {"tauDecay": _SYNAPTIC_TIMES},
    "expTwoSynapse": {"tauDecay": _SYNAPTIC_TIMES},
    "alphaSynapse": {"tau": _SYNAPTIC_TIMES},
    "decayingPoolConcentrationModel": {"decayConstant": _Usual(1e-4, 10, "from 0.1 ms to 10 s")},
    "fixedFactorConcentrationModel": {"decayConstant": _Usual(1e-4, 10, "from 0.1 ms to 10 s")},
}
_USUAL_BY_DIMENSION: dict[Dimension | None, _Usual] = {
    VOLTAGE: _Usual(0, 1, "within 1000 mV of 0"),
    CURRENT: _Usual(0, 1e-6, "within 1000 nA of 0"),
}
_USUAL_LEAK = _Usual(0, 1e3, "below 100 mS_per_cm2 for a channel without gates")


def check_values(findings: Findings, document: Document, element: Element, component_type: ComponentType) -> None:
    """Check each quantity of a component: its unit, whether it is possible, and whether it is usual."""
    values = {}
    for name in attributes_of(component_type).quantities:
        if name in element.attributes and not (name == "size" and component_type.is_a("basePopulation")):
            with findings.collecting():
                dimension = document.units.declared(component_type.values[name])
                values[name] = document.units.read(element, name, dimension).si
                _check_size(findings, document, element, component_type, name, values[name], dimension)
    power = values.get("instances", 1)
    if component_type.is_a("baseGate") and power >= 0 and (power == 0 or power % 1 != 0):
        message = f"{element.title} is raised to the power {power:g}; instances is usually a whole number from 1"
        findings.warn("bad-number", message, element.at("instances"))
    if component_type.name in ("expTwoSynapse", "blockingPlasticSynapse") and values.get("tauRise", -1) == values.get(
        "tauDecay"
    ):
        message = "tauRise equals tauDecay, so the synapse's peak is 0/0"
        findings.error("impossible-value", message, element.at("tauRise"), "use an alphaSynapse")


def _inherited(table: Mapping[str, Mapping[str, _Bound]], component_type: ComponentType, name: str) -> _Bound | None:
    """Find a table's entry for a parameter under a type or, failing that, under the nearest type that it extends."""
    for base in component_type.lineage:
        if name in table.get(base, ()):
            return table[base][name]
    return None


def _check_size(
    findings: Findings,
    document: Document,
    element: Element,
    component_type: ComponentType,
    name: str,
    value: float,
    dimension: Dimension | None,
) -> None:
    """Report a value that cannot be, or else warn of one that looks like a slip of the unit."""
    demand = _inherited(_POSSIBLE, component_type, name)
    usual = _inherited(_USUAL, component_type, name)
    if name == "condDensity" and _is_leak(document, element):
        usual = _USUAL_LEAK
    elif usual is None and is_core(component_type.element):
        usual = _USUAL_BY_DIMENSION.get(dimension)
    if demand and not _HOLDS[demand](value):
        if usual is _TEMPERATURES:
            demand += " K"
        message = f'{name} of {element.title} must be {demand}, not "{element.get(name)}"'
        is_changed = element.address(name) in document.tunable
        findings.error("impossible-value", message, element.at(name), "a change set it to this" if is_changed else "")
    elif usual and value and not usual.low <= abs(value) <= usual.high:
        message = f'{name} = "{element.get(name)}" in {element.title} is unusual; is the unit right?'
        findings.warn("unit-slip", message, element.at(name), f"it is usually {usual.words}")


def _is_leak(document: Document, density: Element) -> bool:
    """Tell whether a density's channel is of a core type and has no gates."""
    try:
        channel = document.referenced(density, "ionChannel", "baseIonChannel")
    except ModelError:
        return False
    return is_core(document.types.of(channel).element) and not document.types.children(channel, "baseGate")
