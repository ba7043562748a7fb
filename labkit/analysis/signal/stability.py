"""Frequency stability: the Allan family of deviations with their intervals, the type of noise, drift and outliers.

Data are evenly spaced values of fractional frequency, or of phase in seconds. NaN marks a missing value.
"""

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labkit.errors import InputError, MeasurementError

Floats = NDArray[np.float64]
Kind = Literal["frequency", "phase"]

NOISES = {
    2: "white phase",
    1: "flicker phase",
    0: "white frequency",
    -1: "flicker frequency",
    -2: "random-walk frequency",
}
"""By the exponent α of the spectrum of frequency."""
FEWEST = 8

# For Greenhall's degrees of freedom: the order of the difference, whether it overlaps, and whether it is modified.
_FORMS = {
    "adev": (2, False, False),
    "oadev": (2, True, False),
    "mdev": (2, True, True),
    "tdev": (2, True, True),
    "hdev": (3, False, False),
    "ohdev": (3, True, False),
    "totdev": (2, True, False),
}
_MOST_STRETCHES = 100
_TO_IDENTIFY = (30, 20_000)
_DRIFT_BLOCKS = 64
_OUTLYING = 7.0


@dataclass(frozen=True)
class Deviation:
    """One statistic at each averaging time, with the ends of its interval and its degrees of freedom."""

    value: Floats
    low: Floats
    high: Floats
    dof: Floats


@dataclass(frozen=True)
class Stability:
    tau_s: Floats
    alpha: Floats
    """The noise at each averaging time, as a key of NOISES; NaN where there are too few averages to tell."""
    deviations: dict[str, Deviation]
    """adev, oadev, mdev, tdev (in seconds), hdev, ohdev and totdev."""


def stability(
    data: ArrayLike,
    tau0_s: float,
    *,
    kind: Kind = "frequency",
    factors: Sequence[int] | None = None,
    confidence: float = 0.95,
) -> Stability:
    """Return the deviations at `factors` times `tau0_s`: by default 1, 2, 4, 10... up to a quarter of the record.

    Gaps are never filled in: each unbroken stretch is analysed alone, and the variances are pooled.

    >>> found = stability([892, 809, 823, 798, 671, 644, 883, 903, 677], 1.0)
    >>> found.deviations["adev"].value.round(2).tolist()
    [91.23, 115.81]
    """
    import allantools

    stretches = _stretches(_frequency(data, tau0_s, kind))
    most = stretches[0].size // 4
    if factors is None:
        factors = [m for power in range(9) for digit in (1, 2, 4) if (m := digit * 10**power) <= most]
    if not (len(factors) and all(m == int(m) and 1 <= m <= most for m in factors)):
        raise InputError(f"the averaging factors must be whole numbers from 1 to {most}, a quarter of the record")
    if not 0.5 <= confidence < 1:
        raise InputError(f"the confidence must be at least 0.5 and below 1, not {confidence}")
    ms = np.unique(np.asarray(factors, dtype=np.int64))
    alphas = np.array([_identify(stretches[0], m) for m in ms])
    # Where the noise is unknown it may be the last one known or any redder, and the widest interval is taken.
    candidates, last = [], 2
    for alpha in alphas:
        last = last if math.isnan(alpha) else int(alpha)
        candidates.append(range(-2 if math.isnan(alpha) else last, last + 1))

    deviations = {}
    for name in _FORMS:
        squares, terms, dof = np.zeros((3, ms.size))
        for y in stretches:
            if fit := int(np.sum(4 * ms <= y.size)):
                _, values, _, counts = getattr(allantools, name)(y, data_type="freq", taus=ms[:fit].astype(float))
                squares[:fit] += counts * values**2
                terms[:fit] += counts
                dof[:fit] += [min(_dof(name, a, int(ms[i]), y.size + 1) for a in candidates[i]) for i in range(fit)]
        value = np.sqrt(squares / terms) * (tau0_s if name == "tdev" else 1.0)
        low, high = np.transpose([allantools.confidence_interval(1.0, each, confidence) for each in dof])
        deviations[name] = Deviation(value, value * low, value * high, dof)
    return Stability(np.asarray(ms * tau0_s, dtype=np.float64), alphas, deviations)


