"""What a procedure works with while it acquires: the instruments, the operator and the journal."""

import dataclasses
import hashlib
import json
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from labkit.archive.journal import Journal
from labkit.bench import Bench, Setup, Step
from labkit.bench.answers import Question, to_log
from labkit.bench.bench import Roles
from labkit.bench.operator import Reader
from labkit.errors import ArchiveError, InputError
from labkit.instruments import Instrument, Pulse, SourceSettings
from labkit.results import Array
from labkit.run.progress import ProgressBar

_T = TypeVar("_T")
_TRANSMITTER_ON = Step("Switch the transmitter on.", adjust={"transmitter.on": True})
_TRANSMITTER_OFF = Step("Switch the transmitter off.", adjust={"transmitter.on": False})


class Session(Roles):
    """One run's view of the bench.

    The first use of an instrument or the operator connects every instrument that the procedure needs, so a procedure
    reads its files before that, and a dead instrument is found before any work is done.
    """

    def __init__(
        self, bench: Bench, journal: Journal, needs: Sequence[str], progress: ProgressBar, setup: Setup | None = None
    ) -> None:
        self.setup = setup or bench.setup
        """The bench file, with the data of the tables and networks that it names."""
        self.clock = bench.clock
        self.folder = bench.folder
        self.simulated = bench.simulated
        self.world = _fingerprint(bench)
        """Equal for two runs on one simulated bench with one seed; empty on a real bench."""
        self.out = journal.path.parent
        """The folder that this run goes to."""
        self.begun = False
        """Whether the bench has been touched."""
        self._bench, self._journal, self._needs, self._progress = bench, journal, needs, progress
        self._origin = bench.clock.now()
        self._instruments: dict[str, dict[str, Any]] = {}
        self._settings: dict[str, object] = {}
        self._transmitter_may_be_on = False

    @property
    def time_s(self) -> float:
        """The bench's time since the run began."""
        return self.clock.now() - self._origin

    def instrument(self, name: str) -> Instrument[Any]:
        self._begin()
        return self._bench.instrument(name)

    def ask(self, step: Step) -> None:
        """Have the operator do something. RF goes off before anything is reconnected."""
        self._begin()
        if step.connect:
            self._bench.make_safe()
            if self._transmitter_may_be_on:
                self.device_off()
        self._journal.log(self.time_s, "operator", step.text)
        with self._progress.paused():
            self._bench.operator.ask(step)

    def read(self, question: Question) -> float | None:
        """Have the operator set something and read its scale. None means that it could not be found."""
        self._begin()
        operator = self._bench.operator
        if not isinstance(operator, Reader):
            raise InputError(f"this bench's operator has no method read(question), which this needs: {question.text}")
        self._journal.log(self.time_s, "operator", question.text)
        with self._progress.paused():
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
            self._transmitter_may_be_on = True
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

    def track(self, items: Collection[_T], label: str) -> Iterator[_T]:
        """Go through `items` under a progress bar."""
        for done, item in enumerate(items):
            self._progress.show(label, done, len(items))
            yield item
        self._progress.show(label, len(items), len(items))

    def save(self, name: str, values: ArrayLike, unit: str, dims: Sequence[str] = (), description: str = "") -> None:
        """Save a whole array, or one number. `dims` names its axes; an array named as its one axis is that axis."""
        self._note_settings()
        self._journal.save({name: Array(np.asarray(values), unit, tuple(dims), description)}, grows=False)

    def table(self, axis: str, /, **columns: str | tuple[str, ...]) -> Callable[..., None]:
        """Return a function that saves one more point along `axis`, given a value for every column.

        Each column is declared by its unit, or by its unit and the further axes of one point's array:
        `add = session.table("angle", angle="deg", trace=("dBm", "frequency"))`, then `add(angle=0.5, trace=levels)`.
        """
        layout = {name: (spec,) if isinstance(spec, str) else spec for name, spec in columns.items()}

        def add(**point: ArrayLike) -> None:
            if point.keys() != layout.keys():
                raise ValueError(f"a point along {axis!r} has {', '.join(layout)}, not {', '.join(point)}")
            self._note_settings()
            arrays = {
                name: Array(np.asarray(point[name]), unit, (axis, *dims)) for name, (unit, *dims) in layout.items()
            }
            self._journal.save(arrays, grows=True)

        return add

    def note(self, name: str, value: object) -> None:
        """Keep anything that JSON can hold; the analysis finds it in `run.meta["notes"]`."""
        self._journal.state({"notes": self._journal.facts()["notes"] | {name: value}})

    def say(self, text: str) -> None:
        """Tell the user something now, beside the progress bar. It is not archived."""
        self._progress.say(text)

    def warn(self, text: str) -> None:
        with suppress(ArchiveError):  # a full disk must not stop a driver half-way to RF off
            self._journal.log(self.time_s, "warning", text)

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
                if self._transmitter_may_be_on:
                    self._journal.log(self.time_s, "operator", _TRANSMITTER_OFF.text)
                self._note_settings()

    def _begin(self) -> None:
        if not self.begun:
            self.begun = True
            for name in self._needs:
                self._bench.instrument(name)
            self._note_settings()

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


def _fingerprint(bench: Bench) -> str:
    if not bench.simulated:
        return ""
    world = (bench.simulation.text, bench.simulation.world.noise) if bench.simulation else ()
    return hashlib.sha256(json.dumps([bench.setup.name, bench.seed, *world]).encode()).hexdigest()[:16]
