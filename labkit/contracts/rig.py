"""One instrument on a small noiseless bench, and the ways to judge it."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from labkit.sim import Simulation
from labkit.sim.description import Connection, Description, Entry
from labkit.sim.signal import Signal
from labkit.testing import Lab


@dataclass(frozen=True)
class Contract:
    """A role's own clauses, with the bench that they need and the settings that the common clauses try."""

    clauses: Sequence[Callable[["Rig"], None]]
    parts: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    connections: Mapping[str, str] = field(default_factory=dict)
    settings: Any = None
    """Ordinary ones, which every instrument of the role takes."""
    impossible: Sequence[Mapping[str, Any]] = ()
    """Changes to them that none takes."""
    awkward: Mapping[str, float] = field(default_factory=dict)
    """Changes that most round."""
    stores_awkward: bool = True
    """False where a driver may turn those into other settings, or carry them out itself."""


class Rig(Lab):
    """A bench around one instrument, which is named after its role and starts in its hostile state."""

    def __init__(
        self,
        role: str,
        contract: Contract,
        profile: str | Path,
        driver: str | Path | None,
        *,
        served: bool,
        options: Mapping[str, Any] | None,
        beside: Mapping[str, Any] | None,
    ) -> None:
        self.role, self.contract = role, contract
        where, here = f"the {role} contract", Path.cwd()
        entry: dict[str, Any] = {"options": dict(options)} if options else {}
        if driver is not None:
            entry["driver"] = str(here / driver) if Path(driver).suffix else str(driver)
        tables = {name: {"profile": t} if isinstance(t, str) else t for name, t in (beside or {}).items()}
        description = Description(
            name=role,
            instruments={n: Entry(t, where, here) for n, t in {role: {"profile": str(profile)}, **tables}.items()},
            parts={name: Entry(dict(table), where, here) for name, table in contract.parts.items()},
            connections=tuple(Connection(port, other, where) for port, other in contract.connections.items()),
            bench={"kit": "ideal", "instruments": {role: entry}},
        )
        super().__init__(Simulation(description, seed=0, noise=False, clock=None), served=served)
        self.world = self.simulation.world
        self.truth = self.simulation.instruments[role]
        """The simulated instrument. Look at it through `call`."""
        self.warnings: list[str] = []
        try:
            self.make_hostile()
            self.bench = self.open_bench()
        except BaseException:
            self.close()
            raise
        self.bench.listener = self

    @property
    def instrument(self) -> Any:
        """The driver, connected on first use."""
        return self.bench.instrument(self.role)

    def exchange(self, instrument: str, direction: str, data: str | bytes) -> None:
        """Listen, and keep nothing."""

    def warn(self, text: str) -> None:
        self.warnings.append(text)

    def carrier(self, port: str) -> Signal:
        """Return the strongest signal that truly enters a port."""
        signals = self.call(lambda: self.world.incident(port))
        require(signals, f"no signal reaches {port}")
        return max(signals, key=lambda signal: signal.power_w)

    def rf_is_on(self) -> bool:
        return self.call(lambda: self.simulation.devices[self.simulation.resources[self.role]].rf_on)

    def require_unchanged(self, before: Mapping[str, object], by: str) -> None:
        after = self.state()
        changed = [key for key in {**before, **after} if before.get(key) != after.get(key)]
        require(not changed, f"{by} changed " + "; ".join(f"{k}: {before.get(k)} to {after.get(k)}" for k in changed))


def require(holds: object, otherwise: str) -> None:
    """Like `assert`, but Python's -O does not remove it."""
    if not holds:
        raise AssertionError(otherwise)


def near(what: str, found: ArrayLike, true: ArrayLike, within: float) -> None:
    """Require values to have the shape of the truth, and to lie within a distance of it."""
    got, wanted = np.asarray(found), np.asarray(true)
    require(wanted.ndim == 0 or got.shape == wanted.shape, f"{what} has the shape {got.shape}, not {wanted.shape}")
    require(got.size, f"{what} is empty")
    errors = np.abs(got - wanted)
    worst = int(np.argmax(errors))
    truth = np.broadcast_to(wanted, got.shape).flat[worst]
    require(errors.max() <= within, f"{what} is {got.flat[worst]:.10g}, but the truth is {truth:.10g} ± {within:.3g}")


@contextmanager
def raises(kind: type[BaseException], what: str) -> Iterator[None]:
    try:
        yield
    except kind:
        return
    raise AssertionError(f"{what} raised no {kind.__name__}")
