import random

import numpy as np
import pytest

from labkit.errors import InputError
from labkit.formats.patterns import Pattern, PatternCut, read_pattern, write_msi

HEAD = "NAME a b\nFREQUENCY 900\nGAIN 10 dBd\n"
MSI = HEAD + "HORIZONTAL 4\n0 0\n90 10.5\n180 30\n270 12\nVERTICAL 4\n0 1\n7.5 0\n180 30\n350 9\n"
CSV = "Angle (deg),Gain (dBi),Cross (dBi)\n0,12.15,-20\n90,1.65,-21\n180,-17.85,-22\n270,0.15,-23\n"


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "p.txt").write_text(text, encoding="utf-8")
        return read_pattern(tmp_path / "p.txt", **options)

    return read


def levels(cut):
    return dict(zip(cut.angle_deg.tolist(), cut.level_db.round(9).tolist(), strict=True))


@pytest.mark.parametrize(
    "text",
    [
        MSI,
        MSI.lower(),
        MSI.replace(" ", ";").replace(".", ","),
        MSI.replace(" ", ","),
        MSI.replace("10 dBd", "12.15dBi"),
        MSI.replace("10 dBd", "10"),
        MSI.replace("900", "0.9 GHz").replace("TAL 4", "TAL"),
        MSI.replace("TAL 4", "TAL 5").replace("270 12", "270 12\n360 0"),
        HEAD + "VERTICAL 4\n0 -1\n7.5 0\n180 -30\n-10 -9\nHORIZONTAL 4\n0 0\n90 -10.5\n180 -30\n270 -12",
    ],
)
def test_msi_however_it_is_spelled(read, text):
    pattern = read(text)
    assert (pattern.gain_dbi, pattern.frequency_hz) == (pytest.approx(12.15), 9e8)
    assert levels(pattern.horizontal) == {-90: -12, 0: 0, 90: -10.5, 180: -30}
    assert levels(pattern.vertical) == {-7.5: 0, 0: -1, 10: -9, 180: -30}


@pytest.mark.parametrize(
    ("text", "options", "gain"),
    [
        (CSV, {}, 12.15),
        ("az;gain dBd\n0;10\n90;-0,5\n180;-20\n270;-2", {}, 12.15),
        ("Angle,Attenuation\n0,0\n90,10.5\n180,30\n270,12", {}, None),
        ("0 0\n90 10.5\n180 30\n270 12", {"values": "attenuation"}, None),
        ("Phi [deg],Theta [deg],Level [dBm]\n0,0,-20\n0,90,-30.5\n0,180,-50\n0,-90,-32", {}, None),
        ("f (GHz),angle,level\n1,0,0\n1,90,-10.5\n1,180,-30\n1,270,-12\n2,0,-1", {"frequency_hz": 1e9}, None),
        ("Azimuth,H (dB),V (dB)\n0,-9,0\n90,-9,-10.5\n180,-9,-30\n270,-9,-12", {"column": "V"}, None),
    ],
)
def test_tables(read, text, options, gain):
    pattern = read(text, **options)
    assert levels(pattern.horizontal) == {-90: -12, 0: 0, 90: -10.5, 180: -30}
    assert pattern.gain_dbi == pytest.approx(gain)
    assert pattern.vertical is None


def test_cross_polar_linear_values_and_partial_cuts(read):
    assert read(CSV).horizontal.cross_db == pytest.approx([-35.15, -32.15, -33.15, -34.15])
    text = "angle,e\n170,0.2\n180,2\n190,0.02"
    assert levels(read(text, values="field").horizontal) == {170: -20, 180: 0, 190: -40}
    assert levels(read(text, values="power").horizontal) == {170: -10, 180: 0, 190: -20}


@pytest.mark.parametrize(("vertical", "peak"), [("up", 80), ("down", -80), ("zenith", 10)])
def test_the_vertical_cuts_direction(read, vertical, peak):
    cut = read("Angle,Horizontal,Vertical\n0,0,-9\n80,-3,0\n160,-9,-20", vertical=vertical).vertical
    assert cut.angle_deg[cut.level_db.argmax()] == peak


