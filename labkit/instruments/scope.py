"""The oscilloscope."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import ClassVar, Literal

import numpy as np

from labkit.errors import InputError, MeasurementError
from labkit.instruments.base import Floats, Instrument, Limits, shown


@dataclass(frozen=True, kw_only=True)
class ScopeSettings:
    """One DC-coupled channel with no probe, which is also the trigger's source."""

    channel: int = 1
    time_range_s: float
    """The whole width of the screen."""
    time_position_s: float = 0.0
    """The time from the trigger to the middle of the screen."""
    range_v: float
    """The whole height of the screen."""
    offset_v: float = 0.0
    """The voltage at the middle of the screen."""
    fifty_ohm: bool = False
    trigger_level_v: float | None = None
    """None captures whether or not there is a trigger."""
    trigger_slope: Literal["rising", "falling"] = "rising"
    averages: int = 1
    """Captures to average. labkit does it, since a scope's own average hides clipping and may wait for ever."""
    points: int | None = None
    """The most points wanted; None takes as many as the screen's record holds."""


@dataclass(frozen=True, eq=False)
class Waveform:
    """One capture, with time counted from the trigger."""

    time_s: Floats
    volts: Floats
    clipped: bool


class Scope(Instrument[ScopeSettings]):
    """Captures one channel."""

    role = "scope"
    limits: ClassVar[dict[str, Limits]]
    """The range of each numeric setting but channel and averages."""

    def configure(self, settings: ScopeSettings) -> ScopeSettings:
        """Set up a capture and return the one that the instrument will use."""
        self._check_range("channel", settings.channel, (1, self.channel_count()), whole=True)
        for key, limits in self.limits.items():
            self._check_range(key, getattr(settings, key), limits, whole=key == "points")
        self._check_range("averages", settings.averages, (1, 4096), whole=True)
        self._check_choice("trigger_slope", settings.trigger_slope, ("rising", "falling"))
        if settings.averages > 1 and settings.trigger_level_v is None:
            raise InputError(f"{self.name}: averaging needs a trigger level, or it would smear the waveform")
        return self._set_up(settings, self._apply, lambda: self._read_settings(settings))

    def capture(self, trigger_wait_s: float = 2.0) -> Waveform:
        """Take one fresh capture. If no trigger comes within `trigger_wait_s`, raise MeasurementError."""
        settings = self._configured()
        self._check_range("trigger_wait_s", trigger_wait_s, (0.0, 86400.0))
        with self.link.lock, self._safe_on_failure():
            first = self._capture_once(settings, trigger_wait_s)
            total_v, clipped = first.volts, first.clipped
            for _ in range(settings.averages - 1):
                # Each record has its own time origin, a fraction of a sample from the last.
                other = self._capture_once(settings, trigger_wait_s)
                total_v = total_v + np.interp(first.time_s, other.time_s, other.volts)
                clipped |= other.clipped
        return Waveform(first.time_s, total_v / settings.averages, clipped)

    def _capture_once(self, settings: ScopeSettings, trigger_wait_s: float) -> Waveform:
        if not self._acquire(settings, trigger_wait_s):
            level = "" if settings.trigger_level_v is None else f" at {shown('_v', settings.trigger_level_v)}"
            raise MeasurementError(
                f"{self.name} saw no trigger{level} on channel {settings.channel} in {trigger_wait_s:g} s. "
                "Check the signal, its polarity and the trigger level."
            )
        return self._fetch(settings)

    # Hooks

    @abstractmethod
    def channel_count(self) -> int:
        """Return the number of analogue inputs."""

    @abstractmethod
    def _apply(self, settings: ScopeSettings) -> None: ...

    @abstractmethod
    def _read_settings(self, asked: ScopeSettings) -> ScopeSettings: ...

    @abstractmethod
    def _acquire(self, settings: ScopeSettings, trigger_wait_s: float) -> bool:
        """Acquire one record, not averaged, and stop. Return False if no trigger came."""

    @abstractmethod
    def _fetch(self, settings: ScopeSettings) -> Waveform: ...
