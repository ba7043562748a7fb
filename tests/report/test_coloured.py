from importlib.resources import files

import numpy as np
import pytest

from labkit.plots import Axis, EllipsePlot, MapPlot, SurfacePlot
from labkit.report.drawing import draw

LEVEL = Axis("Level", "dB", (-40, 0))


def stamped(plot):
    figure = draw(plot, simulated=True)
    assert "SIMULATED" in [text.get_text() for text in figure.texts]
    return figure.axes[0]


def test_a_map_sorts_its_axes_and_leaves_gaps():
    levels = np.array([[-1, -2], [-3, -np.inf], [-5, -6]])
    axes = stamped(MapPlot("", Axis("a"), Axis("f", "Hz"), LEVEL, np.array([9, 0, 3]), np.array([1e9, 2e9]), levels))
    assert axes.collections[0].get_array().tolist() == [[-3, -5, -1], [None, -6, -2]]
    assert axes.get_ylabel() == "f (GHz)"


def test_a_surface_at_half_the_scale_is_a_ball_of_half_the_radius():
    theta, phi = np.meshgrid(np.linspace(0, np.pi, 13), np.linspace(0, 2 * np.pi, 25))
    mesh = np.stack([np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)], axis=-1)
    paths = stamped(SurfacePlot("", LEVEL, mesh, np.full(theta.shape, -20.0))).collections[0].get_paths()
    assert max(np.hypot(*path.vertices.T).max() for path in paths) == pytest.approx(0.5, abs=0.005)


def test_an_ellipse_tilts_from_x_towards_y():
    points = stamped(EllipsePlot("", 0.25, 30.0)).lines[0].get_xydata() @ [1, 1j]
    assert (abs(points).min(), abs(points).max()) == pytest.approx((0.25, 1))
    assert np.angle(points[abs(points).argmax()], deg=True) % 180 == pytest.approx(30)


def test_the_page_lets_a_browser_show_the_embedded_cells():
    assert "img-src data:;" in (files("labkit.report") / "templates" / "report.html").read_text(encoding="utf-8")
