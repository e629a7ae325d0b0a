"""Choosing which of a mechanism's constants can be parameters, for code that people read and adjust.

A constant is named everywhere or nowhere, so giving its parameter a new value is the same as editing the file.
"""

import math
import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace

from hcnml.diagnostics import ModelError
from hcnml.lems.scope import Attribute, StatedConstant
from hcnml.model.mechanism import ENVIRONMENT, SPIKE_COUNT, Mechanism, Named, Variable
from hcnml.names import Namer
from hcnml.read.core_types import is_core
from hcnml.read.element import Element
from hcnml.symbolic.algebra import linear_slope, remove_singularities
from hcnml.symbolic.dimensions import CURRENT, NONE, TEMPERATURE, TIME, VOLTAGE, ZERO_CELSIUS, Dimension, UnitSystem
from hcnml.symbolic.expression import COMPARISONS, ZERO, Expr, build, number, substitute, symbols, walk

_CHARGE, _AMOUNT = CURRENT * TIME, Dimension.of(n=1)
_PHYSICAL_CONSTANTS = {
    "Faraday": (96485.0, _CHARGE / _AMOUNT),
    "gas": (8.314, _CHARGE * VOLTAGE / TEMPERATURE / _AMOUNT),
    "Avogadro": (6.022e23, NONE / _AMOUNT),
    "elementary charge": (1.602e-19, _CHARGE),
    "Boltzmann": (1.381e-23, _CHARGE * VOLTAGE / TEMPERATURE),
    "zero Celsius": (ZERO_CELSIUS, TEMPERATURE),
    "pi": (math.pi, NONE),
}
_ROUNDED_BY_AUTHORS = 1e-3
_Q10_INTERVAL = (10, TEMPERATURE)
_DECLARATIONS = ("Constant", "Fixed", "Property")
_ONE_OF_A_UNIT = re.compile(r"\s*1(\.0*)?\s*[A-Za-z_]\w+\s*")


def name_constants(
    folded: Mechanism,
    constants: Mapping[Attribute, StatedConstant],
    flatten: Callable[[Mapping[Attribute, str]], Mechanism],
) -> Named:
    """Give the mechanism with as many of its constants named as leave its equations of the same kind.

    `flatten` builds it again, with a symbol for each of the constants that it is given.
    """
    meaningful = {place: stated for place, stated in constants.items() if _is_meaningful(place, stated, folded.units)}
    names = _names(folded, meaningful)
    chosen: dict[Attribute, str] = {}
    mechanism = folded
    # Nearly always all can be named at once. Otherwise halving finds the few that cannot.
    groups = [list(names)] if names else []
    while groups:
        group = groups.pop()
        trial = chosen | {place: names[place] for place in group}
        values = {name: number(constants[place].value) for place, name in trial.items()}
        try:
            attempt = flatten(trial)
        except ModelError:
            attempt = None
        if attempt is not None and _is_of_same_kind(attempt, folded, values):
            chosen, mechanism = trial, attempt
        elif len(group) > 1:
            half = len(group) // 2
            groups += [group[half:], group[:half]]
    return _with_parameters(mechanism, {name: constants[place] for place, name in chosen.items()})


def _with_parameters(mechanism: Mechanism, constants: Mapping[str, StatedConstant]) -> Named:
    """Declare the constants that the dynamics read, and fold in those that could only be recorded."""
    read = symbols(*_dynamics(mechanism))
    values = {name: stated.value for name, stated in constants.items() if name in read}
    unread = {name: number(stated.value) for name, stated in constants.items() if name not in read}
    exposures = {}
    for path, exposure in mechanism.exposures.items():
        exposures[path] = replace(exposure, value=substitute(exposure.value, unread))
    added = [Variable(name, constants[name].dimension) for name in values]
    return replace(mechanism, parameters=(*mechanism.parameters, *added), exposures=exposures), values


def _dynamics(mechanism: Mechanism) -> list[Expr]:
    """List the expressions that bear on a run. A pool acts through what it exposes."""
    exposed = [known.value for path, known in mechanism.exposures.items() if path.endswith("oncentration")]
    return [*mechanism.expressions(), *(exposed if mechanism.role == "pool" else [])]


