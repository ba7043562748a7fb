import csv
import re
from xml.etree import ElementTree

import numpy as np
import pytest
import skrf
from PIL import Image
from support.procedures import CASES

import labkit
from labkit.errors import InputError
from labkit.formats.patterns import read_pattern


def table(path):
    with path.open(encoding="utf-8", newline="") as file:
        header, *rows = csv.reader(line for line in file if not line.startswith("#"))
    assert len(set(header)) == len(header)
    return dict(zip(header, zip(*rows, strict=True), strict=True))


def numbers(cells):
    return np.array([float(cell or "nan") for cell in cells])


def theirs(path):
    network = skrf.Network()
    network.read_touchstone(path)
    return network


def imported(path):
    return labkit.import_files(path, path.parent / "runs")


@pytest.mark.parametrize("name", CASES)
def test_every_procedure_gives_its_traces_and_results_bit_for_bit(procedure_runs, tmp_path, name):
    run = procedure_runs[name]
    results = table(labkit.export(run, tmp_path / "results.csv", table="results"))
    for column in ("value", "U95"):
        assert [float(cell) if cell else None for cell in results[column]] == [
            getattr(each, column) for each in run.results.values()
        ]
    path = labkit.export(run, tmp_path / "main.csv")
    assert path.read_text(encoding="utf-8").startswith("# SIMULATED")
    columns = table(path)
    axis = next(iter(columns)).split(" (")[0].replace(" ", "_")
    for trace in (each for each in run.traces.values() if each.axis == axis):
        found = [numbers(cells) for heading, cells in columns.items() if trace.unit in heading]
        assert any(np.array_equal(column, trace.y, equal_nan=True) for column in found)


def test_csv_columns_are_named_for_what_they_hold(procedure_runs, tmp_path):
    run = procedure_runs["sparams"]
    columns = table(labkit.export(run, tmp_path / "a.csv"))
    assert np.array_equal(numbers(columns["s21 real"]) + 1j * numbers(columns["s21 imag"]), run.arrays["s"][:, 1, 0])
    assert np.array_equal(numbers(columns["s11 magnitude low (dB)"]), run.arrays["magnitude_low"][:, 0, 0])
    one = table(labkit.export(run, tmp_path / "b.csv", table="s12"))
    assert list(one) == ["frequency (Hz)", "s12 (dB)", "s12 low (dB)", "s12 high (dB)"]
    assert one["s12 (dB)"] == columns["s12 magnitude (dB)"]
    raw = table(labkit.export(run, tmp_path / "c.csv", raw=True))
    assert np.array_equal(numbers(raw["s21 real"]), run.raw["s"][:, 1, 0].real)


@pytest.mark.parametrize(("z0", "ending"), [([50, 50], "s2p"), ([50] * 3, "s3p"), ([50, 75, 25, 50, 60], "ts")])
def test_an_amplifier_from_scikit_rf_comes_back_the_right_way_round(tmp_path, z0, ending):
    ports = len(z0)
    s = np.random.default_rng(1).normal(size=(2, ports, ports, 2)) @ [0.1, 0.1j]
    s[:, 1, 0], s[:, 0, 1] = 10, 0.01
    network = skrf.Network(f=[1e9, np.pi * 1e9], f_unit="Hz", s=s, z0=np.tile(z0, (2, 1)))
    text = network.write_touchstone("a", return_string=True, version="2.0" if ending == "ts" else "1.0")
    (source := tmp_path / f"source.{ending}").write_text(text, encoding="utf-8")
    run = imported(source)
    for name in (f"a.s{ports}p", "a.ts"):
        path = labkit.export(run, tmp_path / name)
        for back in (theirs(path), labkit.read_network(path)):
            assert all(np.array_equal(getattr(back, part), getattr(network, part)) for part in ("f", "s", "z0"))
    text = (tmp_path / f"a.s{ports}p").read_text(encoding="utf-8")
    assert "Imported from: source" in text and "SIMULATED" not in text
    if ports == 2:  # the format's own order, whatever a reader makes of it
        assert re.search(r"(?m)^1000000000\.0 \S+ \S+ 10\.0 0\.0 0\.01 0\.0 ", text)


