"""Ctrl-C and SIGTERM stop a measurement, but never the clean-up that follows it."""

import signal
import threading
from types import FrameType
from typing import Any, Self

_SIGNALS = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]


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
                # What nohup ignores stays ignored; a handler that C code set could not be put back.
                if signal.getsignal(number) not in (signal.SIG_IGN, None):
                    self._previous[number] = signal.signal(number, self._handle)
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, handler)

    def _handle(self, number: int, frame: FrameType | None) -> None:
        self.received = True
        if not self._held:
            self._held = True
            raise KeyboardInterrupt
