"""`labkit import` of networks: real files against their published values, and closed forms."""

import csv
import hashlib
import json

import numpy as np
import pytest
import skrf

import labkit
from labkit.cli import main
from labkit.formats.network_data import NetworkOptions
from labkit.formats.networks import read_network_file
from labkit.run import find_procedure

PROCEDURE = find_procedure("imported-network")


def written(path, f, s):
    return labkit.write_touchstone(skrf.Network(f=f, f_unit="Hz", s=s), path)


def test_real_files_import_with_their_manifests_values(shared_data, tmp_path):
    folder = shared_data / "touchstone"
    with (folder / "manifest.csv").open(encoding="utf-8") as file:
        entries = [entry for entry in csv.DictReader(file) if entry["parameter"] != "formatted pair"]
    assert len(entries) == 29
    for entry in entries:
        run = labkit.import_files(folder / entry["file"], tmp_path)
        network, ports = run.network(), int(entry["ports"])
        assert network.s.shape == (int(entry["points"]), ports, ports), entry
        assert network.f[[0, -1]] == pytest.approx([float(entry["f_first_hz"]), float(entry["f_last_hz"])], rel=1e-11)
        first = complex(float(entry["first_re"]), float(entry["first_im"]))
        assert network.s[0, int(entry["parameter"][1]) - 1, 0] == pytest.approx(first, rel=1e-8), entry
        assert any("--impedance" in text for text in run.warnings) == (entry["z0_ohm"] == "not stated")
        z0 = [complex(word) for word in entry["z0_ohm"].replace("not stated", "50").split(":")[-1].split()]
        np.testing.assert_allclose(network.z0[0], np.broadcast_to(z0, ports), rtol=1e-5)
        assert len(run.arrays.get("noise_frequency", ())) == int(entry["noise_points"])
        if entry["skrf_reads"] == "yes" and not entry["file"].endswith(".cti"):
            theirs = skrf.Network()
            theirs.read_touchstone(folder / entry["file"])
            np.testing.assert_array_equal(network.s, theirs.s)
            np.testing.assert_array_equal(network.z0, theirs.z0)
            if theirs.noisy:
                np.testing.assert_allclose(network.noise, theirs.noise, rtol=1e-12)


def test_an_enas_formatted_trace_needs_the_options_that_the_message_names(shared_data, tmp_path):
    path = shared_data / "touchstone/keysight-e5061b-trace.CSV"
    with pytest.raises(labkit.InputError, match=r"--format.*--parameter"):
        labkit.import_files(path, tmp_path)
    run = labkit.import_files(path, tmp_path, format="db", parameter="S11")
    f, level = run.arrays["frequency"], run.arrays["magnitude"]
    assert (level.shape, f[0], f[-1]) == ((1601, 1, 1), 1e6, 1e8)
    assert level[0, 0, 0] == pytest.approx(-0.005768106985, rel=1e-9)
    assert not {"s", "phase", "group_delay"} & set(run.arrays)
    assert [plot.title for plot in PROCEDURE.plots(run)] == ["Magnitude"]


@pytest.mark.parametrize(
    ("name", "options", "f0", "loaded", "unloaded", "within"),
    [
        ("Figure6b", {"thru": 0.874}, 3_987_848_355, 7454.5, 7546, 1e-3),
        ("Table6c27", {}, 3_652_938_004, 708.5, 862, 1e-3),
        (
            "Figure23",
            {"thru": 0.949, "background": "sloping", "delay": -1.2 / 299792458},
            9_760_155_721,
            4760,
            4790,
            1e-3,
        ),
        (
            "Figure27",
            {"type": "notch", "background": "constant", "frequency_unit": "GHz", "format": "ri", "parameter": "S21"},
            *(6_072_255_668, 56_020, 1.847e6, 1e-2),
        ),
    ],
)
def test_npls_resonators(shared_data, tmp_path, name, options, f0, loaded, unloaded, within):
    run = labkit.import_files(shared_data / f"resonator/{name}.txt", tmp_path, as_="resonator", **options)
    assert run.results["resonant_frequency"].value == pytest.approx(f0, abs=1e-3 * f0 / loaded)
    assert run.results["loaded_q"].value == pytest.approx(loaded, rel=1e-3)
    assert run.results["unloaded_q"].value == pytest.approx(unloaded, rel=within)
    assert PROCEDURE.plots(run)[1].title == "Q-circle"


def test_a_batch_goes_on_past_a_bad_file_and_keeps_each_original(tmp_path, capsys):
    good = written(tmp_path / "in/b.s2p", [1e9, 2e9], np.array([[[0.1, 0.01], [10, 0.1]]] * 2))
    (tmp_path / "in/a.s2p").write_text("# GHz S RI R 50\n1 0.1 0", encoding="utf-8")
    assert main(["import", str(tmp_path / "in"), "--out", str(tmp_path), "--json", "--limit", "s21 >= 19 dB"]) == 2
    printed = capsys.readouterr()
    (summary,) = json.loads(printed.out)
    assert "a.s2p" in printed.err
    assert summary["results"]["s21_max"] == {"value": pytest.approx(20), "unit": "dB", "U95": None}
    run = labkit.load_run(summary["path"])
    assert (run.verdict, run.device, run.simulated) == ("pass", "b", False)
    assert run.raw["original"].tobytes() == good.read_bytes()
    assert run.meta["original"]["sha256"] == hashlib.sha256(good.read_bytes()).hexdigest()
    assert len(list(tmp_path.glob("*.*"))) == 1


