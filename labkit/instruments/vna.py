"""The vector network analyser."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Literal

import numpy as np

from labkit.errors import InputError, InstrumentError
from labkit.instruments.base import Floats, Limits, differences, shown
from labkit.instruments.emitter import Emitter

if TYPE_CHECKING:
    import skrf

_NO_DATA = "it did not finish or, on a simulated bench, it leaves the band of a part's file"


@dataclass(frozen=True)
class Sweep:
    """A frequency sweep. One point needs `start_hz == stop_hz`."""

    start_hz: float
    stop_hz: float
    points: int = 201
    spacing: Literal["linear", "log"] = "linear"
    if_bandwidth_hz: float = 1e3
    power_dbm: float = -10.0
    averages: int = 1


class Vna(Emitter[Sweep]):
    """Measures uncorrected S-parameters at one or two ports."""

    role = "vna"
    tolerances: ClassVar = {"start_hz": 10.0, "stop_hz": 10.0, "points": 0, "power_dbm": 0.1}
    points_limits: ClassVar[Limits]
    if_bandwidth_limits_hz: ClassVar[Limits]
    averages_limits: ClassVar[Limits]
    power_limits_dbm: ClassVar[Limits] = (-120.0, 30.0)

    ports: tuple[int, ...] = ()
    """The instrument's ports, in the order of the measured network's."""
    _axis_hz: Floats

    def configure(self, sweep: Sweep, ports: Sequence[int] = (1, 2)) -> Sweep:
        """Set up a sweep and return the one that the instrument will use. Outside `rf_on`, RF is left off."""
        self._check_range("power_dbm", sweep.power_dbm, self.power_limits_dbm)
        self._check_ceiling(sweep.power_dbm)
        self._check_range("points", sweep.points, self.points_limits, whole=True)
        self._check_range("averages", sweep.averages, self.averages_limits, whole=True)
        self._check_range("if_bandwidth_hz", sweep.if_bandwidth_hz, self.if_bandwidth_limits_hz)
        self._check_choice("spacing", sweep.spacing, ("linear", "log"))
        self._check_range("start_hz", sweep.start_hz, self.frequency_limits_hz())
        self._check_range("stop_hz", sweep.stop_hz, self.frequency_limits_hz())
        if sweep.start_hz > sweep.stop_hz or (sweep.points == 1) != (sweep.start_hz == sweep.stop_hz):
            raise InputError(f"{self.name}: start_hz must be below stop_hz, or equal to it for a sweep of one point")
        if len(ports) not in (1, 2) or len(set(ports)) != len(ports):
            raise InputError(f"{self.name}: ports must be one port or two different ones, not {tuple(ports)}")
        for port in ports:
            self._check_range("port", port, (1, self.port_count()), whole=True)
        self.ports = tuple(ports)
        return self._set_up(sweep, self._apply, self._read_with_axis)

    def frequencies_hz(self) -> Floats:
        """Return the instrument's own frequency axis."""
        self._configured()
        return self._axis_hz.copy()

    def measure(self) -> "skrf.Network":
        """Take one fresh, fully averaged, uncorrected sweep. Outside `rf_on`, RF is on for this sweep only."""
        import skrf

        expected = self._configured()
        with self.link.lock:
            if changes := list(differences(expected, sweep := self._read_settings())):
                key, wanted, found = changes[0]
                self.settings = None
                raise InstrumentError(
                    f"{self.name}: {key} was changed from {shown(key, wanted)} to {shown(key, found)} after it was "
                    "set up. Is someone else using the instrument?"
                )
            with self.rf_on():
                with self._safe_on_failure():
                    self._sweep(sweep)
                    if not self._rf_is_on():
                        raise InstrumentError(f"{self.name}: RF went off during the sweep")
                size = len(self.ports)
                values = self._valid(self._fetch(), "the sweep", _NO_DATA, 2 * size**2 * sweep.points)
        s = np.ascontiguousarray(values).view(np.complex128).reshape(size, size, -1).transpose(2, 0, 1)
        return skrf.Network(frequency=skrf.Frequency.from_f(self._axis_hz, unit="Hz"), s=s, z0=50, name="raw")

    def _read_with_axis(self) -> Sweep:
        sweep = self._read_settings()
        self._axis_hz = self._valid(self._read_axis_hz(), "the frequency axis", "set it up again", sweep.points)
        if not np.allclose(self._axis_hz[[0, -1]], [sweep.start_hz, sweep.stop_hz], rtol=1e-9, atol=1.0):
            raise InstrumentError(f"{self.name}: its frequency axis does not run from its start to its stop frequency")
        return sweep

    # Hooks

    @abstractmethod
    def frequency_limits_hz(self) -> Limits:
        """Return the lowest and highest frequency."""

    @abstractmethod
    def port_count(self) -> int:
        """Return the number of test ports."""

    @abstractmethod
    def _apply(self, sweep: Sweep) -> None:
        """Set everything that a sweep of `self.ports` depends on, and hold the sweep."""

    @abstractmethod
    def _read_settings(self) -> Sweep: ...

    @abstractmethod
    def _read_axis_hz(self) -> Floats: ...

    @abstractmethod
    def _sweep(self, sweep: Sweep) -> None:
        """Restart averaging, sweep, and return when the last average is in."""

    @abstractmethod
    def _fetch(self) -> Floats:
        """Return the traces row by row (S11, S12, S21, S22), each as real, imaginary, real, imaginary..."""
