"""What makes a figure fit for a paper, read back from what is drawn. The cell is that of test_figures.py."""

import re

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.image import imread

import hcnml
from hcnml.plotting.hidden_curves import uncover_curves
from hcnml.plotting.legends import add_legends
from hcnml.plotting.ticks import tidy_ticks
from tests.figures.test_figures import HEADER, RISE, STUDY, drawn, write_study
from tests.support import invoke

TRACES = 'kind = "traces"\nprotocol = "step"\ncell = "passive"'


def new_axes():
    return Figure((3.5, 2.6), layout="constrained").add_subplot()


def texts(artists):
    return [artist.get_text() for artist in artists]


def test_a_legend_takes_the_blank_corner():
    axes = new_axes()
    axes.plot([0, 0, 1, 1], [0, 1, 1, 0.5], label="three corners")
    add_legends(axes.figure, {axes: ""})
    box = axes.get_legend().get_window_extent().transformed(axes.transData.inverted())
    assert box.x0 > 0 and 0 <= box.y1 < 0.5


def test_a_legend_with_no_room_goes_below_the_axis_s_label():
    axes = new_axes()
    axes.plot(np.sin(np.arange(300)), label="everywhere")
    axes.set_xlabel("time")
    add_legends(axes.figure, {axes: ""})
    axes.figure.draw_without_rendering()
    box = axes.get_legend().get_window_extent()
    assert 0 <= box.y0 < box.y1 <= axes.xaxis.label.get_window_extent().y0 + 1


def test_only_a_hidden_curve_is_widened():
    axes, x = new_axes(), np.linspace(0, 1, 50)
    for y, style in ((x, "-"), (x + 1e-4, "-"), (x, "-"), (1 - x, "-"), (1 - x, "--"), (np.maximum(x, 0.5), "-")):
        axes.plot(x, y, style, linewidth=1)
    axes.autoscale_view()
    uncover_curves(axes)
    first, second, *others = (line.get_linewidth() for line in axes.lines)
    assert first > second + 1 > 3
    assert others == [1] * 4


def test_counts_get_whole_ticks():
    axes = new_axes()
    axes.plot([0.5, 1, 1.5], [0, 1, 2])
    tidy_ticks(axes)
    assert [tick for tick in axes.get_yticks() if 0 <= tick <= 2] == [0, 1, 2]
    assert any(tick % 1 for tick in axes.get_xticks())


def test_ids_are_written_in_words(tmp_path):
    labels = '[figures.labels]\nsquid = "the squid’s axon"'
    axes = drawn(tmp_path, f'kind = "bars"\nmeasure = "rest"\npaper_label = "recorded"\n{labels}')
    assert texts(axes.get_xticklabels()) == ["passive", "the squid’s axon"]
    assert axes.get_ylabel() == "resting potential (mV)"
    assert texts(axes.get_legend().get_texts()) == ["recorded"]
    assert texts(axes.texts) == ["−65", "−65"]


def test_a_figure_may_still_be_called_labels(tmp_path):
    (write_study(tmp_path) / "study.toml").write_text(f"{STUDY}[[figures.labels.panels]]\n{TRACES}")
    assert list(hcnml.load(tmp_path).sections["figures"]) == ["labels"]


def test_scale_bars_have_the_lengths_that_they_state(tmp_path):
    axes = drawn(tmp_path, f"{TRACES}\nscale_bars = {{ y = 3 }}")
    axes.figure.draw_without_rendering()
    (across, time), (up, potential) = (box.get_child().get_children() for box in axes.artists)
    pixels = np.diff(axes.transData.transform([(0, 0), (2, 3)]), axis=0)[0]
    assert not axes.axison
    assert texts([time, potential]) == ["2 ms", "3 mV"]
    assert [across.get_window_extent().width, up.get_window_extent().height] == pytest.approx(pixels, rel=1e-3)


def test_an_exponential_is_fitted_through_the_points(tmp_path):
    """With currents of 30, 20 and 10 pA, the deflection is in proportion, so these places make it decay with 100 µm."""
    measure = '[measures.rise]\nkind = "value"\nprotocol = "grid"\nat = "10 ms"\nfrom_rest = true\nunit = "mV"'
    places = (100 * np.log([3, 1.5, 1])).tolist()
    keys = f'y = "rise"\nexponential = "rise"\nx_values = {places}\nx_label = "distance (µm)"'
    points, fit, *_ = drawn(tmp_path, f'kind = "curve"\n{keys}\n{measure}\ncells = ["passive"]').lines
    assert points.get_linestyle() == "None"
    assert fit.get_label() == "exponential, 1/e in 100 µm"
    assert fit.get_ydata() == pytest.approx(3 * RISE * np.exp(-fit.get_xdata() / 100), rel=2e-3)


def test_contours_follow_the_measure_between_the_points_and_carry_their_values(tmp_path):
    """The deflection after 10 ms is I·(1 − exp(−g))/g in units of 10 mV, 10 pA and the file's conductance."""
    factors = '["x0.5", "x1", "x2", "x4"]'
    panel = 'kind = "contour"\nmeasure = "last"\nlevels = [-55, -52]\ny_log = true'
    axes = drawn(tmp_path, panel, STUDY.replace('["x1", "x2"]', factors))
    current, factor = axes.collections[1].get_paths()[0].vertices.T
    assert len(current) > 30
    # Straight lines between these points would miss by up to 7 %.
    assert current * (1 - np.exp(-factor)) / factor == pytest.approx(10, rel=0.02)
    assert {"−55", "−52"} <= set(texts(axes.texts))


def test_size_and_font(tmp_path):
    study = write_study(tmp_path)
    figure = '[figures.one]\nwidth = "127 mm"\nheight = "5.08 cm"\nfont = "DejaVu Serif"\nfont_size = 7'
    (study / "study.toml").write_text(f"{STUDY}{figure}\n{HEADER}\n{TRACES}")
    command = ["report", study, "-o", tmp_path, "--backend", "numpy"]
    assert invoke(*command, "--dpi", 100).exit_code == 0
    assert imread(tmp_path / "one.png").shape[:2] == (200, 500)
    assert invoke(*command, "--format", "svg", "--width", "254 mm", "--font-size", 11, "--scale-bars").exit_code == 0
    svg = (tmp_path / "one.svg").read_text()
    assert 'width="720pt" height="144pt"' in svg
    assert re.search(r"<text[^>]*11px[^>]*DejaVu Serif[^>]*>2 ms</text>", svg)


@pytest.mark.parametrize(
    ("options", "message"),
    [(["--font", "DejaVu Serf"], 'did you mean "DejaVu Serif"'), (["--width", "180 µm"], "from 20 to 1000 mm")],
)
def test_an_impossible_style_is_wrong_usage(tmp_path, options, message):
    result = invoke("report", write_study(tmp_path, TRACES), "-o", tmp_path / "out", *options)
    assert result.exit_code == 2
    assert message in result.stderr
