"""Uncertainty budgets after the GUM: declare the inputs, compute with them, and get a result with its lines."""

import math
from collections.abc import Hashable, Iterable
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias, TypedDict, Unpack

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labkit.analysis.coverage import DIVISORS, RECTANGULAR, TRIANGULAR, U_SHAPED, coverage_factors
from labkit.results import Contribution, Result

Uncertain: TypeAlias = Any
"""A GTC uncertain real number. It takes ordinary arithmetic and GTC's functions."""

NOT_EVALUATED = "not evaluated"
# GTC forgets an input with no uncertainty. This much keeps it traceable, and is far too small to reach any digit.
_TRACE = 1e-40
_ROUNDING = 1e-13


class _Options(TypedDict, total=False):
    unit: str
    shared: Hashable


class _Input(NamedTuple):
    number: Uncertain
    source: str
    unit: str
    u: float | None
    distribution: str
    dof: float
    shared: bool


class Budget:
    """The inputs of one analysis. Each result lists those that it depends on.

    A spread of None means that nobody has stated it: the input is listed as not evaluated, never as zero.

    Every kind of input takes `unit`, for its line of the budget, and `shared`. Inputs of one name with `shared=True`
    (or with the same other key) have one error, which each use scales to its own spread and adds to its own value.

    >>> budget = Budget()
    >>> length = budget.normal("ruler", 2.0, 0.01, unit="m") * budget.rectangular("temperature", 1.0, None)
    >>> result = budget.result(length, "m")
    >>> print(result, "|", result.note)
    2.000 m ± 0.020 m | Not evaluated, and so not in the uncertainty: temperature.
    """

    def __init__(self, least_k: float = 0.0) -> None:
        """`least_k=2` follows calibration certificates, which take no credit for a bounded distribution."""
        self._least_k = least_k
        self._inputs: dict[Hashable, _Input] = {}
        self._shared: dict[Hashable, Uncertain] = {}

    def normal(
        self, source: str, value: float, u: float | None, dof: float = math.inf, **options: Unpack[_Options]
    ) -> Uncertain:
        """Return an input with the standard uncertainty `u`."""
        distribution = "normal" if math.isinf(dof) else f"t, {dof:.3g} degrees of freedom"
        return self._add(source, value, u, 1.0, distribution, dof, **options)

    def expanded(self, source: str, value: float, uncertainty: float | None, **options: Unpack[_Options]) -> Uncertain:
        """Return an input with an expanded uncertainty as a certificate gives it, with k = 2."""
        return self._add(source, value, uncertainty, 2.0, "normal", **options)

    def rectangular(self, source: str, value: float, limit: float | None, **options: Unpack[_Options]) -> Uncertain:
        """Return an input that lies anywhere within `limit` either side of `value`."""
        return self._add(source, value, limit, DIVISORS[RECTANGULAR], RECTANGULAR, **options)

    def triangular(self, source: str, value: float, limit: float | None, **options: Unpack[_Options]) -> Uncertain:
        """Return an input within `limit` of `value` and likelier near it, as the difference of two roundings is."""
        return self._add(source, value, limit, DIVISORS[TRIANGULAR], TRIANGULAR, **options)

    def u_shaped(self, source: str, value: float, limit: float | None, **options: Unpack[_Options]) -> Uncertain:
        """Return an input that goes as `limit` times the cosine of an unknown phase, as mismatch does."""
        return self._add(source, value, limit, DIVISORS[U_SHAPED], U_SHAPED, **options)

    def mean(self, source: str, readings: ArrayLike, **options: Unpack[_Options]) -> Uncertain:
        """Return the mean of independent readings. One reading alone has no scatter to evaluate."""
        values = np.asarray(readings, dtype=np.float64).ravel()
        if values.size == 0:
            raise ValueError(f"{source}: there are no readings")
        if values.size == 1:
            return self.normal(source, values[0], None, **options)
        offsets = values - values[0]  # keeps the last digits of a counter's readings
        u = offsets.std(ddof=1) / math.sqrt(values.size)
        return self.normal(source, values[0] + offsets.mean(), u, values.size - 1, **options)

    def result(self, quantity: Uncertain, unit: str, description: str = "", note: str = "") -> Result:
        """Return `quantity` with its budget, largest line first. Inputs of one name and shape make one line."""
        slopes = self._sensitivities(quantity, description)
        pools: dict[tuple[str, str], list[Contribution]] = {}
        for key, slope in slopes.items():
            each = self._inputs[key]
            u = None if each.u is None else abs(slope) * each.u
            line = Contribution(each.source, u, each.distribution, each.number.x, each.unit, each.u, slope)
            pools.setdefault((each.source, each.distribution), []).append(line)
        pooled = [_pooled(pool) for pool in pools.values()]
        lines, missing = [line for line in pooled if line.u is not None], [line for line in pooled if line.u is None]
        if missing:
            names = "; ".join(line.source for line in missing)
            note = f"{note} Not evaluated, and so not in the uncertainty: {names}.".lstrip()
        lines.sort(key=lambda line: -(line.u or 0.0))
        spread = self._u95_of(slopes)
        value = float(quantity if isinstance(quantity, int | float) else quantity.x)
        return Result(value, unit, None if math.isnan(spread) else spread, description, note, (*lines, *missing))

    def u95(self, quantities: Iterable[Uncertain]) -> NDArray[np.float64]:
        """Return the U95 of each quantity, as for the points of a sweep; NaN where nothing is evaluated."""
        return np.array([self._u95_of(self._sensitivities(quantity)) for quantity in quantities])

    def band(self, *terms: tuple[Uncertain, ArrayLike], noise: ArrayLike = 0.0) -> NDArray[np.float64]:
        """Return the U95 of each point of a long trace, with no uncertain number for each; NaN as for `u95`.

        Each term is a quantity, and how much each point moves for a unit change of it. `noise` is each point's own
        standard uncertainty.

        >>> budget, watts = Budget(), np.array([1.0, 2.0])
        >>> gain, zero = budget.normal("gain", 1, 0.03), budget.normal("zero", 0, 0.04)
        >>> budget.band((gain, watts), (zero, 1)).round(3)
        array([0.098, 0.141])
        """
        own, *scales = np.broadcast_arrays(*(np.asarray(a, np.float64) for a in (noise, *(by for _, by in terms))))
        slopes: dict[Hashable, Any] = {}
        for (quantity, _), scale in zip(terms, scales, strict=True):
            for key, slope in self._sensitivities(quantity).items():
                slopes[key] = slopes.get(key, 0.0) + slope * scale.ravel()
        return self._expand(slopes, own.ravel(), digits=2).reshape(own.shape)

    def _u95_of(self, slopes: dict[Hashable, float]) -> float:
        return float(self._expand(slopes, np.zeros(1), digits=6)[0])

    def _expand(self, slopes: dict[Hashable, Any], noise: NDArray[np.float64], digits: int) -> NDArray[np.float64]:
        inputs = [self._inputs[key] for key in slopes]
        parts = np.column_stack([noise, *(slope * (self._inputs[key].u or 0.0) for key, slope in slopes.items())])
        known = np.isfinite(parts).all(axis=1)
        parts[~known] = 0.0
        shapes, dofs = ["normal", *(each.distribution for each in inputs)], [math.inf, *(each.dof for each in inputs)]
        spread = np.linalg.norm(parts, axis=1) * np.maximum(
            coverage_factors(parts, shapes, dofs, digits), self._least_k
        )
        if any(each.u is None for each in inputs):
            known &= spread > 0
        return np.where(known, spread, np.nan)

    def _sensitivities(self, quantity: Uncertain, description: str = "") -> dict[Hashable, float]:
        """The quantity's slope against each input that it depends on, in the order of their declaration."""
        from GTC import reporting

        if isinstance(quantity, int | float):
            return {}
        slopes = {}
        for key in sorted(each.uid for each in reporting.components(quantity, trim=0) if each.u):
            if key not in self._inputs:
                raise ValueError(f"{description or 'the result'} depends on an input that is not in this budget")
            each = self._inputs[key]
            slope = float(reporting.u_component(quantity, each.number)) / each.number.u
            cancelled = each.shared and abs(slope) * max(abs(each.number.x), 1.0) < _ROUNDING * abs(quantity.x)
            if not cancelled:
                slopes[key] = slope
        return slopes

    def _add(
        self,
        source: str,
        value: float,
        spread: float | None,
        divisor: float,
        distribution: str,
        dof: float = math.inf,
        unit: str = "",
        shared: Hashable = False,
    ) -> Uncertain:
        from GTC import ureal

        if not (math.isfinite(value) and 0 <= (spread or 0.0) < math.inf):
            raise ValueError(f"{source}: {value} ± {spread} is not a finite value with a spread of zero or more")
        u = None if spread is None else float(spread) / divisor
        distribution = NOT_EVALUATED if u is None else distribution
        key = (source, shared, distribution, u == 0)
        if (first := self._shared.get(key)) is not None:
            return float(value) + (first - first.x) * ((u or _TRACE) / first.u)
        number = ureal(float(value), u, dof) if u else ureal(float(value), _TRACE)
        is_shared = shared is not False and shared is not None
        self._inputs[number.uid] = _Input(number, source, unit, u, distribution, dof, is_shared)
        if is_shared:
            self._shared[key] = number
        return number


def _pooled(lines: list[Contribution]) -> Contribution:
    """Keep what the lines agree on. Where they have one standard uncertainty, the sensitivities add as they do."""
    first = lines[0]
    if len(lines) == 1:
        return first
    u = None if first.u is None else math.hypot(*(line.u or 0.0 for line in lines))
    if len({(line.estimate, line.unit, line.input_u) for line in lines}) > 1:
        return Contribution(first.source, u, first.distribution)
    return replace(first, u=u, sensitivity=math.hypot(*(line.sensitivity or 0.0 for line in lines)))
