"""The mount and its bridges, through plain PyVISA."""

import math

import numpy as np
import pytest
from scipy import stats
from support.simulated import error, load, session

import labkit
from labkit.errors import InputError
from labkit.sim import Simulation

CONDUCTANCE_W_K = 29.5e-3 / (1 / (1 / 298.15 + math.log(200 / 3000) / 3000) - 296.15)


@pytest.fixture
def zeroed(tmp_path):
    def make(figures="", signal="power: 1 mW", room="", **options):
        text = f"""
instruments: {{meter: {{profile: keysight-n432a, figures: {{{figures}}}}}}}
parts:
  tx: {{type: transmitter, frequency: 1 GHz, "on": false, {signal}}}
  room: {{type: room, {room}}}
connections: {{tx.1: meter.1}}
"""
        bench = load(tmp_path, text, **{"noise": False} | options)
        meter = session(bench, "meter")
        assert int(meter.query("UNIT:POW W;:AVER:COUN 1;:CAL?")) == 0
        return bench, meter

    return make


def settled(bench, meter, **adjust):
    bench.operate(adjust={f"tx.{key}": value for key, value in ({"on": True} | adjust).items()})
    bench.clock.sleep(2)
    return float(meter.query("READ?"))


@pytest.mark.parametrize("element", ["thermistor", "barretter"])
@pytest.mark.parametrize("bridge", ["dual", "self-balancing", "unbalanced"])
def test_every_bridge_reads_a_small_power(zeroed, element, bridge):
    bench, meter = zeroed(f"mount: {{element: {element}}}, bridge: {{type: {bridge}}}", "power: 10 uW")
    assert settled(bench, meter) == pytest.approx(9.7e-6, rel=1e-3)


def test_an_unbalanced_bridge_loses_its_match_and_its_linearity(zeroed):
    bench, meter = zeroed("mount: {swr: 1}, bridge: {type: unbalanced}", "power: 8 mW")
    reading, supply, output = settled(bench, meter), *map(float, meter.query("VCOMP1?;VRF1?").split(";"))
    step = 2 * output / supply
    ohm = 200 * (1 + step) / (1 - step)
    heat_w = supply**2 * ohm / (ohm + 200) ** 2 + 0.97 * 8e-3 * (1 - step**2)
    assert heat_w == pytest.approx(CONDUCTANCE_W_K * (1 / (1 / 298.15 + math.log(ohm / 3000) / 3000) - 296.15))
    assert bench.instruments["meter"].bolometer.reflection(1e9) == pytest.approx(step)
    assert reading < 0.9 * 0.97 * 8e-3


@pytest.mark.parametrize(
    ("bridge", "share"),
    [
        ("type: self-balancing", 1),
        ("type: unbalanced", 1),
        ("type: dual", 0),
        ("type: unbalanced, compensated: true", 0),
    ],
)
def test_a_drifting_room_spoils_only_an_uncompensated_bridge(zeroed, bridge, share):
    bench, meter = zeroed(f"bridge: {{{bridge}}}", room="temperature: 26 degC, drift: 0.5 K/h")
    bench.clock.sleep(720)
    assert float(meter.query("READ?")) / (0.1 * CONDUCTANCE_W_K) == pytest.approx(share, abs=0.002)


def test_a_reading_is_the_mean_of_the_lagging_response(zeroed):
    bench, meter = zeroed("mount: {time_constant: 0.5 s}")
    bench.operate(adjust={"tx.on": True})
    assert float(meter.query("AVER:COUN 16;:READ?")) == pytest.approx(0.97e-3 * (1 + math.expm1(-1.6) / 1.6), rel=5e-3)


def test_the_factor_follows_the_table_and_efficiency(zeroed):
    table = "[{frequency: 1 GHz, calibration_factor: 99 %}, {frequency: 3 GHz, efficiency: 0.96, swr: 1.5}]"
    bench, meter = zeroed(f"mount: {{table: {table}}}")
    readings = [settled(bench, meter, frequency=f) for f in (1e9, 2e9, 3e9, 36e9)]
    assert readings == pytest.approx([0.99e-3, 0.9558e-3, 0.9216e-3, 0.9216e-3 / 4])


def test_mismatch(zeroed):
    bench, meter = zeroed(signal="power: 1 mW, swr: 1.5")
    assert settled(bench, meter) == pytest.approx(0.97e-3 / (1 - 0.2 / 11) ** 2)


@pytest.mark.parametrize(
    ("errors", "relative"),
    [
        ("substitution: 1 %", 0.01),
        ("dual_element: 0.4 %", 0.002),
        ("thermoelectric: 1 mV", 2e-3 / (math.sqrt(800 * 0.0295) + math.sqrt(800 * 0.0245))),
    ],
)
def test_each_error_has_its_size(zeroed, errors, relative):
    bench, meter = zeroed(f"mount: {{calibration_factor: 1, errors: {{{errors}}}}}", "power: 5 mW")
    assert settled(bench, meter) / 5e-3 - 1 == pytest.approx(relative, rel=1e-3)


