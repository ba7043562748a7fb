"""A short run of every procedure, for whatever must hold for all of them."""

import math
from typing import NamedTuple


class Case(NamedTuple):
    bench: str
    parameters: dict


CASES = {
    "amplifier": Case("sim:xband", {"points": 5, "step": 3}),
    "antenna-gain": Case("sim:range", {"readings": 3}),
    "antenna-pattern": Case("sim:range", {"start": -12, "stop": 12}),
    "attenuator": Case("sim:xband", {"points": 11, "settings": "0,10,20"}),
    "calibrate": Case("sim:coax", {"points": 11}),
    "circulator": Case("sim:xband", {"points": 11}),
    "coupler": Case("sim:xband", {"points": 11}),
    "filter": Case("sim:xband", {"points": 41, "start": "9.4 GHz", "stop": "10.6 GHz"}),
    "frequency": Case("sim:coax", {"count": 5}),
    "hybrid": Case("sim:xband", {"points": 11}),
    "isolator": Case("sim:xband", {"points": 11}),
    "klystron-modes": Case("sim:klystron", {"start": "-185 V", "stop": "-135 V", "points": 7}),
    "line": Case("sim:xband", {"points": 51}),
    "mount-transfer": Case("sim:xband", {"points": 2, "repeats": 2, "readings": 1}),
    "peak-power": Case("sim:radar", {"captures": 3, "readings": 4}),
    "phase-shifter": Case("sim:xband", {"points": 11, "settings": "0,45,90"}),
    "power": Case("sim:xband", {}),
    "pulse-spectrum": Case("sim:radar", {}),
    "resonator": Case("sim:xband", {"points": 41, "start": "9.96 GHz", "stop": "10.04 GHz", "zoom_points": 41}),
    "sparams": Case("sim:coax", {"points": 11, "non_reciprocal": True}),
    "spectrum": Case("sim:klystron", {"measure": "harmonics,channel"}),
    "stability": Case("sim:coax", {"duration": "10 s"}),
    "verify": Case("sim:coax", {"points": 11}),
}


def disagreements(run, reference):
    """Name the results that differ by more than their uncertainties, or that only one of the runs has."""
    found = []
    for name, expected in reference.results.items():
        result = run.results.get(name)
        if expected.value is None or not expected.U95:
            continue
        if result is None or result.value is None:
            if abs(expected.value) > 10 * expected.U95:  # a figure near the noise may come and go
                found.append(f"{name} is absent, not {expected}")
            continue
        difference = result.value - expected.value
        if expected.unit == "deg":
            difference = math.remainder(difference, 360)
        # Twice the 95 % interval of a difference, which noise alone passes once in ten thousand.
        if abs(difference) > 2 * math.hypot(result.U95 or 0.0, expected.U95):
            found.append(f"{name} is {result}, not {expected}")
    return found
