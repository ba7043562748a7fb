import shutil
import stat

import h5py
import numpy as np
import pytest

import labkit
from labkit.archive import Run
from labkit.procedures._antenna.pattern_results import analyse


@pytest.fixture(scope="module")
def banded(tmp_path_factory):
    """A VNA's cut, in both polarisations, of an aperture that is rolled to put a tenth of its field cross-polar."""
    folder = tmp_path_factory.mktemp("banded")
    (folder / "range.yaml").write_text("extends: range\nparts: {dut: {roll: 5.7106 deg}}\n", encoding="utf-8")
    asked = {"start": -5, "stop": 5, "span": 2e9, "points": 3, "if_bandwidth": 10, "reference_every": 4}
    with labkit.open_bench(f"sim:{folder / 'range.yaml'}") as bench:
        return bench.setup, labkit.run_procedure("antenna-pattern", bench, out=folder, polarisation="both", **asked)


def changed(banded, folder, gain_db, reference_db=0.0):
    """The findings, had the receiver's gain followed `gain_db` of the time."""
    setup, run = banded
    path = folder / "changed.h5"
    shutil.copy(run.path, path)
    path.chmod(stat.S_IREAD | stat.S_IWRITE)
    with h5py.File(path, "r+") as file:
        for prefix, more_db in (("", 0.0), ("reference_", reference_db)):
            factor = 10 ** ((gain_db(run.raw[f"{prefix}time"]) + more_db) / 20)
            file[f"raw/{prefix}s21"][...] = run.raw[f"{prefix}s21"] * factor[:, None]
    return analyse(setup, Run(path))


def test_the_beam_narrows_with_frequency_as_an_apertures_does(banded):
    arrays = banded[1].arrays
    true = 2 * np.degrees(np.arcsin(1.6137 / np.pi * 299_792_458 / arrays["frequency"] / 0.3))
    assert (abs(arrays["beamwidth_by_frequency"] - true) < arrays["beamwidth_by_frequency_U95"]).all()
    assert (arrays["beamwidth_by_frequency_U95"] < 0.1).all()
    assert np.isnan(arrays["sidelobe_level_by_frequency"]).all()
    assert arrays["cross_polar_discrimination_by_frequency"] == pytest.approx(20, abs=0.2)


def test_drift_is_taken_off_and_owned_up_to(banded, tmp_path):
    run = banded[1]
    found = changed(banded, tmp_path, lambda time_s: 3 * time_s / run.raw["time"][-1])
    for name in ("beamwidth", "peak_direction", "cross_polar_discrimination"):
        assert found.results[name].value == pytest.approx(run.results[name].value, abs=1e-6)
        assert found.results[name].U95 > run.results[name].U95
    assert "drifted by" in found.warnings[0]


def test_a_reference_outside_the_beam_corrects_nothing(banded, tmp_path):
    found = changed(banded, tmp_path, np.zeros_like, reference_db=-20)
    assert "drift" in found.results["beamwidth"].note
    assert "outside the main beam" in found.warnings[0]
