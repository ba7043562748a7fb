"""The greatest power that has entered each of some ports."""

from collections.abc import Mapping

import numpy as np

from labkit.sim.instruments.vna_channels import Channels
from labkit.sim.signal import Modulation
from labkit.sim.simulation import Simulation
from labkit.sim.world import Reals

_MOST_FREQUENCIES = 401
_LOOK_S = 0.02  # between two looks while a table turns
_MOST_LOOKS = 2000


class Levels:
    """Looks just before every change of the world, and so sees each state that has lasted."""

    def __init__(self, simulation: Simulation) -> None:
        self._world = simulation.world
        self._instruments = list(simulation.instruments.values())
        self._since_s = self._world.clock.now()
        self.ports: Mapping[str, str] = {}
        """The ports to watch, and the words for each."""
        self.greatest_w: dict[str, tuple[float, float]] = {}
        """The average and the peak, by those words."""
        self._world.before_change(self.look)

    def look(self) -> None:
        world, now = self._world, self._world.clock.now()
        since, self._since_s = self._since_s, now
        if now == since:
            return
        looks = min(int((now - since) / _LOOK_S) + 2, _MOST_LOOKS) if world.turning(since, now) else 1
        times = np.linspace(now, since, looks)
        for port in filter(world.mate, self.ports):
            average, peak = np.zeros(looks), np.zeros(looks)
            for signal, wave in world.incident_over(port, times):
                power = np.nan_to_num(np.abs(wave) ** 2)
                average += power * (signal.modulation.mean_power if signal.modulation else 1.0)
                peak += power * (_crest(signal.modulation) if signal.modulation else 1.0)
            self._keep(port, average, peak)
        for vna in self._instruments:
            if isinstance(vna, Channels) and vna.rf_on:
                self._look_at_sweep(vna)

    def _look_at_sweep(self, vna: Channels) -> None:
        """A VNA emits one point at a time, so its whole sweep is worked out."""
        for channel in list(vna.channels):
            frequencies = vna.frequencies_hz(channel)
            some = np.unique(np.linspace(0, len(frequencies) - 1, _MOST_FREQUENCIES).round().astype(int))
            for source in vna.sources(channel):
                sent = 10 ** (vna.powers_dbm(channel, source)[some] / 10 - 3)
                sent = sent * np.abs(vna.receivers.ports[source].outward(frequencies[some])) ** 2
                s = self._world.scattering(vna.ports, frequencies[some], drive=(source, np.sqrt(sent)))
                self._keep(self._world.mate(vna.ports[source]) or "", sent, sent)
                for index, port in enumerate(vna.ports):
                    arriving = np.nan_to_num(np.abs(s[:, index, source]) ** 2 * sent)
                    self._keep(port, arriving, arriving)

    def _keep(self, port: str, average_w: Reals, peak_w: Reals) -> None:
        if port in self.ports and peak_w.any():
            before = self.greatest_w.get(self.ports[port], (0.0, 0.0))
            self.greatest_w[self.ports[port]] = (
                max(before[0], float(average_w.max())),
                max(before[1], float(peak_w.max())),
            )


def _crest(modulation: Modulation) -> float:
    return float(np.max(np.abs(modulation.envelope(modulation.outline_s())) ** 2))
