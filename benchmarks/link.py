"""The link's speed against PyVISA, a bare socket, scikit-rf, QCoDeS and PyMeasure, on one PNA served over loopback.

Run `python benchmarks/link.py`. It exits with 1 if a target is missed. See docs/benchmarks.md.
"""

import math
import multiprocessing
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyvisa

from labkit.clock import RealClock
from labkit.scpi import open_link

POINTS = (201, 1601, 100_001)
NAMES = ("S11", "S12", "S21", "S22")
FETCH = "CALC:DATA:MSD? '1,2,3,4'"
VALUES = 8 * POINTS[-1]
TRACES = "CALC:PAR:DEL:ALL" + "".join(f";:CALC:PAR:EXT '{name}',{name}" for name in NAMES) + ";SEL 'S11'"
STOP_HZ, BANDWIDTH_HZ, POWER_DBM = 16e9, 100_000, -10
CHUNK_BYTES = 1 << 24
TIMEOUT_S = 20
LEAST_OVER_PYVISA, MOST_OVER_SOCKET, LEAST_OVER_PEERS = 10, 4, 3
BY_HAND = "PyMeasure, joined by hand"

Measure = Callable[[float, int], Any]
"""Set up a sweep from this start with these points, take it, and return its four traces."""


def host(pipe: Any, bench_file: str) -> None:
    """In another process: serve the PNA, and a port that has a block ready. Tell the CPU time used whenever asked."""
    from labkit.sim import Simulation, serve

    def ready(peer: socket.socket) -> None:
        block = b"#7%d%s\n" % (8 * VALUES, np.random.default_rng(0).normal(size=VALUES).tobytes())
        peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        for line in peer.makefile("rb"):
            peer.sendall({b"*IDN?": b"Maker,Model,1,2\n", b"SYST:ERR?": b'+0,"No error"\n'}.get(line.strip(), block))

    def accept() -> None:
        while True:
            threading.Thread(target=ready, args=(listener.accept()[0],), daemon=True).start()

    listener = socket.create_server(("127.0.0.1", 0))
    threading.Thread(target=accept, daemon=True).start()
    with serve(Simulation.load("coax"), speed=math.inf) as server:
        server.write_bench(bench_file)
        pipe.send((server.resources["vna"], f"TCPIP0::127.0.0.1::{listener.getsockname()[1]}::SOCKET"))
        while pipe.recv():
            pipe.send(server.call(time.process_time))


def session(resource: str) -> Any:
    options = {"read_termination": "\n", "write_termination": "\n", "chunk_size": CHUNK_BYTES}
    return closing(pyvisa.ResourceManager("@py").open_resource(resource, timeout=TIMEOUT_S * 1000, **options))


