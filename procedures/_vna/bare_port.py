"""The step of a calibration that tells a short from an open: a reading with nothing connected."""

from labkit.analysis.calibration.bare_port import Likeness, bare_likeness, lopsided, swappable, vouches
from labkit.analysis.calibration.diagnosis import Finding
from labkit.analysis.calibration.kit import Kit
from labkit.analysis.calibration.methods import LINE_METHODS, Connection, ErrorTerms, Method, Standards
from labkit.analysis.calibration.terms import Complex
from labkit.bench import Step
from labkit.run import Session

from .calibration import AXIS, port_words


class BarePort:
    """`witness` is an earlier calibration whose own sign was checked."""

    def __init__(
        self, session: Session, method: Method, kit: Kit, wanted: list[Connection], witness: ErrorTerms | None, on: bool
    ) -> None:
        self._session, self._witness, self._on = session, witness, on
        self._ends = swappable(kit, wanted, method)
        self._reflects = [each for each in wanted if len(each.ports) == 1]
        self._raw: dict[int, Complex] = {}

    def measure_if_needed(self, standards: Standards | None = None) -> None:
        """Call it before the standards, and again with all of them: only then is a changed cable known."""
        if self._raw or not (self._on and self._ends):
            return
        if self._witness and (standards is None or self._vouched(standards)):
            return
        session = self._session
        ports = tuple(session.vna.ports[port - 1] for port in self._ends)
        text = f"Leave {port_words(ports)} with nothing connected where the standards go: keep cables and adapters on."

        def measure() -> None:
            session.ask(Step(text, connect={f"vna.{port}": None for port in ports}))
            s = session.vna.measure().s
            for port, real in zip(self._ends, ports, strict=True):
                about = f"Raw reading of port {real}, left bare"
                session.save(f"cal_bare_{port}", s[:, port - 1, port - 1], "", [AXIS], about)

        session.once("bare port", measure)
        self._raw = {port: session.saved(f"cal_bare_{port}") for port in self._ends}

    def findings(self, standards: Standards, terms: ErrorTerms | None) -> list[Finding]:
        """These are doubts, never certain: something may have been left on the port."""
        if terms and standards.method in LINE_METHODS and lopsided(terms, self._raw):
            message = "With nothing connected, the ports read 180° apart once corrected. Was the reflect a short on one"
            return [Finding(tuple(self._reflects), f"{message} and an open on the other?", False)]
        wrong = [port for port, like in self._likenesses(standards, terms).items() if like == "short"]
        if wrong and standards.method in LINE_METHODS:  # the two ports share one sign
            groups = [(tuple(wrong), tuple(self._reflects))]
        else:
            groups = [((port,), self._ends[port]) for port in wrong]
        found = []
        for ports, suspects in groups:
            names = " and ".join(dict.fromkeys(f"the {each.standard}" for each in suspects))
            question = f"Were {names} swapped?"
            if standards.method in LINE_METHODS:
                is_short = standards.kit.standard(suspects[0].standard).kind == "short"
                question = f"Was {'an open' if is_short else 'a short'} connected for {names}?"
            message = (
                f"With nothing connected, {port_words(ports)} read like a short once corrected. {question} "
                "If so, every corrected reflection has the wrong sign."
            )
            found.append(Finding(suspects, message, False))
        return found

    def unchecked(self, standards: Standards, terms: ErrorTerms) -> str:
        """Return why the sign of the reflections is not confirmed, or "" if it is."""
        likenesses = set(self._likenesses(standards, terms).values())
        if likenesses == {"open"} or (not self._raw and self._vouched(standards)):
            return ""
        if not self._ends:
            return "a bare waveguide port is no open" if standards.kit.cutoff else "the kit has no short and open"
        if not self._on:
            return "the bare-port step was switched off"
        if "short" in likenesses:
            return "the bare port read like a short"
        return "the bare port was no plain open, or the sweep is too high and narrow to tell"

    def _vouched(self, standards: Standards) -> bool:
        return self._witness is not None and vouches(self._witness, standards, self._reflects)

    def _likenesses(self, standards: Standards, terms: ErrorTerms | None) -> dict[int, Likeness]:
        return {port: bare_likeness(standards, terms, port, raw) for port, raw in self._raw.items()}
