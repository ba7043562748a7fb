"""A device with more ports than the VNA, measured pair by pair and corrected for its terminations."""

from collections.abc import Callable, Mapping

import numpy as np

from labkit.analysis.network import multiport
from labkit.analysis.network.multiport import Complexes, Pair
from labkit.analysis.network.plausibility import allowance
from labkit.analysis.network.uncertain import UncertainS, transform
from labkit.archive import Run
from labkit.bench import Step
from labkit.run import Session
from labkit.units import format_quantity

from .network import NetworkParameters, connect, corrected, measure


def measure_ports(plan: NetworkParameters, session: Session, part: str, count: int) -> None:
    """After `prepare`, measure the terminations and then each pair of the `count` ports of the device `part`."""
    session.note("device_ports", count)
    if count <= 2:
        measure(session, "s", connect(part, (1, 2)[:count]))
        return
    for name, loads in _load_readings(count).items():
        measure(session, name, _load_step(loads, count))
    for pair in multiport.pairs(count):
        measure(session, _name(pair), _pair_step(part, pair, count))


def assembled(run: Run) -> UncertainS:
    """Return the device that `measure_ports` measured, as if its terminations had been perfect."""
    count = run.meta["notes"]["device_ports"]
    return corrected(run, "s") if count <= 2 else _combined(run, multiport.assemble)


def assembly_warnings(run: Run) -> list[str]:
    """Each port's reflection is read with every other port. Warn if those readings disagree."""
    if run.meta["notes"]["device_ports"] <= 2:
        return []
    apart = _combined(run, multiport.disagreement)
    size = np.where(np.abs(apart.s) > allowance(apart), np.abs(apart.s), 0)
    if not size.any():
        return []
    worst, port, _ = np.unravel_index(size.argmax(), size.shape)
    return [
        f"The readings of port {port + 1}'s reflection differ from their mean by up to {size.max():.2g}, at "
        f"{format_quantity(apart.frequencies_hz[worst], 'Hz')}, which is beyond their uncertainty. A termination was "
        "on the wrong port or loose, or the device changed: measure it again."
    ]


def _combined(run: Run, combine: Callable[[Mapping[Pair, Complexes], Complexes], Complexes]) -> UncertainS:
    count = run.meta["notes"]["device_ports"]
    readings = {pair: corrected(run, _name(pair)) for pair in multiport.pairs(count)}
    loads = [corrected(run, name) for name in _load_readings(count)]

    def whole(*s: Complexes) -> Complexes:
        reflections = np.concatenate([np.diagonal(each, axis1=-2, axis2=-1) for each in s[len(readings) :]], axis=-1)
        return combine(dict(zip(readings, s, strict=False)), reflections[..., :count])

    repeatability_db = run.meta["setup"]["vna"]["repeatability"]
    if repeatability_db is not None and loads[0].evaluated:  # alone, it would pass for the whole uncertainty
        readings = multiport.with_reseating(readings, 10 ** (repeatability_db / 20))
    return transform(whole, *readings.values(), *loads)


def _name(pair: Pair) -> str:
    return f"s_{pair[0]}_{pair[1]}"


def _load_readings(count: int) -> dict[str, Pair]:
    """They are measured two at a time. Beside an odd one out, the one before stays on the second port."""
    loads = [(first, first + 1 if first < count else first - 1) for first in range(1, count + 1, 2)]
    return {f"terminations_{first}_{second}": (first, second) for first, second in loads}


def _load_step(loads: Pair, count: int) -> Step:
    places = list(zip(loads, (1, 2), strict=True))
    words = " and ".join(f"termination {load} to the VNA's port {port}" for load, port in places)
    first = f"Number {count} terminations, one for each port of the device. " if loads[0] == 1 else ""
    return Step(f"{first}Connect {words}.", connect={f"vna.{port}": f"termination-{load}.1" for load, port in places})


def _pair_step(part: str, pair: Pair, count: int) -> Step:
    cables, idle = connect(part, pair), [port for port in range(1, count + 1) if port not in pair]
    words = ", ".join(f"termination {port} on its port {port}" for port in idle)
    loads = {f"termination-{port}.1": f"dut:{part}.{port}" for port in idle}
    return Step(f"{cables.text} Put {words}.", connect={**cables.connect, **loads})
