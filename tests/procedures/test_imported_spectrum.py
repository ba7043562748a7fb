import numpy as np
import pytest
from support.importing import fuzz, imported, refusal

from labkit.errors import InputError
from labkit.formats.spectra import Options, read_spectrum
from labkit.procedures.imported_spectrum import procedure

X_SERIES = """Trace
Swept SA
A.14.16,N9020A
Number of Points,3
Start Frequency,1000000
Stop Frequency,3000000
RBW,10000
Trace Type,Clearwrite
Detector,Peak
Trace Name,Trace2
X Axis Units,Hz
Y Axis Units,dBm
DATA
1000000,-80.5
2000000,-20.25
3000000,-79.5
"""
FIELDFOX = """! FILETYPE CSV
! VERSION 1.0,1
! MODEL N9912A
! DATA Freq,SA Clear-Write,SA Blank
! FREQ UNIT MHz
! DATA UNIT dBm
BEGIN
1,-80.5,0
2,-20.25,0
3,-79.5,0
END
"""
ROHDE = """Type;FSV-7;
Center Freq;2000000,000000;Hz
Span;2000000,000000;Hz
RBW;10,000000;kHz
x-Unit;Hz;
y-Unit;dBm;
Trace 1:;;
Trace Mode;CLR/WRITE;
Detector;AUTOPEAK;
Values;3;
1000000;-80,5;-90
2000000;-20,25;-21
3000000;-79,5;-91
Trace 2:;;
Trace Mode;AVERAGE;
Detector;RMS;
Values;2;
1000000;-85
3000000;-84
"""
SIGLENT = """Machine Module,SSA3021X
Y Axis Unit,dBm
Number of Points,3
Sweep Time(s),0.5
Start Frequency,1000000
Stop Frequency,3000000
Trace Name,Trace A
Trace Type,Blank
Trace Name,Trace B
Trace Type,Max Hold
Trace Data
1000000,-80.5
2000000,-20.25
3000000,-79.5
"""
PLAIN = "RBW: 10 kHz\nPoints: 3\nFrequency (MHz);Level (dBm)\n3;-79,5\n2;-20,25\n1;-80,5\n"
ALL = {"x-series": X_SERIES, "fieldfox": FIELDFOX, "rohde": ROHDE, "siglent": SIGLENT, "plain": PLAIN}


@pytest.fixture
def saved(tmp_path):
    def save(text):
        (tmp_path / "trace.csv").write_text(text, encoding="utf-8")
        return tmp_path / "trace.csv"

    return save


@pytest.mark.parametrize(
    ("name", "level", "unit", "frequency", "points", "span", "rbw", "others"),
    [
        ("keysight-n9038a.csv", 21.146, "dBµV", 215.76e6, 1001, (30e6, 300e6), 120e3, [2, 3, 4]),
        ("keysight-n9340b.CSV", 116.70, "dBµV", 92.804348e6, 461, (30e6, 300e6), 100e3, []),
        ("agilent-e4411b.CSV", 21.1733, "", 882.5e6, 401, (500e6, 1000e6), 100e3, []),
        ("rs-esrp7.DAT", 9.286018, "dBµV", 29.17725e6, 13268, (0.15e6, 30e6), 9e3, [2, 4]),
        ("siglent-ssa3021x.csv", -0.61, "dBm", 14.224e6, 751, (1e6, 30e6), 10e3, []),
    ],
)
def test_real_traces(shared_data, tmp_path, name, level, unit, frequency, points, span, rbw, others):
    values, run = imported(shared_data / "spectrum" / name, tmp_path)
    assert values["peak_level"] == pytest.approx(level, abs=1e-4)
    assert values["peak_frequency"] == pytest.approx(frequency, abs=0.5)
    assert (values["rbw"], run.results["peak_level"].unit, run.results["peak_level"].U95) == (rbw, unit, None)
    assert (run.arrays["frequency"].size, *run.arrays["frequency"][[0, -1]]) == (points, *span)
    assert [name for name in run.arrays if name.startswith("trace")] == [f"trace_{number}" for number in others]
    assert any("--level-unit" in warning for warning in run.warnings) == (not unit)
    assert any("--trace 4" in warning for warning in run.warnings) == ("n9038a" in name)
    assert len(procedure.plots(run)[0].curves) == 1 + len(others)


