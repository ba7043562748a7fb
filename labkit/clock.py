"""Time as the bench supplies it. Nothing else in labkit sleeps or reads the time of a measurement."""

import time
from typing import Protocol


class Clock(Protocol):
    """Seconds since an arbitrary origin."""

    def now(self) -> float: ...

    def sleep(self, seconds: float) -> None: ...


class RealClock:
    """The clock on the wall."""

    def now(self) -> float:
        return time.perf_counter()

    def sleep(self, seconds: float) -> None:
        time.sleep(max(seconds, 0.0))


class VirtualClock:
    """A clock that skips every wait, starting from zero.

    With `follow_wall` it also runs by itself, for programs that wait with `time.sleep`. Without, it moves only when
    told to, so that a run repeats exactly.
    """

    def __init__(self, *, follow_wall: bool = False) -> None:
        self._skipped = 0.0
        self._origin = time.perf_counter() if follow_wall else None

    def now(self) -> float:
        return self._skipped + (0.0 if self._origin is None else time.perf_counter() - self._origin)

    def sleep(self, seconds: float) -> None:
        self._skipped += max(seconds, 0.0)
