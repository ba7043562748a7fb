"""The PyVISA back end `@labkit`: simulated instruments in this process, with every wait spent on the bench's clock."""

import math
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from typing import Any, Protocol

from pyvisa import ResourceManager, VisaIOError, constants, rname
from pyvisa.constants import InterfaceType, SerialTermination, StatusCode
from pyvisa.constants import ResourceAttribute as Attribute
from pyvisa.util import LibraryPath
from pyvisa_sim import devices
from pyvisa_sim.highlevel import SimVisaLibrary
from pyvisa_sim.sessions.session import MessageBasedSession, Session

from labkit.clock import Clock, VirtualClock
from labkit.sim.scpi import Device

_MESSAGE_S = 250e-6  # one way, over a LAN
_BYTES_PER_S = 20e6
_SILENCE_S = 0.1  # how long a socket must be quiet for pyvisa-py to call it cleared
_numbers = count(1)


class Bench(Protocol):
    """What the back end needs of a simulation."""

    @property
    def devices(self) -> Mapping[str, Device]: ...

    @property
    def clock(self) -> Clock: ...


_lent: dict[str, Bench] = {}


@contextmanager
def lend(simulation: Bench) -> Iterator[str]:
    """Give the name of a VISA library that sees this simulation, for programs that make their own resource manager."""
    path = f"simulation {next(_numbers)}"
    _lent[path] = simulation
    library = LabkitVisaLibrary(path)
    try:
        yield f"{path}@labkit"
    finally:
        del _lent[path]
        library._registry.pop((LabkitVisaLibrary, library.library_path), None)
        if library.resource_manager:
            library.resource_manager.close()


def resource_manager(simulation: Bench) -> ResourceManager:
    """Return a resource manager that sees this simulation's instruments, and that nobody else is given."""
    library = LabkitVisaLibrary(f"simulation {next(_numbers)}")
    del library._registry[LabkitVisaLibrary, library.library_path]
    library.simulation = simulation
    return ResourceManager(library)


class _Device(devices.Device):  # type: ignore[misc]
    """One session's view of an instrument, which hands over replies in bulk."""

    def __init__(self, name: str, device: Device, *, on_bus: bool) -> None:
        super().__init__(name, b"")
        self.connection = device.connect(sees_reads=on_bus)
        self.clock = device.behaviour.clock
        self._reading: object = None
        self._taken = 0

    def write(self, data: bytes, *, end: bool = False) -> None:
        self._check_link()
        self.clock.sleep(_MESSAGE_S + len(data) / _BYTES_PER_S)
        self.connection.write(data, end=end)

    def wait(self, deadline: float) -> bool:
        """Wait until there is something to read. A wait that could never end fails at once."""
        device = self.connection.device
        while not self.arrived:
            device.advance()
            if self.arrived:
                break
            self._check_link()
            due = min(device.next_event(), self._arrival())
            if due > deadline or due == math.inf:
                self.clock.sleep(deadline - self.clock.now() if deadline < math.inf else 0.0)
                return False
            # A rounded sum can fall short of `due`, and what then remains is too small to add.
            self.clock.sleep(due - self.clock.now() + 4 * math.ulp(due))
        return True

    @property
    def arrived(self) -> bool:
        return self._arrival() <= self.clock.now()

    def discard_arrived(self) -> None:
        while self.arrived:
            self.connection.replies.popleft()

    def _arrival(self) -> float:
        replies = self.connection.replies
        return replies[0].ready_at + replies[0].late_s if replies else math.inf

    def _check_link(self) -> None:
        if self.connection.dropped:
            raise VisaIOError(StatusCode.error_connection_lost)

    def take(self, most: int, terminator: int | None) -> tuple[bytes, bool]:
        """Return bytes of the first reply, up to a terminator, and whether they end that reply."""
        reply = self.connection.replies[0]
        start = self._taken if reply is self._reading else 0
        stop = min(start + most, len(reply.data))
        if terminator is not None and (found := reply.data.find(terminator, start, stop)) >= 0:
            stop = found + 1
        self.clock.sleep(_MESSAGE_S * (start == 0) + (stop - start) / _BYTES_PER_S)
        self._reading, self._taken = reply, stop
        if stop == len(reply.data):
            self._reading = None
            self.connection.replies.popleft()
        return reply.data[start:stop], self._reading is None


