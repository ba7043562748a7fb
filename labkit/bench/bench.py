"""A bench: its description, its clock and operator, and its instruments once they are opened."""

import os
import re
import threading
import warnings
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, ExitStack, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, Self, cast, runtime_checkable

import pyvisa

from labkit.bench import stopping
from labkit.bench.control import Control
from labkit.bench.drivers import Drivers
from labkit.bench.interrupts import Unwinding
from labkit.bench.levels import Levels
from labkit.bench.locks import InUse, Locks, address_key, identity_key
from labkit.bench.operator import ConsoleOperator, Operator, SimulatedOperator, Step
from labkit.bench.replay import AbsentOperator, load_replay
from labkit.bench.setup import Setup
from labkit.clock import Clock, RealClock
from labkit.errors import InputError, InstrumentError, choices
from labkit.formats import is_file, read_text, read_toml
from labkit.instruments import (
    Counter,
    Emitter,
    Instrument,
    Positioner,
    PowerMeter,
    Scope,
    Source,
    SpectrumAnalyzer,
    Supply,
    Vna,
    Voltmeter,
    connect,
)
from labkit.instruments.connect import NoPort
from labkit.schema import validate
from labkit.scpi import Link, open_link
from labkit.scpi.replay import Replay

if TYPE_CHECKING:
    from labkit.bench.dry_run import Rehearsal
    from labkit.bench.dry_run_forecast import Forecast
    from labkit.sim import Simulation

_SIMULATED_SERIAL = re.compile(r"-SIM\b")
_BY_HAND = "manual"


class Listener(Protocol):
    """Whoever records what the instruments say and do: during a run, its session."""

    def exchange(self, instrument: str, direction: str, data: str | bytes) -> None: ...

    def warn(self, text: str) -> None: ...


@runtime_checkable
class _Asker(Protocol):
    """A listener that logs the operator's steps, and so must be the one to ask for them."""

    def ask(self, step: Step) -> None: ...


class Roles:
    """A bench's instruments as typed attributes."""

    def instrument(self, name: str) -> Instrument[Any]:
        raise NotImplementedError

    @property
    def vna(self) -> Vna:
        return cast(Vna, self.instrument("vna"))

    @property
    def analyzer(self) -> SpectrumAnalyzer:
        return cast(SpectrumAnalyzer, self.instrument("analyzer"))

    @property
    def counter(self) -> Counter:
        return cast(Counter, self.instrument("counter"))

    @property
    def power_meter(self) -> PowerMeter:
        return cast(PowerMeter, self.instrument("power-meter"))

    @property
    def source(self) -> Source:
        return cast(Source, self.instrument("source"))

    @property
    def scope(self) -> Scope:
        return cast(Scope, self.instrument("scope"))

    @property
    def positioner(self) -> Positioner:
        return cast(Positioner, self.instrument("positioner"))

    @property
    def voltmeter(self) -> Voltmeter:
        return cast(Voltmeter, self.instrument("voltmeter"))

    @property
    def supply(self) -> Supply:
        return cast(Supply, self.instrument("supply"))


