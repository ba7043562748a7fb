"""Reading a power meter: zero it, wait until it has settled, read it, and check the zero again."""

import math
from dataclasses import astuple
from typing import cast

import numpy as np

from labkit.analysis.signal import power
from labkit.bench import Setup
from labkit.errors import InputError
from labkit.instruments import MeterSettings, PowerMeter
from labkit.run import Session

from .meter_readings import Readings

__all__ = ["Meter", "Readings", "require_mount"]

_FIRST_WAIT_S = 2.0
_ZERO_READINGS = 3


def require_mount(procedure: str, setup: Setup) -> None:
    """Refuse a bench file that has a meter but says nothing of its mount."""
    if "power-meter" in setup.instruments and setup.mount is None:
        raise InputError(f"{procedure} needs mount.calibration_factor in the bench file: see the mount's label")


class Meter:
    """Takes and saves what `Readings` analyses: `zero`, then `measure` for each point, then `check_zero`.

    `settle_s` is the longest wait for a steady reading. A second meter in one run needs a `prefix` for its arrays.
    `logged` is for a zero that is taken outside the points which a resumed run keeps.
    """

    def __init__(
        self,
        session: Session,
        frequency_hz: float,
        averages: int = 16,
        settle_s: float = 60.0,
        name: str = "power-meter",
        prefix: str = "",
        *,
        logged: bool = False,
    ) -> None:
        self.instrument = cast(PowerMeter, session.instrument(name))
        self._session, self._averages, self._settle_s, self._prefix = session, averages, settle_s, prefix
        self._zero, self._point, self._unsettled_w = -1, -1, 0.0
        self._weakest_w: float | None = None
        self._logged = logged
        self.tune(frequency_hz)

    @property
    def zero_number(self) -> int:
        """The zero that readings now belong to; -1 before the first."""
        return self._zero

    def tune(self, frequency_hz: float) -> None:
        """Tell the meter the carrier's frequency. Call it too after the mount has been changed."""
        self.instrument.configure(MeterSettings(frequency_hz, self._averages))
        self._frequency_hz = frequency_hz

    def zero(self, *, switch_off: bool = True) -> None:
        """Switch the device off, let the mount cool, and zero the meter. Later readings belong to this zero."""
        if switch_off:
            self._session.device_off()
        # A bridge that is read by voltmeters gives no power before it has a zero, and so cannot be watched.
        self._session.clock.sleep(min(_FIRST_WAIT_S, self._settle_s))
        self.instrument.zero()
        if self._settle(_FIRST_WAIT_S)[1]:  # it was still cooling
            self.instrument.zero()
        self._zero, self._weakest_w = self._zero + 1, None
        if gap := self._session.gap:  # no zero is shared with readings from before the gap
            taken = gap.earlier.raw.get(f"{self._prefix}zero_number", [-1])
            self._zero = max(self._zero, int(max(taken)) + 1)
        self._read_zero()

    def check_zero(self, *, switch_off: bool = True) -> None:
        """Switch the device off and read what the zero has become. Call it outside `session.device_on`."""
        if switch_off:
            self._session.device_off()
        self._settle(_FIRST_WAIT_S, self._weakest_w or 0.0)
        self._read_zero()

    def settle(self, wait_s: float = _FIRST_WAIT_S) -> None:
        """Wait for a steady reading. Its last change goes into the budget of the readings that follow."""
        self._unsettled_w = self._settle(wait_s)[0]

    def measure(
        self, count: int = 10, *, wait_s: float = _FIRST_WAIT_S, weak: bool = False, point: int | None = None
    ) -> float:
        """Let the reading settle, save `count` readings as one point, and return their mean in watts.

        Points are numbered from 0 unless `point` is given. `wait_s` is the least wait; 0 reads at once. An overload
        is always refused; no signal and the floor are, unless `weak`.
        """
        self._point = self._point + 1 if point is None else point
        if wait_s:
            self.settle(wait_s)
        counted = self._session.track(range(count), "Reading power") if count > 5 else range(count)
        readings_w = [self._save("reading") for _ in counted]
        if not weak:
            power.check_level(readings_w, self.instrument.power_limits_w)
        mean_w = float(np.mean(readings_w))
        self._weakest_w = min(abs(mean_w), self._weakest_w or math.inf)
        return mean_w

    def read_w(self) -> float:
        """Return a reading that is not saved unless it is an overload, which is never left to settle."""
        reading_w = self.instrument.read_w()
        if reading_w > self.instrument.power_limits_w[1]:
            self._session.save(f"{self._prefix}overload", reading_w, "W", description="The reading that ended the run")
        power.check_not_over(reading_w, self.instrument.power_limits_w)
        return reading_w

    def _settle(self, wait_s: float, scale_w: float = 0.0) -> tuple[float, bool]:
        """Wait for ever longer, until the reading stays put. Return its last change, and whether it ever moved.

        Doubling the wait shows up a slow tail, which hides in the difference between one reading and the next. With RF
        off, `scale_w` is the power that the zero must be good enough for.
        """
        clock, floor_w = self._session.clock, self.instrument.power_limits_w[0]
        self.read_w()
        end_s, moved, noise_w = clock.now() + self._settle_s, False, list[float]()
        before_w = self.read_w()
        while True:
            clock.sleep(max(min(wait_s, end_s - clock.now()), 0.0))
            now_w = self.read_w()
            change_w = now_w - before_w
            if not power.is_settled(change_w, scale_w or now_w, floor_w):
                second_w, third_w = self.read_w(), self.read_w()
                noise_w.append((now_w - 2 * second_w + third_w) / math.sqrt(6))  # which a trend does not reach
            if power.is_settled(change_w, scale_w or now_w, floor_w, noise_w):
                return change_w, moved
            if clock.now() >= end_s:
                if moved and abs(now_w) >= floor_w:
                    self._session.warn(
                        f"The power meter had not settled after {self._settle_s:g} s. Allow longer with `settle`, "
                        "let the device warm up, or shield the mount from draughts."
                    )
                return change_w, True
            before_w, wait_s, moved = now_w, 2 * wait_s, True

    def _read_zero(self) -> None:
        for _ in range(_ZERO_READINGS):
            self._save("zero")

    def _save(self, kind: str) -> float:
        """Save one reading with all that it depends on. Its `kind` is "reading", or "zero" with RF off."""
        meter, began_s = self.instrument, self._session.time_s
        reading_w = self.read_w()
        bridge = meter.bridge_voltages()
        row: dict[str, tuple[str, float]] = {
            "time": ("s", (began_s + self._session.time_s) / 2),
            "power": ("W", reading_w),
            "zero": ("", self._zero),
        }
        names = {"vcomp": "V", "v0": "V", "v1": "V", "resistance": "ohm"}
        if bridge:
            row |= {name: (unit, value) for (name, unit), value in zip(names.items(), astuple(bridge), strict=True)}
        if kind == "reading":
            row |= {
                "point": ("", self._point),
                "frequency": ("Hz", self._frequency_hz),
                "unsettled": ("W", self._unsettled_w),
                "floor": ("W", meter.power_limits_w[0]),
                "ceiling": ("W", meter.power_limits_w[1]),
                "pulse_limit": ("W", meter.pulse_limit_w),
                "self_corrected": ("", int(meter.corrects_itself)),
            }
        else:
            row["number"] = row.pop("zero")
        axis = self._prefix + kind
        table = self._session.log if self._logged and kind == "zero" else self._session.table
        add = table(axis, **{f"{axis}_{name}": unit for name, (unit, _) in row.items()})
        add(**{f"{axis}_{name}": value for name, (_, value) in row.items()})
        return reading_w
