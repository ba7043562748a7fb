"""Radio paths in free space."""

from labkit.theory.lines import SPEED_OF_LIGHT_M_S


def far_field_distance_m(aperture_m: float, frequency_hz: float) -> float:
    """Return 2D²/λ, beyond which the phase across an aperture of greatest size D varies by less than 22.5°.

    >>> round(far_field_distance_m(0.3, 10e9), 3)
    6.004
    """
    return 2 * aperture_m**2 * frequency_hz / SPEED_OF_LIGHT_M_S