def test_a_filter_of_which_only_the_level_is_known(tmp_path):
    f = np.linspace(0.1, 4, 79)
    rows = "".join(f"{x:.2f},{-10 * np.log10(1 + (x / 2) ** 10)}\n" for x in f)  # Butterworth, of order 5
    (path := tmp_path / "f.csv").write_text(f"# SIMULATED\nFreq (GHz),S21 (dB)\n{rows}", encoding="utf-8")
    run = labkit.import_files(path, tmp_path, as_="filter", reject_at="3 GHz")
    assert run.simulated
    assert run.results["cutoff_frequency"].value == pytest.approx(2e9, rel=1e-3)
    assert run.results["rejection_1"].value == pytest.approx(10 * np.log10(1 + 1.5**10))
    assert not [name for name in [*run.results, *run.arrays] if "delay" in name or "return" in name or name == "s"]
    assert PROCEDURE.plots(run)[0].title == "Response"
    for options, cause in [
        ({"as_": "isolator"}, "needs every S-parameter"),
        ({"gate_start": 0, "gate_stop": 1e-9}, "needs the phase"),
        ({"length": 1}, "--length needs --as line"),
    ]:
        with pytest.raises(labkit.InputError, match=cause):
            labkit.import_files(path, tmp_path, **options)


HALF = 0.5**0.5


@pytest.mark.parametrize(
    ("as_", "matrix", "name", "value"),
    [
        ("isolator", [[0.1, 0.01], [0.9, 0.1]], "isolation", 40),
        ("circulator", [[0.1, 0.01, 0.9], [0.9, 0.1, 0.01], [0.01, 0.9, 0.1]], "isolation", 40),
        ("coupler", [[0.01, 0.9, 0.1], [0.9, 0.01, 0.001], [0.1, 0.001, 0.01]], "directivity", 40),
        ("hybrid", [[0.01, HALF, HALF], [HALF, 0.01, 0.1], [HALF, 0.1, 0.01]], "isolation", 20),
    ],
)
def test_junctions(tmp_path, as_, matrix, name, value):
    path = written(tmp_path / f"a.s{len(matrix)}p", [1e9, 2e9, 3e9], np.array([matrix] * 3))
    run = labkit.import_files(path, tmp_path, as_=as_)
    assert (run.results[name].value, run.results[name].U95) == (pytest.approx(value), None)
    assert PROCEDURE.plots(run)


def test_a_line_and_a_gate(tmp_path):
    f = np.linspace(0.1e9, 10e9, 100)
    first, echo = (np.exp(-2j * np.pi * f * delay_s)[:, None, None] for delay_s in (1e-9, 4e-9))
    path = written(tmp_path / "line.s2p", f, first * [[0, 1], [1, 0]])
    run = labkit.import_files(path, tmp_path, as_="line", length=0.299792458 / 2)
    assert run.results["effective_permittivity"].value == pytest.approx(4)
    path = written(tmp_path / "echo.s1p", f, 0.5 * first + 0.2 * echo)
    run = labkit.import_files(path, tmp_path, gate_start="0 ns", gate_stop="2 ns")
    np.testing.assert_allclose(run.network().s[30:70], 0.5 * first[30:70], atol=2e-3)


def test_a_one_path_csv_serves_a_correction(tmp_path):
    from labkit.correction_inputs import read

    (path := tmp_path / "a.csv").write_text("f (GHz),S11 re,S11 im,S21 re,S21 im\n1,0.5,0,0,0.25\n", encoding="utf-8")
    assert read(path).s.tolist() == [[[0.5, 0], [0.25j, 0]]]
    assert np.isnan(read_network_file(path, NetworkOptions()).s[0, 1, 1])


@pytest.mark.parametrize("name", ["a.csv", "a.s2p"])
def test_an_export_imports_as_it_was(tmp_path, name):
    (path := tmp_path / "in.txt").write_text("1 0.5 0.1\n2 0.25 -0.3\n", encoding="utf-8")
    first = labkit.import_files(path, tmp_path, format="ri", frequency_unit="GHz", parameter="S21", impedance=75)
    assert main(["export", str(first.path), "--to", str(tmp_path / name)]) == 0
    again = labkit.import_files(tmp_path / name, tmp_path)
    assert again.network().s[:, 1, 0].tolist() == [0.5 + 0.1j, 0.25 - 0.3j]
    assert (again.network().z0 == 75).all()
    assert list(again.results) == ["s21_max", "s21_min"]
