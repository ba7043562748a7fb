"""One fault at one SCPI exchange of a procedure's short run, judged by the simulator's truth and the run without it.

A trial is an acquisition with its journal in memory.
"""

import hashlib
import math
import random
import re
import sqlite3
import traceback
from contextlib import ExitStack, closing
from dataclasses import dataclass, field
from functools import cached_property, partial
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

from support.procedures import CASES, disagreements

import labkit
from labkit.archive.journal import SUFFIX, Journal
from labkit.archive.seal import seal
from labkit.errors import InstrumentError, LabkitError, MeasurementError, SafetyError
from labkit.run import runner
from labkit.run.procedure import find_procedure

FAULTS = {
    "late": ("late", {"delay": 600}),
    "drop": ("drop", {}),
    "error": ("error", {}),
    "slow": ("late", {"delay": 2}),  # within the timeout, so nothing fails
    "missing": ("missing", {}),
    "lost": ("drop", {"obeyed": False}),
    "refused": ("error", {"obeyed": False}),
    "dead": ("drop", {"obeyed": False, "lasting": True}),
    "cut": ("cut", {}),
}
IN_TURN = [name for name in FAULTS if name != "cut"]
NOISY = {"stability"}
"""Procedures that measure the noise itself. The others run without any."""
UNREPEATABLE = NOISY | {"pulse-spectrum"}
"""Those that a mere delay changes: a free-running sweep meets the pulses at another phase."""
_SEAL_EVERY = 25
_NUMBER = re.compile(r"[-+]?[\d.]+(?:E[-+]?\d+)?", re.IGNORECASE)
_create = Journal.create


@dataclass
class Trial:
    """A fault and what came of it. `outcome` is "same", "close", "error" or "wrong"; `problems` says what is wrong."""

    exchange: int = -1
    fault: str = ""
    instrument: str = ""
    message: str = ""
    struck: bool = False
    error: str = ""
    outcome: str = ""
    problems: list[str] = field(default_factory=list)

    def __str__(self):
        what = "; ".join(self.problems) or self.error or self.outcome
        return f"{self.exchange}:{self.fault} at {self.instrument} {self.message!r:.70}: {what}"


