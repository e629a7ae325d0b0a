"""Drawing a user's text as it is written, and within the room that it has."""

import textwrap
from itertools import pairwise
from typing import Any

from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

PLAIN_TEXT: dict[Any, Any] = {"text.parse_math": False, "text.usetex": False, "axes.formatter.use_mathtext": False}
"""Settings for both drawing and saving. Logarithmic axes then need `ticks.plain_log_ticks`."""


def installed_fonts() -> set[str]:
    """Give the names of the font families that Matplotlib can draw with."""
    return {font.name for font in font_manager.fontManager.ttflist} | {"serif", "sans-serif", "monospace"}


def set_wrapped_title(figure: Figure, title: str) -> None:
    """Put a title over a figure, in as many lines as it needs."""
    text = figure.suptitle(title)
    wrap(text, 0.96 * figure.bbox.width)


def wrap(text: Text, room: float) -> None:
    """Break a text between words until it is no longer than `room` pixels, or cannot be broken further."""
    whole = text.get_text()
    is_upright = text.get_rotation() == 90
    for characters in range(len(whole) - 1, 0, -1):
        box = text.get_window_extent()
        if (box.height if is_upright else box.width) <= room:
            return
        text.set_text(textwrap.fill(whole, characters, break_long_words=False, break_on_hyphens=False))


def separate_names(axes: Axes) -> None:
    """Keep apart the names along a horizontal axis: by breaking them into lines or, failing that, by slanting them."""
    if not _are_crowded(axes):
        return
    places, labels = axes.get_xticks(), axes.get_xticklabels()
    names = [label.get_text() for label in labels]
    left, right = axes.transData.transform([(place, 1) for place in places[:2]])[:, 0]
    for label in labels:
        wrap(label, 0.9 * (right - left))
    axes.set_xticks(places, [label.get_text() for label in labels])
    if _are_crowded(axes):
        axes.set_xticks(places, names, rotation=40, horizontalalignment="right", rotation_mode="anchor")


def _are_crowded(axes: Axes) -> bool:
    boxes = [label.get_window_extent().padded(1.5) for label in axes.get_xticklabels()]
    return any(first.overlaps(second) for first, second in pairwise(boxes))