@pytest.mark.parametrize(
    ("signal", "safe_w", "fatal_w", "cause"),
    [
        ("power: 1 mW", 0.029, 0.031, "average power"),
        ("power: 1 mW, width: 10 ns, prf: 100 Hz", 195, 205, "peak power"),
        ("power: 1 mW, width: 1 us, prf: 100 Hz", 9.5, 10.5, "pulse energy"),
    ],
)
def test_burn_out_lasts(zeroed, signal, safe_w, fatal_w, cause):
    bench, meter = zeroed(signal=signal)
    bolometer = bench.instruments["meter"].bolometer
    assert settled(bench, meter, power=safe_w) < 1
    settled(bench, meter, power=fatal_w)
    meter.write("*RST;*CLS")
    assert settled(bench, meter, on=False) == 9.91e37
    assert error(meter) == -231
    assert int(meter.query("CAL?")) == 1
    assert cause in bolometer.condition.damage
    assert bolometer.reflection(1e9) == pytest.approx(1)
    bolometer.sensor.renew()
    assert int(meter.query("CAL?")) == 0


def test_the_part_gives_bridge_voltages_and_keeps_its_damage(tmp_path):
    bench = load(
        tmp_path,
        """
parts:
  tx: {type: transmitter, frequency: 1 GHz, power: 1 mW}
  mount: {type: bolometer, mount: {calibration_factor: 0.9}}
  vrf: {type: load}
  vcomp: {type: load}
connections: {tx.1: mount.1, mount.2: vrf.1, mount.3: vcomp.1}
""",
        noise=False,
    )
    rf, comp = (bench.world.video(f"{name}.1", 1e7).volts[0] for name in ("vrf", "vcomp"))
    assert (comp**2 / 800, (comp**2 - rf**2) / 800) == pytest.approx((29.5e-3, 0.9e-3))
    bench.operate(adjust={"tx.power": 1})
    bench.clock.sleep(1)
    bench.operate(adjust={"tx.on": False, "mount.mount": {"swr": 1.1}})
    assert bench.world.video("vrf.1", 1e7).volts[0] == 12


def test_the_radars_errors_are_drawn_as_its_bench_states():
    draws = []
    for seed in range(40):
        radar = Simulation.load("radar", seed=seed)
        radar.operate(adjust={"transmitter.on": False})
        mount, clock_error = radar.instruments["power-meter"].bolometer, radar.instruments["scope"].timebase_error
        zero_w = mount.indicated_w(mount.zero(), mount.voltages())
        factor = (mount.sensor.true_factor(9.375e9) - 0.97) / 0.006
        draws.append((factor, (mount.gain - 1) / 1e-3, zero_w / 0.5e-6, clock_error / 5e-6))
    factors, *even = np.transpose(draws)
    assert stats.kstest(factors, "norm").pvalue > 1e-3
    assert np.abs(even).max() <= 1
    assert all(stats.kstest(errors, "uniform", (-1, 2)).pvalue > 1e-3 for errors in even)


def test_the_radars_budget_leaves_nothing_out(tmp_path):
    run = labkit.run_procedure("peak-power", labkit.open_bench("sim:radar"), out=tmp_path, captures=2, readings=3)
    assert [line for result in run.results.values() for line in result.budget if line.u is None] == []


@pytest.mark.parametrize(
    ("figures", "why"),
    [
        ("mount: {element: barretter, resistance: 100}", "warming does not"),
        ("mount: {table: [{frequency: 2 GHz}, {frequency: 1 GHz}]}", "ascend"),
        ("bridge: {compensated: true}", "only an unbalanced"),
    ],
)
def test_wrong_figures_are_refused(zeroed, figures, why):
    with pytest.raises(InputError, match=why):
        zeroed(figures)


def test_triggering_corrections_and_tables(zeroed):
    bench, meter = zeroed()
    settled(bench, meter)
    for trigger in ("BUS;:INIT;*TRG", "HOLD;:INIT;:TRIG"):
        assert float(meter.query(f"TRIG:SOUR {trigger};:FETC?")) == pytest.approx(0.97e-3)
    assert float(meter.query("CONF;:CORR:LOSS2 -10;DCYC 50;:READ?")) == pytest.approx(19.4e-3)
    assert float(meter.query("CORR:GAIN2?")) == 10
    assert float(meter.query("*RST;:UNIT:POW W;:RSEL USER;RVAL 100;:READ?")) == pytest.approx(1.94e-3)
    assert int(meter.query("MRAT FAST;SPE?")) == 200
    meter.write('MEM:TABL:SEL "CUSTOM_B";FREQ 1GHZ;GAIN 100,98')
    assert meter.query_ascii_values("MEM:TABL:GAIN?") == [100, 98]
    assert '"CUSTOM_B,TABL,24"' in meter.query("MEM:CAT:TABL?")
    assert int(meter.query("SYST:PRES;:INIT:CONT?")) == 1
    assert error(meter) == 0
    meter.write("CAL:AUTO ONCE")
    assert error(meter) == -241


def test_another_bridge_resistance_mismatches_the_mount(zeroed):
    bench, meter = zeroed("mount: {swr: 1}")
    meter.query("BRES 400;:CAL?")
    assert settled(bench, meter) == pytest.approx(0.97e-3 * 8 / 9)
