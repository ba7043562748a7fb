"""A range's three receivers behind one interface: source and analyser, source and power meter, or VNA.

This takes the readings. `Levels`, in `received`, turns the saved ones into levels.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from labkit.analysis.levels import decibels
from labkit.bench import Step
from labkit.errors import InputError
from labkit.instruments import AnalyzerSettings, Floats, SourceSettings, Sweep
from labkit.run import Session

from .._signal import analyzer
from .._signal.meter import Meter
from .received import check_gate
from .receiver_plan import BandParameters, Kind, ReceiverParameters, receiver_kind, receiver_needs, usable_kinds

__all__ = ["BandParameters", "Receiver", "ReceiverParameters", "open_receiver", "receiver_kind", "receiver_needs"]

Row = dict[str, Any]

_ENDS = {
    "analyzer": ("source.1", "analyzer.1", "the source, and the receive cable to the analyser"),
    "power-meter": ("source.1", "power-meter.1", "the source, and the receive cable to the power sensor"),
    "vna": ("vna.1", "vna.2", "the VNA's port 1, and the receive cable to its port 2"),
}
_FLOOR_READINGS = 16
_CARRIER_CLEAR_DB = 20.0


def open_receiver(plan: ReceiverParameters, session: Session, frequencies_hz: ArrayLike | None = None) -> "Receiver":
    """Set up, with RF off, for the plan's frequencies or for these, which for a VNA are evenly spaced."""
    wanted_hz = plan.frequencies_hz(session.setup) if frequencies_hz is None else frequencies_hz
    _connect(receiver_kind(plan, session.setup), session)
    make: dict[Kind, type[Receiver]] = {
        "analyzer": AnalyzerReceiver,
        "power-meter": _MeterReceiver,
        "vna": _VnaReceiver,
    }
    receiver = make[receiver_kind(plan, session.setup)](plan, session, np.array(wanted_hz, float, ndmin=1))
    session.save("frequency", receiver.frequencies_hz[receiver.index], "Hz")
    session.save("frequencies", receiver.frequencies_hz, "Hz", ["frequencies"])
    return receiver


def _connect(kind: Kind, session: Session) -> None:
    """On a bench with a choice of receivers, have the range's two cables moved to this one."""
    kinds = usable_kinds(session.setup)
    if len(kinds) > 1:
        (sender, taker, words), (first, second, _) = _ENDS[kind], _ENDS[kinds[0]]
        step = Step(f"Connect the transmit cable to {words}.", {sender: f"home:{first}", taker: f"home:{second}"})
        session.ask(step)


class Receiver(ABC):
    """Reads the link between the two antennas at each of `frequencies_hz`.

    `add = session.table("position", angle="deg", **receiver.columns())`, then `add(angle=0, **receiver.read())`.
    """

    kind: ClassVar[Kind]
    unit: ClassVar[str] = "dBm"
    _columns: ClassVar[Mapping[str, str | tuple[str, ...]]]
    floor_db = -math.inf
    """As last measured, at the main frequency."""
    _looks = 1.0
    """How many independent samples of the noise one reading averages."""

    def __init__(self, plan: ReceiverParameters, session: Session, frequencies_hz: Floats) -> None:
        self._plan, self._session, self.frequencies_hz = plan, session, frequencies_hz
        self._power_dbm = session.setup.device.drive if plan.power is None else plan.power
        centre_hz = plan.frequency or session.setup.device.frequency or frequencies_hz.mean()
        self.index = int(abs(frequencies_hz - centre_hz).argmin())
        """Of the frequency that the figures are given at."""
        self._set_up()
        self._describe()

    def columns(self, prefix: str = "") -> dict[str, str | tuple[str, ...]]:
        """Return what a table must declare to hold readings. A second table in one run needs a prefix.

        `level` is at the main frequency, neither gated nor corrected for a meter's zero. The rest are for `Levels`.
        """
        return {prefix + name: spec for name, spec in {"level": self.unit, **self._columns}.items()}

    def read(self, prefix: str = "") -> Row:
        """Take one reading, inside `rf_on`, and return the values of `columns`."""
        return {prefix + name: value for name, value in self._read().items()}

    def tune(self) -> bool:
        """Find the carrier, inside `rf_on` and where the signal is strong. If there is none, warn and return False."""
        return True

    def measure_floor(self) -> float:
        """Save the noise floor and return it at the main frequency. Call it outside `rf_on`, and again at the end."""
        floor_db = self._floor_db()
        self._session.table("floor", floor_level=(self.unit, "frequencies"))(floor_level=floor_db)
        self.floor_db = float(floor_db[self.index])
        return self.floor_db

    def _describe(self) -> None:
        self._session.note("receiver", {"kind": self.kind, "index": self.index, "looks": self._looks})

    @abstractmethod
    def rf_on(self) -> AbstractContextManager[None]:
        """Have RF on for a block, and off on every way out."""

    @abstractmethod
    def _set_up(self) -> None: ...

    @abstractmethod
    def _read(self) -> Row: ...

    @abstractmethod
    def _floor_db(self) -> Floats: ...


