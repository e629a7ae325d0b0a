"""Columns of numbers as spreadsheets and acquisition programs save them."""

import csv
import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hcnml.diagnostics import Location, ModelError, refusal
from hcnml.limits import Limits
from hcnml.model.traces import Samples
from hcnml.read.text import read_text

_NUMBER = re.compile(r"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?")
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s+[(\[][^)\]]*[)\]])?)')
_SEPARATORS = (";", "\t", ",", " ")
_OTHER_FORMATS = {
    "PK\x03\x04": "a spreadsheet or archive",
    "ABF": "an Axon binary file",
    "‰HDF": "an HDF5 or NWB file",
    "MATLAB": "a MATLAB file",
}


@dataclass(frozen=True, eq=False)
class NumberTable:
    path: Path
    lines: list[str]
    rows: list[int]
    """The line number of each row of `numbers`."""
    numbers: Samples
    headings: list[str]
    """One for each column, empty if the file has none. A row of units is joined to the row of names."""
    heading_line: int

    def at(self, line: int) -> Location:
        return Location(str(self.path), line, self.lines[line - 1])


def read_table(path: Path, limits: Limits) -> NumberTable:
    text = read_text(path, limits).replace("−", "-")
    if "\0" in text:
        kind = next((name for mark, name in _OTHER_FORMATS.items() if text.startswith(mark)), "a binary file")
        raise refusal("wrong-format", f"{path.name} is {kind}, not text", Location(str(path)), "save it as CSV")
    return _Reader(path, text.split("\n")).table()


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else None
    except csv.Error:
        cells = None
    cells = [cell.strip() for cell in cells or line.split(separator)]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _is_numeric(cells: list[str]) -> bool:
    return len(cells) > 1 and all(map(_NUMBER.fullmatch, cells))


class _Reader:
    def __init__(self, path: Path, lines: list[str]) -> None:
        self.path = path
        self.lines = lines
        self.filled = [number for number, line in enumerate(lines, 1) if line.strip(" \t,;")]
        self.content = [number for number in self.filled if not lines[number - 1].lstrip().startswith(("#", "%"))]
        self.separator = self._separator()

    def _mistake(self, line: int, message: str, hint: str = "", code: str = "bad-trace") -> ModelError:
        return refusal(code, message, Location(str(self.path), line, self.lines[line - 1]), hint)

    def _cells(self, line: int) -> list[str]:
        return _split(self.lines[line - 1].lstrip("#% "), self.separator)

    def _separator(self) -> str:
        """Taken from the end, since titles may hold anything."""
        for number in reversed(self.content):
            for separator in _SEPARATORS:
                if _is_numeric(_split(self.lines[number - 1], separator)):
                    return separator
        message = "no row holds a time and a value" if self.content else "the file is empty"
        raise self._mistake(self.content[-1] if self.content else 1, message)

    def _rows(self) -> list[int]:
        """A lone row of numbers among the titles is no data. From two in a row on, everything must be."""
        before = False
        for index, number in enumerate(self.content):
            starts_with_number = any(map(_NUMBER.fullmatch, self._cells(number)[:1]))
            if before and starts_with_number:
                return self.content[index - 1 :]
            before = starts_with_number and (self.separator != " " or _is_numeric(self._cells(number)))
        raise self._mistake(self.content[-1], "a trace needs at least two rows of numbers")

    def table(self) -> NumberTable:
        rows = self._rows()
        cells = [self._cells(number) for number in rows]
        for number, row in zip(rows, cells, strict=True):
            self._check_row(number, row, len(cells[0]))
        self._check_decimal_mark(rows, cells)
        numbers = np.array([[float(cell.replace(",", ".")) for cell in row] for row in cells])
        return NumberTable(self.path, self.lines, rows, numbers, *self._headings(rows[0], len(cells[0])))

    def _check_row(self, number: int, row: list[str], width: int) -> None:
        for cell in row:
            if not (_NUMBER.fullmatch(cell) and math.isfinite(float(cell.replace(",", ".")))):
                raise self._mistake(number, f'"{cell}" is not a number' if cell else "a value is missing")
        if len(row) != width or width < 2:
            hint = "a value is missing, the file is cut off, or commas serve as both separator and decimal mark"
            raise self._mistake(number, f"this row has {len(row)} values, not {max(width, 2)}", hint)

    def _check_decimal_mark(self, rows: list[int], cells: list[list[str]]) -> None:
        commas = [(number, cell) for number, row in zip(rows, cells, strict=True) for cell in row if "," in cell]
        if commas and (
            any("." in cell for row in cells for cell in row) or all(_THOUSANDS.fullmatch(cell) for _, cell in commas)
        ):
            number, cell = commas[0]
            message = f'the comma in "{cell}" may be a decimal mark or may group thousands'
            raise self._mistake(number, message, "use one decimal mark, and no grouping", "ambiguous-trace")

    def _headings(self, first_row: int, width: int) -> tuple[list[str], int]:
        above = [number for number in self.filled if number < first_row][-2:]
        if not above:
            return [""] * width, first_row
        last = self._cells(above[-1])
        if len(last) != width:
            if self.separator == "," and 1 < len(last) < width:
                message = f"{len(last)} headings stand over {width} columns, so some commas may be decimal marks"
                raise self._mistake(above[-1], message, "separate the columns with semicolons", "ambiguous-trace")
            return [""] * width, first_row
        names = self._cells(above[0])
        are_units = all(len(cell.strip("()[]")) <= 3 and " " not in cell for cell in last)
        if len(above) == 2 and len(names) == width and are_units:
            return [f"{name} ({unit.strip('()[]')})" for name, unit in zip(names, last, strict=True)], above[-1]
        return last, above[-1]
