"""QCoDeS's unmodified N9030B driver on the simulated analyser, in process and over TCP."""

from contextlib import closing

import numpy as np
import pytest

keysight = pytest.importorskip("qcodes.instrument_drivers.Keysight.Keysight_N9030B")


@pytest.fixture
def radar(transport):
    lab = transport("radar", noise=False)
    with closing(keysight.KeysightN9030B("pxa", lab.resources["analyzer"], visalib=lab.visa)) as pxa:
        yield lab, pxa
        assert int(pxa.ask("SYST:ERR?").split(",")[0]) == 0


def test_it_fetches_the_radars_spectrum(radar):
    lab, pxa = radar
    pxa.sa.setup_swept_sa_sweep(9.3725e9, 9.3775e9, 501)
    pxa.sa.res_bw(30e3)
    pxa.sa.detector("POS")
    pxa.sa.mech_attenuation(10)
    pxa.sa.sweep_time(0.6)
    trace, offset = pxa.sa.trace(), pxa.sa.freq_axis() - 9.375e9
    top_dbm = 10 * np.log10(lab.call(lambda: lab.simulation.world.incident("analyzer.1"))[0].power_w) + 30
    shape = 1.505 * 30e3 * 1e-6 * np.abs(np.sinc(offset * 1e-6))
    lobes = shape > 0.1 * shape.max()
    assert trace.max() == pytest.approx(top_dbm + 20 * np.log10(shape.max()), abs=0.05)
    assert 10 ** ((trace - top_dbm) / 20)[lobes] == pytest.approx(shape[lobes], abs=0.01 * shape.max())
    pxa.auto_sweep(False)
    assert np.array_equal(pxa.sa.trace(), trace)


def test_every_setting_reads_back(radar):
    _, pxa = radar
    settings = {"npts": 201, "preamp": "FULL", "preamp_enabled": True, "res_bw": 1e5, "video_bw": 1e3}
    settings |= {"detector": "AVER", "average_type": "RMS", "sweep_type": "fft", "auto_sweep_time_enabled": False}
    settings |= {"span": 1e6, "center": 2e9, "mech_attenuation": 20}
    for name, value in settings.items():
        pxa.sa.parameters[name](value)
    assert {name: pxa.sa.parameters[name]() for name in settings} == settings
    pxa.sa.res_bw_type("NOISE")
    assert pxa.sa.res_bw() == pytest.approx(1.056e5)
    pxa.sa.autotune()
    assert pxa.sa.center() == pytest.approx(9.375e9)
    assert pxa.snapshot(update=True)["parameters"]["IDN"]["value"]["model"] == "N9030B"
