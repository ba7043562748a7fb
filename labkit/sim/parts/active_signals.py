"""What the active kinds share: signals made from other signals."""

import math
from collections.abc import Sequence
from dataclasses import is_dataclass, replace
from typing import Annotated, Any

from pydantic import Field

from labkit.sim.signal import FAINT_DBC, Modulation, Pulse, Signal
from labkit.units import Unit

Amperes = Annotated[float, Unit("A")]
Dbc = Annotated[float, Unit("dBc"), Field(le=0)]
Harmonics = Annotated[tuple[Dbc, ...], Field(max_length=8)]
"""The levels of the second harmonic and on."""


def multiplied(signal: Signal, factor: float, amplitude: complex) -> Signal:
    """Return a signal whose frequency, FM and phase noise are those of another, times a factor."""
    noise = signal.phase_noise and signal.phase_noise.multiplied(factor)
    return Signal(signal.frequency_hz * factor, amplitude, scaled_fm(signal.modulation, factor), noise)


def harmonics_of(signal: Signal, levels_dbc: Sequence[float], drive: float = 1.0) -> list[Signal]:
    """Return a carrier's harmonics. The n-th grows as the n-th power of `drive`, and is at its level when that is 1."""
    phase = signal.amplitude / abs(signal.amplitude)
    return [
        replace(
            multiplied(signal, n, abs(signal.amplitude) * 10 ** (level / 20) * drive ** (n - 1) * phase**n),
            faint=level <= FAINT_DBC,
        )
        for n, level in enumerate(levels_dbc, 2)
    ]


def scaled_fm(modulation: Modulation | None, factor: float) -> Modulation | None:
    """Return a modulation with its swing of frequency multiplied. A negative factor inverts the spectrum."""
    if isinstance(modulation, Pulse):
        if not modulation.chirp_hz:
            return modulation
        try:
            return replace(modulation, chirp_hz=modulation.chirp_hz * factor)
        except ValueError:  # wider than a pulse can hold: keep the chirp that it has
            return replace(modulation, chirp_hz=math.copysign(1, factor) * modulation.chirp_hz)
    tone: Any = modulation
    if is_dataclass(modulation) and getattr(tone, "index", 0):  # sinusoidal FM
        tone = replace(tone, index=tone.index * abs(factor))
    result: Modulation | None = tone
    return result


def strongest(signals: Sequence[Signal]) -> Signal | None:
    """Return the signal of most power. One that is not defined wins, so that what is made from it is not either."""
    return max(signals, key=lambda signal: signal.power_w if signal.defined else math.inf, default=None)
