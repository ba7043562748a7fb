import random

import numpy as np
import pytest

from labkit.errors import InputError
from labkit.formats.path_tables import read_figures
from labkit.formats.tables import read_table

CLEAN = "Frequency (GHz),Loss (dB)\n8.2,1.5\n9,1.625\n12.4,2\n"
FORMS = [
    CLEAN,
    CLEAN.replace("\n", "\r\n"),
    CLEAN.replace(",", "\t"),
    CLEAN.replace(",", " "),
    CLEAN.replace(",", " | "),
    CLEAN.replace(",", ";").replace(".", ","),
    CLEAN.replace(",", "   ").replace(".", ","),
    '"Frequency\n(GHz)",Loss,Remark\n8.2,1.5,"two\nlines"\n9,1.625,""\n12.4,2,""\n',
    "sep=;\n" + CLEAN.replace(",", ";"),
    "Cable 17, measured 2024-03-01\nPoints,3\n\n" + CLEAN + "\nEND\n",
    "# " + CLEAN,
    CLEAN.replace("9,", "# again\n,\n9,"),
    CLEAN.replace("\n", "\n# by a VNA\n", 1),
    '"FREQ [MHz]","Insertion loss / dB"\n"8200","1,5"\n"9000","1,625"\n"12400","2"\n',
    "freq,loss\nGHz,dB\n8.2,1.5\n9,1.625\n12.4,2\n",
    "8.2 GHz,1.5 dB\n9000MHz,1.625dB\n12.4 GHz,2 dB\n",
    "8.2e9 1.5\n9e9 1.625\n1.24E+10 2\n",
    ",,\n,S21 (dB),freq_ghz,\n,−2,12.4,\n,-1.625,9,\n,-1.5,8.2,\n",
    "Frequency (Hz);Loss\n8.200.000.000;1,5\n9.000.000.000;1,625\n12.400.000.000;2\n",
    "Frequency (MHz);Loss\n8\u202f200;1,5\n9 000;1,625\n12'400;2\n",
    'Cable,Frequency in GHz,Loss,Remark\nW1,8.2,1.5,"bent, 2 turns"\nW1,9,1.625\nW1,12.4,2,ok\n',
]


@pytest.fixture
def file(tmp_path):
    def file(text, encoding="utf-8"):
        (path := tmp_path / "table.csv").write_bytes(text.encode(encoding))
        return path

    return file


@pytest.mark.parametrize(
    ("text", "encoding"), [*((t, "utf-8") for t in FORMS), (CLEAN, "utf-8-sig"), (CLEAN, "utf-16")]
)
def test_a_table_reads_alike_however_it_is_saved(file, text, encoding):
    columns, _ = read_figures(file(text, encoding), "loss")
    assert columns["frequency"] == pytest.approx([8.2e9, 9e9, 12.4e9], rel=1e-15)
    assert columns["loss"].tolist() == [1.5, 1.625, 2]


@pytest.mark.parametrize(
    ("heading", "row"),
    [
        ("CF%,Uncertainty (k=2) [%]", "95.5,1.5"),
        ("Cal Factor,U95", "0.955,0.015"),
        ("K,U95 (%)", "0.955,1.5"),
        ("Cal. factor,Uncertainty", "95.5%,±1.5 %"),
        ("K (dB),Unc (dB)", "-0.19997,0.06768"),
    ],
)
def test_a_calibration_factor_in_per_cent_decibels_or_plain(file, heading, row):
    columns, unread = read_figures(
        file(f"f/GHz,{heading},Gamma,Angle (°),By\n9,{row},0.1,-30,me"), "calibration_factor"
    )
    assert np.ravel(list(columns.values())) == pytest.approx([9e9, 0.955, 0.015, 0.1, -30], rel=1e-4)
    assert unread == ["By"]


@pytest.mark.parametrize(
    ("text", "why"),
    [
        ("", "no rows of numbers"),
        ("f (MHz);loss\n8,200;1\n9,000;2\n", "line 2.*ambiguous"),
        ("f (MHz);loss\n8.200;1,5\n9.000;2\n", "ambiguous"),
        ("f (GHz);loss\n8.2;1,5\n9;2\n", "one decimal mark"),
        ("f (GHz),loss\n8,2,1,5\n9,0,2,5\n", "4 values under 2 headings"),
        ("8,2\n9,5\n", "could part columns or mark decimals"),
        ("f,loss\n8.2,1.5\n", "Hz, kHz, MHz or GHz"),
        ("f (GHz),coupling (dB)\n8.2,-30\n", "negative loss is a gain"),
        ("f (GHz),S21\n8.2,0.5\n", "dB or linear"),
        ("f (GHz),loss (dBm)\n8.2,1.5\n", "should be a unit of dB"),
        ("f (GHz),level\n8.2,1.5\n", "no column of loss"),
        ("f (GHz),loss,attenuation\n8.2,1,2\n", "could mean the same"),
        ("8e9,1.5,0.1\n9e9,2,0.1\n", "no headings"),
        (CLEAN.replace("1.5", "l.5"), "line 2.*not a number"),
        (CLEAN.replace("8.2", "B.2"), "line 2.*not a number"),
        (CLEAN.replace("9,", "#REF!,"), "line 3.*not a number"),
        (CLEAN.replace("12.4", "l2.4"), "line 4.*not a number"),
        (CLEAN.replace("1.625", ""), "line 3.*missing"),
        (CLEAN + CLEAN, "line 5.*one table"),
        ("1," * 60_000, "not a table"),
    ],
    ids=lambda value: value[:30],
)
def test_what_is_ambiguous_or_damaged_is_refused_with_the_place(file, text, why):
    with pytest.raises(InputError, match=why):
        read_figures(file(text), "loss")


def test_logs_and_single_columns(file):
    log = read_table(file("Meter;A\nTime;Power (mW)\n2024-03-01 10:00:00;1,0\n2024-03-01 10:00:01;\n"))
    assert log.titles == [["Meter", "A"]]
    assert log.find("time").cells[1] == "2024-03-01 10:00:01"
    np.testing.assert_array_equal(log.find("power").numbers("dBm", blanks=True), [0, np.nan])
    assert read_table(file("1.5\n2.5\n")).columns[0].numbers().tolist() == [1.5, 2.5]
    assert read_table(file("1,500\n2,500\n"), decimal=",").columns[0].numbers().tolist() == [1.5, 2.5]


def test_size_is_limited(file):
    with pytest.raises(InputError, match="larger than"):
        read_table(file(CLEAN), limit_bytes=10)


def test_damaged_files_are_read_or_refused_but_never_crash(file):
    rng, read = random.Random(0), 0
    for _ in range(400):
        text = list(rng.choice(FORMS))
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(text))
            text[at : at + rng.randint(0, 2)] = rng.choice([*',;.\t\n "#%(e-9\0²', "", "nan", "1e999"])
        try:
            columns, _ = read_figures(file("".join(text)), "loss")
        except InputError:
            continue
        read += 1
        assert np.isfinite(list(columns.values())).all()
    assert 0 < read < 400


def test_a_failed_reading_in_a_single_column_keeps_its_place(tmp_path):
    (path := tmp_path / "log.txt").write_text("f (MHz)\nNaN\n10.5\n-\n10.25\nEnd\n", "utf-8")
    assert str(read_table(path).columns[0].numbers("Hz", blanks=True).tolist()) == "[nan, 10500000.0, nan, 10250000.0]"
