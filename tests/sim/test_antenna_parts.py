import numpy as np
import pytest

from labkit.errors import InputError
from labkit.sim import Simulation
from labkit.sim.parts import kinds
from labkit.sim.parts.antennas import Antenna

PATCH = "width: 11.85 mm, length: 9.05 mm, height: 1.588 mm, permittivity: 2.2"
KINDS = {
    "horn": "gain: 15 dB, swr: 1.5",
    "isotropic": "loss: 1 dB",
    "circular-aperture": "diameter: 0.3 m, edge_taper: 10 dB",
    "pyramidal-horn": "width: 164.9 mm, height: 82.4 mm, apex_h: 179.9 mm, apex_e: 179.9 mm",
    "sectoral-horn": "plane: H, mouth: 12 cm, apex: 20 cm",
    "conical-horn": "diameter: 12 cm, apex: 16 cm, throat: 24 mm",
    "dielectric-rod": "length: 18 cm, diameter: 10 mm, permittivity: 2.5",
    "dielectric-slab": "length: 18 cm, thickness: 3 mm, permittivity: 2.2",
    "corrugated-surface": "length: 18 cm, depth: 3 mm",
    "lens": "diameter: 0.3 m, focal_length: 0.3 m, index: 1.6",
    "metal-plate-lens": "diameter: 0.3 m, focal_length: 0.4 m, spacing: 19 mm, frequency: 10 GHz",
    "paraboloid": "diameter: 0.6 m, focal_length: 0.24 m, blockage: 5 cm",
    "cassegrain": "diameter: 1 m, focal_length: 0.35 m, subreflector: 15 cm, magnification: 4",
    "patch": f"{PATCH}, swr: 1.2",
    "array": f"element: {{type: patch, {PATCH}}}, columns: 8, spacing: 15 mm",
}
FEEDS = ["horn.1", "dut.1"]


def world_with(folder, dut, source="", path=""):
    parts = f"dut: {{{dut}}}, horn: {{type: horn, gain: 20 dB, {source}}}, range: {{far_field: true, {path}}}"
    (folder / "bench.yaml").write_text(f"extends: range\nnoise: false\nparts: {{{parts}}}", encoding="utf-8")
    world = Simulation.load(str(folder / "bench.yaml")).world
    world.axes["positioner"] = lambda time: time
    return world


def link(world, angle_deg=0.0):
    return abs(world.scattering(FEEDS, 10e9, angle_deg)[:, 1, 0]) ** 2


def test_every_kind_is_tried():
    assert {*KINDS, "twin", "pattern-file"} == {name for name, kind in kinds().items() if issubclass(kind, Antenna)}


@pytest.mark.parametrize("kind", KINDS)
def test_a_kind_obeys_friis_and_is_passive_and_reciprocal(tmp_path, kind):
    world = world_with(tmp_path, f"type: {kind}, {KINDS[kind]}")
    s = world.scattering(FEEDS, [10e9, 20e6, 1e9, 6e9, 20e9], 0.0)
    realised = world.parts["dut"].truth.model.gain(10e9) * (1 - abs(s[0, 1, 1]) ** 2)
    assert 10 * np.log10(abs(s[0, 1, 0]) ** 2 / realised) == pytest.approx(20 - 78.47, abs=0.01)
    np.testing.assert_allclose(s[:, 0, 1], s[:, 1, 0], atol=1e-12)
    assert np.linalg.svd(s, compute_uv=False).max() <= 1 + 1e-9


@pytest.mark.parametrize(
    ("source", "dut", "share"),
    [("right", "right", 1), ("right", "left", 0), ("left", "vertical", 0.5), ("horizontal", "vertical", 0)],
)
def test_polarisations_couple(tmp_path, source, dut, share):
    matched = link(world_with(tmp_path, "type: isotropic"))
    world = world_with(tmp_path, f"type: isotropic, polarisation: {dut}", f"polarisation: {source}")
    assert link(world) / matched == pytest.approx(share, abs=1e-12)


@pytest.mark.parametrize("axis", ["roll_table", "source_roll_table"])
def test_a_roll_gives_malus_law(tmp_path, axis):
    level = link(world_with(tmp_path, "type: isotropic", path=f"turntable: null, {axis}: positioner"), [0, 30, 60, 90])
    assert level / level[0] == pytest.approx([1, 0.75, 0.25, 0], abs=1e-12)


@pytest.mark.parametrize(
    ("steer", "path"), [("azimuth", ""), ("elevation", "turntable: null, elevation_table: positioner")]
)
def test_a_steered_beam_is_found_at_its_angle(tmp_path, steer, path):
    world = world_with(tmp_path, f"type: array, columns: 4, rows: 4, spacing: 15 mm, steer_{steer}: 20", path=path)
    assert link(world, np.arange(-90, 90)).argmax() - 90 == 20


def test_a_horn_below_cutoff_reflects_everything(tmp_path):
    world = world_with(tmp_path, f"type: pyramidal-horn, {KINDS['pyramidal-horn']}")
    np.testing.assert_allclose(abs(world.scattering(FEEDS, [10e6, 6.5e9], 0.0)[:, 1]), [[0, 1], [0, 1]], atol=1e-7)


@pytest.mark.parametrize(
    ("dut", "cause"),
    [
        ("type: array, columns: 2, spacing: 1 cm, element: {type: load}", "not an antenna"),
        ("type: sectoral-horn, plane: H, mouth: 1 cm, apex: 1 m", "smaller than its guide"),
    ],
)
def test_an_impossible_antenna_is_refused_with_its_place(tmp_path, dut, cause):
    with pytest.raises(InputError, match=f"dut.*{cause}"):
        world_with(tmp_path, dut)
