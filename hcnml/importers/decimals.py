"""Numbers as spreadsheets and tracing programs write them, with a point or a comma as the decimal mark."""

import math
import re

_DECIMAL = re.compile(r"[-+]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eE][-+]?[0-9]+)?")


def numeric_columns(cells: list[str]) -> set[int]:
    """Give the indices of the cells that hold a number."""
    return {index for index, cell in enumerate(cells) if _DECIMAL.fullmatch(cell)}


def parse_decimal(cell: str) -> float:
    """Read a number with either decimal mark. Anything else gives NaN, for the caller to refuse."""
    return float(cell.replace(",", ".")) if _DECIMAL.fullmatch(cell) else math.nan
