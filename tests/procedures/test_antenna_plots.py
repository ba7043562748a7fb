import numpy as np
import pytest
from scipy.special import j1

import labkit
from labkit.errors import InputError
from labkit.plots import EllipsePlot, LinePlot, MapPlot, PolarPlot, SurfacePlot
from labkit.procedures._antenna.pattern_model import build_model
from labkit.procedures.antenna_pattern import procedure
from labkit.report.tables import bench_rows
from labkit.theory import antennas

ARRAY = "{type: array, columns: 4, spacing: 15 mm, steer_azimuth: 30, element: {type: horn, gain: 9}}"


def measure(folder, dut=None, **parameters):
    (folder / "b.yaml").write_text("extends: range\n" + (f"parts:\n  dut: {dut}" if dut else ""), encoding="utf-8")
    with labkit.open_bench(f"sim:{folder / 'b.yaml'}") as bench:
        run = labkit.run_procedure("antenna-pattern", bench, out=folder, **parameters)
    return run, list(procedure.plots(run))


def first(plots, kind):
    return next(plot for plot in plots if isinstance(plot, kind))


def test_a_cut_across_the_seam_has_its_marks_on_the_trace_and_its_model_archived(tmp_path):
    model = {"type": "circular-aperture", "diameter": "30 cm"}
    run, plots = measure(tmp_path, start=348, stop=12, model=model)
    angle = np.radians(run.arrays["model_angle"])
    u = np.pi * 0.3 * 10e9 / 299792458 * np.sin(angle) + 1e-12
    airy = np.abs(j1(u) / u * (1 + np.cos(angle)))
    assert 10 ** (run.arrays["model_pattern"] / 20) == pytest.approx(airy / airy.max(), abs=1e-6)
    assert "16.5" in dict(bench_rows(run))["Range, antennas, reference"]  # the report takes tables within tables
    plot = first(plots, LinePlot)
    measured, theory = plot.curves
    assert theory.theory and len(first(plots, PolarPlot).curves) == 2
    assert np.interp(measured.x, theory.x, 10 ** (theory.y / 20)) == pytest.approx(10 ** (measured.y / 20), abs=0.04)
    assert {"peak", "−3", "null", "sidelobe", "noise"} <= {mark.label.split(" ")[0] for mark in plot.marks}
    for mark in plot.marks:
        if mark.x is not None and "null" not in mark.label:
            assert np.interp(mark.x, measured.x, measured.y) == pytest.approx(mark.y, abs=0.6)


def test_the_map_against_frequency_and_a_model_out_of_band(tmp_path):
    band = {"span": "2 GHz", "points": 3, "if_bandwidth": 10, "model": "circular-aperture diameter=1cm"}
    run, plots = measure(tmp_path, ARRAY, start=-10, stop=70, step=5, azimuth=25, **band)
    plot = first(plots, MapPlot)
    assert plot.y_values == pytest.approx([9e9, 10e9, 11e9])
    assert plot.x_values[plot.levels.argmax(axis=0)] == pytest.approx([26] * 3, abs=5)
    assert any("model is not drawn" in warning for warning in run.warnings)


def test_with_boresight_the_models_peak_lies_on_the_measured_one(tmp_path):
    model = "array columns=4 spacing=15mm steer_azimuth=30 element.directivity=9"
    run, _ = measure(tmp_path, ARRAY, start=-20, stop=20, step=5, azimuth=25, boresight=True, model=model)
    peak_deg = run.arrays["model_angle"][run.arrays["model_pattern"].argmax()]
    assert peak_deg == pytest.approx(run.results["peak_direction"].value, abs=0.3)


def test_a_sphere_is_drawn_in_the_antennas_frame(tmp_path):
    _, plots = measure(tmp_path, ARRAY, cut="sphere", step=30, polarisation="co", azimuth=30)
    surface, flat = first(plots, SurfacePlot), first(plots, MapPlot)
    assert surface.directions.reshape(-1, 3)[np.nanargmax(surface.levels)] == pytest.approx([0.5, 0, 0.866], abs=0.01)
    assert flat.levels[180 + 30, 90] == np.nanmax(flat.levels) > flat.levels[180 - 30, 90] + 10


def test_a_sweep_touches_the_ellipse_on_its_axes(tmp_path):
    dut = "{type: horn, gain: 15, polarisation: right, axial_ratio: 6, roll: 30}"
    plot = first(measure(tmp_path, dut, cut="polarisation", step=30)[1], EllipsePlot)
    assert (plot.minor, plot.tilt_deg) == (pytest.approx(0.5, abs=0.01), pytest.approx(120, abs=1))
    (read,) = plot.curves
    assert read.x[read.y.argmax()] % 180 == pytest.approx(120, abs=1)


def test_models_are_named_in_words():
    model = build_model(
        "Array columns=8, spacing = 15 mm taper=cosine element=patch element.width=12mm "
        "element.length=9mm element.height=1.5mm element.permittivity=2.2"
    )
    assert model == antennas.Array(antennas.Patch(0.012, 0.009, 0.0015, 2.2), 8, 0.015, taper="cosine")


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("parabolid diameter=1m", "paraboloid"),
        ("paraboloid diameter=1m", "focal_length"),
        ("circular-aperture diamter=1m", "diameter"),
        ("circular-aperture diameter=3 GHz", "diameter"),
    ],
)
def test_a_wrong_model_names_the_cure(text, cure):
    with pytest.raises(InputError, match=cure):
        build_model(text)
