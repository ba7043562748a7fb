"""Uncertainty budgets after the GUM: declare the inputs, compute with them, and get a result with its lines."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from labkit.results import Contribution, Result

Uncertain: TypeAlias = Any
"""A GTC uncertain real number. It takes ordinary arithmetic and GTC's functions."""

NOT_EVALUATED = "not evaluated"
# GTC forgets an input with no uncertainty. This much keeps it traceable, and is far too small to reach any digit.
_TRACE = 1e-40


class Budget:
    """The inputs of one analysis. Each result lists those that it depends on.

    A spread of None means that nobody has stated it: the input is listed as not evaluated, never as zero.

    >>> budget = Budget()
    >>> length = budget.normal("ruler", 2.0, 0.01) * budget.rectangular("temperature", 1.0, None)
    >>> result = budget.result(length, "m")
    >>> print(result, "|", result.note)
    2.000 m ± 0.020 m | Not evaluated, and so not in the uncertainty: temperature.
    """

    def __init__(self) -> None:
        self._inputs: list[tuple[Uncertain, str, str, bool]] = []

    def normal(self, source: str, value: float, u: float | None, dof: float = math.inf) -> Uncertain:
        """Return an input with the standard uncertainty `u`."""
        return self._add(source, value, u, 1.0, "normal" if math.isinf(dof) else f"t, {dof:g} degrees of freedom", dof)

    def expanded(self, source: str, value: float, uncertainty: float | None) -> Uncertain:
        """Return an input with an expanded uncertainty as a certificate gives it, with k = 2."""
        return self._add(source, value, uncertainty, 2.0, "normal")

    def rectangular(self, source: str, value: float, limit: float | None) -> Uncertain:
        """Return an input that lies anywhere within `limit` either side of `value`."""
        return self._add(source, value, limit, math.sqrt(3), "rectangular")

    def u_shaped(self, source: str, value: float, limit: float | None) -> Uncertain:
        """Return an input that goes as `limit` times the cosine of an unknown phase, as mismatch does."""
        return self._add(source, value, limit, math.sqrt(2), "U-shaped")

    def mean(self, source: str, readings: ArrayLike) -> Uncertain:
        """Return the mean of independent readings. One reading alone has no scatter to evaluate."""
        values = np.asarray(readings, dtype=np.float64).ravel()
        if values.size == 0:
            raise ValueError(f"{source}: there are no readings")
        if values.size == 1:
            return self.normal(source, values[0], None)
        offsets = values - values[0]  # keeps the last digits of a counter's readings
        u = offsets.std(ddof=1) / math.sqrt(values.size)
        return self.normal(source, values[0] + offsets.mean(), u, values.size - 1)

    def result(self, quantity: Uncertain, unit: str, description: str = "", note: str = "") -> Result:
        """Return `quantity` with its budget, largest line first.

        U95 is the standard uncertainty times Student's t for the effective degrees of freedom (Welch-Satterthwaite).
        """
        from GTC import component, reporting, uncertainty

        lines, missing, traces = [], [], []
        for number, source, distribution, traced in self._inputs:
            if not (u := float(component(quantity, number))):
                continue
            if traced:
                traces.append(u)
            if distribution == NOT_EVALUATED:
                missing.append(Contribution(source, None, distribution))
            else:
                lines.append(Contribution(source, 0.0 if traced else u, distribution))
        total = float(uncertainty(quantity))
        if not math.isclose(math.hypot(*traces, *(line.u or 0.0 for line in lines)), total, rel_tol=1e-6):
            raise ValueError(f"{description or 'the result'} depends on an input that is not in this budget")
        expanded = None
        if any(line.u for line in lines):
            expanded = total * float(reporting.k_factor(quantity.df, 95))
        elif not missing:
            expanded = 0.0
        if missing:
            names = "; ".join(line.source for line in missing)
            note = f"{note} Not evaluated, and so not in the uncertainty: {names}.".lstrip()
        lines.sort(key=lambda line: -(line.u or 0.0))
        return Result(float(quantity.x), unit, expanded, description, note, (*lines, *missing))

    def _add(
        self, source: str, value: float, spread: float | None, divisor: float, distribution: str, dof: float = math.inf
    ) -> Uncertain:
        from GTC import ureal

        if not (math.isfinite(value) and 0 <= (spread or 0.0) < math.inf):
            raise ValueError(f"{source}: {value} ± {spread} is not a finite value with a spread of zero or more")
        number = ureal(float(value), spread / divisor, dof) if spread else ureal(float(value), _TRACE)
        self._inputs.append((number, source, NOT_EVALUATED if spread is None else distribution, not spread))
        return number
