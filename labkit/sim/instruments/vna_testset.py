"""A network analyser's imperfect hardware: error boxes, switch terms, leakage, noise, drift and connectors."""

from collections.abc import Sequence
from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from labkit.schema import Schema
from labkit.units import Dbm, Decibels, Ratio, Seconds, Unit

Reals = NDArray[np.float64]
Complexes = NDArray[np.complex128]
_Reflection = Annotated[Ratio, Field(ge=0, le=0.5)]
_Small = Annotated[Decibels, Field(le=-20)]
_HOUR_S = 3600.0
_MOST_DRIFT = 0.1  # rms; a drift stops there


class VnaFigures(Schema):
    """The sizes of a model's errors. Each instrument's own terms are drawn about them."""

    ports: int = Field(2, ge=1, le=4)
    first_trace: tuple[str, str] = ("CH1_S11_1", "S11")
    """The name and parameter of the measurement that a preset makes."""
    extrapolates: bool = False
    """Whether correction stays on when the sweep leaves the calibrated range."""
    directivity: _Reflection = 0.06
    source_match: _Reflection = 0.1
    switch_term: _Reflection = 0.12
    cable_delay: Seconds = 3e-9
    cable_loss: Decibels = 1.0
    """One way, at 10 GHz. It grows as the root of the frequency."""
    fringing: Annotated[float, Unit("F")] = Field(40e-15, ge=0)
    """The capacitance of a cable's end with nothing on it."""
    isolation: Decibels = 125.0
    noise_floor: Dbm = -124.0
    """In 1 Hz."""
    trace_noise: Decibels = -108.0
    """In 1 Hz, against the wave that a receiver measures."""
    repeatability: _Small = -66.0
    """The rms of each of a joint's three complex errors: its two reflections, and its transmission less one."""
    drift: _Small = -66.0
    """The rms of the change of the same three in an hour. Each moves at a steady rate."""
    point_time: Seconds = Field(6e-6, gt=0)
    """What each point takes beyond the reciprocal of the IF bandwidth."""
    retrace_time: Seconds = Field(2e-3, ge=0)


class _Echoes:
    """A smooth reflection: the sum of a near and a far discontinuity, which grow with frequency."""

    def __init__(self, rng: np.random.Generator, size: float, round_trip_s: float) -> None:
        self._amplitudes = size * rng.uniform([0.6, 0.15], [0.9, 0.3]) * np.exp(2j * np.pi * rng.random(2))
        self._delays_s = round_trip_s * rng.uniform([0.02, 0.9], [0.1, 1.0])

    def __call__(self, frequencies_hz: Reals) -> Complexes:
        echoes = self._amplitudes * np.exp(-2j * np.pi * frequencies_hz[:, None] * self._delays_s)
        return np.asarray((echoes[:, 0] + echoes[:, 1]) * (0.7 + 0.5 * np.tanh(frequencies_hz / 15e9)))


class _Port:
    """The error box between one port's receivers and the end of its cable."""

    def __init__(self, rng: np.random.Generator, figures: VnaFigures) -> None:
        self._delay_s = figures.cable_delay * rng.uniform(0.9, 1.1)
        self._loss_db = figures.cable_loss * rng.uniform(0.8, 1.2)
        self._receiver = rng.uniform(0.85, 0.95) * np.exp(2j * np.pi * rng.random())
        self.directivity = _Echoes(rng, figures.directivity, 2 * self._delay_s)
        self.match = _Echoes(rng, figures.source_match, 2 * self._delay_s)
        self.switch_term = _Echoes(rng, figures.switch_term, self._delay_s)
        self.leakage = _Echoes(rng, 10 ** (-figures.isolation / 20), self._delay_s)

    def outward(self, frequencies_hz: Reals) -> Complexes:
        loss = 10 ** (-self._loss_db * np.sqrt(frequencies_hz / 10e9) / 20)
        return np.asarray(loss * np.exp(-2j * np.pi * frequencies_hz * self._delay_s))

    def terms(self, frequencies_hz: Reals) -> Complexes:
        """Return e00, e11, e10, e01 and the switch term, as (5, N)."""
        f, outward = frequencies_hz, self.outward(frequencies_hz)
        return np.array([self.directivity(f), self.match(f), outward, outward * self._receiver, self.switch_term(f)])


