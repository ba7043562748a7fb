import numpy as np
import pytest
import skrf

import labkit
from labkit.analysis.network.uncertain import scalar
from labkit.errors import InputError
from labkit.procedures._vna import multiport
from labkit.procedures._vna.network import corrected
from labkit.run import find_procedure
from labkit.run.runner import analyse_run

POOR_LOADS = """
extends: xband
parts:
  termination-1: {type: sliding-load, position: 30 mm, swr: 1.2222}
  termination-2: {type: sliding-load, position: 37 mm, swr: 1.2222}
  termination-3: {type: sliding-load, position: 45 mm, swr: 1.2222}
  termination-4: {type: sliding-load, position: 51 mm, swr: 1.2222}
"""
F = np.linspace(1e9, 9e9, 41)
SWEEP = {"start": F[0], "stop": F[-1], "points": len(F)}
COAX = skrf.media.DefinedGammaZ0(skrf.Frequency.from_f(F, unit="Hz"), gamma=2j * np.pi * F / 299792458)


def bench(folder, text, **options):
    (folder / "bench.yaml").write_text(text, encoding="utf-8")
    return labkit.open_bench(f"sim:{folder / 'bench.yaml'}", **options)


def measured(folder, device, *, noise=False, **parameters):
    """Run sparams on a scikit-rf network, through the coaxial bench."""
    labkit.formats.write_touchstone(device, folder / "device.s2p")
    with bench(folder, "extends: coax\nparts:\n  dut: {type: touchstone, file: device.s2p}\n", noise=noise) as opened:
        return labkit.run_procedure("sparams", opened, out=folder, **SWEEP | parameters)


def truth(opened, part, count, f):
    return opened.simulation.world.scattering([f"{part}.{port + 1}" for port in range(count)], f)


def directivity_db(main, isolated):
    return 20 * np.log10(abs(main / isolated))


@pytest.fixture(scope="module")
def coupler(tmp_path_factory):
    folder = tmp_path_factory.mktemp("coupler")
    with bench(folder, POOR_LOADS) as opened:
        run = labkit.run_procedure("sparams", opened, out=folder, device_ports=4, start=9e9, stop=11e9, points=11)
        return run, truth(opened, "coupler", 4, run.arrays["frequency"])


def test_a_coupler_is_recovered_through_20_db_loads(coupler):
    run, true = coupler
    network = multiport.assembled(run)
    assert abs(corrected(run, "terminations_1_2").s[:, [0, 1], [0, 1]]) == pytest.approx(0.1, abs=0.01)
    assert network.covers(true).mean() >= 0.9
    assert (abs(network.s - true) < 3 * np.sqrt(np.trace(run.arrays["s_covariance"], axis1=3, axis2=4))).all()
    found = scalar(lambda s: directivity_db(s[5, 2, 0], s[5, 3, 0]), network, unit="dB")
    expected = directivity_db(true[5, 2, 0], true[5, 3, 0])
    assert expected == pytest.approx(40, abs=0.5)
    assert abs(found.value - expected) < found.U95
    # The terminations on ports 2 and 3 are known only as well as the kit's load, and each is seen through the coupling.
    paths = abs(true[5, 3, 1] * true[5, 1, 0] + true[5, 3, 2] * true[5, 2, 0])
    load = np.sqrt(np.trace(corrected(run, "terminations_1_2").covariance("kit: load")[5, 1, 1]))
    assert run.arrays["u_kit_load"][5, 3, 0] == pytest.approx(paths * load, rel=0.1)
    assert run.network().nports == 4 and not run.warnings


def test_ignoring_the_loads_gets_the_directivity_wrong(coupler):
    coupled, isolated = (corrected(coupler[0], name).s[5, 1, 0] for name in ("s_1_3", "s_1_4"))
    assert directivity_db(coupled, isolated) < 30