def block_times_s(resource: str) -> dict[str, float]:
    """Return each reader's best time for one block. They take turns, and must all get the same values."""
    with ExitStack() as stack:
        link = stack.enter_context(
            closing(open_link(pyvisa.ResourceManager("@py"), resource, name="vna", clock=RealClock()))
        )
        visa = stack.enter_context(session(resource))
        bare = stack.enter_context(socket.create_connection(("127.0.0.1", int(resource.split("::")[2]))))
        stream = stack.enter_context(bare.makefile("rb"))

        def by_socket() -> Any:
            bare.sendall(FETCH.encode() + b"\n")
            size = int(stream.read(int(stream.read(2)[1:])))
            return np.frombuffer(stream.read(size + 1), "<f8", size // 8)

        readers = {
            "labkit": partial(link.query_block, FETCH, dtype="<f8", count=VALUES),
            "PyVISA": partial(visa.query_binary_values, FETCH, "d", container=np.array),
            "socket": by_socket,
        }
        best, expected = dict.fromkeys(readers, math.inf), by_socket()
        for _ in range(10):
            for name, reader in readers.items():
                began = time.perf_counter()
                values = reader()
                best[name] = min(best[name], time.perf_counter() - began)
                assert np.array_equal(values, expected), name
        return best


@contextmanager
def with_labkit(bench_file: Path, resource: str) -> Iterator[Measure]:
    from labkit import open_bench
    from labkit.instruments import Sweep

    def measure(start_hz: float, points: int) -> Any:
        bench.vna.configure(Sweep(start_hz, STOP_HZ, points, if_bandwidth_hz=BANDWIDTH_HZ, power_dbm=POWER_DBM))
        return bench.vna.measure().s

    with open_bench(bench_file) as bench:
        yield measure


@contextmanager
def with_scikit_rf(resource: str) -> Iterator[Measure]:
    import skrf
    from skrf.vi.vna import ValuesFormat
    from skrf.vi.vna.keysight import PNA

    def measure(start_hz: float, points: int) -> Any:
        pna.ch1.frequency, pna.ch1.if_bandwidth = skrf.Frequency(start_hz, STOP_HZ, points, "Hz"), BANDWIDTH_HZ
        pna.write("CALC:PAR:SEL 'S11'")  # the call below needs a selected trace, and deletes those that it makes
        s = pna.ch1.get_snp_network((1, 2)).s
        assert pna.nerrors == 0
        return s

    pna: Any = PNA(resource)
    with closing(pna._resource):
        pna._resource.timeout, pna._resource.chunk_size = TIMEOUT_S * 1000, CHUNK_BYTES
        pna.query_format = ValuesFormat.BINARY_64
        yield measure


@contextmanager
def with_qcodes(resource: str) -> Iterator[Measure]:
    from qcodes.instrument_drivers.Keysight import KeysightN5222B

    def measure(start_hz: float, points: int) -> Any:
        for name, value in {"start": start_hz, "stop": STOP_HZ, "points": points, "if_bandwidth": BANDWIDTH_HZ}.items():
            pna.parameters[name].set(value)
        traces[0].run_sweep()
        s = [trace.polar() for trace in traces]
        assert pna.ask("SYST:ERR?").startswith("+0")
        return s

    pna: Any = KeysightN5222B("pna", resource, visalib="@py", timeout=TIMEOUT_S)
    with closing(pna):
        pna.visa_handle.chunk_size = CHUNK_BYTES
        pna.auto_sweep(False)
        traces = list(pna.traces)
        yield measure


@contextmanager
def with_pymeasure(resource: str, *, by_hand: bool = False) -> Iterator[Measure]:
    from pymeasure.instruments.keysight import KeysightPNA

    def measure(start_hz: float, points: int) -> Any:
        settings = f"SENS:FREQ:STAR {start_hz};STOP {STOP_HZ};:SENS:SWE:POIN {points};:SENS:BWID {BANDWIDTH_HZ}"
        if by_hand:
            pna.ask(f"{settings};:SENS:SWE:MODE SING;*OPC?")
        else:
            pna.write(settings)  # it has no setters for these
            pna.ch_1.single()
            assert int(pna.complete) == 1
        s = [trace.y_data_complex for trace in pna.ch_1.traces.values()]
        assert not pna.check_errors()
        return np.array(s).view(np.complex64)

    options = {"timeout": TIMEOUT_S * 1000, "write_termination": "\n", "chunk_size": CHUNK_BYTES}
    pna: Any = KeysightPNA(resource, visa_library="@py", data_format="real32", **options)
    with closing(pna.adapter):
        yield measure


def prepare(resource: str, points: int) -> None:
    with session(resource) as visa:
        visa.write(f"*RST;*CLS;:SENS:SWE:MODE HOLD;POIN {points};:{TRACES};:SOUR:POW {POWER_DBM};:OUTP ON")
        visa.query("FORM REAL,64;:FORM:BORD SWAP;:SENS:SWE:MODE SING;*OPC?")


def sweep_times_s(measure: Measure, points: int, server_cpu_s: Callable[[], float]) -> tuple[float, float]:
    """Return the best round's time, whole and less the server's CPU time. The first round is not counted."""
    rounds = []
    for turn in range(4 if points > 10_000 else 8):
        served, began = server_cpu_s(), time.perf_counter()
        s = measure(4e9 + turn * 1e6, points)
        rounds.append((time.perf_counter() - began, server_cpu_s() - served))
        assert np.size(s) == 4 * points and np.abs(s).max() > 0.1
    whole_s, server_s = min(rounds[1:])
    return whole_s, whole_s - server_s


def compare(bench_file: Path, pna: str, ready: str, server_cpu_s: Callable[[], float]) -> bool:
    met = True
    prepare(pna, POINTS[-1])
    for label, resource in (("from the PNA", pna), ("ready made", ready)):
        best = block_times_s(resource)
        faster, slower = best["PyVISA"] / best["labkit"], best["labkit"] / best["socket"]
        print(f"Block, {label}: " + ", ".join(f"{name} {1e3 * s:.1f} ms" for name, s in best.items()))
        print(f"  {faster:.1f} times as fast as PyVISA; {slower:.1f} times the socket's time")
        met &= resource == ready or (faster >= LEAST_OVER_PYVISA and slower <= MOST_OVER_SOCKET)
    peers = {"scikit-rf": with_scikit_rf, "QCoDeS": with_qcodes, "PyMeasure": with_pymeasure}
    clients = {"labkit": partial(with_labkit, bench_file), **peers, BY_HAND: partial(with_pymeasure, by_hand=True)}
    for points in POINTS:
        print(f"Set-up, sweep and fetch of {points} points: whole, and less the simulator's CPU time")
        times = {}
        for name, client in clients.items():
            prepare(pna, POINTS[0])
            with client(pna) as measure:  # type: ignore[operator]
                times[name] = sweep_times_s(measure, points, server_cpu_s)
            print(f"  {name:26} {1e3 * times[name][0]:8.1f} ms {1e3 * times[name][1]:8.1f} ms")
        ratios = [min(times[name][n] for name in peers) / times["labkit"][n] for n in (0, 1)]
        print(f"  {'fastest peer / labkit':26} {ratios[0]:8.1f}    {ratios[1]:8.1f}", flush=True)
        met &= ratios[0] >= LEAST_OVER_PEERS
    return met


def main() -> int:
    def server_cpu_s() -> float:
        ours.send(True)
        return float(ours.recv())

    ours, theirs = multiprocessing.Pipe()
    with tempfile.TemporaryDirectory() as folder:
        bench_file = Path(folder) / "served.toml"
        server = multiprocessing.get_context("spawn").Process(target=host, args=(theirs, str(bench_file)), daemon=True)
        server.start()
        theirs.close()
        try:
            pna, ready = ours.recv()
            met = compare(bench_file, pna, ready, server_cpu_s)
        finally:
            ours.send(False)
            server.join()
    print("All targets are met." if met else "A target is missed.")
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
