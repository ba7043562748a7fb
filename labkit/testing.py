"""A simulated bench for a test, which looks the same in process and over TCP."""

import math
import tempfile
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, Self, TypeVar, cast

import pyvisa
from pyvisa.resources import MessageBasedResource

from labkit.bench import Bench, Setup, open_bench
from labkit.clock import Clock, VirtualClock
from labkit.errors import InputError, choices
from labkit.schema import validate
from labkit.sim import Server, Simulation, serve
from labkit.sim.backend import lend

__all__ = ["Lab"]

_T = TypeVar("_T")
_HOSTILE_S = 120.0  # for whatever those messages started, such as a move, to end


class Lab:
    """A built-in bench, a bench YAML or a simulation, ready for any PyVISA program until it is closed.

    Its time runs with the wall, but waits are skipped; `speed` gives a served bench another pace.

    >>> with Lab("coax", served=True) as lab:
    ...     lab.open("source").query("OUTP?")
    '0'
    """

    def __init__(
        self,
        bench: str | Path | Simulation = "coax",
        *,
        served: bool = False,
        seed: int = 0,
        noise: bool = True,
        speed: float = math.inf,
    ) -> None:
        if not isinstance(bench, Simulation):
            bench = Simulation.load(bench, seed=seed, noise=noise, clock=VirtualClock(follow_wall=not served))
        self.simulation = bench
        self._stack = ExitStack()
        self.server: Server | None = self._stack.enter_context(serve(bench, speed=speed)) if served else None
        self.visa = "@py" if served else self._stack.enter_context(lend(bench))
        """What to give `pyvisa.ResourceManager`, or a driver that asks for a VISA library."""
        front = self.server or bench
        self.resources = front.resources
        """Each instrument's resource name, by its name on the bench."""
        self.clock: Clock = front.clock
        self.operate, self.inject, self.mend = front.operate, front.inject, front.mend

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def call(self, function: Callable[[], _T]) -> _T:
        """Return a function's result, once all that was sent has arrived. Look at `simulation` through this."""
        return self.server.call(function) if self.server else function()

    def open(self, name: str, **options: Any) -> MessageBasedResource:
        """Return a plain PyVISA session with an instrument, with LF ending each message."""
        if name not in self.resources:
            raise InputError(f"the simulated bench has no instrument {name!r}. {choices(name, self.resources)}")
        options = {"read_termination": "\n", "write_termination": "\n", "timeout": 60_000, **options}
        resource = pyvisa.ResourceManager(self.visa).open_resource(self.resources[name], **options)
        self._stack.callback(resource.close)
        return cast(MessageBasedResource, resource)

    def open_bench(self) -> Bench:
        """Return labkit's own view of the bench, with its clock, and with operator's steps carried out."""
        simulation = self.simulation
        if self.server:
            folder = Path(self._stack.enter_context(tempfile.TemporaryDirectory()))
            bench = open_bench(self.server.write_bench(folder / "bench.toml"))
        else:
            label = f"sim:{simulation.name}"
            bench = Bench(
                validate(Setup, simulation.setup, label),
                label=label,
                text=simulation.text,
                folder=simulation.folder,
                simulation=simulation,
                seed=simulation.world.seed,
            )
        self._stack.callback(bench.disconnect)
        return bench

    def make_hostile(self) -> None:
        """Send each instrument its profile's `hostile` messages, as a previous user who has since left."""

        def send() -> None:
            for device in self.simulation.devices.values():
                connection = device.connect()
                for message in device.behaviour.profile.hostile:
                    connection.write(message.encode("ascii"), end=True)
                connection.close()

        self.call(send)
        self.clock.sleep(_HOSTILE_S)

    def state(self) -> dict[str, object]:
        """Return each instrument's true settings, traces, RF state and angle, to compare with those of another time."""

        def look() -> dict[str, object]:
            world, found = self.simulation.world, dict[str, object]()
            for name, resource in self.simulation.resources.items():
                device = self.simulation.devices[resource]
                found[f"{name} RF"] = device.rf_on
                found |= {f"{name} {key}": value for key, value in device.behaviour.settings().items()}
                for trace in getattr(device.behaviour, "traces", ()) if hasattr(device.behaviour, "channels") else ():
                    found[f"{name} trace {trace.name}"] = trace.channel, trace.quantity.name
            return found | {f"{name} angle": angle(world.clock.now()) for name, angle in world.axes.items()}

        return self.call(look)

    def close(self) -> None:
        """Close all that was opened. A failure of the simulator that the server outlived is raised now."""
        self._stack.close()
        if self.server and self.server.failures:
            raise self.server.failures.popleft()
