from itertools import pairwise

import numpy as np
import pytest

import labkit
from labkit.bench import Setup
from labkit.errors import InputError
from labkit.sim import Simulation
from labkit.theory.resonators import reentrant_cavity_hz

AMPLIFIER = "{type: power-amplifier, gain: 20 dB, p1db: 20 dBm, harmonics: [-20 dBc, -30 dBc]}"


def dbm(watts):
    return 10 * np.log10(watts) + 30


@pytest.fixture
def bench(tmp_path):
    """A world of these parts, by default in a row."""

    def load(links=None, **parts):
        names = list(parts)
        if links is None:
            links = {f"{a}.{2 if n else 1}": f"{b}.1" for n, (a, b) in enumerate(pairwise(names))}
        text = "".join(f"  {name}: {part}\n" for name, part in parts.items())
        (tmp_path / "b.yaml").write_text(f"parts:\n{text}connections: {links}\n", encoding="utf-8")
        return Simulation.load(tmp_path / "b.yaml", noise=False).world

    return load


def tone(frequency, power, more=""):
    return f"{{type: transmitter, frequency: {frequency}, power: {power}, {more}}}"


def heard(world):
    return {round(signal.frequency_hz / 1e6, 6): signal for signal in world.incident("end.1")}


LOAD = "{type: load}"


@pytest.mark.parametrize(
    ("part", "f"),
    [
        ("rectangular-cavity, length: 19.8536 mm", 10e9),
        ("cylindrical-cavity, radius: 25 mm, length: 21.98 mm, connection: transmission, metal: brass", 10e9),
        (
            "reentrant-cavity, radius: 10 mm, length: 6 mm, post_radius: 3 mm, gap: 0.3 mm",
            reentrant_cavity_hz(0.01, 6e-3, 3e-3, 3e-4),
        ),
        ("dielectric-resonator, radius: 5.25 mm, height: 4.6 mm", 4.869e9),
        ("absorption-wavemeter, dial: 9 GHz, scale_error: 0.1 %", 9.009e9),
        ("transmission-wavemeter, dial: 9 GHz", 9e9),
    ],
)
def test_a_resonator_absorbs_most_at_its_frequency(bench, part, f):
    world = bench(it=f"{{type: {part}}}")
    grid = np.append(f * np.linspace(0.998, 1.002, 2001), 10e6)
    s = world.scattering(list(world.ports), grid)
    assert grid[(np.abs(s[:, :, 0]) ** 2).sum(axis=1).argmin()] == pytest.approx(f, rel=2e-4)
    assert np.linalg.norm(s, 2, axis=(1, 2)).max() <= 1 + 1e-12
    np.testing.assert_allclose(s, s.transpose(0, 2, 1), atol=1e-12)


def test_a_transmission_wavemeter_has_its_loss_and_width(bench):
    world = bench(it="{type: transmission-wavemeter, dial: 10 GHz, loss: 6 dB, q: 5000}")
    passed = 20 * np.log10(np.abs(world.scattering(["it.1", "it.2"], [10e9, 10.001e9])[:, 1, 0]))
    np.testing.assert_allclose(passed, [-6, -9.01], atol=1e-3)


@pytest.mark.parametrize(
    ("part", "drive_dbm", "output_dbm"),
    [
        (AMPLIFIER, 1, 20),
        ("{type: twt, gain: 40 dB, saturation: 10 W, band: [5 GHz, 20 GHz]}", 6.0206, 40),
        ("{type: klystron-amplifier, gain: 40 dB, saturation: 1 kW, frequency: 10 GHz, bandwidth: 50 MHz}", 23.985, 60),
    ],
)
def test_a_sweep_and_a_receiver_see_the_same_compression(bench, part, drive_dbm, output_dbm):
    world = bench(tx=tone(10e9, f"{drive_dbm + 3} dBm"), pad="{type: attenuator, loss: 3}", it=part, end=LOAD)
    assert dbm(heard(world)[10000].power_w) == pytest.approx(output_dbm, abs=1e-3)
    waves = np.sqrt([1e-15, 10 ** (drive_dbm / 10 - 2.7)])
    s = world.scattering(["it.2", "pad.1"], [10e9, 10e9], drive=(1, waves))
    assert s[1, 0, 1] * waves[1] == pytest.approx(heard(world)[10000].amplitude, rel=1e-6)
    np.testing.assert_allclose(s[0], world.scattering(["it.2", "pad.1"], 10e9)[0], rtol=1e-6)


