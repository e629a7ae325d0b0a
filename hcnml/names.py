"""Turning a model's ids into identifiers that are safe and distinct in a target language."""

import re
import unicodedata
from collections.abc import Callable, Hashable, Iterable

_LONGEST = 60


def identifier(text: str) -> str:
    """ASCII letters, digits and single underscores, starting with a letter."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    plain = re.sub(r"[^A-Za-z0-9]+", "_", plain).strip("_")[:_LONGEST].rstrip("_")
    return plain if plain[:1].isalpha() else f"x{plain}"


class Namer:
    """Gives each key one identifier. Reserved words are set aside before any name is given out."""

    def __init__(self, reserved: Iterable[str] = (), unsafe: Callable[[str], object] = lambda name: False) -> None:
        self._taken = set(reserved)
        self._unsafe = unsafe
        self._given: dict[Hashable, str] = {}
        self._next_number: dict[str, int] = {}

    def is_free(self, name: str) -> bool:
        return name not in self._taken and not self._unsafe(name)

    def reserve(self, *names: str) -> None:
        self._taken.update(names)

    def fresh(self, wish: str) -> str:
        stem = identifier(wish)
        if self._unsafe(stem):
            stem = f"my_{stem}_value"
        name = stem
        while name in self._taken:
            self._next_number[stem] = self._next_number.get(stem, 1) + 1
            name = f"{stem}_{self._next_number[stem]}"
        self._taken.add(name)
        return name

    def fresh_ignoring_case(self, wish: str) -> str:
        """For names that become files, which some systems do not tell apart by case."""
        stem = identifier(wish)
        return stem + self.fresh(stem.lower())[len(stem) :]

    def name(self, key: Hashable, wish: str | None = None) -> str:
        if key not in self._given:
            self._given[key] = self.fresh(str(key) if wish is None else wish)
        return self._given[key]
