"""The batched solver against scikit-rf's, on readings that are noisy and so fit no error box exactly."""

import numpy as np
import pytest
from skrf import Network
from skrf.calibration import OnePort, TwelveTerm

from labkit.analysis.calibration import kernel

POINTS = 25
TERMS = ("directivity", "source match", "reflection tracking")


def scattered(rng, size, *shape):
    return size * rng.standard_normal((*shape, 2)).view(complex)[..., 0]


def networks(arrays):
    return [Network(f=np.arange(1.0, POINTS + 1), f_unit="Hz", s=s) for s in arrays]


@pytest.mark.parametrize("count", [3, 4, 7])
def test_one_port_is_scikit_rf_s(count):
    rng = np.random.default_rng(count)
    true = scattered(rng, 0.5, count, POINTS)
    raw = 0.1 + 0.01j * true / (1 - 0.2 * true) + scattered(rng, 1e-4, count, POINTS)
    expected = OnePort(networks(raw), networks(true)).coefs
    np.testing.assert_allclose(kernel.one_port(raw, true), [expected[name] for name in TERMS], rtol=1e-9)


def test_solt_with_a_mismatched_thru_and_isolation_is_scikit_rf_s():
    rng = np.random.default_rng(0)
    true = [gamma * np.eye(2) + scattered(rng, 0.1, POINTS, 2, 2) * np.eye(2) for gamma in (-1, 1, 0)]
    true.append(np.array([[0, 0.8], [0.7j, 0]]) + scattered(rng, 0.1, POINTS, 2, 2))
    raw = [0.7j * s + scattered(rng, 0.03, POINTS, 2, 2) for s in true]
    leakage = scattered(rng, 1e-3, POINTS, 2, 2)
    expected = TwelveTerm(networks(raw), networks(true), n_thrus=1, isolation=networks([leakage])[0]).coefs

    ports = [kernel.one_port(np.array(raw)[:3, :, p, p], np.array(true)[:3, :, p, p]) for p in (0, 1)]
    near = np.stack(ports, axis=-1)
    far = kernel.thru_terms(*near, raw[3], true[3], leakage[:, [1, 0], [0, 1]])
    for name, found in zip((*TERMS, "load match", "transmission tracking"), (*near, *far), strict=True):
        np.testing.assert_allclose(found.T, [expected[f"{way} {name}"] for way in ("forward", "reverse")], rtol=1e-9)
