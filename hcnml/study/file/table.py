"""TOML tables that know their lines, convert their values, and notice keys that nobody read."""

from __future__ import annotations

import os
import re
import tomllib
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from math import isfinite
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from hcnml.diagnostics import Diagnostic, Location, ModelError, did_you_mean, error, nearest, refusal, suggestion
from hcnml.lems.quantities import parse_quantity, parse_unit
from hcnml.lems.units import Unit
from hcnml.limits import Limits
from hcnml.read.text import read_text
from hcnml.study.file.toml_lines import KeyPath, key_lines
from hcnml.symbolic.dimensions import Dimension

Wanted = TypeVar("Wanted")
_TYPE_NAMES = {
    str: "text in quotes",
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    list: "a list",
    dict: "a table",
}
_CAUSES = {
    r"^(<{7}|={7}|>{7})": "the file holds an unresolved merge conflict",
    r"^```": "remove the Markdown fence around the text",
    r"^\s*<": "this looks like XML; a model file's name must not end in .toml",
    r"=\s*[“”‘’„]": 'use straight quotes, ", around text',
    r"=\s*[-+−]?[0-9.]+ ?[A-Za-zµμ°%]": 'put a quantity in quotes: "10 ms"',
    r"=\s*[-+]?[0-9]+,[0-9]": "write decimals with a point",
    r'"[^"]*\\[^"]*"': "write a path with / in place of \\",
    r"=\s*−": "write a minus sign as -",
    r"\xa0": "the line holds a no-break space; use an ordinary one",
}


