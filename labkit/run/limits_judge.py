"""Judges findings against limits. Whatever cannot be shown to be within a limit fails the run, and says why."""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from labkit.archive import Run
from labkit.archive.traces import band_of, left_out_of
from labkit.errors import InputError, choices
from labkit.plots import Axis, Curve, LinePlot
from labkit.results import Array, Check, Findings, Result
from labkit.run.limits import Limit, Limits
from labkit.schema import validate
from labkit.units import format_quantity, parse_quantity

_Real = NDArray[np.float64]
_BOUNDS = {"_at_least": "min", "_at_most": "max"}  # and the one side that each can vouch for
_SHORTFALL = 1e-3
"""The share of a mask's width by which a sweep may stop short of its ends, as instruments round."""
_NO_U95 = "Its uncertainty is not evaluated, so no guard band can be applied."


def judge(findings: Findings, run: Run, limits: Limits | None = None) -> Findings:
    """Return the findings with a verdict and a check for each limit: by default, for the run's own."""
    if not (limits := limits or limits_of(run)):
        return findings
    arrays = _Arrays(findings.arrays, findings.arrays.__getitem__, run)
    checks, warnings = [], []
    for limit in limits.limits:
        guard = limits.guard if limit.guard is None else limit.guard
        try:
            if _is_scalar(limit, findings.results):
                check = _scalar(limit, guard, findings.results)
            else:
                check = _mask(limit, guard, arrays.trace(limit.name, findings.results))
        except InputError as error:
            check = Check(limit.name, str(limit), "invalid", note=str(error))
        checks.append(replace(check, limit=f"{limit}, guarded by {guard:g} × U95") if guard else check)
        if check.outcome == "pass" and "not evaluated" in check.note.lower():
            warnings.append(f"{limit} passes on an incomplete uncertainty. {check.note}")
    passed = findings.verdict != "fail" and all(check.outcome == "pass" for check in checks)
    return replace(
        findings,
        warnings=findings.warnings + warnings,
        verdict="pass" if passed else "fail",
        records=findings.records | {"checks": [asdict(check) for check in checks]},
    )


def limits_of(run: Run) -> Limits | None:
    stated = run.meta.get("limits")
    return validate(Limits, stated, f"{run.path}: limits") if stated else None


def checks_of(run: Run) -> list[Check]:
    """Return how an archived run fared against each of its limits."""
    return [Check(**each) for each in run.meta.get("checks", ())]


def mask_plots(run: Run) -> list[LinePlot]:
    """Return a plot of each trace that has a mask, with its masks."""
    limits = limits_of(run)
    if not limits or run.status != "complete":
        return []
    arrays, plots = _Arrays(run.arrays, run.arrays.describe, run), dict[str, LinePlot]()
    for limit in limits.limits:
        if _is_scalar(limit, run.results):
            continue
        with suppress(InputError):  # its check says what is wrong
            trace = arrays.trace(limit.name, ())
            ends = np.array(trace.span(limit))
            measured = Curve(limit.name, trace.x, trace.y, band=trace.band)
            level = Axis(limit.name, trace.unit)
            plot = plots.get(limit.name) or LinePlot(f"{limit.name} against its mask", trace.axis, level, [measured])
            lines = [
                Curve(f"{side} limit", ends, values, theory=True)
                for side, values in zip(("lower", "upper"), trace.sides(limit, ends), strict=True)
                if np.isfinite(values).all()
            ]
            plots[limit.name] = replace(plot, curves=[*plot.curves, *lines])
    return list(plots.values())


@dataclass(frozen=True)
class _Trace:
    axis: Axis
    x: _Real
    y: _Real
    unit: str
    band: tuple[_Real, _Real] | None
    caveat: str

    def span(self, limit: Limit) -> tuple[float, float]:
        start = _value(limit.start, self.axis.unit, float(np.nanmin(self.x)))
        return start, _value(limit.stop, self.axis.unit, float(np.nanmax(self.x)))

    def sides(self, limit: Limit, x: _Real) -> list[_Real]:
        """Return the mask's lower and upper side at each x."""
        sides = []
        for first, last, none in ((limit.min, limit.min_at_stop, -np.inf), (limit.max, limit.max_at_stop, np.inf)):
            level = _value(first, self.unit, none)
            sides.append(
                np.interp(x, self.span(limit), [level, _value(last, self.unit, level)])
                if last
                else np.full(len(x), level)
            )
        return sides