class Sweep:
    """Trials of one procedure, whose files go to `folder`."""

    def __init__(self, name, folder, *, case=None):
        self.name, self.folder = name, Path(folder)
        self.case = case or CASES[name]

    @cached_property
    def exchanges(self):
        """The clean run's messages: the instrument, the text, and whether a block answers it."""
        clean = _Acquisition(self, self.folder / "clean")
        trial = clean.run()
        if trial.error or trial.problems:
            raise AssertionError(f"{self.name} fails with no fault: {trial}")
        self._readings = _readings(self.folder / "clean")
        return clean.exchanges

    def every_exchange(self, turn=0):
        """Give every exchange one fault, so that a command that recurs meets each kind in turn; and cut every block."""
        met, faults = {}, []
        for number, (instrument, message, block) in enumerate(self.exchanges):
            command = instrument, _NUMBER.sub("", message)
            met[command] = met.get(command, len(met) + turn) + 1
            faults += [(number, fault) for fault in [IN_TURN[met[command] % len(IN_TURN)], *["cut"] * block]]
        return faults

    def sample(self, count, seed):
        """Draw from all the faults at all the exchanges."""
        pairs = [(n, fault) for n, (*_, block) in enumerate(self.exchanges) for fault in [*IN_TURN, *["cut"] * block]]
        return random.Random(f"{self.name} {seed}").sample(pairs, min(count, len(pairs)))

    def at(self, pattern, fault, nth=0):
        """Return the trial of a fault at the `nth` message that matches a regular expression."""
        found = [n for n, (name, text, _) in enumerate(self.exchanges) if re.search(pattern, f"{name} {text}")]
        return self.run([(found[nth], fault)])[0]

    def run(self, faults):
        """Try each pair of an exchange's number and a fault's name, and return the judged trials."""
        trials = []
        for number, pair in enumerate(sorted(faults), 1):
            stem = self.folder / f"trial{number}"
            trials.append(trial := _Acquisition(self, stem, fault=pair).run())
            try:
                self._judge(trial, stem, whole=number % _SEAL_EVERY == 0)
            except Exception as error:
                trial.problems.append(f"its run cannot be read: {error!r}")
            if trial.problems:
                trial.outcome = "wrong"
            for path in self.folder.glob(f"{stem.name}.*"):
                path.unlink()
        return trials

    @cached_property
    def _reference(self):
        run, failure = self._seal(self.folder / "clean", analyse=True)
        if failure:
            raise failure
        return run

    def _seal(self, stem, *, analyse):
        path = stem.with_suffix(SUFFIX)
        return seal(Journal.open(path), partial(runner.analyse_run, find_procedure(self.name)) if analyse else None)

    def _judge(self, trial, stem, *, whole):
        """Analyse only readings that differ from the clean run's; with `whole`, seal the run in any case."""
        if not self.exchanges or trial.problems:
            return
        same = _readings(stem) == self._readings
        trial.outcome = "error" if trial.error else "same"
        if not whole and (trial.error or same):
            return
        run, failure = self._seal(stem, analyse=not trial.error)
        if not run.transcript() and not trial.error:
            trial.problems.append("its transcript is empty")
        if trial.error:
            if (run.status, bool(run.error), run.results) != ("failed", True, {}):
                trial.problems.append(f"it failed, but its run is {run.status}, with the error {run.error!r}")
        elif failure:
            trial.outcome, trial.error = "error", str(failure)
            if not isinstance(failure, MeasurementError):
                trial.problems.append(f"its analysis raised {failure!r}")
        elif self.name in UNREPEATABLE:
            trial.outcome, trial.problems = "close", disagreements(run, self._reference)
        else:
            trial.outcome = "close" if _differences(run, self._reference, 1e-6) else "same"
            trial.problems = _differences(run, self._reference, 0.1)


class _Acquisition:
    """One run up to its sealing. It may meet one `fault`."""

    def __init__(self, sweep, stem, *, fault=None):
        self.sweep, self.stem, self.fault = sweep, stem, fault
        self.trial, self.injected, self.exchanges = Trial(), None, []
        self.bench = labkit.open_bench(sweep.case.bench, noise=sweep.name in NOISY)
        self.simulation = self.bench.simulation
        self.devices = {name: self.simulation.devices[where] for name, where in self.simulation.resources.items()}
        for name, device in self.devices.items():
            device.connect = partial(self._tapped, name, device.connect)

    def run(self):
        try:
            failure = self._acquire()
            self.trial.struck = bool(self.injected and self.injected.struck)
            self._judge_ending(failure)
        finally:
            self.bench.disconnect()
        return self.trial

    def _acquire(self):
        with ExitStack() as stack:
            stack.enter_context(patch.object(Journal, "create", _in_memory))
            stack.enter_context(patch.object(runner, "seal", self._write_journal))
            try:
                out = self.sweep.folder / "runs"  # apart from the sealed ones, whose calibration would be reused
                labkit.run_procedure(self.sweep.name, self.bench, out=out, **self.sweep.case.parameters)
            except Exception as failure:
                return failure
        return None

    def _write_journal(self, journal, *_, **__):
        with closing(sqlite3.connect(self.stem.with_suffix(SUFFIX))) as copy:
            copy.execute("PRAGMA synchronous = OFF")
            journal.flush()
            journal._db.backup(copy)
        journal.delete()
        return SimpleNamespace(path=self.stem), None

    def _tapped(self, name, connect, **options):
        connection = connect(**options)
        write = connection.write

        def tapped(data, **options):
            number, message = len(self.exchanges), data.decode("latin-1").strip()
            self.exchanges.append((name, message, False))
            if self.fault and self.fault[0] == number:
                kind, details = FAULTS[self.fault[1]]
                self.trial = Trial(*self.fault, name, message)
                self.injected = self.simulation.inject(name, kind, **details)
            write(data, **options)
            if connection.replies and connection.replies[-1].data.startswith(b"#"):
                self.exchanges[number] = name, message, True

        connection.write = tapped
        return connection

    def _judge_ending(self, failure):
        trial, problems = self.trial, self.trial.problems
        if failure:
            trial.error = str(failure) or repr(failure)
            if not isinstance(failure, LabkitError):
                problems.append(f"it raised {''.join(traceback.format_exception(failure)[-3:])}")
            elif not isinstance(failure, InstrumentError | MeasurementError | SafetyError):
                problems.append(f"it blames something else: {failure!r}")
            elif trial.instrument not in trial.error:
                problems.append(f"its error does not name the instrument: {failure!r}")
        dead = trial.instrument if trial.fault == "dead" else None
        if isinstance(failure, SafetyError) and not dead:
            problems.append(f"it raised a false alarm: {failure!r}")
        now_s, world = self.simulation.clock.now(), self.simulation.world
        told = {name for name, message, _ in self.exchanges if not _only_asks(message)}
        for name, device in self.devices.items():
            # An instrument that was told nothing is as its last user left it.
            unsafe = name in told and device.rf_on
            unsafe |= name in world.axes and world.turning(now_s, now_s + 5, name)
            if unsafe and not (name == dead and isinstance(failure, SafetyError)):
                problems.append(f"{name} is left {'turning' if name in world.axes else 'with RF on'} ({trial.error})")