class _Session(MessageBasedSession):  # type: ignore[misc]
    """A session of any interface. GPIB, USB and VXI-11 mark a message's end; sockets and serial lines are streams."""

    def __init__(self, manager: int, parsed: rname.ResourceName, device: Device) -> None:
        super().__init__(manager, str(parsed), parsed)
        self.session_type = (parsed.interface_type_const, parsed.resource_class)
        self.attrs |= Session.get_session_class(*self.session_type)(manager, str(parsed), parsed).attrs
        self.serial = parsed.interface_type_const == InterfaceType.asrl
        self.on_bus = not self.serial and parsed.resource_class != "SOCKET"
        self.attrs |= {
            Attribute.timeout_value: 2000,
            Attribute.termchar: ord("\n"),
            Attribute.termchar_enabled: False,
            Attribute.send_end_enabled: True,
            Attribute.suppress_end_enabled: parsed.resource_class == "SOCKET",
        }
        self.device = _Device(str(parsed), device, on_bus=self.on_bus)

    def write(self, data: bytes) -> tuple[int, StatusCode]:
        self.device.write(bytes(data), end=self.on_bus and bool(self.attrs[Attribute.send_end_enabled]))
        return len(data), StatusCode.success

    def read(self, count: int) -> tuple[bytes, StatusCode]:
        attrs, device = self.attrs, self.device
        timeout_ms = attrs[Attribute.timeout_value]
        deadline = math.inf if timeout_ms == constants.VI_TMO_INFINITE else device.clock.now() + timeout_ms / 1000
        stops_at_end = not attrs[Attribute.suppress_end_enabled] and not self.serial
        ends_line = self.serial and self.get_attribute(Attribute.asrl_end_in)[0] == SerialTermination.termination_char
        terminator = attrs[Attribute.termchar] if ends_line or attrs[Attribute.termchar_enabled] else None
        data = b""
        while len(data) < count:
            if not device.wait(deadline):
                if self.on_bus and not data and device.connection.idle and not device.connection.replies:
                    device.connection.device.unanswered_read()
                return data, StatusCode.error_timeout
            chunk, ended = device.take(count - len(data), terminator)
            data += chunk
            if ended and stops_at_end:
                return data, StatusCode.success
            if data[-1] == terminator:
                return data, StatusCode.success_termination_character_read
        return data, StatusCode.success_max_count_read

    def clear(self) -> StatusCode:
        if self.serial:
            return StatusCode.error_nonsupported_operation
        if self.on_bus:
            self.device.clock.sleep(_MESSAGE_S)
            self.device.connection.clear()
        else:  # nothing is sent, so a later reply still arrives
            while self.device.wait(self.device.clock.now() + _SILENCE_S):
                self.device.discard_arrived()
        return StatusCode.success


