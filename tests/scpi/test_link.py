"""The link, through pyvisa-py, against a stub instrument on loopback."""

import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest
import pyvisa

from labkit.clock import VirtualClock
from labkit.errors import InputError, InstrumentError
from labkit.scpi import CommandError, blocks, open_link

DATA = b"\n234\n678" + b"1234567\n"


class Stub:
    def __init__(self):
        self.server = socket.create_server(("127.0.0.1", 0))
        self.answers = {"*IDN?": b"Maker,Model,1,2", "POW?": b"-10", "FREQ?": b"+1E9", "*ESR?": b"+0"}
        self.errors, self.heard, self.held = [b'-100,"Old"'], [], b""
        self.thread = threading.Thread(target=self.serve, daemon=True)
        self.thread.start()

    def serve(self):
        with suppress(OSError), self.server, self.server.accept()[0] as peer, peer.makefile("rb") as lines:
            peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            for line in lines:
                self.heard.append(message := line.decode().strip())
                if message.startswith("BYE"):
                    return
                if message.startswith("SLOW?"):  # answered only when the next message comes
                    self.held = b'1;+0,"No error"\n'
                    continue
                peer.sendall(self.held + self.answer(message))
                self.held = b""

    def answer(self, message):
        if message == "DATA?":
            return self.answers[message]
        parts = []
        for command in (part.lstrip(":") for part in message.split(";")):
            if command == "SYST:ERR?":
                parts.append(self.errors.pop(0) if self.errors else b'+0,"No error"')
            elif command == "POW 99":
                self.errors.append(b'-222,"Data out of range;too high, by far"')
            elif command in self.answers:
                parts.append(self.answers[command])
            elif command.endswith("?"):
                self.errors.append(b'-113,"Undefined header"')
                break
        return b";".join(parts) + b"\n" if parts else b""


@pytest.fixture
def stub():
    return Stub()


@pytest.fixture
def link(stub):
    address = f"TCPIP0::127.0.0.1::{stub.server.getsockname()[1]}::SOCKET"
    link = open_link(pyvisa.ResourceManager("@py"), address, name="vna", clock=VirtualClock(), timeout_s=0.3)
    yield link
    link.close()
    stub.thread.join(2)


def test_settings_go_in_one_message_and_old_errors_are_not_blamed_on_them(link, stub):
    link.write("POW 1", "FREQ 2")
    assert stub.heard[-1] == "POW 1;:FREQ 2;:SYST:ERR?"


@pytest.mark.parametrize(("command", "cause"), [("POW 99", "-222 Data out of range;too"), ("WHAT?", "-113")])
def test_a_refusal_names_instrument_and_command(link, command, cause):
    with pytest.raises(CommandError) as refusal:
        link.query(command)
    assert f"vna refused {command!r}: {cause}" in str(refusal.value)
    assert link.query_number("POW?") == -10


@pytest.mark.parametrize("form", [b"#216%s\n", b"#216%s", b"#6000016%s\r\n", b"#0%s\n"])
def test_a_block_holding_newlines_arrives_whole(link, stub, form):
    stub.answers["DATA?"] = form % DATA
    assert link.query_block("DATA?", dtype="<f8", count=2).tobytes() == DATA
    assert blocks.payload(form % DATA) == DATA
    assert link.query_number("POW?") == -10


@pytest.mark.parametrize("form", [b"#224%s\n", b"#18%s\n", b"#0%s\n", b"1,%s\n", b"#9999999999%s"])
def test_a_bad_block_is_an_error_and_never_a_short_trace(link, stub, form):
    stub.answers["DATA?"] = form % DATA
    with pytest.raises(InstrumentError, match=r"vna .* bad reply to 'DATA\?'"):
        link.query_block("DATA?", dtype="<f8")
    assert link.query_number("POW?") == -10


def test_a_late_reply_is_never_taken_for_the_next(link):
    with pytest.raises(InstrumentError, match="did not answer 'SLOW"):
        link.query("SLOW?")
    assert link.query_number("POW?") == -10


def test_back_in_step_after_ctrl_c(link):
    def interrupt(direction, text):
        link.record = None
        raise KeyboardInterrupt

    link.recover()
    link.record = interrupt
    with pytest.raises(KeyboardInterrupt):
        link.query("FREQ?")
    assert link.query_number("POW?") == -10


def test_threads_get_their_own_answers(link, stub):
    stub.answers["DATA?"] = b"#6800000" + np.arange(1e5).tobytes() + b"\n"
    with ThreadPoolExecutor() as pool:
        traces = pool.map(lambda _: link.query_block("DATA?", dtype="f8")[-1], range(10))
        assert {link.query_number("FREQ?") for _ in range(50)} == {1e9}
        assert set(traces) == {99_999}


def test_a_lost_link_is_named(link):
    with pytest.raises(InstrumentError, match=r"no connection to vna .* closed"):
        link.write("BYE")


def test_a_wait_has_a_deadline_and_polls_little(link, stub):
    with pytest.raises(InstrumentError, match="did not finish 'INIT'"):
        link.run("INIT", expected_s=6.0)
    assert 18 < link.clock.now() < 20
    assert len(stub.heard) < 25


def test_a_command_is_one_line(link, stub):
    with pytest.raises(InputError, match="one line"):
        link.write("POW 1\nOUTP ON")
    assert not stub.heard
