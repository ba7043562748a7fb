import pytest

import labkit
from labkit.errors import InputError, MeasurementError
from labkit.run import find_procedure

C, CUTOFF = 299_792_458.0, 6.55714e9


def holds(result, true, share):
    """One draw may leave a 95 % interval, so allow 3σ; and the interval must be of some use."""
    return abs(result.value - true) <= 1.5 * result.U95 <= 1.5 * share * abs(true)


def bench_with(folder, part):
    (folder / "bench.yaml").write_text(f"extends: xband\nparts:\n  {part}\n", encoding="utf-8")
    return labkit.open_bench(f"sim:{folder / 'bench.yaml'}")


def part(bench, name):
    return bench.simulation.world.parts[name].truth


def test_the_built_in_cavity_is_found_with_the_defaults(tmp_path):
    with labkit.open_bench("sim:xband") as bench:
        run = labkit.run_procedure("resonator", bench, out=tmp_path)
        f0, q0 = part(bench, "resonator").resonance
    assert q0 == pytest.approx(7821, rel=1e-3)  # the closed form for TE101 in copper WR-90
    assert holds(run.results["resonant_frequency"], f0, 1e-5)
    assert holds(run.results["unloaded_q"], q0, 0.02)
    assert holds(run.results["loaded_q"], q0 / 2, 0.02)
    assert holds(run.results["coupling_2"], 0.5, 0.03)
    assert len(find_procedure("resonator").plots(run)) == 3


@pytest.mark.parametrize(("kind", "connection"), [("reflection", "reflection"), ("notch", "absorption")])
def test_a_dip_far_narrower_than_a_step_is_found(tmp_path, kind, connection):
    cavity = f"resonator: {{type: rectangular-cavity, length: 21 mm, connection: {connection}, coupling: 2}}"
    with bench_with(tmp_path, cavity) as bench:
        run = labkit.run_procedure("resonator", bench, out=tmp_path, kind=kind, points=201, zoom_points=61)
        f0, q0 = part(bench, "resonator").resonance
    assert holds(run.results["resonant_frequency"], f0, 1e-5)
    assert holds(run.results["unloaded_q"], q0, 0.03)
    assert holds(run.results["coupling"], 2, 0.05)


def test_a_plain_guide_has_no_resonance(tmp_path):
    with bench_with(tmp_path, "resonator: {type: waveguide, length: 50 mm}") as bench, pytest.raises(MeasurementError):
        labkit.run_procedure("resonator", bench, out=tmp_path, points=201, zoom_points=41)


def test_the_built_in_guide_is_measured_with_the_defaults(tmp_path):
    with labkit.open_bench("sim:xband") as bench:
        run = labkit.run_procedure("line", bench, out=tmp_path)
        length = part(bench, "guide").length
    root = (1 - (CUTOFF / 10.3e9) ** 2) ** 0.5
    assert holds(run.results["group_delay"], length / C / root, 0.01)
    assert holds(run.results["loss_per_length"], 0.1056, 1.0)
    assert run.results["electrical_length"].value == pytest.approx(length, abs=1e-4)
    assert run.results["effective_permittivity"].value is None
    assert len(find_procedure("line").plots(run)) == 4


def test_two_lengths_of_guide_hold_air(tmp_path):
    lengths = {"length": "200 mm", "shorter": "50 mm", "length_uncertainty": "0.08 mm"}
    results = labkit.run_procedure("line", "sim:xband", out=tmp_path, points=51, **lengths).results
    assert holds(results["effective_permittivity"], 1.0, 2e-3)
    assert holds(results["impedance"], 376.7303 / (1 - (CUTOFF / 10.3e9) ** 2) ** 0.5, 2e-3)
    assert results["effective_permittivity"].budget[0].source == "length"
    with pytest.raises(InputError, match="less than length"):
        labkit.run_procedure("line", "sim:xband", out=tmp_path, length="5 mm", shorter="6 mm")
