"""Laying figures out with Matplotlib, and writing them."""

import io
from collections.abc import Mapping
from dataclasses import replace
from math import ceil
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure as Canvas
from matplotlib.rcsetup import cycler
from matplotlib.ticker import FixedLocator

from hcnml.diagnostics import UsageError, did_you_mean, refusal
from hcnml.figures.panel import Results
from hcnml.figures.reading import Figure, Panel, Style
from hcnml.names import file_stems
from hcnml.output_folder import write_whole
from hcnml.plotting.hidden_curves import uncover_curves
from hcnml.plotting.legends import add_legends
from hcnml.plotting.scale_bars import draw_scale_bars
from hcnml.plotting.text import PLAIN_TEXT, installed_fonts, separate_names, set_wrapped_title, wrap
from hcnml.plotting.ticks import tidy_ticks

_PANEL_INCHES = (3.5, 2.6)
_METRES_PER_INCH = 0.0254
_USUAL_FONT = "DejaVu Sans"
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
    "axes.titlesize": "medium",
    "axes.formatter.useoffset": False,
    "figure.titlesize": "large",
    "font.size": 8,
    "legend.fontsize": "small",
    "legend.title_fontsize": "small",
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "lines.markersize": 3.5,
    "svg.hashsalt": "hcnml",
    # Text stays text, so that it can be edited. Journals ask for TrueType.
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
}


def draw(figure: Figure, results: Results) -> Canvas:
    """Lay a figure's panels out in a grid, and draw each."""
    columns = min(figure.columns, len(figure.panels))
    rows = ceil(len(figure.panels) / columns)
    results = replace(results, labels=figure.labels)
    with matplotlib.rc_context(_settings(figure.style)):
        canvas = Canvas(_inches(figure, columns, rows), layout="constrained")
        FigureCanvasAgg(canvas)
        if figure.title:
            set_wrapped_title(canvas, figure.title)
        panels = {canvas.add_subplot(rows, columns, index + 1): panel for index, panel in enumerate(figure.panels)}
        for axes, panel in panels.items():
            _draw_panel(panel, axes, results)
        _fit_to_room(canvas, panels)
        legends = {axes: panel.legend_title for axes, panel in panels.items() if panel.legend}
        add_legends(canvas, legends, may_grow=figure.style.height is None)
    return canvas


def require_font(style: Style) -> None:
    """Refuse a font that is not installed, where Matplotlib would draw with another."""
    if style.font and style.font not in installed_fonts():
        message = f'the font "{style.font}" is not installed'
        hint = did_you_mean(style.font, installed_fonts()) or f'"{_USUAL_FONT}" and "DejaVu Serif" always are'
        if style.font_stated_at is None:
            raise UsageError(f"{message}; {hint}")
        raise refusal("bad-value", message, style.font_stated_at, hint)


def _settings(style: Style) -> dict[Any, Any]:
    """Give Matplotlib's settings for a style. The usual font supplies the signs that a chosen one lacks."""
    require_font(style)
    families = list(dict.fromkeys([style.font or _USUAL_FONT, _USUAL_FONT]))
    return {**_STYLE, "font.family": families, "font.size": style.font_size}


def _inches(figure: Figure, columns: int, rows: int) -> tuple[float, float]:
    """Give a figure's width and height. Where only the width is stated, the panels keep their shape."""
    style = figure.style
    width = style.width / _METRES_PER_INCH if style.width else _PANEL_INCHES[0] * columns
    panel_height = width / columns * _PANEL_INCHES[1] / _PANEL_INCHES[0]
    # Titles and labels do not shrink with a panel, so it keeps the height of some lines of text.
    panel_height = max(panel_height, 16 * style.font_size / 72)
    height = style.height / _METRES_PER_INCH if style.height else panel_height * rows + (0.3 if figure.title else 0)
    return width, height


def _draw_panel(panel: Panel, axes: Axes, results: Results) -> None:
    # A panel may need to know its scales. Its own labels and limits give way to those that are stated.
    axes.set(**{name: value for name, value in panel.settings.items() if name.endswith("scale")})
    panel.draw(axes, results)
    axes.set(**{name: value for name, value in panel.settings.items() if not name.endswith("scale")})
    tidy_ticks(axes)
    if panel.scale_bars is not None:
        draw_scale_bars(axes, panel.scale_bars)


def _fit_to_room(canvas: Canvas, panels: Mapping[Axes, Panel]) -> None:
    """Do what depends on the size that the panels have come to: break long texts, and uncover hidden curves."""
    layout = canvas.get_layout_engine()
    assert layout is not None
    layout.execute(canvas)
    for axes, panel in panels.items():
        wrap(axes.set_title(panel.title), axes.bbox.width)
        wrap(axes.xaxis.label, 1.1 * axes.bbox.width)
        wrap(axes.yaxis.label, axes.bbox.height)
        if isinstance(axes.xaxis.get_major_locator(), FixedLocator):
            separate_names(axes)
        uncover_curves(axes)


def image(canvas: Canvas, file_format: str, dpi: int, style: Style | None = None) -> bytes:
    """Give the content of a PNG, SVG or PDF file, with a mark in its metadata that hcnml drew it."""
    buffer = io.BytesIO()
    with matplotlib.rc_context(_settings(style or Style())):
        canvas.savefig(buffer, format=file_format, dpi=dpi, metadata=_METADATA[file_format])
    return buffer.getvalue()


def write_figures(
    folder: Path, figures: Mapping[str, Figure], results: Results, file_format: str, dpi: int = 150
) -> list[Path]:
    """Draw each figure into a file. Only a file whose metadata says that hcnml drew it is replaced."""
    images = {}
    stems = file_stems([figure.file_stem or name for name, figure in figures.items()])
    for stem, figure in zip(stems, figures.values(), strict=True):
        images[f"{stem}.{file_format}"] = [image(draw(figure, results), file_format, dpi, figure.style)]
    return write_whole(folder, images, lambda name: _MARK.encode() in (folder / name).read_bytes())
