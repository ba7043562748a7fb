"""A user's driver: the manual's example, spoilt in each way that the loader or a contract should catch."""

import re
from importlib.metadata import EntryPoint
from pathlib import Path

import pytest

import labkit
from labkit import plugins
from labkit.contracts import clauses, verify
from labkit.drivers.positioner.ets_lindgren import EtsLindgren
from labkit.drivers.source.keysight_mxg import KeysightMxg
from labkit.drivers.vna.keysight_pna import KeysightPna

PAGE = (Path(__file__).parents[2] / "docs" / "extending.md").read_text(encoding="utf-8")
FILES = dict(re.findall(r'^```\w+ title="(.+?)"\n(.*?)^```', PAGE, re.MULTILINE | re.DOTALL))
RESETS = "    def _identify(self):\n        self.link.write('*RST')\n        return self.identity\n\n"


@pytest.fixture(autouse=True)
def _example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text, encoding="utf-8")


def spoil(old, new):
    assert old in FILES["my_meter.py"]
    Path("my_meter.py").write_text(FILES["my_meter.py"].replace(old, new), encoding="utf-8")


@pytest.mark.parametrize("clause", clauses("power-meter"))
def test_the_example_passes_over_tcp(clause):
    verify("my_meter.yaml", "my_meter.py", clause=clause, served=True)


@pytest.mark.parametrize(
    ("old", "new", "clause"),
    [
        ('"CORR:GAIN2:STAT OFF", ', "", "readings_give_the_power"),
        (', "UNIT:POW W"', "", "readings_give_the_power"),
        ("(10e6, 18e9)", "(0, 1e99)", "out_of_range_is_refused"),
        ("    def _zero", RESETS + "    def _zero", "connecting_changes_nothing"),
        ('"FETC?")', '"FETC?") + (self.link.send("OOPS") or 0)', "readings_give_the_power"),
    ],
)
def test_a_faulty_driver_breaks_its_clause(old, new, clause):
    spoil(old, new)
    with pytest.raises(AssertionError, match=clause):
        verify("my_meter.yaml", "my_meter.py", clause=clause)


def test_swapped_transmission_is_caught(monkeypatch):
    fetch = KeysightPna._fetch
    monkeypatch.setattr(KeysightPna, "_fetch", lambda self: [list(fetch(self))[n] for n in (0, 2, 1, 3)])
    with pytest.raises(AssertionError, match="corrected S-matrix"):
        verify("keysight-pna", clause="corrected_sweeps_give_the_device")


@pytest.mark.parametrize(
    ("driver", "profile", "clause"),
    [
        (KeysightMxg, "keysight-mxg", "rf_goes_off_on_every_way_out"),
        (EtsLindgren, "ets-lindgren", "it_stops_on_every_way_out"),
    ],
)
def test_a_driver_that_only_claims_to_be_safe_is_caught(monkeypatch, driver, profile, clause):
    monkeypatch.setattr(driver, "_make_safe", lambda self: None)
    with pytest.raises(AssertionError, match="after a RuntimeError"):
        verify(profile, clause=clause)


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("def _zero(self):", "def _zero(self)", r"my_meter.py, line \d+: SyntaxError"),
        ("import number", "import numbers", r"my_meter.py, line 2: ImportError"),
        ("def _zero", "def zero_it", r"AcmePm1 lacks _zero\(\)"),
        ("averages_limits", "averages", "AcmePm1 lacks averages_limits"),
        ("(PowerMeter)", "", "defines no driver"),
        ("class Acme", "class Other(PowerMeter): ...\nclass Acme", "defines AcmePm1 and Other"),
        ('r"Acme,PM-1"', '"(Acme"', "no regular expression"),
    ],
)
def test_a_broken_file_is_refused_by_cause(old, new, said):
    spoil(old, new)
    with pytest.raises(labkit.InputError, match=rf"instruments.power-meter.driver: .*{said}"):
        labkit.open_bench("sim:my_radar.yaml")


def test_the_file_is_found_from_the_bench_files_folder(tmp_path, monkeypatch):
    entry = '[instruments.power-meter]\nresource = "TCPIP0::power-meter::inst0::INSTR"\ndriver = "my_meter.py"'
    Path("bench.toml").write_text(f'visa = "my_radar.yaml@labkit"\n{entry}', encoding="utf-8")
    Path("my_meter.py").write_text(FILES["my_meter.py"], encoding="utf-16", newline="\r\n")
    monkeypatch.chdir(tmp_path.parent)
    with labkit.open_bench(tmp_path / "bench.toml") as bench:
        assert type(bench.power_meter).__name__ == "AcmePm1"
    (tmp_path / "my_meter.py").unlink()
    with pytest.raises(labkit.InputError, match=r"my_meter\.py"):
        labkit.open_bench(tmp_path / "bench.toml")


def test_an_entry_point_is_chosen_by_identity_despite_broken_ones(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    Path("my_meter.py").rename("acme_driver.py")
    entries = plugins._entries("labkit.drivers")
    for name, value in {"gone": "acme_gone:Meter", "odd": "math:pi", "acme-pm1": "acme_driver:AcmePm1"}.items():
        monkeypatch.setitem(entries, name, EntryPoint(name, value, "labkit.drivers"))
    verify("my_meter.yaml", clause="readings_give_the_power")
    with pytest.raises(labkit.InputError, match="'odd' is not a driver"):
        verify("my_meter.yaml", "odd")
