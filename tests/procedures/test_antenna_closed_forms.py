"""Antennas measured through the drivers, against textbook patterns that owe nothing to `labkit.theory`."""

import numpy as np
import pytest
from scipy.special import fresnel, j0

import labkit

WAVELENGTH = 299792458 / 10e9
K = 2 * np.pi / WAVELENGTH
PATCH = "type: patch, width: 11.85 mm, length: 9.05 mm, height: 1.588 mm, permittivity: 2.2"


def huygens(angle):
    return (1 + np.cos(angle)) / 2


def flared(along, mouth, apex):
    root = np.sqrt(1 / (np.pi * K * apex))
    (s1, c1), (s2, c2) = (fresnel(root * (side * K * mouth / 2 - along * apex)) for side in (-1, 1))
    return np.exp(0.5j * along**2 * apex / K) * (c2 - c1 - 1j * (s2 - s1))


def horn_h_plane(angle):
    mouth = 5.5 * WAVELENGTH
    halves = (flared(K * np.sin(angle) + side * np.pi / mouth, mouth, 6 * WAVELENGTH) for side in (-1, 1))
    return huygens(angle) * sum(halves)


def horn_e_plane(angle):
    return huygens(angle) * flared(K * np.sin(angle), 2.75 * WAVELENGTH, 6 * WAVELENGTH)


def patch_h_plane(angle):
    return np.cos(angle) * np.sinc(11.85e-3 * np.sin(angle) / WAVELENGTH)


def dish(angle):
    """A feed of cos^N(ψ/2) lights the aperture by cos^(N+2)(ψ/2), with ρ = 2f·tan(ψ/2)."""
    rho = (np.arange(100) + 0.5) * 0.15 / 100
    order = np.log(10 ** (-10 / 20)) / np.log(np.cos(np.arctan(0.15 / 0.24)))
    lit = np.cos(np.arctan(rho / 0.24)) ** (order + 2)
    return huygens(angle) * (j0(K * np.sin(angle)[:, None] * rho) @ (lit * rho))


def steered(angle):
    half = K * 0.015 * (np.sin(angle) - np.sin(np.radians(20))) / 2 + 1e-9
    return patch_h_plane(angle) * np.sin(8 * half) / np.sin(half)


def figures(pattern, start, stop):
    angle = np.arange(start, stop, 0.004)
    level = 20 * np.log10(abs(pattern(np.radians(angle))))
    level, top = level - level.max(), level.argmax()
    lobes = np.flatnonzero((level[1:-1] > level[:-2]) & (level[1:-1] >= level[2:])) + 1
    return {
        "peak_direction": angle[top],
        "beamwidth": np.ptp(angle[level > -3.0103]),
        "beamwidth_10db": np.ptp(angle[level > -10]),
        "sidelobe_level": max(level[lobes[lobes != top]], default=None),
    }


def measure(folder, dut, span, distance=60, aperture=0.3, **parameters):
    parts = f"dut: {{{dut}}}, range: {{distance: {distance}, tolerance: {{distance: 0}}}}"
    text = f"extends: range\nparts: {{{parts}}}\nbench: {{range: {{distance: {distance}, aperture: {aperture}}}}}"
    (folder / "range.yaml").write_text(text, encoding="utf-8")
    parameters |= dict(zip(("start", "stop", "step"), span, strict=True))
    return labkit.run_procedure("antenna-pattern", f"sim:{folder / 'range.yaml'}", out=folder, power=10, **parameters)


HORN = "type: pyramidal-horn, width: 164.886 mm, height: 82.443 mm, apex_h: 179.875 mm, apex_e: 179.875 mm"
CASES = {
    "horn, H plane": (HORN, horn_h_plane, (-36, 36, 3), {}),
    "horn, E plane": (HORN, horn_e_plane, (-60, 60, 3), {"cut": "elevation"}),
    "patch": (PATCH, patch_h_plane, (-80, 80, 8), {"receiver": "power-meter", "distance": 3, "aperture": 0.02}),
    "dish": ("type: paraboloid, diameter: 0.3 m, focal_length: 0.12 m", dish, (-15, 15, 0.75), {}),
    "array": (
        f"type: array, element: {{{PATCH}}}, columns: 8, spacing: 15 mm, steer_azimuth: 20",
        steered,
        (-16, 56, 2),
        {"receiver": "vna", "azimuth": 20, "if_bandwidth": 10},
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_the_measured_figures_are_the_textbooks(tmp_path, name):
    dut, pattern, span, parameters = CASES[name]
    run = measure(tmp_path, dut, span, **parameters)
    expected = figures(pattern, *span[:2])
    width = expected["beamwidth"]
    limits = {
        "peak_direction": width / 100,
        "beamwidth": width / 100,
        "beamwidth_10db": width / 100,
        "sidelobe_level": 0.2,
    }
    for figure, value in expected.items():
        wanted = value if value is None else pytest.approx(value, abs=limits[figure])
        assert run.results[figure].value == wanted, figure


def test_too_short_a_range_warns_and_fills_the_nulls_as_it_should(tmp_path):
    """At D²/λ the rim lags by 45°, which fills the null at 7° to -21 dB."""
    run = measure(tmp_path, "diameter: 0.3 m", (-12, 12, 0.5), distance=0.3**2 / WAVELENGTH)
    assert any("far field" in warning and "nulls" in warning for warning in run.warnings)

    r, angle = (np.arange(200) + 0.5) / 200, np.radians(np.arange(0, 11, 0.01))
    field = huygens(angle) * (j0(K * 0.15 * np.sin(angle)[:, None] * r) @ (r * np.exp(-0.25j * np.pi * r**2)))
    level = 20 * np.log10(abs(field / field[0]))
    null = level[:850].argmin()
    for side in (-1, 1):
        near_null = abs(run.arrays["angle"] - 7 * side) < 1.2
        assert run.arrays["pattern"][near_null].min() == pytest.approx(level[null], abs=0.1)
    assert run.results["sidelobe_level"].value == pytest.approx(level[null:].max(), abs=0.1)
