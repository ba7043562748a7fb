from datetime import datetime, timedelta

import numpy as np
import pytest
from support.importing import fuzz, imported, refusal

from labkit.errors import InputError
from labkit.formats.logs import Options, read_log
from labkit.procedures.imported_log import procedure

NBS = [892, 809, 823, 798, 671, 644, 883, 903, 677]
# NIST SP 1065: the nine points at 1 and 2 s, then the thousand at 1, 10 and 100 s.
PUBLISHED = {
    "adev": [91.22945, 115.8082, 0.2922319, 0.09965736, 0.03897804],
    "oadev": [91.22945, 85.95287, 0.2922319, 0.09159953, 0.03241343],
    "mdev": [91.22945, 74.78849, 0.2922319, 0.06172376, 0.02170921],
    "tdev": [52.67135, 86.35831, 0.1687202, 0.3563623, 1.253382],
    "hdev": [70.80608, 116.7980, 0.2943883, 0.1052754, 0.03910860],
    "ohdev": [70.80607, 85.61487, 0.2943883, 0.09581083, 0.03237638],
    "totdev": [91.22945, 93.90379, 0.2922319, 0.09134743, 0.03406530],
}
PLACES = [*range(12), *range(15, 30)]  # three readings are missing
START = datetime(2024, 2, 1, 23, 59, 50)
STAMPS = {
    "Time (ms)": lambda n: f"{2000 * n + 70 * (n % 3 == 1)}",
    "timestamp": lambda n: f"{1_700_000_000.5 + 2 * n}",
    "MJD": lambda n: f"{60000.5 + 2 * n / 86400:.8f}",
    "Time": lambda n: f"{START + timedelta(seconds=2 * n):%H:%M:%S}",
    "UTC": lambda n: f"{START + timedelta(seconds=2 * n):%Y-%m-%dT%H:%M:%SZ}",
    "Date,Time": lambda n: f"{START + timedelta(seconds=2 * n):%m/%d/%Y,%I:%M:%S %p}",
    "Date": lambda n: f"{START + timedelta(seconds=2 * n):%d.%m.%Y %H:%M:%S}",
}


def stamped(heading):
    return f"{heading},Frequency (MHz)\n" + "".join(f"{STAMPS[heading](n)},10.00000{NBS[n % 9]}\n" for n in PLACES)


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "log.txt").write_text(text, encoding="utf-8")
        return tmp_path / "log.txt"

    return save


def at(run, name, *taus):
    return run.arrays[name][np.isin(run.arrays["tau"], taus)].tolist()


def test_published_series(shared_data, tmp_path):
    folder = shared_data / "stability"
    assert "--values" in refusal(folder / "nbs14-9.txt", tmp_path)
    values, nine = imported(folder / "nbs14-9.txt", tmp_path, "--values", "fractional")
    _, thousand = imported(folder / "nist-1000.txt", tmp_path)
    for name, expected in PUBLISHED.items():
        assert at(nine, name, 1, 2) + at(thousand, name, 1, 10, 100) == pytest.approx(expected, rel=1e-6)
    assert values["allan_deviation"] == pytest.approx(91.22945) and values["frequency"] is values["dead_time"] is None


def test_a_real_log_and_the_tables_that_stable32_made_of_it(shared_data, tmp_path):
    values, run = imported(shared_data / "stability" / "ocxo_frequency.txt", tmp_path, "--taus", "octave")
    assert at(run, "adev", 1, 16, 128) == pytest.approx([7.6106e-11, 6.4789e-12, 5.7008e-12], rel=2e-5, abs=0)
    assert values["frequency"] == pytest.approx(1e7, abs=0.2) and run.results["frequency"].U95 is None
    assert len(procedure.plots(run)) == 4 and "counter_floor" not in run.arrays
    for table in ("adev", "hdev", "oadev-alltau", "oadev", "mdev", "tdev"):
        _, theirs = imported(shared_data / "stability" / f"ocxo-stable32-{table}.txt", tmp_path)
        name, taus = table.split("-")[0], np.intersect1d(theirs.arrays["tau"], run.arrays["tau"])
        within = 13.5e-4 if table in ("oadev", "mdev", "tdev") else 2e-4  # as far as those tables agree with each other
        assert len(taus) > 5 and at(run, name, *taus) == pytest.approx(at(theirs, name, *taus), rel=within, abs=0)
        assert len(procedure.plots(theirs)) == 1