def _is_meaningful(place: Attribute, stated: StatedConstant, units: UnitSystem) -> bool:
    """Tell whether a value is the modeller's choice, and not the standard's, a unit or a constant of nature."""
    element = place.element
    if is_core(element) or not math.isfinite(stated.value):
        return False
    if element.tag != "Constant":
        return True
    si = stated.value / units.per_si(stated.dimension)
    is_one = math.isclose(si, 1) or stated.value == 1 or _ONE_OF_A_UNIT.fullmatch(element.get("value"))
    if is_one and stated.dimension != NONE:
        return False
    if (stated.value, stated.dimension) == _Q10_INTERVAL:
        return False
    for value, dimension in _PHYSICAL_CONSTANTS.values():
        if stated.dimension in (dimension, NONE) and math.isclose(si, value, rel_tol=_ROUNDED_BY_AUTHORS):
            return False
    return True


def _names(folded: Mechanism, constants: Mapping[Attribute, StatedConstant]) -> dict[Attribute, str]:
    """Name each constant after its user, as `m_forwardRate_midpoint`. One with several users goes by its own name."""
    own = [variable.name for variable in (*folded.parameters, *folded.states)]
    own += [scheme.name for scheme in folded.schemes]
    namer = Namer([*ENVIRONMENT, "attached", SPIKE_COUNT, *own])
    namesakes = Counter(map(_declared_name, constants))
    names = {}
    for place, stated in constants.items():
        name = _declared_name(place)
        if len(set(stated.labels)) == 1:
            name = stated.labels[0]
        elif namesakes[name] > 1 or not namer.is_free(name):
            name = f"{_owner(place.element)}_{name}"
        names[place] = namer.fresh(name)
    return names


def _declared_name(place: Attribute) -> str:
    """Give the name that a type has for a value, which is stated in a component or in the declaration itself."""
    if place.element.tag in _DECLARATIONS:
        return place.element.get("name") or place.element.get("parameter")
    return place.name


def _owner(element: Element) -> str:
    """Name the type that a declaration stands in, or the component."""
    if element.tag in _DECLARATIONS and element.parent is not None:
        return element.parent.get("name")
    return element.id or element.tag


def _is_of_same_kind(named: Mechanism, folded: Mechanism, values: Mapping[str, Expr]) -> bool:
    """Tell whether the named equations keep all the structure that folding their `values` in had shown."""
    if _outline(named, set(values)) != _outline(folded, set()):
        return False
    roots = [*named.expressions(), *(exposure.value for exposure in named.exposures.values())]
    refolded: dict[Expr, Expr] = {}
    for node in walk(roots):
        operands = [refolded[arg] for arg in node.args]
        refolded[node] = build(node.op, *operands) if operands else values.get(node.name, node)
        if _needs_value(node, operands):
            return False
    known: dict[Expr, Expr] = {}
    for root in roots:
        # A singularity that only the values show, as when two constants are equal, would be left in.
        with_values = substitute(root, values)
        if remove_singularities(with_values, (), known) != with_values:
            return False
    return True


def _outline(mechanism: Mechanism, constants: set[str]) -> list[object]:
    """List what a backend's method depends on: the variables, what each equation reads, and which are linear."""
    outline: list[object] = [mechanism.parameters, mechanism.states]
    for table in (mechanism.start, mechanism.derivatives, mechanism.after_step, mechanism.on_event):
        outline.append(list(table))
    for scheme in mechanism.schemes:
        outline.append([(step.source, step.target) for step in scheme.transitions])
    outline += [symbols(expr) - constants for expr in mechanism.expressions()]
    for path, exposure in mechanism.exposures.items():
        outline.append((path, exposure.dimension, symbols(exposure.value) - constants))
    for name, expr in [("v", mechanism.current), *mechanism.derivatives.items()]:
        outline.append(linear_slope(expr, name) is None)
    return outline


def _needs_value(node: Expr, operands: list[Expr]) -> bool:
    """Tell whether an operation is of another kind once its `operands` have the constants' values folded in."""
    is_revealed = [operand.is_number and not arg.is_number for operand, arg in zip(operands, node.args, strict=True)]
    if node.op == "^":
        # A whole power, such as a gate's, is a product.
        return is_revealed[1] and operands[1].value.is_integer()
    if node.op in ("*", "/"):
        # A factor of zero switches a term off, even where that term is not finite.
        return any(revealed and operand == ZERO for revealed, operand in zip(is_revealed, operands, strict=True))
    if node.op in COMPARISONS:
        is_switch = all(operand.is_number for operand in operands)
        return is_switch or _has_fixed_slope_in_time(operands) != _has_fixed_slope_in_time(list(node.args))
    return False


def _has_fixed_slope_in_time(sides: list[Expr]) -> bool:
    slope = linear_slope(sides[0] - sides[1], "t")
    return slope is not None and slope.is_number
