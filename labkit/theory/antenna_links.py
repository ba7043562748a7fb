"""What passes between two antennas beyond Friis's formula: waves that come from aside, and the apertures' sizes."""

import math

import numpy as np
from numpy.typing import ArrayLike

from labkit.theory.antenna_field import Antenna, Reals, wavenumber
from labkit.theory.antenna_polarisation import coupling
from labkit.theory.networks import Complexes

Pose = tuple[Reals | float, Reals | float, Reals | float]
"""Azimuth, elevation and roll in degrees, as `Antenna.seen_from` takes them."""

_STAR = np.array([[0, 0], [1, 0], [-1, 0], [0, 1], [0, -1]], dtype=np.float64)
_SMALL_RAD = 1e-4


def departure_deg(distance_m: float, path_m: float, arrival_deg: float) -> float:
    """Return the angle from the direct line at which a ray leaves, if one reflection brings it in at `arrival_deg`.

    >>> round(departure_deg(4.0, 8.0, 90.0), 2)  # the sides are 3, 4 and 5
    36.87
    """
    sin, cos = math.sin(math.radians(arrival_deg)), math.cos(math.radians(arrival_deg))
    last_leg_m = (path_m**2 - distance_m**2) / (2 * (path_m - distance_m * cos))
    return math.degrees(math.atan2(last_leg_m * sin, distance_m - last_leg_m * cos))


def seen_aside(
    antenna: Antenna, f: Reals, pose: Pose, from_deg: float, path_m: float, offset_m: float, distance_m: float
) -> tuple[Complexes, Reals]:
    """Return a turned antenna's field towards a point `from_deg` round the room, in the room's (horizontal, vertical).

    The antenna stands `offset_m` ahead of its axes. The second result is how much longer that makes the path than
    `path_m`, which holds when it faces the point.
    """
    azimuth, elevation, aside = np.radians(pose[0]), np.radians(pose[1]), math.radians(from_deg)

    def turned(x: float, y: float, z: float) -> tuple[Reals, Reals, Reals]:
        up, ahead = y * np.cos(elevation) + z * np.sin(elevation), z * np.cos(elevation) - y * np.sin(elevation)
        return x * np.cos(azimuth) + ahead * np.sin(azimuth), up, ahead * np.cos(azimuth) - x * np.sin(azimuth)

    x, y, z = turned(-(path_m + offset_m) * math.sin(aside), 0.0, (path_m + offset_m) * math.cos(aside))
    z = z - offset_m
    round_, up = np.arctan2(x, z), np.arctan2(y, np.hypot(x, z))
    field = antenna.seen_from(f, np.degrees(round_), np.degrees(up), pose[2], distance_m)
    vx, vy, vz = turned(0.0, 1.0, 0.0)
    tilt = np.arctan2(
        vx * np.cos(round_) - vz * np.sin(round_),
        vy * np.cos(up) - np.sin(up) * (vx * np.sin(round_) + vz * np.cos(round_)),
    )
    h, v, sin, cos = field[..., 0], field[..., 1], np.sin(tilt), np.cos(tilt)
    return np.stack([cos * h - sin * v, sin * h + cos * v], axis=-1), np.sqrt(x**2 + y**2 + z**2) - path_m


def mutual_term(source: Antenna, aim: Pose, other: Antenna, pose: Pose, f: ArrayLike, distance_m: float) -> Complexes:
    """Return what two apertures' coupling holds beyond the product of their fields at that distance.

    The phase k|ρ₁ - ρ₂|²/2R has the cross term kρ₁·ρ₂/R, whose second order is -Σ F₁″·F₂″/2(kR)² over both planes:
    one antenna's pattern is averaged over the angle that the other fills. It holds beyond D₁·D₂/λ.
    """
    spread_rad = min(source.size_m / distance_m, 1.0) / math.sqrt(8)  # exact to fourth order for a uniform disc
    bends = _bends(source, f, aim, _SMALL_RAD, distance_m), _bends(other, f, pose, spread_rad, distance_m)
    total = coupling(bends[0][0], bends[1][0]) + coupling(bends[0][1], bends[1][1])
    return np.asarray(-total / (2 * (wavenumber(f) * distance_m) ** 2))


def _bends(antenna: Antenna, f: ArrayLike, pose: Pose, step_rad: float, distance_m: float) -> Complexes:
    """Return the field's second differences across and up."""
    across, up = np.degrees(step_rad) * _STAR.T[:, :, None]
    star = antenna.seen_from(f, pose[0] + across, pose[1] + up, pose[2], distance_m)
    return np.asarray((star[1::2] + star[2::2] - 2 * star[0]) / step_rad**2)