def drift(data: ArrayLike, tau0_s: float, *, kind: Kind = "frequency") -> tuple[float, float]:
    """Return the linear drift of frequency per second over the longest unbroken stretch, and its U95.

    A straight-line fit takes the noise as white, and finds a drift in nearly every random walk. Here the drift is
    fitted by generalised least squares under each of many mixtures of noises, weighted by how well they fit the data.
    """
    from scipy.optimize import brentq
    from scipy.special import stdtr

    y = _stretches(_frequency(data, tau0_s, kind))[0]
    size = math.ceil(y.size / _DRIFT_BLOCKS)
    steps = np.diff(_averages(y - y[0], size))
    centre, scale = float(steps.mean()), float(steps.std())
    if not scale:
        return centre / (size * tau0_s), 0.0
    z, dof = (steps - centre) / scale, steps.size - 1
    inverses, log_dets = _mixtures(steps.size)
    information, weighted = inverses.sum(axis=(1, 2)), inverses @ z
    slopes = weighted.sum(axis=1) / information
    residuals = weighted @ z - slopes**2 * information
    evidence = -0.5 * (log_dets + np.log(information) + dof * np.log(residuals))
    spreads = np.sqrt(residuals / dof / information)
    # A random walk can hide under the other noises, so a mixture also counts by how much drift it could mimic.
    weights = np.exp(evidence - evidence.max()) * spreads
    weights /= weights.sum()
    slope = float(weights @ slopes)

    def beyond_95(half: float) -> float:
        inside = stdtr(dof, (slope + half - slopes) / spreads) - stdtr(dof, (slope - half - slopes) / spreads)
        return float(weights @ inside) - 0.95

    half = brentq(beyond_95, 0.0, float(np.ptp(slopes) + 10 * spreads.max()))
    return (centre + slope * scale) / (size * tau0_s), float(half) * scale / (size * tau0_s)


def outliers(frequency: ArrayLike, step: float = 0.0) -> NDArray[np.bool_]:
    """Mark the values that stand far from their neighbours' median. `step` is the worth of the last digit.

    >>> np.flatnonzero(outliers([1.0, 1.2, 0.9, 1.1, 19.0, 1.0, 0.8, 1.1, 1.3, 0.9])).tolist()
    [4]
    """
    from scipy.ndimage import median_filter

    y = np.asarray(frequency, dtype=np.float64)
    marked, present = np.zeros(y.shape, dtype=bool), np.isfinite(y)
    if present.sum() >= FEWEST:
        changes = np.diff(y[present])
        changes -= np.median(changes)
        level = np.append(0.0, np.cumsum(changes))
        scatter = max(1.4826 * float(np.median(np.abs(changes))) / math.sqrt(2), step / 2)
        limit = _OUTLYING * scatter * (1 + 20 / level.size)  # few values give a poor idea of the scatter
        marked[present] = np.abs(level - median_filter(level, 9, mode="mirror")) > (limit or math.inf)
    return marked


def counter_floor(
    tau_s: ArrayLike, gate_s: float, frequency_hz: float, single_shot_s: float | None, *, gap_free: bool
) -> Floats:
    """Return the Allan deviation that a counter's resolution alone gives. With no `single_shot_s` it counts cycles.

    Gap-free readings share their time stamps, so that their errors cancel in a sum, and the floor falls as 1/τ.
    """
    m = np.asarray(tau_s, dtype=np.float64) / gate_s
    one_reading = (single_shot_s or 1 / (math.sqrt(6) * frequency_hz)) / gate_s
    return np.asarray(one_reading * (math.sqrt(1.5) / m if gap_free else 1 / np.sqrt(m)))


