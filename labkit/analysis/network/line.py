"""A uniform line's loss, permittivity, delay and impedance, from one length of it or from two."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from labkit.analysis.network.uncertain import UncertainS, scalars, trace, transform
from labkit.errors import InputError, MeasurementError
from labkit.results import Array, Findings, Result
from labkit.theory.lines import SPEED_OF_LIGHT_M_S
from labkit.theory.materials import DB_PER_NEPER, FREE_SPACE_OHM, Reals
from labkit.theory.networks import Complexes
from labkit.units import format_quantity

_LEAST_POINTS = 5
_CLEAR = 0.5  # of |1 - z·S21|, which vanishes where the line is a whole number of half waves and hides its impedance
_MOST_TURNS = 100_000
_BY_LENGTH = ("loss_per_length", "effective_permittivity", "velocity_factor", "impedance")
_ABOUT = {
    "loss_per_length": ("dB/m", "Loss per length"),
    "effective_permittivity": ("", "Effective permittivity"),
    "velocity_factor": ("", "Phase velocity over c"),
    "loss": ("dB", "Loss without mismatch"),
    "phase_delay": ("s", "Phase delay"),
    "group_delay": ("s", "Group delay"),
    "impedance": ("ohm", "Characteristic impedance"),
    "electrical_length": ("m", "Length of air line with the same phase"),
}


def analyse_line(
    network: Any,
    length_m: float | None = None,
    *,
    shorter: Any = None,
    length_u_m: float | None = None,
    cutoff_hz: float | None = None,
    permittivity: float | None = None,
    at_hz: float | None = None,
) -> Findings:
    """Return a line's figures at `at_hz` (by default mid-band) and against frequency, from `UncertainS` or `Network`.

    With a `shorter` piece that has the same connectors, these cancel; `length_m` and all figures are then of the
    difference. `length_u_m` is the length's standard uncertainty. `cutoff_hz` is that of the empty guide, for a TE
    mode. `permittivity` is a rough value, used only to count the whole turns of phase.
    """
    line = _two_port(network)
    f = line.frequencies_hz
    if shorter is not None:
        if not np.array_equal((shorter := _two_port(shorter)).frequencies_hz, f):
            raise InputError("the two lengths must be measured at the same frequencies")
        line = transform(_difference, line, shorter)
    at_hz = (f[0] + f[-1]) / 2 if at_hz is None else at_hz
    if not f[0] <= at_hz <= f[-1]:
        raise InputError(f"{_hz(at_hz)} is outside the sweep, {_hz(f[0])} to {_hz(f[-1])}")
    if not all(x is None or 0 < x < math.inf for x in (length_m, permittivity)):
        raise InputError("the length and the permittivity must be above zero")
    if f[0] <= (cutoff_hz or 0):
        raise InputError(f"the sweep must start above {_hz(cutoff_hz or 0)}")
    k, kc = 2 * np.pi * f / SPEED_OF_LIGHT_M_S, 2 * np.pi * (cutoff_hz or 0) / SPEED_OF_LIGHT_M_S
    waves, clear = _waves(line.s)
    nominal = waves(line.s)[0]
    phase = _whole_phase(-np.unwrap(np.angle(nominal)), k, kc, length_m, permittivity)
    reflects = not kc and shorter is None

    def curves(s: Complexes, size: Complexes | None = None) -> dict[str, Reals]:
        z, reflection = waves(s)
        turned, loss = phase - np.angle(z / nominal), -DB_PER_NEPER * np.log(abs(z))
        found = {"loss": loss, "phase_delay": turned / (2 * np.pi * f)}
        electrical = turned / np.sqrt(k**2 - kc**2)
        if length_m:
            metres = length_m if size is None else size[:, 0, 0].real
            effective = ((turned / metres) ** 2 + kc**2) / k**2
            found |= {"loss_per_length": loss / metres, "effective_permittivity": effective}
            found |= {} if kc else {"velocity_factor": k * metres / turned}
        else:
            metres, found["electrical_length"] = electrical, electrical
        if kc:
            found |= {"loss_per_length": loss / metres, "impedance": FREE_SPACE_OHM * k * metres / turned}
        elif reflects:
            found["impedance"] = np.where(
                clear, line.impedance_ohm * ((1 + reflection) / (1 - reflection)).real, np.nan
            )
        return found

    ones = np.ones((f.size, 1, 1), dtype=np.complex128)
    stated = {("length", "length"): ones * length_u_m} if length_m and length_u_m is not None else {}
    missing = ("length",) if length_m and not stated else ()
    ruler = UncertainS(f, ones * (length_m or 1), systematic=stated, not_evaluated=missing)
    shown = curves(line.s)
    index = int(abs(f - at_hz).argmin())
    where = dict.fromkeys(shown, index)
    if reflects and clear.any():
        where["impedance"] = int(np.where(clear, abs(f - at_hz), np.inf).argmin())
    near = np.sort(np.argsort(abs(f - f[index]))[: max(_LEAST_POINTS, f.size // 10)])
    span_hz = np.ptp(f[near])
    slope = np.linalg.pinv(np.vander((f[near] - f[index]) / span_hz, 4))[2] / span_hz

    def figures(s: Complexes, size: Complexes | None = None) -> dict[str, float]:
        found = curves(s, size)
        group = {"group_delay": float(slope @ (found["phase_delay"] * f)[near])}
        return {name: float(values[where[name]]) for name, values in found.items()} | group

    about = _ABOUT | ({"impedance": ("ohm", "Wave impedance")} if kc else {})
    if kc:
        about["effective_permittivity"] = ("", "Permittivity of the filling")
        del about["velocity_factor"]
    notes = {name: f"At {_hz(f[at])}." for name, at in where.items()}
    notes["group_delay"] = f"At {_hz(f[index])}, over {format_quantity(span_hz, 'Hz', 3)}."
    if kc and not length_m:
        for name in ("loss_per_length", "impedance"):
            notes[name] += " Takes the guide as empty, and its electrical length as its length."
    if reflects and not clear.any():
        notes["impedance"] = "The line is too near a whole number of half waves, or too short, to show it."
    found: dict[str, Result] = {}
    arrays = {"frequency": Array(f, "Hz", ("frequency",))}
    by_length = [name for name in shown if length_m and name in _BY_LENGTH and (kc or name != "impedance")]
    for names, inputs in (([name for name in notes if name not in by_length], [line]), (by_length, [line, ruler])):
        if names:
            found |= scalars(figures, *inputs, figures={name: (*about[name], notes[name]) for name in names})
            arrays |= _traces(curves, inputs, {name: about[name] for name in names if name in shown})
    absent = {"impedance": "Two lengths give the propagation alone: the connectors hide the impedance."}
    results = {
        name: found.get(name) or Result(None, unit, None, description, absent.get(name, "The length is not given."))
        for name, (unit, description) in about.items()
        if name in found or name != "electrical_length"
    }
    results = dict(sorted(results.items(), key=lambda item: item[1].value is None))
    return Findings(results, arrays, _remarks(results))


def _traces(
    curves: Callable[..., dict[str, Reals]], inputs: list[UncertainS], about: dict[str, tuple[str, str]]
) -> dict[str, Array]:
    values, spreads = trace(lambda *s: np.stack([*map(curves(*s).__getitem__, about)]), *inputs)
    arrays = {}
    for (name, (unit, description)), value, spread in zip(about.items(), values, spreads, strict=True):
        arrays[f"{name}_trace"] = Array(value, unit, ("frequency",), description)
        if np.isfinite(spread).any():
            arrays[f"{name}_trace_U95"] = Array(spread, unit, ("frequency",), f"{description}: its uncertainty at 95 %")
    return arrays


def _remarks(results: dict[str, Result]) -> list[str]:
    loss, permittivity, remarks = results["loss"], results["effective_permittivity"], []
    if loss.value is not None and loss.value < (loss.U95 or 0):
        remarks.append(f"The loss, {loss}, cannot be told from zero, or is a gain. Measure a longer line.")
    if permittivity.value is not None and permittivity.value + (permittivity.U95 or 0) < 0.99:
        remarks.append("The permittivity is below 1, which no line has. Check the length and the cutoff.")
    return remarks


def _two_port(network: Any) -> UncertainS:
    if not isinstance(network, UncertainS):
        ac = network.f > 0
        ohms = network.z0[ac, 0].real
        if not np.allclose(network.z0[ac].real, ohms[:, None]):
            raise InputError("a line needs the same reference impedance on both ports; renormalise the network first")
        network = UncertainS(network.f[ac], network.s[ac], ohms, not_evaluated=("calibration",))
    s, f = network.s, network.frequencies_hz
    if network.ports != 2 or f.size < _LEAST_POINTS or not np.isfinite(s).all() or (np.diff(f) <= 0).any():
        raise InputError(f"a line needs two ports, and finite readings at {_LEAST_POINTS} or more rising frequencies")
    if not s[:, 0, 1].any():
        raise InputError("S12 is zero, as when only one direction was measured; a line needs all four S-parameters")
    if not (s[:, 0, 1] * s[:, 1, 0]).all() or np.median(abs(s[:, 0, 1] / s[:, 1, 0] - 1)) > 0.2:
        raise MeasurementError("S21 and S12 differ, so this is not a line, or nothing passes it; check the connections")
    checked: UncertainS = network
    return checked


def _difference(longer: Complexes, shorter: Complexes) -> Complexes:
    """Return the longer line and then the shorter's inverse: the extra length, between a launch and its undoing."""
    from skrf.network import s2t, t2s

    return np.asarray(t2s(s2t(longer) @ np.linalg.inv(s2t(shorter))))


