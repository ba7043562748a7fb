"""Each transport: through real sockets, pyvisa-py and pyserial where this machine can, and on fakes where not."""

import gc
import socket
import sys
import threading
from contextlib import ExitStack, closing, nullcontext
from types import SimpleNamespace

import pytest
import pyvisa
from pyvisa.constants import ResourceAttribute, StatusCode
from support import wire_stubs
from support.wire_stubs import PAYLOAD, Toy, listen

import labkit
from labkit.clock import VirtualClock
from labkit.errors import InputError, InstrumentError
from labkit.instruments import Instrument, connect
from labkit.scpi import LinkSettings, SerialSettings, open_link

SERIAL_PAYLOAD = PAYLOAD[:257] + PAYLOAD[-7:]
TRANSPORTS = ["socket", "vxi-11", "hislip", "serial"]
FAKES = ["GPIB0::16::INSTR", "USB0::0x2A8D::0x0001::MY1::INSTR", "TCPIP0::vna::5025::SOCKET"]


class FakeVisa:
    """A manager, resource and library in one, which reads as the VISA specification says. USB here has no clear."""

    session = 1

    def __init__(self, toy):
        self.toy, self.visalib, self.output, self.stop_at_lf = toy, self, b"", False

    def open_resource(self, name, open_timeout):
        self.resource_name = name
        return self

    read_termination = property(fset=lambda self, _: setattr(self, "stop_at_lf", True))

    def set_visa_attribute(self, attribute, value):
        assert attribute == ResourceAttribute.termchar_enabled
        self.stop_at_lf = value

    def write_raw(self, message):
        self.output += self.toy.answer(message)

    def read(self, session, count):
        at = self.output.find(b"\n", 0, count) + 1 if self.stop_at_lf else 0
        data, self.output = self.output[: at or count], self.output[at or count :]
        ended = not self.output and not self.resource_name.endswith("SOCKET")
        if not data or not (at or ended or len(data) == count):
            raise pyvisa.VisaIOError(StatusCode.error_timeout)
        stopped = StatusCode.success_termination_character_read if at else StatusCode.success_max_count_read
        return data, StatusCode.success if ended else stopped

    def clear(self):
        if self.resource_name.startswith("USB"):
            raise pyvisa.VisaIOError(StatusCode.error_nonsupported_operation)
        self.output = b""
        self.toy.clear()

    def ignore_warning(self, *codes):
        return nullcontext()

    def close(self):
        pass


@pytest.fixture
def stack():
    with ExitStack() as stack:
        yield stack


def need_terminal():
    if sys.platform == "win32":
        pytest.skip("Windows has no pseudo-terminal to stand in for a serial port")
    pytest.importorskip("serial")


def linked(resource, manager=None, timeout_s=0.3, **options):
    manager = manager or pyvisa.ResourceManager("@py")
    return open_link(manager, resource, name="vna", clock=VirtualClock(), timeout_s=timeout_s, **options)


def wired(kind, stack, timeout_s=0.3):
    toy, manager, resource = Toy(SERIAL_PAYLOAD if kind == "serial" else PAYLOAD), None, kind
    if kind == "socket":
        resource = f"TCPIP0::127.0.0.1::{listen(wire_stubs.lines, toy)}::SOCKET"
    elif kind == "vxi-11":
        resource = f"TCPIP0::127.0.0.1,{listen(wire_stubs.vxi11, toy)}::inst0::INSTR"
    elif kind == "hislip":
        resource = f"TCPIP0::127.0.0.1::hislip0,{listen(wire_stubs.hislip, toy, 2)}::INSTR"
    elif kind == "serial":
        need_terminal()
        resource = wire_stubs.serial_line(toy, stack)[0]
    else:
        manager = FakeVisa(toy)
    link = stack.enter_context(closing(linked(resource, manager, max(timeout_s, 5))))
    link.recover()
    link.timeout_s = timeout_s
    return toy, link


@pytest.mark.parametrize("kind", TRANSPORTS + FAKES)
def test_lines_blocks_and_recovery(kind, stack):
    toy, link = wired(kind, stack)
    payload = SERIAL_PAYLOAD if kind == "serial" else PAYLOAD
    for query in ("DATA?", "OPEN?"):
        assert link.query_block(query, dtype="u1", count=len(payload)).tobytes() == payload
        assert link.query_number("POW?") == -10
    with pytest.raises(InstrumentError, match=r"vna .* bad reply to 'SHORT\?'"):
        link.query_block("SHORT?", dtype="u1")
    assert link.query_number("POW?") == -10
    clears = toy.clears
    with pytest.raises(InstrumentError, match=r"vna .* did not answer 'SLOW\?'"):
        link.query("SLOW?")
    assert link.query_number("POW?") == -10
    assert toy.clears - clears == (kind in ("vxi-11", "hislip", FAKES[0]))
    assert all(message.endswith(b"\n") and b"\r" not in message for message in toy.heard)


