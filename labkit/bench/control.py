"""The clock and the operator's hands of a simulated bench that another process serves."""

import json
import socket
import threading
import weakref
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from labkit.clock import RealClock
from labkit.errors import InputError, InstrumentError

_TIMEOUT_S = 30.0
_LONGEST_REPLY = 1 << 20


class Control:
    """A client of the control port of `labkit serve`. It is the bench's clock too."""

    def __init__(self, address: str) -> None:
        self._address = address
        self._wall = RealClock()
        self._lock = threading.Lock()
        self._socket: socket.socket | None = None
        info = self._ask("info")
        self.seed: int = info["seed"]
        self._speed: float | None = info["speed"]
        self._last: tuple[float, float] = self._ask("now"), self._wall.now()

    @property
    def clock(self) -> "Control":
        return self

    def now(self) -> float:
        """Return the bench's time. It goes on without the server, so that a run which lost it is still archived."""
        if self._speed is None and self._socket:  # only the server knows what it has skipped
            with suppress(InstrumentError):
                self._last = self._ask("now"), self._wall.now()
        return self._last[0] + (self._wall.now() - self._last[1]) * (self._speed or 1.0)

    def sleep(self, seconds: float) -> None:
        self._wall.sleep(seconds / self._speed if self._speed else self._ask(f"wait {float(max(seconds, 0))}"))

    def operate(self, connect: Mapping[str, str | None], adjust: Mapping[str, object]) -> None:
        self._ask("step " + json.dumps({"connect": dict(connect), "adjust": dict(adjust)}, default=float))

    def seek(self, table: Mapping[str, object]) -> float | None:
        reading: float | None = self._ask("seek " + json.dumps(dict(table), default=float))
        return reading

    def _ask(self, request: str) -> Any:
        with self._lock:
            link, self._socket = self._socket, None  # a connection whose exchange broke off is not used again
            try:
                link = link or self._open()
                link.sendall(request.encode() + b"\n")
                with link.makefile("rb") as stream:
                    status, _, text = stream.readline(_LONGEST_REPLY).decode().strip().partition(" ")
                if status not in ("ok", "error"):
                    raise ValueError("it gave no answer of a control port")
                result = json.loads(text or "null") if status == "ok" else None
            except (OSError, ValueError) as error:
                raise InstrumentError(
                    f"no simulated bench answers at {self._address}: {error}. Is `labkit serve` running?"
                ) from None
            self._socket = link
        if status == "error":
            raise InputError(text)
        return result

    def _open(self) -> socket.socket:
        host, _, port = self._address.rpartition(":")
        link = socket.create_connection((host, int(port)), _TIMEOUT_S)
        weakref.finalize(self, link.close)
        return link
