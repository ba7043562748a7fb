"""The polarisation ellipse, from readings with a linearly polarised source rolled to several angles.

At a roll of 0° the source is vertical, and reads the antenna's vertical field; at +90° it reads the horizontal one.
That is a roll clockwise as seen from behind the source. Tilt and sense are those of `theory.antenna_polarisation`.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labkit.analysis.budget import Budget
from labkit.errors import MeasurementError
from labkit.results import Result

Floats = NDArray[np.float64]

_DB = 20 / math.log(10)
_WORST_CONDITION = 30.0


@dataclass(frozen=True)
class Ellipse:
    """An ellipse's shape, with standard uncertainties from the readings' noise; None where that is unknown."""

    ratio: float
    """The minor axis over the major: 0 if linear, 1 if circular."""
    tilt_deg: float
    """Of the major axis, from horizontal: from 0° up to 180°."""
    hand: int | None
    """1 for right and -1 for left; None without phases."""
    u_ratio: float | None = None
    u_tilt_deg: float | None = None
    dof: float = math.inf

    @classmethod
    def from_components(cls, horizontal: complex, vertical: complex, noise_power: float | None = None) -> Self:
        """From two complex components, each with this mean square of noise.

        >>> ellipse = Ellipse.from_components(2, -1j)
        >>> round(ellipse.ratio, 6), ellipse.tilt_deg, ellipse.hand
        (0.5, 0.0, 1)
        """
        from labkit.theory.antenna_polarisation import circular_parts

        right, left = (complex(part) for part in circular_parts([horizontal, vertical]))
        if not 0 < (major := abs(right) + abs(left)) < math.inf:
            raise MeasurementError("a field that is zero or not finite has no polarisation")
        tilt_deg = round(float(np.angle(right * left.conjugate(), deg=True)) / 2, 9) % 180
        u_ratio = u_tilt_deg = None
        if noise_power is not None:
            u = math.sqrt(noise_power / 2) * math.hypot(abs(right), abs(left))
            u_ratio, u_tilt_deg = 2 * u / major**2, math.degrees(u / max(2 * abs(right * left), 1e-12 * major**2))
        minor = abs(right) - abs(left)
        return cls(abs(minor) / major, tilt_deg, 1 if minor > 0 else -1, u_ratio, u_tilt_deg)

    @classmethod
    def from_fields(cls, roll_deg: ArrayLike, field: ArrayLike, noise_power: float | None = None) -> Self:
        """From complex readings at two or more rolls. With four or more, their scatter takes the noise's place."""
        roll, field = np.radians(np.ravel(roll_deg)), np.ravel(field).astype(complex)
        design = _checked(np.column_stack([np.sin(roll), np.cos(roll)]), field, "two")
        parts = np.linalg.lstsq(design, field, rcond=None)[0]
        dof = math.inf
        if len(field) >= 4:
            noise_power = float(np.sum(np.abs(design @ parts - field) ** 2) / (len(field) - 2))
            dof = 2.0 * (len(field) - 2)
        if noise_power is not None:
            noise_power *= float(np.linalg.eigvalsh(np.linalg.inv(design.T @ design)).mean())
        found = cls.from_components(parts[0], parts[1], noise_power)
        return cls(found.ratio, found.tilt_deg, found.hand, found.u_ratio, found.u_tilt_deg, dof)

    @classmethod
    def from_powers(cls, roll_deg: ArrayLike, power: ArrayLike, noise_power: float = 0.0, *, adds: bool = True) -> Self:
        """From powers at three or more rolls, which go as a + b·cos 2ψ + c·sin 2ψ above the noise.

        No reading need fall on either axis. Weak readings weigh more, as errors are mostly a share of the reading.
        Where the noise only scatters the readings, as in a zeroed power meter, `adds` is false.
        """
        roll, power = 2 * np.radians(np.ravel(roll_deg)), np.ravel(power).astype(float)
        design = _checked(np.column_stack([np.ones_like(roll), np.cos(roll), np.sin(roll)]), power, "three")
        expected = power = power - noise_power * adds
        for _ in range(3):  # weights from the fit, as those from the readings would favour the ones that fell low
            spread = np.maximum(expected, 0) + noise_power + 1e-4 * power.max()
            solver = np.linalg.pinv(design / spread[:, None]) / spread
            terms = solver @ power
            expected = design @ terms
        mean, swing = terms[0], max(math.hypot(*terms[1:]), 1e-12 * abs(terms[0]))
        if mean <= 0:
            raise MeasurementError("the polarisation sweep holds nothing above the noise")
        square = (mean - swing) / (mean + swing)
        ratio, tilt_deg = math.sqrt(max(square, 0)), round(90 - math.degrees(math.atan2(terms[2], terms[1])) / 2, 9)
        if (dof := len(power) - 3) < 1:
            return cls(ratio, tilt_deg % 180, None)
        # Each reading's own residual stands for its error, so this holds however the errors go with the level.
        leverage = np.minimum(np.einsum("ij,ji->i", design, solver), 1 - 1e-9)
        errors = solver * (power - expected) / np.sqrt(1 - leverage)
        cos, sin = terms[1:] / swing
        u_square = float(np.linalg.norm([swing, -mean * cos, -mean * sin] @ errors)) * 2 / (mean + swing) ** 2
        u_tilt = float(np.linalg.norm([0, -sin, cos] @ errors)) / (2 * swing)
        # A square root's interval is lopsided, so its longer side counts.
        u_ratio = max(abs(math.sqrt(max(ratio**2 + way * u_square, 0)) - ratio) for way in (-2, 2)) / 2
        # The few readings in a null may decide it all, the more so where noise beats with the signal.
        weights = spread * ([swing, -mean * cos, -mean * sin] @ solver) ** 2
        dof = min(dof, max(weights.sum() ** 2 / np.sum(weights**2), 1))
        return cls(ratio, tilt_deg % 180, None, u_ratio, math.degrees(u_tilt), float(dof))


