"""What a dry run has found out."""

import math
from dataclasses import asdict, dataclass
from typing import Any

from labkit.errors import InputError
from labkit.units import format_quantity

_MOST_STEPS_SHOWN = 60


@dataclass(frozen=True)
class Leg:
    """One run of those that were rehearsed."""

    procedure: str
    instruments_s: float
    operator_s: float
    waiting_s: float
    """Before it began, as for a plan's `wait`."""
    steps: tuple[tuple[float, str], ...]
    """Each of the operator's steps, after its time from the start of the first run."""
    refusals: tuple[str, ...]
    """The settings that an instrument would refuse. The dry run went on with the nearest that it takes."""
    stopped: str = ""
    """Why it did not reach its end. Its times then cover only the part before that."""


@dataclass(frozen=True)
class Forecast:
    """Of every run so far on one dry bench."""

    runs: tuple[Leg, ...]
    levels_w: dict[str, tuple[float, float]]
    """The greatest average and peak power at each input that RF reached."""
    bounds_w: dict[str, tuple[float, float]]
    """The same by the bench file's worst case, which owes nothing to stand-ins. It lacks what cannot be evaluated."""
    instruments: dict[str, str]
    """The model that answered for each instrument, and whether it was assumed."""
    stand_ins: tuple[str, ...]

    @property
    def instruments_s(self) -> float:
        return sum(run.instruments_s for run in self.runs)

    @property
    def operator_s(self) -> float:
        return sum(run.operator_s for run in self.runs)

    @property
    def waiting_s(self) -> float:
        return sum(run.waiting_s for run in self.runs)

    @property
    def total_s(self) -> float:
        return self.instruments_s + self.operator_s + self.waiting_s

    @property
    def refusals(self) -> list[str]:
        return list(dict.fromkeys(text for run in self.runs for text in run.refusals))

    @property
    def complete(self) -> bool:
        """Whether every run reached its end."""
        return bool(self.runs) and not any(run.stopped for run in self.runs)

    def check(self) -> None:
        """Raise an InputError if the real run would be refused, or would stop."""
        if count := len(self.refusals):
            raise InputError(f"the real run would stop: {count} setting{'s' * (count > 1)} would be refused")
        for run in self.runs:
            if run.stopped:
                raise InputError(f"the dry run of {run.procedure} stopped: {run.stopped}")

    def summary(self, *, last: bool = False) -> dict[str, Any]:
        """Return it as JSON holds it, in seconds and watts. With `last`, `runs` holds only the last."""
        listed = len(self.runs) - 1 if last else 0
        return {
            "complete": self.complete,
            "total_s": self.total_s,
            "instruments_s": self.instruments_s,
            "operator_s": self.operator_s,
            "waiting_s": self.waiting_s,
            "refusals": self.refusals,
            "levels": _named(self.levels_w),
            "worst_case_levels": _named(self.bounds_w),
            "instruments": self.instruments,
            "stand_ins": list(self.stand_ins),
            "runs": [
                asdict(run) | {"steps": [{"time_s": time_s, "text": text} for time_s, text in run.steps]}
                for run in self.runs[listed:]
            ],
            "run_count": len(self.runs),
        }

    def text(self) -> str:
        """Return it as the command line prints it."""
        steps = [f"{_clock(time_s)}  {text}" for run in self.runs for time_s, text in run.steps]
        if (more := len(steps) - _MOST_STEPS_SHOWN) > 0:
            steps[_MOST_STEPS_SHOWN:] = [f"and {more} more, which --json lists"]
        times = [f"{_span(self.instruments_s)} for the instruments, {_span(self.operator_s)} for the operator"]
        if self.waiting_s >= 1:
            times[0] += f", {_span(self.waiting_s)} between runs"
        if len(self.runs) > 1:
            totals: dict[str, list[float]] = {}
            for run in self.runs:
                totals.setdefault(run.procedure, []).append(run.instruments_s + run.operator_s)
            times += _table({f"{len(each)} × {name}": _span(sum(each)) for name, each in totals.items()})
        stops = dict.fromkeys(f"{run.procedure}: {run.stopped}" for run in self.runs if run.stopped)
        sections = {
            "Instruments": _table(self.instruments),
            "Stand-ins": list(self.stand_ins),
            "The operator's steps": steps or ["none"],
            "Greatest power at each input, as simulated": _levels(self.levels_w) or ["no RF reached any"],
            "Greatest power in the worst case that the bench file allows": _levels(self.bounds_w),
            f"Time: {'about' if self.complete else 'more than'} {_span(self.total_s)}": times,
            "Settings that would be REFUSED" if self.refusals else "Refused settings": self.refusals or ["none"],
            "STOPPED before the end, so the rest was not rehearsed": list(stops),
        }
        blocks = ["\n  ".join([heading, *lines]) for heading, lines in sections.items() if lines]
        return "\n\n".join(["DRY RUN: no instrument was touched, and nothing was measured.", *blocks])


def _table(rows: dict[str, str]) -> list[str]:
    width = max(map(len, rows), default=0)
    return [f"{name:<{width}}  {text}" for name, text in rows.items()]


def _named(levels_w: dict[str, tuple[float, float]]) -> dict[str, dict[str, float]]:
    return {name: {"average_w": mean, "peak_w": peak} for name, (mean, peak) in levels_w.items()}


def _levels(levels_w: dict[str, tuple[float, float]]) -> list[str]:
    return _table(
        {
            name: f"{_power(mean)} average, {_power(peak)} peak" if peak > 1.001 * mean else f"{_power(mean)} CW"
            for name, (mean, peak) in levels_w.items()
            if 0 < mean <= peak * 1.001 < math.inf
        }
    )


def _power(watts: float) -> str:
    return f"{10 * math.log10(watts) + 30:+.1f} dBm ({format_quantity(watts, 'W', 3)})"


def _clock(seconds: float) -> str:
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{second:02}"


def _span(seconds: float) -> str:
    if seconds < 59.5:
        return f"{seconds:.2g} s"
    minutes, second = divmod(round(seconds), 60)
    return f"{minutes} min {second} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"