class LabkitVisaLibrary(SimVisaLibrary):  # type: ignore[misc]
    """Serves one bench, which lasts until its resource manager is closed. The library's path names the bench."""

    simulation: Bench | None

    @staticmethod
    def get_library_paths() -> tuple[LibraryPath]:
        return (LibraryPath("coax"),)

    @staticmethod
    def get_debug_info() -> dict[str, str]:
        return {"Use": "BENCH@labkit, with a built-in bench's name or the path of a bench YAML"}

    def _init(self) -> None:
        self.sessions: dict[int, Any] = {}
        self.simulation = None
        self._lock = threading.RLock()  # the instruments share one world and one clock

    def open_default_resource_manager(self) -> tuple[int, StatusCode]:
        self.simulation = self.simulation or _lent.get(str(self.library_path))
        if self.simulation is None:
            from labkit.sim.simulation import Simulation

            self.simulation = Simulation.load(str(self.library_path), clock=VirtualClock(follow_wall=True))
        session = self._register(self)
        return session, self._status(session, StatusCode.success)

    def _register(self, obj: object) -> int:
        """Number a session. pyvisa-sim draws from `random`, which would disturb a user's seeded sequence."""
        session = next(_numbers)
        self.sessions[session] = obj
        return session

    def list_resources(self, session: int, query: str = "?*::INSTR") -> tuple[str, ...]:
        return tuple(rname.filter([rname.to_canonical_name(name) for name in self._devices()], query))

    def open(
        self, session: int, resource_name: str, access_mode: object = None, open_timeout: object = None
    ) -> tuple[int, StatusCode]:
        try:
            parsed = rname.parse_resource_name(resource_name)
        except rname.InvalidResourceName:
            return 0, self._status(session, StatusCode.error_invalid_resource_name)
        with self._lock:
            for name, device in self._devices().items():
                if rname.to_canonical_name(name).lower() == str(parsed).lower():
                    opened = self._register(_Session(session, parsed, device))
                    return opened, self._status(opened, StatusCode.success)
        return 0, self._status(session, StatusCode.error_resource_not_found)

    def close(self, session: int) -> StatusCode:
        with self._lock:
            closed = self.sessions.pop(session, None)
            self._last_status_in_session.pop(session, None)
            self._ignore_warning_in_session.pop(session, None)
            if closed is self:
                for other in list(self.sessions):
                    self.close(other)
                self.simulation = None
            elif closed:
                closed.device.connection.close()
        return StatusCode.success if closed else StatusCode.error_invalid_object

    def write(self, session: int, data: bytes) -> tuple[int, StatusCode]:
        with self._lock:
            written, status = self._session(session).write(data)
        return written, self._status(session, status)

    def read(self, session: int, count: int) -> tuple[bytes, StatusCode]:
        with self._lock:
            data, status = self._session(session).read(count)
        return data, self._status(session, status)

    def clear(self, session: int) -> StatusCode:
        with self._lock:
            return self._status(session, self._session(session).clear())

    def read_stb(self, session: int) -> tuple[int, StatusCode]:
        with self._lock:
            device = self._bus_device(session)
            device.clock.sleep(2 * _MESSAGE_S)
            return device.connection.status_byte(), self._status(session, StatusCode.success)

    def assert_trigger(self, session: int, protocol: object) -> StatusCode:
        with self._lock:
            self._bus_device(session).write(b"*TRG", end=True)
        return self._status(session, StatusCode.success)

    def flush(self, session: int, mask: constants.BufferOperation) -> StatusCode:
        """On a stream, discard what has arrived. On a bus an unread reply is still in the instrument."""
        operation = constants.BufferOperation
        reading = operation.discard_read_buffer | operation.discard_read_buffer_no_io
        receiving = operation.discard_receive_buffer | operation.discard_receive_buffer2
        with self._lock:
            opened = self._session(session)
            if mask & (reading | receiving) and not opened.on_bus:
                opened.device.connection.device.advance()
                opened.device.discard_arrived()
        return self._status(session, StatusCode.success)

    def get_attribute(self, session: int, attribute: Attribute) -> tuple[Any, StatusCode]:
        value, status = self._session(session).get_attribute(attribute)
        return value, self._status(session, status)

    def set_attribute(self, session: int, attribute: Attribute, attribute_state: Any) -> StatusCode:
        return self._status(session, self._session(session).set_attribute(attribute, attribute_state))

    def _devices(self) -> Mapping[str, Device]:
        return {} if self.simulation is None else self.simulation.devices

    def _session(self, session: int) -> _Session:
        opened = self.sessions.get(session)
        if not isinstance(opened, _Session):
            raise VisaIOError(StatusCode.error_invalid_object)
        return opened

    def _bus_device(self, session: int) -> _Device:
        opened = self._session(session)
        if not opened.on_bus:
            raise VisaIOError(StatusCode.error_nonsupported_operation)
        return opened.device

    def _status(self, session: int, status: StatusCode) -> StatusCode:
        """Record a status, and raise it if it is an error."""
        return StatusCode(self.handle_return_value(session, status))
