"""What every simulated instrument shows to a transport, whatever its language."""

import math
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Protocol

from labkit.sim.scpi.behaviour import Behaviour
from labkit.sim.scpi.faults import Injected

MOST_UNREAD_BYTES = 256 << 20
_MESSAGE_OVERHEAD_BYTES = 100

Execution = Generator[Callable[[], float], None, bytes | None]
"""Runs one message: yields a function that tells the time to wait for, whenever it must wait, and returns the reply."""


class Framing(Protocol):
    def feed(self, data: bytes, *, end: bool) -> list[bytes | None]:
        """Return the messages that `data` completes, with None for one that was too long."""


@dataclass(frozen=True)
class Reply:
    """A response with its terminator, and the clock time at which it was ready."""

    data: bytes
    ready_at: float
    late_s: float = 0.0
    """How long a fault holds it back, on the clock that the client's timeout runs by."""


class Device(ABC):
    """An instrument's remote interface. It never sleeps: it tells the transport when there will be more to do."""

    def __init__(self, behaviour: Behaviour) -> None:
        self.behaviour = behaviour
        self.connections: list[Connection] = []
        self.faults = [Injected(fault) for fault in behaviour.profile.faults]
        self.mark = ""
        """What is added to the serial number, so that the instrument is never taken for a real one."""
        self._advancing = False

    @property
    def rf_on(self) -> bool:
        """Whether the instrument is sending out RF now."""
        self.advance()
        return self.behaviour.rf_on

    def connect(self, *, sees_reads: bool = False) -> "Connection":
        """Open a client's connection. GPIB, USB and VXI-11 let an instrument see reads; sockets and serial do not."""
        self.connections.append(Connection(self, sees_reads))
        return self.connections[-1]

    def next_event(self) -> float:
        """Return when the next waiting message can go on, or infinity."""
        if len(self.connections) == 1:
            return self.connections[0].due()
        return min(map(Connection.due, self.connections), default=math.inf)

    def advance(self) -> None:
        """Do everything that is due by the clock, each thing at its own time."""
        if self._advancing:  # one of its own commands is changing the world
            return
        now = self.behaviour.clock.now()
        try:
            self._advancing = True
            while (due := self.next_event()) <= now:
                connection = min(self.connections, key=Connection.due)
                self._move_to(due)
                connection.step()
            self._move_to(now)
        finally:
            self._advancing = False

    def _move_to(self, time: float) -> None:
        self.behaviour.now = max(self.behaviour.now, time)
        self.behaviour.attended = bool(self.connections)
        self.behaviour.catch_up()

    @abstractmethod
    def framing(self) -> Framing:
        """Return a fresh splitter of bytes into messages."""

    @abstractmethod
    def execute(self, message: bytes | None, connection: "Connection") -> Execution:
        """Run one message."""

    def marked(self, identity: str) -> str:
        """Return an identity with the mark on its third field, or on its last if it has fewer."""
        fields = identity.split(",")
        fields[min(2, len(fields) - 1)] += self.mark
        return ",".join(fields)

    def spellings(self, message: bytes) -> list[str]:
        """Return the texts in which a fault looks for its command."""
        return [message.decode("latin-1")]

    def crashed(self, error: Exception) -> None:
        """Give up all that is under way after a failure of the simulator's own, and say so in the error queue."""
        for connection in list(self.connections):
            connection.abandon()
        self.behaviour.held_until = -math.inf
        self.behaviour.status.report(-310, " ".join(repr(error).split())[:200])

    def status_byte(self, *, reply_waiting: bool) -> int:
        return 16 * reply_waiting

    def unanswered_read(self) -> None:  # noqa: B027
        """Called when a client reads although no reply is on its way."""

    def clear(self) -> None:
        self.behaviour.held_until = -math.inf
        self.behaviour.cleared()


