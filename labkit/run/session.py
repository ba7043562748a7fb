"""What a procedure works with while it acquires: the instruments, the operator and the journal."""

import dataclasses
import hashlib
import json
import sys
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext, suppress
from itertools import islice
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labkit.archive.journal import Journal
from labkit.bench import Bench, Setup, Step
from labkit.bench.answers import Question, to_log
from labkit.bench.bench import Roles
from labkit.bench.operator import Reader
from labkit.errors import ArchiveError, InputError
from labkit.instruments import Instrument, Pulse, SourceSettings
from labkit.results import Array
from labkit.run.gap import Gap
from labkit.run.loops import stands_alone
from labkit.run.points import Points, Stretch, holding, plain
from labkit.run.progress import ProgressBar, ProgressRecord

_T = TypeVar("_T")
_TRANSMITTER_ON = Step("Switch the transmitter on.", adjust={"transmitter.on": True})
_TRANSMITTER_OFF = Step("Switch the transmitter off.", adjust={"transmitter.on": False})


class Session(Roles):
    """One run's view of the bench.

    The first use of an instrument or the operator connects every instrument that the procedure needs, so a procedure
    reads its files before that, and a dead instrument is found before any work is done.
    """

    def __init__(
        self,
        bench: Bench,
        journal: Journal,
        needs: Sequence[str],
        progress: ProgressBar,
        setup: Setup | None = None,
        gap: Gap | None = None,
    ) -> None:
        self.setup = setup or bench.setup
        """The bench file, with the data of the tables and networks that it names."""
        self.clock = bench.clock
        self.folder = bench.folder
        self.simulated = bench.simulated
        self.world = fingerprint(bench)
        """Equal for two runs on one simulated bench with one seed; empty on a real bench."""
        self.out = journal.path.parent
        """The folder that this run goes to."""
        self.begun = False
        """Whether the bench has been touched."""
        self.asked = False
        """Whether the operator has been asked to do anything."""
        self._bench, self._journal, self._needs, self._progress = bench, journal, needs, progress
        self.gap = gap
        """Where the run was stopped and resumed; None in its first sitting."""
        self.accepted = False
        """Whether a resumed run has found its instruments to be the same."""
        self.rehearsal = bench.rehearsal
        """What a dry run has found; None in any other."""
        self._origin = bench.clock.now() - (gap.end_s if gap else 0.0)
        self._points = Points(journal, lambda: self.time_s, gap.earlier if gap else None)
        self._record = ProgressRecord(journal, lambda: self.time_s)
        self._steps: list[Step] = gap.steps if gap else []
        self._instruments: dict[str, dict[str, Any]] = {}
        self._settings: dict[str, object] = {}
        self._transmitter_may_be_on = _TRANSMITTER_ON in self._steps

    @property
    def time_s(self) -> float:
        """The bench's time since the run began, gaps included."""
        return self.clock.now() - self._origin

    def instrument(self, name: str) -> Instrument[Any]:
        self._begin()
        return self._bench.instrument(name)

    def ask(self, step: Step) -> None:
        """Have the operator do something. RF goes off before anything is reconnected."""
        self._begin()
        self.asked = True
        self._bench.levels.before(step)
        with self._bench.hands_on(step) as told:
            if step.reconnects and self._transmitter_may_be_on:
                self.device_off()
            self._transmitter_may_be_on |= step == _TRANSMITTER_ON
            self._steps = holding([*self._steps, step])
            self._journal.jot({"steps": plain(self._steps)})
            if stretch := self._points.open:
                stretch.steps = plain(holding([*(Step(**each) for each in stretch.steps), step]))
            with self._waiting(told.text):
                self._bench.operator.ask(told)
        self._name_spare(step)

    def read(self, question: Question) -> float | None:
        """Have the operator set something and read its scale. None means that it could not be found."""
        self._begin()
        operator = self._bench.operator
        if not isinstance(operator, Reader):
            raise InputError(f"this bench's operator has no method read(question), which this needs: {question.text}")
        with self._waiting(question.text):
            answer = operator.read(question)
        answer = None if answer is None else float(answer)
        self._journal.log(self.time_s, "operator", to_log(answer, question.unit))
        if answer is not None and not question.limits[0] <= answer <= question.limits[1]:
            raise InputError(f"the operator's reading, {answer:g} {question.unit}, is off the scale: {question.text}")
        return answer

    def device_off(self) -> None:
        """See that the device sends no RF, as for zeroing a meter."""
        if self.setup.device.switched_by == "source":
            self.source.make_safe()
        else:
            self._transmitter_may_be_on = True
            self.ask(_TRANSMITTER_OFF)
            self._transmitter_may_be_on = False

    @contextmanager
    def device_on(self, frequency_hz: float | None) -> Iterator[None]:
        """Have the device send RF during a block: by the source at this frequency, or by the operator."""
        device = self.setup.device
        if device.switched_by == "operator":
            self._begin()
            self._bench.levels.check_transmitter()
            self.ask(_TRANSMITTER_ON)
            yield
            return  # `finish` has it switched off, without keeping the run waiting for an answer
        if frequency_hz is None:
            raise InputError("the source needs a frequency: state device.frequency in the bench file")
        pulse = None
        if device.pulsed and device.pulse_width and device.pulse_period:
            pulse = Pulse(device.pulse_width, device.pulse_period)
        self.source.configure(SourceSettings(frequency_hz, device.drive, pulse))
        with self.source.rf_on():
            yield

    def track(self, items: Collection[_T], label: str, *, keep: bool | None = None) -> Iterator[_T]:
        """Go through `items` under a progress bar. A resumed run leaves out the passes that were finished.

        That is right only if no pass depends on an earlier one, which is judged from the loop's source. `keep=False`
        has every pass measured again, and `keep=True` vouches for a loop that is judged too harshly.
        """
        if self._points.open:  # the outer pass is the point
            keep = False
        return self._track(items, label, stands_alone(sys._getframe(1)) if keep is None else keep)

    def once(self, label: str, measure: Callable[[], _T]) -> _T:
        """Call `measure`, and return its value, which JSON must hold. A resumed run keeps that and what it saved.

        The operator's steps within it are then not asked for again, so nothing later may rely on them.
        """
        if self._points.open:
            return measure()
        with self._stretch(label, None) as stretch:
            if not stretch.done:
                self._points.passed(measure())
            return cast(_T, stretch.value)

    def saved(self, name: str) -> NDArray[Any]:
        """Return what has been saved under this name, or taken over; an empty array if nothing has."""
        if name not in self._journal.variables:
            return np.empty(0)
        records = np.concatenate(list(self._journal.records(name)))
        return records if self._journal.variables[name].grows else np.asarray(records[0])

    def measure_again(self, why: str) -> None:
        """In a resumed run, take nothing more over from before the gap. `why` ends the sentence of a warning."""
        if self._points.earlier:
            self._alert(f"What was measured before the gap is measured again: {why}.")
        self._points.earlier = None

    def save(self, name: str, values: ArrayLike, unit: str, dims: Sequence[str] = (), description: str = "") -> None:
        """Save a whole array, or one number. `dims` names its axes; an array named as its one axis is that axis."""
        self._put({name: Array(np.asarray(values), unit, tuple(dims), description)}, grows=False)

    def table(self, axis: str, /, **columns: str | tuple[str, ...]) -> Callable[..., None]:
        """Return a function that saves one more point along `axis`, given a value for every column.

        Each column is declared by its unit, or by its unit and the further axes of one point's array:
        `add = session.table("angle", angle="deg", trace=("dBm", "frequency"))`, then `add(angle=0.5, trace=levels)`.
        """
        layout = {name: (spec,) if isinstance(spec, str) else spec for name, spec in columns.items()}

        def add(**point: ArrayLike) -> None:
            if point.keys() != layout.keys():
                raise ValueError(f"a point along {axis!r} has {', '.join(layout)}, not {', '.join(point)}")
            arrays = {
                name: Array(np.asarray(point[name]), unit, (axis, *dims)) for name, (unit, *dims) in layout.items()
            }
            self._put(arrays, grows=True)

        return add

    def log(self, axis: str, /, **columns: str | tuple[str, ...]) -> Callable[..., None]:
        """As `table`, for readings that each sitting of a resumed run adds to, such as checks of a zero."""
        layout = {name: (spec,) if isinstance(spec, str) else spec for name, spec in columns.items()}
        if self.gap:
            self._begin()
        self._points.continue_log({name: (unit, (axis, *dims)) for name, (unit, *dims) in layout.items()})
        return self.table(axis, **columns)

    def note(self, name: str, value: object) -> None:
        """Keep anything that JSON can hold; the analysis finds it in `run.meta["notes"]`."""
        self._journal.state({"notes": self._journal.facts()["notes"] | {name: value}})
        if self._points.open:
            self._points.open.notes[name] = value

    def say(self, text: str) -> None:
        """Tell the user something now, beside the progress bar. It is not archived."""
        self._progress.say(text)

    def warn(self, text: str) -> None:
        with suppress(ArchiveError):  # a full disk must not stop a driver half-way to RF off
            self._journal.log(self.time_s, "warning", text)
        if (stretch := self._points.open) and text not in stretch.warnings:
            stretch.warnings.append(text)

    def exchange(self, instrument: str, direction: str, data: str | bytes) -> None:
        self._journal.exchange(self.time_s, instrument, direction, data)

    def finish(self) -> None:
        """For the runner: leave the bench safe."""
        try:
            if self.begun:
                self._bench.make_safe()
        finally:
            with suppress(OSError):  # the terminal may be gone
                self._progress.close()
                if self._transmitter_may_be_on:
                    self._bench.operator.tell(_TRANSMITTER_OFF)
            with suppress(ArchiveError):
                if self.gap and self._points.kept:
                    self.warn(self.gap.warning)
                if self._transmitter_may_be_on:
                    self._journal.log(self.time_s, "operator", _TRANSMITTER_OFF.text)
                self._note_settings()

    def _begin(self) -> None:
        if not self.begun:
            self.begun = True
            for name in self._needs:
                self._bench.instrument(name)
            self._note_settings()
            if self.gap:
                self._take_over(self.gap)

    def _name_spare(self, step: Step) -> None:
        """Where a simulated bench offers a spare part as the device, the name of its own device does not apply."""
        simulation, stated = self._bench.simulation, self.setup.device
        if not simulation or self._bench.dry_run or not stated.name:
            return
        for port, other in step.connect.items():
            spare = other.removeprefix("dut:") if other and other.startswith("dut:") else None
            if spare and simulation.world.mate(port) == spare and self._journal.facts()["device"] == stated.name:
                self._journal.state({"device": f"Spare {spare.partition('.')[0].replace('-', ' ')}"})

    def _take_over(self, gap: Gap) -> None:
        """A kill leaves the bench as it stood, and `acquire` expects it as it was at first."""
        try:
            gap.check_instruments(self._instruments)
        finally:
            self._bench.make_safe()
        self.accepted = True
        if step := gap.put_back():
            self.ask(step)
            self._steps = [each for each in self._steps if each in (_TRANSMITTER_ON, _TRANSMITTER_OFF)]
            self._journal.state({"steps": plain(self._steps)})

    def _track(self, items: Collection[_T], label: str, keep: bool) -> Iterator[_T]:
        with self._record.loop() as report, self._stretch(label, items) if keep else nullcontext() as stretch:
            first = stretch.done if stretch else 0
            for step in list(stretch.steps) if stretch else ():
                self.ask(Step(**step))
            if first:
                self.say(f"{label}: {first} of {len(items)} are kept from before the gap.")
            for done, item in enumerate(islice(items, first, None), first):
                self._progress.show(label, done, len(items))
                report(label, done, len(items))
                yield item
                if stretch:
                    self._points.passed()
            self._progress.show(label, len(items), len(items))
            report(label, len(items), len(items))

    @contextmanager
    def _stretch(self, label: str, items: Collection[Any] | None) -> Iterator[Stretch]:
        if self.gap:
            self._begin()  # nothing is taken over on other instruments
        stretch = self._points.begin(label, items)
        try:
            for name, value in list(stretch.notes.items()):
                self.note(name, value)
            for text in list(stretch.warnings):
                self.warn(text)
            yield stretch
        finally:
            self._points.end()

    def _put(self, arrays: Mapping[str, Array], *, grows: bool) -> None:
        self._note_settings()
        if not self._points.open and (name := self._points.differing(arrays, grows=grows)):
            if self._points.usable:
                self.measure_again(f"it depends on {name!r}, which has been read afresh")
            self._points.earlier = None
        self._points.save(arrays, grows=grows)

    @contextmanager
    def _waiting(self, text: str) -> Iterator[None]:
        self._journal.jot({"waiting": text})
        self._journal.log(self.time_s, "operator", text)
        with self._progress.paused():
            yield
        self._journal.state({"waiting": None}, durable=False)

    def _alert(self, text: str) -> None:
        self.say(text)
        self.warn(text)

    def _note_settings(self) -> None:
        """Archive each instrument's identity, and its settings as read back whenever they have changed."""
        needed = [self._bench.connected[name] for name in self._needs if name in self._bench.connected]
        for instrument in [*needed, *(other for each in needed for other in each.companions.values())]:
            name = instrument.name
            if name in self._settings and self._settings[name] == instrument.settings:
                continue
            self._settings[name] = instrument.settings
            settings = dataclasses.asdict(instrument.settings) if instrument.settings else None
            self._instruments[name] = {
                "role": instrument.role,
                "resource": self.setup.instruments[name].resource,
                "driver": type(instrument).__name__,
                "identity": dataclasses.asdict(instrument.identity),
                "settings": settings,
            }
            self._journal.state({"instruments": self._instruments})
            if settings:
                self._journal.log(self.time_s, "settings", json.dumps({name: settings}, default=str))


def fingerprint(bench: Bench) -> str:
    """Tell one simulated bench and seed from another."""
    if not bench.simulated:
        return ""
    world = (bench.simulation.text, bench.simulation.world.noise) if bench.simulation else ()
    return hashlib.sha256(json.dumps([bench.setup.name, bench.seed, *world]).encode()).hexdigest()[:16]
