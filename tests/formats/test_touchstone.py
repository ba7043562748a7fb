import pickle

import numpy as np
import pytest
import skrf
from hypothesis import given
from hypothesis import strategies as st

from labkit.errors import InputError
from labkit.formats import read_network, write_touchstone

# An amplifier, at 1 and 4.1 GHz.
S = np.array([[[0.1, 0.01], [10, 0.2j]], [[-0.1, 0.01j], [-10j, 0.5]]])
ROWS = "1 0.1 0.0 10.0 0.0 0.01 0.0 0.0 0.2\n4.1 -0.1 0.0 0.0 -10.0 0.0 0.01 0.5 0.0\n"
SWAPPED = "1 0.1 0 0.01 0 10 0 0 0.2\n4.1 -0.1 0 0 0.01 0 -10 0.5 0\n"
OPTIONS = "# GHz S RI R 50\n"
CLEAN = OPTIONS + ROWS
V2 = "[Version] 2.0\n" + OPTIONS + "[Number of Ports] 2\n"


@pytest.fixture
def read(tmp_path):
    def read(text, name="a.s2p"):
        (tmp_path / name).write_bytes(text.encode())
        return read_network(tmp_path / name)

    return read


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        CLEAN.rstrip(),
        "   " + CLEAN.lower().replace("\n", " ! remark\r\n"),
        "#RI GHz R50 S\n" + ROWS,
        "#\n# my amplifier\n# GHz S RI R 50 Ohm\n" + ROWS,
        "Amplifier 7\n2024\n\n" + OPTIONS + "freq S11 S21 S12 S22\n" + ROWS,
        "! Gamma of the load\n! Port impedance 75\n! Port[9] = x\n" + CLEAN,
        CLEAN.replace(".", ","),
        CLEAN.replace(".", ",").replace(" ", ";") + ";;;\n",
        CLEAN.replace(" ", ","),
        OPTIONS + ROWS.replace(" ", ", "),
        CLEAN.replace(" ", "\u00a0").replace("-", "−"),
        CLEAN.replace("10.0", "1.0D+01"),
        CLEAN.replace(" 0.01 0.0 ", "\n0.01 0.0 "),
        "# MHz S MA\n1000 .1 0 10 0 .01 0 .2 90\n4100 .1 180 10 -90 .01 90 .5 0\n",
        "# kHz S DB\n1e6 -20 0 20 0 -40 0 -13.9794000867 90\n4.1e6 -20 180 20 -90 -40 90 -6.0205999133 0\n",
        V2 + "[Two-Port Data Order] S21_S12\n[Network Data]\n" + ROWS + "[End]",
        V2 + "[two-port data order] 12_21 ! not 21_12\n[Network Data]\n" + SWAPPED,
        V2 + "[Two-Port Data Order] 21_12\n[Begin Information]\n1 2 3\n[End Information]\n[Network Data]\n" + ROWS,
        OPTIONS + "[Two-Port Data Order] 12_21\n! freq S11 S12 S21 S22\n" + SWAPPED,
    ],
)
def test_every_spelling_gives_the_same_amplifier(read, text):
    network = read(text)
    assert network.f.tolist() == [1e9, 4.1e9]
    np.testing.assert_allclose(network.s, S, atol=1e-10)
    assert np.all(network.z0 == 50)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "empty"),
        (OPTIONS, "no data"),
        (ROWS, "no option line"),
        (ROWS + CLEAN, "line 1: data come before"),
        ("# GHz S RE R 50\n" + ROWS, "line 1: .* not an option line"),
        ("# GHz S RI R 0\n" + ROWS, "positive"),
        (CLEAN + "# MHz S RI R 50\n", "line 4: a second option line"),
        (CLEAN + ROWS, "line 4: .*must rise"),
        (CLEAN + "5 1 0 0 0\n", "line 4: .*cut short"),
        (CLEAN.replace(" 0.2", ""), "line 2: .*9 numbers, but this has 8"),
        (CLEAN.replace("10.0 ", "nan ", 1), "line 2: 'nan'"),
        (CLEAN.replace("10.0 ", "9.91E37 ", 1), "line 2: '9.91E37'"),
        (CLEAN.replace("4.1", "4,100"), "line 3: .*thousands"),
        (CLEAN.replace("0.2", "0.20") + "5 0 0 0 0 0 0 0 1", "middle of the number"),
        (OPTIONS + "1 0 0\n2 0 0\n3 0 0\n", r"named \.s1p"),
        (OPTIONS + "!freq ReS11 ImS11 ReS12 ImS12 ReS21 ImS21 ReS22 ImS22\n" + SWAPPED, "heading puts S12 first"),
        (V2 + "[Network Data]\n" + ROWS, "S21 cannot be told from S12"),
        (V2 + "[Two-Port Data Order] yes\n" + ROWS, "12_21 or 21_12"),
        (V2 + "[Number of Frequencies] 3\n" + ROWS, "is 3, but there are 2"),
        (V2 + "[Reference] 50 50 50\n[Network Data]\n" + ROWS, "3 reference impedances"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_cause(read, text, cause):
    with pytest.raises(InputError, match=f"a.s2p: .*{cause}"):
        read(text)


def test_a_two_port_named_as_a_one_port_is_refused(read):
    with pytest.raises(InputError, match=r"named \.s2p"):
        read(CLEAN, "a.s1p")


def test_ports_are_counted_when_the_name_does_not_say(read):
    np.testing.assert_array_equal(read(CLEAN, "a.s2p.txt").s, S)


def test_a_file_cut_anywhere_in_its_last_row_is_refused(read):
    row = " 1.250E-01 -2.500E-01" * 4
    text = f"{OPTIONS}1{row}\n2{row}\n3{row}"
    assert len(read(text).f) == 3
    for lost in range(1, len(row) + 1):
        with pytest.raises(InputError, match="line 4"):
            read(text[:-lost])


@pytest.mark.parametrize(
    "text", ["# Z RI R 75\n1 2 0\n", "# Y RI R 75\n1 .5 0\n", "[Version] 2.0\n# Z RI R 75\n1 150 0\n"]
)
def test_150_ohms_reflects_a_third_in_75(read, text):
    network = read(text, "a.s1p")
    assert (network.s.item(), network.z0.item()) == (pytest.approx(1 / 3), 75)


@pytest.mark.parametrize("half", ["Lower", "Upper"])
def test_half_a_matrix_is_mirrored(read, half):
    network = read(f"{V2}[Two-Port Data Order] 21_12\n[Matrix Format] {half}\n[Network Data]\n1 .1 0 .7 0 .2 0\n")
    assert network.s.tolist() == [[[0.1, 0.7], [0.7, 0.2]]]


def test_noise_may_start_at_the_last_frequency(read):
    network = read(CLEAN + "4.1 1.5 0.3 40 0.2\n5 1.6 0.3 50 0.2\n")
    assert (network.f.tolist(), network.noise_freq.f.tolist()) == ([1e9, 4.1e9], [4.1e9, 5e9])


def test_a_pickle_is_not_loaded(tmp_path):
    (tmp_path / "a.s2p").write_bytes(pickle.dumps(skrf.Network(f=[1, 2], s=S)))
    with pytest.raises(InputError):
        read_network(tmp_path / "a.s2p")


@given(st.lists(st.tuples(st.integers(0, 200), st.integers(0, 5), st.text("0123456789.,-e#![] \nR", max_size=4))))
def test_damage_gives_a_network_or_an_input_error(tmp_path_factory, edits):
    text = V2 + "[Two-Port Data Order] 21_12\n[Network Data]\n" + ROWS
    for start, length, new in edits:
        text = text[:start] + new + text[start + length :]
    path = tmp_path_factory.getbasetemp() / "damaged.s2p"
    path.write_text(text, encoding="utf-8")
    try:
        assert np.isfinite(read_network(path).s).all()
    except InputError as error:
        assert str(error).startswith(str(path))


@pytest.mark.parametrize("ports", [1, 2, 3, 5])
@pytest.mark.parametrize("form", ["version 1", "version 2", "unequal ports"])
def test_written_files_read_back_bit_for_bit_here_and_in_scikit_rf(tmp_path, ports, form):
    s = np.random.default_rng(0).normal(size=(3, ports, ports, 2)) @ [1, 1j]
    z0 = np.tile(75 + np.arange(ports) * (form == "unequal ports"), (3, 1))
    network = skrf.Network(f=[1e9 / 3, 2_400_123_456.7, 1e11], s=s, z0=z0, comments="a\n1 2 3")
    network.frequency.unit = "GHz"
    hostile = ["x\n# MHz S DB\r1 2 3\u20284 5 6\x00\x1a", "Port Impedance 1 0 1 0", "Gamma 1", "freq S12 S21", "5 µm"]
    path = write_touchstone(network, tmp_path / ("a.ts" if form == "version 2" else f"a.s{ports}p"), hostile)
    theirs = skrf.Network()
    theirs.read_touchstone(path)
    for back in (read_network(path), theirs):
        np.testing.assert_array_equal(back.s, s)
        np.testing.assert_array_equal(back.f, network.f)
        np.testing.assert_array_equal(back.z0, z0)
    assert "5 µm" in read_network(path).comments
    assert network.frequency.unit == "GHz"


@pytest.mark.parametrize("form", ["ri", "ma", "db"])
@pytest.mark.parametrize("ports", [2, 3])
def test_an_amplifier_keeps_its_direction_from_scikit_rf_and_back(tmp_path, ports, form):
    s = np.full((2, ports, ports), 0.1 + 0j)
    s[:, 1, 0], s[:, 0, 1] = 10, 0.01
    skrf.Network(f=[1, 2], f_unit="GHz", s=s).write_touchstone("theirs", tmp_path, form=form)
    ours, back = read_network(tmp_path / f"theirs.s{ports}p"), skrf.Network()
    back.read_touchstone(write_touchstone(ours, tmp_path / f"ours.s{ports}p"))
    for network in (ours, back):
        np.testing.assert_allclose(network.s, s, rtol=1e-12)


def test_s21_is_written_before_s12(tmp_path):
    path = write_touchstone(skrf.Network(f=[1, 2], s=S), tmp_path / "a.s2p")
    row = next(line for line in path.read_text(encoding="utf-8").splitlines() if line[0].isdigit())
    assert [float(word) for word in row.split()] == [1, 0.1, 0, 10, 0, 0.01, 0, 0, 0.2]


@pytest.mark.parametrize(
    ("name", "changes", "cause"),
    [("a.s1p", {}, r"\.s2p"), ("a.s2p", {"z0": 50 + 1j}, "renormalise"), ("a.s2p", {"s": S * np.nan}, "finite")],
)
def test_what_touchstone_cannot_hold_is_refused(tmp_path, name, changes, cause):
    with pytest.raises(InputError, match=cause):
        write_touchstone(skrf.Network(**{"f": [1, 2], "s": S} | changes), tmp_path / name)
    assert not list(tmp_path.iterdir())
