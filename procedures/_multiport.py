"""A device with more ports than the VNA, measured pair by pair and corrected for its terminations."""

import numpy as np

from labkit.analysis import multiport
from labkit.analysis.multiport import Complexes, Pair
from labkit.analysis.uncertain import UncertainS, transform
from labkit.archive import Run
from labkit.bench import Step
from labkit.run import Session

from ._network import NetworkParameters, connect, corrected, measure


def measure_ports(plan: NetworkParameters, session: Session, part: str, count: int) -> None:
    """After `prepare`, measure the terminations and then each pair of the `count` ports of the device `part`."""
    session.note("device_ports", count)
    if count <= 2:
        measure(session, "s", connect(part, (1, 2)[:count]))
        return
    for name, loads in _load_readings(count).items():
        measure(session, name, _load_step(session, loads, count))
    for pair in multiport.pairs(count):
        measure(session, _name(pair), _pair_step(part, pair, count))


def assembled(run: Run) -> UncertainS:
    """Return the device that `measure_ports` measured, as if its terminations had been perfect."""
    count = run.meta["notes"]["device_ports"]
    if count <= 2:
        return corrected(run, "s")
    pairs = multiport.pairs(count)

    def whole(*readings: Complexes) -> Complexes:
        return multiport.assemble(dict(zip(pairs, readings, strict=False)), _loads(readings[len(pairs) :], count))

    return transform(whole, *(corrected(run, name) for name in [*map(_name, pairs), *_load_readings(count)]))


def _loads(readings: tuple[Complexes, ...], count: int) -> Complexes:
    return np.concatenate([np.diagonal(reading, axis1=-2, axis2=-1) for reading in readings], axis=-1)[..., :count]


def _name(pair: Pair) -> str:
    return f"s_{pair[0]}_{pair[1]}"


def _load_readings(count: int) -> dict[str, Pair]:
    """They are measured two at a time. Beside an odd one out, the one before stays on the second port."""
    loads = [(first, first + 1 if first < count else first - 1) for first in range(1, count + 1, 2)]
    return {f"terminations_{first}_{second}": (first, second) for first, second in loads}


def _load_step(session: Session, loads: Pair, count: int) -> Step:
    places = list(zip(loads, session.vna.ports, strict=True))
    words = " and ".join(f"termination {load} to the VNA's port {port}" for load, port in places)
    first = f"Number {count} terminations, one for each port of the device. " if loads[0] == 1 else ""
    return Step(f"{first}Connect {words}.", connect={f"vna.{port}": f"termination-{load}.1" for load, port in places})


def _pair_step(part: str, pair: Pair, count: int) -> Step:
    cables, idle = connect(part, pair), [port for port in range(1, count + 1) if port not in pair]
    words = ", ".join(f"termination {port} on its port {port}" for port in idle)
    loads = {f"termination-{port}.1": f"dut:{part}.{port}" for port in idle}
    return Step(f"{cables.text} Put {words}.", connect={**cables.connect, **loads})
