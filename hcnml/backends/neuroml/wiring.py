"""A network's inputs and connections, in the spellings and the order that the schema has for them.

A path such as `synapses:ampa:1` counts a cell's copies of a component in the order in which they were attached. The
schema sorts wiring by its tag, so what it would move ahead of an earlier item is given that item's tag instead.
"""

from collections.abc import Callable

from hcnml.diagnostics import refusal
from hcnml.lems.types import TypeTable
from hcnml.lower.populations import CELL_PATH
from hcnml.read.element import Element

_ITEM_TAGS = {
    "projection": ("connection", "connectionWD"),
    "inputList": ("input", "inputW"),
    "electricalProjection": ("electricalConnection", "electricalConnectionInstance", "electricalConnectionInstanceW"),
    "continuousProjection": ("continuousConnection", "continuousConnectionInstance", "continuousConnectionInstanceW"),
}
"""What each list holds, in the schema's order. Each tag can say all that the ones before it can."""
_POPULATION_OF = {
    "target": "population",
    **dict.fromkeys(("preCell", "preCellId"), "presynapticPopulation"),
    **dict.fromkeys(("postCell", "postCellId"), "postsynapticPopulation"),
}
_ATTACHED = ("synapse", "component", "preComponent", "postComponent")


class Wiring:
    """Rewrites the wiring of the network in `root`, in place. `path_of` gives the path of a population's cell."""

    def __init__(self, root: Element, network: Element, types: TypeTable, path_of: Callable[[str, int], str]) -> None:
        self._network = network
        self._types = types
        self._path_of = path_of
        self._components = {top.id: top for top in root.children if top.id and top is not network}
        self._populations = {population.id: population for population in types.children(network, "basePopulation")}

    def respell(self) -> None:
        """Respell all inputs and connections. The order in which they attach to a cell stays."""
        self._put_in_lists("projection", ("synapticConnection", "synapticConnectionWD"))
        self._put_in_lists("inputList", ("explicitInput",))
        for holder in self._network.children:
            if tags := _ITEM_TAGS.get(self._types.name_of(holder)):
                self._respell_items(holder, tags)

    def _put_in_lists(self, list_tag: str, single_tags: tuple[str, ...]) -> None:
        """Put each single connection or input in a list, from the first list or the first that needs one onwards."""
        children: list[Element] = []
        needs_list, newest = False, None
        for child in self._network.children:
            name = self._types.name_of(child)
            needs_list = needs_list or name in (list_tag, "synapticConnectionWD")
            if not needs_list or name not in single_tags:
                children.append(child)
                continue
            holder = _as_list(child, name, list_tag)
            if newest and newest is children[-1] and newest.attributes == holder.attributes:
                newest.children += holder.children
            else:
                newest = holder
                children.append(holder)
        self._network.children = children

    def _respell_items(self, holder: Element, tags: tuple[str, ...]) -> None:
        highest = 0
        for item in holder.children:
            name = self._types.name_of(item)
            if name not in tags:
                continue
            highest = max(highest, tags.index(name))
            item.tag = tags[highest]
            item.attributes.pop("type", None)
            if item.tag != name and item.tag.endswith(("W", "WD")):
                item.attributes["weight"] = self._default_weight(holder, item)
            if item.tag != name and item.tag.endswith("WD"):
                item.attributes["delay"] = "0 ms"
            if item.tag not in ("electricalConnection", "continuousConnection"):
                self._write_paths(holder, item)
            self._write_destination(item)

    def _default_weight(self, holder: Element, item: Element) -> str:
        """Give the weight that an item has while it states none."""
        defaults = set()
        for attribute in _ATTACHED:
            if component := self._components.get(item.get(attribute) or holder.get(attribute)):
                weight = self._types.of(component).declared("Property").get("weight")
                defaults.add(float(weight.get("defaultValue", "1")) if weight else 1.0)
        if len(defaults) > 1:
            message = f"{item.title} cannot be written as NeuroML here: its two ends have different default weights"
            raise refusal("unsupported", message, item.at(), "put it before the connections that have a weight")
        return repr(defaults.pop()) if defaults else "1"

    def _write_paths(self, holder: Element, item: Element) -> None:
        """Name each cell by its path from the list."""
        for attribute in item.attributes.keys() & _POPULATION_OF.keys():
            text = item.get(attribute)
            if text.isdigit():
                item.attributes[attribute] = "../" + self._path_of(holder.get(_POPULATION_OF[attribute]), int(text))
            elif text.startswith(".") and (match := CELL_PATH.fullmatch(text)):
                item.attributes[attribute] = "../" + text[match.start("population") :]

    def _write_destination(self, item: Element) -> None:
        """Give an input its destination, and take a connection's away if the cell has no other."""
        if item.tag in _ITEM_TAGS["inputList"] and "destination" not in item.attributes:
            item.attributes["destination"] = self._only_attachments(item.get("target")) or "synapses"
        elif "destination" in item.attributes and self._only_attachments(item.get("postCellId")):
            del item.attributes["destination"]

    def _only_attachments(self, path: str) -> str:
        """Give the name of a cell's Attachments, if it has just one."""
        match = CELL_PATH.fullmatch(path)
        if match is None:
            return ""
        cell = self._components[self._populations[match["population"]].get("component")]
        names = list(self._types.of(cell).declared("Attachments"))
        return names[0] if len(names) == 1 else ""


def _as_list(single: Element, type_name: str, list_tag: str) -> Element:
    """Give a projection or an input list that holds only this connection or input."""
    holder = Element(list_tag, {}, single.source, single.line, single.column, parent=single.parent)
    attributes = {name: value for name, value in single.attributes.items() if name not in ("id", "type")}
    if list_tag == "inputList":
        holder.attributes["component"] = attributes.pop("input")
        item_tag, ends = "input", {"target": "target"}
    else:
        holder.attributes["synapse"] = attributes.pop("synapse")
        item_tag = "connectionWD" if type_name == "synapticConnectionWD" else "connection"
        ends = {"from": "preCellId", "to": "postCellId"}
    for old, new in ends.items():
        match = CELL_PATH.fullmatch(attributes.pop(old))
        assert match is not None
        holder.attributes[_POPULATION_OF[new]] = match["population"]
        attributes[new] = "../" + match.string[match.start("population") :]
    holder.add(item_tag, attributes)
    return holder
