"""A dropped link is made again, and nothing is taken on trust afterwards."""

from dataclasses import replace

import numpy as np
import pytest

from labkit.errors import InstrumentError, SafetyError
from labkit.instruments import MeterSettings, SourceSettings, Sweep
from labkit.testing import Lab

SWEEP = Sweep(8e9, 12e9, 11)
TONE = SourceSettings(10e9, -10)


def opened(lab, name):
    instrument, said = lab.open_bench().instrument(name), []
    instrument.warn = said.append
    return instrument, said


def device(lab, name):
    return lab.simulation.devices[lab.simulation.resources[name]]


def restart(lab, name, *, keeps_settings=False):
    lab.open(name).write("OUTP OFF" if keeps_settings else "*RST")
    lab.simulation.instruments[name].status.events |= 128
    lab.inject(name, "drop", obeyed=False)


@pytest.fixture
def lab():
    with Lab("coax", noise=False) as lab:
        yield lab


@pytest.mark.parametrize("obeyed", [True, False])
def test_a_sweep_is_retaken_whole_wherever_the_link_drops(lab, obeyed):
    vna, said = opened(lab, "vna")
    vna.configure(SWEEP)
    expected = vna.measure().s
    for nth in range(1, 100):
        fault = lab.inject("vna", "drop", nth=nth, obeyed=obeyed)
        assert np.array_equal(vna.measure().s, expected) and not device(lab, "vna").rf_on
        if not fault.struck:
            break
    assert nth > 8 and said == ["the link to vna was lost and made again; its settings were verified"] * (nth - 1)


def test_a_vna_that_restarted_gets_its_sweep_and_level_back(lab):
    vna, said = opened(lab, "vna")
    vna.configure(SWEEP, ports=(2, 1))
    vna.set_level(-17)
    expected = vna.measure().s
    restart(lab, "vna")
    assert np.array_equal(vna.measure().s, expected)
    assert vna.settings.power_dbm == -17 and "restored" in said[0]


def test_keeping_the_present_sweep_brings_back_no_old_one(lab):
    vna, _ = opened(lab, "vna")
    vna.configure(SWEEP)
    lab.open("vna").write("SENS:SWE:POIN 21")
    lab.inject("vna", "drop", nth=2)
    assert vna.configure().points == 21


def test_a_source_goes_on_with_rf_wherever_the_link_drops(lab):
    source, said = opened(lab, "source")
    source.configure(TONE)
    for nth in range(1, 100, 3):
        fault = lab.inject("source", "drop", nth=nth)
        source.configure(TONE)
        with source.rf_on():
            source.configure(replace(TONE, frequency_hz=9e9))
            assert device(lab, "source").rf_on and source.settings.frequency_hz == 9e9
        assert not device(lab, "source").rf_on
        if not fault.struck:
            break
    assert len(said) == nth // 3 > 8


@pytest.mark.parametrize("keeps_settings", [False, True])
def test_a_source_that_restarted_unseen_condemns_what_was_measured(lab, keeps_settings):
    source, _ = opened(lab, "source")
    source.configure(TONE)
    with pytest.raises(InstrumentError, match=r"restarted\. Its output was lost"), source.rf_on():
        restart(lab, "source", keeps_settings=keeps_settings)


def test_a_meter_keeps_its_zero_over_a_drop_but_not_over_a_restart():
    with Lab("radar", noise=False) as lab:
        meter, said = opened(lab, "power-meter")
        lab.operate(adjust={"transmitter.on": False})
        meter.configure(MeterSettings(9e9))
        meter.zero()
        lab.inject("power-meter", "drop")
        assert abs(meter.read_w()) < 1e-6 and "verified" in said[0]
        restart(lab, "power-meter")
        with pytest.raises(InstrumentError, match="Its zero was lost"):
            meter.read_w()


def test_an_outage_is_waited_for_but_not_for_ever(lab):
    vna, said = opened(lab, "vna")
    vna.configure(SWEEP)
    reopen, tries = vna.link._reopen, []

    def after_a_while():
        tries.append(lab.clock.now())
        if lab.clock.now() < back_s:
            raise ConnectionRefusedError("refused")
        return reopen()

    vna.link._reopen, back_s = after_a_while, lab.clock.now() + 20
    lab.inject("vna", "drop", command="OUTP ON")
    assert np.abs(vna.measure().s).max() > 0.5 and len(said) == 1
    tries.clear()
    back_s = np.inf
    lab.inject("vna", "drop", command="OUTP ON")
    with pytest.raises(SafetyError, match=r"(?s)RF may still be on.*could not be reconnected in 7 tries"):
        vna.measure()
    assert len(tries) < 15 and tries[-1] - tries[0] == pytest.approx(60, abs=5)


def test_a_connection_that_falls_silent_is_replaced(lab):
    source, _ = opened(lab, "source")
    source.configure(TONE)
    with pytest.raises(ZeroDivisionError), source.rf_on():
        source.link._port.write = lambda message: None
        raise ZeroDivisionError
    assert not device(lab, "source").rf_on


def test_another_instrument_at_the_address_is_refused(lab):
    vna, _ = opened(lab, "vna")
    vna.configure(SWEEP)
    device(lab, "vna").mark = "9-SIM"
    lab.inject("vna", "drop")
    with pytest.raises(InstrumentError, match="answers in place of"):
        vna.measure()
    assert not device(lab, "vna").rf_on


def test_a_raw_command_is_never_repeated(lab):
    source, _ = opened(lab, "source")
    fault = lab.inject("source", "drop", command="*TRG")
    with pytest.raises(InstrumentError, match="no connection"):
        source.link.write("*TRG")
    assert fault.seen == 1


def test_a_move_goes_on_only_after_the_table_is_stopped_and_looked_at():
    with Lab("range", noise=False) as lab:
        table, said = opened(lab, "positioner")
        table.move_to(10)
        sent = []
        table.link.record = lambda direction, data: sent.append(data) if direction == "write" else None
        lab.inject("positioner", "drop", command="ASK")
        assert table.move_to(20) == pytest.approx(20, abs=0.2) and len(said) == 1
        between = sent[sent.index("1AST") : len(sent) - sent[::-1].index("1ASK 20.0")]
        assert "1ACP?" in between
        lab.open("positioner").query("1ASK 0.0")  # where a controller that restarted would think it is
        lab.clock.sleep(60)
        fault = lab.inject("positioner", "drop", obeyed=False)
        with pytest.raises(InstrumentError, match="lost its zero"):
            table.move_to(30)
        assert fault.struck and "1ASK 30.0" not in sent


def test_a_stage_whose_motor_went_off_is_not_trusted(tmp_path):
    (tmp_path / "esp.yaml").write_text(
        "instruments: {positioner: newport-esp301}\nbench: {instruments: {positioner: {driver: newport-esp}}}", "utf-8"
    )
    with Lab(tmp_path / "esp.yaml") as lab:
        table, _ = opened(lab, "positioner")
        table.move_to(1)
        lab.open("positioner").write("1MF")
        lab.inject("positioner", "drop", obeyed=False)
        with pytest.raises(InstrumentError, match="lost its zero"):
            table.move_to(2)
