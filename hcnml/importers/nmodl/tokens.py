"""The text of a mod file, and of those that it includes, as tokens."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from hcnml.diagnostics import Location, ModelError, refusal
from hcnml.limits import Limits
from hcnml.read.text import read_text

_DEEPEST_INCLUDE = 10
_MOST_TOKENS = 500_000
_TOKEN = re.compile(
    r"(?P<space>[\s\x1a]+)"  # DOS ended a file with Ctrl-Z.
    r"|(?P<remark>[:?].*)"
    r"|(?P<title>(?:TITLE|MODEL)\b.*)"
    r"|(?P<ontology>REPRESENTS\b[ \t]*\[?\w+:\w*\]?)"
    r"|(?P<passage>(?:COMMENT|VERBATIM)\b)"
    r'|INCLUDE\s*"(?P<include>[^"\n]*)"'
    r"|(?P<name>[A-Za-z][A-Za-z0-9_]*)"
    r"|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)"
    r'|(?P<string>"[^"]*")'
    r"|(?P<mark><->|[<>=!]=|&&|\|\||.)"
)


@dataclass(eq=False)
class Source:
    """One file's text, with the remark that ends each line."""

    name: str
    text: str
    remarks: dict[int, str] = field(default_factory=dict)


class Token(NamedTuple):
    """A name, number, string, mark, or whole VERBATIM block."""

    kind: str
    text: str
    source: Source
    line: int
    offset: int

    @property
    def location(self) -> Location:
        """The token's place, for a diagnostic."""
        start = self.source.text.rfind("\n", 0, self.offset) + 1
        line = self.source.text[start:].partition("\n")[0].replace("\t", " ")
        width = len("VERBATIM" if self.kind == "verbatim" else self.text)
        return Location(self.source.name, self.line, line, self.offset - start, width)

    @property
    def remark(self) -> str:
        """The author's comment at the end of the token's line."""
        return self.source.remarks.get(self.line, "")

    def refusal(self, message: str, hint: str = "", code: str = "unsupported") -> ModelError:
        """Make the exception that refuses the file at this token."""
        return refusal(code, message, self.location, hint)


@dataclass
class Scan:
    """A mod file, with each INCLUDE replaced by what it names."""

    tokens: list[Token] = field(default_factory=list)
    pieces: list[Token | str] = field(default_factory=list)
    """The tokens and all that stands between them, from which the text can be written again."""
    heading: list[str] = field(default_factory=list)
    """The author's title, and the comments before the first block."""


def scan(path: Path, limits: Limits) -> Scan:
    """Split a mod file into tokens, of which the last has the kind "end". Raises ModelError."""
    found = Scan()
    source = _scan_into(found, path, limits, 0)
    text = source.text.rstrip()
    found.tokens.append(Token("end", "", source, text.count("\n") + 1, len(text)))
    return found


def _scan_into(found: Scan, path: Path, limits: Limits, depth: int) -> Source:
    source = Source(str(path), read_text(path, limits))
    offset, line = 0, 1
    while match := _TOKEN.match(source.text, offset):
        kind, end = match.lastgroup or "", match.end()
        token = Token(kind, match[kind], source, line, offset)
        if kind == "passage":
            token, end = _passage(token)
        if len(found.pieces) > _MOST_TOKENS:
            raise token.refusal(f"the file has more than {_MOST_TOKENS:,} words", code="limit-exceeded")
        if kind == "include":
            _include(found, path.parent / token.text, token, limits, depth)
        elif token.kind in ("name", "number", "string", "mark", "verbatim"):
            found.tokens.append(token)
            found.pieces.append(token)
        else:
            found.pieces.append(source.text[offset:end])
            _keep_comment(found, token)
        line += source.text.count("\n", offset, end)
        offset = end
    return source


def _passage(opening: Token) -> tuple[Token, int]:
    """Read a COMMENT or VERBATIM block. As in nocmodl, only a line's first word can close it."""
    start = opening.offset + len(opening.text)
    closing = re.compile(rf"(?m)^[ \t]*END{opening.text}\b.*").search(opening.source.text, start)
    closing = re.compile(rf"[ \t]*END{opening.text}\b.*").match(opening.source.text, start) or closing
    if closing is None:
        raise opening.refusal(f"no line starts with the END{opening.text} that closes this", code="expression-syntax")
    inside = opening.source.text[start : closing.start()]
    return opening._replace(kind=opening.text.lower(), text=inside), closing.end()


def _include(found: Scan, path: Path, token: Token, limits: Limits, depth: int) -> None:
    token = token._replace(text="INCLUDE")
    if depth >= _DEEPEST_INCLUDE:
        raise token.refusal(f"files include each other more than {_DEEPEST_INCLUDE} deep", code="include-cycle")
    try:
        exists = path.is_file()
    except OSError:
        exists = False
    if not exists:
        raise token.refusal(f"the included file {path.name} is missing", code="missing-include")
    _scan_into(found, path, limits, depth + 1)
    found.pieces.append("\n")


def _keep_comment(found: Scan, token: Token) -> None:
    if token.kind == "remark":
        text = token.source.remarks[token.line] = " ".join(token.text.strip(":? \t").split())
    elif token.kind == "title":
        text = token.text[len("TITLE") :]
    elif token.kind == "comment":
        text = token.text
    else:
        return
    if not found.tokens or token.kind == "title":
        found.heading += [" ".join(line.split()) for line in text.split("\n") if line.strip()]
