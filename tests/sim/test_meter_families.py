"""The quirks of each power meter, voltmeter and turntable, and replacing one by another."""

import numpy as np
import pytest
from support.rig import error_codes, rig
from support.simulated import direct, load, session

from labkit.bench import Setup, open_bench
from labkit.errors import InputError, InstrumentError
from labkit.schema import validate
from labkit.sim.scpi import load_profile

METERS = ["keysight-n432a", "bridge-432a", "keysight-e4418b", "keysight-epm", "rs-nrp", "rs-nrp-z"]


def one_milliwatt(folder, profile):
    return direct(folder, profile, "meter.1", "frequency: 1 GHz, power: 1 mW")


@pytest.mark.parametrize("base", ["radar", "klystron"])
@pytest.mark.parametrize("profile", METERS)
def test_the_stated_mount_follows_the_meter(tmp_path, base, profile):
    table = "[{frequency: 1 GHz, calibration_factor: 0.9}, {frequency: 9 GHz, calibration_factor: 0.8, swr: 1.4}]"
    meter = f"{{profile: {profile}, figures: {{mount: {{table: {table}, uncertainty: 2 %}}}}}}"
    bench = load(tmp_path, f"extends: {base}\ninstruments: {{power-meter: {meter}}}")
    mount = validate(Setup, bench.setup, "bench").mount
    expected = (1, 0.025, 1.4) if "epm" in profile or "nrp" in profile else (0.8, 0.02, 1.4)
    assert (mount.calibration_factor, mount.uncertainty, mount.swr) == pytest.approx(expected)
    bench.clock.sleep(10)
    bench.world.settle()
    assert bench.instruments["power-meter"].bolometer.condition.damage is None


def test_a_files_own_statement_of_the_mount_wins(tmp_path):
    text = "extends: radar\ninstruments: {power-meter: keysight-e4418b}\nbench: {mount: %s}"
    mount = load(tmp_path, text % "{swr: 2}").setup["mount"]
    assert (mount["swr"], mount["meter_tolerance"]) == (2, 0.005)
    assert load(tmp_path, text % "null").setup.get("mount") is None


@pytest.mark.parametrize("profile", [*METERS, "keysight-34465a"])
def test_a_hostile_list_fails_only_where_it_means_to(profile):
    with rig("meter", profile) as bench:
        for message in load_profile(profile).hostile:
            bench.visa.write(message)
        assert error_codes(bench.visa) in ([-222, -113], [-113])


def test_the_two_voltmeters_give_the_substituted_power(tmp_path):
    bench, first = one_milliwatt(tmp_path, "bridge-432a")
    v_comp, v1 = float(session(bench, "compensation").query("MEAS:VOLT:DC?")), float(first.query("MEAS:VOLT:DC?"))
    assert (2 * v_comp * v1 - v1**2) / 800 == pytest.approx(0.97e-3)
    assert float(first.query("MEAS:VOLT:DC? 0.1")) == pytest.approx(v1)
    first.write("SAMP:COUN 513;:INIT;:TRIG:SOUR BUS;:READ?")
    assert error_codes(first) == [531, -214]
    with pytest.raises(InputError, match="'compensation' is not a voltmeter"):
        load(tmp_path, "instruments: {power-meter: bridge-432a, compensation: rs-nrp}")


def test_only_a_thermocouple_needs_its_factor(tmp_path):
    _, plain = one_milliwatt(tmp_path, "keysight-e4418b")
    _, clever = one_milliwatt(tmp_path, "keysight-epm")
    assert [float(meter.query("UNIT:POW W;:READ?")) for meter in (plain, clever)] == pytest.approx([0.97e-3, 1e-3])
    assert [int(meter.query("AVER:COUN 100;COUN?")) for meter in (plain, clever)] == [128, 100]
    for meter in (plain, clever):
        meter.write("CORR:CFAC 97;:POW:AC:RANG 0;:CAL:AUTO ON")
    assert (error_codes(plain), error_codes(clever)) == ([-241, -224], [-221, -224])
    assert float(clever.query("MEAS2? DEF,DEF,(@1)")) == pytest.approx(0, abs=1e-7)  # that window is still in dBm
    assert clever.query("CAL?;:SYST:ERR?") == '+1;-231,"Data questionable;ZERO ERROR ChA"'


def test_a_gain_calibration_needs_the_reference_and_believes_its_factor(tmp_path):
    bench, meter = one_milliwatt(tmp_path, "keysight-e4418b")
    assert "CAL ERROR" in meter.query("CAL:AUTO ONCE;*WAI;:SYST:ERR?")
    bench.operate(connect={"meter.1": "meter.ref"})
    assert int(meter.query("OUTP:ROSC ON;:CAL:RCF 90;:CAL?")) == 0
    bench.clock.sleep(1)
    assert float(meter.query("UNIT:POW W;:READ?")) == pytest.approx(0.9e-3)


