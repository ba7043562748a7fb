"""The range's imperfections, against published values and plain sums over the apertures."""

import numpy as np
import pytest
from scipy.special import j1
from support.simulated import load

from labkit.errors import InputError
from labkit.sim import Simulation

F = 10e9
WAVELENGTH = 299792458 / F
K = 2 * np.pi / WAVELENGTH
FAR = 2 * 0.3**2 / WAVELENGTH
FEEDS = ["horn.1", "dut.1"]
POINT = "type: isotropic"
DISC = "type: circular-aperture, diameter: 0.3 m"
HORN = "type: pyramidal-horn, width: 0.165 m, height: 0.082 m, apex_h: 0.18 m, apex_e: 0.18 m"


def world_with(folder, path="", dut=DISC, source=POINT, **options):
    text = f"extends: range\nparts: {{dut: {{{dut}}}, horn: {{{source}}}, range: {{{path}}}}}"
    world = load(folder, text, **{"noise": False} | options).world
    world.axes["positioner"] = lambda time: time
    return world


def link(world, angle_deg=0.0, f=F):
    return world.scattering(FEEDS, f, angle_deg)[:, 1, 0]


def db(field):
    return 20 * np.log10(abs(field))


def disc(angle_deg):
    u = K * 0.15 * np.sin(np.radians(angle_deg)) + 1e-12
    return 2 * j1(u) / u * np.cos(np.radians(angle_deg) / 2) ** 2


def patches(width, height, lit, count):
    """Return x, y and the field of small patches of an aperture."""
    steps = (np.arange(count) + 0.5) / count - 0.5
    x, y = (each.ravel() for each in np.meshgrid(steps * width, steps * height))
    return x, y, lit(x, y) + 0j


def rings(count, edge=1.0):
    r, turn = np.meshgrid((np.arange(count) + 0.5) / count, np.arange(32) * np.pi / 16)
    return [each.ravel() for each in (0.15 * r * np.cos(turn), 0.15 * r * np.sin(turn), r * (1 - (1 - edge) * r**2))]


def horn_mouth(count):
    return patches(
        0.165, 0.082, lambda x, y: np.cos(np.pi * x / 0.165) * np.exp(-0.5j * K * (x**2 + y**2) / 0.18), count
    )


def summed(aperture, distance, angle_deg):
    """Return the field at a point, by each patch's exact path, over that far away on the axis."""
    x, y, field = aperture
    angle = np.radians(angle_deg)[:, None]
    path = np.sqrt((distance * np.sin(angle) - x) ** 2 + y**2 + (distance * np.cos(angle)) ** 2)
    return (field * np.exp(-1j * K * (path - distance)) * distance / path).sum(axis=1) / field.sum()


def test_a_uniform_disc_at_the_far_field_distance_has_the_published_loss_and_null(tmp_path):
    angle = np.arange(0, 12, 0.02)
    near = db(link(world_with(tmp_path, f"distance: {FAR}"), angle))
    far = db(link(world_with(tmp_path, f"distance: {FAR}, far_field: true"), angle))
    assert near[0] - far[0] == pytest.approx(db(np.sinc(1 / 16)), abs=1e-4)  # Silver's on-axis law: 0.06 dB
    assert near[angle < 8].min() - near[0] > -35 > -55 > far[angle < 8].min() - far[0]
    assert 0.1 < (near[angle > 7.5].max() - near[0]) - (far[angle > 7.5].max() - far[0]) < 0.4


def test_a_uniform_line_at_the_far_field_distance_has_the_published_figures(tmp_path):
    """For an edge phase of 22.5°, the published loss is 0.06 dB; to first order the null fills to 2β/π²."""
    line = f"type: array, columns: 60, spacing: {0.3 / 60}"
    angle = np.arange(0, 7, 0.02)
    near = db(link(world_with(tmp_path, f"distance: {FAR}", line), angle))
    far = db(link(world_with(tmp_path, f"distance: {FAR}, far_field: true", line)))
    assert near[0] - far[0] == pytest.approx(-0.06, abs=0.002)
    assert near.min() - near[0] == pytest.approx(db(np.pi / 8 * 2 / np.pi**2), abs=0.2)


