"""A file and all that it includes, as one namespace of components, types and units."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path, PurePosixPath

from hcnml.diagnostics import Diagnostic, Location, ModelError, nearest, refusal, warning
from hcnml.lems.includes import find_in_jar, find_on_disk, hint_for_missing, is_remote
from hcnml.lems.prototypes import with_prototypes
from hcnml.lems.slips import read_as_jlems
from hcnml.lems.types import TypeTable
from hcnml.lems.units import UnitTable
from hcnml.limits import Limits
from hcnml.read.core_types import core_definitions, core_files, example_files, jneuroml_jar
from hcnml.read.element import Element
from hcnml.read.formats import refuse_other_text, refuse_other_xml
from hcnml.read.hdf5 import hdf5_as_xml, is_hdf5
from hcnml.read.text import decode, read_text
from hcnml.read.xml import parse_xml

_INCLUDES = ("include", "Include")
CONTINUED_IN = "hcnml:continuedIn"
"""The tag of a file's <property> that names a LEMS file with the rest of its model, which includes it in turn."""
_MOST_HINTS = 50
_NOT_COMPONENTS = {"ComponentType", "Dimension", "Unit", "Constant", "Target", "notes", "annotation", "property"}


@dataclass(frozen=True, eq=False)
class Document:
    """The top-level elements of a file and of all that it includes."""

    roots: tuple[Element, ...]
    """One for each file; the first is the file that was opened."""
    top_level: tuple[Element, ...]
    problems: tuple[Diagnostic, ...] = ()
    """What went wrong with included files."""
    limits: Limits = Limits()  # noqa: RUF009  (it is frozen)
    tunable: frozenset[str] = frozenset()
    """Addresses that were set or are swept. They are kept tunable, instead of being folded into the equations."""
    readings: tuple[Diagnostic, ...] = ()
    """Warnings that say how each slip in the files was read."""

    @cached_property
    def units(self) -> UnitTable:
        """The core dimensions and units, and the document's own."""
        return UnitTable([*core_definitions(), *self.top_level])

    @cached_property
    def types(self) -> TypeTable:
        """The core component types, and the document's own."""
        return TypeTable([*core_definitions(), *self.top_level])

    @cached_property
    def components(self) -> list[Element]:
        """The top-level elements that are neither definitions nor metadata."""
        return [element for element in self.top_level if element.tag not in _NOT_COMPONENTS]

    @cached_property
    def constants(self) -> dict[str, Element]:
        """The top-level Constants, by name."""
        return {element.get("name"): element for element in self.top_level if element.tag == "Constant"}

    @cached_property
    def _by_id(self) -> dict[str, list[Element]]:
        found: dict[str, list[Element]] = {}
        for element in self.components:
            found.setdefault(element.id, []).append(element)
        return found

    def of_type(self, *bases: str) -> list[Element]:
        """Give the top-level components whose type is, or extends, one of `bases`."""
        return [element for element in self.components if self.types.is_a(element, *bases)]

    def referenced(self, holder: Element, attribute: str, *bases: str, noun: str = "component") -> Element:
        """Find the top-level component that an attribute names.

        Where ids are shared, one of `bases` is preferred. `noun` is what a refusal calls it, such as "ion channel".
        """
        wanted = holder.require(attribute)
        named = self._by_id.get(wanted, [])
        for element in named:
            if not bases or self.types.is_a(element, *bases):
                return element
        code = f"unknown-{noun.split()[-1]}"
        if named:
            self.types.of(named[0])  # An unknown type is the likelier mistake, and is refused first.
            message = f'"{wanted}" is a {self.types.name_of(named[0])}, which is no {noun}'
            raise refusal(code, message, holder.at(attribute), f"it is defined at {named[0].at()}")
        fitting = self.of_type(*bases) if bases else self.components
        candidates = {element.id: element for element in fitting}
        match = nearest(wanted, candidates)
        hint = f'did you mean "{match}" ({candidates[match].at()})?' if match else ""
        raise refusal(code, f'no {noun} is named "{wanted}"', holder.at(attribute), hint)

    def extended(self, elements: Iterable[Element]) -> Document:
        """Give a copy that has further top-level elements."""
        return replace(self, top_level=(*self.top_level, *elements))

    def edited(self, values: Mapping[str, str]) -> Document:
        """Give a copy in which each attribute, given by its full address, has a new text and is kept tunable."""
        top_level = []
        attributes = {address.rpartition(".")[2] for address in values}
        for top in self.top_level:
            prefix = top.address("")
            if any(address.startswith(prefix) for address in values):
                top = top.copy(top.parent)
                for element in top.descendants():
                    for attribute in attributes.intersection(element.attributes):
                        element.attributes[attribute] = values.get(element.address(attribute), element.get(attribute))
            top_level.append(top)
        return replace(self, top_level=tuple(top_level), tunable=self.tunable | set(values))


def read_document(path: Path, limits: Limits | None = None, parsed: dict[Path, Element] | None = None) -> Document:
    """Read a NeuroML or LEMS file and all that it includes.

    Documents that are given one `parsed` share the files that they all include.
    """
    reader = _Reader(limits or Limits(), path.parent, {} if parsed is None else parsed)
    return reader.document(reader.root_of(path), path)


def document_from_text(text: str, path: Path, limits: Limits | None = None) -> Document:
    """Read `text` as if it were the content of `path`, which need not exist."""
    reader = _Reader(limits or Limits(), path.parent, {})
    return reader.document(reader.parse(text, path), path)


