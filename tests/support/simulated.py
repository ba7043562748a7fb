"""Plain PyVISA sessions on simulated benches."""

from labkit.sim import Simulation


def load(folder, text, **options):
    (folder / "bench.yaml").write_text(text, encoding="utf-8")
    return Simulation.load(folder / "bench.yaml", **options)


def direct(folder, profile, port, transmitter, **options):
    """Return a bench with a transmitter straight on one instrument's port, and a session with that instrument."""
    name = port.split(".")[0]
    text = f"""
instruments: {{{name}: {profile}}}
parts: {{transmitter: {{type: transmitter, {transmitter}}}}}
connections: {{transmitter.1: {port}}}
"""
    simulation = load(folder, text, **{"noise": False} | options)
    return simulation, session(simulation, name)


def session(simulation, name):
    resource = simulation.resource_manager().open_resource(
        f"TCPIP0::{name}::inst0::INSTR", read_termination="\n", write_termination="\n", timeout=600_000
    )
    resource.write("*RST")
    return resource


def error(resource):
    return int(resource.query("SYST:ERR?").split(",")[0])
