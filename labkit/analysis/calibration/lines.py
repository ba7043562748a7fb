"""TRL and multiline TRL. scikit-rf solves them, from roots that are chosen here without relying on estimates."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.constants import c

from labkit.analysis.calibration.roots import follow_sign
from labkit.analysis.calibration.scikit_rf import (
    as_network,
    from_eight_terms,
    quietly,
    unterminated,
    unterminated_reflect,
)
from labkit.analysis.calibration.standards import Connection, Standards
from labkit.analysis.calibration.terms import Complex, ErrorTerms, Real, describe_points
from labkit.errors import InputError, MeasurementError

_LEAST_PHASE_DEG = 20  # the customary margin from 0° and 180°, at which errors are magnified three times
_NO_PHASE_DEG = 1
_LEAST_REFLECT = 0.3
_WORST_LENGTH_DEG = 20  # between a line's phase and that which its length and the shorter lines predict


def solve_lines(standards: Standards) -> ErrorTerms:
    """Solve trl or multiline."""
    f, thru, lines = standards.frequencies_hz, standards.thru(), standards.lines()
    reflect, reflect_raw = _reflect(standards)
    if not lines or (standards.method == "trl" and len(lines) > 1):
        raise InputError(f"trl takes one line and multiline one or more, beside the thru, but there are {len(lines)}")
    raw = {key: unterminated(standards, key) for key in (thru, *lines)}
    with quietly():
        pairs = {line: _Pair(raw[thru], raw[line], line, f) for line in lines}
        gamma, doubts = _propagation(standards, pairs)
        best = max(pairs.values(), key=lambda pair: float(np.median(pair.phase_deg)))
        if not np.median(np.abs(best.reflection(reflect_raw))) > _LEAST_REFLECT:
            raise MeasurementError(f"{reflect.standard!r} reflects too little. Was it connected to both ports?")
        if standards.method == "trl":
            solved, phase_deg = _trl(raw[thru], reflect_raw, raw[lines[0]], pairs[lines[0]])
            problem = f"the line is within {_LEAST_PHASE_DEG}° of the thru, or of a multiple of 180° from it"
        elif gamma is None:
            raise InputError("multiline needs the length of every line")
        else:
            lengths = [0.0, *(standards.length_m(line) or 0.0 for line in lines)]
            solved, phase_deg, gamma = _multiline(f, list(raw.values()), lengths, reflect_raw, gamma)
            problem = f"the lines' effective phase is below {_LEAST_PHASE_DEG}°"
        terms = from_eight_terms(solved, standards)
        found = terms.one_port(1).correct_array(reflect_raw[:, :1, :1])[:, 0, 0]
    if (poor := ~(phase_deg >= _LEAST_PHASE_DEG)).any():
        doubts += (f"Ill-conditioned {describe_points(f, poor)}: {problem}. Add a line of another length.",)

    # The solution's planes are in the middle of the thru. Its definition moves them out to its ends.
    through = standards.definition(thru)[:, 1, 0]
    sign, sign_doubts = follow_sign(standards, reflect, found * through, standards.definition(reflect), ~poor)
    named = terms.by_name()
    moved: dict[str, Any] = {"transmission_tracking": named["transmission_tracking"] / through[:, np.newaxis]}
    for name in ("source_match", "reflection_tracking", "load_match"):
        moved[name] = named[name] * (sign / through)[:, np.newaxis]
    terms = replace(terms, **moved, warnings=doubts + sign_doubts, ill_conditioned=poor, gamma=gamma)
    kit, label = standards.kit, f"{standards.kit.impedance:g} ohm"
    if all(kit.standard(line.standard).length for line in lines):
        line_ohm = np.mean([kit.line_impedance(line.standard, f) for line in lines], axis=0)
        terms = _renormalised(terms, (line_ohm - kit.impedance) / (line_ohm + kit.impedance))
        impedance = f"the guide's own, labelled {label}" if kit.cutoff else label
        impedance += ", and is only as right as the kit's definition of the line"
    else:
        impedance = f"the line's own, for which {label} is only a label"
    planes = "in the middle of the thru" if np.all(through == 1) else "at the ends of the thru, as it is defined"
    return replace(terms, reference=f"The reference impedance is {impedance}. The reference planes are {planes}.")


def _renormalised(terms: ErrorTerms, step: Complex) -> ErrorTerms:
    """Return the terms against a new impedance, in which the old one reflects `step`."""
    old, r = terms.by_name(), np.reshape(step, (-1, 1))
    source, load = 1 + r * old["source_match"], 1 + r * old["load_match"]
    return replace(
        terms,
        directivity=old["directivity"] - r * old["reflection_tracking"] / source,
        source_match=(old["source_match"] + r) / source,
        reflection_tracking=old["reflection_tracking"] * (1 - r**2) / source**2,
        load_match=(old["load_match"] + r) / load,
        transmission_tracking=old["transmission_tracking"] * (1 - r**2) / (source * load),
    )


def _reflect(standards: Standards) -> tuple[Connection, Complex]:
    single = sorted((key for key in standards.readings if len(key.ports) == 1), key=lambda key: key.ports)
    kinds = {standards.kit.standard(key.standard).kind for key in single}
    if [key.ports for key in single] != [(1,), (2,)] or len(kinds) > 1:
        raise InputError(
            f"{standards.method} needs one reflect, a short or an open, read on both ports, but has: "
            + (", ".join(f"{key.standard} on port {key.ports[0]}" for key in single) or "none")
        )
    return single[0], unterminated_reflect(standards, *single)


class _Pair:
    """What a line and the thru say by themselves.

    In cascade matrices, line · thru⁻¹ = A · diag(t, 1/t) · A⁻¹, where A is port 1's error box and t the line's
    transmission. Taking 1/t for t turns both source matches into their reciprocals. Test ports are passive, so the
    right root is the one that makes their product smaller than 1, at any length of line.
    """

    def __init__(self, thru: Complex, line: Complex, name: Connection, f: Real) -> None:
        from skrf.network import s2t

        roots, box = np.linalg.eig(s2t(line) @ np.linalg.inv(s2t(thru)))
        if (unlike := ~(np.abs(roots.prod(axis=1) - 1) < 0.5)).mean() > 0.5:
            raise MeasurementError(
                f"the thru and {name.standard!r} are not both reciprocal {describe_points(f, unlike)}. "
                "Were both connected?"
            )
        rest = np.linalg.pinv(box) @ s2t(thru)
        swap = np.abs(box[:, 1, 0] * rest[:, 0, 1]) > np.abs(box[:, 1, 1] * rest[:, 1, 1])
        roots[swap], box[swap], rest[swap] = roots[swap, ::-1], box[swap, :, ::-1], rest[swap, ::-1]
        self.transmission: Complex = roots[:, 0]
        self.phase_deg: Real = np.degrees(np.arcsin((np.abs(roots[:, 0] - roots[:, 1]) / 2).clip(max=1)))
        self._box, self._rest = box, rest

    def reflection(self, raw: Complex) -> Complex:
        """Return the reflect, but for its sign. Each port sees it times a factor that the other sees inverted."""
        box, rest, first, second = self._box, self._rest, raw[:, 0, 0], raw[:, 1, 1]
        at_1 = (box[:, 1, 1] * first - box[:, 0, 1]) / (box[:, 0, 0] - box[:, 1, 0] * first)
        at_2 = (rest[:, 1, 0] + rest[:, 1, 1] * second) / (rest[:, 0, 0] + rest[:, 0, 1] * second)
        return np.asarray(np.nan_to_num(np.sqrt(at_1 * at_2), nan=1, posinf=1, neginf=1))


def _propagation(standards: Standards, pairs: dict[Connection, _Pair]) -> tuple[Complex | None, tuple[str, ...]]:
    """Return the propagation constant, if the lengths are known. Each line counts the turns of the next longer one."""
    f, beta = standards.frequencies_hz, standards.air_phase_constant()
    if all(pair.phase_deg.max() < _NO_PHASE_DEG for pair in pairs.values()):
        raise MeasurementError(
            f"the thru and {', '.join(repr(line.standard) for line in pairs)} read alike at every frequency. "
            "Was one standard connected for both? If not, this sweep needs a line of another length"
        )
    lengths = {line: standards.length_m(line) for line in pairs}
    shortest, *longer = sorted(pairs, key=lambda line: abs(lengths[line] or 0))
    length, transmission = lengths[shortest], pairs[shortest].transmission
    eps_eff = standards.eps_eff
    if shortest.standard not in standards.lengths_m:
        eps_eff = standards.kit.standard(shortest.standard).permittivity
    guess = np.zeros(len(f))
    if length and eps_eff:
        guess = length * np.sqrt((beta**2 + (eps_eff - 1) * (2 * np.pi * f / c) ** 2).clip(min=0))
    lag = guess - np.unwrap(np.angle(transmission * np.exp(1j * guess)))
    direction = np.sign(length or 1)
    if not guess.any() and direction * lag[0] < -np.radians(_LEAST_PHASE_DEG):
        lag += direction * 2 * np.pi
    doubts = []
    if direction * (lag[-1] - lag[0]) < -np.radians(5):
        doubts.append(f"{shortest.standard!r} seems shorter than the thru. Were the two swapped?")
    if not (length and all(lengths.values())):
        return None, tuple(doubts)
    gamma = (1j * lag - np.log(np.abs(transmission))) / length
    for line in longer:
        length = lengths[line] or 0.0
        excess = -np.log(pairs[line].transmission * np.exp(gamma * length))
        if (misfit := np.abs(excess.imag) > np.radians(_WORST_LENGTH_DEG)).mean() > 0.25:
            doubts.append(
                f"The phase of {line.standard!r} does not fit its length and the shorter lines "
                f"{describe_points(f, misfit)}. Were lines swapped? Are the lengths counted beyond the thru?"
            )
        gamma = gamma + excess / length
    return gamma, tuple(doubts)


def _trl(thru: Complex, reflect: Complex, line: Complex, pair: _Pair) -> tuple[dict[str, Complex], Real]:
    from skrf.calibration import TRL

    reflection, transmission = (x[:, np.newaxis, np.newaxis] for x in (pair.reflection(reflect), pair.transmission))
    ideals = [None, as_network(reflection * np.eye(2)), as_network(transmission * np.eye(2)[::-1])]
    return TRL([as_network(s) for s in (thru, reflect, line)], ideals, solve_reflect=False).coefs, pair.phase_deg


def _multiline(
    f: Real, lines: list[Complex], lengths: list[float], reflect: Complex, estimate: Complex
) -> tuple[dict[str, Complex], Real, Complex]:
    from skrf.calibration import TUGMultilineTRL

    def solve(points: slice) -> dict[str, Any]:
        solver = TUGMultilineTRL(
            line_meas=[as_network(s[points], f[points]) for s in lines],
            line_lengths=lengths,
            er_est=-((estimate[points][0] * c / (2 * np.pi * f[points][0])) ** 2),
            reflect_meas=[as_network(reflect[points], f[points])],
            reflect_est=[-1],
        )
        return {**solver.coefs, "phase": solver.effective_phase_deg, "gamma": solver.gamma}

    # scikit-rf carries its estimate from point to point, and can lose the root where the lines are all near 180°.
    # Short stretches, each started from the root chosen here, limit the harm; the points that it lost are redone.
    if f[0] <= 0:
        raise InputError("multiline cannot calibrate at 0 Hz; start the sweep higher")
    try:
        parts = [solve(slice(start, start + 100)) for start in range(0, len(f), 100)]
        solved = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
        lost = ~(np.abs(solved["forward source match"] * solved["reverse source match"]) < 1)
        lost |= np.abs((solved["gamma"] - estimate).imag) * np.abs(lengths).max() > np.pi / 2
        for point in np.flatnonzero(lost):
            for name, value in solve(slice(point, point + 1)).items():
                solved[name][point] = value[0]
    except (np.linalg.LinAlgError, ValueError):
        raise MeasurementError(
            "at some frequency every line reads exactly like the thru, so they determine nothing. "
            "Narrow the sweep or add a line of another length"
        ) from None
    return solved, solved["phase"], solved["gamma"]