def test_compression_counts_the_waves_that_a_mismatch_sends_round_again(bench):
    part = "{type: power-amplifier, gain: 20 dB, p1db: 20 dBm, isolation: 20 dB}"
    world = bench(tx=tone(1e9, "2 mW", "swr: 3"), it=part, end="{type: load, swr: 3}")
    (entering,), (leaving,) = world.incident("it.1"), world.incident("end.1")
    linear = 100 * entering.power_w
    assert leaving.power_w == pytest.approx(linear / np.sqrt(1 + (10**0.2 - 1) * (linear / 10**-0.9) ** 2))
    assert entering.amplitude == pytest.approx(np.sqrt(2e-3) + 0.5 * 0.1 * 0.5 * leaving.amplitude)


def test_harmonics_are_as_stated_at_the_rated_output_and_fall_faster_than_the_carrier(bench):
    world = bench(tx=tone(1e9, "1 dBm", "phase_noise: {10 kHz: -100}"), it=AMPLIFIER, end=LOAD)
    assert [dbm(s.power_w) for s in heard(world).values()] == pytest.approx([20, 0, -10], abs=1e-6)
    assert heard(world)[2000].phase_noise.dbc_per_hz(1e4) == pytest.approx(-93.98, abs=0.01)
    world.adjust({"tx.power": "-30 dBm"})
    assert [dbm(s.power_w) for s in heard(world).values()] == pytest.approx([-10, -60, -100], abs=1e-3)


def test_a_long_row_of_amplifiers_is_solved(bench):
    stages = {f"a{n}": "{type: power-amplifier, gain: 3 dB, p1db: 1 W, harmonics: [-30]}" for n in range(8)}
    signals = bench(tx=tone(1e9, "-40 dBm"), **stages, end=LOAD).incident("end.1")
    assert len(signals) == 9
    assert dbm(signals[0].power_w) == pytest.approx(-16, abs=1e-3)


def test_tubes_have_their_bands(bench):
    klystron = bench(it="{type: klystron-amplifier, gain: 40, saturation: 1, frequency: 10 GHz, bandwidth: 20 MHz}")
    twt = bench(it="{type: twt, gain: 40, saturation: 1, band: [6 GHz, 12 GHz]}")
    for world, edges in ((klystron, [9.99e9, 10.01e9]), (twt, [6e9, 12e9])):
        assert np.abs(world.scattering(["it.1", "it.2"], edges)[:, 1, 0]) == pytest.approx(100 / 2**0.5, rel=1e-3)
    twt.adjust({"it.beam": "5 kV"})
    assert abs(twt.scattering(["it.1", "it.2"], 9e9)[0, 1, 0]) < 10


def test_a_reflection_amplifier_adds_no_more_than_its_power(bench):
    world = bench(it="{type: reflection-amplifier, frequency: 10 GHz, gain: 20 dB, added_power: 0.1 W}")
    watts = np.array([1e-12, 100.0])
    gain = np.abs(world.scattering(["it.1"], [10e9] * 2, drive=(0, np.sqrt(watts)))[:, 0, 0]) ** 2
    assert (gain[0], (gain[1] - 1) * 100) == pytest.approx((100, 0.1), rel=1e-4)


def test_mixers_give_both_sidebands_and_a_balanced_one_cancels_the_oscillator(bench):
    links = {"rf.1": "it.1", "lo.1": "it.2", "it.3": "end.1"}
    rf = tone(9e9, "-30 dBm", "width: 1 us, prf: 1 kHz, chirp: 1 MHz")
    single, balanced = (
        heard(bench(links, it=f"{{type: {kind}}}", rf=rf, lo=tone(9.06e9, "5 mW"), end=LOAD))
        for kind in ("mixer", "balanced-mixer")
    )
    assert set(single) == {60, 9000, 9060, 18000, 18060, 18120}
    assert [dbm(m[f].power_w) for m in (single, balanced) for f in (60, 18060)] == pytest.approx(
        [-39, -39, -36, -36], abs=1e-3
    )
    assert dbm(single[9060].power_w) - dbm(balanced[9060].power_w) == pytest.approx(25)
    assert (single[60].modulation.chirp_hz, single[18060].modulation.chirp_hz) == (-1e6, 1e6)


def test_dividers_lock_only_when_they_can(bench):
    world = bench(tx=tone(8e9, "0.1 mW"), it="{type: frequency-divider, ratio: 8}", end=LOAD)
    assert list(heard(world)) == [1000]
    world.adjust({"tx.power": "1 uW"})
    assert not heard(world)
    world = bench(tx=tone(2.0018e9, "0.1 mW"), it="{type: injection-divider, ratio: 2, frequency: 1 GHz}", end=LOAD)
    assert list(heard(world)) == [1000.9]
    world.adjust({"tx.frequency": 2.0025e9})
    assert list(heard(world)) == [1000.5]  # 1.25 MHz off with a range of 1 MHz beats at 0.75 MHz


