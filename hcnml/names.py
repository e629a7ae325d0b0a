"""Turning a model's ids into identifiers that are safe and distinct in a target language."""

import re
import unicodedata
from collections.abc import Callable, Hashable, Iterable, Sequence

_LONGEST = 60


def identifier(text: str) -> str:
    """Reduce text to ASCII letters, digits and single underscores, starting with a letter."""
    plain = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
    plain = re.sub(r"[^A-Za-z0-9]+", "_", plain).strip("_")[:_LONGEST].rstrip("_")
    return plain if plain[:1].isalpha() else f"x{plain}"


def file_stems(names: Sequence[str]) -> list[str]:
    """Give the names, with a number added to each that a file system might take for an earlier one."""
    wanted = set(map(_as_file_systems_compare, names))
    given: set[str] = set()
    stems = []
    for name in names:
        stem, number = name, 1
        while (key := _as_file_systems_compare(stem)) in given or (number > 1 and key in wanted):
            number += 1
            stem = f"{name}_{number}"
        given.add(key)
        stems.append(stem)
    return stems


def _as_file_systems_compare(name: str) -> str:
    return unicodedata.normalize("NFD", name.casefold())


class Namer:
    """Gives each key one identifier. Reserved words are set aside before any name is given out."""

    def __init__(self, reserved: Iterable[str] = (), unsafe: Callable[[str], object] = lambda name: False) -> None:
        self._taken = set(reserved)
        self._unsafe = unsafe
        self._given: dict[Hashable, str] = {}
        self._next_number: dict[str, int] = {}

    def is_free(self, name: str) -> bool:
        """Tell whether `name` is neither taken nor unsafe."""
        return name not in self._taken and not self._unsafe(name)

    def reserve(self, *names: str) -> None:
        """Set names aside, so that they are never given out."""
        self._taken.update(names)

    def fresh(self, preferred: str) -> str:
        """Give a new identifier as near to `preferred` as is safe, numbered if that is taken."""
        stem = identifier(preferred)
        if self._unsafe(stem):
            stem = f"my_{stem}_value"
        name = stem
        while name in self._taken:
            self._next_number[stem] = self._next_number.get(stem, 1) + 1
            name = f"{stem}_{self._next_number[stem]}"
        self._taken.add(name)
        return name

    def fresh_ignoring_case(self, preferred: str) -> str:
        """Give a new identifier that differs from the others given this way by more than case.

        It is for names that become files, which some systems do not tell apart by case.
        """
        stem = identifier(preferred)
        return stem + self.fresh(stem.lower())[len(stem) :]

    def name(self, key: Hashable, preferred: str | None = None) -> str:
        """Give the identifier of `key`. The first call makes it from `preferred`, or else from the key itself."""
        if key not in self._given:
            self._given[key] = self.fresh(str(key) if preferred is None else preferred)
        return self._given[key]