class _Arrays(Mapping[str, Array]):
    """Finds traces by name. Raw readings count for a script only: a procedure's are not corrected."""

    def __init__(self, names: Iterable[str], describe: Callable[[str], Array], run: Run) -> None:
        self._own = dict.fromkeys(names, describe)
        for name in run.raw if "script" in run.meta else ():
            self._own.setdefault(name, run.raw.describe)

    def __getitem__(self, name: str) -> Array:
        array = self._own[name](name)
        return replace(array, values=np.asarray(array.values))

    def __contains__(self, name: object) -> bool:
        return name in self._own  # Mapping's own would read the array

    def __iter__(self) -> Iterator[str]:
        return iter(self._own)

    def __len__(self) -> int:
        return len(self._own)

    def find(self, name: str) -> str | None:
        return next((each for each in (f"{name}_trace", f"{name}_by_frequency", name) if each in self._own), None)

    def trace(self, name: str, scalars: Iterable[str]) -> _Trace:
        base, index = name.partition("[")[0], [int(each) for each in re.findall(r"\d+", name.partition("[")[2])]
        if not self.find(base) and re.fullmatch(r"[sS]\d\d", name) and self.find("magnitude"):
            base, index = "magnitude", [int(name[1]), int(name[2])]
        if not (found := self.find(base)):
            if base in scalars:
                raise InputError(f"{base} is one number, not a trace")
            raise InputError(f"The run has no {base!r}. {choices(base, [*scalars, *self._own])}")
        array = self[found]
        shape = array.values.shape
        if not array.values.size or not shape or array.values.dtype.kind not in "fiu":
            raise InputError(f"{found} is not a trace of real numbers")
        index = index or [1] * (len(shape) - 1) * (math.prod(shape[1:]) == 1)
        if len(index) != len(shape) - 1 or not all(1 <= i <= size for i, size in zip(index, shape[1:], strict=True)):
            further = ", ".join(f"{dim} (1 to {size})" for dim, size in zip(array.dims[1:], shape[1:], strict=True))
            raise InputError(f"{found} takes {f'an index in brackets for: {further}' if further else 'no index'}")

        column: tuple[slice | int, ...] = (slice(None), *(i - 1 for i in index))
        y, along, edges = np.asarray(array.values[column], dtype=np.float64), array.dims[0], band_of(found, self)
        band = (edges[0][column], edges[1][column]) if edges else None
        x = self.get(along, Array(np.arange(len(y)), ""))
        axis = Axis(along.replace("_", " ").capitalize(), x.unit)
        return _Trace(axis, np.asarray(x.values, dtype=np.float64), y, array.unit, band, _left_out([left_out_of(self)]))


def _is_scalar(limit: Limit, results: dict[str, Result]) -> bool:
    return limit.name in results and not (limit.start or limit.stop)


