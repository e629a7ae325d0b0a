"""Point processes whose mod files cannot be translated. One may still be idle, or merely a source of current."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hcnml.conversion.cells.live import LiveCell, PointProcess
from hcnml.conversion.cells.mechanisms import Mechanisms
from hcnml.conversion.cells.notes import listed
from hcnml.conversion.cells.session import Original, OriginalRun
from hcnml.diagnostics import Diagnostic, ModelError

_NO_EFFECT_MV = 1e-6


def electrode_currents(cell: LiveCell, mechanisms: Mechanisms) -> list[tuple[str, str]]:
    """Name each of those point processes that injects a current as an electrode does, with that variable."""
    currents = mechanisms.electrode_currents
    return [(point.name, currents[point.kind]) for point in cell.points if point.kind in currents]


def current_sources(original: Original, cell: LiveCell, mechanisms: Mechanisms, run: OriginalRun) -> list[PointProcess]:
    """Give the electrodes that deliver the same current on the cell and off it, so that a recording can replace them.

    Raises ModelError for the other point processes, unless the original runs just the same without them.
    """
    points = [point for point in cell.points if point.kind in mechanisms.refused_points]
    if not points:
        return []
    watched = electrode_currents(cell, mechanisms)
    without = original.run(cell.step, cell.duration, watched=watched, without=[point.name for point in points])
    names = {key[0] for key in watched if run.watched[key].any() and (run.watched[key] == without.watched[key]).all()}
    others = [point for point in points if point.name not in names]
    if names and others:
        without = original.run(cell.step, cell.duration, without=[point.name for point in others])
    if others and not np.abs(without.potential - run.potential).max() <= _NO_EFFECT_MV:
        raise ModelError(list(_refusals(others, mechanisms)))
    return [point for point in points if point.name in names]


def _refusals(points: list[PointProcess], mechanisms: Mechanisms) -> Iterator[Diagnostic]:
    for kind, problem in mechanisms.refused_points.items():
        if names := [point.name for point in points if point.kind == kind]:
            mechanisms.refused[kind] = problem
            yield replace(problem, message=f"{problem.message} (the cell has {listed(names)})")
