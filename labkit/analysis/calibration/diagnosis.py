"""Noticing and naming a wrong, swapped or loose standard. docs/kits.md says what each test can and cannot see."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from labkit.analysis.calibration import diagnosis_misfit as fits
from labkit.analysis.calibration.diagnosis_misfit import FLOOR, SIGMAS, UNSTATED, Complex, Evidence, Real, Slip, excess
from labkit.analysis.calibration.kit import Standard
from labkit.analysis.calibration.standards import ISOLATION, LINE_METHODS, Connection, Standards
from labkit.analysis.calibration.terms import ErrorTerms, grid_difference
from labkit.errors import InputError
from labkit.units import format_quantity

__all__ = ["Finding", "diagnose"]

_LONGEST_ECHO_S = 30e-9  # there and back through 3 m of cable


@dataclass(frozen=True)
class Finding:
    """Something that is wrong, or may be, with the readings of some standards."""

    suspects: tuple[Connection, ...]
    """What to measure again."""
    message: str
    certain: bool
    """Whether a calibration from these readings is surely bad. If not, there may be an innocent cause."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "message", self.message[:1].upper() + self.message[1:])


def diagnose(
    standards: Standards, terms: ErrorTerms | None = None, *, earlier: ErrorTerms | None = None
) -> list[Finding]:
    """Return what is amiss in the readings, which need not be complete. An empty list is no proof that all is well.

    `terms` is their solution, which TRL's tests need. `earlier` is a former calibration of the same ports and sweep.
    """
    try:
        whole = _evidence(standards)
    except InputError:  # the solve says why the kit does not fit
        return []
    if earlier and not _can_judge(earlier, standards):
        earlier = None
    few, one_way, by_lines = whole.thinned(), standards.method == "one-path", standards.method in LINE_METHODS
    with np.errstate(all="ignore"):
        if found := [*_opaque(few, one_way), *_alike(few, one_way)]:
            return found
        past = _corrected(whole, earlier) if earlier else {}
        changed = list(_changed(few, past, standards.method))
        if by_lines:
            return changed or (list(_unlike_lines(few, _corrected(whole, terms))) if terms else [])
        if clash := _contradiction(few, changed):
            return [clash]
        return changed or [*_glitches(whole), *(() if past else _inverted(whole))]


def _can_judge(earlier: ErrorTerms, standards: Standards) -> bool:
    sound = earlier.ill_conditioned is None or np.mean(earlier.ill_conditioned) < 0.2
    same_grid = not grid_difference(earlier.frequencies_hz, standards.frequencies_hz)
    return bool(sound and same_grid and earlier.impedance_ohm == standards.kit.impedance)


def _evidence(standards: Standards) -> Evidence:
    """Gather the readings that have definitions. One that replaces the kit's has no stated tolerances."""
    kit, f = standards.kit, standards.frequencies_hz
    defined = [c for c in standards.readings if c in standards.definitions or c.standard in kit.standards]
    raw = {c: standards.readings[c] for c in defined if c != ISOLATION and c.standard not in standards.lengths_m}
    true = {c: np.broadcast_to(standards.definition(c), reading.shape) for c, reading in raw.items()}
    points = fits.sample(len(f))
    if given := {c.standard: c for c in raw if c in standards.definitions}:
        kit = kit.with_standards({name: Standard.from_data(f[points], true[c][points]) for name, c in given.items()})
    thru = next((c for c in raw if len(c.ports) == 2 and _is_defined(kit.standard(c.standard), standards)), None)
    return Evidence(f, kit, raw, true, standards.switch_terms, thru)


def _is_defined(thru: Standard, standards: Standards) -> bool:
    """An unknown thru can be held to its estimate only if the kit says how good that is."""
    method = standards.method
    return method == "solt" or (method == "solr" and thru.use == "unknown-thru" and bool(thru.terms))


def _opaque(evidence: Evidence, one_way: bool) -> Iterator[Finding]:
    for connection, raw in evidence.raw.items():
        if raw.ndim == 3:
            reflections = [raw[:, 0, 0], *(evidence.raw[c] for c in evidence.on(1))]
            through = np.abs(raw[:, 1, 0]) if one_way else np.abs(raw[:, [1, 0], [0, 1]]).min(axis=1)
            expected = np.abs(evidence.true[connection][:, 1, 0]) * np.abs(reflections).max(axis=0)
            if np.mean(through <= 0.003 * expected) > 0.5:
                message = f"{_name(connection)} transmits almost nothing. Was it connected to both ports?"
                yield Finding((connection,), message, True)


def _alike(evidence: Evidence, one_way: bool) -> Iterator[Finding]:
    for a, b in combinations(evidence.raw, 2):
        if a.ports == b.ports and not (one_way and len(a.ports) == 2):
            apart = _size(evidence.true[a] - evidence.true[b]) > 0.5
            same = _size(evidence.raw[a] - evidence.raw[b]) <= 0.05 * _size(evidence.raw[a])
            if apart.any() and same[apart].mean() > 0.8:
                message = f"{_names((a, b))} read alike. Was one standard connected for both?"
                yield Finding((a, b), message, True)


