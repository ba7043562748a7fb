"""Trying each instrument of a bench, with no RF, motion or zeroing, and leaving it as it was."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from importlib.metadata import version
from pathlib import Path

from labkit.bench.bench import Bench
from labkit.errors import InstrumentError, LabkitError
from labkit.instruments.survey import survey
from labkit.scpi import CommandError, transcript


@dataclass(frozen=True)
class Finding:
    """The outcome of one trial."""

    instrument: str
    trial: str
    works: bool
    text: str

    def __str__(self) -> str:
        line = f"{'ok    ' if self.works else 'FAILED'}  {self.trial:<12} {self.text}"
        return "".join(letter if letter.isprintable() or letter == "\n" else "?" for letter in line)


class Check:
    """The check of a bench that has connected nothing yet, with all that was found and said."""

    def __init__(self, bench: Bench) -> None:
        self.findings: list[Finding] = []
        self._bench = bench
        self._messages: list[tuple[float, str, str, str | bytes]] = []
        self._warnings: list[str] = []
        self._started_s = bench.clock.now()

    def run(self) -> Iterator[Finding]:
        """Try each instrument in turn, past any that fail, and then let go of them."""
        self._bench.listener = self
        try:
            for name in self._bench.setup.instruments:
                for finding in self._instrument(name):
                    self.findings.append(finding)
                    yield finding
        finally:
            self._bench.disconnect()  # making it safe would end the owner's sweep, or switch off their RF
            self._bench.listener = None

    def save(self, path: Path) -> Path:
        """Write the transcript, with the findings as its notes."""
        setup = self._bench.setup.model_dump(mode="json")["instruments"]
        notes = [f"labkit check, version {version('labkit')}{', SIMULATED' * self._bench.simulated}"]
        for finding in self.findings:  # an owner's addresses are of no use to others
            notes.append(f"{finding.instrument}: {finding}".replace(setup[finding.instrument]["resource"], "..."))
        return transcript.write(path, self._messages, instruments=setup, notes=notes)

    def exchange(self, instrument: str, direction: str, data: str | bytes) -> None:
        self._messages.append((self._bench.clock.now() - self._started_s, instrument, direction, data))

    def warn(self, text: str) -> None:
        self._warnings.append(text)

    def _instrument(self, name: str) -> Iterator[Finding]:
        def identify() -> str:
            instrument = self._bench.instrument(name)
            return f"{instrument.identity.text}, driven by {type(instrument).__name__}"

        finding, _ = self._try(name, "identity", identify)
        yield finding
        if not finding.works or (instrument := self._bench.instrument(name)).by_hand:
            return
        for trial, carry_out in survey(instrument):
            finding, failure = self._try(name, trial, carry_out)
            yield finding
            if isinstance(failure, InstrumentError) and not isinstance(failure, CommandError):
                alive, _ = self._try(name, "the rest", instrument.link.identify)
                if not alive.works:  # each further trial would wait out its timeout
                    yield Finding(name, "the rest", False, "not tried, since it no longer answers")
                    return

    def _try(self, name: str, trial: str, carry_out: Callable[[], str]) -> tuple[Finding, Exception | None]:
        self._warnings.clear()
        try:
            return Finding(name, trial, True, "; ".join([carry_out(), *self._warnings])), None
        except LabkitError as failure:
            return Finding(name, trial, False, str(failure)), failure
        except Exception as failure:  # a fault in one driver must not hide the other instruments
            return Finding(name, trial, False, f"its driver failed: {failure!r}"), failure