@pytest.mark.parametrize(
    ("layout", "numbers", "rbw"),
    [
        ("x-series", [2], 1e4),
        ("fieldfox", [1], None),
        ("rohde", [1, 101, 2], 1e4),
        ("siglent", [2], None),
        ("plain", [1], 1e4),
    ],
)
def test_each_layout(saved, layout, numbers, rbw):
    found = read_spectrum(saved(ALL[layout]))
    first = found.traces[0]
    assert (first.x.tolist(), first.level.tolist(), first.unit) == ([1e6, 2e6, 3e6], [-80.5, -20.25, -79.5], "dBm")
    assert ([trace.number for trace in found.traces], found.rbw_hz) == (numbers, rbw)


@pytest.mark.parametrize("layout", ALL)
def test_a_file_cut_short_is_refused_unless_asked_for(saved, layout):
    text = ALL[layout]
    path = saved(text[: text.index("\n", text.index("-20")) + 1])
    with pytest.raises(InputError, match=r"cut short.*--partial"):
        read_spectrum(path)
    found = read_spectrum(path, Options(partial=True))
    assert found.traces[0].x.size == 2 and "cut short" in found.warnings[0]


def test_a_last_number_cut_in_two_is_noticed(saved):
    text = "Hz,dBm\n" + "".join(f"{n},-80.25\n" for n in range(1, 12))
    assert read_spectrum(saved(text[:-1])).traces[0].level[-1] == -80.25
    with pytest.raises(InputError, match="middle of a number"):
        read_spectrum(saved(text[:-5]))


@pytest.mark.parametrize(("unit", "level", "name"), [("W", 0, "dBm"), ("mW", -30, "dBm"), ("V", 60, "dBµV")])
def test_linear_levels_become_decibels(saved, unit, level, name):
    (trace,) = read_spectrum(saved(f"Frequency (Hz),Level ({unit})\n1,0.001\n2,0\n")).traces
    assert (trace.level[0], trace.unit) == (pytest.approx(level), name) and np.isnan(trace.level[1])


def test_another_trace_in_dbm(saved, tmp_path):
    values, run = imported(saved(ROHDE.replace("dBm", "dBµV")), tmp_path, "--trace", "2", "--impedance", "50")
    assert values["peak_level"] == pytest.approx(-84 - 106.9897, abs=1e-4)
    assert run.arrays.unit("level") == "dBm" and "rms detector" in run.results["peak_level"].note


def test_zero_span(saved, tmp_path):
    text = SIGLENT.replace("2000000", "1000000").replace("3000000", "1000000")
    values, run = imported(saved(text), tmp_path)
    assert values == {
        "peak_level": -20.25,
        "peak_time": 0.25,
        "peak_frequency": None,
        "centre_frequency": 1e6,
        "rbw": None,
    }
    assert procedure.plots(run)[0].x.unit == "s"
    timed = read_spectrum(saved(X_SERIES.replace("Units,Hz", "Units,us")))
    assert timed.zero_span and timed.traces[0].x.tolist() == pytest.approx([1, 2, 3])


def test_bare_columns_need_options(saved, tmp_path):
    path = saved("1 -80.5\n2 -20.25\n3 -79.5\n")
    assert "--kind" in refusal(path, tmp_path)
    assert "--frequency-unit" in refusal(path, tmp_path, "--kind", "spectrum")
    values, _ = imported(path, tmp_path, "--frequency-unit", "GHz", "--level-unit", "dBm")
    assert (values["peak_frequency"], values["peak_level"]) == (2e9, -20.25)


def test_damaged_files_are_read_or_refused(tmp_path):
    assert 0 < fuzz(read_spectrum, list(ALL.values()), tmp_path / "damaged.csv", 80) < 80