def _in_memory(*arguments, **options):
    """Start a journal that does not wait for the disk."""
    journal, memory = _create(*arguments, **options), sqlite3.connect(":memory:", check_same_thread=False)
    with closing(journal._db) as on_disk:
        on_disk.backup(memory)
    journal._db = memory
    return journal


def _only_asks(message):
    return all("?" in command for command in message.split(";"))


def _readings(stem):
    """Digest all that an analysis reads of a journal, but for the warnings."""
    if not stem.with_suffix(SUFFIX).exists():
        raise FileNotFoundError("it left no run")
    with closing(Journal.open(stem.with_suffix(SUFFIX))) as journal:
        facts = journal.facts()
        digest = hashlib.sha256(repr([_timeless(facts["notes"]), facts["instruments"], journal.variables]).encode())
        for name in journal.variables:
            for records in journal.records(name):
                digest.update(records.tobytes())
    return digest.digest()


def _timeless(note):
    """Leave out when a calibration was made, and keep its age to the second."""
    if isinstance(note, list):
        return [_timeless(each) for each in note]
    if not isinstance(note, dict):
        return note
    kept = {key: value for key, value in note.items() if key not in ("started", "clock_s")}
    return {key: round(value) if key == "age_s" and value else _timeless(value) for key, value in kept.items()}


def _differences(run, reference, share):
    """Name the results that are off by more than a share of their U95, or, without one, of 1 % (1 dB, 1°)."""
    found = [f"{name} is in only one of the runs" for name in run.results.keys() ^ reference.results.keys()]
    for name in run.results.keys() & reference.results.keys():
        result, expected = run.results[name], reference.results[name]
        if result.value is None or expected.value is None:
            off = result.value != expected.value
        else:
            scale = expected.U95 or (1.0 if expected.unit.startswith(("dB", "deg")) else abs(expected.value) / 100)
            off = not math.isclose(result.value, expected.value, rel_tol=1e-13, abs_tol=share * scale)
        if off:
            found.append(f"{name} is {result.value} ({result}), not {expected.value} ({expected})")
    return found + [f"its verdict is {run.verdict}"] * (run.verdict != reference.verdict)
