"""A morphology element as a tree of segments, and the members of its groups."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field

from hcnml.diagnostics import did_you_mean, refusal
from hcnml.lems.units import plain_number, whole_number
from hcnml.model.cable import Point, between
from hcnml.read.element import Element

CABLE = "sao864921383"
"""The NeuroLex id that marks a segment group as one unbranched cable."""
_NEARLY_ONE = 1e-4
"""A fractionAlong this near 1 is the parent's end, as in jNeuroML: exporters write 0.99999994."""


@dataclass(eq=False)
class TreeSegment:
    """A segment with both its points resolved. It starts `fraction` along its parent."""

    id: int
    element: Element
    parent: TreeSegment | None
    fraction: float
    proximal: Point
    distal: Point
    children: list[TreeSegment] = field(default_factory=list)


def _point(element: Element) -> Point:
    point = Point(*(plain_number(element, name) for name in Point._fields))
    if point.diameter < 0 or max(map(abs, point)) > 1e30:
        raise refusal("impossible-value", "a point needs a diameter from 0 and a finite place", element.at("diameter"))
    return point


def fraction_of(element: Element, attribute: str, default: float) -> float:
    """Read an attribute that must be from 0 to 1."""
    fraction = plain_number(element, attribute, default)
    if not 0 <= fraction <= 1:
        raise refusal("impossible-value", f"{attribute} must be from 0 to 1, not {fraction:g}", element.at(attribute))
    return fraction


def attachment_of(link: Element) -> float:
    """Read from a <parent> how far along its parent a segment starts."""
    at_end = abs(plain_number(link, "fractionAlong", 1) - 1) < _NEARLY_ONE
    return 1 if at_end else fraction_of(link, "fractionAlong", 1)


class SegmentTree:
    """The segments and groups of a morphology element. Raises ModelError at the first mistake in them."""

    def __init__(self, morphology: Element) -> None:
        self.element = morphology
        self.segments: dict[int, TreeSegment] = {}
        """Parents before children."""
        self.groups = {group.require("id"): group for group in morphology.tagged("segmentGroup")}
        self._members: dict[str, frozenset[int]] = {}
        self._read_segments()
        self._everything = frozenset(self.segments)

    def _read_segments(self) -> None:
        elements: dict[int, Element] = {}
        for element in self.element.tagged("segment"):
            if elements.setdefault(whole_number(element, "id"), element) is not element:
                raise refusal("duplicate-id", f"two segments have the id {element.id}", element.at("id"))
        children: dict[int | None, list[int]] = {}
        for number, element in elements.items():
            link = element.first("parent")
            parent = whole_number(link, "segment") if link else None
            if link and parent not in elements:
                raise refusal("unknown-segment", f"no segment has the id {parent}", link.at("segment"))
            children.setdefault(parent, []).append(number)
        roots = children.get(None, [])
        if not elements:
            raise refusal("missing-element", f"{self.element.title} has no segment", self.element.at())
        if len(roots) > 1:
            message = f"segment {roots[1]} has no parent, so it is detached from segment {roots[0]}"
            raise refusal("detached-segment", message, elements[roots[1]].at())
        pending: list[tuple[int, TreeSegment | None]] = [(root, None) for root in roots]
        while pending:
            number, above = pending.pop()
            segment = self.segments[number] = self._segment(number, elements[number], above)
            pending += [(child, segment) for child in reversed(children.get(number, []))]
        unreached = elements.keys() - self.segments.keys()
        if unreached:
            number = next(iter(unreached))
            raise refusal("parent-cycle", f"the parents of segment {number} form a cycle", elements[number].at())

    @staticmethod
    def _segment(number: int, element: Element, parent: TreeSegment | None) -> TreeSegment:
        link, proximal, distal = (element.first(tag) for tag in ("parent", "proximal", "distal"))
        fraction = attachment_of(link) if link else 1
        if distal is None or (proximal is None and parent is None):
            missing = "distal" if distal is None else "proximal"
            raise refusal("missing-element", f"segment {number} needs a <{missing}> point", element.at())
        if proximal:
            start = _point(proximal)
        else:
            assert parent is not None
            start = parent.distal if fraction == 1 else between(parent.proximal, parent.distal, fraction)
        segment = TreeSegment(number, element, parent, fraction, start, _point(distal))
        if parent:
            parent.children.append(segment)
        return segment

    def named_by(self, element: Element, attribute: str) -> TreeSegment:
        """Find the segment whose id an attribute holds."""
        number = whole_number(element, attribute)
        if number not in self.segments:
            raise refusal("unknown-segment", f"no segment has the id {number}", element.at(attribute))
        return self.segments[number]

    def region(self, element: Element) -> frozenset[int]:
        """Give the segments that an element applies to, by its `segment` or `segmentGroup`; by default, all."""
        if "segment" in element.attributes:
            return frozenset([self.named_by(element, "segment").id])
        return self.members(self._group_named_by(element))

    def _group_named_by(self, element: Element) -> str:
        name = element.get("segmentGroup", "all")
        if name not in self.groups and name != "all":
            hint = did_you_mean(name, [*self.groups, "all"])
            raise refusal("unknown-group", f'no segment group is named "{name}"', element.at("segmentGroup"), hint)
        return name

    def members(self, name: str) -> frozenset[int]:
        """Give the segments of a group. `all` is every segment, whatever the file lists under that name."""
        listed = self.listed(name)
        return self._everything if name == "all" else listed

    def listed(self, name: str) -> frozenset[int]:
        """Give the segments that the file lists for a group, with those of the groups that it includes."""
        if "all" not in self.groups:
            self._members["all"] = self._everything
        # Depth first, without recursion: a group is visited again, as `ready`, once those it includes are known.
        pending = [(name, False)]
        entered = set()
        while pending:
            current, ready = pending.pop()
            if current in self._members:
                continue
            group = self.groups[current]
            included = {self._group_named_by(element): element for element in group.tagged("include")}
            if ready:
                own = frozenset(self._own_members(group))
                self._members[current] = own.union(*map(self.members, included))
                continue
            entered.add(current)
            for other, element in included.items():
                if other in entered and other not in self._members:
                    raise refusal("group-cycle", f'the group "{other}" includes itself', element.at("segmentGroup"))
            pending += [(current, True), *((other, False) for other in included)]
        return self._members[name]

    def _own_members(self, group: Element) -> Iterator[int]:
        for element in group.tagged("member"):
            yield self.named_by(element, "segment").id
        for element in group.tagged("path", "subTree"):
            start, end = element.first("from"), element.first("to")
            first = self.named_by(start, "segment") if start else None
            last = self.named_by(end, "segment") if end else None
            if first and last:
                yield from _path_between(first, last)
            elif first:
                yield from _subtree(first)
            elif last:
                yield from _ancestry(last)
            else:
                raise refusal("missing-element", f"<{element.tag}> needs a <from> or a <to>", element.at())


def _path_between(first: TreeSegment, last: TreeSegment) -> Iterator[int]:
    """Give the segments from each of the two up to their nearest common ancestor, and that ancestor."""
    up, down = _ancestry(first), _ancestry(last)
    common = set(up) & set(down)
    yield from set(up) ^ set(down)
    yield next(number for number in up if number in common)


def _ancestry(segment: TreeSegment | None) -> list[int]:
    line = []
    while segment:
        line.append(segment.id)
        segment = segment.parent
    return line


def _subtree(root: TreeSegment) -> Iterator[int]:
    pending = [root]
    while pending:
        segment = pending.pop()
        yield segment.id
        pending += segment.children
