"""A rehearsal: the simulator answers for a real bench, and an account is kept of what the runs would do."""

from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from labkit.bench.answers import Question
from labkit.bench.drivers import Drivers
from labkit.bench.dry_run_forecast import Forecast, Leg
from labkit.bench.dry_run_refusals import go_past_refusals
from labkit.bench.dry_run_world import Stage
from labkit.bench.operator import SimulatedOperator, Step
from labkit.bench.setup import Setup
from labkit.instruments import Instrument
from labkit.scpi import CommandError
from labkit.sim import Simulation
from labkit.sim.levels import Levels

_LEAST_STEP_S = 5.0  # for a step that tells the simulator nothing
_RF_ROLES = ("vna", "analyzer", "counter", "power-meter")


@dataclass
class _Account:
    procedure: str
    start_s: float
    operator_s: float = 0.0
    steps: list[tuple[float, str]] = field(default_factory=list)
    refusals: dict[object, str] = field(default_factory=dict)
    stopped: str = ""
    waiting_s: float = 0.0
    end_s: float | None = None


class Rehearsal:
    """The operator of a dry bench, and its clerk. A bench that is simulated already keeps its own world."""

    def __init__(self, setup: Setup, folder: Path, simulation: Simulation | None, *, seed: int, noise: bool) -> None:
        self._setup = setup
        self._stand_ins: dict[str, None] = {}
        self.of_real_bench = simulation is None
        self._stage = None
        if simulation is None:
            self._stage = Stage(setup, folder, Drivers(folder), self.stand_in, seed=seed, noise=noise)
            simulation = self._stage.simulation
        self.simulation = simulation
        self._hands = SimulatedOperator(simulation)
        self._levels = Levels(simulation)
        self._accounts: list[_Account] = []
        self._models: dict[str, str] = {}
        self._uncounted_s = simulation.clock.now()
        self._aside = self._wired = False
        self._last_error: BaseException | None = None

    def begin(self, procedure: str, needs: Collection[str], parameters: Mapping[str, Any]) -> None:
        """Open the account of a run, and wire the stand-ins for it."""
        account = self._account
        account.procedure, account.waiting_s = procedure, self._now_s - account.start_s - account.operator_s
        self._wire(procedure, needs, parameters)

    def _wire(self, procedure: str, needs: Collection[str], parameters: Mapping[str, Any]) -> None:
        self._levels.look()
        self._wired = True
        if self._stage:
            for name in filter(self._stage.absent.__contains__, needs):
                raise self._stage.absent[name]
            self._stage.set(procedure, needs, parameters)
        self._watch()

    def resource(self, name: str) -> str:
        """Return where the simulator answers for an instrument, which is about to be connected."""
        self._wire_by_hand()
        if not self._stage:
            return self._setup.instruments[name].resource
        if name in self._stage.absent:
            raise self._stage.absent[name]
        return self.simulation.resources[name]

    def meet(self, instrument: Instrument[Any]) -> None:
        """Take note of an instrument that has been connected."""
        name, identity = instrument.name, instrument.identity
        self._models[name] = self._stage.models[name] if self._stage else f"{identity.maker} {identity.model}".strip()
        if self._stage and instrument.role == "power-meter" and getattr(instrument.options, "channel", 1) != 1:
            instrument.options = instrument.options.model_copy(update={"channel": 1})
            self.stand_in(f"{name}: its sensor is on the first channel")
        go_past_refusals(instrument, partial(self._refused, name))

    def end(self, failure: BaseException | None) -> None:
        """Close the account of a run."""
        account = self._account
        if failure:
            self.stopped(failure)
        account.end_s = self._now_s
        if self._stage:
            self._stage.leave()

    def stopped(self, error: BaseException) -> None:
        """Record why a run did not reach its end, or was refused before it began."""
        if error is self._last_error:
            return
        self._last_error = error
        account = self._accounts[-1] if hasattr(error, "run") and self._accounts else self._account
        account.end_s = self._now_s
        account.stopped = str(error) or type(error).__name__
        if isinstance(error, CommandError) or hasattr(error, "nearest"):
            account.refusals[str(error)] = str(error)

    def stand_in(self, text: str) -> None:
        """List something that takes the place of the real thing."""
        self._stand_ins[text] = None

    @contextmanager
    def aside(self, kit: str | None = None) -> Iterator[None]:
        """Leave a block's time and steps out of the forecast, as the real run will not do it."""
        start_s, self._aside = self.simulation.clock.now(), True
        if self._stage and kit:
            self._stage.kit = kit
        try:
            yield
        finally:
            self._aside = False
            self._uncounted_s += self.simulation.clock.now() - start_s

    def forecast(self, bounds_w: dict[str, tuple[float, float]]) -> Forecast:
        self._levels.look()
        ends = [*(account.start_s for account in self._accounts[1:]), self._now_s]
        legs = tuple(
            Leg(
                each.procedure or "outside a run",
                max(end_s - each.start_s - each.operator_s - each.waiting_s, 0.0),
                each.operator_s,
                max(each.waiting_s, 0.0),
                tuple(each.steps),
                tuple(each.refusals.values()),
                each.stopped,
            )
            for each, end_s in zip(self._accounts, ends, strict=False)
        )
        return Forecast(legs, dict(self._levels.greatest_w), bounds_w, dict(self._models), tuple(self._stand_ins))

    # As the operator

    def ask(self, step: Step) -> None:
        if step.connect or step.adjust:
            self._wire_by_hand()
        with self._by_hand(step.text):
            self._hands.ask(step)
            if not (step.connect or step.adjust):
                self.simulation.clock.sleep(_LEAST_STEP_S)

    tell = ask

    def read(self, question: Question) -> float | None:
        with self._by_hand(question.text):
            if question.seek:
                self._wire_by_hand()
                return self._hands.read(question)
            self.simulation.clock.sleep(_LEAST_STEP_S)
            self.stand_in("the operator's readings: the middle of each scale")
            return sum(question.limits) / 2

    @contextmanager
    def _by_hand(self, text: str) -> Iterator[None]:
        account, start_s = self._account, self._now_s
        yield
        self._watch()
        if not self._aside:
            account.steps.append((start_s, text))
            account.operator_s += self._now_s - start_s

    @property
    def _now_s(self) -> float:
        return self.simulation.clock.now() - self._uncounted_s

    @property
    def _account(self) -> _Account:
        """The open account. Waits and steps between two runs belong to the later."""
        start_s = self._accounts[-1].end_s if self._accounts else 0.0
        if start_s is not None:
            self._accounts.append(_Account("", start_s))
        return self._accounts[-1]

    def _wire_by_hand(self) -> None:
        """Wire everything, for instruments that are used from Python before any run."""
        if not self._wired:
            self._wire("", [each for each in self._setup.instruments if each in self.simulation.instruments], {})
            self._account.procedure = "Python"
            if self._stage:
                self._stage.leave()

    def _refused(self, name: str, key: str, text: str) -> None:
        self._account.refusals.setdefault((name, key), text)

    def _watch(self) -> None:
        """Watch the instruments' inputs, the parts of the paths, and whatever the VNA drives."""
        world, ports = self.simulation.world, dict(self._stage.inputs if self._stage else {})
        for port in world.ports:
            name, _, number = port.partition(".")
            role = self._setup.role_of(name) if name in self._setup.instruments else ""
            if role == "vna":
                ports[port] = f"{name} port {number}"
                if (mate := world.mate(port)) and mate.partition(".")[0] not in self._setup.instruments:
                    ports.setdefault(mate, f"whatever is on {name} port {number}")
            elif role in _RF_ROLES and number.isdigit() and (role, number) != ("power-meter", "2"):
                ports[port] = name
            elif port in ("detector.1", "test-mount.1"):
                ports.setdefault(port, name)
        self._levels.ports = ports