@pytest.mark.parametrize(
    ("dut", "aperture", "distance"),
    [(DISC, rings(60), FAR / 4), (f"{DISC}, edge_taper: 20 dB", rings(60, 0.1), FAR / 2), (HORN, horn_mouth(40), 1.2)],
    ids=["uniform", "tapered", "horn"],
)
def test_a_short_range_gives_the_sum_over_the_aperture(tmp_path, dut, aperture, distance):
    angle = np.arange(0, 15, 0.5)
    near = link(world_with(tmp_path, f"distance: {distance}", dut), angle)
    far = link(world_with(tmp_path, f"distance: {distance}, far_field: true", dut))
    expected = summed(aperture, distance, angle) * np.cos(np.radians(angle) / 2) ** 2
    assert near / far == pytest.approx(expected, abs=0.008)


def test_a_steered_array_looks_shorter_from_aside(tmp_path):
    line = "type: array, columns: 16, spacing: 15 mm, steer_azimuth: 40"
    x, angle = (np.arange(16) - 7.5) * 0.015, np.arange(20, 60.0)
    near = link(world_with(tmp_path, "distance: 2 m", line), angle)
    expected = summed((x, 0 * x, np.exp(-1j * K * x * np.sin(np.radians(40)))), 2.0, angle)
    assert near / near[20] == pytest.approx(expected / expected[20], abs=0.02)


@pytest.mark.parametrize(
    ("kind", "aperture", "distance"), [(DISC, rings(20), FAR), (HORN, horn_mouth(24), 2.0)], ids=["discs", "horns"]
)
def test_two_apertures_couple_as_the_double_sum_says(tmp_path, kind, aperture, distance):
    x, y, field = aperture
    path = np.sqrt(distance**2 + (x[:, None] - x) ** 2 + (y[:, None] - y) ** 2)
    expected = field @ np.exp(-1j * K * (path - distance)) @ field / field.sum() ** 2
    near, far = (
        link(world_with(tmp_path, f"distance: {distance}, far_field: {on}", kind, kind)) for on in (False, True)
    )
    assert db(near / far) == pytest.approx(db(expected), abs=0.01)
    assert db(expected) < -0.3


def test_a_wall_comes_late_from_its_own_angle_at_its_stated_level(tmp_path):
    angle, f = np.arange(-60, 61.0), F + np.arange(3) * 1e6
    clean = world_with(tmp_path, "far_field: true")
    wall = world_with(tmp_path, "far_field: true, wall_level: -25 dB, wall_angle: 40, wall_path: 23 m")
    stray = (link(wall, angle) - link(clean, angle)) / link(clean)
    assert abs(stray) == pytest.approx(10 ** (-25 / 20) * abs(disc(angle - 40)), abs=1e-4)
    ratio = (link(wall, 40, f) - link(clean, 40, f)) / link(clean, 0, f)
    assert -np.diff(np.unwrap(np.angle(ratio))) / (2 * np.pi * 1e6) == pytest.approx(3 / 299792458, rel=1e-4)


@pytest.mark.parametrize(("polarisation", "sign"), [("vertical", -1), ("horizontal", 1)])
def test_a_metal_wall_acts_as_the_sources_image(tmp_path, polarisation, sign):
    antennas = f"{POINT}, polarisation: {polarisation}", f"type: horn, gain: 10 dB, polarisation: {polarisation}"
    wall = world_with(tmp_path, "wall_reflection: 0 dB", *antennas)
    path = np.hypot(20, 20 * np.tan(np.pi / 6))
    image = sign * np.cos(np.pi / 12) ** 9 * 20 / path * np.exp(-1j * K * (path - 20))
    assert link(wall) / link(world_with(tmp_path, "", *antennas)) == pytest.approx(1 + image, abs=1e-6)


def test_a_wall_that_the_antenna_faces_turns_in_polarisation_as_the_table_tilts(tmp_path):
    """Turned by 90°, the antenna looks along the tilting axis, so a tilt is a roll: Malus's law."""
    path = "wall_level: 0 dB, wall_angle: 90, wall_path: 30 m, elevation: {}"
    upright, tilted = (link(world_with(tmp_path, path.format(tilt), "type: horn, gain: 25 dB"), 90) for tilt in (0, 60))
    assert tilted / upright == pytest.approx(0.5, abs=1e-6)


def test_misalignment_moves_the_beam_and_costs_level(tmp_path):
    angle = np.arange(-10, 11.0)
    true = link(world_with(tmp_path, "far_field: true", source=DISC))
    askew = link(world_with(tmp_path, "far_field: true, boresight: 3, source_elevation: 2", source=DISC), angle)
    assert askew / true == pytest.approx(disc(angle - 3) * disc(2), abs=1e-5)


