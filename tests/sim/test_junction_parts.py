"""Every kind of junction, loaded from YAML."""

import numpy as np
import pytest
from support.simulated import load

from labkit.errors import InputError
from labkit.sim.parts import kinds

PARTS = [
    "iris, width: 10 mm",
    "iris, height: 4 mm",
    "iris, width: 16 mm, height: 3 mm",
    "iris, diameter: 6 mm",
    "post, diameter: 1 mm",
    "screw, depth: 4 mm, length: 50 mm, position: 12 mm",
    "iris-filter, frequency: 10 GHz, bandwidth: 300 MHz, order: 5",
    "launcher",
    "launcher, guide: WR-62",
    "flange",
    "flange, choke: 9.4 GHz",
    "load, resistance: 75 ohm, reactance: -20 ohm",
    "sliding-short, position: 7 mm, choke: 10 GHz",
    "sliding-load, position: 7 mm",
    "rotary-vane, angle: 30 deg",
    "flap-attenuator, depth: 3 mm",
    "phase-shifter, phase: 90 deg",
    "vane-phase-shifter, offset: 5 mm",
    "slab-phase-shifter, travel: 10 mm",
    "stub-tuner, stubs: [5 mm, 12 mm, 0 mm]",
    "eh-tuner, e_position: 3 mm, h_position: 11 mm",
    "quarter-wave-transformer, frequency: 10 GHz, resistance: 100 ohm, sections: 2",
    "tee, plane: E, matched: true",
    "y-junction",
    "magic-tee",
    "variable-coupler, phase: 40 deg",
    "hybrid-branching-filter, frequency: 10 GHz",
    "hybrid-ring, frequency: 10 GHz",
    "hole-coupler, coupling: 10 dB",
    "circulator, ways: 4",
    "circulator-branching-filter, frequency: 10 GHz, bandwidth: 100 MHz",
]


def scattering(folder, part, f, **options):
    world = load(folder, f"parts: {{p: {{type: {part}}}}}", **options).world
    return world.scattering(list(world.ports), f)


def db(x):
    return -20 * np.log10(np.abs(x))


def test_the_list_has_every_kind():
    ours = {name for name, kind in kinds().items() if kind.__module__.startswith("labkit.sim.parts.junctions")}
    assert ours <= {part.split(",")[0] for part in PARTS}


@pytest.mark.parametrize("seed, part", list(enumerate(PARTS)))
def test_a_part_is_finite_and_passive_everywhere_and_reciprocal_without_ferrite(tmp_path, seed, part):
    f = np.r_[0, 299_792_458 / 45.72e-3, 20e9, np.linspace(1e7, 26.5e9, 200)]
    s = scattering(tmp_path, part, f, seed=seed)
    assert np.linalg.svd(s, compute_uv=False).max() < 1 + 1e-9
    assert np.allclose(s, s.transpose(0, 2, 1)) != part.startswith("circulator")


@pytest.mark.parametrize("part", [part for part in PARTS if "branching" in part])
def test_a_branching_filter_drops_its_channel_and_passes_the_rest(tmp_path, part):
    channel, other = db(scattering(tmp_path, part, [10e9, 11e9])[:, :, 0])
    assert channel[1] < 1 and channel[2] > 12
    assert other[2] < 1 and other[1] > 15


def test_the_phase_shifter_adds_its_lag_and_the_vane_none(tmp_path):
    def moved(part, setting):
        before, after = (scattering(tmp_path, f"{part}, {setting}: {x} deg", [9e9, 12e9])[:, 1, 0] for x in (0, 60))
        return after / before

    assert moved("phase-shifter", "phase") == pytest.approx(np.exp(-1j * np.pi / 3))
    assert moved("rotary-vane", "angle") == pytest.approx(0.25, abs=1e-4)


@pytest.mark.parametrize(
    "part, words",
    [
        ("iris", "needs a 'width'"),
        ("iris, width: 30 mm", "below 22.86 mm"),
        ("screw, depth: 1 mm, position: 5 mm", "beyond"),
        ("rotary-vane, guide: WR-91", "WR-91"),
        ("flap-attenuator, depth: 11 mm", "within"),
        ("iris-filter, frequency: 10 MHz, bandwidth: 1 MHz", "single-mode"),
    ],
)
def test_a_wrong_part_is_refused_on_loading_with_its_place(tmp_path, part, words):
    with pytest.raises(InputError, match=rf"parts\.p.*{words}"):
        load(tmp_path, f"parts: {{p: {{type: {part}}}}}")