def _scalar(limit: Limit, guard: float, results: dict[str, Result]) -> Check:
    name, result = limit.name, results[limit.name]
    low, high = _value(limit.min, result.unit, -math.inf), _value(limit.max, result.unit, math.inf)
    if not _is_number(result.value):
        name = next((name + end for end in _BOUNDS if name + end in results), name)
    figure = results[name]
    check = Check(limit.name, str(limit), "undecided", str(figure), unit=result.unit)
    if figure.value is None or not _is_number(figure.value):
        return replace(check, found="absent", note=result.note or "It is not a number.")
    side = next((side for end, side in _BOUNDS.items() if name.endswith(end)), "")
    side = side or "min" * figure.note.startswith("At least")
    margin = min(figure.value - low, high - figure.value)
    check = replace(check, value=figure.value, margin=_finite(margin))
    spread = figure.U95 if _is_number(figure.U95) else None
    if side:  # a bound with no U95 of its own has the uncertainty in it already
        check = replace(check, found=f"{'at least' if side == 'min' else 'at most'} {figure}", note=figure.note)
        if figure.value > high if side == "min" else figure.value < low:
            return replace(check, outcome="fail")
        if margin >= guard * (spread or 0) and not (limit.max if side == "min" else limit.min):
            return replace(check, outcome="pass")
        return replace(
            check, margin=None, note=f"Only this bound is known, and it does not decide. {figure.note}".strip()
        )
    if not guard or (margin < 0 and spread is None):
        return replace(check, outcome="pass" if margin >= 0 else "fail")
    if spread is None:
        return replace(check, margin=None, note=_NO_U95)
    guarded = margin - guard * spread
    outcome, note = _outcome(margin, guarded, _left_out(line.source for line in figure.budget if line.u is None))
    return replace(check, outcome=outcome, note=note, margin=_finite(guarded))


def _mask(limit: Limit, guard: float, trace: _Trace) -> Check:
    def place(x: float) -> str:
        return format_quantity(x, trace.axis.unit)

    check = Check(limit.name, str(limit), "undecided", unit=trace.unit)
    (start, stop), first, last = trace.span(limit), np.nanmin(trace.x), np.nanmax(trace.x)
    rounding = 1e-12 * max(abs(start), abs(stop))
    inside = (trace.x >= start - rounding) & (trace.x <= stop + rounding)
    x, y = trace.x[inside], trace.y[inside]
    low, high = trace.sides(limit, x)
    swept = f"The trace has {len(trace.x)} points from {place(first)} to {place(last)}."
    if not inside.any():
        return replace(check, note=f"The mask covers no point. {swept}")

    def margins(below: _Real, above: _Real) -> _Real:
        none = np.full(len(x), np.inf)
        return np.minimum(below - low if limit.min else none, high - above if limit.max else none)

    plain = guarded = margins(y, y)
    if guard and trace.band:
        with np.errstate(invalid="ignore"):
            guarded = margins(
                *((edge[inside] if guard == 1 else y + guard * (edge[inside] - y)) for edge in trace.band)
            )
    if np.isnan(plain).all():
        return replace(check, note="The trace has no value under the mask.")
    decisive = plain if np.nanmin(plain) < 0 or np.isnan(guarded).all() else guarded
    worst = int(np.nanargmin(decisive))
    found = f"worst of {len(x)} points, {Result(float(y[worst]), trace.unit)} at {place(x[worst])}"
    check = replace(check, found=found, value=_finite(y[worst]), margin=_finite(guarded[worst]))
    if plain[worst] < 0:
        return replace(check, outcome="fail", note=f"Outside at {np.sum(plain < 0)} of them.")
    if missing := int(np.isnan(plain).sum() + np.isnan(trace.x).sum()):
        return replace(check, note=f"The trace has no value at {missing} of them.")
    if max(first - start, stop - last) > _SHORTFALL * (stop - start) + rounding:
        return replace(check, note=f"Part of the mask was not measured. {swept}")
    if guard and (trace.band is None or np.isnan(guarded).any()):
        return replace(check, margin=None, note=_NO_U95)
    outcome, note = _outcome(plain[worst], guarded[worst], trace.caveat if guard else "")
    return replace(check, outcome=outcome, note=note)


def _outcome(margin: float, guarded: float, caveat: str) -> tuple[Literal["pass", "fail", "undecided"], str]:
    if margin < 0:
        return "fail", ""
    return ("pass", caveat) if guarded >= 0 else ("undecided", "Within the limit, but not by the guard band.")


def _left_out(sources: Iterable[str]) -> str:
    names = "; ".join(sources)
    return names and f"Not evaluated, and so not in the guard band: {names}."


def _value(text: str | None, unit: str, otherwise: float) -> float:
    if text is None:
        return otherwise
    return parse_quantity(text, "dB" if unit == "dBc" and text.lower().endswith("db") else unit)


def _is_number(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def _finite(value: Any) -> float | None:
    return float(value) if math.isfinite(value) else None