def test_an_nrp_couples_no_settings_and_chops(tmp_path):
    bench, meter = one_milliwatt(tmp_path, "rs-nrp")
    assert meter.query("AVER:COUN 100;COUN:AUTO?;:CORR:OFFS 3;OFFS:STAT?") == "1;0"
    start = bench.clock.now()
    assert meter.query("AVER:COUN:AUTO OFF;:UNIT:POW DBUV;:INIT;:STAT:OPER:COND?") == "16"
    assert float(meter.query("FETC?")) == pytest.approx(106.99, abs=0.001)
    assert bench.clock.now() - start == pytest.approx(2 * 128 * 0.02, abs=0.01)
    assert meter.query_binary_values("UNIT:POW W;:FORM REAL;:FETC?") == pytest.approx([1e-3])
    assert float(meter.query("IGAM:MAGN?")) == pytest.approx(0.2 / 2.2)
    assert one_milliwatt(tmp_path, "rs-nrp-z")[1].query("CORR:OFFS:STAT?;:AVER:STAT?;TCON?") == "1;2;2"


def test_a_2090_drops_decimals_and_keeps_its_complaints():
    with rig("table", "ets-lindgren-2090", noise=False) as bench:
        ask, bench.visa.timeout = bench.visa.query, 60_000
        assert ask("*CLS;SK 10.7;*WAI;N2;CP?") == "10.0"
        assert ask("SK 20.7;*OPC;*ESR?") == "0"
        assert ask("*WAI;CP?") == "20.7"
        assert [ask(f"{command};*ESR?") for command in ("N1", "SK 500", "WHAT")] == ["1", "16", "32"]
        assert (ask("CP?"), ask("SS3 85;S3;SS3?")) == ("21", "85")
        assert bench.device.behaviour.get_speed_deg_s() == pytest.approx(3 + 9 / 3)


def test_an_innco_answers_every_line():
    with rig("table", "innco-co3000", noise=False) as bench:
        script = [("CP", "E - D"), ("LD DT9 DV", "E - D"), ("LD DT1 DV", "DT1"), ("LD 500 DG NP", "E - V")]
        script += [("LD 90 DG WL", "90"), ("WL", "90.0"), ("LD 6 NSP", "6"), ("NSP", "6.0"), ("CP?", "E - S")]
        script += [("STATUS DT1 ?", "DT1, 0, 0.0 DG"), ("LD 30 DG NP", "1"), ("GO", "1"), ("BU", "1")]
        assert [(command, bench.visa.query(command)) for command, _ in script] == script
        bench.device.behaviour.stall(10)
        bench.clock.sleep(10)
        assert [bench.visa.query("CP") for _ in range(2)] == ["E - D", "10.0"]


def test_a_maturo_is_busy_late_even_for_no_move():
    with rig("table", "maturo-ncd", noise=False) as bench:
        bench.visa.write("LD 1 DV")
        bench.visa.write("LD 0 DG NP GO")
        seen = ""
        for _ in range(4):
            seen += bench.visa.query("BU")
            bench.clock.sleep(0.35)
        assert seen == "0110"


def test_an_esp_numbers_its_errors():
    with rig("table", "newport-esp301", overrides={"figures": {"hard_limits": [-10, 10]}}, noise=False) as bench:
        bench.visa.write("ZZ;1VA99;4TP;PA1;1PA1;2PA1;1MO;1PA-200;1PA-20;1WS")
        assert [int(bench.visa.query("TE?")) for _ in range(9)] == [6, 7, 9, 37, 113, 208, 107, 105, 0]
        assert bench.visa.query("1TP;1MO?") == "-10.0000,0\r"


def test_a_hand_turns_the_manual_table(tmp_path):
    def angles(seed):
        bench = load(tmp_path, "extends: range\ninstruments: {positioner: manual-table}", seed=seed)
        assert bench.setup["instruments"]["positioner"] == {"resource": "manual", "driver": "manual"}
        assert "positioner" not in bench.resources
        with pytest.raises(InputError, match="angle"):
            bench.operate(adjust={"positioner.angel": 3})
        for _ in range(200):
            bench.operate(adjust={"positioner.angle": 30.0})
            yield bench.world.axes["positioner"](bench.clock.now())

    found = list(angles(1))
    assert (np.mean(found), np.std(found)) == pytest.approx((30, 0.1), abs=0.03)
    assert found == list(angles(1)) != list(angles(2))


@pytest.mark.parametrize(
    ("profile", "message"), [("ets-lindgren", b"1A:CR\n"), ("ets-lindgren-2090", b"TT NRM CONT\n")]
)
def test_a_table_left_in_continuous_rotation_is_noticed_and_stopped(tmp_path, profile, message):
    (tmp_path / "bench.yaml").write_text(f"extends: range\ninstruments: {{positioner: {profile}}}", encoding="utf-8")
    with open_bench(f"sim:{tmp_path / 'bench.yaml'}") as bench:
        simulation = bench.simulation
        simulation.devices[simulation.resources["positioner"]].connect().write(message)
        with pytest.raises(InstrumentError, match="continuous rotation"):
            bench.positioner.move_to(-90)
        bench.clock.sleep(60)
        assert abs(simulation.world.axes["positioner"](bench.clock.now())) < 30
