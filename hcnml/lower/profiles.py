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
    """The SI value at the centre of each compartment of `sections`."""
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
    segments = [morphology.segments[number] for number in tree.members(group)]
    ends = [morphology.distance_from_root(Site(s.section, x)) for s in segments for x in (s.start, s.end)]
    positions = _rescaled(distances, parameter, min(ends, default=0), max(ends, default=1))
    values = np.broadcast_to(evaluate(expression, {variable: positions}), positions.shape)
    if not np.isfinite(values).all():
        message = f"the value is not finite at {variable} = {positions[~np.isfinite(values)][0]:g}"
        raise refusal("not-finite", message, value.at("value"))
    return values


def _definition(value: Element, tree: SegmentTree, preferred_group: str) -> tuple[str, Element]:
    wanted = value.require("inhomogeneousParameter")
    known = [(name, found) for name, group in tree.groups.items() for found in group.tagged("inhomogeneousParameter")]
    matches = sorted((pair for pair in known if pair[1].id == wanted), key=lambda pair: pair[0] != preferred_group)
    if not matches:
        hint = did_you_mean(wanted, [found.id for _, found in known])
        message = f'no inhomogeneousParameter is named "{wanted}"'
        raise refusal("unknown-parameter", message, value.at("inhomogeneousParameter"), hint)
    return matches[0]


def _rescaled(distances: Samples, parameter: Element, nearest: float, farthest: float) -> Samples:
    """translationStart is the value at the group's nearest point, normalizationEnd that at its farthest."""
    proximal, distal = parameter.first("proximal"), parameter.first("distal")
    origin, start = (nearest, plain_number(proximal, "translationStart")) if proximal else (0.0, 0.0)
    stretch = (plain_number(distal, "normalizationEnd") - start) / (farthest - origin or 1) if distal else 1.0
    return start + (distances - origin) * stretch