def test_phase(saved, tmp_path):
    path = saved("Phase (ns)\n" + "\n".join(map(str, np.cumsum([0, *NBS]))))
    assert "--gate" in refusal(path, tmp_path)
    values, _ = imported(path, tmp_path, "--gate", "10 s")
    assert values["allan_deviation"] * 1e10 == pytest.approx(91.22945)


def test_every_digit_of_an_optical_frequency_counts(saved, tmp_path):
    path = saved("# gate: 1 s\nFrequency (Hz)\n" + "".join(f"429228004229873.000{n}\n" for n in NBS))
    values, _ = imported(path, tmp_path)
    assert values["allan_deviation"] * 429228004229873e6 == pytest.approx(91.22945)


def test_a_beat_note_needs_its_carrier(saved, tmp_path):
    path = saved("Frequency (Hz)\n" + "".join(f"{n}\n" for n in NBS))
    assert "--nominal" in refusal(path, tmp_path, "--gate", "1")
    values, _ = imported(path, tmp_path, "--gate", "1", "--nominal", "1 GHz")
    assert values["allan_deviation"] * 1e9 == pytest.approx(91.22945)


@pytest.mark.parametrize("heading", STAMPS)
def test_time_stamps_give_the_spacing_and_the_gaps(saved, heading):
    log = read_log(saved(stamped(heading)))
    assert (log.spacing_s, np.flatnonzero(np.isfinite(log.offsets)).tolist()) == (2, PLACES)
    assert log.origin + log.offsets[0] == pytest.approx(10_000_008.92, abs=1e-8)


def test_gaps_and_dead_time_are_reported(saved, tmp_path):
    values, run = imported(saved(stamped("UTC")), tmp_path, "--gate", "1.5")
    assert values["dead_time"] == 0.5 and "gaps (1)" in " ".join(run.warnings)


def test_stamps_coarser_than_the_readings(saved):
    log = read_log(saved("Time (s),Frequency (Hz)\n" + "".join(f"{n // 10},1000.{n}\n" for n in range(300))))
    assert log.spacing_s == 0.1 and np.isfinite(log.offsets).all()


@pytest.mark.parametrize("missing", ["NaN", "+9.91E+37"])
def test_a_missing_reading_is_a_gap(saved, missing):
    log = read_log(saved(f"Frequency (Hz)\n10.1\n10.2\n{missing}\n10.3\n"), Options(gate_s=1))
    assert np.isnan(log.offsets).tolist() == [False, False, True, False]


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        ("Time (s),A (Hz),B (Hz)\n0,1.5,2.5\n1,1.6,2.6\n", "--column"),
        ("Time,Frequency (Hz)\n0,1.5\n1,1.6\n", "--time-unit"),
        ("Time (s),Frequency\n0,10.1\n1,10.2\n", "--values"),
        ("Time (s),Phase\n0,10.1\n1,10.2\n", "--phase-unit"),
        ("Time (s),Frequency (Hz)\n0,1.5\n2,1.6\n1,1.7\n", "line 4: the time goes back"),
    ],
)
def test_refusals_name_the_cure(saved, text, cure):
    with pytest.raises(InputError, match=cure):
        read_log(saved(text))


def test_damaged_files_are_read_or_refused(tmp_path):
    assert 0 < fuzz(read_log, [stamped(heading) for heading in STAMPS], tmp_path / "damaged.txt", 40) < 40
