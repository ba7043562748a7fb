"""Every method, against error boxes whose readings come from solving their flow graph."""

import re
from dataclasses import replace

import numpy as np
import pytest
from scipy.constants import c

from labkit.analysis.calibration.kit import Kit
from labkit.analysis.calibration.methods import (
    ISOLATION,
    METHODS,
    Connection,
    Standards,
    connections,
    join_flipped,
    solve,
)
from labkit.errors import InputError, MeasurementError

F = np.linspace(2e9, 15e9, 14)
AMPLIFIER = np.array([[0.3, 0.01j], [10, -0.4j]])
SHORT, OPEN, LOAD, THRU = {"delay": 30e-12}, {"delay": 28e-12, "capacitance": [50e-15]}, {}, {"delay": 17e-12}
LINES = {"line": {"delay": 45e-12}, "line-2": {"delay": 110e-12}}


def kit(**changes):
    return Kit(name="test", standards={"short": SHORT, "open": OPEN, "load": LOAD, "thru": THRU} | LINES | changes)


class Vna:
    """Two non-reciprocal error boxes behind long cables, a switch and leakage. `size` 0 makes it perfect."""

    def __init__(self, f=F, *, size=1.0, noise=0.0, cable_s=20e-9, leak=0.0, seed=0):
        self.f, self.noise, self.random = f, noise, np.random.default_rng(seed)

        def term(magnitude, delay_s):
            turns = self.random.random(2) + np.outer(f, delay_s * self.random.uniform(0.5, 1, 2))
            return magnitude * np.exp(-2j * np.pi * turns * size)

        self.directivity, self.match, self.switch = (term(x * size, cable_s / 10) for x in (0.15, 0.3, 0.2))
        self.out, self.back, self.leak = term(0.7**size, cable_s), term(0.2**size, cable_s), term(leak, 0)

    def read(self, s):
        s, raw = np.broadcast_to(s, (len(self.f), 2, 2)), np.empty((len(self.f), 2, 2), complex)
        for i, j in ((0, 1), (1, 0)):
            loop = 1 / (1 - self.directivity[:, j] * self.switch[:, j])
            ends = self.match[:, :, None] * np.eye(2)
            ends[:, j, j] += self.out[:, j] * self.back[:, j] * self.switch[:, j] * loop
            b = np.linalg.solve(np.eye(2) - s @ ends, s)[:, :, i] * self.out[:, [i]] * self.back
            raw[:, i, i], raw[:, j, i] = self.directivity[:, i] + b[:, i], self.leak[:, i] + b[:, j] * loop
        return raw + self.noise * self.random.normal(size=(*raw.shape, 2)) @ [1, 1j]

    def standards(self, method, stated=None, real=None, isolation=False):
        stated, readings = stated or kit(), {}
        for key in connections(method, stated, isolation=isolation):
            s = np.zeros((2, 2)) if key == ISOLATION else (real or stated).definition(key.standard, self.f)
            port = key.ports[0] - 1
            raw = self.read(s if len(key.ports) == 2 else s[:, None, None] * np.eye(2))
            if method == "one-path":
                raw[:, :, 1] = 0
            readings[key] = raw if len(key.ports) == 2 else raw[:, port, port]
        return Standards(method, self.f, stated, readings, (self.switch[:, 1], self.switch[:, 0]))

    def error(self, method, terms, s=AMPLIFIER):
        """The largest error at each frequency of a corrected device."""
        if method == "sol":
            return abs(terms.correct_array(self.read(np.diag([0.5j, 0]))[:, :1, :1]) - 0.5j)[:, 0, 0]
        raw = join_flipped(self.read(s), self.read(s[::-1, ::-1])) if method == "one-path" else self.read(s)
        return abs(terms.correct_array(raw) - s).max(axis=(1, 2))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("boxes", [{"seed": 1}, {"seed": 2, "leak": 1e-3}, {"size": 0}], ids=str)
def test_a_non_reciprocal_device_is_recovered(method, boxes):
    vna = Vna(**boxes)
    terms = solve(vna.standards(method, isolation="leak" in boxes and method != "sol"))
    assert vna.error(method, terms).max() < 1e-9
    assert not terms.warnings and not terms.ill_conditioned.any()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("noise", [0, 1e-4])
def test_one_standard_connected_twice_is_refused(method, noise):
    twice = kit(open={"kind": "short"} | SHORT, **dict.fromkeys(LINES, THRU))
    with pytest.raises(MeasurementError, match="read alike"):
        solve(Vna(noise=noise).standards(method, real=twice))


@pytest.mark.parametrize("method", METHODS[1:])
def test_a_thru_that_is_not_connected_is_refused(method):
    vna = Vna(noise=1e-5)
    standards = vna.standards(method)
    with pytest.raises(MeasurementError, match="connected"):
        solve(replace(standards, readings=standards.readings | {Connection("thru", (1, 2)): vna.read(np.eye(2))}))


@pytest.mark.parametrize("method", ["solr", "trl", "multiline"])
def test_missing_switch_terms_are_warned_of(method):
    assert "no switch terms" in solve(replace(Vna().standards(method), switch_terms=None)).warnings[0]


