"""The devices that stand in for the user's, by the names that procedures give them."""

from collections.abc import Mapping
from typing import Any

from labkit.analysis.calibration.kit import Kit
from labkit.sim.stand_ins import Table
from labkit.theory.waveguide import standard_guides
from labkit.units import format_quantity

_LIGHT_M_PER_S = 299_792_458.0


def spare(
    name: str, port: int, frequency_hz: float, kit: Kit | None, parameters: Mapping[str, Any]
) -> tuple[Table, str]:
    """Return a part with this port that suits the name, and its description; empty for a mere termination."""
    at = format_quantity(frequency_hz, "Hz")
    pad_db = parameters.get("pad") if isinstance(parameters.get("pad"), float) else 20.0
    ends = parameters.get("start"), parameters.get("stop")
    span_hz = ends[1] - ends[0] if isinstance(ends[0], float) and isinstance(ends[1], float) else 0.0
    q = max(1000.0, 30 * frequency_hz / span_hz) if span_hz > 0 else 1000.0
    if name.startswith("termination"):
        return {"type": "load", "swr": 1.05}, ""
    if name in ("guide", "short-guide"):
        return _line(name, frequency_hz, kit, parameters)
    known: dict[str, tuple[Table, str]] = {
        "filter": (
            {"type": "band-pass", "frequency": frequency_hz, "bandwidth": frequency_hz / 25},
            f"a band-pass filter at {at}, 4 % wide",
        ),
        "resonator": (
            {"type": "transmission-wavemeter", "dial": frequency_hz, "q": q},
            f"a cavity at {at} with a Q of {q:.0f}",
        ),
        "coupler": ({"type": "coupler", "coupling": 20, "loss": 0.4, "terminated": False}, "a 20 dB coupler"),
        "magic-tee": ({"type": "magic-tee", "guide": _guide(frequency_hz, kit)}, "a magic tee"),
        "isolator": ({"type": "isolator", "swr": 1.1}, "an isolator of 20 dB"),
        "circulator": ({"type": "coaxial-circulator"}, "a circulator"),
        "pad": ({"type": "attenuator", "loss": pad_db, "swr": 1.05}, f"a pad of {pad_db:g} dB"),
        "vane": ({"type": "rotary-vane", "length": 0, "angle": 0}, "a rotary-vane attenuator"),
        "phase-shifter": ({"type": "phase-shifter", "length": 0, "phase": 0}, "a phase shifter"),
        "amplifier": (
            {"type": "power-amplifier", "gain": 20, "p1db": "2 dBm", "isolation": 45, "swr": 1.3},
            "an amplifier of 20 dB that compresses at +2 dBm",
        ),
        "test-mount": (
            {"type": "bolometer", "meter": "power-meter", "mount": {"calibration_factor": 0.93, "swr": 1.15}},
            "a mount with a calibration factor of 93 %",
        ),
    }
    if name in known:
        return known[name]
    if port > 2:
        return {"type": "splitter", "ways": port - 1, "loss": 3.5 * (port - 1)}, f"a splitter with {port} ports"
    return {"type": "attenuator", "loss": 3, "swr": 1.2, "delay": 1e-10}, "a two-port with 3 dB of loss"


def _line(name: str, frequency_hz: float, kit: Kit | None, parameters: Mapping[str, Any]) -> tuple[Table, str]:
    stated = parameters.get("length" if name == "guide" else "short_length")
    length_m = stated if isinstance(stated, float) else 0.1 if name == "guide" else 0.025
    words = format_quantity(length_m, "m")
    if kit and kit.cutoff:
        guide = _guide(frequency_hz, kit)
        return {"type": "waveguide", "guide": guide, "length": length_m}, f"{words} of {guide}"
    return {"type": "line", "length": length_m, "permittivity": 2.1, "loss": length_m / 2}, f"{words} of cable"


def _guide(frequency_hz: float, kit: Kit | None) -> str:
    """Return the standard guide whose cutoff is nearest to the kit's, or else one that carries this frequency."""
    cutoff_hz = kit.cutoff if kit and kit.cutoff else frequency_hz / 1.5
    return min(standard_guides(), key=lambda each: abs(_LIGHT_M_PER_S / 2 / each.a_m - cutoff_hz)).name
