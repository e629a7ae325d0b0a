"""Segment groups for the sets of cables that share a value, named after the author's sections where those fit."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

from hcnml.conversion.cells.cables import Cable
from hcnml.names import Namer

Value = TypeVar("Value", bound=Hashable)
_MOST_NAMES_JOINED = 3
_LONGEST_NAME = 32


def by_value(cables: Iterable[Cable], value: Callable[[Cable], Value | None]) -> dict[Value, list[Cable]]:
    """Sort cables by a value, leaving out those for which it is None."""
    found: dict[Value, list[Cable]] = {}
    for cable in cables:
        if (own := value(cable)) is not None:
            found.setdefault(own, []).append(cable)
    return found


class Regions:
    """Gives each set of cables one segment group. Every section and every array of sections has one from the start."""

    def __init__(self, cables: Sequence[Cable]) -> None:
        self.includes: dict[str, list[str]] = {}
        """What each group that is not itself a cable consists of, with no group before its parts."""
        self._cables = cables
        self._namer = Namer(["all", *(cable.name for cable in cables), *(cable.section_name for cable in cables)])
        self._names = {frozenset([cable]): cable.name for cable in cables}
        self._wholes: list[tuple[frozenset[Cable], str]] = []
        for name, parts in by_value(cables, lambda cable: cable.section_name).items():
            if len(parts) > 1:
                self._add_whole(name, parts)
        for array, parts in by_value(cables, lambda cable: cable.array).items():
            self._add_whole(self._namer.fresh(f"{array}_group"), parts)
        self.includes["all"] = self._parts(frozenset(cables))
        self._names[frozenset(cables)] = "all"

    def _add_whole(self, name: str, cables: list[Cable]) -> None:
        members = frozenset(cables)
        self.includes[name] = list(
            dict.fromkeys(cable.name if cable.section_name == name else cable.section_name for cable in cables)
        )
        self._names[members] = name
        self._wholes.append((members, name))

    def _parts(self, members: frozenset[Cable]) -> list[str]:
        """Name the fewest arrays, sections and cables that make up a set, in the order of the cell."""
        part_of = {cable: cable.name for cable in members}
        for whole, name in self._wholes:
            if whole <= members:
                part_of |= dict.fromkeys(whole, name)
        return list(dict.fromkeys(part_of[cable] for cable in self._cables if cable in members))

    def name(self, cables: Iterable[Cable]) -> str:
        """Give the group of these cables."""
        members = frozenset(cables)
        if members not in self._names:
            parts = self._parts(members)
            name = self._names[members] = self._namer.fresh(self._description(members, parts))
            self.includes[name] = parts
        return self._names[members]

    def _description(self, members: frozenset[Cable], parts: list[str]) -> str:
        """Name a set by its few parts, or by the few that it lacks, or else as a region of its array or of the cell."""
        arrays = {cable.array for cable in members}
        whole = arrays.pop() if len(arrays) == 1 else "all"
        lacking = frozenset(cable for cable in self._cables if whole in ("all", cable.array)) - members
        for prefix, names in (("", parts), (f"{whole}_except_", self._parts(lacking))):
            joined = prefix + "_and_".join(name.removesuffix("_group") for name in names)
            if len(names) <= _MOST_NAMES_JOINED and len(joined) <= _LONGEST_NAME:
                return joined
        return "region" if whole == "all" else f"{whole}_region"
