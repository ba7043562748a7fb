"""A bolometer whose bridge voltages come out on terminals."""

from functools import cached_property

import numpy as np

from labkit.sim import bolometer
from labkit.sim.parts.kind import Kind, Placed, Site
from labkit.sim.signal import Video
from labkit.sim.world import Complexes, Reals, World


class BolometerBridge(Kind, type="bolometer"):
    """RF enters port 1. Port 2 gives the RF bridge's voltage and port 3 the reference's, whatever their load."""

    ports = 3

    mount: bolometer.MountFigures = bolometer.MountFigures()
    bridge: bolometer.BridgeFigures = bolometer.BridgeFigures()
    meter: str = ""
    """A power meter that reads this mount while it is connected and the meter's own is not."""

    @cached_property
    def model(self) -> bolometer.Bolometer:
        site = self.site
        if (before := _standing(site)) is None:
            site.world.before_change(lambda: _catch_up(site))
        return bolometer.Bolometer(self.mount, self.bridge, site, f"{site.name}.1", before)

    def prepare(self) -> int:
        _ = self.model
        return self.ports

    def scattering(self, f: Reals, time_s: Reals) -> Complexes:
        s = np.zeros((len(f), 3, 3), dtype=np.complex128)
        s[:, 0, 0] = self.model.reflection(f)
        return s

    def video(self, port: int, load_ohm: float) -> Video | None:
        if port == 1:
            return None
        _catch_up(self.site)
        volts = self.model.voltages()
        return Video(np.array([0.0, 1.0]), np.full(2, volts.rf if port == 2 else volts.reference))


def mount_in_use(world: World, meter: str, own: bolometer.Bolometer) -> bolometer.Bolometer:
    """Return a meter's own mount or, while that is unplugged, a connected spare. The gain is the meter's either way."""
    if world.mate(f"{meter}.1"):
        return own
    for name, part in world.parts.items():
        mount = part.truth if isinstance(part, Placed) else None
        if isinstance(mount, BolometerBridge) and mount.meter == meter and world.mate(f"{name}.1"):
            mount.model.gain = own.gain
            return mount.model
    return own


def _standing(site: Site) -> bolometer.Bolometer | None:
    part = site.world.parts.get(site.name)
    return part.truth.model if isinstance(part, Placed) and isinstance(part.truth, BolometerBridge) else None


def _catch_up(site: Site) -> None:
    if model := _standing(site):
        model.run_to(site.world.clock.now())
