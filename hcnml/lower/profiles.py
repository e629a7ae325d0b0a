"""Parameters that vary with the distance from the root."""

import numpy as np

from hcnml.diagnostics import did_you_mean, refusal
from hcnml.lems.parser import parse_attribute
from hcnml.lems.units import plain_number
from hcnml.lower.segments import SegmentTree
from hcnml.model.cable import Morphology, Site
from hcnml.model.traces import Samples
from hcnml.read.element import Element
from hcnml.symbolic.expression import evaluate, walk

_PATH_LENGTH = "Path Length from root"


def profile(
    variable_parameter: Element, tree: SegmentTree, morphology: Morphology, sections: tuple[int, ...]
) -> Samples:
    """Evaluate a variableParameter, in SI units, at the centre of each compartment of `sections`."""
    value = variable_parameter.first("inhomogeneousValue")
    if value is None:
        raise refusal("missing-element", "<variableParameter> needs an <inhomogeneousValue>", variable_parameter.at())
    group, parameter = _definition(value, tree, variable_parameter.get("segmentGroup", "all"))
    if parameter.get("metric", _PATH_LENGTH) != _PATH_LENGTH:
        raise refusal("unsupported", f'the only supported metric is "{_PATH_LENGTH}"', parameter.at("metric"))
    expression = parse_attribute(value, "value")
    variable = parameter.require("variable")
    for node in walk([expression]):
        if node.op == "random":
            raise refusal("unsupported", "random() is not supported in a density", value.at("value", node.span))
        if node.op == "symbol" and node.name != variable:
            message = f'"{node.name}" is not defined; the variable here is "{variable}"'
            raise refusal("undefined-symbol", message, value.at("value", node.span))
    distances = np.array([morphology.distance_from_root(site) for site, _ in morphology.compartments(sections)])
    ends = []
    for number in tree.members(group):
        segment = morphology.segments[number]
        ends += [morphology.distance_from_root(Site(segment.section, x)) for x in (segment.start, segment.end)]
    positions = _rescaled(distances, parameter, min(ends, default=0), max(ends, default=1))
    values = np.broadcast_to(evaluate(expression, {variable: positions}), positions.shape)
    if not np.isfinite(values).all():
        message = f"the value is not finite at {variable} = {positions[~np.isfinite(values)][0]:g}"
        raise refusal("not-finite", message, value.at("value"))
    return values


def _definition(value: Element, tree: SegmentTree, preferred_group: str) -> tuple[str, Element]:
    """Find the inhomogeneousParameter that a value names, and its group: `preferred_group`, if that has one."""
    wanted = value.require("inhomogeneousParameter")
    known_ids, matches = [], {}
    for name, group in tree.groups.items():
        for parameter in group.tagged("inhomogeneousParameter"):
            known_ids.append(parameter.id)
            if parameter.id == wanted and name not in matches:
                matches[name] = parameter
    if not matches:
        hint = did_you_mean(wanted, known_ids)
        message = f'no inhomogeneousParameter is named "{wanted}"'
        raise refusal("unknown-parameter", message, value.at("inhomogeneousParameter"), hint)
    chosen = preferred_group if preferred_group in matches else next(iter(matches))
    return chosen, matches[chosen]


def _rescaled(distances: Samples, parameter: Element, nearest: float, farthest: float) -> Samples:
    """Shift and stretch distances as an inhomogeneousParameter asks.

    translationStart is the value at the group's nearest point, normalizationEnd that at its farthest.
    """
    proximal, distal = parameter.first("proximal"), parameter.first("distal")
    origin, start, stretch = 0.0, 0.0, 1.0
    if proximal:
        origin, start = nearest, plain_number(proximal, "translationStart")
    if distal:
        extent = (farthest - origin) or 1
        stretch = (plain_number(distal, "normalizationEnd") - start) / extent
    return start + (distances - origin) * stretch
