"""The simulator's speed: a trace through our back end against pyvisa-sim's, and a sweep's cost against its points.

Run `python benchmarks/simulator.py`. It exits with 1 if a target is missed. See docs/benchmarks.md.
"""

import json
import sys
import tempfile
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyvisa
from timing import best_cpu_s

from labkit.sim import Simulation

RESOURCE = "TCPIP0::vna::inst0::INSTR"
FETCH = "CALC:DATA:MSD? '1,2,3,4'"
POINTS = (1601, 6401, 25_001, 100_001)
LEAST_RATIO = 30
MOST_GROWTH = 1.5  # in the cost of a point; a quadratic cost would give 62


def two_port(manager: pyvisa.ResourceManager, points: int) -> Any:
    vna: Any = manager.open_resource(RESOURCE, read_termination="\n", write_termination="\n", timeout=600_000)
    vna.write(f"SENS:SWE:MODE HOLD;POIN {points};:CALC:PAR:DEL:ALL;:FORM REAL,64;:FORM:BORD SWAP")
    for name in ("S11", "S21", "S12", "S22"):
        vna.write(f"CALC:PAR:EXT '{name}',{name}")
    vna.query("SENS:SWE:MODE SING;*OPC?")
    return vna


def block(vna: Any) -> Any:
    return vna.query_binary_values(FETCH, "d", container=np.array)


def static_peer(folder: Path, replies: dict[str, str]) -> pyvisa.ResourceManager:
    """Return pyvisa-sim itself, with a device that has these replies ready."""
    device = {
        "eom": {"TCPIP INSTR": {"q": "\n", "r": "\n"}},
        "dialogues": [{"q": query, "r": reply} for query, reply in replies.items()],
    }
    description = {"spec": "1.0", "devices": {"vna": device}, "resources": {RESOURCE: {"device": "vna"}}}
    (folder / "peer.yaml").write_text(json.dumps(description), encoding="utf-8")
    return pyvisa.ResourceManager(f"{folder / 'peer.yaml'}@sim")


def transfer(form: str) -> float:
    """Return how many times faster the reply of a 1601-point two-port trace crosses our back end."""
    with closing(Simulation.load("coax").resource_manager()) as manager, tempfile.TemporaryDirectory() as folder:
        vna = two_port(manager, 1601)
        if form == "ASCII":
            vna.write("FORM ASC,0")
            reply = vna.query(FETCH)
        else:  # pyvisa-sim's replies are text, so its block holds as many bytes of filler
            size = str(block(vna).nbytes)
            reply = f"#{len(size)}{size}" + "A" * int(size)
        with closing(static_peer(Path(folder), {FETCH: reply})) as other:
            peer: Any = other.open_resource(RESOURCE, read_termination="\n", write_termination="\n", timeout=600_000)
            read = (lambda session: session.query(FETCH).split(",")) if form == "ASCII" else block
            if not len(read(vna)) == len(read(peer)) == 8 * 1601:
                raise RuntimeError("a trace did not arrive whole")
            ours_s, theirs_s = best_cpu_s(partial(read, vna), partial(read, peer))
    times = f"labkit {ours_s * 1e3:7.2f} ms, pyvisa-sim {theirs_s * 1e3:7.1f} ms"
    print(f"{form:8}{len(reply):7} bytes: {times}, ratio {theirs_s / ours_s:.0f}")
    return theirs_s / ours_s


def sweep_and_fetch(vna: Any) -> None:
    vna.query("SENS:SWE:MODE SING;*OPC?")
    if not 0 < np.abs(block(vna)).max() < 2:
        raise RuntimeError("the sweep is not that of a passive device")


def growth() -> float:
    """Return the greatest cost of a point, as a multiple of that in the shortest sweep."""
    managers = [Simulation.load("coax").resource_manager() for _ in POINTS]
    costs_s = best_cpu_s(*(partial(sweep_and_fetch, two_port(*pair)) for pair in zip(managers, POINTS, strict=True)))
    for manager, points, cost_s in zip(managers, POINTS, costs_s, strict=True):
        print(f"{points:7} points: {cost_s * 1e3:7.1f} ms, {cost_s / points * 1e6:5.1f} us a point")
        manager.close()
    print(f"cost grows as points^{np.polyfit(np.log(POINTS), np.log(costs_s), 1)[0]:.2f}")
    per_point = np.divide(costs_s, POINTS)
    return float(per_point.max() / per_point[0])


def main() -> int:
    ratio = min(transfer("REAL,64"), transfer("ASCII"))
    met = {
        f"a trace crosses at least {LEAST_RATIO} times faster": ratio >= LEAST_RATIO,
        f"a point never costs over {MOST_GROWTH} times what it does at {POINTS[0]} points": growth() <= MOST_GROWTH,
    }
    for target, passed in met.items():
        print("met:   " if passed else "MISSED:", target)
    return int(not all(met.values()))


if __name__ == "__main__":
    sys.exit(main())
