"""From what `Meter` saved to the power at the device's port, with its budget."""

import numpy as np
from numpy.typing import NDArray

from labkit.analysis import paths
from labkit.analysis.budget import Budget, Uncertain
from labkit.analysis.signal import power
from labkit.archive import Run
from labkit.bench import Setup
from labkit.bench.setup import Mount
from labkit.plots import Axis, Curve, LinePlot, Mark
from labkit.theory.bolometers import compensated_power_w
from labkit.units import format_quantity

DRIFT_WARNING = 0.005
_BRIDGE = ("vcomp", "v0", "v1", "resistance")


class Readings:
    """One meter's readings in a run. Whatever deserves a warning is added to `warnings`, once.

    Points that are put in one budget share the meter's accuracy and their zero, so that these cancel in a ratio.
    The point None is all the readings together.
    """

    def __init__(
        self, setup: Setup, run: Run, warnings: list[str] | None = None, name: str = "power-meter", prefix: str = ""
    ) -> None:
        self._setup, self._name = setup, name
        self._warnings = [] if warnings is None else warnings
        self._label = f"{name}: " if prefix else ""
        self._rows, self._zeros = (_columns(run, prefix + kind) for kind in ("reading_", "zero_"))
        self.from_bridge = False
        """Whether the powers were worked out here from the bridge's voltages."""
        if "vcomp" in self._rows:
            self.from_bridge = power.agree(_substituted_w(self._rows), self._rows["power"], self._rows["floor"])
            if not self.from_bridge:
                self._warn(
                    "The bridge's voltages do not give the power that the meter indicates, so its own readings were "
                    "used. Check the bridge's resistance."
                )
        on_w, off_w = (
            _substituted_w(rows) if self.from_bridge else rows["power"] for rows in (self._rows, self._zeros)
        )
        self.time_s = self._rows["time"]
        self._offset_w, self._drift_w = np.zeros_like(on_w), np.zeros_like(on_w)
        for number in np.unique(self._rows["zero"]):
            on, off = self._rows["zero"] == number, self._zeros["number"] == number
            found = power.zero_drift(self.time_s[on], self._zeros["time"][off], off_w[off])
            self._offset_w[on], self._drift_w[on] = found
        if run.meta.get("gaps") and (unchecked := int(np.isnan(self._drift_w).sum())):
            self._warn(
                f"The zero could not be checked after the last {unchecked} readings before a gap. Its drift is "
                "neither corrected nor evaluated for them."
            )
        self._zero_noise = power.zero_noise(self.time_s, self._zeros["time"], off_w)
        self.power_w: NDArray[np.float64] = on_w - self._offset_w
        """Each reading, less the zero at its time."""
        self.point = self._rows["point"].astype(int)
        """The point that each reading belongs to."""
        self.points: list[int] = np.unique(self.point).tolist()
        order = np.argsort(self.point, kind="stable")
        groups = np.split(order, np.searchsorted(self.point[order], self.points[1:]))
        self._of = {None: order, **dict(zip(self.points, groups, strict=True))}
        self.pulse_limit_w = float(self._rows["pulse_limit"].min())
        """The highest power during a pulse at which the sensor gives a true average."""

    def frequency_hz(self, point: int | None = 0) -> float:
        return float(self._rows["frequency"][self._of[point]][0])

    def mean_w(self, point: int | None = 0) -> float:
        """Return a point's mean reading, less the zero."""
        return float(self.power_w[self._of[point]].mean())

    def check(self, point: int | None = 0) -> None:
        """Refuse a point that is over the range, at the floor, or lost in the drift of the zero."""
        rows = self._of[point]
        power.check_level(self.power_w[rows], (self._rows["floor"][rows][0], self._rows["ceiling"][rows][0]))
        power.check_zero(self.mean_w(point), float(self._drift_w[rows].mean()))

    def indicated(
        self, budget: Budget, point: int | None = 0, mount: Mount | None = None, *, weak: bool = False
    ) -> Uncertain:
        """Return a point's substituted or indicated power, with the meter's errors. `weak` skips `check`."""
        mount, rows = mount or self._setup.mount, self._of[point]
        assert mount is not None
        if not weak:
            self.check(point)
            self._warn_of_drift(rows, within=point is not None)
        drift_w, zero = float(self._drift_w[rows].mean()), int(self._rows["zero"][rows][0])
        unsettled_w, label = float(np.abs(self._rows["unsettled"][rows]).max()), self._label
        reading = (
            budget.mean(f"{label}scatter of the power readings", self.power_w[rows], unit="W")
            + budget.rectangular(f"{label}meter's zero", 0.0, mount.zero_tolerance, unit="W", shared=("zero", zero))
            + budget.rectangular(f"{label}drift of the zero", 0.0, None if np.isnan(drift_w) else drift_w, unit="W")
            + budget.normal(f"{label}scatter of the zero", 0.0, *self._zero_noise, unit="W", shared=("zero", zero))
            + budget.rectangular(f"{label}settling", 0.0, unsettled_w, unit="W")
        )
        return reading * budget.rectangular(f"{label}meter's accuracy", 1.0, mount.meter_tolerance, shared=True)

    def incident(
        self, budget: Budget, point: int | None = 0, mount: Mount | None = None, *, weak: bool = False
    ) -> Uncertain:
        """Return the power that arrives at the mount: `indicated`, over the calibration factor."""
        mount = mount or self._setup.mount
        assert mount is not None
        reading = self.indicated(budget, point, mount, weak=weak)
        factor = paths.calibration_factor(budget, mount, self.frequency_hz(point), f"{self._label}mount")
        if self._rows["self_corrected"][self._of[point]][0] and factor.x != 1:
            self._warn("The sensor applies its own calibration factor, so mount.calibration_factor was not applied.")
            factor /= factor.x
        return reading / factor

    def at_device(self, budget: Budget, point: int | None = 0, *, weak: bool = False) -> Uncertain:
        """Return the average power that the device's port would give a matched load."""
        incident = self.incident(budget, point, weak=weak)
        return incident * paths.to_device(budget, self._setup, self._name, self.frequency_hz(point), self._setup.mount)

    @property
    def note(self) -> str:
        """What a result at the device's port should say of itself."""
        path = self._setup.paths.get(self._name)
        return "" if path else f"With no paths.{self._name}, the mount is taken to be on the port."

    def plot(self) -> LinePlot:
        """Return the readings against time."""
        return LinePlot(
            "Power meter readings",
            Axis("Time", "s"),
            Axis("Substituted power" if self.from_bridge else "Indicated power", "W"),
            [Curve("Reading", self.time_s, self.power_w)],
            [Mark("Mean", y=float(self.power_w.mean()))] if len(self.points) == 1 else [],
        )

    def zero_plot(self) -> LinePlot:
        """Return the readings with RF off against time."""
        off_w = _substituted_w(self._zeros) if self.from_bridge else self._zeros["power"]
        time_s = self._zeros["time"]
        breaks = np.flatnonzero(np.diff(np.searchsorted(self.time_s, time_s))) + 1  # where the RF was on
        curve = Curve("RF off", np.insert(time_s, breaks, time_s[breaks]), np.insert(off_w, breaks, np.nan))
        return LinePlot("The meter's zero", Axis("Time", "s"), Axis("Reading", "W"), [curve])

    def _warn_of_drift(self, rows: NDArray[np.intp], *, within: bool) -> None:
        mean_w = self.power_w[rows].mean()
        if within and abs(change := power.drift(self.power_w[rows]) / mean_w) > DRIFT_WARNING:
            self._warn(f"The power moved by {100 * change:+.1f} % during the readings. Let it settle for longer.", 15)
        if (drift_w := self._drift_w[rows].mean()) > DRIFT_WARNING * mean_w:
            self._warn(
                f"The meter's zero drifted, which may put a reading of {format_quantity(mean_w, 'W', 3)} out by "
                f"{100 * drift_w / mean_w:.1f} %. That is in the budget. Keep the mount's temperature steady, "
                "or use a compensated mount.",
                24,
            )

    def _warn(self, text: str, alike: int | None = None) -> None:
        """Add a warning, unless one with the same first `alike` characters is there."""
        if not any(given.startswith(text[:alike]) for given in self._warnings):
            self._warnings.append(text)


def _columns(run: Run, prefix: str) -> dict[str, NDArray[np.float64]]:
    raw = run.raw
    return {name.removeprefix(prefix): raw[name] for name in raw if name.startswith(prefix)}


def _substituted_w(rows: dict[str, NDArray[np.float64]]) -> NDArray[np.float64]:
    vcomp, v0, v1, resistance = (rows[name] for name in _BRIDGE)
    return np.asarray(compensated_power_w(vcomp, v0, v1, 1.0) / resistance)