class _Reader:
    """Follows includes, and gathers the elements and the problems of one document."""

    def __init__(self, limits: Limits, main_folder: Path, parsed: dict[Path, Element]) -> None:
        self.limits = limits
        self.main_folder = main_folder
        self.parsed = parsed
        self.seen: set[Path] = set()
        self.continued: set[Path] = set()
        self.roots: list[Element] = []
        self.top_level: list[Element] = []
        self.problems: list[Diagnostic] = []
        self.readings: list[Diagnostic] = []
        self.by_name: dict[str, Path] = {}
        """The file that each text of an include first stood for."""

    def document(self, root: Element, path: Path) -> Document:
        self._add_file(root, path, ())
        types = TypeTable([*core_definitions(), *self.top_level])
        top_level = with_prototypes(self.top_level, types, self.readings)
        top_level = [read_as_jlems(element, types, self.readings) for element in top_level]
        return Document(
            tuple(self.roots), tuple(top_level), tuple(self.problems), self.limits, readings=tuple(self.readings)
        )

    def root_of(self, path: Path) -> Element:
        if path not in self.parsed:
            read = hdf5_as_xml if is_hdf5(path) else read_text
            self.parsed[path] = self.parse(read(path, self.limits), path)
        return self.parsed[path]

    def parse(self, text: str, path: Path) -> Element:
        refuse_other_text(text, str(path))
        root = parse_xml(text, str(path), self.limits)
        refuse_other_xml(root)
        return root

    def _add_file(self, root: Element, path: Path, including: tuple[Path, ...]) -> None:
        self.roots.append(root)
        self.seen.add(path.resolve())
        including = (*including, path.resolve())
        for element in root.children:
            try:
                if element.tag in _INCLUDES:
                    self._include(element, path.parent, including)
                elif element.tag == "property" and element.get("tag") == CONTINUED_IN:
                    self._continue(element, path, including)
                else:
                    self.top_level.append(element)
            except ModelError as problem:
                self.problems += problem.diagnostics

    def _continue(self, element: Element, path: Path, including: tuple[Path, ...]) -> None:
        place = element.at("value")
        rest = self._find(element.require("value"), path.parent, place)
        if rest is not None and rest.resolve() not in self.seen:
            self.limits.require("nesting", len(including), "levels of nested includes", place)
            self.continued.add(path.resolve())
            self._add_file(self.root_of(rest), rest, including)

    def _include(self, element: Element, folder: Path, including: tuple[Path, ...]) -> None:
        attribute = "file" if "file" in element.attributes else "href"
        name = element.require(attribute).replace("\\", "/")
        place = element.at(attribute)
        path = self._find(name, folder, place)
        if path is None or path.resolve() in self.continued:
            return
        if path.resolve() in including:
            # jLEMS skips a name that it has included, but reads the opened file a second time.
            message = f'"{name}" includes itself through this line'
            if path.resolve() == including[0]:
                raise refusal("include-cycle", message, place)
            self.readings.append(warning("include-cycle", f"{message}, which is passed over", place))
        elif path.resolve() not in self.seen:
            self.limits.require("nesting", len(including), "levels of nested includes", place)
            if not self._repeats_namesake(name, path, place):
                self.by_name.setdefault(name, path)
                self._add_file(self.root_of(path), path, including)
        self.by_name.setdefault(name, path)

    def _find(self, name: str, folder: Path, place: Location) -> Path | None:
        """Find an included file; None if it is a core file that is not on disk. Raises ModelError."""
        # jLEMS also looks beside the main file, and published models rely on it.
        if path := find_on_disk(name, [folder, self.main_folder]):
            self._compare_with_main_folder(name, path, place)
            return path
        if PurePosixPath(name).name in core_files():
            return None
        # From here on, the order is that of jLEMS.
        other_folders = [Path(root.source.name).parent for root in reversed(self.roots)]
        path = self.by_name.get(name) or find_on_disk(name, dict.fromkeys([Path(), *other_folders]))
        if path is None and not is_remote(name) and (example := find_in_jar(name)):
            path = jneuroml_jar() / example
            self.parsed.setdefault(path, self.parse(decode(example_files()[example]), path))
        if path is None:
            hint = hint_for_missing(name, folder) if len(self.problems) < _MOST_HINTS else ""
            raise refusal("missing-include", f'the included file "{name}" does not exist', place, hint)
        message = f'"{name}" is not beside this file; as in jNeuroML, {path} is read'
        self.readings.append(warning("include-elsewhere", message, place))
        return path

    def _compare_with_main_folder(self, name: str, path: Path, place: Location) -> None:
        """Warn if jLEMS, which looks beside the opened file first, would read another text."""
        other = find_on_disk(name, [self.main_folder])
        if other is None or other == path or name in self.by_name:
            return
        with suppress(ModelError):
            if read_text(path, self.limits).split() != read_text(other, self.limits).split():
                message = f'"{name}" is read as {path}, but jNeuroML would read {other}, which differs'
                self.readings.append(warning("ambiguous-include", message, place, "rename one of them"))

    def _repeats_namesake(self, name: str, path: Path, place: Location) -> bool:
        """Tell whether a file only defines again what one that was included under the same name does.

        jLEMS includes each name once, whatever file it stands for.
        """
        earlier = self.parsed.get(self.by_name.get(name, path))
        root = self.root_of(path)
        if earlier is None or earlier is root or root.tagged(*_INCLUDES) or not _defined(root) <= _defined(earlier):
            return False
        if root.source.lines == earlier.source.lines:
            return False
        message = f'"{name}" was already included as {earlier.source.name}; as in jNeuroML, {path} is not read'
        self.readings.append(warning("ambiguous-include", message, place, "rename one of them"))
        return True


def _defined(root: Element) -> set[str]:
    """Give the ids and names that a file defines at its top."""
    return {element.id or element.get("name") or element.get("symbol") for element in root.children} - {""}
