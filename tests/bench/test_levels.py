"""The check of levels, against sums done by hand and against the simulated mount, which can burn."""

import math

import pytest

import labkit
from labkit.bench import Step
from labkit.cli import main
from labkit.instruments import Am, Pulse, SourceSettings, Sweep
from labkit.instruments.emission import Emission

TWT = """
instruments: {source: keysight-mxg, vna: keysight-pna, power-meter: keysight-n432a, analyzer: keysight-x-series}
parts:
  twt: {type: twt, gain: 40 dB, saturation: 20 W}
  pad: {type: attenuator, loss: 20 dB}
connections: {source.1: twt.1, twt.2: pad.1, pad.2: power-meter.1}
bench:
  device: {name: TWT, frequency: 10 GHz, switched_by: source, drive: -30 dBm, gain: 40 dB, saturated_output: 20 W}
  mount: {calibration_factor: 97 %}
  paths: {power-meter: [{name: pad, loss: 20 dB}]}
"""
RADAR = "extends: radar\nbench: {device: {peak_power: 25 kW, pulse_width: 1 us, pulse_period: 1 ms}}"


@pytest.fixture
def make(tmp_path):
    opened = []

    def make(changes="{}", base=TWT):
        (tmp_path / "base.yaml").write_text(base, encoding="utf-8")
        (tmp_path / "bench.yaml").write_text(f"extends: base.yaml\nbench: {changes}", encoding="utf-8")
        opened.append(labkit.open_bench(f"sim:{tmp_path / 'bench.yaml'}"))
        return opened[-1]

    yield make
    for bench in opened:
        bench.close()


def damage(bench):
    return bench.simulation.instruments["power-meter"].bolometer.condition.damage


def send(bench, *settings, **modulation):
    bench.source.configure(SourceSettings(*settings, **modulation))
    with bench.source.rf_on():
        pass


def path(*parts):
    return f"paths: {{power-meter: [{', '.join(parts)}]}}"


def test_a_plan_that_would_burn_the_mount_behind_a_twt_is_refused_before_rf_goes_on(make, tmp_path, capsys):
    plan = tmp_path / "plan.toml"
    plan.write_text('[[steps]]\nrun = "power"\nparameters.level = "0 dBm"\n', encoding="utf-8")
    bench = make()
    assert main(["run", str(plan), "--bench", bench.label, "--out", str(tmp_path / "plan")]) == 3
    said = capsys.readouterr().err
    # 0 dBm + 40 dB - 20 dB
    assert "the mount of power-meter could get an average power of 100 mW (+20.0 dBm)" in said
    assert "limit of 30 mW (+14.8 dBm) (the driver's figure, unconfirmed)" in said

    sent = []
    write = bench.source._switch_rf
    bench.source._switch_rf = lambda on: (sent.append(on), write(on))
    with pytest.raises(labkit.SafetyError, match="mount"):
        labkit.run_procedure("power", bench, out=tmp_path, level="0 dBm")
    assert True not in sent and damage(bench) is None

    bench.source.guard = None
    with pytest.raises(labkit.LabkitError):
        labkit.run_procedure("power", bench, out=tmp_path, level="0 dBm")
    assert "average power" in damage(bench)


def test_a_sweep_is_refused_for_its_far_end_before_anything_is_measured(make, tmp_path):
    bench = make()
    with pytest.raises(labkit.SafetyError, match="mount") as refusal:
        labkit.run_procedure("power", bench, out=tmp_path, start_level=-30, stop_level=0)
    assert not list(refusal.value.run.raw) and not bench.levels.greatest


def test_rf_does_not_go_up_and_an_unopened_meter_counts(make):
    bench = make()
    bench.source.configure(SourceSettings(10e9, -10))
    with pytest.raises(labkit.SafetyError, match="power-meter is not open"), bench.source.rf_on():
        bench.source.configure(SourceSettings(10e9, -5))
    assert list(bench.connected) == ["source"] and damage(bench) is None
    greatest = {name: level.average_w for name, level in bench.levels.greatest.items()}
    assert greatest == pytest.approx({"device": 1e-4, "paths.power-meter: pad": 1.0, "power-meter": 0.01})


def test_a_source_left_at_a_high_level_is_not_switched_on(make):
    bench = make()
    bench.source.link.write("POW 0")
    with pytest.raises(labkit.SafetyError, match="not set up"), bench.source.rf_on():
        pass
    assert damage(bench) is None


def test_tolerances_mismatch_and_saturation_add_up_as_by_hand(make):
    pad = "{name: pad, loss: 40 dB, tolerance: 0.5 dB, uncertainty: 0.2 dB, flatness: 0.3 dB, swr: 1.5}"
    bench = make(f"{{mount: {{swr: 1.5}}, {path(pad)}}}")
    bench.levels.check("source", Emission(0.03), sent=True)
    assert bench.levels.greatest["power-meter"].peak_w == pytest.approx(20 * 10**-3.9 / (1 - 0.2 * 0.2) ** 2)


SLOW = {"pulse": Pulse(10e-6, 10e-3)}