class Bench(Roles):
    """Made by `open_bench`. Each instrument is connected when first used; leaving a `with` block makes all safe."""

    def __init__(
        self,
        setup: Setup,
        *,
        label: str,
        text: str,
        folder: Path,
        simulation: "Simulation | None",
        seed: int,
        replay: Replay | None = None,
        rehearsal: "Rehearsal | None" = None,
    ) -> None:
        self.setup = setup
        self.label = label
        """How the user named it: a path, or "sim:NAME"."""
        self.text = text
        self.folder = folder
        """Where the paths in its file start from."""
        self.simulation = simulation
        self.rehearsal = rehearsal
        self.dry_run = rehearsal is not None
        self._control = Control(setup.control) if setup.control and not (simulation or replay) else None
        self._replay = replay
        hands = simulation or self._control
        self.simulated = hands is not None or replay is not None or setup.visa.endswith("@sim")
        self.seed = self._control.seed if self._control else seed if simulation else None
        self.clock: Clock = hands.clock if hands else replay or RealClock()
        self.operator: Operator = rehearsal or (
            SimulatedOperator(hands) if hands else AbsentOperator(replay) if replay else ConsoleOperator()
        )
        self._listener: Listener | None = None
        self._listening = threading.Lock()
        self._locks = None if simulation or replay or setup.visa.endswith("@sim") else Locks(label)
        self._signals = ExitStack()
        self.connected: dict[str, Instrument[Any]] = {}
        self._met_by: dict[str, Listener | None] = {}
        self._drivers = Drivers(folder)
        self.levels = Levels(self, self._drivers, self._warn)
        self._manager: pyvisa.ResourceManager | None = None
        self._check_drivers()

    @property
    def listener(self) -> Listener | None:
        """Whoever records the bench. A run has it to itself."""
        return self._listener

    @listener.setter
    def listener(self, listener: Listener | None) -> None:
        with self._listening:
            if listener is not None and isinstance(self._listener, _Asker):
                raise InUse(f"{self.label} is in use by another run of this program. Wait for that to end.")
            self._listener = listener

    def __enter__(self) -> Self:
        self._signals.enter_context(Unwinding())
        return self

    def __exit__(self, kind: object, *_: object) -> None:
        with self._signals:
            self.close()
        if self._replay and kind is None:
            self._replay.check_finished()

    def require(self, names: Iterable[str], user: str = "this") -> None:
        """Refuse, by name, any instrument that the bench lacks."""
        if missing := [name for name in names if name not in self.setup.instruments]:
            tables = " and ".join(f"[instruments.{name}]" for name in missing)
            raise InputError(
                f"{user} needs a {' and a '.join(missing)}, but {self.label} has only: "
                f"{', '.join(self.setup.instruments) or 'nothing'}. Add {tables} to the bench, or choose another."
            )

    def begin_run(self, procedure: str, needs: Iterable[str], parameters: Mapping[str, Any]) -> None:
        """For the runner: in a dry run, have the stand-ins wired for this procedure."""
        if self.rehearsal:
            self.rehearsal.begin(procedure, list(needs), parameters)

    def forecast(self) -> "Forecast":
        """Return what the real bench would do in all the dry runs so far."""
        if not self.rehearsal:
            raise InputError("only a dry run has a forecast: use open_bench(..., dry_run=True)")
        return self.rehearsal.forecast({name: (at.average_w, at.peak_w) for name, at in self.levels.greatest.items()})

    def instrument(self, name: str) -> Instrument[Any]:
        """Return the instrument of this name in the bench file."""
        if name not in self.connected:
            self.require([name])
            with self._locks.undone_on_failure() if self._locks else nullcontext():
                self.connected[name] = self._connect(name)
            self._met_by[name] = self.listener
        elif self.listener and self._met_by.get(name) is not self.listener:
            self._met_by[name] = self.listener
            for option in self.setup.instruments[name].options.values():
                if isinstance(option, str) and option in self.connected:  # an instrument that this one works with
                    self.instrument(option)
            self.connected[name].meet_again()
        return self.connected[name]

    def make_safe(self) -> None:
        """Turn RF off and stop motion on every connected instrument, even if some fail, and despite Ctrl-C."""
        stopping.make_safe(self.connected, self._warn)

    def ask(self, step: Step | str) -> None:
        """Have the operator do something, with RF off unless the step says otherwise."""
        step = Step(step) if isinstance(step, str) else step
        self.levels.before(step)
        with self.hands_on(step) as told:
            self.operator.ask(told)

    def hands_on(self, step: Step) -> AbstractContextManager[Step]:
        """For a step that reconnects, have every source and VNA of the bench file off during a block.

        It gives the step to ask for, which names any that could not be reached. RF that was on inside `rf_on` comes
        back afterwards.
        """
        return stopping.hands_on(self, step)

    def close(self) -> None:
        """Make the bench safe and let go of its instruments."""
        try:
            self.make_safe()
        finally:
            self.disconnect()

    def disconnect(self) -> None:
        """Let go of the instruments as they are."""
        while self.connected:
            with suppress(Exception):
                self.connected.popitem()[1].link.close()
        if self._locks:
            self._locks.release()
        # A real back end's manager is shared with the rest of the user's program, so it stays open.
        if self.simulation and self._manager:
            self._manager.close()
        self._manager = None

    def _check_drivers(self) -> None:
        for name, entry in self.setup.instruments.items():
            if entry.driver is None:
                if entry.resource == _BY_HAND:
                    raise InputError(f'{self.label}: instruments.{name} is worked by hand: add driver = "manual"')
                continue
            try:
                kind = self._drivers.find(entry.driver)
            except InputError as error:
                raise InputError(f"{self.label}: instruments.{name}.driver: {error}") from error
            if kind.role != self.setup.role_of(name):
                raise InputError(f"{self.label}: instruments.{name}.driver: {entry.driver!r} drives a {kind.role}")
            if kind.by_hand != (entry.resource == _BY_HAND):
                due = repr(_BY_HAND) if kind.by_hand else "an address"
                raise InputError(f"{self.label}: instruments.{name}.resource must be {due} for {entry.driver!r}")
            self._companions(name, kind)

    def _companions(self, name: str, kind: type[Instrument[Any]]) -> dict[str, str]:
        """Return the name that each option in a driver's `uses` gives, if the bench has a fit instrument of it."""
        if not kind.uses:
            return {}
        entries, where = self.setup.instruments, f"{self.label}: instruments.{name}.options"
        options = validate(kind.options_schema, entries[name].options, where)
        names = {option: getattr(options, option) for option in kind.uses}
        for option, other in names.items():
            role = kind.uses[option]
            fit = [each for each in entries if each != name and self.setup.role_of(each) == role]
            if other not in fit:
                raise InputError(f"{where}.{option}: the bench has no {role} named {other!r}. {choices(other, fit)}")
            if entries[other].resource.lower() == entries[name].resource.lower():
                raise InputError(f"{where}.{option}: {other} must be a second instrument, but has the same resource")
        return names

    def _connect(self, name: str) -> Instrument[Any]:
        entry = self.setup.instruments[name]
        link = self._open_link(name)
        try:
            instrument = connect(
                link, self.setup.role_of(name), self._drivers.usable(), entry.driver, self._warn, entry.options
            )
            self._check_reality(instrument)
            if self._locks and (unit := identity_key(instrument.identity)):
                self._locks.take(f"{unit} {self.setup.control or ''}", name)  # served benches share serial numbers
            for option, other in self._companions(name, type(instrument)).items():
                instrument.companions[option] = self.instrument(other)
        except BaseException:
            link.close()
            raise
        instrument.ask = self._ask
        if self.rehearsal:
            self.rehearsal.meet(instrument)
        if isinstance(instrument, Emitter):
            instrument.ceiling_dbm = self.setup.limits.source_power
            instrument.guard = self.levels.check
        if isinstance(instrument, Supply) and name == "supply" and self.setup.repeller:
            instrument.limits_v = self.setup.repeller.supply_limits_v
        if isinstance(instrument, Positioner):
            # One that no axis names keeps to the turntable's travel, rather than to none.
            instrument.limits_deg = (self.setup.range.axis_of(name) or self.setup.range).travel
        return instrument

    def _open_link(self, name: str) -> Link:
        entry, record = self.setup.instruments[name], partial(self._record, name)
        if entry.resource == _BY_HAND:
            return Link(NoPort(), name=name, clock=self.clock, resource_name=_BY_HAND)
        if self._replay:
            port, source = self._replay.port(name), self._replay.source
            return Link(port, name=name, clock=self.clock, timeout_s=entry.timeout, record=record, resource_name=source)
        if self._locks:
            self._locks.take(address_key(entry.resource), name)
        kind = self._drivers.find(entry.driver) if entry.driver else Instrument
        return open_link(
            self._resource_manager(),
            self.rehearsal.resource(name) if self.rehearsal else entry.resource,
            name=name,
            clock=self.clock,
            timeout_s=entry.timeout,
            record=record,
            serial=entry.serial.over(kind.link_settings.serial),
        )

    def _check_reality(self, instrument: Instrument[Any]) -> None:
        """Simulated data must never pass for measured, nor a real bench go without its operator."""
        if instrument.by_hand:
            return
        marked = _SIMULATED_SERIAL.search(instrument.identity.text)
        found = f"{instrument.name} ({instrument.identity.text!r:.120})"
        if marked and not self.simulated:
            raise InputError(
                f"{found} is simulated, but {self.label} describes a real bench. "
                "Add the line `control = ...` that `labkit serve` prints, or use the bench file that it writes."
            )
        if self._control and not marked:
            raise InputError(f"{found} is not simulated, but {self.label} has `control`. Remove that line.")

    def _resource_manager(self) -> pyvisa.ResourceManager:
        if self._manager is None and self.simulation:
            self._manager = self.simulation.resource_manager()
        if self._manager is None:
            try:
                self._manager = pyvisa.ResourceManager(self.setup.visa)
            except (OSError, ValueError) as error:
                raise InstrumentError(f"{self.label}: cannot load the VISA {self.setup.visa!r}: {error}") from error
        return self._manager

    def _record(self, name: str, direction: str, data: str | bytes) -> None:
        if self.listener:
            self.listener.exchange(name, direction, data)

    def _ask(self, text: str, adjust: Mapping[str, object]) -> None:
        asker = self.listener if isinstance(self.listener, _Asker) else self.operator
        asker.ask(Step(text, adjust=adjust))

    def _warn(self, text: str) -> None:
        if self.listener:
            self.listener.warn(text)
        else:
            warnings.warn(text, stacklevel=2)


