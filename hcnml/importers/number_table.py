"""Columns of numbers as spreadsheets and acquisition programs save them."""

import csv
import math
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from hcnml.diagnostics import Location, ModelError, refusal
from hcnml.importers.decimals import numeric_columns, parse_decimal
from hcnml.limits import Limits
from hcnml.model.traces import Samples
from hcnml.read.text import read_text

_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2},[0-9]{3}")
_WORD = re.compile(r'"([^"]*)"|(\S+(?:\s+[(\[][^)\]]*[)\]])?)')
_COMMENT = re.compile(r"^\s*(?:%|#(?!N/A|[A-Z/0]+[!?]))[#% ]*")
"""A spreadsheet's #DIV/0! starts none."""
_DAMAGED_NUMBER = re.compile(r"^(?:[-+]?(?:nan|inf|n/?a)$|#|[-+]?\d)|\d[.,]\d", re.IGNORECASE)
_TAIL = 20
_SEPARATORS = (";", "\t", ",", " ")


@dataclass(frozen=True, eq=False)
class NumberTable:
    """The numbers and headings of a file, and the lines that they stand on."""

    path: Path
    lines: list[str]
    rows: list[int]
    """The line number of each row of `numbers`."""
    numbers: Samples
    columns: list[int]
    """Those that hold numbers. The others, which are empty or hold text, are NaN."""
    headings: list[str]
    """One for each column, empty if the file has none. A row of units is joined to the row of names."""
    heading_line: int

    def at(self, line: int) -> Location:
        """Give the place of a line, counted from 1."""
        return Location(str(self.path), line, self.lines[line - 1])


def read_lines(path: Path, limits: Limits) -> list[str]:
    """Read the lines of a text file of numbers. Raises ModelError."""
    text = read_text(path, limits).replace("−", "-")
    if "\0" in text:
        raise refusal("wrong-format", "this is a binary file, not text", Location(str(path), 1), "save it as CSV")
    return text.split("\n")


def table_of_lines(path: Path, lines: list[str], fewest_columns: int = 2) -> NumberTable:
    """Read a table, finding its separator, decimal mark and headings. Raises ModelError."""
    return _Reader(path, lines, fewest_columns).table()


def with_column(table: NumberTable, heading: str, values: Samples) -> NumberTable:
    """Give the table with a further column, after its own."""
    numbers, columns = np.column_stack([table.numbers, values]), [*table.columns, len(table.headings)]
    return replace(table, numbers=numbers, columns=columns, headings=[*table.headings, heading])


def _split(line: str, separator: str) -> list[str]:
    """Split a line into cells. The separator " " stands for any white space."""
    if separator == " ":
        return [quoted or bare for quoted, bare in _WORD.findall(line)]
    cells = line.split(separator)
    if '"' in line:
        with suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) or cells
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _with_unit(name: str, unit: str) -> str:
    """Join a name and the unit under it into one heading, unless the name already ends in that unit."""
    bracketed = f"({unit.strip('()[]')})"
    is_stated = name.replace("[", "(").replace("]", ")").endswith(bracketed)
    return name if unit in ("", "-") or is_stated else f"{name} {bracketed}"


