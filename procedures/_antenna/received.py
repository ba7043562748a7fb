"""From what a `Receiver` saved to levels: zeroed or gated as need be, with their noise and their lines of a budget."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from labkit.analysis.antenna.direct_path import Arrivals, find_arrivals
from labkit.analysis.budget import Budget, Uncertain
from labkit.analysis.levels import decibels
from labkit.analysis.network.time_domain import Gate, alias_free_range_s
from labkit.analysis.signal import power
from labkit.archive import Run
from labkit.bench import Setup
from labkit.errors import InputError
from labkit.instruments import Floats
from labkit.results import Array, Findings, Result
from labkit.theory.lines import SPEED_OF_LIGHT_M_S
from labkit.theory.networks import Complexes
from labkit.units import format_quantity

from .receiver_plan import ReceiverParameters

Rows = slice | Sequence[int] | NDArray[np.bool_] | NDArray[np.intp]

_DB = 10 / math.log(10)
_BLOCK = 1 << 16
_ALL = slice(None)


def check_gate(plan: ReceiverParameters, frequencies_hz: Floats) -> None:
    """Refuse, before anything is measured, a sweep that cannot be gated as asked."""
    alias_free_range_s(frequencies_hz)
    _stated_gate(plan, frequencies_hz)


def _stated_gate(plan: ReceiverParameters, frequencies_hz: Floats) -> Gate | None:
    """A delay beyond the alias-free range shows a whole number of ranges early, so the gate goes there."""
    if plan.gate_start is None or plan.gate_stop is None:
        return None
    range_s = alias_free_range_s(frequencies_hz)
    if plan.gate_stop - plan.gate_start > range_s / 2:
        raise InputError(
            f"this sweep allows a gate of at most {format_quantity(range_s / 2, 's', 3)}, half its alias-free range; "
            "check the unit, or use more points"
        )
    early_s = range_s * (math.ceil(plan.gate_stop / range_s) - 1)
    return Gate(frequencies_hz, plan.gate_start - early_s, plan.gate_stop - early_s)


class Levels:
    """A run's readings as levels in `unit`. `prefix` names a table, as in `Receiver.columns`; `rows` picks from it.

    A gate that is not stated is found from the table `gate_from`, and every table is gated alike.
    """

    def __init__(self, setup: Setup, run: Run, gate_from: str = "") -> None:
        self._setup, self._run, self._notes = setup, run, run.meta["notes"]
        self.kind: str = self._notes["receiver"]["kind"]
        self.unit = "dB" if self.kind == "vna" else "dBm"
        self.frequencies_hz: Floats = run.raw["frequencies"]
        self.index: int = self._notes["receiver"]["index"]
        """Of the frequency that the figures are given at."""
        self.floor_db: Floats = self._floor_db()
        """The noise floor at each frequency."""
        self.gate: Gate | None = None
        self._arrivals: Arrivals | None = None
        stated = {name: run.parameters.get(name) for name in ("gate", "gate_start", "gate_stop")}
        plan = ReceiverParameters.model_validate({name: value for name, value in stated.items() if value is not None})
        if plan.gated:
            if self.kind != "vna" or len(self.frequencies_hz) < 2:
                raise InputError("a time gate needs a VNA's readings over a band of frequencies")
            self._set_gate(plan, gate_from)

    def at(self, rows: Rows = _ALL, prefix: str = "", index: int | None = None) -> Floats:
        """Return each row's level at one frequency, by default the main one. Its memory is that of the answer."""
        index = self.index if index is None else index
        if self.kind == "vna":
            return decibels(self.wave_at(rows, prefix, index))
        return self.over_band(rows, prefix)[:, index]

    def over_band(self, rows: Rows = _ALL, prefix: str = "") -> Floats:
        """Return the level of each of these rows at every frequency."""
        raw = self._run.raw
        if self.kind == "vna":
            return decibels(self._gated(raw.read(f"{prefix}s21", rows)))
        if self.kind == "analyzer":
            return raw.read(f"{prefix}levels", rows)
        power_w = raw.read(f"{prefix}powers", rows) - self._zero_w(rows, prefix)[0][:, None]
        return np.asarray(10 * np.log10(np.maximum(power_w, self._notes["meter_floor_w"] / 10)) + 30)

    def wave_at(self, rows: Rows = _ALL, prefix: str = "", index: int | None = None) -> Complexes:
        """Return a VNA's complex S21 for each row at one frequency."""
        index, raw = self.index if index is None else index, self._run.raw
        if self.gate is None:
            return raw.read(f"{prefix}s21", rows, index)
        wanted = np.arange(raw.shape(f"{prefix}s21")[0])[rows]
        parts = np.array_split(wanted, max(math.ceil(wanted.size * self.frequencies_hz.size / _BLOCK), 1))
        return np.concatenate([self._gated(raw.read(f"{prefix}s21", part))[:, index].copy() for part in parts])

    def waves(self, prefix: str = "") -> Iterator[tuple[slice, Complexes]]:
        """Go through a VNA's complex S21 at every frequency, a block of rows at a time."""
        for rows, s21 in self._run.raw.blocks(f"{prefix}s21"):
            yield rows, self._gated(s21)

    def noise_db(self, level_db: Floats | float, index: int | None = None) -> Floats:
        """Return the standard uncertainty that noise gives one reading of each of these levels, at one frequency."""
        below = 10 ** ((self.floor_db[self.index if index is None else index] - np.asarray(level_db)) / 10)
        if self.kind == "power-meter":
            return np.asarray(_DB * self._notes["meter_scatter_w"] / 10 ** (np.asarray(level_db) / 10 - 3))
        below = np.minimum(below, 1.0)
        return np.asarray(_DB * np.sqrt(below * (2 - below) / self._notes["receiver"]["looks"]))

    def ratio_error_db(
        self, budget: Budget, one: int, other: int, prefix: str = "", index: int | None = None
    ) -> Uncertain:
        """Return the receiver's error in row `one` less row `other`, but for their noise. Its estimate is zero."""
        index, rows = self.index if index is None else index, [one, other]
        if self.kind == "vna":
            return budget.rectangular("VNA's linearity", 0.0, self._setup.range.linearity, unit="dB", shared=True)
        if self.kind == "analyzer":
            limit_db = self._setup.range.linearity
            limit_db = self._setup.analyzer.scale_tolerance if limit_db is None else limit_db
            error = budget.rectangular("analyser's scale", 0.0, limit_db, unit="dB", shared=True)
            if np.ptp(self._run.raw.read(f"{prefix}attenuation", rows, index)):
                error += budget.rectangular("analyser's change of attenuation", 0.0, None, unit="dB", shared=True)
            return error
        error = budget.rectangular("meter's linearity", 0.0, self._setup.range.linearity, unit="dB", shared=True)
        slopes = _DB / 10 ** (self.at(rows, prefix, index) / 10 - 3) * (1, -1)
        for slope, drift_w in zip(slopes, self._zero_w(rows, prefix)[1], strict=True):
            error += slope * budget.rectangular(
                "drift of the zero", 0.0, None if np.isnan(drift_w) else drift_w, unit="W"
            )
        return error

    def findings(self) -> Findings:
        """Return what a procedure should report of the gate; nothing if there is none."""
        if self.gate is None or (found := self._arrivals) is None:
            return Findings({}, {}, [])
        note = f"Delays repeat every {format_quantity(found.range_s, 's', 4)} in this sweep."
        results = {
            "gate_start": Result(self.gate.start_s, "s", description="Start of the time gate", note=note),
            "gate_stop": Result(self.gate.stop_s, "s", description="End of the time gate", note=note),
        }
        arrays = {
            "delay": Array(found.times_s, "s", ("delay",), "Delay between the VNA's ports"),
            "arrivals": Array(found.profile_db, "dB", ("delay",), "Strongest ungated response of any reading"),
            "gate_spoiled": Array(self.gate.spoiled, "", ("frequency",), "Where the gate is not to be trusted"),
        }
        return Findings(results, arrays, self._gate_warnings(self.gate, found))

    def _gate_warnings(self, gate: Gate, found: Arrivals) -> list[str]:
        def inside_s(time_s: float) -> float:
            from_centre_s = math.remainder(time_s - (gate.start_s + gate.stop_s) / 2, found.range_s)
            return (gate.stop_s - gate.start_s) / 2 - abs(from_centre_s)

        warnings = [gate.warning]
        if inside_s(found.direct_s) < found.cell_s:
            at = format_quantity(found.direct_s % found.range_s, "s", 4)
            warnings.append(f"The gate does not hold the strongest arrival, at {at}. Let --gate find it.")
        for echo_s, echo_db in sorted(zip(found.echoes_s, found.echoes_db, strict=True), key=lambda echo: -echo[1]):
            echo = f"An echo of {echo_db:.0f} dB comes {format_quantity(abs(echo_s), 's', 3)}"
            if inside_s(found.direct_s + echo_s) > -gate.clearance_s:
                return [*warnings, f"{echo} from the direct path, too near to be gated out in full. Widen the sweep."]
            if -found.range_s / 4 < echo_s < 0 and self._found:
                return [
                    *warnings,
                    f"{echo} before the strongest arrival, which the gate keeps as the direct path. If the antennas "
                    "never faced each other that may be wrong: state --gate-start and --gate-stop.",
                ]
        return warnings

    def _set_gate(self, plan: ReceiverParameters, prefix: str) -> None:
        f = self.frequencies_hz
        # As an aperture turns, its edges come nearer and go further by up to half its width.
        spread_s = (self._setup.range.aperture or 0.0) / 2 / SPEED_OF_LIGHT_M_S
        self._arrivals = find_arrivals(f, (s21 for _, s21 in self._run.raw.blocks(f"{prefix}s21")), spread_s)
        stated = _stated_gate(plan, f)
        self._found = stated is None
        self.gate = gate = stated or Gate(f, *self._arrivals.gate_s(spread_s))
        # Noise is independent from one frequency to the next, and the gate averages it.
        noise, variance = 10 ** (self.floor_db / 20), np.zeros(f.size)
        for part in np.array_split(np.arange(f.size), min(f.size, math.ceil(f.size**2 / _BLOCK))):
            variance += (abs(gate((part[:, None] == np.arange(f.size)) * noise, axis=1)) ** 2).sum(axis=0)
        self.floor_db = decibels(np.sqrt(variance))

    def _gated(self, s21: Complexes) -> Complexes:
        return self.gate(s21, axis=1) if self.gate and s21.size else s21

    def _floor_db(self) -> Floats:
        """A VNA's noise grows with its signal, so its least counts. An analyser's last is at its most attenuation."""
        floors = self._run.raw["floor_level"]
        return np.asarray(floors.min(axis=0) if self.kind == "vna" else floors[-1])

    def _zero_w(self, rows: Rows, prefix: str) -> tuple[Floats, Floats]:
        """Return the meter's zero at each row, and the limit of its error."""
        raw = self._run.raw
        time_s, numbers = raw.read(f"{prefix}meter_time", rows), raw.read(f"{prefix}meter_zero", rows)
        offset_w, drift_w = np.zeros(time_s.size), np.zeros(time_s.size)
        for number in np.unique(numbers):
            on, off = numbers == number, raw["zero_number"] == number
            offset_w[on], drift_w[on] = power.zero_drift(time_s[on], raw["zero_time"][off], raw["zero_power"][off])
        return offset_w, drift_w