class Joint:
    """The end of one test cable, a nearly transparent two-port that drifts and differs at each connection."""

    def __init__(self, figures: VnaFigures, rng: np.random.Generator, origin_s: float) -> None:
        self._rng, self._origin_s = rng, origin_s
        self._repeatability, drift = 10 ** (figures.repeatability / 20), 10 ** (figures.drift / 20)
        self._per_s = self._draw(drift / _HOUR_S)
        self._stops_s = _HOUR_S * _MOST_DRIFT / drift if drift else 0.0
        self._seat = np.zeros(3, dtype=np.complex128)
        self._mate: str | None = None

    def notice(self, mate: str | None) -> None:
        """Seat the connector afresh if it is no longer on the port that it was on."""
        if mate != self._mate:
            self._mate, self._seat = mate, self._draw(self._repeatability if mate else 0.0)

    def errors(self, times_s: Reals) -> Complexes:
        """Return S11 (towards the analyser), S22 and S21 − 1, as (3, N)."""
        age_s = np.minimum(times_s - self._origin_s, self._stops_s)
        return np.asarray(self._seat[:, None] + self._per_s[:, None] * age_s)

    def _draw(self, rms: float) -> Complexes:
        return np.asarray(self._rng.standard_normal(6).view(np.complex128) * rms / np.sqrt(2))


def with_joints(terms: Complexes, joints: Sequence[Joint], times_s: Reals) -> Complexes:
    """Return the (5, N, ports) terms of error boxes that end in these joints."""
    if not joints:
        return terms
    e00, e11, e10, e01, switch = terms
    near, far, change = np.stack([joint.errors(times_s) for joint in joints], axis=-1)
    loop = 1 / (1 - e11 * near)
    through = (1 + change) * loop
    match = far + (1 + change) * through * e11
    return np.array([e00 + e10 * e01 * near * loop, match, e10 * through, e01 * through, switch])


class Receivers:
    """Turns the S-matrix at the cables' ends into the waves that the receivers see."""

    def __init__(self, figures: VnaFigures, hardware: np.random.Generator, noise: np.random.Generator | None) -> None:
        self.ports = [_Port(hardware, figures) for _ in range(figures.ports)]
        self._figures = figures
        self._noise = noise

    def terms(self, frequencies_hz: Reals) -> Complexes:
        """Return every port's terms, as (5, N, ports)."""
        return np.stack([port.terms(frequencies_hz) for port in self.ports], axis=-1)

    def waves(self, s: Complexes, terms: Complexes, frequencies_hz: Reals, source: int, drive: Reals) -> Complexes:
        """Return a and b in √mW as (2, N, ports), while the port of index `source` sends out `drive`.

        An idle port's switch reflects a = Γ·b, so the device sees the load match e11 + e10·e01·Γ / (1 − e00·Γ).
        """
        e00, e11, e10, e01, switch = terms
        switch = switch * (np.arange(len(self.ports)) != source)
        inward = e01 / (1 - e00 * switch)
        match = e11 + e10 * switch * inward
        known = np.asarray(np.isfinite(s).all(axis=(1, 2)))
        s = np.where(known[:, None, None], s, 0)
        leaving = np.linalg.solve(np.eye(len(self.ports)) - s * match[:, None, :], s[:, :, source, None])[:, :, 0]
        b = inward * leaving * (e10[:, source] * drive)[:, None]
        b[~known] = np.nan
        a = switch * b
        a[:, source] = drive
        for index, port in enumerate(self.ports):
            if index == source:
                b[:, index] += e00[:, index] * drive
            elif self._noise:
                b[:, index] += port.leakage(frequencies_hz) * drive
        return np.array([a, b])

    def with_noise(self, waves: Complexes, bandwidth_hz: float) -> Complexes:
        """Add each receiver's own noise, in this noise bandwidth."""
        if self._noise is None:
            return waves
        density = 10 ** (self._figures.noise_floor / 10) + 10 ** (self._figures.trace_noise / 10) * np.abs(waves) ** 2
        draws = self._noise.standard_normal((*waves.shape, 2)).view(np.complex128)[..., 0]
        return np.asarray(waves + np.sqrt(density * bandwidth_hz / 2) * draws)