@pytest.mark.parametrize("kind", TRANSPORTS)
def test_a_hang_up_is_reported_without_waiting_for_the_timeout(kind, stack):
    _, link = wired(kind, stack, timeout_s=3600)
    with pytest.raises(InstrumentError, match="no connection to vna"):
        link.write("BYE")


@pytest.mark.parametrize(
    "form", ["127.0.0.1::{}::SOCKET", "127.0.0.1,{}::inst0::INSTR", "127.0.0.1::hislip0,{}::INSTR"]
)
@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning", "ignore::ResourceWarning")
def test_a_dead_port_is_named(form, caplog):
    caplog.set_level("CRITICAL", "pyvisa")  # a logged traceback would keep that socket beyond this test
    with socket.socket() as dead:
        dead.bind(("127.0.0.1", 0))
        with pytest.raises(InstrumentError, match=r"vna: cannot open TCPIP0::127\.0\.0\.1.*Check the address"):
            linked("TCPIP0::" + form.format(dead.getsockname()[1]))
    gc.collect()  # pyvisa-py leaves its socket open when it fails


@pytest.mark.parametrize(("stalls", "cause"), [(False, "no host of that name"), (True, "no answer")])
def test_a_misnamed_host_is_named_even_if_the_resolver_stalls(monkeypatch, stack, stalls, cause):
    released = threading.Event()
    stack.callback(released.set)

    def resolver(*_):
        released.wait(60 * stalls)
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    monkeypatch.setattr(socket, "getaddrinfo", resolver)
    with pytest.raises(InstrumentError, match=f"vna: cannot open TCPIP0::pna.invalid::5025::SOCKET: {cause}"):
        linked("TCPIP0::pna.invalid::5025::SOCKET")


@pytest.mark.parametrize("resource", ["TCPIP0::127.0.0.1::port::SOCKET", "TCPIP0::127.0.0.1::70000::SOCKET", "vna one"])
def test_a_malformed_address_is_named(resource):
    with pytest.raises(InstrumentError, match=f"vna: cannot open {resource}"):
        linked(resource)


@pytest.mark.parametrize(
    ("resource", "complaint", "cure"),
    [
        ("ASRL3::INSTR", "Please install PySerial (>=3.0) to use this resource type.", "pip install pyserial"),
        (FAKES[1], "Please install PyUSB to use this resource type.", "pip install pyusb"),
        (FAKES[0], "Please install linux-gpib (Linux) or gpib-ctypes", "pip install gpib-ctypes"),
    ],
)
def test_a_missing_library_comes_with_its_cure(resource, complaint, cure):
    def refuse(*_, **__):
        raise ValueError(complaint)

    with pytest.raises(InstrumentError, match=f"vna: cannot open .* a library is missing.*{cure}"):
        linked(resource, SimpleNamespace(visalib=None, open_resource=refuse))


def test_a_drivers_terminator_identity_query_and_line_settings_reach_the_wire(stack):
    need_terminal()
    import termios

    class Stage(Instrument):
        role, identity_pattern, speaks_scpi = "positioner", "ESP301", False
        link_settings = LinkSettings("\r", "VE?", SerialSettings(baud_rate=19200, flow_control="rts-cts"))

    toy = Toy()
    toy.answers = {b"VE?": b"ESP301 Version 3.0.1\r\n", b"1TP": b"12.5\r\n"}
    resource, terminal = wire_stubs.serial_line(toy, stack, b"\r")
    serial = SerialSettings(baud_rate=57600, stop_bits=2).over(Stage.link_settings.serial)
    link = stack.enter_context(closing(linked(resource, serial=serial, timeout_s=5)))
    connect(link, "positioner", {"stage": Stage}, "stage")
    assert link.exchange("1TP") == "12.5"
    assert toy.heard == [b"VE?\r", b"1TP\r"]
    _, _, flags, _, speed, *_ = termios.tcgetattr(terminal)
    assert speed == termios.B57600 and flags & termios.CRTSCTS and flags & termios.CSTOPB


def test_the_bench_files_serial_table_reaches_the_port(stack, tmp_path):
    need_terminal()
    import termios

    toy, path = Toy(), tmp_path / "bench.toml"
    resource, terminal = wire_stubs.serial_line(toy, stack)
    path.write_text(f'[instruments.counter]\nresource = "{resource}"\nserial = {{baud_rate = 38400}}', "utf-8")
    with pytest.raises(InstrumentError, match="Maker,Model"):
        labkit.open_bench(path).instrument("counter")
    assert termios.tcgetattr(terminal)[4] == termios.B38400
    path.write_text(path.read_text("utf-8").replace("baud_rate", "baud"), "utf-8")
    with pytest.raises(InputError, match="baud"):
        labkit.open_bench(path)
