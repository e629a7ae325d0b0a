"""What hcnml says when something is wrong, and the exceptions that carry it."""

from collections.abc import Iterable
from dataclasses import dataclass
from difflib import get_close_matches
from itertools import islice
from typing import Literal

Severity = Literal["error", "warning"]

# Comparing words is slow, and a hint is not worth a wait.
_LONGEST_WORD = 300
_MOST_CANDIDATES = 5000


@dataclass(frozen=True)
class Location:
    """A place in a file. `column` and `width` mark a part of `text`, the line itself."""

    file: str
    line: int = 0
    text: str = ""
    column: int = 0
    width: int = 0

    def __str__(self) -> str:
        return f"{self.file}:{self.line}" if self.line else self.file


@dataclass(frozen=True)
class Diagnostic:
    """One finding about a model. `code` is stable between releases; `message` is not.

    Attributes:
        severity: "error" or "warning".
        code: The rule's name, such as "unknown-channel".
        message: What is wrong.
        hint: How it might be mended; it may be empty.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("slip.nml").write_text('<neuroml id="slip"><ionChannelHH id="k" conductance="1mV"/></neuroml>')
        >>> print(hcnml.validate("slip.nml")[0])
        error[wrong-unit]: conductance must be conductance, but "1mV" is voltage
          --> slip.nml:1
        ...
    """

    severity: Severity
    code: str
    message: str
    location: Location
    hint: str = ""

    @property
    def file(self) -> str:
        """The name of the file that it is about."""
        return self.location.file

    @property
    def line(self) -> int:
        """The line that it is about, from 1; 0 if it has none."""
        return self.location.line

    def as_json(self) -> dict[str, object]:
        """Give the object that stands for it in JSON output."""
        place = {"file": self.file, "line": self.line}
        return {"severity": self.severity, "code": self.code, **place, "message": self.message, "hint": self.hint}

    def __str__(self) -> str:
        lines = [f"{self.severity}[{self.code}]: {self.message}", f"  --> {self.location}"]
        if self.location.text.strip():
            lines += _excerpt(self.location)
        if self.hint:
            lines.append(f"   = {self.hint}")
        return "\n".join(map(printable, lines))


def printable(text: str) -> str:
    """Replace each character that is not printable with a space.

    Messages quote files, whose line breaks and escape codes would otherwise command a terminal or a CI log.
    """
    return "".join(character if character.isprintable() else " " for character in text)


