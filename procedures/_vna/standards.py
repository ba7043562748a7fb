"""Takes the operator through a calibration's standards, and has a doubtful one measured again."""

import math
from collections import Counter
from collections.abc import Callable
from datetime import UTC, datetime, timedelta

import numpy as np
from numpy.typing import NDArray

from labkit.analysis.calibration.diagnosis import Finding, diagnose
from labkit.analysis.calibration.kit import Kit
from labkit.analysis.calibration.methods import (
    ISOLATION,
    LINE_METHODS,
    Connection,
    ErrorTerms,
    Method,
    Standards,
    connections,
    needs_switch_terms,
    solve,
)
from labkit.analysis.calibration.terms import Complex
from labkit.bench import Step
from labkit.errors import InputError, MeasurementError
from labkit.run import Session

from .bare_port import BarePort
from .calibration import (
    AXIS,
    PORT_AXES,
    Calibration,
    DefaultSweep,
    Reading,
    Record,
    SweepParameters,
    choose_kit,
    default_sweep,
    port_words,
    save_port_axes,
    vna_name,
)
from .stored import STALE_S, earlier_calibration

_NOISE_SAMPLES, _MOST_REPEATS = 400, 20
ATTEMPTS = 3
"""How often one standard is measured before the calibration is given up."""


def measure_standards(
    plan: SweepParameters,
    session: Session,
    ports: tuple[int, ...],
    default: DefaultSweep = None,
    check: Callable[[Kit], None] = lambda kit: None,
) -> Calibration:
    """Set the VNA up, measure until the standards agree with each other, and solve."""
    kit, method = choose_kit(plan, session), plan.method or ("solt" if len(ports) == 2 else "sol")
    if method == "sol":  # a kit may have other standards for port 2
        wanted = [Connection(name, (1,)) for name in kit.reflects(min(ports[0], 2))]
    else:
        wanted = connections(method, kit, isolation=plan.isolation)
    if stated_hz := [f for f in (plan.start, plan.stop) if f]:
        kit.check_range(stated_hz)
    vna = session.vna
    sweep = vna.configure(plan.sweep(default_sweep(vna, kit, default)), ports)
    _check_kit(method, kit, wanted, vna.frequencies_hz())
    check(kit)
    session.save(AXIS, vna.frequencies_hz(), "Hz", [AXIS], "Frequency of the calibration")
    save_port_axes(session, len(ports))

    if session.gap and session.time_s > STALE_S:
        session.measure_again("the standards are more than a day old")
    guide = _Guide(session, method, kit, wanted, plan.bare_port)
    terms, warnings = guide.calibrate()
    ended_s = guide.ended_s()
    age_s = session.time_s - ended_s
    record = Record(
        method=method,
        ports=ports,
        vna=vna_name(vna),
        sweep=sweep,
        kit=kit,
        instead_of=plan.kit and session.setup.kit,
        isolation=plan.isolation,
        readings=guide.accepted(),
        switch_terms=guide.switch_array,
        repeats=tuple(guide.repeats.values()),
        warnings=tuple(warnings),
        unchecked=guide.bare.unchecked(guide.standards(), terms),
        reference=terms.reference,
        started=datetime.now(UTC) - timedelta(seconds=age_s),
        clock_s=session.clock.now() - age_s,
        world=session.world,
    )
    return Calibration(record, guide.standards(), terms)


def _check_kit(method: Method, kit: Kit, wanted: list[Connection], frequencies_hz: NDArray[np.float64]) -> None:
    """Refuse standards that are too alike on this sweep, which no second attempt could cure."""
    kit.check_range(frequencies_hz)
    for port in () if method in ("trl", "multiline") else (1, 2):
        perfect = {
            Connection(each.standard, (1,)): kit.definition(each.standard, frequencies_hz)
            for each in wanted
            if each.ports == (port,)
        }
        try:
            if perfect:
                solve(Standards("sol", frequencies_hz, kit, perfect, None))
        except MeasurementError as error:
            raise InputError(f"kit {kit.name} does not suit this sweep: {error}") from error