def test_noise_data_outside_the_sweep_are_kept(tmp_path):
    (source := tmp_path / "lna.s2p").write_text(
        "# GHz S MA R 50\n1 .1 0 10 0 .01 0 .1 0\n2 .1 0 10 0 .01 0 .1 0\n0.5 .7 .64 69 .38\n4 2.7 .46 -33 .4\n",
        encoding="utf-8",
    )
    noise = skrf.io.Touchstone(labkit.export(imported(source), tmp_path / "a.s2p")).noise
    np.testing.assert_allclose(noise, [[0.5e9, 0.7, 0.64, 69, 0.38], [4e9, 2.7, 0.46, -33, 0.4]], rtol=1e-12)


def test_a_cut_goes_to_msi_with_every_digit(procedure_runs, tmp_path):
    run = procedure_runs["antenna-pattern"]
    pattern = read_pattern(labkit.export(run, tmp_path / "a.msi"))
    assert np.array_equal(pattern.horizontal.level_db, run.arrays["pattern"])
    assert np.array_equal(pattern.horizontal.angle_deg, run.arrays["angle"])
    assert (pattern.frequency_hz, pattern.gain_dbi, pattern.vertical) == (10e9, None, None)
    assert pattern.header["COMMENT"].startswith("SIMULATED")


def test_an_imported_pattern_keeps_its_gain_and_downtilt(tmp_path):
    rows = [f"{angle} {min(abs(angle - 30) / 7, 20)}" for angle in range(0, 360, 10)]
    text = "\n".join(["NAME Panel", "MAKE Acme", "FREQUENCY 1845", "GAIN 15 dBd", "VERTICAL 36", *rows])
    (source := tmp_path / "panel.msi").write_text(text, encoding="utf-8")
    run = imported(source)
    path = labkit.export(run, tmp_path / "a.msi")
    lines = path.read_text(encoding="utf-8").splitlines()
    assert {"MAKE Acme", "GAIN 17.15 dBi", "FREQUENCY 1845.0", "30.0 0.0"} <= set(lines)
    assert np.array_equal(read_pattern(path).vertical.level_db, read_pattern(source).vertical.level_db)


def test_plots_all_or_one_are_marked_as_simulated(procedure_runs, tmp_path):
    run = procedure_runs["antenna-pattern"]
    words = list(ElementTree.parse(labkit.export(run, tmp_path / "all.svg")).getroot().itertext())
    assert words.count("SIMULATED") == 4  # the title, and three plots
    with Image.open(labkit.export(run, tmp_path / "one.PNG", plot="drift")) as image:
        assert (image.width, image.info["Title"]) == (1500, "SIMULATED")
    pdf = labkit.export(run, tmp_path / "one.pdf", plot=3).read_bytes()
    assert b"/Count 1" in pdf and b"(SIMULATED)" in pdf


def test_only_the_same_content_is_replaced_unasked(procedure_runs, tmp_path):
    run, path = procedure_runs["sparams"], tmp_path / "a.s2p"
    before = labkit.export(run, path).read_bytes()
    labkit.export(run, path)
    with pytest.raises(InputError, match="--overwrite"):
        labkit.export(run, path, raw=True)
    assert path.read_bytes() == before and list(tmp_path.iterdir()) == [path]
    assert labkit.export(run, path, raw=True, overwrite=True).read_bytes() != before
    (hidden := tmp_path / "run.csv").write_bytes(run.path.read_bytes())
    with pytest.raises(InputError, match="run file"):
        labkit.export(run, hidden, overwrite=True)


@pytest.mark.parametrize(
    ("name", "file", "options", "cause"),
    [
        ("sparams", "a.xlsx", {}, "names the format"),
        ("sparams", "a.s3p", {}, r"a\.s3p.*\.s2p"),
        ("sparams", "a.msi", {}, "no antenna pattern"),
        ("sparams", "a.csv", {"table": "vsrw"}, "vswr"),
        ("sparams", "a.csv", {"plot": 1}, "--plot"),
        ("sparams", "a.png", {"plot": 99}, "Smith chart"),
        ("antenna-pattern", "a.s2p", {}, "no S-parameters"),
    ],
)
def test_a_bad_request_names_its_cause_and_leaves_nothing(procedure_runs, tmp_path, name, file, options, cause):
    with pytest.raises(InputError, match=cause):
        labkit.export(procedure_runs[name], tmp_path / file, **options)
    assert not list(tmp_path.iterdir())
