"""The frequency counter."""

from abc import abstractmethod
from collections.abc import Generator, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from labkit.errors import InputError, InstrumentError, MeasurementError
from labkit.instruments._steps import Stepwise
from labkit.instruments.base import Floats, Limits, shown
from labkit.instruments.emission import Damage

_BATCH_S = 1.0
_MOST_SINGLY = 100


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


@dataclass(frozen=True, eq=False)
class CounterLog:
    """A series of readings under way. Iterating gives them in Hz, in batches of about a second."""

    gate_s: float | None
    gap_free: bool
    """Each gate opens as the last one closes, so the readings are `gate_s` apart with no dead time."""
    enhanced: bool | None
    """Readings are weighted averages, which bias an Allan deviation low at short times. None if unknown."""
    _batches: Iterator[Floats]

    def __iter__(self) -> Iterator[Floats]:
        return self._batches


class Counter(Stepwise[CounterSettings]):
    """Measures frequency against whichever reference the counter is set to."""

    role = "counter"
    damage: Damage | None = None
    gate_limits_s: Limits
    count_limits: ClassVar[Limits]
    single_shot_s: float | None = None
    """The model's time resolution: a plain reading resolves this over the gate. None if it counts whole cycles."""
    _logging = False

    def nearest_gate_s(self, gate_s: float) -> float:
        """Return the gate that this model has nearest to `gate_s`."""
        return gate_s

    def configure(self, settings: CounterSettings) -> CounterSettings:
        """Set up a measurement and return it, with the channel chosen."""
        self._check_idle()
        if settings.burst:
            settings = replace(settings, gate_s=None)
        self._check_range("gate_s", settings.gate_s, self.gate_limits_s)
        self._check_range("expected_hz", settings.expected_hz, (0.0, 1e12))
        settings = replace(settings, channel=self._choose_channel(settings))
        return self._set_up(settings, self._apply, lambda: self._read_settings(settings))

    def read_hz(self, count: int = 1) -> Floats:
        """Return `count` fresh readings. If any found no signal, raise MeasurementError."""
        self._check_idle()
        settings = self._configured()
        self._check_range("count", count, self.count_limits, whole=True)
        with self.link.lock, self._safe_on_failure():
            readings = self._valid(self._read_hz(settings, count), "the frequency", _no_signal(settings))
        return self._counted(readings, settings, count)

    @contextmanager
    def logging(self, count: int) -> Iterator[CounterLog]:
        """Take `count` readings as a stream, without gaps where the model can. Leaving the block ends it.

        If the signal is lost, the readings before that are given and then MeasurementError is raised.
        """
        self._check_idle()
        settings = self._configured()
        self._check_range("count", count, self.count_limits, whole=True)
        self._logging = True
        try:
            with self._safe_on_failure():
                self.settings = None
                kind = None if settings.burst else self._start_log(settings, count)
                batches = self._batches(settings, count, streamed=kind is not None)
                try:
                    yield CounterLog(
                        settings.gate_s, *(kind or (False, None if self.single_shot_s else False)), batches
                    )
                finally:
                    batches.close()
                    self._apply(settings)
                    self.settings = settings
        finally:
            self._logging = False

    def _batches(self, settings: CounterSettings, count: int, *, streamed: bool) -> Generator[Floats, None, None]:
        gate_s, clock = settings.gate_s or 0.01, self.link.clock
        size, last_s = max(int(_BATCH_S / gate_s), 1), clock.now()
        while count:
            if streamed:
                clock.sleep(min(size, count) * gate_s + 0.02)
                batch = self._take_logged_hz()
                if not batch.size:
                    if clock.now() - last_s < self._timeout_s(settings) + _BATCH_S:
                        continue
                    batch = np.array([np.nan])
                if batch.size > count:
                    raise InstrumentError(f"{self.name} sent {batch.size} readings when {count} were left")
            else:
                batch = self._read_hz(settings, min(size, count, _MOST_SINGLY))
            count, last_s = count - batch.size, clock.now()
            good = int(np.append(np.abs(batch) < 1e30, False).argmin())
            if 0 < good < batch.size:
                yield self._counted(batch[:good], settings)
            yield self._counted(batch, settings)

    def _check_idle(self) -> None:
        if self._logging:
            raise InputError(f"{self.name} is logging: leave that block first")

    def _counted(self, readings: Floats, settings: CounterSettings, count: int | None = None) -> Floats:
        cure = _no_signal(settings)
        readings = self._valid(readings, "the frequency", cure)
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

    # For drivers

    def _refuse_burst(self, burst: bool) -> None:
        if burst:
            raise InputError(
                f"{self.name} ({self.identity.model}) cannot count a pulsed carrier: labkit has no burst mode for "
                "this model. Use a 53230A with option 150, or a spectrum analyser."
            )

    def _timeout_s(self, settings: CounterSettings) -> float:
        """Allow for the gate, and for the edges of a slow signal that open and close it."""
        periods_s = 3 / settings.expected_hz if settings.expected_hz else 0.0
        return min(round(1.0 + 2 * (settings.gate_s or 0.0) + periods_s, 2), 2000.0)

    def _parse_hz(self, reply: str, query: str) -> Floats:
        """Parse a list of readings, in which an empty field is a reading that failed."""
        return np.array([self.link.as_number(text, query) if text.strip() else np.nan for text in reply.split(",")])

    def _read_singly(self, count: int, query: str, *, expected_s: float, limit_s: float) -> Floats:
        """Start each reading and ask for it only once it has ended, since with no signal it may never end."""
        readings: list[float] = []
        for _ in range(count):
            ended = self._finishes("INIT", expected_s=expected_s, limit_s=limit_s)
            readings.extend(self._parse_hz(self.link.query(query) if ended else "", query))
            if not 0 < readings[-1] < 1e30:
                return np.array([*readings[:-1], np.nan])
        return np.array(readings)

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

    def _start_log(self, settings: CounterSettings, count: int) -> tuple[bool, bool | None] | None:
        """Start a series to be read as it runs, and say whether it is gap-free and enhanced. None if unable."""
        return None

    def _take_logged_hz(self) -> Floats:
        """Return the readings of that series that are new, which may be none."""
        return np.empty(0)


def _no_signal(settings: CounterSettings) -> str:
    return f"no signal was counted on channel {settings.channel}. Check the cable and the level."
