"""One simulated instrument in a bare world, reached through plain PyVISA."""

from contextlib import contextmanager
from types import SimpleNamespace

import numpy as np

from labkit.sim.backend import resource_manager
from labkit.sim.instruments import build
from labkit.sim.world import Part, World


class Fixed(Part):
    """A part whose S-matrix is the same at every frequency."""

    def __init__(self, s):
        self.s = np.atleast_2d(np.asarray(s, dtype=complex))
        self.ports = len(self.s)

    def scattering(self, frequencies_hz, time_s):
        return np.tile(self.s, (len(frequencies_hz), 1, 1))


@contextmanager
def rig(name, profile, *, resource="TCPIP0::rig::inst0::INSTR", overrides=None, **world_options):
    world = World(**world_options)
    device = build(name, profile, world, overrides)
    manager = resource_manager(SimpleNamespace(devices={resource: device}, clock=world.clock))
    try:
        visa = manager.open_resource(resource, read_termination="\n")
        yield SimpleNamespace(world=world, clock=world.clock, device=device, manager=manager, visa=visa)
    finally:
        manager.close()


def error_codes(visa):
    """Empty the error queue."""
    return list(iter(lambda: int(visa.query("SYST:ERR?").split(",")[0]), 0))
