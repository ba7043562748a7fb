"""A two-port against the setting of its dial: what each setting adds to the first one's loss and lag."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labkit.analysis.levels import decibels
from labkit.analysis.network.extremes import Reals, noise_floor
from labkit.analysis.network.uncertain import UncertainS

Complexes = NDArray[np.complex128]
_LINEARITY = "receiver linearity"


def with_linearity(network: UncertainS, limit_db: float | None) -> UncertainS:
    """Add the receiver's error of scale, within `limit_db` for each 10 dB, to the transmissions.

    It is one input for all readings, so an increment keeps the part that its own size earns.
    """
    if limit_db is None:
        return replace(network, not_evaluated=(*network.not_evaluated, _LINEARITY))
    error_db = decibels(network.s) / 10 * limit_db / math.sqrt(3) * (1 - np.eye(2))
    change = network.s * error_db * math.log(10) / 20
    key = (_LINEARITY, "scale")
    return replace(network, systematic={**network.systematic, key: change}, rectangular=network.rectangular | {key})


def lost_in_noise(network: UncertainS) -> NDArray[np.bool_]:
    """Return the frequencies at which S21 is too near the noise to be believed."""
    return np.asarray(np.abs(network.s[:, 1, 0]) <= noise_floor(network, 1, 0))


def loss_db(s: Complexes) -> Reals:
    return -decibels(s[:, 1, 0])


def added_loss_db(first: Complexes, s: Complexes) -> Reals:
    return loss_db(s) - loss_db(first)


def added_lag_deg(near_deg: Reals | float) -> Callable[[Complexes, Complexes], Reals]:
    """Return the function that gives the added lag on the turn nearest to `near_deg`, so that it is smooth there."""

    def lag(first: Complexes, s: Complexes) -> Reals:
        turned = first[:, 1, 0] * s[:, 1, 0].conj() * np.exp(-1j * np.radians(near_deg))
        return np.asarray(near_deg + np.angle(turned, deg=True))

    return lag


def wrapped(degrees: Any) -> Reals:
    return np.asarray((degrees + 180.0) % 360.0 - 180.0)


def follow_dial(lag_deg: Reals, settings: Reals, nominal_deg: Reals | None) -> tuple[Reals, int, float]:
    """Unwrap lags along the dial, in whatever order they were read, and count them from the first.

    With nominal values each step takes the turn nearest to its nominal size, else the shortest way. Returns the lags,
    the dial's sense (1 if it reads lag, -1 if lead), and the largest step's distance from what was expected.

    >>> follow_dial(np.array([0.0, -90.0, 181.0]), np.array([0, 1, 2]), np.array([0.0, 270.0, 540.0]))[0].tolist()
    [0.0, 270.0, 541.0]
    """
    order = np.argsort(settings, kind="stable")
    steps = np.diff(lag_deg[order])
    expected = np.zeros_like(steps) if nominal_deg is None else np.diff(nominal_deg[order])
    # Steps of 180° or 360° fit either sense, so a lead must fit far better to be believed.
    as_lag, as_lead = (np.abs(wrapped(steps - sense * expected)).sum() for sense in (1, -1))
    sense = -1 if as_lead < as_lag / 2 else 1
    surprise = wrapped(steps - sense * expected)
    lags = np.empty(len(order))
    lags[order] = np.concatenate([[0.0], np.cumsum(sense * expected + surprise)])
    return lags - lags[0], sense, float(np.abs(surprise).max(initial=0.0))


def unwrapped_lags(
    networks: Sequence[UncertainS], lost: NDArray[np.bool_], index: int, settings: Reals, nominal_deg: Reals | None
) -> tuple[Reals, int, float]:
    """Return `follow_dial` at the frequency `index`, carried from there across the band: (settings, frequencies).

    Readings that are `lost` are NaN, and take no part.
    """
    s21 = np.array([network.s[:, 1, 0] for network in networks])
    lags, good = np.angle(s21[0] * s21.conj(), deg=True), ~lost[:, index]
    anchors, sense, surprise = follow_dial(
        lags[good, index], settings[good], None if nominal_deg is None else nominal_deg[good]
    )
    whole = np.full(lags.shape, np.nan)
    for row, anchor in zip(np.flatnonzero(good), anchors, strict=True):
        whole[row, ~lost[row]] = np.unwrap(lags[row, ~lost[row]], period=360)
        whole[row] += anchor - whole[row, index]
    return whole, sense, surprise
