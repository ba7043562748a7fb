"""`labkit serve`."""

import signal
from contextlib import suppress
from pathlib import Path

from labkit.clock import RealClock
from labkit.errors import InputError


def serve(
    bench: str,
    /,
    *,
    write: Path | None = None,
    port: int = 5025,
    speed: float = 1.0,
    seed: int = 0,
    no_noise: bool = False,
    host: str = "127.0.0.1",
) -> None:
    """Offer a simulated bench's instruments on TCP ports, until Ctrl-C.

    Parameters
    ----------
    bench
        A built-in bench's name, or a bench YAML.
    write
        Write the bench file that leads labkit to these instruments.
    port
        The first instrument's port; the others follow it. 0 takes any that are free.
    speed
        The bench's seconds in one real second. With inf, every wait is skipped.
    seed
        Chooses the noise.
    no_noise
        Turn all random errors off.
    host
        The instruments' address. Anyone who can reach it can use them; control stays on loopback.
    """
    from labkit import sim
    from labkit.bench import Setup
    from labkit.schema import validate

    if not 0 <= seed < 2**63:
        raise InputError(f"the seed must be a whole number from 0 to 2**63 - 1, not {seed}")
    simulation = sim.Simulation.load(bench.removeprefix("sim:"), seed=seed, noise=not no_noise)
    if write:
        validate(Setup, simulation.setup, f"{bench}: bench")
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with suppress(KeyboardInterrupt), sim.serve(simulation, host=host, port=port, speed=speed) as server:
            width = max(map(len, server.resources), default=0)
            lines = [f"{name:<{width}}  {resource}" for name, resource in server.resources.items()]
            lines.append(f'control = "{server.control}"')
            if write:
                lines.append(f"Use it with: --bench {server.write_bench(write)}")
            print(*lines, f"Serving the simulated bench {simulation.name}. Ctrl-C stops it.", sep="\n", flush=True)
            while True:
                RealClock().sleep(0.5)
    finally:
        signal.signal(signal.SIGTERM, before)