class TomlFile:
    def __init__(self, path: Path, limits: Limits) -> None:
        text = read_text(path, limits)
        self.path = path
        self.limits = limits
        if not text.strip():
            raise refusal("empty-file", "the file is empty", Location(str(path), 1))
        self.lines = text.split("\n")
        self.problems: list[Diagnostic] = []
        try:
            self.root = Table(self, (), tomllib.loads(text))
        except (ValueError, RecursionError) as problem:
            found = re.search(r"line (\d+)", str(problem))
            line = int(found[1]) if found else len(self.lines)
            message = f"not valid TOML: {re.sub(r' [(]at .*', '', str(problem))}"
            hint = next((hint for pattern, hint in _CAUSES.items() if re.search(pattern, self.lines[line - 1])), "")
            raise refusal("toml-syntax", message, Location(str(path), line, self.lines[line - 1]), hint) from None
        self.key_lines = key_lines(text)

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Note a mistake and go on, so that one reading reports them all."""
        try:
            yield
        except ModelError as problem:
            self.problems += problem.diagnostics


class Keywords(TomlFile):
    """Stands for the file of a table that was given as keywords."""

    def __init__(self, keys: Mapping[str, Any]) -> None:
        self.path, self.limits, self.lines, self.key_lines, self.problems = Path(), Limits(), [""], {}, []
        plain = {key: value.item() if isinstance(value, np.generic) else value for key, value in keys.items()}
        self.root = Table(self, ("measure",), plain)


class Table:
    def __init__(self, file: TomlFile, path: KeyPath, data: dict[str, Any]) -> None:
        self.file = file
        self.path = path
        self.data = data
        self._asked: set[str] = set()

    def __contains__(self, key: str) -> bool:
        self._asked.add(key)
        return key in self.data

    def __iter__(self) -> Iterator[str]:
        return iter(self.data)

    def at(self, key: str | None = None) -> Location:
        path = self.path if key is None else (*self.path, key)
        while path and path not in self.file.key_lines:
            path = path[:-1]
        line, column, width = self.file.key_lines.get(path, (1, 0, 0))
        return Location(str(self.file.path), line, self.file.lines[line - 1], column, width)

    def mistake(self, key: str | None, message: str, code: str = "bad-value", hint: str = "") -> ModelError:
        return refusal(code, message, self.at(key), hint)

    def get(self, key: str, wanted: type[Wanted], default: Wanted | None = None) -> Wanted:
        """Give the value of a key, which must be of this type. Without a default the key is required."""
        if key not in self:
            if default is None:
                self._refuse_misspelling(key, wanted)
                owner = f"[{'.'.join(map(str, self.path))}]" if self.path else "the study"
                raise self.mistake(None, f'{owner} needs "{key}"', "missing-key")
            return default
        value = self.data[key]
        if wanted is float and type(value) is int and abs(value) < 1e300:
            value = float(value)
        if type(value) is not wanted or (isinstance(value, float) and not isfinite(value)):
            raise self.mistake(key, f'"{key}" must be {_TYPE_NAMES[wanted]}')
        return value

    def _refuse_misspelling(self, missing: str, wanted: type) -> None:
        """Report a misspelt key instead of the missing one: it is that key, or another that would have given it."""
        alike = [other for other in self.rest() if isinstance(self.data[other], dict) == (wanted is dict)]
        guesses = [(missing, nearest(missing, alike))]
        guesses += [(absent, nearest(absent, self.rest(), 0.8)) for absent in sorted(self._asked - self.data.keys())]
        for meant, typed in guesses:
            if typed:
                raise self.mistake(typed, f'unknown key "{typed}"', "unknown-key", f'did you mean "{meant}"?')

    def text(self, key: str) -> str:
        """Give text, or a bare number as text."""
        value = self.data.get(key)
        return str(value) if key in self and type(value) in (int, float) else self.get(key, str)

    def texts(self, key: str) -> list[str]:
        """Give one text or a list of them as a list; none if the key is absent."""
        value = self.data[key] if key in self else []
        values = value if isinstance(value, list) else [value]
        if any(type(item) not in (str, int, float) for item in values):
            raise self.mistake(key, f'"{key}" must be text or a list of texts')
        return [str(item) for item in values]

    def choice(self, key: str, options: Collection[str], what: str, default: str | None = None) -> str:
        """Give a key's text, which must be one of `options`."""
        return self.known(key, self.get(key, str, default), options, what)

    def known(self, key: str, name: str, options: Collection[str], what: str) -> str:
        """Give `name`, after refusing at `key` one that is not among `options`."""
        if name not in options:
            hint = suggestion(name, options)
            raise self.mistake(key, f'no {what} is named "{name}"', f"unknown-{what.split()[0]}", hint)
        return name

    def quantity(self, key: str, dimension: Dimension | None, default: float | None = None) -> float:
        """Give a quantity in SI units."""
        if default is not None and key not in self:
            return default
        try:
            return parse_quantity(self.text(key), dimension).si
        except ValueError as problem:
            raise self.mistake(key, f"{key}: {problem}", "wrong-unit") from None

    def unit(self, key: str, default: str | None = None) -> Unit:
        try:
            return parse_unit(self.get(key, str, default))
        except ValueError as problem:
            raise self.mistake(key, str(problem), "unknown-unit") from None

    def optional_quantity(self, key: str, dimension: Dimension) -> float | None:
        return self.quantity(key, dimension) if key in self else None

    def path_of(self, key: str) -> Path:
        """Give the path of a file that exists, named from the folder of the study file."""
        name = self.get(key, str)
        path = self.file.path.parent / name.replace("\\", "/")
        if not os.path.isfile(path):
            hint = did_you_mean(path.name, os.listdir(path.parent) if os.path.isdir(path.parent) else [])
            raise self.mistake(key, f'the file "{name}" does not exist', "missing-file", hint)
        return path

    def table(self, key: str) -> Table:
        return Table(self.file, (*self.path, key), self.get(key, dict, {}))

    def tables(self, key: str) -> list[Table]:
        """Give one table or a list of them as a list; none if the key is absent."""
        if key in self and isinstance(self.data[key], dict):
            return [self.table(key)]
        items = self.get(key, list, [])
        if not all(isinstance(item, dict) for item in items):
            raise self.mistake(key, f'"{key}" must be a table or a list of tables')
        return [Table(self.file, (*self.path, key, index), item) for index, item in enumerate(items)]

    def with_values(self, values: dict[str, Any]) -> Table:
        """Give this table with further keys. What is asked of either counts for both."""
        other = Table(self.file, self.path, self.data | values)
        other._asked = self._asked
        return other

    def rest(self) -> list[str]:
        """List the keys that nothing has asked for yet."""
        return [key for key in self.data if key not in self._asked]

    def finish(self) -> bool:
        """Report every key that nothing asked for, and tell whether there was one."""
        for key in self.rest():
            self.file.problems.append(
                error("unknown-key", f'unknown key "{key}"', self.at(key), did_you_mean(key, self._asked))
            )
        return bool(self.rest())