@pytest.mark.parametrize(
    ("text", "cure"),
    [
        (MSI.replace("dBd", "dB"), "--gain-unit"),
        (MSI.replace("90 10.5", "90 -10.5"), "--values"),
        (MSI[:-6], "cut short"),
        (MSI + MSI, "second HORIZONTAL"),
        (MSI.replace("90 10.5", "90 x"), "line 6"),
        (MSI.replace("90 10.5", "0 10.5"), "different values"),
        ("0 0\n90 10.5\n180 30", "--values"),
        ("angle,level\n0,1\n90,0.5\n180,0.1", "--values"),
        ("Angle,Horizontal,Vertical\n0,0,-9\n80,-3,0\n160,-9,-20", "--vertical"),
        ("Azimuth,H (dB),V (dB)\n0,-9,0\n90,-9,-1\n180,-9,-30", "--column"),
        ("f (GHz),angle,level\n1,0,0\n2,0,-1", "--frequency"),
        ("angle,level\n0,0\n1.571,-3\n3.142,-9", "radians"),
        ("theta,phi,gain (dBi)\n0,0,1\n0,90,1\n90,0,2\n90,90,3", "one cut"),
    ],
)
def test_what_is_ambiguous_or_damaged_is_refused(read, text, cure):
    with pytest.raises(InputError, match=cure):
        read(text)


@pytest.mark.parametrize(
    ("name", "gain", "azimuth", "elevation", "peak"),
    [
        ("amphenol-b800a065-0e.pln", 15.75, 0, 0, 0),
        ("huawei-amb4520-05t.msi", 19.1, 32, -5, 0),
        ("galtronics-lte-l.txt", 3.43, -49, -20, -1.56),
    ],
)
def test_makers_files(shared_data, name, gain, azimuth, elevation, peak):
    pattern = read_pattern(shared_data / "antenna" / name)
    across, up = levels(pattern.horizontal), levels(pattern.vertical)
    assert pattern.gain_dbi == pytest.approx(gain)
    assert across[azimuth] == max(across.values()) == pytest.approx(peak, abs=0.05)
    assert up[elevation] == max(up.values())
    assert bool(pattern.warnings) == bool(peak)


def test_writing_keeps_every_digit_and_text_stays_text(tmp_path):
    rng = np.random.default_rng(1)
    cut = PatternCut(np.linspace(-179, 179, 50) + rng.random(50), -40 * rng.random(50))
    path = write_msi(Pattern(cut, cut, np.pi, 1234567890.125, "a\nGAIN 3", {"COMMENT": "x\ny"}), tmp_path / "a.msi")
    back = read_pattern(path)
    assert (back.gain_dbi, back.name, back.header["COMMENT"]) == (np.pi, "a GAIN 3", "x\ny")
    assert back.frequency_hz == pytest.approx(1234567890.125, rel=1e-15)
    for each in (back.horizontal, back.vertical):
        assert np.array_equal(each.level_db, cut.level_db)
        assert each.angle_deg == pytest.approx(cut.angle_deg, abs=1e-13)


def damaged(rng):
    text = rng.choice([MSI, CSV])
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(text))
        piece = rng.choice([*'\n\t ,;.-"#e09', "", "nan", "1e999", "999", "VERTICAL 0\n", "dBi", "\0"])
        text = text[:at] + piece + text[at + rng.choice([0, 1, 5]) :]
    return text


def test_damage_gives_a_sound_pattern_or_a_clear_error(read, seed=1, cases=150):
    rng = random.Random(seed)
    for _ in range(cases):
        try:
            pattern = read(damaged(rng))
        except InputError:
            continue
        cuts = [cut for cut in (pattern.horizontal, pattern.vertical) if cut]
        assert cuts
        assert all(np.isfinite(cut.level_db).all() and (np.diff(cut.angle_deg) > 0).all() for cut in cuts)
