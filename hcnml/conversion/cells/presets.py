"""Loading a script that reads a switch, such as one for its graphs, which another script of the model sets."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from hcnml.conversion.cells.scripts import assignments
from hcnml.conversion.cells.session import Original, UnsetVariableError, loaded
from hcnml.conversion.cells.source import ModelSource
from hcnml.diagnostics import RunError

_MOST_VALUES = 3


@contextmanager
def loaded_with_presets(source: ModelSource, library: Path | None) -> Iterator[tuple[Original, list[str]]]:
    """Load a model, and give it with a note on any variable that had to be set for it.

    It gets a number that another of the model's scripts gives it, but only if none of their numbers, nor 0 or 1,
    makes a different cell or protocol. Otherwise the script's failure stands.
    """
    with ExitStack() as stack:
        notes: list[str] = []
        try:
            original = stack.enter_context(loaded(source, library))
        except UnsetVariableError as failure:
            original, notes = _load_again(source, library, failure, stack)
        yield original, notes


def _load_again(
    source: ModelSource, library: Path | None, failure: UnsetVariableError, stack: ExitStack
) -> tuple[Original, list[str]]:
    name, found = failure.name, assignments(failure.name, source.files[0].parent)
    if not found:
        raise failure
    files = ", ".join(sorted({file for own in found.values() for file in own}))
    with suppress(ValueError):
        own_values = sorted({float(text) for text in found})
        cells = _cells(source, library, name, {0.0, 1.0, *own_values} if len(own_values) <= _MOST_VALUES else set())
        usable = [value for value in own_values if value in cells]
        if usable and len(set(cells.values())) == 1:
            original = stack.enter_context(loaded(replace(source, presets={name: usable[0]}), library))
            setters = ", ".join(sorted(file for text in found if float(text) == usable[0] for file in found[text]))
            return original, [
                f"The script reads {name} without setting it. It was set to {usable[0]:g}, as in {setters}."
            ]
    hint = f"{name} is set in {files}. Name the file that sets it first, or import mosinit.hoc with its button's --call"
    raise RunError(f"{failure}\n{hint}")


def _cells(source: ModelSource, library: Path | None, name: str, values: set[float]) -> dict[float, str]:
    """Give the cell for each value with which the script loads. It is as text, in which NaN is equal to itself."""
    cells = {}
    for value in values:
        with suppress(RunError), loaded(replace(source, presets={name: value}), library) as original:
            cells[value] = repr(original.read())
    return cells