class _Guide:
    """The readings so far. Every attempt is archived; the latest of each standard counts."""

    def __init__(self, session: Session, method: Method, kit: Kit, wanted: list[Connection], bare_port: bool) -> None:
        self._session, self._method, self._kit, self._wanted = session, method, kit, wanted
        self._readings: dict[Connection, Complex] = {}
        self._saved: dict[Connection, tuple[str, float]] = {}
        self._attempts = Counter[Connection]()
        self._switch_terms: tuple[Complex, Complex] | None = None
        self.switch_array: str | None = None
        earlier = earlier_calibration(session)
        self._earlier = earlier.terms if earlier else None
        witness = earlier.terms if earlier and not earlier.record.unchecked else None
        self.bare = BarePort(session, method, kit, wanted, witness, bare_port)
        self.repeats: dict[Connection, str] = {}
        self._noise_on: list[Connection] = []
        if session.setup.vna.noise_floor is None or session.setup.vna.trace_noise is None:
            # The fit needs a large and a small ratio: a reflect's S11 and S21, or on one port a load's S11.
            self._noise_on = [next(each for each in wanted if each.ports == (1,))]
            if method == "sol":
                self._noise_on += [each for each in wanted if kit.standard(each.standard).kind == "load"][:1]
        through = [each for each in wanted if len(each.ports) == 2 and each != ISOLATION]
        self._switch_on = through[-1] if needs_switch_terms(method) else None

    def standards(self) -> Standards:
        readings = {each: self._readings[each] for each in self._wanted if each in self._readings}
        return Standards(self._method, self._session.vna.frequencies_hz(), self._kit, readings, self._switch_terms)

    def ended_s(self) -> float:
        """Return when the calibration was finished: now, unless all of it is from before a gap."""
        gap, last_s = self._session.gap, max(time_s for _, time_s in self._saved.values())
        return last_s if gap and last_s < gap.end_s else self._session.time_s

    def accepted(self) -> tuple[Reading, ...]:
        now_s = self.ended_s()
        return tuple(
            Reading(standard=each.standard, ports=each.ports, array=name, age_s=now_s - time_s)
            for each, (name, time_s) in self._saved.items()
        )

    def calibrate(self) -> tuple[ErrorTerms, list[str]]:
        """Return the error terms, and the doubts that remain."""
        self.bare.measure_if_needed()
        for connection in self._session.track(self._wanted, "Measuring the standards", keep=False):
            self._measure(connection)
            while self._mend(self._diagnose()):
                pass
        self.bare.measure_if_needed(self.standards())
        while True:
            try:
                terms = solve(self.standards())
            except MeasurementError as error:
                self._mend([Finding(self._named_in(str(error)), str(error), True)])
                continue
            findings = self._diagnose(terms)
            if not self._mend(findings):
                return terms, [*terms.warnings, *(finding.message for finding in findings)]

    def _named_in(self, message: str) -> tuple[Connection, ...]:
        """Return the standards that a refusal of the solver is about, or else all."""
        named = [each for each in self._wanted if each.standard in message]
        on_port = [each for each in named if len(each.ports) == 1 and f"on port {each.ports[0]}" in message]
        return tuple(on_port or named or self._wanted)

    def _diagnose(self, terms: ErrorTerms | None = None) -> list[Finding]:
        standards = self.standards()
        return [*diagnose(standards, terms, earlier=self._earlier), *self.bare.findings(standards, terms)]

    def _mend(self, findings: list[Finding]) -> bool:
        """Have the suspects of one finding measured again, and return whether any was.

        A certain fault that outlasts its attempts ends the run. A doubt gets one more attempt, and then stands.
        """
        for finding in sorted(findings, key=lambda finding: not finding.certain):
            message, most = self._sentence(finding.message), ATTEMPTS if finding.certain else 2
            suspects = [each for each in finding.suspects if each in self._readings]
            if left := [each for each in suspects if self._attempts[each] < most]:
                self._session.say(message)
                self._repeat(left, message)
                return True
            if finding.certain:
                raise MeasurementError(
                    f"{message}{f' That is after {ATTEMPTS} attempts.' * bool(suspects)} "
                    f"Check the standards and the cables, and that the kit is {self._kit.name}"
                )
        return False

    def _repeat(self, suspects: list[Connection], message: str) -> None:
        """The one that is still connected comes first, and is often the whole cure."""
        done = []
        # A line method's reflect must be the same on both ports, so mending one alone would do harm.
        paired = self._method in LINE_METHODS and all(len(each.ports) == 1 for each in suspects)
        for connection in sorted(suspects, key=lambda each: -self._saved[each][1]):
            self._measure(connection, again=True)
            done.append(self._words(connection))
            if not paired and not any(set(finding.suspects) & set(suspects) for finding in self._diagnose_fully()):
                break
        self._session.warn(f"{message} Measured again: {', '.join(done)}.")

    def _diagnose_fully(self) -> list[Finding]:
        if len(self._readings) < len(self._wanted):
            return self._diagnose()
        try:
            return self._diagnose(solve(self.standards()))
        except MeasurementError as error:
            return [Finding(tuple(self._wanted), str(error), True)]

    def _measure(self, connection: Connection, *, again: bool = False) -> None:
        """A resumed run keeps the standards that it had, with their ages."""
        session = self._session
        self._attempts[connection] += 1
        attempt = self._attempts[connection]
        suffix = f"_attempt{attempt}" * (attempt > 1)
        name, switch = f"cal_{connection.key}{suffix}", f"cal_switch_terms{suffix}"
        time_s, fault = session.once(name, lambda: self._sweep(connection, again, name, switch))
        self._readings[connection], self._saved[connection] = session.saved(name), (name, time_s)
        if connection in self._noise_on:
            self.repeats[connection] = f"{name}_repeats"
        if fault:
            self._mend([Finding((connection,), f"{self._words(connection)}: {fault}", True)])
        elif connection == self._switch_on:
            terms = session.saved(switch)
            self._switch_terms, self.switch_array = (terms[:, 0], terms[:, 1]), switch

    def _sweep(self, connection: Connection, again: bool, name: str, switch: str) -> tuple[float, str]:
        """Save a standard's readings. Return their time, and what was wrong with the switch terms."""
        session, vna, attempt = self._session, self._session.vna, self._attempts[connection]
        about = f", attempt {attempt}" * (attempt > 1)
        session.ask(self._step(connection, again))
        s = vna.measure().s
        if connection in self._noise_on:
            more = min(math.ceil(_NOISE_SAMPLES / len(s)), _MOST_REPEATS)
            sweeps = np.array([s, *(vna.measure().s for _ in range(more))])[..., 0]
            session.save(f"{name}_repeats", sweeps, "", ["cal_repeat", AXIS, "cal_receiver"], "Sweeps, for the noise")
        if len(connection.ports) == 1:
            s = s[:, connection.ports[0] - 1, connection.ports[0] - 1]
        session.save(name, s, "", [AXIS, *PORT_AXES][: s.ndim], f"Raw reading of {self._words(connection)}{about}")
        time_s = session.time_s
        if connection == self._switch_on:
            try:
                terms = np.stack(vna.measure_switch_terms(), axis=1)
            except MeasurementError as error:
                return time_s, str(error)
            session.save(switch, terms, "", [AXIS, "port_in"], f"Switch terms, with each port driving{about}")
        return time_s, ""

    def _step(self, connection: Connection, again: bool) -> Step:
        ports, kit = self._vna_ports(connection), self._kit
        if connection == ISOLATION:
            text = f"Connect a load to each of {port_words(ports)}."
            first, second = kit.load(1), kit.load(2)
            ends = [f"{first}.1", "termination-1.1" if second == first else f"{second}.1"]
        else:
            where = "to" if len(ports) == 1 else "between"
            text = f"Connect the {connection.standard} of kit {kit.name} {where} {port_words(ports)}."
            ends = [f"{connection.standard}.{end}" for end in (1, 2)]
        if again:
            text = f"Once more, checking its label and tightening it: {text[0].lower()}{text[1:]}"
        return Step(text, connect={f"vna.{port}": end for port, end in zip(ports, ends, strict=False)})

    def _vna_ports(self, connection: Connection) -> tuple[int, ...]:
        return tuple(self._session.vna.ports[port - 1] for port in connection.ports)

    def _words(self, connection: Connection) -> str:
        return f"the {connection.standard} on {port_words(self._vna_ports(connection))}"

    def _sentence(self, message: str) -> str:
        """A diagnosis counts ports within the calibration, which may not be as the VNA does."""
        ports = self._session.vna.ports
        others = [f"port {i} is the VNA's port {port}" for i, port in enumerate(ports, 1) if i != port]
        text = message[0].upper() + message[1:] + "." * (message[-1] not in ".?")
        return f"{text} Here {' and '.join(others)}." if others else text
