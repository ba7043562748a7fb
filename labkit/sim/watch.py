"""What enters one port, for a sensor that asks far more often than the bench changes."""

import numpy as np

from labkit.sim.signal import Signal
from labkit.sim.world import World


class Watch:
    """Solves the bench again only when a part, a connection, or what a port reflects or emits, has changed."""

    def __init__(self, world: World, port: str) -> None:
        self._world, self._port = world, port
        self._signals: list[Signal] = []
        self._seen: object = None

    def incident(self) -> list[Signal]:
        """Return what `World.incident` would."""
        if self._seen is None or self._seen != self._state():
            self._signals = self._world.incident(self._port)
            self._seen = self._state()
        return list(self._signals)

    def _state(self) -> object:
        """Return all that the signals depend on; or None if they pass through something that moves."""
        world = self._world
        ends = [part for part in world.parts.values() if not part.steady]
        if any(part.ports > 1 for part in ends):
            return None
        f = np.array([signal.frequency_hz for signal in self._signals])
        now = np.full(f.size, world.clock.now())
        loads = [part.scattering(f, now).tobytes() for part in ends] if f.size else []
        emitted = [list(part.emissions()) for part in ends]
        return list(world.parts.values()), [world.mate(port) for port in world.ports], loads, emitted
