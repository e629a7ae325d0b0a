"""The waves of an Igor text file (.itx), as a table."""

import math
import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from hcnml.diagnostics import Location, ModelError, refusal
from hcnml.importers.decimals import parse_decimal
from hcnml.importers.number_table import NumberTable, with_column
from hcnml.model.traces import Samples

_WAVES = re.compile(r"WAVES((?:\s*/[A-Z](?:\s*=\s*(?:\([^)]*\)|\w+))?)*)\s+(\S.*)", re.IGNORECASE)
_SHAPE = re.compile(r"/N\s*=\s*\(?([0-9, ]+)", re.IGNORECASE)
_NAME = re.compile(r"'([^']*)'|([^\s,']+)")
_SCALE = re.compile(
    r'SetScale\s*(?:/([PI]))?\s*([xyzdt])\s*,?\s*([^,\s]+)\s*,\s*([^,\s]+)\s*,\s*(?:"([^"]*)"\s*,?)?(.+)', re.IGNORECASE
)
_NOTE = re.compile(r"Note\b|//", re.IGNORECASE)


@dataclass
class _Wave:
    name: str
    rows: list[int]
    values: Samples
    """A column for each sweep. A wave of one dimension has one."""
    is_matrix: bool
    unit: str = ""
    times: tuple[float, float, str] = (0.0, 1.0, "")
    """The first, the interval and their unit. This default is Igor's own for a wave that was never scaled."""


def is_igor_text(lines: list[str]) -> bool:
    """Tell whether the first line with any text is the format's keyword."""
    return next((line.strip() for line in lines if line.strip()), "").upper() == "IGOR"


def read_igor_text(path: Path, lines: list[str]) -> NumberTable:
    """Give a column for each wave and, if the waves are scaled, a last one with their times. Raises ModelError."""
    return _Reader(path, lines).table()


class _Reader:
    def __init__(self, path: Path, lines: list[str]) -> None:
        self.path, self.lines = path, lines
        self.filled = iter([(number, line.strip()) for number, line in enumerate(lines, 1) if line.strip()][1:])
        self.waves: dict[str, _Wave] = {}
        self.heading_line = 0

    def _mistake(self, line: int, message: str, hint: str = "", code: str = "bad-trace") -> ModelError:
        return refusal(code, message, Location(str(self.path), line, self.lines[line - 1]), hint)

    def table(self) -> NumberTable:
        for number, line in self.filled:
            if declaration := _WAVES.fullmatch(line):
                self.heading_line = self.heading_line or number
                self._read_waves(number, declaration[1], _names(declaration[2]))
            elif line[:2].upper() in ("X ", "X\t"):
                self._read_commands(number, line[2:].strip())
            elif line.upper() != "X":
                raise self._mistake(number, "this line of Igor text begins with neither WAVES nor X")
        if not self.waves:
            raise self._mistake(1, "this Igor text holds no wave")
        first, *others = self.waves.values()
        for wave in others:
            if len(wave.values) != len(first.values) or wave.times != first.times:
                message = f'the waves "{first.name}" and "{wave.name}" differ in length or in scaling'
                raise self._mistake(wave.rows[0], message, "save waves that share their times", "ambiguous-trace")
        headings = [heading for wave in self.waves.values() for heading in _headings(wave)]
        numbers = np.hstack([wave.values for wave in self.waves.values()])
        columns = list(range(len(headings)))
        table = NumberTable(self.path, self.lines, first.rows, numbers, columns, headings, self.heading_line)
        start, interval, unit = first.times
        if first.times == _Wave.times:
            return table
        return with_column(table, f"time ({unit})" if unit else "time", start + interval * np.arange(len(numbers)))

    def _read_waves(self, line: int, flags: str, names: list[str]) -> None:
        shape = [int(size) for size in re.findall("[0-9]+", "".join(_SHAPE.findall(flags)))]
        if re.search("/[CT]", flags, re.IGNORECASE) or len(shape) > 2 or (len(shape) == 2 and len(names) > 1):
            raise self._mistake(line, "only real waves of one or two dimensions are read", code="unsupported")
        rows, values = self._read_block(line, shape[1] if len(shape) == 2 else len(names))
        if shape and shape[0] != len(rows):
            raise self._mistake(line, f"{shape[0]} rows are declared, and {len(rows)} follow")
        for index, name in enumerate(names):
            if name.lower() in self.waves:
                raise self._mistake(line, f'there are two waves named "{name}"', code="ambiguous-trace")
            own = values if len(shape) == 2 else values[:, index : index + 1]
            self.waves[name.lower()] = _Wave(name, rows, own, len(shape) == 2)

    def _read_block(self, line: int, width: int) -> tuple[list[int], Samples]:
        """Read from BEGIN to END, and give the lines and the numbers of the rows."""
        if next(self.filled, (0, ""))[1].upper() != "BEGIN":
            raise self._mistake(line, "BEGIN must follow WAVES")
        rows: list[int] = []
        values: list[list[float]] = []
        for number, text in self.filled:
            if text.upper() == "END":
                if len(rows) < 2:
                    raise self._mistake(number, "a trace needs at least two rows of numbers")
                return rows, np.array(values)
            cells = text.split()
            if len(cells) != width:
                raise self._mistake(number, f"this row has {len(cells)} values, not {width}")
            rows.append(number)
            values.append([self._number(number, cell) for cell in cells])
        raise self._mistake(rows[-1] if rows else line, "the file is cut off before END")

    def _number(self, line: int, text: str) -> float:
        # To Igor a comma is a separator, never a decimal mark.
        value = math.nan if "," in text else parse_decimal(text)
        if not math.isfinite(value):
            raise self._mistake(line, f'"{text}" is not a number')
        return value

    def _read_commands(self, line: int, text: str) -> None:
        """Apply each SetScale. Other commands are not run, so one that assigns to a wave is refused."""
        if _NOTE.match(text):
            return
        for command in map(str.strip, text.split(";")):
            assignment = re.match(r"'?([^'=\[(]+?)'?\s*(?:[\[(].*?[\])]\s*)?[-+*/]?=", command)
            if assignment and assignment[1].lower() in self.waves:
                raise self._mistake(line, "this command changes a wave, and only Igor can run it", code="unsupported")
            if not command.lower().startswith("setscale"):
                continue
            scale = _SCALE.fullmatch(command)
            if scale is None or not all(name.lower() in self.waves for name in _names(scale[6])):
                raise self._mistake(line, "this SetScale is incomplete, or names no wave above it")
            for name in _names(scale[6]):
                self._scale(line, self.waves[name.lower()], scale)

    def _scale(self, line: int, wave: _Wave, scale: re.Match[str]) -> None:
        mode, axis, unit = (scale[1] or "").upper(), scale[2].lower(), scale[5] or ""
        if axis == "d" or (axis == "y" and not wave.is_matrix):
            wave.unit = unit
        elif axis == "x":
            first, second = self._number(line, scale[3]), self._number(line, scale[4])
            # The second number is the interval (/P), the last time (/I), or the time after the last.
            intervals = len(wave.values) - (mode == "I")
            wave.times = first, second if mode == "P" else (second - first) / intervals, unit


def _names(text: str) -> list[str]:
    return [quoted or bare for quoted, bare in _NAME.findall(text)]


def _headings(wave: _Wave) -> list[str]:
    names = [f"{index + 1}: {wave.name}" for index in range(wave.values.shape[1])] if wave.is_matrix else [wave.name]
    return [f"{name} ({wave.unit})" if wave.unit else name for name in names]