def test_the_budget_by_source_adds_up_to_the_covariance(coupler):
    arrays = coupler[0].arrays
    assert {"u_noise", "u_kit_load", "u_connector_repeatability"} <= set(arrays)
    total = sum(arrays[name] ** 2 for name in arrays if name.startswith("u_"))
    assert total == pytest.approx(np.trace(arrays["s_covariance"], axis1=3, axis2=4), rel=1e-9, abs=0)
    for name in ("magnitude", "phase", "vswr", "resistance", "reactance"):
        assert (arrays[f"{name}_low"] < arrays[name]).all() and (arrays[name] < arrays[f"{name}_high"]).all()


def test_swapped_terminations_are_noticed(tmp_path, monkeypatch):
    with bench(tmp_path, POOR_LOADS) as opened:
        operate = opened.simulation.operate

        def careless(connect, adjust):
            if "termination-3.1" in connect and "termination-2.1" in connect:
                two, three = connect["termination-2.1"], connect["termination-3.1"]
                connect = connect | {"termination-2.1": three, "termination-3.1": two}
            operate(connect, adjust)

        monkeypatch.setattr(opened.simulation, "operate", careless)
        run = labkit.run_procedure("sparams", opened, out=tmp_path, device_ports=4, points=3)
    assert any("on the wrong port" in text for text in run.warnings)


def test_a_three_port_on_a_log_sweep_with_one_path(tmp_path):
    with labkit.open_bench("sim:coax", noise=False) as opened:
        options = {"method": "one-path", "spacing": "log", "start": 1e9, "stop": 16e9, "points": 5}
        run = labkit.run_procedure("sparams", opened, out=tmp_path, device_ports=3, **options)
        assert run.network().f == pytest.approx([1e9, 2e9, 4e9, 8e9, 16e9])
        assert abs(run.network().s - truth(opened, "circulator", 3, run.network().f)).max() < 1e-5
    assert ["--non-reciprocal" in text for text in run.warnings] == [True]


def test_the_vnas_own_calibration_gives_no_uncertainty_and_no_cutoff(tmp_path):
    with labkit.open_bench("sim:coax") as opened:
        labkit.run_procedure("calibrate", opened, out=tmp_path, upload=True, points=2)
        run = labkit.run_procedure("sparams", opened, out=tmp_path, calibration="instrument", device_ports=3)
        with pytest.raises(InputError, match="--cutoff"):
            labkit.run_procedure("sparams", opened, out=tmp_path, calibration="instrument", extension="1mm,0")
    assert run.results["s21_max"].U95 is None and "s_covariance" not in run.arrays


def test_extension_deembedding_and_renormalising_apply_in_order(tmp_path):
    device = COAX.resistor(20) ** COAX.shunt_capacitor(0.3e-12)
    left, right = COAX.inductor(0.4e-9) ** COAX.line(7, "mm"), COAX.shunt_capacitor(0.2e-12) ** COAX.resistor(5)
    whole = COAX.line(12, "mm") ** left**device ** right.flipped()
    right.renormalize(75)
    files = [labkit.formats.write_touchstone(each, tmp_path / f"{n}.s2p") for n, each in enumerate((left, right))]
    run = measured(tmp_path, whole, extension="12mm,0mm", deembed=files, z0="25,75")
    device.renormalize([25, 75])
    assert abs(run.network().s - device.s).max() < 1e-5 and run.network().z0[0].tolist() == [25, 75]
    impedance = 20 + 1 / (1 / 75 + 2j * np.pi * F * 0.3e-12)
    assert run.arrays["resistance"][:, 0] + 1j * run.arrays["reactance"][:, 0] == pytest.approx(impedance, rel=1e-4)
    missing = {line.source for line in run.results["s21_max"].budget if line.u is None}
    assert {"length of the port extension", "fixture on port 1", "fixture on port 2"} <= missing
    for file in files:
        file.unlink()
    again = analyse_run(find_procedure("sparams"), labkit.load_run(run.path))
    assert np.array_equal(again.arrays["s"].values, run.arrays["s"])


