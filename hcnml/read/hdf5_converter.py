"""A program that prints a NeuroML HDF5 file as XML, a line for each cell, connection and input.

Its arguments are the file and the most rows that it may have. libNeuroML's parser reads the network and calls
`_Writer` for each row. Its loader is not used: that would drop the custom elements of the XML that the file carries,
and follow its includes by other rules than ours.
"""

import re
import sys
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any
from xml.sax.saxutils import quoteattr

import numpy as np
import tables
from neuroml.hdf5 import get_str_attribute_group
from neuroml.hdf5.DefaultNetworkHandler import DefaultNetworkHandler
from neuroml.hdf5.NeuroMLHdf5Parser import NeuroMLHdf5Parser

_TOO_MANY_ROWS = 3
_NEEDED_COLUMNS = {
    "population_": (),
    "projection_": ("pre_cell_id", "post_cell_id"),
    "inputList_": ("target_cell_id",),
    "input_list_": ("target_cell_id",),
}
"""By the start of a group's name, in the order in which groups are read."""
_MOST_COLUMNS = 100


def _text(value: Any) -> str:
    """Give an attribute's text, which Java stores as an array of one."""
    if isinstance(value, np.ndarray):
        value = value.flat[0]
    return value.decode() if isinstance(value, bytes) else str(value)


def _number(value: float) -> str:
    """Write a number. One of single precision gets its shortest form, so that 0.1 is 0.1 again, as in jNeuroML."""
    single = np.float32(value)
    return str(single) if float(single) == float(value) else repr(float(value))


def _tag(name: str, end: str = "/>", **attributes: Any) -> str:
    stated = [f" {key}={quoteattr(_text(value))}" for key, value in attributes.items() if value is not None]
    return f"<{name}{''.join(stated)}{end}"


class _Writer(DefaultNetworkHandler):
    """Prints each part of the network as the parser reports it."""

    def __init__(self) -> None:
        self.parser = NeuroMLHdf5Parser(self)
        self.components: dict[str, str] = {}
        self.listed: set[str] = set()
        """The populations that have instances."""
        self.silent_synapses: list[str] = []
        self._closing_tag = ""
        self._input_population = self._pre_component = ""
        self._has_weights = False

    def write_group(self, kind: str, group: Any) -> None:
        """Print a population, a projection or an input list."""
        arrays = list(group)
        if len(arrays) > 1:
            raise ValueError(f"{group._v_pathname} holds more than one table")
        table = _Table(arrays[0], _NEEDED_COLUMNS[kind]) if arrays else None
        if kind == "population_" and table:
            self.listed.add(_text(group._v_attrs.id))
        named_by_kind = _Group(group, kind)
        self.parser.start_group(named_by_kind)
        if table:
            self.parser.parse_dataset(table)
        self.parser.end_group(named_by_kind)
        print(self._closing_tag)
        self._closing_tag = ""

    def _open(self, name: str, **attributes: Any) -> None:
        print(_tag(name, ">", **attributes))
        self._closing_tag = f"</{name}>"

    def _path(self, population: str, cell: int) -> str:
        population = _text(population)
        if population in self.listed:
            return f"../{population}/{cell}/{self.components[population]}"
        return f"../{population}[{cell}]"

    def handle_population(self, name: str, component: str, size: Any, **_: Any) -> None:
        self.components[_text(name)] = _text(component)
        kind = "populationList" if _text(name) in self.listed else None
        self._open("population", id=name, component=component, size=size, type=kind)

    def handle_location(self, number: int, population: str, component: str, x: float, y: float, z: float) -> None:
        print(f'<instance id="{number}">{_tag("location", x=_number(x), y=_number(y), z=_number(z))}</instance>')

    def handle_projection(self, name: str, pre: str, post: str, synapse: str, **found: Any) -> None:
        kind = _text(found["type"])
        if kind not in ("projection", "electricalProjection", "continuousProjection"):
            raise ValueError(f'the projection "{_text(name)}" has the unknown type "{kind}"')
        self._has_weights = found["hasWeights"] or found["hasDelays"]
        self._pre_component = self.parser.currentPreSynapse
        if kind == "continuousProjection" and not self._pre_component:
            self._pre_component = f"silentSyn_{_text(name)}"
            self.silent_synapses.append(self._pre_component)
        own_synapse = synapse if kind == "projection" else None
        self._open(kind, id=name, presynapticPopulation=pre, postsynapticPopulation=post, synapse=own_synapse)

    def finalise_projection(self, *_: Any, **__: Any) -> None:
        """Leave out a projection without connections; `write_group` closes any other."""

    def handle_connection(
        self, _: str, number: int, pre: str, post: str, synapse: str, *ends: Any, delay: float, weight: float
    ) -> None:
        pre_cell, post_cell, pre_segment, pre_fraction, post_segment, post_fraction = ends
        kind = _text(self.parser.currentProjectionType).removesuffix("Projection")
        suffix = "Id" if kind == "projection" else ""
        attributes = {
            "id": number,
            f"preCell{suffix}": self._path(pre, pre_cell),
            f"preSegment{suffix}": pre_segment,
            "preFractionAlong": _number(pre_fraction),
            f"postCell{suffix}": self._path(post, post_cell),
            f"postSegment{suffix}": post_segment,
            "postFractionAlong": _number(post_fraction),
        }
        if kind == "projection":
            name = "connection"
            if self._has_weights or weight != 1 or delay != 0:
                name = "connectionWD"
                attributes |= {"weight": _number(weight), "delay": f"{_number(delay).replace('+', '')}ms"}
        else:
            name = f"{kind}ConnectionInstance"
            if kind == "electrical":
                attributes["synapse"] = synapse
            else:
                attributes |= {"preComponent": self._pre_component, "postComponent": synapse}
            if weight != 1:
                name += "W"
                attributes["weight"] = _number(weight)
        print(_tag(name, "/>", **attributes))

    def handle_input_list(self, name: str, population: str, component: str, *_: Any, **__: Any) -> None:
        self._input_population = population
        self._open("inputList", id=name, component=component, population=population)

    def handle_single_input(self, _: str, number: int, cell: int, **found: Any) -> None:
        attributes = {
            "id": number,
            "target": self._path(self._input_population, cell),
            "destination": "synapses",
            "segmentId": found["segId"],
            "fractionAlong": _number(found["fract"]),
            "weight": None if found["weight"] == 1 else _number(found["weight"]),
        }
        print(_tag("inputW" if attributes["weight"] else "input", "/>", **attributes))

    def finalise_input_source(self, _: str) -> None:
        """Do nothing: `write_group` closes the list."""


