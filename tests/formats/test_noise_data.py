import numpy as np
import pytest
import skrf

from labkit.formats.noise_data import touchstone_text


@pytest.mark.parametrize("noise_ghz", [[1, 2, 3], [2], [0.5, 4], [3], [4, 5]])
@pytest.mark.parametrize(("z0", "version_1"), [([75, 75], True), ([75, 75], False), ([75, 25], False)])
def test_scikit_rf_reads_the_noise_back_on_any_grid(tmp_path, noise_ghz, z0, version_1):
    network = skrf.Network(f=[1e9, 2e9, 3e9], f_unit="Hz", s=np.tile([[0.1, 0.01], [10, 0.2j]], (3, 1, 1)), z0=z0)
    network.set_noise_a(skrf.Frequency.from_f(noise_ghz, unit="GHz"), 0.7, 0.3 + 0.4j, 19.0)
    (path := tmp_path / "a.s2p").write_text(touchstone_text(network, version_1=version_1), encoding="utf-8")
    theirs = skrf.Network()
    theirs.read_touchstone(path)
    assert np.array_equal(theirs.s, network.s) and np.array_equal(theirs.z0, network.z0)
    assert np.array_equal(theirs.noise_freq.f, network.noise_freq.f)
    np.testing.assert_allclose(theirs.noise, network.noise, rtol=1e-12)
