"""The frequency counter."""

from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import ClassVar

from labkit.errors import InputError, MeasurementError
from labkit.instruments.base import Floats, Instrument, Limits, shown


@dataclass(frozen=True)
class CounterSettings:
    """A frequency measurement."""

    expected_hz: float | None = None
    gate_s: float | None = 0.1
    """With `burst` the counter fits its gate into the pulse: this is ignored, and comes back as None."""
    channel: int | None = None
    """By default the first input that covers `expected_hz`; with none expected, the one that reaches highest."""
    burst: bool = False
    """Measure the carrier inside the pulses of a pulsed signal."""


class Counter(Instrument[CounterSettings]):
    """Measures frequency against whichever reference the counter is set to."""

    role = "counter"
    gate_limits_s: Limits
    count_limits: ClassVar[Limits]

    def configure(self, settings: CounterSettings) -> CounterSettings:
        """Set up a measurement and return it, with the channel chosen."""
        if settings.burst:
            settings = replace(settings, gate_s=None)
        self._check_range("gate_s", settings.gate_s, self.gate_limits_s)
        self._check_range("expected_hz", settings.expected_hz, (0.0, 1e12))
        settings = replace(settings, channel=self._choose_channel(settings))
        return self._set_up(settings, self._apply, lambda: self._read_settings(settings))

    def read_hz(self, count: int = 1) -> Floats:
        """Return `count` fresh readings. If any found no signal, raise MeasurementError."""
        settings = self._configured()
        self._check_range("count", count, self.count_limits, whole=True)
        cure = f"no signal was counted on channel {settings.channel}. Check the cable and the level."
        with self.link.lock, self._safe_on_failure():
            readings = self._valid(self._read_hz(settings, count), "the frequency", cure)
        low_hz, high_hz = self.channels_hz(burst=settings.burst)[settings.channel or 1]
        if (strays := readings[(readings < 0.9 * low_hz) | (readings > 1.1 * high_hz)]).size:
            raise MeasurementError(
                f"{self.name} read {shown('_hz', strays[0])}, which is outside channel {settings.channel}'s range. "
                "Check the level, and whether the signal is pulsed."
            )
        return self._valid(readings, "the frequency", cure, count)

    def _choose_channel(self, settings: CounterSettings) -> int:
        inputs = self.channels_hz(burst=settings.burst)
        expected_hz = settings.expected_hz
        fitting = [
            channel
            for channel, (low_hz, high_hz) in inputs.items()
            if settings.channel in (None, channel) and (expected_hz is None or low_hz <= expected_hz <= high_hz)
        ]
        if not fitting:
            wanted = "a signal" if expected_hz is None else shown("_hz", expected_hz)
            where = "" if settings.channel is None else f" on channel {settings.channel}"
            have = "; ".join(f"{n} covers {shown('_hz', lo)} to {shown('_hz', hi)}" for n, (lo, hi) in inputs.items())
            raise InputError(f"{self.name} cannot count {wanted}{where}: channel {have}")
        return fitting[0] if expected_hz is not None else max(fitting, key=lambda channel: inputs[channel][1])

    # Hooks

    @abstractmethod
    def channels_hz(self, *, burst: bool = False) -> Mapping[int, Limits]:
        """Return each fitted input's frequency range. Raise InputError if `burst` needs an option that is absent."""

    @abstractmethod
    def _apply(self, settings: CounterSettings) -> None: ...

    @abstractmethod
    def _read_settings(self, asked: CounterSettings) -> CounterSettings: ...

    @abstractmethod
    def _read_hz(self, settings: CounterSettings, count: int) -> Floats:
        """Return the readings. It may stop early after one that is no number."""
