"""The tests of passive devices, judged by the simulator's truth on a far denser sweep."""

from dataclasses import replace

import numpy as np
import pytest

import labkit
from labkit.run import find_procedure
from labkit.run.runner import analyse_run

DEVICES = {
    "filter": ("dut", 2, {"start": "9 GHz", "stop": "11 GHz", "points": 101, "reject_at": "9,1 GHz, 10.75 GHz"}),
    "coupler": ("coupler", 4, {"points": 11}),
    "isolator": ("isolator", 2, {"points": 11}),
    "circulator": ("circulator", 3, {"points": 11}),
    "hybrid": ("magic-tee", 4, {"points": 11}),
}


def measured(name, out, bench="sim:xband", seed=0, **options):
    """Return a run, and a function that gives the device's true S-parameters, with ports that count from 1."""
    part, count, defaults = DEVICES[name]
    with labkit.open_bench(bench, seed=seed) as opened:
        run = labkit.run_procedure(name, opened, out=out, **defaults | options)
    ports = [f"{part}.{port}" for port in range(1, count + 1)]
    world = labkit.open_bench(bench, seed=seed).simulation.world
    return run, lambda f: np.pad(world.scattering(ports, np.atleast_1d(f)), ((0, 0), (1, 0), (1, 0)))


def loss(wave):
    return -20 * np.log10(np.abs(wave))


def true_traces(name, s):
    traces = {f"return_loss_{port}": loss(s[:, port, port]) for port in range(1, s.shape[1])}
    if name in ("filter", "isolator", "coupler"):
        traces |= {"insertion_loss": loss(s[:, 2, 1]), "isolation": loss(s[:, 1, 2])}
    if name == "coupler":
        traces |= {"coupling": loss(s[:, 3, 1]), "isolation": loss(s[:, 4, 1])}
        traces |= {"directivity": loss(s[:, 4, 1] / s[:, 3, 1]), "excess_loss": loss(np.hypot(*abs(s[:, 2:4, 1].T)))}
    if name == "circulator":
        traces |= {f"insertion_loss_{i}{j}": loss(s[:, i, j]) for i, j in ((2, 1), (3, 2), (1, 3))}
        traces |= {f"isolation_{j}{i}": loss(s[:, j, i]) for i, j in ((2, 1), (3, 2), (1, 3))}
        traces |= {"insertion_loss": loss(s[:, 2, 1]), "isolation": loss(s[:, 1, 2])}
    if name == "hybrid":
        traces |= {"isolation": loss(s[:, 3, 4]), "output_isolation": loss(s[:, 2, 1])}
        for prefix, port, sign in (("", 4, 1), ("difference_", 3, -1)):
            traces[f"{prefix}amplitude_balance"] = loss(s[:, 2, port] / s[:, 1, port])
            traces[f"{prefix}phase_balance"] = np.angle(sign * s[:, 1, port] / s[:, 2, port], deg=True)
            traces[f"{prefix}excess_loss"] = loss(np.hypot(*abs(s[:, 1:3, port].T)))
    return traces


def true_figures(name, run, truth):
    f = np.concatenate([np.linspace(*band, 201) for band in run.arrays["band"]])
    s = truth(f)
    true = {key: trace[0] for key, trace in true_traces(name, truth(10e9)).items()}
    for key, trace in true_traces(name, s).items():
        true |= {f"{key}_min": trace.min(), f"{key}_max": (abs(trace) if "balance" in key else trace).max()}
    if name == "coupler":
        true["flatness"] = (true["coupling_max"] - true["coupling_min"]) / 2
    if name == "filter":
        true["ripple"] = true["insertion_loss_max"] - true["insertion_loss_min"]
        dense = np.linspace(9.6e9, 10.4e9, 1601)
        down = loss(truth(dense)[:, 2, 1]) - true["insertion_loss_min"]
        low, high = np.interp(-3, -down[:400], dense[:400]), np.interp(3, down[-400:], dense[-400:])
        true |= {"lower_edge": low, "upper_edge": high, "bandwidth": high - low, "centre_frequency": (low + high) / 2}
        true["rejection_1"], true["rejection_2"] = loss(truth([9.1e9, 10.75e9])[:, 2, 1])
        before, after = truth([10e9 - 1e5, 10e9 + 1e5])[:, 2, 1]
        true["group_delay"] = np.angle(before / after) / (2 * np.pi * 2e5)
    return true


