"""A counter that runs freely, and gives its readings as arrays with time stamps."""

import math
import struct
from collections import deque

import numpy as np
from numpy.typing import NDArray

from labkit.sim.instruments.counter_core import Channels, Counting
from labkit.sim.scpi import ScpiError
from labkit.sim.scpi.parameters import arguments
from labkit.sim.scpi.profile import Parameter
from labkit.sim.scpi.replies import encode
from labkit.sim.scpi.syntax import Token

_OPTIONAL = Parameter(optional=True)
_CHANNELS = Parameter(type="channels", optional=True)


class Arrays(Counting):
    def reset(self) -> None:
        super().reset()
        self._stamps_s: deque[float] = deque(maxlen=self.figures.memory)
        self._fetched = 0

    # Starting

    def catch_up(self) -> None:
        """Of the measurements that a free-running counter has made, only the last is worked out."""
        super().catch_up()
        if self["continuous"] and not self._running and self.now > self._began and self._starts_at_once():
            period_s = self["samples"] * self._outlook()[2] + self["holdoff_s"]
            if math.isinf(period_s):
                self._began = self.now
            elif whole := int((self.now - self._began) / period_s):
                began = self._began + (whole - 1) * period_s + self["holdoff_s"]
                self.do_initiate()
                self._began = began
                self._run_to(self.now)

    def set_continuous(self, on: bool) -> None:
        if self._running and on != self["continuous"]:
            raise ScpiError(-213)
        if self._running and not on and "not-continuous" in self.profile.errors:
            raise ScpiError("not-continuous")
        if on and not self._running:
            self._began = self.now
        self["continuous"] = on

    def _starts_at_once(self) -> bool:
        """An input that arms the counter does so as soon as it carries a signal."""
        source = self["trigger_source"]
        return bool(source == "IMM" or (source in self._channels and self._signal(source)))

    def do_initiate(self) -> None:
        super().do_initiate()
        self._fetched = 0
        self._stamps_s.clear()
        self._show_timeout(False)
        if self._triggers_left and self._starts_at_once():
            self._samples_left, self._triggers_left = self._triggers_left * self["samples"], 0

    def do_start(self) -> None:
        if self["continuous"]:
            raise ScpiError(-213)
        self.do_initiate()

    def _show_timeout(self, expired: bool) -> None:
        if self.figures.timeout_bit is not None:
            self.status.set_condition("questionable", self.figures.timeout_bit, expired)

    def _readings(self, value: float, scatter: float, step_s: float, count: int) -> NDArray[np.float64]:
        if "time_stamps" in self.profile.settings:
            self._stamps_s.extend((self._began - step_s * np.arange(count, 0, -1)).tolist())
        if math.isnan(value):
            self._show_timeout(True)
        return super()._readings(value, scatter, step_s, count)

    # Configuring

    def _require_native(self) -> None:
        """The commands of the counter that it can imitate are not simulated."""
        if self["language"] != "NAT":
            raise ScpiError(-113)

    def set_aperture_s(self, seconds: float) -> None:
        self._require_native()
        self["gate_s"] = seconds

    def get_aperture_s(self) -> float:
        self._require_native()
        return float(self["gate_s"])

    def do_configure_one(self, expected: float | None, _: float | None, channels: Channels, function: str) -> None:
        self.do_configure(expected, None, channels, function)
        self["mode"], self["continuous"] = "AUTO", False

    def do_configure_array(self, *tokens: Token, function: str, gap_free: bool = False) -> None:
        self._require_native()
        if tokens and tokens[0].kind == "expression" and tokens[0].text.isascii() and tokens[0].text.isdigit():
            tokens = (Token("number", tokens[0].text), *tokens[1:])
        size = Parameter(type="integer", min=1, max=self.figures.memory)
        count, expected, _, channels = arguments((size, _OPTIONAL, _OPTIONAL, _CHANNELS), tokens, self)
        self.do_configure_one(expected, None, channels, function)
        self["samples"], self["mode"] = count, "CONT" if gap_free else "AUTO"

    # Giving readings

    def do_measure_one(self, expected: float | None, _: float | None, channels: Channels, function: str) -> object:
        self.do_configure_one(expected, None, channels, function)
        return self.do_read_array(1)

    def do_measure_array(self, *tokens: Token, function: str, gap_free: bool = False) -> object:
        self.do_configure_array(*tokens, function=function, gap_free=gap_free)
        return self.do_read_array(min(self["samples"], self["batch"]))

    def do_read_array(self, count: int | str) -> object:
        self.do_abort()
        self.do_initiate()
        return self.do_fetch_array(count) if self._wait_until(self.busy_until()) else None

    def do_fetch_array(self, count: int | str) -> object:
        """Give the next readings, going round after the last; or, for a negative count, the newest."""
        if count != 1:
            self._require_native()
        if count == 0:
            raise ScpiError(-222)
        if self["continuous"] and not self._memory and not self._running:
            self.do_initiate()
        if isinstance(count, int) and self._running:
            missing = (self._fetched + count if count > 0 else -count) - len(self._memory)
            if missing > 0 and not self._wait_until(min(self._time_of(missing), self.busy_until())):
                return None
        if not self._running and self._memory:
            self._fetched %= len(self._memory)
        if isinstance(count, str):
            count = min(len(self._memory) - self._fetched, self["batch"])
        if not self._memory or not count:
            raise ScpiError(-230)
        first = self._fetched if count > 0 else max(len(self._memory) + count, 0)
        places = np.arange(first, first + count if count > 0 else len(self._memory)) % len(self._memory)
        self._fetched += max(count, 0)
        return self._written(np.array(self._memory)[places].tolist(), np.array(self._stamps_s)[places].tolist())

    def _written(self, values: list[float], stamps_s: list[float]) -> object:
        native = self["language"] == "NAT"
        if native and self.figures.silent_without_signal and any(map(math.isnan, values)):
            raise ScpiError(-410)
        order, stamped = "<" if self["byte_order"] == "little" else ">", self["time_stamps"]
        pairs = list(zip(values, stamps_s, strict=True))
        if self["data_format"] == "packed":
            data = b"".join(struct.pack(f"{order}dq", v, round(t * 1e12) % 2**63)[: 8 + 8 * stamped] for v, t in pairs)
            return f"#6{len(data):06d}{data.decode('latin-1')}"
        numbers = [number for pair in pairs for number in pair] if stamped else values
        if self["data_format"] == "real64":
            return [struct.pack(f"{order}d", number) for number in numbers]
        if native and any(map(math.isnan, values)):
            return ""
        return encode(numbers, self).decode("ascii")
