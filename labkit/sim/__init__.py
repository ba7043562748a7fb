"""The simulator: instruments that all observe one physical bench."""

from labkit.sim.description import built_in_benches
from labkit.sim.server import Server, serve
from labkit.sim.simulation import Simulation

__all__ = ["Server", "Simulation", "built_in_benches", "serve"]
