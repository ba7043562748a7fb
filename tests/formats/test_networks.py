"""CITI, analysers' CSV and plain columns. Every sample is the same amplifier, whose values are known by hand."""

import random

import numpy as np
import pytest
import skrf

from labkit import InputError, read_network, write_touchstone
from labkit.formats.network_data import NetworkOptions
from labkit.formats.networks import read_network_file

F = [1e9, 2e9]
S = np.array([[[0.1, 0.01j], [-10, -0.1j]], [[0.1j, 0.01], [10j, -0.1]]])
# For each form, the two rows of S11, S21, S12 and S22.
ROWS = {
    "ri": ["0.1,0,-10,0,0,0.01,0,-0.1", "0,0.1,0,10,0.01,0,-0.1,0"],
    "ma": ["0.1,0,10,180,0.01,90,0.1,-90", "0.1,90,10,90,0.01,0,0.1,180"],
    "db": ["-20,0,20,180,-40,90,-20,-90", "-20,90,20,90,-40,0,-20,180"],
}
NAMES = ["11", "21", "12", "22"]
SEG = "SEG_LIST_BEGIN\nSEG 1000000000 2000000000 2\nSEG_LIST_END\n"
VAR = "VAR_LIST_BEGIN\n1E9\n2E9\nVAR_LIST_END\n"


def citi(form="ri", word="RI", order=(0, 1, 2, 3), frequencies=SEG, name="S[{},{}]"):
    rows = [row.split(",") for row in ROWS[form]]
    data = "".join(f"DATA {name.format(*NAMES[n])} {word}\n" for n in order)
    blocks = "".join("BEGIN\n" + "".join(f"{r[2 * n]},{r[2 * n + 1]}\n" for r in rows) + "END\n" for n in order)
    return f"CITIFILE A.01.01\n#NA VERSION X\nNAME DATA\nVAR FREQ MAG 2\n{data}{frequencies}{blocks}"


def table(form, first, pair, frequencies=("1000000000", "2000000000")):
    heading = ",".join([first, *(pair.format(name) for name in NAMES)])
    return f"{heading}\n" + "".join(f"{f},{row}\n" for f, row in zip(frequencies, ROWS[form], strict=True))


def pna(body, channel=1):
    return f"!CSV A.01.01\n!Maker,Model,1,A.1\n\nBEGIN CH{channel}_DATA\n{body}END\n\n"


PNA = pna(table("db", "Freq(Hz)", "S{0}(DB),S{0}(DEG)"))
RS = "# Version 1.00\n#\n" + table("ri", "freq[Hz]", "re:Trc1_S{0},im:Trc1_S{0}").replace(",", ";").replace("\n", ";\n")
ENA = '"# Channel 1"\n"# Trace 1"\nFrequency, Formatted Data, Formatted Data\n+1.0E+009, -2.0E+001, +0.0E+000\n'
ENA += "+2.0E+009, -4.0E+001, +0.0E+000\n"
PLAIN = "% S11 of a load\n% GHz  Re.  Im.\n1.0  0.1  0.0\n2.0  0.0  0.1\n"
BARE = "1.0 0.1 0.0\n2.0 0.0 0.1\n"
TOUCHSTONE = "# GHz S RI R 50\n" + "".join(f"{n} {row.replace(',', ' ')}\n" for n, row in enumerate(ROWS["ri"], 1))


@pytest.fixture
def saved(tmp_path):
    def saved(text, name="a.txt"):
        (tmp_path / name).write_bytes(text.encode())
        return tmp_path / name

    return saved


