"""The picture of a fit: the model over each recording, and how far each measure is from its target."""

import io
from collections.abc import Sequence
from math import ceil
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure

from hcnml.checking.trace_agreement import shown_unit
from hcnml.diagnostics import RunError
from hcnml.fitting.feature_targets import FeatureTarget
from hcnml.fitting.result import Residual
from hcnml.fitting.search import Target
from hcnml.fitting.trace_targets import TraceTarget
from hcnml.plotting.text import PLAIN_TEXT
from hcnml.variants.evaluator import Evaluation
from hcnml.variants.selection import run_key

_COLUMNS = 3
_PANEL_INCHES = (3.6, 2.3)
_ROW_INCHES = 0.16
_FARTHEST_SHOWN = 5.0
"""tolerances"""
_DATA, _MODEL, _MET = "#999999", "#D55E00", "#0072B2"
_STYLE: dict[Any, Any] = {
    **PLAIN_TEXT,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 9,
    "axes.formatter.useoffset": False,
    "font.size": 8,
    "svg.hashsalt": "hcnml",
}


def draw_fit(targets: Sequence[Target], evaluation: Evaluation) -> Figure:
    """Draw a panel for each recording and, under them, a row for each measure."""
    recordings: dict[tuple[str, str], TraceTarget] = {}
    for target in targets:
        if isinstance(target, FeatureTarget):
            recordings[target.source.run.name, target.source.probe.name] = target.source
        elif isinstance(target, TraceTarget):
            recordings.setdefault((target.run.name, target.probe.name), target)
    measures = [target.report(evaluation) for target in targets if not isinstance(target, TraceTarget)]
    columns, rows = min(len(recordings), _COLUMNS), ceil(len(recordings) / _COLUMNS)
    heights = [rows * _PANEL_INCHES[1]] if recordings else []
    heights += [0.8 + _ROW_INCHES * len(measures)] if measures else []
    figure = Figure((_PANEL_INCHES[0] * max(columns, 2), sum(heights)), layout="constrained")
    parts: list[SubFigure] = list(figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0])
    for number, recording in enumerate(recordings.values(), 1):
        axes = parts[0].add_subplot(rows, columns, number)
        _draw_recording(axes, recording, evaluation)
        if number == 1:
            axes.legend(frameon=False)
    if measures:
        _draw_measures(parts[-1].add_subplot(), measures)
    return figure


def _draw_recording(axes: Axes, target: TraceTarget, evaluation: Evaluation) -> None:
    scale, unit = shown_unit(target.probe)
    time = target.trace.time * 1e3
    # As pixels, since a noisy line would take megabytes.
    axes.plot(time, target.trace.values * scale, color=_DATA, linewidth=0.8, label="recording", rasterized=True)
    run = evaluation.runs[run_key(target.run)]
    if not isinstance(run, RunError):
        axes.plot(run.time * 1e3, run.traces[target.probe.name] * scale, color=_MODEL, linewidth=0.9, label="model")
    axes.set(title=target.run.name, xlabel="time (ms)", ylabel=f"{target.probe.name} ({unit})")


def _draw_measures(axes: Axes, measures: Sequence[Residual]) -> None:
    axes.axvspan(-1, 1, color="#EEEEEE")
    for row, found in enumerate(measures):
        if found.residual is None:
            axes.text(0, row, "undefined", color=_MODEL, ha="center", va="center")
            continue
        miss = found.residual / found.tolerance
        shown = min(max(miss, -_FARTHEST_SHOWN), _FARTHEST_SHOWN)
        marker = "o" if shown == miss else ">" if miss > 0 else "<"
        axes.plot(shown, row, marker, color=_MET if found.met else _MODEL, markersize=4)
    axes.set_yticks(range(len(measures)), [f"{found.name}: {found.target} {found.unit}" for found in measures])
    limit = 1.05 * _FARTHEST_SHOWN
    axes.set(xlim=(-limit, limit), ylim=(len(measures) - 0.5, -0.5), xlabel="model less target (tolerances)")


def figure_svg(targets: Sequence[Target], evaluation: Evaluation) -> str:
    """Give the figure as the text of an SVG file."""
    text = io.StringIO()
    with matplotlib.rc_context(_STYLE):
        draw_fit(targets, evaluation).savefig(text, format="svg", dpi=200, metadata={"Date": None})
    return text.getvalue()
