import numpy as np
import pytest
import yaml
from pytest import approx

from labkit.errors import InputError
from labkit.sim.parts import Site, make_part
from labkit.sim.world import World

BOARD = "height: 0.635 mm, permittivity: 9.8"
PARTS = [
    "type: waveguide, length: 10 cm",
    "type: waveguide, guide: WG18, length: 5 mm, permittivity: 2.1",
    "type: circular-waveguide, diameter: 1 in, length: 10 cm",
    "type: coax, inner_diameter: 1 mm, outer_diameter: 5 mm, permittivity: 2.1, length: 1 m",
    f"type: microstrip, impedance: 70 ohm, thickness: 5 um, length: 2 cm, {BOARD}",
    "type: stripline, width: 1 mm, spacing: 2 mm, permittivity: 2.2, length: 2 cm",
    f"type: coplanar, impedance: 50, gap: 0.2 mm, backed: true, length: 2 cm, {BOARD}",
    f"type: slotline, width: 0.2 mm, length: 2 cm, {BOARD}",
    f"type: stepped-microstrip, sections: [{{width: 2 mm, length: 3 mm}}, {{width: 0.1 mm, length: 3 mm}}], {BOARD}",
]


def scattering(text, f):
    part = make_part(yaml.safe_load(f"{{{text}}}"), Site(World(), "part"), "part")
    f = np.asarray(f, dtype=float)
    return part.scattering(f, 0 * f)


@pytest.mark.parametrize("text", PARTS)
def test_lines_are_reciprocal_and_passive_at_any_frequency_and_lossless_when_perfect(text):
    rng = np.random.default_rng(3)
    s = scattering(f"{text}, metal: brass, loss_tangent: 0.01", [0, 10e6, *10 ** rng.uniform(6, 11.5, 200)])
    assert s == approx(s.transpose(0, 2, 1))
    assert np.linalg.svd(s, compute_uv=False).max() <= 1 + 1e-9
    s = scattering(f"{text}, metal: perfect", rng.uniform(10e9, 18e9, 50))
    assert np.linalg.svd(s, compute_uv=False) == approx(1)


def test_a_guide_is_matched_and_stops_what_is_below_cutoff():
    s = scattering("type: waveguide, length: 1 m", [10e9, 5e9])
    assert 20 * np.log10(abs(s[0, 1, 0])) == approx(-0.1084, abs=5e-5)
    assert abs(s[1, 1, 0]) < 1e-30
    assert not s[:, 0, 0].any()


def test_a_quarter_wave_of_filling_reflects_as_the_impedances_give():
    empty, filled = (np.sqrt(e - (6.55714 / 10) ** 2) for e in (1, 2.5))
    s = scattering(f"type: waveguide, metal: perfect, permittivity: 2.5, length: {0.0299792458 / filled / 4}", [10e9])
    assert s[0, 0, 0] == approx((empty**2 - filled**2) / (empty**2 + filled**2), abs=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("type: waveguide, guide: WR-91, length: 1", "part: unknown guide 'WR-91'"),
        ("type: waveguide, metal: wood, length: 1", "part: metal: 'wood' is no known metal"),
        (f"type: microstrip, length: 1, {BOARD}", "either 'width' or 'impedance'"),
        (f"type: microstrip, length: 1, width: 1.5, {BOARD}", "the width over the height"),
        ("type: stripline, length: 1, width: 1 mm, spacing: 2 mm", "'permittivity' is missing"),
    ],
)
def test_a_wrong_line_is_refused_when_it_is_loaded(text, cause):
    with pytest.raises(InputError, match=cause):
        scattering(text, [])
