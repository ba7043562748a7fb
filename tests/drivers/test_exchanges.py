"""Each driver's exact exchange, without the simulator."""

import pytest
from support.exchange import EMPTY_QUEUE, checked, expect

from labkit.drivers.positioner.ets_lindgren import EtsLindgren
from labkit.drivers.power_meter.keysight_n432a import KeysightN432A
from labkit.errors import MeasurementError
from labkit.instruments import MeterSettings


@pytest.mark.parametrize("reply", ["+9.91E+037", "-9.9E+037"])
def test_n432a_no_number_is_no_reading(reply):
    steps = [EMPTY_QUEUE, checked("*CLS;:INIT;*OPC;*ESR?", "+1"), checked("FETC?", reply), ("ABOR", None), EMPTY_QUEUE]
    with expect(KeysightN432A, "Agilent Technologies,N432A,MY1,A1", *steps) as meter, pytest.raises(MeasurementError):
        meter.settings = MeterSettings(1e9)
        meter.read_w()


def test_turntable_distrusts_an_early_stop_flag_and_a_cut_reply():
    chassis = "ETS Lindgren EMCenter version 4.6.0"
    steps = [
        ("1A*IDN?", "ETS-Lindgren, EMControl 7006-001, 2.10.3"),
        *[("1ACL?", "0"), ("1AWL?", "360"), ("1ACP?", "254.8 DEGREES"), ("1AERR?", "0"), ("1ASK 255.0", "OK")],
        *[("1A*OPC?", "1"), ("1ACP?", "254.8 DEGREES"), ("1A*OPC?", "1"), ("1ACP?", "2")],
        *[("*IDN?", chassis), ("1ACP?", "255.0 DEGREES"), ("1AERR?", "0")],
    ]
    with expect(EtsLindgren, chassis, *steps) as table:
        assert table.move_to(255) == 255
