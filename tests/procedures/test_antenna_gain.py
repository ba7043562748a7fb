import math

import numpy as np
import pytest
from scipy.stats import qmc

import labkit
from labkit.analysis.antenna import gain
from labkit.errors import InputError, MeasurementError
from labkit.formats.path_tables import read_figures
from labkit.procedures.antenna_gain import procedure

WAVELENGTH = 299_792_458 / 10e9
DISC_DBI = 20 * math.log10(math.pi * 0.30 / WAVELENGTH)
HORN = """
parts:
  dut: {type: pyramidal-horn, width: 164.886 mm, height: 82.443 mm, apex_h: 179.875 mm, apex_e: 179.875 mm}
bench:
  range: {aperture: 0.184 m, antennas: {dut: {area: 0.013594}}}
"""


def measure(folder, changes="", **options):
    path = folder / "range.yaml"
    path.write_text(f"extends: range\n{changes}", encoding="utf-8")
    with labkit.open_bench(f"sim:{path}", seed=0) as bench:
        quick = {"search": 0, "readings": 2, "dwell": 0.002}
        return labkit.run_procedure("antenna-gain", bench, out=folder, **quick | options)


def near(result, true):
    """Within one and a half times the U95, which bounded errors cannot pass."""
    return abs(result.value - true) <= 1.5 * result.U95


def test_three_antennas_give_the_textbook_horn_its_gain(tmp_path):
    results = measure(tmp_path, HORN).results
    assert results["gain"].value == pytest.approx(18.8, abs=0.2)
    assert results["gain"].U95 < 0.2
    assert results["effective_area"].value == pytest.approx(10**1.883 * WAVELENGTH**2 / (4 * math.pi), rel=0.03)
    assert results["aperture_efficiency"].value == pytest.approx(10**1.883 / (4 * math.pi * 5.5 * 2.75), rel=0.03)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "transfer"},
        {"cables": "paths"},
        {"receiver": "power-meter", "cables": "paths", "method": "two-antenna", "power": 10},
    ],
    ids=["transfer", "stated-paths", "meter"],
)
def test_a_uniform_disc_has_the_gain_of_its_area(tmp_path, options):
    result = measure(tmp_path, **options).results["gain"]
    assert near(result, DISC_DBI)
    assert result.U95 < 0.35


def test_a_mismatch_lowers_the_realised_gain_alone(tmp_path):
    changes = "parts: {dut: {swr: 2}}\nbench: {range: {antennas: {dut: {swr: 2}}}}"
    results = measure(tmp_path, changes).results
    assert results["gain"].value - results["realised_gain"].value == pytest.approx(-10 * math.log10(8 / 9))
    assert near(results["gain"], DISC_DBI)
    assert results["gain"].budget[0].distribution == "U-shaped"


def test_known_reflections_are_corrected_with_their_phases():
    from labkit.bench import Setup
    from labkit.procedures._antenna.gain_budget import Corrections
    from labkit.procedures._antenna.gain_plan import THRU, Parameters

    feed, load, aerial = (size * np.exp(1j * np.radians(deg)) for size, deg in ((0.2, 40), (0.3, -100), (0.4, 75)))

    def port(gamma):
        return {"reflection": {"magnitude": abs(gamma), "phase": np.angle(gamma, deg=True)}}

    stated = {"distance": 5, "feed": port(feed), "load": port(load), "antennas": {"dut": port(aerial)}}
    setup = Setup.model_validate({"range": stated})
    link = 100 * (1 - abs(aerial) ** 2) * WAVELENGTH / (4 * math.pi * 5) / ((1 - feed * aerial) * (1 - load * aerial))
    levels = {("twin", "dut"): 20 * math.log10(abs(link)), THRU: -20 * math.log10(abs(1 - feed * load))}
    corrections = Corrections(Parameters(method="two-antenna"), setup, setup.range, "vna", 10e9)
    assert (corrections.realised(levels)["dut"] + corrections.mismatch_loss("dut")).x == pytest.approx(20, abs=1e-9)


