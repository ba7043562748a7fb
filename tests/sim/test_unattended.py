"""An instrument with no client puts its sweeps off. A later client must see what one that never left does."""

import numpy as np
import pytest
from support.simulated import load

RANGE = "extends: range\n"
BY_VNA = {"vna.1": "horn.1", "cable.2": "vna.2"}


def ask(connection, message):
    connection.write(message.encode() + b"\n")
    return connection.replies.popleft().data if connection.replies else None


def later_reading(folder, name, set_up, query, *, stays):
    """Read just after a move and an unplugging, while the trace still shows the bench as it was."""
    simulation = load(folder, RANGE, noise=False)
    devices = {key: simulation.devices[resource] for key, resource in simulation.resources.items()}
    if name == "vna":
        simulation.operate(BY_VNA, {})
    ask(devices["source"].connect(), "FREQ 10e9;:POW 0;:OUTP ON")
    client, table = devices[name].connect(), devices["positioner"].connect()
    assert ask(client, f"{set_up};:SYST:ERR?").startswith(b"+0")
    if not stays:
        client.close()
    for angle in (2, 4, 6):
        simulation.clock.sleep(5.0)
        ask(table, f"1ASK {angle}")
    simulation.operate({"dut.1": None}, {})
    return np.array(ask(client if stays else devices[name].connect(), query).split(b","), dtype=float)


@pytest.mark.parametrize(
    ("name", "set_up", "query", "least"),
    [
        ("analyzer", "FREQ:CENT 10e9;SPAN 1e6;:INIT:CONT ON", "TRAC? TRACE1", -50),
        ("analyzer", "FREQ:CENT 10e9;SPAN 1e6;:TRAC:TYPE MAXH;:INIT:CONT ON", "TRAC? TRACE1", -50),
        ("vna", "SENS:FREQ:STAR 9e9;STOP 11e9;:CALC:PAR:MOD S21;:OUTP ON", "CALC:DATA? SDATA", 1e-3),
    ],
)
def test_a_later_client_reads_the_same_stale_trace(tmp_path, name, set_up, query, least):
    stayed, came_back = (later_reading(tmp_path, name, set_up, query, stays=stays) for stays in (True, False))
    assert came_back == pytest.approx(stayed, rel=1e-6)
    assert came_back.max() > least