class _Scalar(Receiver):
    """A receiver that the source lights one frequency at a time."""

    _sent_hz = math.nan

    def rf_on(self) -> AbstractContextManager[None]:
        return self._session.source.rf_on()

    def _send(self, frequency_hz: float) -> bool:
        """Tune the source, and say whether that was a change."""
        if frequency_hz == self._sent_hz:
            return False
        self._session.source.configure(SourceSettings(frequency_hz, self._power_dbm))
        self._sent_hz = frequency_hz
        return True


class AnalyzerReceiver(_Scalar):
    """The analyser as a level meter in zero span. It adds attenuation rather than be overloaded."""

    kind = "analyzer"
    _columns: ClassVar = {"levels": ("dBm", "frequencies"), "attenuation": ("dB", "frequencies")}

    def _set_up(self) -> None:
        self.ranged = analyzer.Receiver(self._session)
        for frequency_hz in self.frequencies_hz:
            self.ranged.check_reach(frequency_hz)
        self._offset = 0.0
        self._send(float(self.frequencies_hz[self.index]))
        actual = self.ranged.configure(self.zero_span())
        self._bandwidth_hz = (actual.rbw_hz or self._plan.rbw) * self.ranged.analyzer.noise_bandwidth_factor
        self._looks = max(self._bandwidth_hz * (actual.sweep_time_s or self._plan.dwell), 1.0)

    def averaged_for(self, time_s: float) -> None:
        """Record that some of the run's levels were averaged only for this long, and so are noisier."""
        self._looks = min(max(self._bandwidth_hz * time_s, 1.0), self._looks)
        self._describe()

    def zero_span(self, frequency_hz: float | None = None) -> AnalyzerSettings:
        """Return the settings of one reading, centred on the carrier."""
        centre_hz = float(round((frequency_hz or self._sent_hz) * (1 + self._offset)))
        points = self.ranged.analyzer.nearest_points(11)
        return AnalyzerSettings(
            centre_hz, 0.0, self._plan.rbw, points=points, detector="rms", sweep_time_s=self._plan.dwell
        )

    def tune(self) -> bool:
        """The carrier is a little off where source and analyser share no reference."""
        self._send(float(self.frequencies_hz[self.index]))
        centre_hz, span_hz = self.ranged.window(self._sent_hz, 20 * self._plan.rbw)
        points = self.ranged.analyzer.nearest_points(401)
        look = replace(self.zero_span(), centre_hz=centre_hz, span_hz=span_hz, points=points, sweep_time_s=None)
        sweep = self.ranged.take(look)
        if sweep.level_dbm.max() < np.percentile(sweep.level_dbm, 25) + _CARRIER_CLEAR_DB:
            self._session.warn("No carrier was found at first, so the analyser stays at the nominal frequency.")
            return False
        self._offset = float(sweep.x[sweep.level_dbm.argmax()]) / self._sent_hz - 1
        return True

    def _read(self) -> Row:
        levels, attenuations = [], []
        for frequency_hz in self.frequencies_hz.tolist():
            self._send(frequency_hz)
            levels.append(self._level_dbm(frequency_hz))
            attenuations.append(self.ranged.attenuation_db)
        return {"level": levels[self.index], "levels": levels, "attenuation": attenuations}

    def _floor_db(self) -> Floats:
        return np.array([self._level_dbm(frequency_hz) for frequency_hz in self.frequencies_hz.tolist()])

    def _level_dbm(self, frequency_hz: float) -> float:
        level_dbm = self.ranged.take(self.zero_span(frequency_hz)).level_dbm
        return 10 * math.log10(np.mean(10 ** (level_dbm / 10)))