def test_a_misaimed_antenna_is_peaked_on_both_axes(tmp_path):
    changes = "parts: {range: {boresight: 2.7 deg, elevation: -1.9 deg}}"
    run = measure(tmp_path, changes, method="two-antenna", receiver="vna", search=8)
    assert run.results["gain"].value == pytest.approx(DISC_DBI, abs=0.1)
    assert "Peaking" in [plot.title for plot in procedure.plots(run)]


def test_a_short_range_warns_and_is_corrected(tmp_path):
    run = measure(tmp_path, "parts: {range: {distance: 2 m}}\nbench: {range: {distance: 2 m}}")
    assert "far field begins at 6 m" in run.warnings[0]
    assert run.results["finite_distance"].value > 0.3
    assert near(run.results["gain"], DISC_DBI)


def test_the_gate_removes_a_wall_at_every_frequency_that_it_does_not_spoil(tmp_path):
    changes = "parts: {range: {wall_level: -12 dB, wall_angle: 2 deg, wall_path: 23 m}}"
    run = measure(tmp_path, changes, method="two-antenna", gate=True, points=61, start=9.3e9, stop=10.7e9)
    error = run.arrays["gain_by_frequency"] - DISC_DBI - 20 * np.log10(run.arrays["frequency"] / 10e9)
    assert np.array_equal(np.isnan(error), run.arrays["gate_spoiled"])
    assert np.nanmax(abs(error)) < 0.15
    assert np.ptp(np.diff(20 * np.log10(abs(run.raw["direct_s21"][0])))) > 2


def test_a_certificate_is_read_from_a_file_and_kept_in_the_run(tmp_path):
    table = tmp_path / "horn.csv"
    table.write_text("Frequency (GHz);Gain (dBi);Uncertainty (dB)\n9;16,5;0,3\n11;16,5;0,5\n", encoding="utf-8")
    assert read_figures(table, "gain")[0]["uncertainty"].tolist() == [0.3, 0.5]
    changes = f"bench: {{range: {{antennas: {{reference: {{gain: '{table}'}}}}}}}}"
    run = measure(tmp_path, changes, method="transfer", receiver="vna", start=9e9, stop=11e9, points=3, readings=5)
    assert run.arrays["gain_by_frequency_U95"] == pytest.approx([0.3, 0.4, 0.5], abs=0.02)
    assert np.diff(run.arrays["gain_by_frequency"])[0] == pytest.approx(20 * math.log10(10 / 9), abs=0.2)
    assert run.meta["notes"]["range"]["antennas"]["reference"]["gain"]["frequency"] == [9e9, 11e9]
    with pytest.raises(InputError, match="never extrapolated"):
        measure(tmp_path, changes, method="transfer", start=8e9, stop=11e9)


@pytest.mark.parametrize(
    ("changes", "options", "error", "words"),
    [
        ("", {"method": "transfer", "start": 9e9, "stop": 11e9}, InputError, "cannot serve a band"),
        ("", {"receiver": "vna", "cables": "paths"}, InputError, "not an absolute level"),
        ("bench: {range: {distance: 1 m}}", {}, InputError, "too near"),
        ("parts: {horn: {roll: 90 deg}}", {"method": "transfer"}, MeasurementError, "of the noise"),
    ],
)
def test_what_cannot_give_a_gain_is_refused(tmp_path, changes, options, error, words):
    with pytest.raises(error, match=words):
        measure(tmp_path, changes, **options)


def test_the_loss_by_nearness_is_that_of_a_sum_over_both_discs():
    u = qmc.Sobol(4, seed=0).random_base2(12).T
    across = 0.15 * np.sqrt(u[0]) * np.exp(2j * np.pi * u[1]) - 0.1 * np.sqrt(u[2]) * np.exp(2j * np.pi * u[3])
    field = np.exp(2j * np.pi * np.hypot(4, abs(across)) / WAVELENGTH).mean()
    assert gain.proximity_loss_db(0.3, 0.2, 4, 10e9) == pytest.approx(-20 * math.log10(abs(field)), rel=0.02)