def _waves(nominal: Complexes) -> tuple[Callable[[Complexes], tuple[Complexes, Complexes]], Any]:
    """Return the function from S to z = exp(-γl) and the line's own reflection Γ, and where Γ can be seen.

    They obey Γ = S11 / (1 - z·S21) and z = S21 / (1 - Γ·S22). Near each half wave the first is 0 / 0, and Γ is taken
    from the frequencies round about.
    """
    from scipy.ndimage import gaussian_filter1d

    def solve(s: Complexes) -> tuple[Complexes, Complexes, Complexes]:
        through = s[:, 1, 0] * np.sqrt(s[:, 0, 1] / s[:, 1, 0])
        b = 1 + s[:, 0, 0] * s[:, 1, 1] - through**2
        root = np.sqrt(b**2 - 4 * s[:, 0, 0] * s[:, 1, 1])
        q = (b + np.where((b.conj() * root).real < 0, -root, root)) / 2
        return through, q, np.divide(1, q, out=np.zeros_like(q), where=abs(q) > 1e-9)

    through, q, _ = solve(nominal)
    width = np.clip(0.4 / max(np.median(abs(np.angle(through[1:] / through[:-1]))), 1e-9), 1, max(q.size / 10, 1))
    around = gaussian_filter1d(q.conj() * nominal[:, 0, 0], width) / (gaussian_filter1d(abs(q) ** 2, width) + 1e-18)
    trust = abs(q) ** 4 / (abs(q) ** 4 + 0.1**4)

    def waves(s: Complexes) -> tuple[Complexes, Complexes]:
        through, _, inverse = solve(s)
        reflection = trust * s[:, 0, 0] * inverse + (1 - trust) * around
        return through / (1 - reflection * s[:, 1, 1]), (s[:, 0, 0] + s[:, 1, 1]) / 2 * inverse

    return waves, abs(q) > _CLEAR


