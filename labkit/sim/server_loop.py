"""The one thread that serves a bench: its sockets, and the pace of its clock."""

import logging
import math
import re
import selectors
import socket
import threading
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from labkit.clock import Clock, RealClock, VirtualClock
from labkit.errors import InputError, InstrumentError
from labkit.sim.scpi import Device
from labkit.sim.simulation import Simulation

_T = TypeVar("_T")
_CHUNK_BYTES = 1 << 18
_MOST_CLIENTS = 256  # Windows can watch 512 sockets
_MOST_WAITING_BYTES = 32 << 20
_MOST_PASSES = 64
_LONGEST_WAIT_S = 60.0
_BROWSER = re.compile(rb"(GET|POST|HEAD|OPTIONS) /|\x16\x03")
_log = logging.getLogger("labkit.sim")


class Pace:
    """Moves a simulation's virtual clock along with the one on the wall."""

    def __init__(self, clock: Clock, speed: float) -> None:
        if speed != 1 and not isinstance(clock, VirtualClock):
            raise InputError("only a simulation with a virtual clock can be served at a speed other than 1")
        self.wall = RealClock()
        self.speed = speed
        self._clock = clock
        self._last = self.wall.now(), clock.now()

    def now(self) -> float:
        wall_s, rate = self.wall.now(), 1.0 if self.speed == math.inf else self.speed
        if isinstance(self._clock, VirtualClock):
            self._clock.sleep(self._last[1] + (wall_s - self._last[0]) * rate - self._clock.now())
        self._last = wall_s, self._clock.now()
        return self._last[1]

    def spend(self, seconds: float) -> float:
        """Begin a wait of the bench's, and return how long it lasts on the wall."""
        if self.speed == math.inf:
            self._clock.sleep(seconds)
        return max(seconds, 0.0) / self.speed


class Client:
    """One accepted socket. A subclass says what the bytes mean."""

    def __init__(self, loop: "Loop", link: socket.socket) -> None:
        self.loop, self.link = loop, link
        self.sending = memoryview(b"")
        self.not_before_s = 0.0
        """The time on the wall until which `sending` is held back."""
        self.unanswered = False
        self.events = 0

    @property
    def listening(self) -> bool:
        return True

    @property
    def finished(self) -> bool:
        """Whether to hang up once all is sent."""
        return False

    def take(self, data: bytes) -> None:
        raise NotImplementedError

    def next_reply(self) -> tuple[bytes, float] | None:
        """Return what to send next, and how many real seconds to wait first."""
        raise NotImplementedError

    def ended(self) -> None:
        """Called once the socket is closed."""


class InstrumentClient(Client):
    """A client of one instrument."""

    def __init__(self, loop: "Loop", link: socket.socket, device: Device) -> None:
        super().__init__(loop, link)
        self._connection = device.connect()
        self._first = True

    @property
    def listening(self) -> bool:
        return self._connection.waiting_bytes < _MOST_WAITING_BYTES

    @property
    def finished(self) -> bool:
        return self._connection.dropped

    def take(self, data: bytes) -> None:
        if self._first and _BROWSER.match(data):  # any web page can make a browser post to a local port
            self._connection.dropped = True
        self._first = False
        with self.loop.guarding(self._connection.device):
            self._connection.write(data)

    def next_reply(self) -> tuple[bytes, float] | None:
        if not self._connection.replies:
            return None
        reply = self._connection.replies.popleft()
        return reply.data, reply.late_s

    def ended(self) -> None:
        with self.loop.guarding(self._connection.device):
            # A socket has no device clear, so hanging up is the only way out of a wait that would never end.
            if not self._connection.idle and self._connection.due() == math.inf:
                self._connection.clear()
        self._connection.close()