class Connection:
    """One client's input and output queues."""

    def __init__(self, device: Device, sees_reads: bool) -> None:
        self.device = device
        self.sees_reads = sees_reads
        self.replies: deque[Reply] = deque()
        """Replies that are ready. The transport takes each away once it is wholly read."""
        self.dropped = False
        """Whether a fault has cut this connection. The client must make a new one."""
        self.waiting_bytes = 0
        """The memory that the messages take which have yet to run."""
        self._unread_bytes = 0  # or fewer, since the transport takes replies away
        self._framing = device.framing()
        self._messages: deque[tuple[float, bytes | None]] = deque()
        self._running: tuple[Execution, Callable[[], float]] | None = None
        self._closing = False

    @property
    def idle(self) -> bool:
        return not self._messages and self._running is None

    def write(self, data: bytes, *, end: bool = False) -> None:
        """Take bytes from the client. `end` is the bus's own mark of a message's end."""
        now = self.device.behaviour.clock.now()
        for message in [] if self.dropped else self._framing.feed(data, end=end):
            self._messages.append((now, message))
            self.waiting_bytes += _size(message)
        self.device.advance()

    def clear(self) -> None:
        """Device clear: drop all input and output, and abandon any wait."""
        self.device.advance()
        self._framing = self.device.framing()
        self.abandon()
        self.replies.clear()
        self.device.clear()

    def abandon(self) -> None:
        """Forget the messages that have not finished."""
        self._running, self.waiting_bytes = None, 0
        self._messages.clear()
        if self._closing:
            self.close()

    def status_byte(self) -> int:
        """Serial poll, which is answered even while commands are held back."""
        self.device.advance()
        return self.device.status_byte(reply_waiting=bool(self.replies))

    def close(self) -> None:
        """Hang up. Commands that have already arrived still run."""
        self._closing = True
        if self.idle and self in self.device.connections:
            self.device.connections.remove(self)

    def due(self) -> float:
        """Return when `step` has something to do."""
        if self._running:
            return self._running[1]()
        return max(self._messages[0][0], self.device.behaviour.held_until) if self._messages else math.inf

    def step(self) -> None:
        """Run the present message until it ends or must wait."""
        execution = self._running[0] if self._running else self._exchange()
        self._running = None
        try:
            self._running = execution, next(execution)
        except StopIteration:
            if self.dropped:
                self.abandon()
        if self._closing:
            self.close()

    def _exchange(self) -> Execution:
        """Run the next message, with the faults that it meets, and queue its reply."""
        device, message = self.device, self._messages.popleft()[1]
        self.waiting_bytes -= _size(message)
        due: list[Injected] = []
        if device.faults and message and message.strip():
            spellings = device.spellings(message)
            due = [injected for injected in device.faults if injected.is_due(spellings)]
        struck = [each.fault for each in due if each.fault.kind in ("drop", "error") and each.strike()]
        for fault in struck:
            if fault.kind == "error":
                device.behaviour.status.report(fault.code)
            else:
                self.dropped = True
        reply = (yield from device.execute(message, self)) if all(fault.obeyed for fault in struck) else None
        if reply is not None and not self.dropped:
            self._answer(reply, due)
        return None

    def _answer(self, data: bytes, due: list[Injected]) -> None:
        late_s = 0.0
        for injected in due:
            fault = injected.fault
            if fault.kind == "missing" and injected.strike():
                return
            if fault.kind == "late" and injected.strike():
                late_s += fault.delay
            if fault.kind == "cut" and (short := fault.shortened(data)) and injected.strike():
                data = short
        self._unread_bytes = _size(data) + (self._unread_bytes if self.replies else 0)
        self.replies.append(Reply(data, self.device.behaviour.now, late_s))
        if self._unread_bytes > MOST_UNREAD_BYTES:
            self._unread_bytes = sum(_size(reply.data) for reply in self.replies)
            if self._unread_bytes > MOST_UNREAD_BYTES:
                self.replies.clear()
                self.device.behaviour.status.report(-430)


def _size(message: bytes | None) -> int:
    return len(message or b"") + _MESSAGE_OVERHEAD_BYTES