@pytest.fixture(scope="module", params=DEVICES)
def case(request, tmp_path_factory):
    return request.param, *measured(request.param, tmp_path_factory.mktemp(request.param))


def test_the_figures_hold_the_truth(case):
    name, run, truth = case
    true = true_figures(name, run, truth)
    judged = {key: run.results[key] for key in true if key in run.results and run.results[key].value is not None}
    assert len(judged) >= 8
    assert next(iter(run.results)) in judged
    for key, result in judged.items():
        assert abs(result.value - true[key]) < 2 * result.U95, key  # about four standard deviations
    for key in true:
        assert f"{key}_at_least" not in run.results or run.results[f"{key}_at_least"].value < true[key]
    assert not run.warnings


def test_the_plots_mark_the_figures(case):
    name, run, _ = case
    plots = find_procedure(name).plots(run)
    assert len(plots) >= 3
    assert all(curve.edges for plot in plots for curve in plot.curves)
    assert sum(mark.y is not None for plot in plots for mark in plot.marks) >= 4
    assert run.network().nports == DEVICES[name][1]


def test_a_band_stop_on_a_log_sweep(tmp_path):
    with labkit.open_bench("sim:coax") as bench:
        run = labkit.run_procedure("filter", bench, out=tmp_path, start="2 GHz", points=151, spacing="log")
        f = np.linspace(2e9, 26.5e9, 9801)
        true = loss(bench.simulation.world.scattering(["dut.1", "dut.2"], f)[:, 1, 0])
    assert np.ptp(np.diff(np.log(run.arrays["frequency"]))) < 1e-6
    assert "band-stop" in run.results["centre_frequency"].note
    for key, edge in zip(("lower_edge", "upper_edge"), f[true > true.min() + 3][[0, -1]], strict=True):
        assert abs(run.results[key].value - edge) < 2 * run.results[key].U95 + 2.5e6 < 0.01 * edge


def test_an_isolator_connected_backwards(tmp_path):
    with labkit.open_bench("sim:xband") as bench:
        ask, swap = bench.operator.ask, {"dut:isolator.1": "dut:isolator.2", "dut:isolator.2": "dut:isolator.1"}
        bench.operator.ask = lambda step: ask(
            replace(step, connect={a: swap.get(b, b) for a, b in step.connect.items()})
        )
        run = labkit.run_procedure("isolator", bench, out=tmp_path, points=5)
    assert "connected backwards" in run.warnings[0]
    assert run.results["insertion_loss"].value == pytest.approx(0.5, abs=0.05)
    assert analyse_run(find_procedure("isolator"), labkit.load_run(run.path)).results == run.results


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("filter", {"reject_at": "13 GHz"}, "reject_at is 13 GHz, outside the sweep, 8.2 GHz to 12.4 GHz"),
        ("filter", {"kind": "notch"}, "band-stop"),
        ("coupler", {"band_start": "11 GHz", "band_stop": "9 GHz"}, "band_start must be below"),
        ("hybrid", {"kind": "splitter", "outputs": "3,4"}, "ports from 1 to 3"),
    ],
)
def test_bad_options_are_refused_before_anything_is_measured(tmp_path, name, options, cause):
    with pytest.raises(labkit.InputError, match=cause) as caught:
        labkit.run_procedure(name, "sim:xband", out=tmp_path, **options)
    run = getattr(caught.value, "run", None)
    assert run is None or not any(event.kind == "operator" for event in run.events)