def _frequency(data: ArrayLike, tau0_s: float, kind: Kind) -> Floats:
    values = np.asarray(data, dtype=np.float64)
    if values.ndim != 1 or np.isinf(values).any():
        raise InputError("stability needs one column of finite values, with NaN for any that is missing")
    if not 0 < tau0_s < math.inf:
        raise InputError(f"the time between values must be above zero, not {tau0_s}")
    if kind not in ("frequency", "phase"):
        raise InputError(f"the kind of data is 'frequency' or 'phase', not {kind!r}")
    return np.diff(values) / tau0_s if kind == "phase" else values


def _stretches(y: Floats) -> list[Floats]:
    """Return the unbroken stretches that are long enough to use, the longest first."""
    edges = np.flatnonzero(np.diff(np.isfinite(y), prepend=False, append=False)).reshape(-1, 2)
    if len(edges) > _MOST_STRETCHES:
        raise MeasurementError(f"gaps break the record into {len(edges)} stretches; at most {_MOST_STRETCHES} are used")
    stretches = sorted((y[start:stop] for start, stop in edges if stop - start >= FEWEST), key=len, reverse=True)
    if not stretches:
        raise MeasurementError(f"stability needs at least {FEWEST} values of frequency in a row: log for longer")
    return [stretch - stretch[0] for stretch in stretches]


def _averages(y: Floats, m: int) -> Floats:
    return np.asarray(y[: y.size // m * m].reshape(-1, m).mean(axis=1))


def _identify(y: Floats, m: int) -> float:
    """Return α by Riley and Greenhall's lag-1 autocorrelation of the phase."""
    from allantools import autocorr_noise_id

    fewest, most = _TO_IDENTIFY
    means = _averages(y[: most * m], m)
    if means.size < fewest or np.std(np.diff(means)) <= 1e-9 * np.ptp(means):
        return math.nan
    phase = np.append(0.0, np.cumsum((means - means.mean()) / means.std()))
    return float(np.clip(autocorr_noise_id(phase, 1)[0], -2, 2))


@lru_cache(maxsize=4096)
def _dof(name: str, alpha: int, m: int, phases: int) -> float:
    from allantools import edf_greenhall, edf_totdev

    order, overlapping, modified = _FORMS[name]
    if name == "totdev" and alpha <= 0 and m >= 8:  # the formula for it overstates them at small factors
        return float(edf_totdev(phases, m, alpha))
    try:
        return max(float(edf_greenhall(alpha, order, m, phases, overlapping, modified)), 1.0)
    except NotImplementedError:  # white phase noise with very few terms, where a redder noise is the safe side
        return _dof(name, 1, m, phases) if overlapping else 1.0


@lru_cache(maxsize=2)
def _mixtures(steps: int) -> tuple[Floats, Floats]:
    """Return the inverse covariance of successive changes of frequency, and its log determinant, for each mixture."""
    lag = np.abs(np.arange(-2.0, steps + 2))
    # Each noise's generalised autocovariance of phase, and the power of τ that its Allan variance follows.
    noises = [(1.0 * (lag == 0), -2), (-lag, -1), (lag**2 * np.log(np.maximum(lag, 1)), 0), (lag**3, 1)]
    apart = np.abs(np.subtract.outer(np.arange(steps), np.arange(steps)))
    pure = []
    for of_phase, power in noises:
        of_steps = np.diff(of_phase, 4)
        pure.append(of_steps[apart] / of_steps[0] / (steps / 8) ** power)  # alike at an eighth of the record
    shares = [each for each in itertools.product((0, 1 / 64, 1 / 8, 1), repeat=len(pure)) if max(each) == 1]
    covariances = np.tensordot(shares, pure, 1)
    return np.linalg.inv(covariances), np.linalg.slogdet(covariances)[1]
