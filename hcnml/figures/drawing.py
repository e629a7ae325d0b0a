"""Laying figures out with Matplotlib, and writing them."""

import io
import warnings
from collections.abc import Mapping
from math import ceil
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas
from matplotlib.rcsetup import cycler

from hcnml.figures.panel import Results
from hcnml.figures.reading import Figure, Panel
from hcnml.names import file_stems
from hcnml.output_folder import write_whole
from hcnml.plotting import PLAIN_TEXT, legend_entries, plain_log_ticks, set_wrapped_title

_PANEL_INCHES = (3.7, 2.8)
_LONGEST_LEGEND = 12
_MARK = "drawn by hcnml"
_METADATA: dict[str, dict[str, Any]] = {
    "png": {"Software": _MARK},
    "svg": {"Creator": _MARK, "Date": None},
    "pdf": {"Creator": _MARK, "CreationDate": None},
}
# Black, then Okabe and Ito's colours, which readers with colour blindness can tell apart.
_COLOURS = ["#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#888888"]
_STYLE: dict[Any, Any] = {
    **PLAIN_TEXT,
    "axes.prop_cycle": cycler(color=_COLOURS),
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 9,
    "axes.formatter.useoffset": False,
    "font.size": 8,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "svg.hashsalt": "hcnml",
}


def draw(figure: Figure, results: Results) -> Canvas:
    """Lay a figure's panels out in a grid, and draw each."""
    columns = min(figure.columns, len(figure.panels))
    rows = ceil(len(figure.panels) / columns)
    with matplotlib.rc_context(_STYLE):
        canvas = Canvas((_PANEL_INCHES[0] * columns, _PANEL_INCHES[1] * rows + 0.3), layout="constrained")
        set_wrapped_title(canvas, figure.title, size=10)
        for index, panel in enumerate(figure.panels):
            _draw_panel(panel, canvas.add_subplot(rows, columns, index + 1), results)
    return canvas


def _draw_panel(panel: Panel, axes: Axes, results: Results) -> None:
    panel.draw(axes, results)
    axes.set(**panel.settings)
    for axis in (axes.xaxis, axes.yaxis):
        plain_log_ticks(axis)
    axes.set_title(panel.title)
    handles, labels = legend_entries(axes)
    if len(labels) > _LONGEST_LEGEND:
        handles, labels = [handles[0], handles[-1]], [f"{labels[0]} …", f"… {labels[-1]}"]
    if panel.legend and labels:
        axes.legend(handles, labels, ncols=2 if len(labels) > 6 else 1)


def image(canvas: Canvas, file_format: str, dpi: int) -> bytes:
    """Give the content of a PNG, SVG or PDF file, with a mark in its metadata that hcnml drew it."""
    buffer = io.BytesIO()
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Creating legend with loc")
        canvas.savefig(buffer, format=file_format, dpi=dpi, metadata=_METADATA[file_format])
    return buffer.getvalue()


def write_figures(
    folder: Path, figures: Mapping[str, Figure], results: Results, file_format: str, dpi: int = 150
) -> list[Path]:
    """Draw each figure into a file. Only a file whose metadata says that hcnml drew it is replaced."""
    images = {}
    stems = file_stems([figure.file_stem or name for name, figure in figures.items()])
    for stem, figure in zip(stems, figures.values(), strict=True):
        images[f"{stem}.{file_format}"] = [image(draw(figure, results), file_format, dpi)]
    return write_whole(folder, images, lambda name: _MARK.encode() in (folder / name).read_bytes())