@pytest.mark.parametrize(
    ("changes", "safe", "harmful", "words"),
    [
        ("device: {max_peak: -20 dBm}", (-25.5, {}), (-25.5, {"am": Am(1.0, 1e3)}), "input of TWT.*peak"),
        ("mount: {max_average: 12 mW}", (-10, {}), (-10, {"am": Am(0.8, 1e3)}), r"13\.2 mW.*mount\.max_average"),
        ("", (0, SLOW), (0, {"pulse": Pulse(10e-6, 20e-6)}), "average power of 50 mW"),
        ("", (0, SLOW), (0, {"pulse": Pulse(200e-6, 10e-3)}), "pulse energy of 20 .J"),
        ("", (-10, {"pulse": Pulse(0.1, 1.0)}), (0, {"pulse": Pulse(0.5e-6, 1e-3)}), "may send CW"),
        (path("{name: pad, loss: 20, max_average: 2 W}"), (0, SLOW), (0, {"pulse": Pulse(1e-3, 1)}), "pad.*long pulse"),
        (path("{name: pad, loss: 20, max_peak: 5 W}"), (-4, SLOW), (0, SLOW), r"pad in paths.*10 W.*5 W"),
        (path("{name: a, loss: -30, saturated_output: 1 W}", "{name: b, loss: 15}"), (-58, {}), (0, {}), "31.6 mW"),
        ("paths: {analyzer: [{name: cable, loss: 1}]}", (-10, {}), (-8, {}), "input of analyzer"),
    ],
)
def test_each_kind_of_limit(make, changes, safe, harmful, words):
    bench = make(f"{{{changes}}}")
    send(bench, 10e9, safe[0], **safe[1])
    with pytest.raises(labkit.SafetyError, match=f"(?s){words}"):
        send(bench, 10e9, harmful[0], **harmful[1])


DIP = path("{name: pad, loss: [[8 GHz, 30], [9 GHz, 30], [10 GHz, 10], [11 GHz, 30], [12 GHz, 30]]}")


def test_frequency_counts_and_a_sweep_is_checked_over_its_whole_band(make):
    bench = make(f"{{mount: {{max_average: 15 mW}}, {DIP}}}")
    bench.vna.configure(Sweep(8e9, 9e9, 2))
    for band, words in (((8e9, 12e9), "100 mW"), ((11e9, 13e9), "no loss beyond")):
        with pytest.raises(labkit.SafetyError, match=words):
            bench.vna.configure(Sweep(*band, 2))
    with pytest.raises(labkit.SafetyError, match="mount"):
        bench.vna.set_level(5)
    bench.source.configure(SourceSettings(8e9, -10))
    with bench.source.rf_on():
        with pytest.raises(labkit.SafetyError, match="100 mW"):
            bench.source.configure(SourceSettings(10e9, -10))
        with pytest.raises(labkit.SafetyError, match="while the settings change"):  # it would be tuned while still CW
            bench.source.configure(SourceSettings(10e9, -10, **SLOW))
    send(bench, 10e9, -10, **SLOW)


def test_a_file_is_read_for_an_instrument_that_is_not_open_and_a_missing_one_has_no_loss(make, tmp_path):
    bench = make(f"{{{path('{name: pad, loss: pad.s2p}')}}}")
    with pytest.warns(UserWarning, match="no loss"), pytest.raises(labkit.SafetyError, match="cannot be read"):
        send(bench, 10e9, -20)
    rows = "".join(f"{f} 0 0 0.1 0 0.1 0 0 0\n" for f in (9, 11))
    (tmp_path / "pad.s2p").write_text(f"# GHz S MA R 50\n{rows}", encoding="ascii")
    bench = make(f"{{{path('{name: pad, loss: pad.s2p}')}}}")
    send(bench, 10e9, -20)
    assert bench.levels.greatest["power-meter"].peak_w == pytest.approx(1e-3)


def test_a_mount_moved_to_the_source_loses_its_path_and_a_thru_the_range(make):
    bench = make("{device: {gain: -40 dB}}")
    for connect, back in (
        ({"power-meter.1": "source.1"}, {"source.1": "home", "power-meter.1": "home"}),
        ({"thru.1": "home:horn.1"}, {"horn.1": "home:horn.1"}),
    ):
        emission = Emission(4.0)
        bench.levels.before(Step("", connect))
        with pytest.raises(labkit.SafetyError, match="mount"):
            bench.levels.check("source", emission)
        bench.levels.before(Step("", back))
        bench.levels.check("source", emission)


def test_a_strong_level_at_an_input_with_no_known_limit_is_warned_of(make):
    bench = make()
    bench.vna.configure(Sweep(9e9, 10e9, 2))
    with pytest.warns(UserWarning, match=r"1 W.*instruments\.vna\.max_average"):
        bench.vna.measure()


def test_the_operator_is_not_asked_to_switch_on_a_transmitter_that_would_burn_the_mount(make, tmp_path):
    bench = make(base=RADAR)
    bench.levels.check_transmitter(sent=True)
    level = bench.levels.greatest["power-meter"]
    assert 0 < 10 * math.log10(level.average_w / (25 * 10**-4.04)) < 0.3  # tolerances and mismatch
    assert level.energy_j == pytest.approx(level.peak_w * 1e-6)

    bench, asked = make("{device: {pulse_period: 50 us}}", RADAR), []
    ask = bench.operator.ask
    bench.operator.ask = lambda step: (asked.append(step.text), ask(step))
    with pytest.raises(labkit.SafetyError, match=r"(?s)the transmitter.*mount.*30 mW"):
        labkit.run_procedure("pulse-spectrum", bench, out=tmp_path)
    assert "Switch the transmitter on." not in asked


@pytest.mark.parametrize("name", ["coax", "xband", "radar", "range", "klystron"])
def test_built_in_benches_allow_the_highest_default_level_at_any_frequency(name):
    with labkit.open_bench(f"sim:{name}") as bench:
        for emitter in {"source", "vna"} & bench.setup.instruments.keys():
            bench.levels.check(emitter, Emission(1e-3), sent=True)  # where `amplifier` stops
        assert all(level.peak_w < 2e-3 for level in bench.levels.greatest.values())
        bench.levels.check_transmitter(sent=True)


def test_a_transmitters_power_on_a_driven_device_is_refused(make):
    with pytest.raises(labkit.InputError, match="state gain and saturated_output"):
        make("{device: {peak_power: 1 kW}}")