@pytest.mark.parametrize(
    "text",
    [
        citi(),
        citi("ma", "MAGANGLE", frequencies=VAR),
        citi("db", "DBANGLE", order=(3, 1, 2, 0), name="S{}{}"),
        citi(frequencies=SEG.replace("2000000000 2", "1e9 1\nSEG 2e9 2e9 1")).lower().replace("\n", "\r\n"),
        "".join(citi(order=[n]) for n in range(4)),
        PNA,
        pna(table("ri", "Freq(Hz)", "S{0}(REAL),S{0}(IMAG)")),
        pna(table("ma", "Freq(Hz)", "S{0}(MAG),S{0}(DEG)")),
        pna(table("db", "Freq(Hz)", "S{0} Log Mag(dB),S{0} Phase(°)")),
        pna(table("ma", "Freq(Hz)", "S{0} Lin Mag(U),S{0} Phase(°)")),
        RS,
        RS.replace(".", ","),
        table("db", "freq[Hz]", "db:Trc1_S{0},ang:Trc1_S{0}").replace(",", ";"),
        table("ri", "Frequency (MHz)", "S{0}_Real,S{0}_Imaginary", ("1000", "2000")),
        table("db", "f/GHz", "|S{0}| (dB),Phase (deg)", ("1", "2")),
        TOUCHSTONE,
    ],
)
def test_every_format_gives_the_same_amplifier(saved, text):
    network = read_network(saved(text))
    assert network.f.tolist() == F
    np.testing.assert_allclose(network.s, S, atol=1e-14)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (citi()[:-5], "cut short"),
        (citi().rpartition("BEGIN")[0], "names 4 arrays.*holds 3"),
        (citi().replace("0,0.1\n", "", 1), "has 1 points"),
        (citi(frequencies=""), "lacks the VAR_LIST"),
        (citi().replace("S[", "E["), "no S-parameters"),
        (citi().replace("FREQ", "POWER"), "not swept in frequency"),
        (citi().replace("0.1,0\n", "0,1,0\n", 1), "should be two numbers"),
        (citi() * 2, "2 sweeps.*--block"),
        (citi(order=(0, 1)), "only S11, S21"),
        (PNA.replace("END", ""), "cut short"),
        (PNA.replace("Freq(Hz)", "Time(s)"), "not a frequency"),
        (PNA.replace("S12", "S21"), "--column"),
        (PNA.replace("2000000000", "1000000000"), "must rise"),
        (pna("Freq(Hz),S21(DB)\n1e9,-3.5\n2e9,-4.5\n"), "magnitudes only"),
        (ENA, "--format"),
        (PNA.replace("S11(DB)", "S11 return loss (dB)"), "neither a magnitude"),
        (BARE, "--frequency-unit.*--format"),
        ("Freq (GHz),S11 dB,S11 phase\n1,-3.5,0.5\n2,-3.5,1.5\n", "--phase-unit"),
        ("Freq (GHz),S11 magnitude,S11 deg\n1,3.5,0.5\n2,3.5,1.5\n", "--format ma or"),
        ("Freq (GHz),re,im\n1,0.125,0.125\n2,0.125,0.12", "cut short"),
        ("Freq (GHz),re,im\n1,0.125,0.125\n2,0.125\n", "missing"),
        ("Freq (GHz),re,im\n1,0.125,9.91e37\n", "not a number that was measured"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_cause(saved, text, cause):
    with pytest.raises(InputError, match=cause):
        read_network(saved(text))


def test_options_settle_what_a_file_does_not_say(saved):
    for text, options in [
        (PLAIN, {"frequency_unit": "MHz"}),
        (BARE, {"frequency_unit": "GHz", "format": "RI"}),
        ("2.0 0.0 0.1\n1.0 0.1 0.0\n", {"frequency_unit": "GHz", "format": "ri"}),
        ("f (GHz),dB,phase\n1,-20,0\n2,-20,1.5707963267948966\n", {"phase_unit": "rad"}),
        (citi(order=(1, 0)), {"parameter": "S11"}),
        (citi(order=[3]).replace("S[2,2]", "S[1,1]") + citi(order=[0]), {"block": 2}),
        (RS.replace("Trc1_S21", "Mem2_S11"), {"column": "Trc1_S11"}),
    ]:
        network = read_network(saved(text), **options)
        assert network.f.tolist() == F
        np.testing.assert_allclose(network.s.ravel(), [0.1, 0.1j], atol=1e-15)
    bare = table("ma", "", "").partition("\n")[2]
    network = read_network(saved(bare), format="ma", parameter="S11,S21,S12,S22", impedance=75)
    np.testing.assert_allclose(network.s, S, atol=1e-14)
    assert (network.z0 == 75).all()


def test_a_formatted_trace_has_a_magnitude_and_no_phase(saved):
    file = read_network_file(saved(ENA), NetworkOptions(format="db", parameter="S21"))
    np.testing.assert_allclose(file.magnitude[:, 1, 0], [0.1, 0.01])
    assert np.isnan(file.s).all()
    assert np.isnan(file.magnitude[:, 0]).all()


def test_a_simulators_last_variable_changes_fastest(saved):
    head = "CITIFILE A.01.00\nNAME A\nVAR C MAG 2\nVAR freq MAG 2\nDATA S[1,1] RI\nDATA PORTZ[1] RI\n"
    lists = f"VAR_LIST_BEGIN\n5\n7\nVAR_LIST_END\n{VAR}"
    path = saved(f"{head}{lists}BEGIN\n.1,0\n.2,0\n.3,0\n.4,0\nEND\nBEGIN\n" + "75,0\n" * 4 + "END\n")
    with pytest.raises(InputError, match="2 is 'C = 7'"):
        read_network(path)
    network = read_network(path, block=2)
    assert (network.s.ravel().tolist(), network.z0.ravel().tolist()) == ([0.3, 0.4], [75, 75])


@pytest.mark.parametrize("version", ["", "[Version] 2.0\n"])
def test_noise_beside_z_parameters_is_the_same_as_beside_s(saved, version):
    keywords = "[Number of Ports] 2\n[Two-Port Data Order] 21_12\n[Network Data]\n" if version else ""
    noise = "[Noise Data]\n1 0.7 0.6 70 19\n" if version else "1 0.7 0.6 70 0.38\n"
    rows = "1 2 0 1 0 1 0 2 0\n2 2 0 1 0 1 0 2 0\n"
    z, s = (read_network(saved(f"{version}# GHz {kind} RI R 50\n{keywords}{rows}{noise}", "a.s2p")) for kind in "ZS")
    np.testing.assert_allclose(z.noise, s.noise, rtol=1e-12)


def test_what_was_not_measured_is_written_as_zero_and_said(tmp_path):
    s = np.where([[0, 0], [1, 0]], S, np.nan)
    path = write_touchstone(skrf.Network(f=F, f_unit="Hz", s=s), tmp_path / "a.s2p")
    assert "Not measured, and written as zero: S1,1 S1,2 S2,2" in path.read_text(encoding="utf-8")
    np.testing.assert_array_equal(read_network(path).s, np.nan_to_num(s))


@pytest.mark.parametrize("text", [citi(), citi(frequencies=VAR), PNA, RS, ENA, PLAIN, TOUCHSTONE], ids=range(7))
def test_damage_gives_a_network_or_an_input_error(saved, text):
    draw = random.Random(len(text))
    scraps = ["", "\n", ",", ";", " ", "-", "0", "9" * 12, "1e999", "nan", '"', "#", "END\n", "BEGIN\n", "S99,99", "\0"]
    options, outcomes = NetworkOptions(format="db", frequency_unit="ghz"), set()
    for _ in range(60):
        damaged = text
        for _ in range(draw.randint(1, 3)):
            at = draw.randrange(len(damaged) + 1)
            damaged = damaged[:at] + draw.choice(scraps) + damaged[at + draw.choice([0, 1, 1, 5, 40]) :]
        try:
            file = read_network_file(saved(damaged), options)
        except InputError as error:
            outcomes.add("a.txt" in str(error) and "refused")
        else:
            assert (np.diff(file.frequencies_hz) > 0).all()
            assert not np.isinf(file.magnitude).any()
            outcomes.add("read")
    assert outcomes == {"refused", "read"}
