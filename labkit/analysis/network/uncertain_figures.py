"""The uncertainty of figures read from whole traces: to first order where that holds, by Monte Carlo where not."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labkit.analysis.budget import NOT_EVALUATED
from labkit.analysis.network import uncertain
from labkit.analysis.network.uncertain import Complex, Real, UncertainS
from labkit.errors import MeasurementError
from labkit.results import Contribution, Result

_PAIRS = 24  # of opposite draws of the noise
_TRIALS = 12  # of all systematic inputs together, to test the first-order result
_MORE_TRIALS = 200  # where it fails
_LINEAR = 0.3  # the most that the trials may differ from first order, against the standard uncertainty
_BIAS_SHARE = 0.65  # of a bias as its standard uncertainty: a maximum's error is within 1.3 times its mean, at 95 %


class _Figures:
    """The figures as a function of the networks' errors: how far each moves, or NaN where it ceases to exist."""

    def __init__(self, fn: Callable[..., Mapping[str, Any]], networks: Sequence[UncertainS], names: list[str]) -> None:
        self._fn, self._networks, self._names = fn, networks, names
        self.values = self._read([network.s for network in networks])

    def _read(self, s: list[Complex]) -> Real:
        found = self._fn(*s)
        values = np.array([np.nan if found.get(name) is None else found[name] for name in self._names], dtype=float)
        return np.where(np.isfinite(values), values, np.nan)

    def moved(self, changes: Sequence[Complex]) -> Real:
        s = [n.s + change for n, change in zip(self._networks, changes, strict=True)]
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

    def moved(changes: Sequence[Complex]) -> Real:
        step = model.moved(changes)
        # A wrapped phase that crosses ±180° has not moved by a turn.
        wrapped = np.array([unit == "deg" for unit in units]) & (np.abs(step) > 270)
        return np.where(wrapped, (step + 180) % 360 - 180, step)

    inputs = list(dict.fromkeys(key for network in networks for key in network.systematic if exists.any()))
    # Single precision halves the memory, and is ample for changes that are themselves small.
    stacks = [np.zeros((len(inputs), *network.s.shape), dtype=np.complex64) for network in networks]
    for network, stack in zip(networks, stacks, strict=True):
        for row, key in enumerate(inputs):
            stack[row] = network.systematic.get(key, 0)
    slopes = np.array([moved(changes) for changes in zip(*stacks, strict=True)]).reshape(len(inputs), len(figures))
    lost = np.isnan(slopes).any(axis=0)
    slopes = np.nan_to_num(slopes)
    variances: dict[tuple[str, str], Real] = {}
    for source in dict.fromkeys(source for source, _ in inputs):
        keys = [key for key in inputs if key[0] == source]
        shape = "rectangular" if bounded.issuperset(keys) else "normal"
        variances[source, shape] = (slopes[[key[0] == source for key in inputs]] ** 2).sum(axis=0)
    systematic = sum(variances.values(), np.zeros(len(figures)))

    noise, sampled, offset = np.zeros((3, len(figures)))
    for source in dict.fromkeys(source for network in networks for source, _ in network.random if exists.any()):
        scatter, bias, vanished = _noise(moved, networks, source)
        lost |= vanished
        variances[source, "normal"] = variances.get((source, "normal"), 0) + scatter
        variances[f"bias from {source}", "estimated"] = (_BIAS_SHARE * bias) ** 2
        noise += scatter + variances[f"bias from {source}", "estimated"]
        sampled += scatter
        offset += bias

    total = systematic + noise
    scale = np.where(total > 0, total, 1.0)
    share = ((slopes[[key in bounded for key in inputs]] ** 2 / scale) ** 2).sum(axis=0)
    # The second term is Student's, to first order, for a scatter that is known from few draws.
    expanded = np.sqrt(total) * (uncertain.coverage_factor(share) + 2.5 * (sampled / scale) ** 2 / _PAIRS)
    # A bias lies to one side, so U95 must also reach the one-sided 95 % point beyond it.
    expanded = np.maximum(expanded, (offset > 0) * (offset + 1.645 * np.sqrt(systematic + sampled)))

    def trials(count: int) -> tuple[Real, Real]:
        """Return how far the figures move when all systematic inputs err at once, and the first-order forecast."""
        weights = np.array([_draw(key, count, key in bounded) for key in inputs]).T
        steps = [moved([np.tensordot(w, stack, 1) for stack in stacks]) for w in weights.astype(np.complex64)]
        return np.array(steps), weights @ slopes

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


def _noise(
    moved: Callable[[Sequence[Complex]], Real], networks: Sequence[UncertainS], source: str
) -> tuple[Real, Real, NDArray[np.bool_]]:
    """Return each figure's variance and bias from a random source, and whether that can make it vanish.

    Noise lifts the maximum of a flat trace by some b. Adding as much again makes that √2 b, and twice as much √5 b.
    The second rise tells b best, since the first is small just when the trace's own maximum happens to be high.
    """

    def trials(size: float, pairs: int) -> Real:
        draws = uncertain.noise_draws(networks, pairs, source)
        return np.array([moved([by * change for change in draw]) for draw in draws for by in (size, -size)])

    def mean(values: Real) -> Real:
        return np.asarray(np.nansum(values, axis=0) / np.maximum(np.isfinite(values).sum(axis=0), 1))

    steps = trials(1, _PAIRS)
    shift = mean(steps)
    scatter, bias = mean((steps - shift) ** 2), np.zeros_like(shift)
    if (biased := shift**2 > 0.01 * scatter).any():
        further = mean(trials(2, _PAIRS // 2) - steps[:_PAIRS])
        bias = np.where(biased, np.maximum(abs(further) / (math.sqrt(5) - math.sqrt(2)), abs(shift)), 0.0)
    return scatter, bias, np.asarray(np.isnan(steps).any(axis=0))


def _draw(key: uncertain.Key, count: int, rectangular: bool) -> Real:
    rng = uncertain.generator(key)
    return rng.uniform(-math.sqrt(3), math.sqrt(3), count) if rectangular else rng.standard_normal(count)