class _Reader:
    """Reads one table. The separator and the columns are taken from the last rows, since titles may hold anything."""

    def __init__(self, path: Path, lines: list[str], fewest_columns: int) -> None:
        self.path = path
        self.fewest_columns = fewest_columns
        self.lines = lines
        self.filled = [number for number, line in enumerate(lines, 1) if line.strip(" \t,;")]
        self.content = [number for number in self.filled if not _COMMENT.match(lines[number - 1])]
        self.separator = max(_SEPARATORS, key=lambda one: (self._numeric_share(one), len(self._tail(one))))
        tail = self._tail(self.separator)
        if not tail:
            message = "no row holds a time and a value" if self.content else "the file is empty"
            hint = "if the file has no times, give `interval` (--interval)" if self.content else ""
            raise self._mistake(self.content[-1] if self.content else 1, message, hint)
        columns: set[int] = set()
        for row in tail:
            if len(row) == len(tail[-1]):
                columns |= numeric_columns(row)
        self.columns = sorted(columns)

    def _mistake(self, line: int, message: str, hint: str = "", code: str = "bad-trace") -> ModelError:
        return refusal(code, message, Location(str(self.path), line, self.lines[line - 1]), hint)

    def _cells(self, line: int) -> list[str]:
        return _split(_COMMENT.sub("", self.lines[line - 1]), self.separator)

    def _tail(self, separator: str) -> list[list[str]]:
        """Give those of the last rows that `separator` splits into enough numbers."""
        rows = (_split(self.lines[number - 1], separator) for number in self.content[-_TAIL:])
        return [row for row in rows if len(numeric_columns(row)) >= self.fewest_columns]

    def _numeric_share(self, separator: str) -> float:
        """Score a separator by the share of cells in the last rows that it makes numbers of."""
        rows = [row for row in self._tail(separator) if len(row) > 1]
        return sum(len(numeric_columns(row)) / len(row) for row in rows)

    def _rows(self) -> list[int]:
        """Give the line numbers of the rows of data.

        A lone row of numbers among the titles is no data. From two in a row on, everything must be.
        """
        follows_data = False
        for index, number in enumerate(self.content):
            found = numeric_columns(self._cells(number))
            if follows_data and found:
                return self.content[index - 1 :]
            # A damaged first row must be refused, not taken for headings; but those may be numbered: "time,1,2".
            is_damaged = index > 0 and self.separator != " " and len(self._cells(number)) > self.columns[-1]
            follows_data = bool(found) and (self.columns[0] in found or is_damaged)
        raise self._mistake(self.content[-1], "a trace needs at least two rows of numbers")

    def table(self) -> NumberTable:
        rows = self._rows()
        cells = [self._cells(number) for number in rows]
        width = self.columns[-1] + 1
        numbers = np.full((len(rows), width), math.nan)
        for index, (number, row) in enumerate(zip(rows, cells, strict=True)):
            numbers[index, self.columns] = self._values(number, row, width)
        self._check_decimal_mark(rows, cells)
        if width == 1:
            self._require_every_sample(rows)
        headings, line = self._headings(rows[0], width)
        may_be_one_column = self.fewest_columns == 1 and self.separator == "," and width == 2 and not any(headings)
        if may_be_one_column and not any("." in cell for row in cells for cell in row):
            message = "the comma may be a decimal mark or may separate two columns"
            raise self._mistake(rows[0], message, "write decimals with a point", "ambiguous-trace")
        return NumberTable(self.path, self.lines, rows, numbers, self.columns, headings, line)

    def _values(self, number: int, row: list[str], width: int) -> list[float]:
        if len(row) < width or numeric_columns(row[width:]):
            hint = "a value is missing, the file is cut off, or commas serve as both separator and decimal mark"
            raise self._mistake(number, f"this row has {len(row)} values, not {width}", hint)
        values = [parse_decimal(row[column]) for column in self.columns]
        for column, value in zip(self.columns, values, strict=True):
            if not math.isfinite(value):
                raise self._mistake(number, f'"{row[column]}" is not a number' if row[column] else "a value is missing")
        return values

    def _require_every_sample(self, rows: list[int]) -> None:
        """Refuse what may be a lost value in a lone column: without times, it would shift all that follow."""
        gaps = np.diff(rows)
        if gaps.max() > gaps.min():
            raise self._mistake(rows[int(gaps.argmax())] + 1, "a value is missing")
        above = [number for number in self.content if number < rows[0]]
        if above and _DAMAGED_NUMBER.search(cell := "".join(self._cells(above[-1]))):
            raise self._mistake(above[-1], f'"{cell}" is not a number')
        if above and rows[0] - above[-1] > gaps.max() and rows[0] - 1 not in self.filled:
            raise self._mistake(rows[0] - 1, "a value is missing")

    def _check_decimal_mark(self, rows: list[int], cells: list[list[str]]) -> None:
        """Refuse commas that could group thousands as well as mark decimals."""
        with_comma = []
        has_point = False
        for number, row in zip(rows, cells, strict=True):
            for column in self.columns:
                if "," in row[column]:
                    with_comma.append((number, row[column]))
                elif "." in row[column]:
                    has_point = True
        if not with_comma:
            return
        if has_point or all(_THOUSANDS.fullmatch(cell) for _, cell in with_comma):
            number, cell = with_comma[0]
            message = f'the comma in "{cell}" may be a decimal mark or may group thousands'
            raise self._mistake(number, message, "use one decimal mark, and no grouping", "ambiguous-trace")

    def _headings(self, first_row: int, width: int) -> tuple[list[str], int]:
        """Give each column's heading and the line of the headings; without any, that of the first row."""
        above = [number for number in self.filled if number < first_row][-2:]
        if not above:
            return [""] * width, first_row
        last = self._cells(above[-1])
        if self.separator == " " and len(last) > len(self._cells(first_row)):
            return [""] * width, first_row
        last = last[:width]
        if len(last) != width:
            if self.separator == "," and 1 < len(last) < width:
                message = f"{len(last)} headings stand over {width} columns, so some commas may be decimal marks"
                raise self._mistake(above[-1], message, "separate the columns with semicolons", "ambiguous-trace")
            return [""] * width, first_row
        names = self._cells(above[0])[:width]
        are_units = all(len(cell.strip("()[]")) <= 3 and " " not in cell for cell in last)
        if len(above) == 2 and len(names) == width and are_units:
            return list(map(_with_unit, names, last)), above[-1]
        return last, above[-1]