class _Group:
    """A group under a plain name. The parser would take "projection_population_a" for a population."""

    def __init__(self, group: Any, name: str) -> None:
        self._v_name = name
        self._v_attrs = group._v_attrs
        self._nodes = list(group)

    def __iter__(self) -> Iterator[Any]:
        return iter(self._nodes)


class _Table:
    """An array, checked and held in memory. The parser would go to the file for each row, and guess at columns."""

    def __init__(self, array: Any, needed: tuple[str, ...]) -> None:
        where = array._v_pathname
        if not isinstance(array, tables.Array) or len(array.shape) != 2 or array.shape[1] > _MOST_COLUMNS:
            raise ValueError(f"{where} is no table of numbers")
        self.rows = np.asarray(array.read())
        self.shape = self.rows.shape
        columns = {key: _text(array.attrs[key]) for key in array.attrs._v_attrnames if key.startswith("column_")}
        self.attrs = SimpleNamespace(_v_attrnames=list(columns), __getattr__=columns.get)
        for name in needed:
            if name not in columns.values():
                raise ValueError(f'{where} has no column "{name}"')
        if not np.isfinite(self.rows).all():
            raise ValueError(f"{where} holds a value that is not finite")
        for key, name in columns.items():
            index = int(key.removeprefix("column_"))
            if name.endswith("id") and index < self.shape[1] and (self.rows[:, index] % 1).any():
                raise ValueError(f'the column "{name}" of {where} holds a number that is not whole')

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, index: Any) -> Any:
        return self.rows[index]


def _write_network(network: Any) -> None:
    writer = _Writer()
    temperature = get_str_attribute_group(network, "temperature")
    if temperature is None or _text(temperature) == "None":
        print(_tag("network", ">", id=network._v_attrs.id))
    else:
        print(_tag("network", ">", id=network._v_attrs.id, type="networkWithTemperature", temperature=temperature))
    for group in network:
        if not isinstance(group, tables.Group) or not group._v_name.startswith(tuple(_NEEDED_COLUMNS)):
            raise ValueError(f"{group._v_pathname} is no population, projection or input list")
    for kind in _NEEDED_COLUMNS:
        for group in network:
            if group._v_name.startswith(kind):
                writer.write_group(kind, group)
    print("</network>")
    for name in writer.silent_synapses:
        print(_tag("silentSynapse", id=name))


def _write_document(file: tables.File, most_rows: int) -> None:
    if "neuroml" not in file.root:
        raise ValueError('it has no group "neuroml"')
    rows = sum(int(leaf.shape[0]) for leaf in file.walk_nodes("/", "Leaf") if leaf.shape)
    if rows > most_rows:
        print(rows)
        sys.exit(_TOO_MANY_ROWS)
    document = file.root.neuroml
    carried = _text(get_str_attribute_group(document, "neuroml_top_level") or "<neuroml>").strip()
    # The XML that the file carries is left open, so that the network goes inside it.
    print(re.sub(r"/>\Z", ">", carried).removesuffix("</neuroml>"))
    for group in document:
        if group._v_name != "network":
            raise ValueError(f"{group._v_pathname} is no network")
        _write_network(group)
    print("</neuroml>")


def _unpickled(data: bytes, **_: Any) -> bytes | None:
    """Stand in for pickle.loads, through which PyTables would run any code that an attribute holds."""
    return None if data == b"N." else data


def main() -> None:
    """Convert the file. The last line of standard error says why that failed."""
    tables.attributeset.pickle = SimpleNamespace(loads=_unpickled)
    sys.stdout.reconfigure(encoding="utf-8")  # type: ignore[union-attr]
    try:
        with tables.open_file(sys.argv[1]) as file:
            _write_document(file, int(sys.argv[2]))
    except tables.HDF5ExtError:
        sys.exit("it is damaged or cut off")
    except Exception as problem:  # Neither library says what it raises for a malformed file.
        sys.exit(" ".join(str(problem).split()) or type(problem).__name__)


if __name__ == "__main__":
    main()