def _excerpt(location: Location, room: int = 100) -> list[str]:
    """Quote the location's line, cut to `room` characters around the marked part, and underline that part."""
    text = location.text.rstrip()
    indent = len(text) - len(text.lstrip())
    start = max(indent, location.column + min(location.width, room // 2) - room + 10)
    before = "… " if start > indent else ""
    after = " …" if len(text) > start + room else ""
    lines = [f"   |  {before}{text[start : start + room]}{after}"]
    if location.width:
        margin = " " * (len(before) + location.column - start)
        lines.append(f"   |  {margin}{'^' * min(location.width, start + room - location.column)}")
    return lines


class ModelWarning(UserWarning):
    """A warning about a model or a run, as Python's `warnings` carries it. `diagnostic` has its code and place.

    Examples:
        >>> import warnings
        >>> with warnings.catch_warnings(record=True) as caught:
        ...     warnings.simplefilter("always", hcnml.ModelWarning)
        ...     _ = hcnml.Cell("kamiya2019", "control").set({"resistivity.value": "1e9 ohm_cm"})
        >>> caught[-1].message.diagnostic.code
        'unit-slip'
    """

    def __init__(self, diagnostic: Diagnostic) -> None:
        super().__init__(diagnostic)
        self.diagnostic = diagnostic


class HcnmlError(Exception):
    """The base of every error that hcnml raises on purpose.

    Examples:
        >>> try:
        ...     hcnml.load("kamiya2018")
        ... except hcnml.HcnmlError as problem:
        ...     print(problem)
        kamiya2018 does not exist; did you mean "kamiya2019"?
    """


class ModelError(HcnmlError):
    """The model or study is invalid, or asks for something that hcnml cannot do right.

    Attributes:
        diagnostics: Every finding, each with its file and line.

    Examples:
        >>> from pathlib import Path
        >>> _ = Path("slip.nml").write_text('<neuroml id="slip"><ionChannelHH id="k" conductance="1mV"/></neuroml>')
        >>> try:
        ...     hcnml.load("slip.nml")
        ... except hcnml.ModelError as problem:
        ...     print(problem.diagnostics[0].code)
        wrong-unit
    """

    def __init__(self, diagnostics: Iterable[Diagnostic]) -> None:
        self.diagnostics = tuple(diagnostics)
        super().__init__(self.diagnostics)

    def __str__(self) -> str:
        return "\n\n".join(map(str, self.diagnostics))


class RunError(HcnmlError):
    """A build failed, a run diverged or had no rest to start from, or output could not be written.

    Examples:
        >>> import os
        >>> hcnml.export("kamiya2019", "numpy", os.devnull, cell="control", protocol="spike")
        Traceback (most recent call last):
        hcnml.diagnostics.RunError: cannot write into ...
    """


class UsageError(HcnmlError):
    """The request itself is wrong: an unknown backend, cell or parameter.

    Examples:
        >>> hcnml.Cell("kamiya2019", "contrl")
        Traceback (most recent call last):
        hcnml.diagnostics.UsageError: kamiya2019 has no cell "contrl"; did you mean "control"?
    """


class UnknownNameError(UsageError, KeyError):
    """A result was asked for something that it does not hold."""

    def __init__(self, what: str, name: object, known: Iterable[str]) -> None:
        super().__init__(what, name, tuple(known))

    def __str__(self) -> str:
        what, name, known = self.args
        return f'no {what} is named "{name}"; {suggestion(str(name), known)}'


class MissingToolError(HcnmlError):
    """A simulator or compiler is not installed. The message says how to get it.

    Examples:
        >>> cell = hcnml.Cell("byczkowicz2019", "control")
        >>> try:
        ...     response = cell.run(duration="1 ms", backend="neuron")
        ... except hcnml.MissingToolError:
        ...     response = cell.run(duration="1 ms", backend="numpy")
    """


def error(code: str, message: str, location: Location, hint: str = "") -> Diagnostic:
    """Make a diagnostic for what makes a model invalid."""
    return Diagnostic("error", code, message, location, hint)


def warning(code: str, message: str, location: Location, hint: str = "") -> Diagnostic:
    """Make a diagnostic for what is valid, but may not be meant."""
    return Diagnostic("warning", code, message, location, hint)


def refusal(code: str, message: str, location: Location, hint: str = "") -> ModelError:
    """Make an exception that holds one error, for code that cannot go on past it."""
    return ModelError([error(code, message, location, hint)])


def nearest(word: str, candidates: Iterable[str], likeness: float = 0.6) -> str | None:
    """Give the most similar other word, if it is similar enough. `likeness` 1 allows a difference in case only."""
    if len(word) > _LONGEST_WORD:
        return None
    by_lower_case = {candidate.lower(): candidate for candidate in candidates if candidate != word}
    if word.lower() in by_lower_case:
        return by_lower_case[word.lower()]
    matches = get_close_matches(word.lower(), list(islice(by_lower_case, _MOST_CANDIDATES)), n=1, cutoff=likeness)
    return by_lower_case[matches[0]] if matches else None


def did_you_mean(word: str, candidates: Iterable[str]) -> str:
    """Hint at the name that was probably meant; give "" if none is near."""
    match = nearest(word, candidates)
    return f'did you mean "{match}"?' if match else ""


def suggestion(word: str, candidates: Iterable[str]) -> str:
    """Hint at the name that was probably meant or, if none is near, list them all."""
    known = list(dict.fromkeys(candidates))
    return did_you_mean(word, known) or f"there are: {', '.join(known) or 'none'}"