def test_oscillators_are_pushed_and_pulled(bench):
    world = bench(tx="{type: gunn, frequency: 10 GHz, power: 13 mW, pushing: 2 MHz, bias: 8.5 V}", end=LOAD)
    assert heard(world)[9997].power_w == pytest.approx(10e-3)
    world.adjust({"tx.bias": "3 V"})
    assert not heard(world)
    tube = "{type: magnetron, frequency: 3 GHz, power: 1 kW, rated_current: 10 A, pushing: 1 MHz, current: 11 A}"
    world = bench(tx=tube, line="{type: line, length: 0}", end="{type: load, swr: 1.5}")
    assert heard(world)[3001].power_w == pytest.approx(1100)
    seen = []
    for length in np.linspace(0, 0.05, 33):
        world.adjust({"tx.pulling": "8 MHz", "line.length": length})
        seen += heard(world)
    assert np.ptp(seen) == pytest.approx(8, rel=1e-3)
    world.adjust({"tx.width": "1 us", "tx.prf": "1 kHz", "tx.droop": "10 %"})
    assert world.incident("end.1")[0].modulation.chirp_hz == pytest.approx(-0.19 * 11e6)


@pytest.mark.parametrize("load_ohm", [50.0, 1e6])
def test_a_detectors_rise_time_follows_its_load(bench, load_ohm):
    world = bench(
        tx=tone(1e9, "1 uW", "width: 10 us, prf: 1 kHz"), it="{type: detector, capacitance: 100 pF}", end=LOAD
    )
    video = world.video("end.1", load_ohm)
    rising = video.time_s < 5e-6
    start, end = np.interp([0.1, 0.9], video.volts[rising] / video.volts.min(), video.time_s[rising])
    assert end - start == pytest.approx(2.197e-10 / (1 / 1300 + 1 / load_ohm), rel=3e-3)


@pytest.mark.parametrize(
    ("part", "why"),
    [
        ("reflex-klystron, frequency: 9 GHz, repeller: 160 V", "repeller"),
        ("absorption-wavemeter, dial: 9 MHz", "8.2 GHz to 12.4 GHz"),
        ("rectangular-cavity, length: 20 mm, mode: TM101", "no mode"),
        ("rectangular-cavity, length: 20 mm, metal: perfect", "some loss"),
        ("transmitter, frequency: 1 GHz, power: 1, harmonics: [20]", "harmonics"),
        ("transmitter, frequency: 1 GHz, power: 1, width: 1 us, prf: 1 kHz, chirp: 1 GHz", "chirp"),
        ("chain, parts: [{type: twt, gain: 30, saturation: 1}]", "not a linear"),
    ],
)
def test_wrong_parts_are_refused_with_their_place(bench, part, why):
    with pytest.raises(InputError, match=rf"parts\.it.*{why}"):
        bench(it=f"{{type: {part}}}")


def test_the_klystron_bench_is_as_its_bench_file_states():
    for seed in range(5):
        bench = Simulation.load("klystron", seed=seed)
        setup, world = Setup.model_validate(bench.setup), bench.world
        carrier = world.incident("isolator.1")[0]
        assert carrier.frequency_hz == pytest.approx(setup.device.frequency, rel=1e-3)
        ends = {"power-meter": "power-meter.1", "scope": "detector.1", "counter": "counter.3", "analyzer": "analyzer.1"}
        for name, port in ends.items():
            path = setup.paths[name]
            loss = dbm(carrier.power_w) - dbm(world.incident(port)[0].power_w)
            mismatch = 0.02 * len(path) + 0.06  # each joint, and the receiver's
            assert abs(loss - sum(part.loss for part in path)) < sum(part.tolerance for part in path) + mismatch


def test_frequency_runs_on_the_klystron_bench_and_leaves_it_off(tmp_path):
    truth = Simulation.load("klystron", seed=1).world.incident("counter.3")[0].frequency_hz
    opened = labkit.open_bench("sim:klystron", seed=1)
    run = labkit.run_procedure("frequency", opened, out=tmp_path)
    assert run.results["frequency"].value == pytest.approx(truth, rel=1.1e-6)  # the timebase's tolerance
    assert not run.warnings
    assert not opened.simulation.world.incident("counter.3")


def test_the_klystron_bench_answers_its_controls():
    bench = Simulation.load("klystron", noise=False)
    before = bench.world.incident("power-meter.1")[0]
    for adjust, drop_db in (({"rotary-vane.angle": 60}, 12.04), ({"wavemeter.dial": before.frequency_hz}, 13.54)):
        bench.operate(adjust=adjust)
        after = bench.world.incident("power-meter.1")[0]
        assert dbm(before.power_w) - dbm(after.power_w) == pytest.approx(drop_db, abs=0.1)
    for adjust in ({"transmitter.repeller": -200}, {"transmitter.repeller": -160, "transmitter.on": False}):
        bench.operate(adjust=adjust)
        assert not bench.world.incident("counter.3")