class _MeterReceiver(_Scalar):
    """The meter is zeroed before each block of RF, and its zero is read again after it."""

    kind = "power-meter"
    _columns: ClassVar = {"powers": ("W", "frequencies"), "meter_time": "s", "meter_zero": ""}

    def _set_up(self) -> None:
        self._send(float(self.frequencies_hz[self.index]))
        self._meter = Meter(self._session, self._sent_hz, self._plan.averages or 16)
        self._least_w = self._meter.instrument.power_limits_w[0]
        self._session.note("meter_floor_w", self._least_w)

    @contextmanager
    def rf_on(self) -> Iterator[None]:
        self._meter.zero(switch_off=False)
        with super().rf_on():
            self._meter.settle()
            yield
        self._meter.check_zero(switch_off=False)

    def _read(self) -> Row:
        powers_w, began_s = [], self._session.time_s
        for frequency_hz in self.frequencies_hz.tolist():
            if self._send(frequency_hz):
                self._meter.tune(frequency_hz)
            powers_w.append(self._meter.read_w())
        time_s = (began_s + self._session.time_s) / 2
        level_dbm = 10 * math.log10(max(powers_w[self.index], self._least_w / 10)) + 30
        return {"level": level_dbm, "powers": powers_w, "meter_time": time_s, "meter_zero": self._meter.zero_number}

    def _floor_db(self) -> Floats:
        """The least power that the sensor is specified for, or three times its scatter if that is more."""
        if self._meter.zero_number < 0:
            self._meter.zero(switch_off=False)
        scatter_w = float(np.std([self._meter.read_w() for _ in range(_FLOOR_READINGS)], ddof=1))
        self._session.note("meter_scatter_w", scatter_w)
        return np.full(self.frequencies_hz.size, 10 * math.log10(max(3 * scatter_w, self._least_w)) + 30)


class _VnaReceiver(Receiver):
    """Port 1 sends and port 2 receives. A pattern is a ratio at one frequency, so S21 needs no calibration."""

    kind = "vna"
    unit = "dB"
    _columns: ClassVar = {"s21": ("", "frequencies")}

    def _set_up(self) -> None:
        plan, vna, f = self._plan, self._session.vna, self.frequencies_hz
        if not np.allclose(f, np.linspace(f[0], f[-1], f.size), rtol=1e-9):
            raise InputError("a VNA's frequencies must be evenly spaced")
        if plan.gated:
            check_gate(plan, f)
        ends = float(f[0]), float(f[-1])
        vna.configure(Sweep(*ends, f.size, "linear", plan.if_bandwidth, self._power_dbm, plan.averages or 1))
        self.frequencies_hz = vna.frequencies_hz()
        self.index = int(abs(self.frequencies_hz - f[self.index]).argmin())

    def rf_on(self) -> AbstractContextManager[None]:
        return self._session.vna.rf_on()

    def _read(self) -> Row:
        s21 = self._session.vna.measure().s[:, 1, 0]
        return {"level": float(decibels(s21[self.index])), "s21": s21}

    def _floor_db(self) -> Floats:
        """A ratio has no meaning with RF off, so the noise is what differs from one sweep to the next."""
        size = self.frequencies_hz.size
        with self.rf_on():
            sweeps = [self._read()["s21"] for _ in range(1 + math.ceil(_FLOOR_READINGS / size))]
        variance = np.var(sweeps, axis=0, ddof=1)
        near = np.ones(min(size, 2 * _FLOOR_READINGS + 1))
        return decibels(np.sqrt(np.convolve(variance, near, "same") / np.convolve(np.ones(size), near, "same")))
