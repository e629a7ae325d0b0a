"""Where each key of a valid TOML text stands. tomllib gives values only."""

import re
from collections import Counter

KeyPath = tuple[str | int, ...]

_STRING = r'''"""(?:\\.|[^\\])*?"{3,5}|\'\'\'.*?'{3,5}|"(?:\\.|[^"\\])*"|'[^']*\''''
_KEY = rf"(?:[\w-]+|{_STRING})"
_DOTTED = rf"{_KEY}(?:[ \t]*\.[ \t]*{_KEY})*"
_TOKEN = re.compile(rf"#[^\n]*|(?P<key>{_DOTTED})[ \t]*=|{_STRING}|(?P<mark>[][{{}},])|[\w.+:-]+", re.DOTALL)
_HEADER = re.compile(rf"(\[\[?)[ \t]*({_DOTTED})[ \t]*\]\]?")


def _parts(dotted: str) -> KeyPath:
    return tuple(part[1:-1] if part[0] in "\"'" else part for part in re.findall(_KEY, dotted))


def key_lines(text: str) -> dict[KeyPath, tuple[int, int, int]]:
    """Give each key's (line, column, width), by the path of keys and list indices."""
    found: dict[KeyPath, tuple[int, int, int]] = {}
    lists_of_tables: Counter[KeyPath] = Counter()
    table: KeyPath = ()
    value: KeyPath | None = None
    nesting: list[tuple[str, KeyPath]] = []
    position, line, counted = 0, 1, 0

    def note(path: KeyPath, start: int, end: int) -> None:
        nonlocal line, counted
        line, counted = line + text.count("\n", counted, start), start
        for length in range(1, len(path) + 1):
            found.setdefault(path[:length], (line, start - text.rfind("\n", 0, start) - 1, end - start))

    while token := _TOKEN.search(text, position):
        position = token.end()
        mark = token["mark"]
        if token["key"]:
            value = (nesting[-1][1] if nesting else table) + _parts(token["key"])
            note(value, *token.span("key"))
        elif mark == "[" and value is None and not nesting and (header := _HEADER.match(text, token.start())):
            table, position = (), header.end()
            parts = _parts(header[2])
            for depth, part in enumerate(parts, 1):
                table += (part,)
                if depth == len(parts) and header[1] == "[[":
                    lists_of_tables[table] += 1
                if lists_of_tables[table]:
                    table += (lists_of_tables[table] - 1,)
            note(table, *header.span(2))
        elif mark in ("[", "{"):
            note(value or (), *token.span())
            nesting.append((mark, (*(value or ()), 0) if mark == "[" else value or ()))
            value = nesting[-1][1]
        elif mark in ("]", "}"):
            nesting, value = nesting[:-1], None
        elif mark == "," and nesting and nesting[-1][0] == "[":
            *outer, index = nesting[-1][1]
            value = (*outer, int(index) + 1)
            nesting[-1] = "[", value
        elif not token[0].startswith("#"):
            value = None
    return found