def test_a_fixture_run_shares_its_calibrations_errors(tmp_path):
    with labkit.open_bench("sim:xband") as opened:
        options = {"out": tmp_path, "start": 9.9e9, "stop": 10.1e9, "points": 5}
        fixture = labkit.run_procedure("sparams", opened, **options)
        run = labkit.run_procedure("sparams", opened, calibration=fixture, deembed=[fixture, None], **options)
    assert abs(run.network().s - [[0, 1], [1, 0]]).max() < 0.005
    assert run.arrays["u_kit_load"].max() < 0.01 * fixture.arrays["u_kit_load"].max()
    assert run.arrays["u_measurement_of_the_fixtures"].min() > 1e-4


def test_a_guide_is_extended_away_within_the_stated_tolerance(tmp_path):
    with bench(tmp_path, "extends: xband\nparts:\n  dut: {type: waveguide, length: 200 mm}\n", noise=False) as opened:
        options = {"extension": "150mm,50mm", "extension_tolerance": "0.3 mm", "points": 5}
        run = labkit.run_procedure("sparams", opened, out=tmp_path, **options)
    assert abs(run.arrays["phase"][:, 1, 0]).max() < 0.3
    beta = 2 * np.pi / 299792458 * np.sqrt(run.arrays["frequency"] ** 2 - 6.557e9**2)
    spread = run.arrays["u_length_of_the_port_extension"][:, 1, 0]
    assert spread == pytest.approx(beta * 0.3e-3 * np.sqrt(2 / 3), rel=0.01)


def test_a_gate_keeps_one_echo_of_the_chosen_parameter(tmp_path):
    first, second, through = (
        size * np.exp(-2j * np.pi * F * t) for size, t in ((0.2, 5e-10), (0.1, 2e-9), (0.5, 1e-9))
    )
    device = COAX.thru()
    device.s = np.moveaxis([[first + second, through], [through, 0 * F]], 2, 0)
    run = measured(tmp_path, device, gate_start="-0.2 ns", gate_stop="1.2 ns", gated="s11")
    assert abs(run.arrays["s"][10:-10, 0, 0] - first[10:-10]).max() < 0.002
    assert run.results["s11_max"].value == pytest.approx(-13.98, abs=0.1)
    assert run.arrays["group_delay"][:, 1, 0] == pytest.approx(1e-9, rel=1e-4)
    assert np.interp([5e-10, 2e-9], run.arrays["time"], run.arrays["response"][:, 0, 0]) == pytest.approx(
        [0.2, 0.1], rel=0.02
    )
    assert run.results["s22_max"].value is None and "cannot be told from zero" in run.results["s22_max"].note
    assert ["Gating spoils" in text for text in run.warnings] == [True]


@pytest.mark.parametrize(("expected", "count"), [({}, 2), ({"active": True}, 0)])
def test_gain_is_warned_of_unless_expected(tmp_path, expected, count):
    device = COAX.thru()
    device.s[:, 1, 0] = 1.2
    assert len(measured(tmp_path, device, points=2, **expected).warnings) == count


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"extension": "1,5 mm"}, "decimals with a point"),
        ({"extension": "5 mm"}, "each of the device's 2 ports"),
        ({"extension_loss": "1dB,1dB"}, "needs extension"),
        ({"gate_start": "1 ns"}, "both gate_start and gate_stop"),
        ({"gate_start": 0, "gate_stop": 1e-9, "gated": "S31"}, "no S31"),
        ({"time_domain": "band-pass", "spacing": "log"}, "linear sweep"),
        ({"deembed": "missing.s2p,none"}, "missing.s2p"),
        ({"deembed": "line.s2p,none"}, "never extrapolated"),
        ({"device_ports": 4, "method": "sol"}, "two ports"),
    ],
)
def test_what_cannot_work_is_refused_before_any_standard_is_connected(tmp_path, monkeypatch, options, words):
    monkeypatch.chdir(tmp_path)
    labkit.formats.write_touchstone(COAX.line(1, "mm"), "line.s2p")
    with pytest.raises(InputError, match=words):
        labkit.run_procedure("sparams", "sim:coax", out="runs", **options)
    assert not [e for path in tmp_path.glob("runs/*") for e in labkit.load_run(path).events if e.kind == "operator"]
