"""Scale bars in place of axes, as recordings are usually shown."""

import re
from collections.abc import Mapping
from math import floor, log10

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.offsetbox import AnchoredOffsetbox, AuxTransformBox, HPacker, PackerBase, TextArea, VPacker

_LONGEST_SHARE = 0.3
_UNIT = re.compile(r"\((.*)\)")


def draw_scale_bars(axes: Axes, lengths: Mapping[str, float]) -> None:
    """Hide the axes, and draw a bar along each outside their lower right corner, where it covers no data.

    `lengths` may give that of "x" or "y" in the axis's unit, which is taken from the brackets in its label.
    """
    for side, axis in (("x", axes.xaxis), ("y", axes.yaxis)):
        # Where both axes have one scale, so do the bars.
        low, high = sorted((axes.xaxis if axes.get_aspect() == 1 else axis).get_view_interval())
        length = lengths.get(side) or _round_length(_LONGEST_SHARE * (high - low))
        unit = _UNIT.search(axis.get_label_text())
        text = TextArea(f"{length:g} {unit[1] if unit else ''}".strip())
        bar = AuxTransformBox(axes.transData)
        end = (length, 0) if side == "x" else (0, length)
        bar.add_artist(Line2D([0, end[0]], [0, end[1]], color="black", linewidth=1.2, solid_capstyle="projecting"))
        if side == "x":
            box: PackerBase = VPacker(children=[bar, text], align="right", pad=0, sep=4)
        else:
            box = HPacker(children=[bar, text], align="bottom", pad=0, sep=3)
        corner = "upper right" if side == "x" else "lower left"
        anchored = AnchoredOffsetbox(
            corner, child=box, pad=0, borderpad=0, frameon=False, bbox_to_anchor=(1, 0), bbox_transform=axes.transAxes
        )
        axes.add_artist(anchored).set_clip_on(False)
    axes.set_axis_off()


def _round_length(longest: float) -> float:
    """Give the last of 1, 2, 5, 10, 20, … that is not above `longest`."""
    power = 10.0 ** floor(log10(longest))
    return max(power * factor for factor in (1, 2, 5) if power * factor <= longest * (1 + 1e-9))