class Loop:
    """Nothing but this thread touches the simulation while it is served."""

    def __init__(self, simulation: Simulation, speed: float) -> None:
        self.simulation = simulation
        self.pace = Pace(simulation.clock, speed)
        self.failures: deque[Exception] = deque(maxlen=100)
        self._selector = selectors.DefaultSelector()
        self._listeners: dict[socket.socket, Callable[[Loop, socket.socket], Client]] = {}
        self._clients: list[Client] = []
        self._calls: deque[tuple[Callable[[], Any], Future[Any]]] = deque()
        self._bell, self._ear = socket.socketpair()
        self._selector.register(self._ear, selectors.EVENT_READ)
        self._lock = threading.Lock()
        self._stopping = False
        self._thread = threading.Thread(target=self._run, name="labkit server", daemon=True)

    def listen(self, listener: socket.socket, make_client: Callable[["Loop", socket.socket], Client]) -> None:
        listener.setblocking(False)
        self._listeners[listener] = make_client
        self._selector.register(listener, selectors.EVENT_READ)

    def start(self) -> None:
        self._thread.start()

    def close(self) -> None:
        with self._lock:
            self._stopping = True
            self._bell.send(b"!")
        if self._thread.is_alive():
            self._thread.join()
        self._selector.close()
        for link in (*self._listeners, self._bell, self._ear):
            link.close()

    def call(self, function: Callable[[], _T]) -> _T:
        """Run a function on the thread, after all that the clients have sent so far."""
        if threading.current_thread() is self._thread:
            return function()
        future: Future[_T] = Future()
        with self._lock:
            if self._stopping:
                raise InstrumentError("the simulated bench is no longer served")
            self._calls.append((function, future))
            self._bell.send(b"!")
        return future.result()

    @contextmanager
    def guarding(self, device: Device) -> Iterator[None]:
        """Turn a fault of the simulator's own into an instrument's error, so that the server goes on."""
        try:
            yield
        except Exception as error:
            self.note(error)
            device.crashed(error)

    def note(self, error: Exception) -> None:
        _log.error("the simulator failed", exc_info=error)
        self.failures.append(error)

    def _run(self) -> None:
        try:
            while not self._stopping:
                events = self._selector.select(self._work())
                self._receive(events)
                for _ in range(len(self._calls)):
                    self._catch_up()
                    function, future = self._calls.popleft()
                    try:
                        future.set_result(function())
                    except BaseException as error:
                        future.set_exception(error)
            self._catch_up()
        finally:
            with self._lock:
                self._stopping = True
            for _, future in self._calls:
                future.set_exception(InstrumentError("the simulated bench is no longer served"))
            for client in list(self._clients):
                self._hang_up(client)

    def _catch_up(self) -> None:
        for _ in range(_MOST_PASSES):
            if not self._receive(self._selector.select(0), everyone=True):
                break
        self._work()

    def _receive(self, events: list[tuple[selectors.SelectorKey, int]], *, everyone: bool = False) -> bool:
        """Carry out what has arrived, as nearly as can be told in the order in which one program sent it."""
        ready: list[Client] = []
        for key, mask in events:
            if key.fileobj is self._ear:
                self._ear.recv(4096)
            elif key.data is None:
                ready += self._accept(key.fileobj)
            elif mask & selectors.EVENT_READ:
                ready.append(key.data)
        arrivals = {client: self._read(client) for client in ready}
        for client in self._clients:
            if client.unanswered and client.listening and (everyone or len(ready) > (client in ready)):
                _acknowledge(client.link)
                if arrivals.get(client, b"") is not None and (more := self._read(client)):
                    arrivals[client] = (arrivals.get(client) or b"") + more
        self.pace.now()
        # A program waits after it asks, so what asks nothing came first.
        for client, data in sorted(arrivals.items(), key=lambda item: _asks(*item)):
            if data is None:
                self._hang_up(client)
            elif data:
                client.unanswered = True
                client.take(data)
        return any(arrivals.values())

    def _accept(self, listener: Any) -> list[Client]:
        accepted = []
        with suppress(OSError):  # nobody else is waiting
            while True:
                link = listener.accept()[0]
                if len(self._clients) >= _MOST_CLIENTS:
                    link.close()
                    continue
                link.setblocking(False)
                accepted.append(self._listeners[listener](self, link))
                self._clients.append(accepted[-1])
                link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        return accepted

    def _read(self, client: Client) -> bytes | None:
        """Return what has arrived, or None if the client has gone."""
        try:
            return client.link.recv(_CHUNK_BYTES) or None
        except BlockingIOError:
            return b""
        except OSError:
            return None

    def _work(self) -> float:
        """Do and send what is due, and return the real seconds until there is more."""
        wait_s = _LONGEST_WAIT_S
        now = self.pace.now()
        due = math.inf
        for device in self.simulation.devices.values():
            with self.guarding(device):
                if device.next_event() <= now:
                    device.advance()
                due = min(due, device.next_event())
        if due < math.inf:
            wait_s = min(wait_s, self.pace.spend(due - now + 4 * math.ulp(due)))
        for client in list(self._clients):
            wait_s = min(wait_s, self._send(client))
        return wait_s

    def _send(self, client: Client) -> float:
        wall, events, wait_s = self.pace.wall, selectors.EVENT_READ * client.listening, math.inf
        try:
            while True:
                if not client.sending:
                    if (reply := client.next_reply()) is None:
                        break
                    client.sending, client.not_before_s = memoryview(reply[0]), wall.now() + reply[1]
                if (left_s := client.not_before_s - wall.now()) > 0:
                    wait_s = left_s
                    break
                client.sending = client.sending[client.link.send(client.sending) :]
                client.unanswered = False
        except BlockingIOError:
            events |= selectors.EVENT_WRITE
        except OSError:
            self._hang_up(client)
            return math.inf
        if client.finished and not client.sending:
            self._hang_up(client)
        else:
            self._watch(client, events)
        return wait_s

    def _watch(self, client: Client, events: int) -> None:
        if events != client.events:
            if client.events:
                self._selector.unregister(client.link)
            if events:
                self._selector.register(client.link, events, client)
            client.events = events

    def _hang_up(self, client: Client) -> None:
        self._watch(client, 0)
        self._clients.remove(client)
        client.link.close()
        client.ended()


def _asks(client: Client, data: bytes | None) -> bool:
    return data is None or b"?" in data or not isinstance(client, InstrumentClient)


def _acknowledge(link: socket.socket) -> None:
    """Release what the client's system holds back until its last write is acknowledged. Only Linux offers this."""
    if option := getattr(socket, "TCP_QUICKACK", None):
        with suppress(OSError):
            link.setsockopt(socket.IPPROTO_TCP, option, 1)
