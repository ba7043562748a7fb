"""The three ways to peak power, on pulses whose figures are known in closed form."""

import math

import pytest

import labkit
from labkit.errors import InputError, MeasurementError
from labkit.procedures.peak_power import procedure

METHODS = ("duty_cycle", "substitution", "spectrum")
DIFFERENCES = ("substitution_less_duty_cycle", "spectrum_less_duty_cycle", "spectrum_less_substitution")


def trapezoid(ramp):
    """Energy over top × half-power width, for straight edges that each take `ramp` of the half-amplitude width."""
    return (1 - ramp / 3) / (1 - ramp * (math.sqrt(2) - 1))


# The transmitter's settings, the plain formula over the truth, and figures of the envelope.
SHAPES = {
    "trapezoidal": ({"rise": 4e-7, "fall": 4e-7}, trapezoid(0.5), {"rise_time": 4e-7, "fall_time": 4e-7}),
    "triangular": ({"rise": 8e-7, "fall": 8e-7}, trapezoid(1), {"pulse_width": (2 - math.sqrt(2)) * 1e-6}),
    "drooping": ({"droop": 0.15}, 1 - 0.15 + 0.15**2 / 3, {"droop": 0.15}),
    "overshooting": ({"overshoot": 0.3}, 1 + (2 * 0.3 + 0.3**2 / 2) / 20, {"overshoot": 0.3, "highest_power": 42250}),
}

# The radar with exact, matched parts, so that the paths' tolerances can hide no fault of a method.
EXACT = """
extends: radar
instruments:
  analyzer: {figures: {accuracy: 0 dB, swr: 1}}
  source: {figures: {level_error: 0 dB, reflection: 0}}
  power-meter: {figures: {mount: {uncertainty: 0, swr: 1}}}
parts:
  coupler: {swr: 1, tolerance: {coupling: 0}}
  tap: {swr: 1, tolerance: {coupling: 0, loss: 0}}
  mount-pad: &exact {swr: 1, tolerance: {loss: 0}}
  splitter: *exact
  detector-pad: *exact
  analyzer-pad: *exact
  detector: {swr: 1}
  dummy-load: {swr: 1}
bench:
  paths:
    power-meter:
      - &coupler {name: coupler, loss: 30, tolerance: 0.02, swr: 1}
      - {name: a, loss: 10.4, tolerance: 0.02, swr: 1}
    scope: [*coupler, {name: b, loss: 31.5, tolerance: 0.02, swr: 1}]
    analyzer: [*coupler, {name: c, loss: 55.5, tolerance: 0.02, swr: 1}]
  mount: {uncertainty: 0, swr: 1}
  detector: {swr: 1}
  source: {level_uncertainty: 0.02 dB, swr: 1}
  analyzer: {level_tolerance: 0 dB, swr: 1}
"""


def radar(folder, text="", **transmitter):
    (folder / "exact.yaml").write_text(EXACT, encoding="utf-8")
    (folder / "bench.yaml").write_text(f"extends: exact.yaml\n{text}", encoding="utf-8")
    bench = labkit.open_bench(f"sim:{folder / 'bench.yaml'}")
    bench.simulation.operate(adjust={f"transmitter.{name}": value for name, value in transmitter.items()})
    return bench


def measure(folder, bench, **parameters):
    return labkit.run_procedure("peak-power", bench, out=folder, **{"captures": 4, "readings": 2} | parameters)


def holds(result, truth):
    return abs(result.value - truth) <= result.U95


def is_put_back(bench):
    world = bench.simulation.world
    mates = [world.mate(port) for port in ("detector.1", "power-meter.1", "source.1")]
    return mates == ["detector-pad.2", "mount-pad.2", None] and not bench.simulation.instruments["source"].rf_on


@pytest.mark.parametrize("shape", SHAPES)
def test_the_methods_agree_and_the_plain_formula_is_off_as_it_should_be(tmp_path, shape):
    settings, plain, figures = SHAPES[shape]
    run = measure(tmp_path, bench := radar(tmp_path, **settings), method="all")
    results = run.results
    assert not [warning for warning in run.warnings if "disagree" in warning]
    assert all(holds(results[f"peak_power_{method}"], 25e3) for method in METHODS)
    assert all(holds(results[name], 0) for name in DIFFERENCES)
    assert results["plain_peak_power"].value / results["peak_power"].value == pytest.approx(plain, abs=0.008)
    assert not holds(results["plain_peak_power"], 25e3)
    for name, truth in figures.items():
        assert abs(results[name].value - truth) < results[name].U95 < 0.06 * truth, name
    # The coupler is in every path, so that it cancels in a difference.
    assert not [line for line in results[DIFFERENCES[0]].budget if line.source == "loss of coupler" and line.u > 1e-9]
    assert is_put_back(bench)
    if shape == "trapezoidal":
        assert len(procedure.plots(run)) > 4


def test_a_wrong_pad_shows_as_a_disagreement(tmp_path):
    bench = radar(tmp_path, "instruments: {analyzer: null}\nconnections: {analyzer-pad.2: null}")
    bench.simulation.operate(adjust={"mount-pad.loss": 12})
    run = measure(tmp_path, bench, method="all")
    assert holds(run.results["substitution_less_duty_cycle"], 2)
    assert run.results["peak_power_spectrum"].value is None
    assert ["disagree" in warning for warning in run.warnings] == [False, True]


def test_substitution_on_the_sources_word_needs_no_meter(tmp_path):
    run = measure(tmp_path, radar(tmp_path), method="substitution", cw_level="source")
    assert holds(peak := run.results["peak_power"], 25e3)
    assert "source's level" in [line.source for line in peak.budget]
    assert {exchange.instrument for exchange in run.transcript()} == {"scope", "source"}


def test_a_source_that_falls_short_refuses_substitution_but_only_widens_the_duty_cycles_budget(tmp_path):
    text = "bench: {limits: {source_power: 0 dBm}}"
    with pytest.raises(MeasurementError, match="may give 0 dBm"):
        measure(tmp_path, bench := radar(tmp_path, text), method="substitution")
    assert is_put_back(bench)
    run = measure(tmp_path, radar(tmp_path, text, droop=0.15))
    assert "law was not measured" in run.warnings[0]
    assert holds(peak := run.results["peak_power"], 25e3)
    assert peak.budget[0].source == "detector's law"


def test_a_duty_cycle_that_would_be_ignored_is_refused(tmp_path):
    with pytest.raises(InputError, match="no use for a duty_cycle"):
        measure(tmp_path, "sim:radar", method="spectrum", duty_cycle=0.001)