def _whole_phase(phase: Reals, k: Reals, kc: float, length_m: float | None, permittivity: float | None) -> Reals:
    """Add the whole turns that a sweep cannot see: those that make the permittivity most nearly constant."""
    if length_m and permittivity and permittivity * k[0] ** 2 <= kc**2:
        raise InputError("with that permittivity the guide is cut off at the start of the sweep")
    expected = (length_m or 0) * np.sqrt(max(permittivity or 1, 1) * k**2 - kc**2)
    if phase[-1] <= phase[0] or max(np.diff(expected).max(), np.quantile(abs(np.diff(phase)), 0.9)) > 0.9 * np.pi:
        raise MeasurementError(
            "the phase cannot be followed from point to point. Use more points; of two lengths, give the longer first"
        )
    if length_m and permittivity:
        return np.asarray(phase + 2 * np.pi * round((expected[0] - phase[0]) / (2 * np.pi)))

    low = slice(max(int(np.sum(k <= 2 * k[0])), k.size // 8, _LEAST_POINTS))  # where a planar line disperses least
    part, wavenumber = phase[low], k[low]
    by_group_delay = (part[-1] - part[0]) / (wavenumber[-1] - wavenumber[0]) * wavenumber[0]
    thin = slice(None, None, max(1, part.size // 64))
    part, wavenumber = part[thin], wavenumber[thin]
    turns = np.arange(-1, min(max(by_group_delay, 0) / (2 * np.pi) * 1.2 + 3, _MOST_TURNS))
    tried = part + 2 * np.pi * turns[:, None]
    if length_m and kc:
        filling = np.mean(((tried / length_m) ** 2 + kc**2) / wavenumber**2, axis=1, keepdims=True)
        model = length_m * np.sqrt(np.maximum(filling * wavenumber**2 - kc**2, 0))
    else:
        shape = np.sqrt(wavenumber**2 - kc**2)
        model = np.outer(abs(tried @ shape) / (shape @ shape), shape)
    misfit = np.sqrt(np.mean((tried - model) ** 2, axis=1))
    best, second = np.argsort(misfit)[:2]
    if misfit[second] < 3 * misfit[best]:
        raise MeasurementError(
            "this sweep does not settle how many whole turns of phase the line has, or it is not a uniform line. "
            "Widen the sweep, or give the length and a rough permittivity"
        )
    return np.asarray(phase + 2 * np.pi * turns[best])


def _hz(frequency_hz: float) -> str:
    return format_quantity(frequency_hz, "Hz")