def _checked(design: Floats, readings: NDArray[np.generic], least: str) -> Floats:
    if len(readings) != len(design) or not (np.isfinite(design).all() and np.isfinite(readings).all()):
        raise MeasurementError("a polarisation needs one finite reading for each roll of the source")
    if len(design) < design.shape[1] or np.linalg.cond(design) > _WORST_CONDITION:
        raise MeasurementError(f"a polarisation needs at least {least} rolls of the source, spread over half a turn")
    return design


def ellipse_figures(
    ellipse: Ellipse,
    *,
    source_cross_polar_db: float | None = None,
    reflectivity_db: float | None = None,
    roll_tolerance_deg: float | None = None,
    u_level_db: float | None = None,
) -> dict[str, Result]:
    """Return `axial_ratio`, `tilt` and `sense`. One that the uncertainty swamps is absent, with the reason.

    The first two options are negative: the source's own cross-polar level, and the range's stray signal.
    `u_level_db` is the receiver's standard uncertainty in the ratio of the two axes' levels. None is not evaluated.
    """
    budget, ratio = Budget(), ellipse.ratio
    leak, stray = (None if db is None else 10 ** (db / 20) for db in (source_cross_polar_db, reflectivity_db))
    # A stray field in quadrature with the major axis fattens the ellipse; one in phase with it turns the ellipse.
    found = budget.normal("noise", ratio, ellipse.u_ratio, ellipse.dof)
    found += budget.rectangular("source's cross-polarisation", 0, leak) * (1 - ratio**2 + 1e-12)
    found += budget.rectangular("range reflections", 0, stray) * (1 + ratio**2)
    found += budget.normal("receiver's linearity", 0, u_level_db, unit="dB") * (ratio + 1e-12) / _DB
    doubt = max(budget.result(found, "").U95 or 0.0, 1e-9)

    about = (
        "Axial ratio",
        "Tilt of the major axis from horizontal; co-polar is 90°",
        "Sense: +1 right-hand, −1 left-hand",
    )
    if ratio <= doubt:
        fault = "the polarisation is linear as far as this range can tell: the axial ratio is "
        fault += f"over {-_DB * math.log(min(ratio + doubt, 1)):.0f} dB"
        axial, sense = Result(None, "dB", None, about[0], fault), Result(None, "", None, about[2], fault)
    else:
        # The interval is lopsided in dB, so the slope is that of the chord to its longer side.
        slope = _DB * math.log(ratio / (ratio - doubt)) / doubt
        axial = budget.result(-_DB * math.log(ratio) + 0.0 - slope * (found - ratio), "dB", about[0])
        note = "levels alone do not give the sense: use a VNA"
        if ellipse.hand:
            note = f"{'Right' if ellipse.hand > 0 else 'Left'}-hand, if the source rolls clockwise as seen from behind."
        sense = Result(ellipse.hand and float(ellipse.hand), "", None, about[2], note)

    if 1 - ratio <= 1.5 * doubt:
        tilt = Result(None, "deg", None, about[1], "the polarisation is circular as far as this range can tell")
    else:
        angle = budget.normal("noise", ellipse.tilt_deg, ellipse.u_tilt_deg, ellipse.dof, unit="deg")
        angle += budget.rectangular("source's roll angle", 0, roll_tolerance_deg, unit="deg")
        angle += budget.rectangular("source's cross-polarisation", 0, leak) * math.degrees(1)
        angle += budget.rectangular("range reflections", 0, stray) * math.degrees((1 + ratio**2) / (1 - ratio**2))
        tilt = budget.result(angle, "deg", about[1])
    return {"axial_ratio": axial, "tilt": tilt, "sense": sense}
