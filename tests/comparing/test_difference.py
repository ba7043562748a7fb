import numpy as np
import pytest

from labkit.archive.traces import traces_of
from labkit.comparing.difference import of_results, of_traces
from labkit.results import Array, Contribution, Result


def trace(x, y, spread=None, unit="dB", **edges):
    arrays = {"x": Array(np.array(x, float), "Hz", ("x",)), "y": Array(np.array(y, float), unit, ("x",))}
    for name, values in (edges | ({} if spread is None else {"U95": spread})).items():
        arrays[f"y_{name}"] = Array(np.broadcast_to(np.array(values, float), len(x)), unit, ("x",))
    return traces_of(arrays)["y"]


@pytest.mark.parametrize(
    ("name", "first", "second", "expected"),
    [
        ("loss", Result(1.0, "dB", 0.3), Result(1.4, "dB", 0.4), (0.4, 0.5, 0.8, "agree")),
        ("loss", Result(1.0, "dB", 0.3), Result(0.0, "dB", 0.4), (-1.0, 0.5, -2.0, "differ")),
        ("loss", Result(1.0, "dB", 0.3), Result(1.2, "dB"), (0.2, None, None, "agree")),
        ("loss", Result(1.0, "dB", 0.3), Result(9.0, "dB"), (8.0, None, None, "not judged")),
        ("loss", Result(1.0, "dB"), Result(1.0, "dB"), (0.0, None, None, "not judged")),
        ("loss", Result(None, "dB"), Result(1.0, "dB", 1.0), (None, None, None, "not judged")),
        ("loss_at_most", Result(1.0, "dB", 0.1), Result(5.0, "dB", 0.1), (None, None, None, "not judged")),
        ("phase", Result(179.0, "deg", 3.0), Result(-179.0, "deg", 4.0), (2.0, 5.0, 0.4, "agree")),
        ("tilt", Result(89.0, "deg", 3.0), Result(-89.0, "deg", 4.0), (2.0, 5.0, 0.4, "agree")),
        ("beamwidth", Result(10.0, "deg", 3.0), Result(360.0, "deg", 4.0), (350.0, 5.0, 70.0, "differ")),
    ],
)
def test_results(name, first, second, expected):
    found = of_results(name, first, second)
    assert (found.value, found.U95, found.En, found.outcome) == pytest.approx(expected)


def test_a_budget_with_a_gap_is_said_to_have_one():
    partial = Result(1.0, "W", 0.1, budget=(Contribution("noise", 0.05), Contribution("mismatch", None)))
    assert "not evaluated" in of_results("power", partial, Result(2.0, "W", 0.1)).note


def test_other_grids_meet_on_the_coarser_one_and_only_where_both_are():
    fine, coarse = np.linspace(0, 10, 41), np.arange(20.1, 3, -2)
    for sign, pair in ((1, (0, 1)), (-1, (1, 0))):
        traces = trace(fine, 2 * fine, 0.3), trace(coarse, 2 * coarse + 1, 0.4)
        found = of_traces(*(traces[index] for index in pair))
        assert found.x == pytest.approx([4.1, 6.1, 8.1])
        assert found.En == pytest.approx([2 * sign] * 3)
        assert found.interpolated
    assert of_traces(trace([1, 2], [0, 0]), trace([2.1, 3], [0, 0])) is None


def test_the_error_of_interpolating_a_parabola_is_allowed_for_exactly():
    fine, coarse = np.arange(9.0), np.array([0.5, 3.25, 7.5])
    found = of_traces(trace(fine, fine**2, 0.0, "W"), trace(coarse, coarse**2, 0.0, "W"))
    assert found.value == pytest.approx([-0.25, -0.1875, -0.25])
    assert found.En == pytest.approx([-1, -1, -1])


def test_the_edges_that_face_each_other_count():
    first = trace([1, 2, 3], [0, 0, 0], low=[-30, -3, -np.inf], high=[3, 30, 1])
    second = trace([1, 2, 3], [10, -10, -10], low=[6, -50, -11], high=[50, -6, -9])
    assert of_traces(first, second).En == pytest.approx([2, -2, 0])


def test_a_phase_is_interpolated_across_its_wrap_but_not_across_a_leap():
    first = trace([0, 1, 2, 3, 4], [150, 170, -170, -150, -10], 1.0, "deg")
    found = of_traces(first, trace([-1, 1.5, 3.5, 5], [0, -179, -100, 0], 1.0, "deg"))
    assert found.value == pytest.approx([1, np.nan], nan_ok=True)


@pytest.mark.parametrize(("step", "expected"), [(80, 0.0), (100, np.nan)])
def test_a_steady_phase_is_interpolated_only_up_to_a_quarter_turn_a_step(step, expected):
    traces = (trace(x, step * x, 1.0, "deg") for x in (np.arange(5.0), np.array([-1, 1.5, 2.5, 5])))
    assert of_traces(*traces).value == pytest.approx([expected] * 2, nan_ok=True)


@pytest.mark.parametrize("half_width", [0.05, 0.3, 1, 2, 5])
@pytest.mark.parametrize("centre", [0.0, 0.2, 0.5])
@pytest.mark.parametrize("unit", ["deg", "dB"])
def test_a_resonance_that_the_points_do_not_resolve_is_not_taken_for_a_difference(half_width, centre, unit):
    def notch(x):
        s = half_width + 1j * (x - centre)
        return trace(x, np.angle(s, deg=True) if unit == "deg" else 20 * np.log10(np.abs(s)), 0.0, unit)

    found = of_traces(notch(np.arange(-20.0, 21)), notch(np.arange(-18.7, 19, 1.07)))
    assert np.nanmax(np.abs(found.En)) < 1.3
    left_out = found.x[np.isnan(found.value)]
    assert (np.abs(left_out - centre) < 4).all()
    assert (f"too sharp to interpolate at {len(left_out)} of 36" in found.note) if len(left_out) else half_width >= 2


def test_gaps_stay_gaps_and_a_missing_band_is_not_zero():
    found = of_traces(trace([0, 1, 2, 3], [0, np.nan, 0, 0], 1.0), trace([0.5, 2.0], [5, 5]))
    assert found.value == pytest.approx([np.nan, 5], nan_ok=True)
    assert np.isnan(found.En).all() and "not evaluated; 1 of 1 points lie outside" in found.note
