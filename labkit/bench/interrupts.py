"""Ctrl-C and SIGTERM stop a measurement, but never the clean-up that follows it."""

import signal
import sys
import threading
import time
from types import FrameType
from typing import Any, Self

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]
_CLEAN_UP_S = 2.0


class Interrupts:
    """Within this context the first signal raises KeyboardInterrupt, unless `hold` came first. Later ones wait."""

    def __init__(self, *, held: bool = False) -> None:
        self._held = held
        self._previous: dict[int, Any] = {}
        self.received = False

    def hold(self) -> None:
        self._held = True

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            for number in _SIGNALS:
                if self._takes_over(signal.getsignal(number)):
                    self._previous[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            if signal.getsignal(number) == self._handle:
                signal.signal(number, handler)
            if self.received and isinstance(outer := getattr(handler, "__self__", None), Interrupts):
                outer.received = True  # a plan must stop, even if the run that held the signal back ended well

    def _takes_over(self, handler: object) -> bool:
        """What nohup ignores stays ignored; a handler that C code set could not be put back."""
        return handler not in (signal.SIG_IGN, None)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        self.received = True
        if not self._held:
            self._held = True
            raise KeyboardInterrupt


class Unwinding(Interrupts):
    """For a user's script: a signal that would end the process at once raises instead, so that `with` blocks close.

    The script may catch the exception and go on, so only signals that come hard on its heels are dropped.
    """

    _raised_s = -_CLEAN_UP_S

    def _takes_over(self, handler: object) -> bool:
        return handler in (signal.SIG_DFL, signal.default_int_handler)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        unwinding = isinstance(sys.exception(), KeyboardInterrupt | SystemExit)
        if not (self._held or (unwinding and time.monotonic() - self._raised_s < _CLEAN_UP_S)):
            self._raised_s = time.monotonic()
            raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)