@pytest.mark.parametrize(
    "f", [np.linspace(0.1e9, 40e9, 801), np.linspace(20e9, 24e9, 101), np.geomspace(1e7, 2e10, 99)]
)
def test_a_long_unknown_thru_keeps_its_sign(f):
    vna = Vna(f, noise=1e-5)
    terms = solve(vna.standards("solr", kit(thru={}), kit(thru={"delay": 2.03e-9, "loss": 2e9, "impedance": 53})))
    assert vna.error("solr", terms).max() < 0.05


def test_an_unknown_thru_that_the_sweep_cannot_settle_is_warned_of():
    real = kit(thru={"delay": 0.4e-9})
    for f in (np.array([1e9]), np.linspace(1e9, 9e9, 11)):
        assert "sign" in " ".join(solve(Vna(f).standards("solr", kit(thru={}), real)).warnings)
        assert Vna(f).error("solr", solve(Vna(f).standards("solr", kit(thru={"delay": 0.39e-9}), real))).max() < 1e-9


@pytest.mark.parametrize("method", ["trl", "multiline"])
@pytest.mark.parametrize("start_hz", [0.2e9, 23e9])
def test_offset_reflects_and_lines_past_180_degrees_keep_their_roots(method, start_hz):
    """The reflect is said to be flush and the lines a tenth too short. Both lines are at 180° every 10 GHz."""
    vna = Vna(np.linspace(start_hz, 42e9, 120), noise=1e-5)
    real = kit(thru={}, short={"delay": 61e-12}, line={"delay": 50e-12}, **{"line-2": {"delay": 100e-12}})
    stated = kit(thru={}, short={}, line={"delay": 45e-12}, **{"line-2": {"delay": 90e-12}})
    terms = solve(vna.standards(method, stated, real))
    sine = abs(np.sin(np.pi * vna.f / 10e9))
    assert vna.error(method, terms)[sine > 0.05].max() < 0.1
    assert terms.ill_conditioned[sine < 0.15].all() and not terms.ill_conditioned[sine > 0.35].any()
    (warning,) = terms.warnings
    assert re.search(r"Ill-conditioned .* from 2[89]\.\d+ GHz to 3[01]\.\d+ GHz", warning)
    np.testing.assert_allclose(terms.gamma.imag[sine > 0.05], 2 * np.pi * vna.f[sine > 0.05] / c / 0.9, rtol=1e-2)


@pytest.mark.parametrize("method", ["trl", "multiline"])
def test_lines_that_the_kit_defines_are_renormalised_to_its_impedance(method):
    odd = kit(thru={}, **{name: line | {"impedance": 55} for name, line in LINES.items()})
    vna = Vna(F[:6])
    assert vna.error(method, solve(vna.standards(method, odd))).max() < 1e-9


def test_swapped_lines_are_warned_of():
    swapped = kit(line=LINES["line-2"], **{"line-2": LINES["line"]})
    assert "swapped" in " ".join(solve(Vna().standards("multiline", real=swapped)).warnings)
    assert "swapped" in " ".join(solve(Vna().standards("trl", real=kit(thru=LINES["line"], line=THRU))).warnings)


@pytest.mark.parametrize("method", ["sol", "solt", "solr", "trl", "one-path"])
def test_waveguide_offset_shorts_are_flagged_where_they_nearly_coincide(method):
    """The shim is half a guide wavelength at 12.6 GHz."""
    shim = {"delay": 0.5 / np.sqrt(12.6e9**2 - 6.557e9**2)}
    standards = {"short": {}, "offset-short": shim, "load": {}, "thru": {}, "line": shim}
    vna = Vna(np.linspace(8.2e9, 12.4e9, 22))
    terms = solve(vna.standards(method, Kit(name="guide", cutoff=6.557e9, min_frequency=8e9, standards=standards)))
    assert vna.error(method, terms).max() < 1e-9
    assert terms.ill_conditioned[-1] and not terms.ill_conditioned[:15].any()
    assert all("to 12.4 GHz" in warning for warning in terms.warnings) and terms.warnings


@pytest.mark.parametrize("method", METHODS)
def test_interpolation_follows_the_phase_and_never_extrapolates(method):
    """Tracking turns by up to 72° a step, where a straight line would be 19 % short."""
    coarse, fine = (Vna(np.linspace(4e9, 6e9, points), cable_s=2e-9) for points in (41, 81))
    terms = solve(coarse.standards(method))
    moved = terms.interpolated(fine.f)
    assert fine.error(method, moved).max() < 0.02 / 16 * 10  # the promised error, on a gain of 10
    assert "interpolated from 41 points" in moved.warnings[-1]
    assert terms.interpolated(coarse.f) is terms
    with pytest.raises(InputError, match="never extrapolated"):
        terms.interpolated(fine.f + 1e6)


def test_a_coarse_calibration_gives_only_its_own_points():
    terms = solve(Vna(cable_s=3.3e-9).standards("solt"))
    np.testing.assert_array_equal(terms.interpolated(F[2:9:3]).load_match, terms.load_match[2:9:3])
    with pytest.raises(InputError, match="too coarse"):
        terms.interpolated(F[:-1] + 1e8)
