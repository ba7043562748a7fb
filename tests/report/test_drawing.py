from itertools import combinations

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

from labkit.plots import Axis, Curve, LinePlot, Mark, PolarPlot, SmithPlot
from labkit.report.drawing import draw, picture

FREQUENCY, LEVEL = Axis("Frequency", "Hz"), Axis("Level", "dB")


def axes_of(plot):
    return draw(plot, simulated=False).axes[0]


def test_thinning_keeps_a_lone_peak_a_null_and_a_gap():
    x, y = np.linspace(1e9, 2e9, 100_001), np.random.default_rng(0).normal(-80, 1, 100_001)
    y[[12_345, 54_321, 70_007]] = -3, -140, -np.inf
    drawn = axes_of(LinePlot("", FREQUENCY, LEVEL, [Curve("", x, y)])).lines[0].get_xydata()
    assert len(drawn) < 2000
    assert drawn[np.nanargmax(drawn[:, 1])] == pytest.approx([1.12345, -3])
    assert drawn[np.nanargmin(drawn[:, 1])] == pytest.approx([1.54321, -140])
    assert drawn[np.isnan(drawn[:, 1]), 0] == pytest.approx([1.70007])


def test_a_mark_and_a_band_take_the_prefix_of_their_axes():
    curve = Curve("", np.array([0, 2e-6]), np.array([1e3, 25e3]), U95=np.array([500, 500]))
    axes = axes_of(LinePlot("", Axis("Time", "s"), Axis("Power", "W"), [curve], [Mark("half", 1e-6, 13e3)]))
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Time (µs)", "Power (kW)")
    assert axes.lines[1].get_xydata()[0] == pytest.approx([1, 13])
    assert axes.collections[0].get_paths()[0].get_extents().intervaly == pytest.approx([0.5, 25.5])


def test_polar_angles_run_clockwise_from_the_top_and_a_null_reaches_the_centre():
    curve = Curve("", np.array([0, 90, 180, 270]), np.array([0, -20, -30, -np.inf]))
    drawn = axes_of(PolarPlot("", Axis("Level", "dB", (-40, 0)), [curve])).lines[0].get_xydata()
    np.testing.assert_allclose(drawn, [[0, 1], [0.5, 0], [0, -0.25], [0, 0]], atol=1e-12)


def test_a_smith_charts_grid_is_of_constant_resistance_and_reactance():
    axes = axes_of(SmithPlot("", [Curve("S11", np.array([1e9, 2e9]), np.array([0.5j, -1.5]))]))
    gammas = [line @ [1, 1j] for line in axes.collections[0].get_segments()]
    impedances = [(1 + gamma[1:60]) / (1 - gamma[1:60]) for gamma in gammas[:5]]
    impedances += [(1 + gamma[:30]) / (1 - gamma[:30]) for gamma in gammas[5:15]]
    for number, value in enumerate([0.2, 0.5, 1, 2, 5]):
        assert impedances[number].real == pytest.approx(value)
        assert impedances[5 + 2 * number].imag == pytest.approx(value)
    assert {"1 GHz", "2 GHz", "+j0.5", "−j2"} <= {text.get_text() for text in axes.texts}
    assert axes.get_xlim()[0] < -1.5


@pytest.mark.parametrize("polar", [False, True])
def test_crowded_marks_get_labels_that_do_not_collide(polar):
    angle = np.linspace(-180, 180, 361)
    curves, marks = [Curve("", angle, -abs(angle) / 5)], [Mark(f"mark number {n}", n / 5, -3) for n in range(6)]
    marks += [Mark("mark across", y=-3), Mark("mark upright", x=0)]
    plot = PolarPlot("", LEVEL, curves, marks) if polar else LinePlot("", Axis("Angle", "deg"), LEVEL, curves, marks)
    axes = axes_of(plot)
    renderer = FigureCanvasAgg(axes.figure).get_renderer()
    boxes = [text.get_window_extent(renderer) for text in axes.texts if text.get_text().startswith("mark")]
    assert len(boxes) == len(marks)
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))


@pytest.mark.parametrize("values", [[], [np.nan, -np.inf], [0.0], [np.inf, 1, 2]])
def test_missing_and_infinite_values_do_no_harm(values):
    y = np.array(values, dtype=float)
    curves, marks = [Curve("a", np.arange(len(y)), y, U95=abs(y))], [Mark("m", np.nan, -np.inf), Mark("n", y=np.nan)]
    for plot in (
        LinePlot("", Axis("Offset", "Hz", log=True), LEVEL, curves, marks),
        PolarPlot("", LEVEL, curves, marks),
        SmithPlot("", curves),
    ):
        svg = picture(plot, simulated=True)
        assert b"SIMULATED" in svg
        assert b"nan" not in svg


def test_the_users_matplotlib_settings_neither_act_nor_change():
    plot = LinePlot("a", FREQUENCY, LEVEL, [])
    usual = picture(plot, simulated=False)
    with matplotlib.rc_context({"text.usetex": True, "axes.facecolor": "black"}):
        assert picture(plot, simulated=False) == usual
        assert matplotlib.rcParams["text.usetex"]


def test_a_band_may_be_lopsided_and_reach_minus_infinity():
    x, y = np.arange(50.0), np.linspace(-10, -40, 50)
    low = np.where(x > 45, -np.inf, y - 3)
    low[45] = -300
    axes = draw(LinePlot("", Axis("x"), Axis("y", "dB"), [Curve("a", x, y, band=(low, y + 1))]), simulated=False).axes[
        0
    ]
    (outline,) = axes.collections[0].get_paths()
    assert -60 < axes.get_ylim()[0] < -43, "one wild edge must not flatten the trace"
    assert set(outline.vertices[outline.vertices[:, 0] == 0, 1]) == {-13, -9}
    assert set(outline.vertices[outline.vertices[:, 0] == 49, 1]) == {axes.get_ylim()[0], -39}


def test_a_smith_chart_draws_95_per_cent_ellipses():
    curve = Curve("a", np.array([1e9]), np.array([0.5j]), covariance=np.array([np.diag([0.02, 0.01]) ** 2]))
    points = draw(SmithPlot("", [curve]), simulated=False).axes[0].collections[-1].get_paths()[0].vertices
    assert np.hypot(points[:, 0] / 0.02, (points[:, 1] - 0.5) / 0.01) == pytest.approx(2.448)
