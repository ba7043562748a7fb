"""A simulated bench on TCP ports: one for each instrument, as hardware offers on 5025, and one for control."""

import ipaddress
import math
import socket
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from labkit.errors import InputError
from labkit.sim.bench_file import bench_toml
from labkit.sim.control import ControlClient
from labkit.sim.scpi import Injected
from labkit.sim.server_loop import InstrumentClient, Loop
from labkit.sim.simulation import Simulation

_LOOPBACK = "127.0.0.1"


class Server:
    """Made by `serve`. Any thread may use it; each call first carries out what the clients have already sent."""

    def __init__(self, simulation: Simulation, loop: Loop, resources: dict[str, str], control: str) -> None:
        self.simulation = simulation
        self.resources = resources
        """Each instrument's VISA resource name, by its name on the bench."""
        self.control = control
        """The control port, as "host:port"."""
        self.clock = _SharedClock(loop)
        """The bench's clock, on which a wait takes as long as the server's speed makes it."""
        self.call = loop.call
        """Runs a function on the server's thread and returns its result: the safe way to look at the simulation."""
        self.failures = loop.failures
        """The simulator's own unexpected exceptions. Each was logged, and queued as error -310."""

    def operate(
        self, connect: Mapping[str, str | None] | None = None, adjust: Mapping[str, object] | None = None
    ) -> None:
        """Do an operator's step, as `Simulation.operate` does."""
        self.call(partial(self.simulation.operate, connect, adjust))

    def inject(self, instrument: str, kind: str, /, **details: Any) -> Injected:
        """Ask for a fault, as `Simulation.inject` does."""
        return self.call(partial(self.simulation.inject, instrument, kind, **details))

    def mend(self, instrument: str | None = None) -> None:
        """Take faults away, as `Simulation.mend` does."""
        self.call(partial(self.simulation.mend, instrument))

    def write_bench(self, path: str | Path) -> Path:
        """Write the bench file with which labkit uses this server. Only a file that was written so is replaced."""
        path, text = Path(path), bench_toml(self.simulation, self.resources, self.control)
        try:
            if path.exists() and path.stat().st_size:
                with path.open("rb") as old:
                    if old.readline(200).strip() != text.partition("\n")[0].encode():
                        raise InputError(f"{path} was not written by `labkit serve`, so it is kept. Give another name.")
            path.write_text(text, encoding="utf-8")
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from error
        return path


class _SharedClock:
    def __init__(self, loop: Loop) -> None:
        self._loop = loop

    def now(self) -> float:
        return self._loop.call(self._loop.pace.now)

    def sleep(self, seconds: float) -> None:
        self._loop.pace.wall.sleep(self._loop.call(partial(self._loop.pace.spend, seconds)))


@contextmanager
def serve(simulation: Simulation, *, host: str = _LOOPBACK, port: int = 0, speed: float = 1.0) -> Iterator[Server]:
    """Serve a bench from a background thread, for the length of a `with` block.

    The instruments take `port` and those after it, and control the next; with 0, any free ports. Control is on
    loopback whatever `host` is. `speed` is the bench's seconds in one real second; with `math.inf` time runs as usual,
    but every wait is skipped.

    >>> with serve(Simulation.load("coax")) as server:
    ...     server.resources["vna"].startswith("TCPIP0::127.0.0.1::")
    True
    """
    if not (1e-3 <= speed <= 1e6 or speed == math.inf):
        raise InputError(f"the speed must be from 0.001 to 1e6, or inf to skip every wait, not {speed}")
    if not 0 <= port <= 65535 - len(simulation.resources):
        raise InputError(f"the port must be from 0 to {65535 - len(simulation.resources)}, not {port}")
    with ExitStack() as stack:
        loop = Loop(simulation, speed)
        stack.callback(loop.close)
        resources = {}
        for number, (name, resource) in enumerate(simulation.resources.items()):
            listener = _listen(host, port and port + number, name)
            loop.listen(listener, partial(InstrumentClient, device=simulation.devices[resource]))
            address, bound = listener.getsockname()
            reached_at = _LOOPBACK if ipaddress.ip_address(address).is_unspecified else address
            resources[name] = f"TCPIP0::{reached_at}::{bound}::SOCKET"
        listener = _listen(_LOOPBACK, port and port + len(resources), "control")
        loop.listen(listener, ControlClient)
        loop.start()
        yield Server(simulation, loop, resources, f"{_LOOPBACK}:{listener.getsockname()[1]}")


def _listen(host: str, port: int, name: str) -> socket.socket:
    try:
        return socket.create_server((host.strip() or _LOOPBACK, port))
    except (OSError, TypeError) as error:
        raise InputError(f"cannot serve {name} on {host}:{port}: {error}. Port 0 takes any that is free.") from None
