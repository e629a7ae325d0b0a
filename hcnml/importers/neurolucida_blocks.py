"""The outermost brackets of a Neurolucida text file, with the lines of their points.

MorphIO alone would drop a tree of no type in silence, and takes neither a stack of contours nor commas in a point.
"""

import re
from dataclasses import dataclass, field
from pathlib import Path

from hcnml.diagnostics import Location, refusal
from hcnml.importers.decimals import parse_decimal
from hcnml.model.cable import Point

_TOKEN = re.compile(r'"[^"\n]*"|;.*|[()<>|]|[^\s()<>|;"]+')
_NUMBER_START = re.compile(r"[-+.]*\d")
_LARGEST = 1e15


@dataclass
class Block:
    """An outermost bracket: a tree, a contour, a set of markers or a setting."""

    where: Location
    name: str = ""
    """The word or the quoted text that it starts with, if any."""
    properties: set[str] = field(default_factory=set)
    """The first words of the brackets directly inside it, such as "Color" and "Axon"."""
    points: list[tuple[Point, Location]] = field(default_factory=list)
    outline: list[str] = field(default_factory=list)
    """Its points and branching as tokens, without properties, markers and spines."""
    spines: int = 0
    has_text: bool = False


def read_blocks(path: Path, text: str) -> list[Block]:
    """Read the outermost brackets of a file. Raises ModelError."""
    tokens = _tokens(path, text)
    blocks = []
    index = 0
    while index < len(tokens):
        token, where = tokens[index]
        if token != "(":
            raise refusal("bad-swc", f'"{token}" stands outside all brackets', where)
        end = _closing(tokens, index)
        blocks.append(_block(tokens[index : end + 1]))
        index = end + 1
    return blocks


def _tokens(path: Path, text: str) -> list[tuple[str, Location]]:
    tokens = []
    for number, line in enumerate(text.replace("−", "-").split("\n"), 1):
        where = Location(str(path), number, line)
        for token in _TOKEN.findall(line):
            token = token.strip(",\x1a")
            if token and not token.startswith(";"):
                tokens.append((token, where))
    return tokens


def _closing(tokens: list[tuple[str, Location]], start: int) -> int:
    """Give the index of the bracket that closes the one at `start`, which is round or, for a spine, angled."""
    opening, where = tokens[start]
    closing = ")" if opening == "(" else ">"
    depth = 0
    for index in range(start, len(tokens)):
        depth += (tokens[index][0] == opening) - (tokens[index][0] == closing)
        if depth == 0:
            return index
    raise refusal("bad-swc", f'this "{opening}" is never closed', where, "is the file cut short?")


def _block(tokens: list[tuple[str, Location]]) -> Block:
    block = Block(tokens[0][1], name="" if tokens[1][0] in "()" else tokens[1][0])
    index, depth = 1, 0
    while index < len(tokens) - 1:
        token, where = tokens[index]
        following = tokens[index + 1][0]
        if token == "<":
            block.spines += 1
            index = _closing(tokens, index)
        elif token == "(" and following not in "()<|":
            end = _closing(tokens, index)
            words = [word for word, _ in tokens[index + 1 : end]]
            if _is_point(words):
                _add_point(block, words, where)
            elif depth == 0:
                block.properties.add(following)
            index = end
        elif token in "()|":
            depth += (token == "(") - (token == ")")
            block.outline.append(token)
        elif token.startswith('"') and block.points:
            block.has_text = True
        index += 1
    return block


def _is_point(words: list[str]) -> bool:
    """Tell a point from a property or a marker, even if its first number is mistyped."""
    is_number = [bool(_NUMBER_START.match(word)) for word in words]
    return is_number[0] or is_number[1:] == [True] * 3


def _add_point(block: Block, words: list[str], where: Location) -> None:
    """Read x, y, z and a diameter. A label of the tissue section, such as "S1", may follow."""
    if block.name[:1].isalpha():
        return  # Markers and settings have brackets of numbers in many forms.
    if len(words) == 1:
        words = words[0].split(",")
    if words[-1][:1].isalpha() and len(words) > 4:
        words = words[:-1]
    if len(words) != 4:
        raise refusal("bad-swc", f"this point has {len(words)} values, not the 4 of x, y, z and diameter", where)
    for word in words:
        if not abs(parse_decimal(word)) < _LARGEST:
            raise refusal("bad-number", f'"{word}" is not a number', where)
    point = Point(*map(parse_decimal, words))
    block.points.append((point, where))
    block.outline.append(f"({point.x} {point.y} {point.z} {point.diameter})")