def _contradiction(evidence: Evidence, changed: list[Finding]) -> Finding | None:
    """Test the readings against each other, and if they clash, find the slips that would reconcile them."""
    misfit = evidence.misfit(evidence.true)
    if excess(misfit, FLOOR) <= 1 or (over := excess(misfit, allowed := evidence.allowed(evidence.true))) <= 1:
        return None

    def best(slips: Iterable[Slip]) -> list[Slip]:
        scored = [(excess(evidence.misfit(slip.true), allowed), slip) for slip in slips]
        least = min((score for score, _ in scored), default=np.inf)
        return [slip for score, slip in scored if score < min(1.0, over / 3, 2 * least + 0.25)]

    slips = best(fits.mix_ups(evidence))
    certain = bool(slips and over > 3) or (evidence.stated and over > 2)
    if changed:  # the earlier calibration tells apart what the readings alone cannot
        suspects = tuple(dict.fromkeys(c for finding in changed for c in finding.suspects))
        return Finding(suspects, " ".join(finding.message for finding in changed), certain)
    slips = slips or best(fits.loose_joints(evidence, allowed))
    opening = f"The standards' readings contradict each other, by {over:.2g} times what sound ones could"
    if not slips:
        message = f"{opening}. Is {evidence.kit.name} the right kit, and is every standard tight and clean?"
        return Finding(tuple(evidence.raw), message, certain)
    suspects = tuple(c for c in evidence.raw if any(c in slip.suspects for slip in slips))
    places: dict[str, list[str]] = {}
    for slip in slips:
        places.setdefault(_told(slip), []).append(_where(slip.suspects))
    guesses = [told + (where[0] if len(where) == 1 else " on either port") for told, where in places.items()]
    return Finding(suspects, f"{opening}. Most likely {', or '.join(guesses)}.", certain)


def _told(slip: Slip) -> str:
    if slip.kind == "wrong":
        return f"the {slip.instead} was connected in place of {_listed(slip.suspects)}"
    return f"{_listed(slip.suspects)} {'were swapped' if slip.kind == 'swapped' else 'was loose'}"


def _corrected(evidence: Evidence, terms: ErrorTerms) -> fits.Values:
    """Return what these terms make of each reading that they can correct, at the thinned points."""
    corrected, points = {}, fits.sample(len(evidence.f))
    for connection, raw in evidence.raw.items():
        if max(connection.ports) <= terms.ports:
            chosen = terms if raw.ndim == 3 else terms.one_port(connection.ports[0])
            s = chosen.correct_array(raw if raw.ndim == 3 else raw[:, None, None])
            corrected[connection] = s.reshape(raw.shape)[points]
    return corrected


def _allowed(evidence: Evidence, connection: Connection) -> Real:
    """How far a corrected standard may be from its definition."""
    floor = FLOOR if evidence.kit.terms(connection.standard) is not None else UNSTATED
    return floor + SIGMAS * fits.spread(evidence.kit, connection.standard, evidence.f)


def _lookalike(evidence: Evidence, connection: Connection, s: Complex) -> str | None:
    """Return the name of another standard of the kit that a corrected reading plainly is."""
    kit, own = evidence.kit, np.median(_size(s - evidence.true[connection]))
    distances = {
        name: np.median(_size(s - kit.model(name, evidence.f, None, kit.impedance)))
        for name, standard in kit.standards.items()
        if standard.ports == len(connection.ports)
    }
    near = {name: distance for name, distance in distances.items() if distance < min(0.1, own / 4)}
    return min(near, key=lambda name: near[name]) if near else None


def _changed(evidence: Evidence, past: fits.Values, method: str) -> Iterator[Finding]:
    """Compare each reading, as an earlier calibration corrects it, with its definition."""
    tested = [c for c in past if len(c.ports) == 1 or (method != "one-path" and (method != "solr" or evidence.thru))]
    over = {c: excess(_size(past[c] - evidence.true[c]), _allowed(evidence, c)) for c in tested}
    # A moved cable changes every reading but a load's, so a port counts as unchanged only on a stronger witness.
    steady = {p for c in tested if over[c] < 0.5 and np.median(_size(evidence.true[c])) > 0.5 for p in c.ports}
    for connection in tested:
        if over[connection] <= 1:
            continue
        name, since = _name(connection), "Judged by the earlier calibration,"
        if other := _lookalike(evidence, connection, past[connection]):
            message = f"{since} {name} reads like the {other}. Either it is the wrong standard now, or it was then."
            yield Finding((connection,), message, False)
        elif steady.issuperset(connection.ports):
            off = np.quantile(_size(past[connection] - evidence.true[connection]), 0.75)
            message = f"{since} {name} is {off:.2g} from its definition, while others agree. Is it loose or dirty?"
            yield Finding((connection,), message, False)