def open_bench(
    bench: str | os.PathLike[str],
    *,
    seed: int = 0,
    noise: bool = True,
    operator: Operator | None = None,
    replay: str | os.PathLike[str] | None = None,
    dry_run: bool = False,
) -> Bench:
    """Check a bench's description and return the bench, without touching an instrument.

    `bench` is a TOML bench file, "sim:NAME" or "sim:FILE.yaml". `seed` and `noise` act on a simulated bench only.
    `operator` replaces the prompts at the terminal, for example by a switch matrix or a window. `replay` is a run
    file or a transcript that answers in place of the instruments; "replay:FILE" takes the bench from that file too.
    With `dry_run` the simulator answers for the instruments and for any `operator`; see `Bench.forecast`.
    """
    label = os.fspath(bench)
    if not 0 <= seed < 2**63:
        raise InputError(f"the seed must be a whole number from 0 to 2**63 - 1, not {seed}")
    if dry_run and (replay or label.startswith("replay:")):
        raise InputError("a replay cannot be a dry run as well: give the bench file")
    simulation, recording = None, None if replay is None else load_replay(Path(replay))[0]
    if label.startswith("replay:"):
        if recording:
            raise InputError(f"{label} is a replay already: leave out `replay`, or give a bench file")
        path = Path(label.removeprefix("replay:"))
        recording, stated, text = load_replay(path)
        setup, folder = validate(Setup, stated, label), path.parent
    elif label.startswith("sim:"):
        if label.lower().endswith(".toml"):
            raise InputError(
                f"{label}: sim: takes a built-in bench or a YAML file. To try a bench file without hardware, "
                f"write --bench {label.removeprefix('sim:')} --dry-run"
            )
        simulation = _simulate(label.removeprefix("sim:"), seed, noise)
        setup, text, folder = validate(Setup, simulation.setup, label), simulation.text, simulation.folder
    else:
        path = Path(label)
        if path.suffix.lower() in (".yaml", ".yml") or not (path.suffix or path.exists()):
            raise InputError(f"{label} is not a TOML bench file. For a simulated bench, write sim:{label}")
        setup, text, folder = validate(Setup, read_toml(path), label), read_text(path), path.parent
        if setup.visa.endswith("@labkit"):
            world = setup.visa.removesuffix("@labkit")
            simulation = _simulate(str(folder / world) if is_file(folder / world) else world, seed, noise)
    rehearsal = None
    if dry_run:
        from labkit.bench.dry_run import Rehearsal

        rehearsal = Rehearsal(setup, folder, simulation, seed=seed, noise=noise)
        simulation = rehearsal.simulation
    opened = Bench(
        setup,
        label=label,
        text=text,
        folder=folder,
        simulation=None if recording else simulation,
        seed=seed,
        replay=recording,
        rehearsal=rehearsal,
    )
    if operator and not dry_run:
        opened.operator = operator
    return opened


def _simulate(name: str, seed: int, noise: bool) -> "Simulation":
    from labkit.sim import Simulation

    return Simulation.load(name, seed=seed, noise=noise)
