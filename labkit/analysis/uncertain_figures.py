"""The uncertainty of figures read from whole traces: to first order where that holds, by Monte Carlo where not."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from labkit.analysis import uncertain
from labkit.analysis.budget import NOT_EVALUATED
from labkit.analysis.uncertain import Complex, Real, UncertainS
from labkit.errors import MeasurementError
from labkit.results import Contribution, Result

_PAIRS = 24  # of opposite draws of the noise
_TRIALS = 12  # of all systematic inputs together, to test the first-order result
_MORE_TRIALS = 200  # where it fails
_LINEAR = 0.3  # the most that the trials may differ from first order, against the standard uncertainty
# Noise lifts the maximum of a flat trace by some b. As much noise again lifts it by a further (√2 - 1) b, and only
# that can be observed. The standard uncertainty allowed is 0.6 b, so that U95 holds b and its scatter.
_BIAS = 0.6 / (math.sqrt(2) - 1)


class _Figures:
    """The figures as a function of the networks' errors: how far each moves, or NaN where it ceases to exist."""

    def __init__(self, fn: Callable[..., Mapping[str, Any]], networks: Sequence[UncertainS], names: list[str]) -> None:
        self._fn, self._networks, self._names = fn, networks, names
        self.values = self._read([network.s for network in networks])

    def _read(self, s: list[Complex]) -> Real:
        found = self._fn(*s)
        values = np.array([np.nan if found.get(name) is None else found[name] for name in self._names], dtype=float)
        return np.where(np.isfinite(values), values, np.nan)

    def moved(self, changes: Sequence[Complex | None]) -> Real:
        s = [n.s if change is None else n.s + change for n, change in zip(self._networks, changes, strict=True)]
        try:
            with np.errstate(all="ignore"):
                return self._read(s) - self.values
        except MeasurementError:
            return np.full(len(self._names), np.nan)


def evaluate(
    fn: Callable[..., Mapping[str, Any]], networks: Sequence[UncertainS], figures: Mapping[str, tuple[str, ...]]
) -> dict[str, Result]:
    """See `uncertain.scalars`."""
    model = _Figures(fn, networks, list(figures))
    missing, bounded = uncertain.not_evaluated(networks), uncertain.rectangular(networks)
    units = [about[0] for about in figures.values()]
    exists = np.isfinite(model.values)

    def moved(changes: Sequence[Complex | None]) -> Real:
        step = model.moved(changes)
        # A wrapped phase that crosses ±180° has not moved by a turn.
        wrapped = np.array([unit == "deg" for unit in units]) & (np.abs(step) > 270)
        return np.where(wrapped, (step + 180) % 360 - 180, step)

    inputs = dict(uncertain.inputs_of(networks, "systematic")) if exists.any() else {}
    slopes = np.array([moved(changes) for changes in inputs.values()]).reshape(len(inputs), len(figures))
    lost = np.isnan(slopes).any(axis=0)
    slopes = np.nan_to_num(slopes)
    variances: dict[tuple[str, str], Real] = {}
    for source in dict.fromkeys(source for source, _ in inputs):
        keys = [key for key in inputs if key[0] == source]
        shape = "rectangular" if bounded.issuperset(keys) else "normal"
        variances[source, shape] = (slopes[[key[0] == source for key in inputs]] ** 2).sum(axis=0)
    systematic = sum(variances.values(), np.zeros(len(figures)))

    noise, sampled = np.zeros(len(figures)), np.zeros(len(figures))
    for source in dict.fromkeys(source for network in networks for source, _ in network.random if exists.any()):
        draws = list(zip(*uncertain.noise_draws(networks, _PAIRS, source), strict=True))
        steps = np.array([[moved([sign * change for change in draw]) for draw in draws] for sign in (1, -1)])
        lost |= np.isnan(steps).any(axis=(0, 1))
        count = np.maximum(np.isfinite(steps).sum(axis=(0, 1)), 1)
        shift = np.nansum(steps, axis=(0, 1)) / count
        scatter = np.nansum((steps - shift) ** 2, axis=(0, 1)) / count
        variances[source, "normal"] = variances.get((source, "normal"), 0) + scatter
        variances[f"bias from {source}", "estimated"] = np.where(shift**2 > 0.01 * scatter, (_BIAS * shift) ** 2, 0)
        noise += scatter + variances[f"bias from {source}", "estimated"]
        sampled += scatter

    total = systematic + noise
    scale = np.where(total > 0, total, 1.0)
    share = ((slopes[[key in bounded for key in inputs]] ** 2 / scale) ** 2).sum(axis=0)
    # The second term is Student's, to first order, for a scatter that is known from few draws.
    expanded = np.sqrt(total) * (uncertain.coverage_factor(share) + 2.5 * (sampled / scale) ** 2 / _PAIRS)

    def trials(count: int) -> tuple[Real, Real]:
        """Return how far the figures move when all systematic inputs err at once, and the first-order forecast."""
        weights = np.array([_draw(key, count, key in bounded) for key in inputs]).T
        stacks = [
            np.array([np.zeros_like(n.s) if changes[index] is None else changes[index] for changes in inputs.values()])
            for index, n in enumerate(networks)
        ]
        return np.array([moved([np.tensordot(w, stack, 1) for stack in stacks]) for w in weights]), weights @ slopes

    remarks = [""] * len(figures)
    if inputs:
        steps, forecast = trials(_TRIALS)
        departure = np.sqrt(np.mean((steps - forecast) ** 2, axis=0))
        curved = exists & ~(departure <= _LINEAR * np.sqrt(total) + 1e-12 * np.abs(model.values))
        steps = trials(_MORE_TRIALS)[0] if curved.any() else steps
        for index in map(int, np.flatnonzero(curved)):
            found = steps[np.isfinite(steps[:, index]), index]
            lost[index] = len(found) < 0.95 * len(steps)
            if len(found) < 2:
                continue
            spread = np.mean(found**2)
            expanded[index] = math.hypot(np.quantile(np.abs(found), 0.95), 2 * math.sqrt(noise[index]))
            if spread > systematic[index]:
                variances.setdefault(("non-linearity", "Monte Carlo"), np.zeros(len(figures)))[index] = (
                    spread - systematic[index]
                )
            remarks[index] = "The figure is not linear in its errors, so U95 is by Monte Carlo and may be lopsided."

    results = {}
    for index, (name, about) in enumerate(figures.items()):
        unit, description, note = (*about, "", "")[:3]
        if not exists[index]:
            results[name] = Result(None, unit, None, description, note or "The readings do not give this figure.")
            continue
        lines = [Contribution(source, math.sqrt(v[index]), shape) for (source, shape), v in variances.items()]
        lines = sorted((line for line in lines if line.u), key=lambda line: -(line.u or 0.0))
        notes = [note, remarks[index]]
        if lost[index]:
            notes.append("Within the uncertainty of the readings this figure may not exist; U95 leaves that case out.")
        if missing:
            notes.append(f"Not evaluated, and so not in the uncertainty: {'; '.join(missing)}.")
        results[name] = Result(
            float(model.values[index]),
            unit,
            float(expanded[index]) if lines or not (missing or lost[index]) else None,
            description,
            " ".join(filter(None, notes)),
            (*lines, *(Contribution(source, None, NOT_EVALUATED) for source in missing)),
        )
    return results


def _draw(key: uncertain.Key, count: int, rectangular: bool) -> Real:
    rng = uncertain.generator(key)
    return rng.uniform(-math.sqrt(3), math.sqrt(3), count) if rectangular else rng.standard_normal(count)