def _unlike_lines(evidence: Evidence, corrected: fits.Values) -> Iterator[Finding]:
    """A line calibration measures its own reflect and lines, which must come out as the kit describes them."""
    kit, lines, odd = evidence.kit, [], []
    thrus = [c for c in corrected if len(c.ports) == 2 and kit.standard(c.standard).use != "line"]
    flush = not any(kit.standard(c.standard).delay or kit.standard(c.standard).data for c in thrus)
    if weak := tuple(c for c, s in corrected.items() if s.ndim == 1 and np.median(np.abs(s)) < 0.5):
        yield Finding(weak, f"Once corrected, {_names(weak)} reflects too little. Was a load connected?", True)
    for connection, s in corrected.items():
        if s.ndim == 3 and connection not in thrus and flush and kit.terms(connection.standard):
            lines.append(connection)
            off = np.abs(s[:, 1, 0] - evidence.true[connection][:, 1, 0])
            if (over := excess(off, _allowed(evidence, connection))) > 1:
                odd.append((connection, over, _lookalike(evidence, connection, s)))
    if odd:
        named = [f"{_name(c)} reads like the {other}" for c, _, other in odd if other]
        suspects = [c for c, _, _ in odd] + (thrus if len(odd) == len(lines) and not named else [])
        message = (
            f"Once corrected, {' and '.join(named)}. Was the wrong line connected?"
            if named
            else f"The lines do not measure as the kit defines them. Was {_names(suspects, 'or')} loose, or not the "
            "right one?"
        )
        yield Finding(tuple(suspects), message, max(over for _, over, _ in odd) > 3)


def _glitches(evidence: Evidence) -> Iterator[Finding]:
    """Find a jump in the source match, which is smooth even where the receivers change band."""
    from scipy.ndimage import median_filter

    for port in (1, 2):
        if len(used := evidence.on(port)) >= 3 and len(evidence.f) >= 51:
            bend = np.abs(np.diff(evidence.port_terms(port, evidence.true)[1], 2))
            sharp = bend / np.maximum(20 * median_filter(bend, 21, mode="mirror"), 0.1)
            if sharp[at := int(sharp.argmax())] > 1:
                bends = {c: np.abs(np.diff(evidence.raw[c], 2)) for c in used}
                worst = max(used, key=lambda c: bends[c][at] - np.median(bends[c][max(at - 10, 0) : at + 11]))
                where = format_quantity(evidence.f[at + 1], "Hz")
                message = f"The readings jump at {where}, most of all that of {_name(worst)}. Was it loose, or touched?"
                yield Finding((worst,), message, False)


def _inverted(evidence: Evidence) -> Iterator[Finding]:
    """Swapping a short and an open changes little but the sign of the tracking.

    That sign is known only on an analyser whose raw readings are corrected at the factory: it is positive at 0 Hz.
    """
    f, kit = evidence.f, evidence.kit
    low = f <= f[0] + (f[-1] - f[0]) / 10
    for port in (1, 2):
        pair = tuple(c for c in evidence.on(port) if abs(evidence.true[c][0]) > 0.9)
        if kit.cutoff or len(evidence.on(port)) < 3 or len(pair) != 2 or low.sum() < 4 or f[0] > f[low][-1] / 2:
            continue
        directivity, _, tracking = (x[low] for x in evidence.port_terms(port, evidence.true))
        if not (np.abs(directivity).max() < 0.02 and np.abs(np.abs(tracking[0]) - 1) < 0.2):
            continue
        phase = np.unwrap(np.angle(tracking))
        line = np.polynomial.Polynomial.fit(f[low], phase, 1)
        # A longer delay would turn the phase by over half a cycle a step, and could not be told from a short one.
        followed = np.diff(f[low]).max() * _LONGEST_ECHO_S < 0.5
        if followed and np.std(phase - line(f[low])) < 0.1 and np.cos(line(0)) < -0.95:
            message = f"The tracking is negative at 0 Hz. Were {_names(pair)} swapped?"
            yield Finding(pair, message, False)


def _size(s: Complex) -> Real:
    return np.asarray(np.abs(s).reshape(len(s), -1).max(axis=1))


def _name(connection: Connection) -> str:
    return _names((connection,))


def _names(connections: Sequence[Connection], word: str = "and") -> str:
    """Name connections on one port, or the same standards on each: "the short and the open on port 1"."""
    return _listed(connections, word) + _where(connections)


def _listed(connections: Sequence[Connection], word: str = "and") -> str:
    *most, last = dict.fromkeys(f"the {c.standard}" for c in connections)
    return f"{', '.join(most)} {word} {last}" if most else last


def _where(connections: Sequence[Connection]) -> str:
    ports = {c.ports[0] for c in connections if len(c.ports) == 1}
    return "" if not ports else f" on port {min(ports)}" if len(ports) == 1 else " on both ports"
