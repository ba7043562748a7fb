import numpy as np
import pytest

import labkit
from labkit.analysis.signal import modes
from labkit.bench import Question
from labkit.bench.operator import ConsoleOperator
from labkit.errors import InputError, MeasurementError, SafetyError
from labkit.testing import Lab
from labkit.theory.oscillators import ReflexKlystron

TUBE = ReflexKlystron(9.4e9, 300.0, 0.025, 2.83e-3, 250.0, 3.5, 0.07)
SMALL = """
instruments:
  power-meter: keysight-e4418b
  counter: keysight-53230a
  supply: {profile: keysight-n5752a, figures: {drives: transmitter.repeller}}
parts:
  transmitter: {type: reflex-klystron, frequency: 9.4 GHz, repeller: -160 V, "on": false}
  wavemeter: {type: absorption-wavemeter, dial: 9 GHz, loss: 0 dB, scale_error: 0.05 %}
  tap: {type: coupler, coupling: 13 dB, loss: 0.3 dB}
connections: {transmitter.1: wavemeter.1, wavemeter.2: tap.1, tap.2: power-meter.1, tap.3: counter.3}
bench:
  device: {frequency: 9.4 GHz}
  mount: {calibration_factor: 1}
  paths: {power-meter: [{name: tap, loss: 0.3 dB}]}
  wavemeter: {band: [9.3 GHz, 9.6 GHz], tolerance: 0.08 %, resolution: 0.1 MHz}
  repeller: {range: [-176 V, -86 V], terminal: negative, beam: 300 V, tolerance: 0.1 %, resolution: 0.1 V}
"""


@pytest.fixture
def small(tmp_path):
    (tmp_path / "small.yaml").write_text(SMALL, encoding="utf-8")
    return tmp_path / "small.yaml"


def half_power_range_hz(number):
    frequency, power = TUBE.output(TUBE.centre_v(number) + np.linspace(-14, 14, 5601))
    return np.ptp(frequency[power > power.max() / 2])


@pytest.mark.parametrize("by", ["supply", "operator"])
def test_the_modes_are_those_of_the_theory_and_the_beam_never_lacks_its_repeller(small, tmp_path, by):
    bench, seen = labkit.open_bench(f"sim:{small}"), []
    parts = bench.simulation.world.parts
    bench.simulation.world.before_change(lambda: seen.append(parts["transmitter"].stated))
    run = labkit.run_procedure("klystron-modes", bench, out=tmp_path, by=by, step=9, points=7)
    assert run.results["modes"].value == 2
    for number in (6, 7):
        centre_v = TUBE.centre_v(number)
        theory = {
            "centre": pytest.approx(centre_v, abs=0.5),  # the power peaks a little off the cavity's frequency
            "power": pytest.approx(TUBE.output(centre_v)[1], rel=0.03),
            "tuning_range": pytest.approx(half_power_range_hz(number), rel=0.02),
            "slope": pytest.approx(TUBE.slope_hz_v(number), rel=0.04),
        }
        assert {key: run.results[f"mode_{number}_{key}"].value for key in theory} == theory
    assert np.isnan(run.arrays["frequency"][run.arrays["power"] < 1e-4]).all()
    assert max(tube.repeller for tube in seen if tube.on) < -85
    assert parts["transmitter"].stated.repeller < -85
    assert not parts["transmitter"].stated.on


def test_a_supply_that_gives_nothing_keeps_the_beam_off(small, tmp_path):
    bench = labkit.open_bench(f"sim:{small}")
    bench.supply.link.write("CURR 0")
    with pytest.raises(SafetyError, match="current limit") as caught:
        labkit.run_procedure("klystron-modes", bench, out=tmp_path)
    assert "Switch the transmitter on." not in [event.text for event in caught.value.run.events]
    with pytest.raises(InputError, match=r"within repeller\.range"):
        labkit.run_procedure("klystron-modes", bench, out=tmp_path, stop=0)


def test_modes_are_numbered_only_if_they_fit():
    centres = np.array([TUBE.centre_v(number) for number in range(4, 9)])
    assert modes.first_number(centres, 300.0) == 4
    assert modes.first_number(centres[[0, 1, 3]], 300.0) is None
    assert modes.first_number(centres[:1], 300.0) is None


def test_a_served_operator_reads_the_dial_and_the_run_replays(small, tmp_path):
    with Lab(small, served=True) as lab:
        lab.operate(adjust={"transmitter.repeller": -160.0})
        run = labkit.run_procedure("frequency", lab.open_bench(), out=tmp_path, method="wavemeter")
    result = run.results["frequency"]
    assert result.value == pytest.approx(TUBE.output(-160.0)[0] / 1.0005, abs=0.1e6)  # the scale's error is in it
    assert pytest.approx(0.95 * 0.0008 * 9.4e9, rel=0.01) == result.U95
    assert run.results["dip_width"].value == pytest.approx(9.4e9 / 5000, abs=0.15e6)
    again = labkit.run_procedure("frequency", f"replay:{run.path}", out=tmp_path, method="wavemeter")
    assert again.results["frequency"].value == result.value


def test_a_reading_without_a_dip_is_refused(small, tmp_path):
    bench = labkit.open_bench(f"sim:{small}")
    bench.simulation.operate(adjust={"transmitter.repeller": -160.0})
    bench.operator.read = lambda question: 9.4e9
    with pytest.raises(MeasurementError, match="shows no dip"):
        labkit.run_procedure("frequency", bench, out=tmp_path, method="wavemeter")


def test_the_console_asks_again_after_a_slip(monkeypatch, capsys):
    typed = iter(["", "1605", "+160", "160 Hz", "160,5", "None"])
    monkeypatch.setattr("labkit.bench.operator._show", lambda text: None)
    monkeypatch.setattr("builtins.input", lambda: next(typed))
    question = Question("Read it.", "V", (-400.0, -35.0))
    assert [ConsoleOperator().read(question) for _ in range(2)] == [-160.5, None]
    assert capsys.readouterr().err.count("is not one reading") == 4
