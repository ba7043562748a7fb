"""Raw data, switch terms and the instrument's own correction, on every simulated family."""

import numpy as np
import pytest
from support.simulated import load

from labkit.analysis.calibration.methods import solve_sol, solve_solt
from labkit.errors import InputError, InstrumentError, MeasurementError
from labkit.instruments import Sweep
from labkit.testing import Lab

PROFILES = ["keysight-pna", "keysight-ena", "keysight-e5062a", "copper-mountain", "rs-znb", "rs-zna", "rs-zva"]
SWEEP = Sweep(1e9, 2.5e9, 7, averages=2)
REFLECTS = ("short", "open", "load")


class Rig:
    def __init__(self, lab):
        self.lab, self.vna = lab, lab.open_bench().vna
        self.warnings = []
        self.vna.warn = self.warnings.append

    def join(self, part, *ports):
        """Connect a part to these of the analyser's ports, and return its true S-parameters."""
        self.lab.operate(connect={f"vna.{port}": f"{part}.{end}" for end, port in enumerate(ports, 1)})
        return self.lab.simulation.world.scattering([f"vna.{port}" for port in ports], self.vna.frequencies_hz())

    def calibrate(self):
        ports, true, raw = self.vna.ports, {}, [{}, {}]
        for index, port in enumerate(ports):
            for name in REFLECTS:
                true[name] = self.join(name, port)[:, 0, 0]
                raw[index][name] = self.vna.measure().s[:, index, index]
        if len(ports) == 1:
            return solve_sol(self.vna.frequencies_hz(), raw[0], true)
        thru = self.join("thru", *ports)
        return solve_solt(self.vna.frequencies_hz(), *raw, true, self.vna.measure().s, thru)


@pytest.fixture(params=PROFILES)
def rig(request, tmp_path):
    with Lab(load(tmp_path, f"extends: coax\ninstruments: {{vna: {request.param}}}\n", noise=False)) as lab:
        lab.make_hostile()
        yield Rig(lab)


@pytest.mark.parametrize("ports", [(2, 1), (2,)], ids=str)
def test_uploaded_terms_correct_the_instrument_and_raw_data_stay_raw(rig, ports):
    vna = rig.vna
    sweep = vna.configure(SWEEP, ports)
    terms = rig.calibrate()
    true = rig.join("dut" if len(ports) == 2 else "open", *ports)
    raw = vna.measure()
    assert np.abs(raw.s - true).max() > 0.05
    np.testing.assert_allclose(terms.correct(raw).s, true, atol=1e-5)

    vna.upload(terms)
    vna.upload(terms)  # which replaces the first
    np.testing.assert_allclose(vna.measure().s, raw.s, atol=1e-6)
    assert vna.configure(ports=ports, corrected=True) == sweep
    np.testing.assert_allclose(vna.measure().s, true, atol=1e-5)
    assert rig.warnings == []

    assert vna.configure(ports=ports) == sweep
    np.testing.assert_allclose(vna.measure().s, raw.s, atol=1e-6)
    with pytest.raises(MeasurementError, match="switch its correction on"):
        vna.configure(ports=ports, corrected=True)
    vna.link.write("SENS1:CORR:STAT ON")
    vna.configure(ports=ports, corrected=True)
    vna.link.write("SENS1:CORR:STAT OFF")
    with pytest.raises(InstrumentError, match="correction went off"):
        vna.measure()


def test_a_missing_or_partial_calibration_is_refused(rig):
    rig.vna.configure(SWEEP, (1,))
    with pytest.raises(MeasurementError, match="no full calibration of port 1 switched on"):
        rig.vna.configure(ports=(1,), corrected=True)
    rig.vna.configure(SWEEP, (1,))
    rig.vna.upload(rig.calibrate())
    with pytest.raises(MeasurementError, match="no full calibration of port 1 and 2"):
        rig.vna.configure(corrected=True)


def test_switch_terms_explain_the_load_match(rig):
    vna = rig.vna
    vna.configure(SWEEP, (2, 1))
    if vna.identity.model == "E5062A":
        with pytest.raises(InputError, match="three receivers"):
            vna.measure_switch_terms()
        return
    terms = rig.calibrate()
    vna.upload(terms)
    before = vna.measure().s
    switch = np.stack(vna.measure_switch_terms(), axis=1)
    # The load match is the idle port's error box, seen from the device and ended in the switch term.
    ed, es, er = (term[:, ::-1] for term in (terms.directivity, terms.source_match, terms.reflection_tracking))
    assert np.abs(terms.load_match - es).min() > 1e-3
    np.testing.assert_allclose(es + er * switch / (1 - ed * switch), terms.load_match, atol=1e-5)

    np.testing.assert_allclose(vna.measure().s, before, atol=1e-6)
    rig.join("load", 1)
    with pytest.raises(MeasurementError, match="Connect a thru"):
        vna.measure_switch_terms()
    assert not rig.lab.simulation.instruments["vna"].rf_on


def test_the_level_changes_with_rf_on(rig):
    rig.vna.configure(SWEEP)
    with rig.vna.rf_on():
        assert rig.vna.set_level(-4.5) == -4.5
        assert rig.lab.simulation.instruments["vna"].rf_on
        assert rig.vna.link.query_number("SOUR1:POW?") == -4.5
        assert len(rig.vna.measure()) == SWEEP.points