def test_an_antenna_ahead_of_its_axis_swings_away(tmp_path):
    world = world_with(tmp_path, "offset: 1 m", POINT)
    path = np.array([20, np.hypot(21, 1), 22])
    assert link(world, [0, 90, 180]) / link(world) == pytest.approx(20 / path * np.exp(-1j * K * (path - 20)), abs=1e-6)


def test_leakage_is_a_floor_under_a_crossed_pair(tmp_path):
    world = world_with(tmp_path, "leakage: -90 dB", f"{DISC}, roll: 90")
    assert db(link(world, [0, 50])) == pytest.approx(-90, abs=1e-6)


def test_an_eccentric_scale_stays_within_its_limit(tmp_path):
    angle = np.arange(-180, 180.0, 5)
    world = world_with(tmp_path, "angle_error: 0.2", POINT, noise=True)
    error = world.parts["range"].truth._azimuth(angle) - angle
    assert (error.min(), error.max()) == pytest.approx((-0.2, 0.2), abs=1e-3)


def test_a_sweep_follows_every_change_of_the_bench():
    bench = Simulation.load("range", seed=1)
    world, f, ports = bench.world, np.linspace(9e9, 11e9, 3), ["vna.1", "vna.2"]
    for connect, adjust in [
        ({"vna.1": "home:source.1", "vna.2": "home:analyzer.1"}, {}),
        ({}, {"cable.loss": "5 dB", "dut.swr": 2}),
        ({"twin.1": "home:horn.1", "twin.2": "range.1"}, {}),
        ({}, {"dut.diameter": 0.2, "range.distance": 1}),
        ({"dut.2": None}, {}),
    ]:
        bench.operate(connect, adjust)
        whole = world._seen(("coupler.1", "cable.2"), f, np.zeros(3), None)
        np.testing.assert_allclose(world.scattering(ports, f), whole, atol=1e-12)
    assert world.parts["twin"].truth.model.diameter_m == 0.2


def test_a_pattern_file_is_drawn_back_in_both_planes(tmp_path):
    turn = np.arange(360)
    signed = (turn + 180) % 360 - 180
    flat, upright = np.minimum(12 * (signed / 65) ** 2, 25), np.minimum(12 * ((signed - 4) / 10) ** 2, 30)
    lines = ["NAME panel", "FREQUENCY 10000", "GAIN 15 dBd"]
    for name, cut in ("HORIZONTAL", flat), ("VERTICAL", upright):
        lines += [f"{name} 360", *(f"{at} {down:.4f}" for at, down in zip(turn, cut, strict=True))]
    (tmp_path / "panel.msi").write_text("\n".join(lines), encoding="utf-8")
    panel, isotropic = "type: pattern-file, file: panel.msi", link(world_with(tmp_path, "", POINT))
    gain = db(link(world_with(tmp_path, "", panel), signed) / isotropic)
    assert gain == pytest.approx(17.15 - upright[0] - flat, abs=1e-3)
    up = np.arange(-80, 81)  # the file counts downwards
    gain = db(link(world_with(tmp_path, "turntable: null, elevation_table: positioner", panel), up) / isotropic)
    assert gain == pytest.approx(17.15 - upright[-up], abs=1e-3)


def test_a_table_of_levels_needs_a_gain(tmp_path):
    (tmp_path / "cut.csv").write_text("Angle (deg),Level (dB)\n-20,-12\n-10,-3\n0,0\n10,-4\n20,-15\n", encoding="utf-8")
    with pytest.raises(InputError, match="states no gain"):
        world_with(tmp_path, dut="type: pattern-file, file: cut.csv")
    world = world_with(tmp_path, dut="type: pattern-file, file: cut.csv, gain: 20 dB")
    assert db(link(world, [0, 5, -10, 120]) / link(world_with(tmp_path, "", POINT))) == pytest.approx([20, 18, 17, 5])


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("wall_level: -25, wall_reflection: -3", "not both"),
        ("wall_angle: 20", "needs its strength"),
        ("wall_level: 25", "wall_level"),
        ("wall_level: -25, wall_angle: 120", "give wall_path"),
        ("wall_level: -25, wall_path: 3 m", "longer than the distance"),
        ("offset: 15 m", "half the distance"),
    ],
)
def test_an_impossible_range_is_refused(tmp_path, path, cause):
    with pytest.raises(InputError, match=f"range.*{cause}"):
        world_with(tmp_path, path)
