"""The two-ports that `sparams` de-embeds: read from Touchstone files or runs, and kept whole in the new run."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from labkit.analysis.calibration.terms import describe_grid
from labkit.analysis.network.fixtures import resampled, shares_points
from labkit.analysis.network.uncertain import Key, UncertainS
from labkit.archive import Run, load_run
from labkit.errors import InputError
from labkit.formats import read_network
from labkit.run import Session
from labkit.units import format_quantity

from .planes import renormalised

_LEAST_TRANSMISSION = 1e-4
_KINDS = ("systematic", "random")


class Fixture(NamedTuple):
    port: int
    name: str
    network: UncertainS
    impedances_ohm: list[float]
    id: str
    """Of the run that measured it, if one did."""


def read_fixtures(names: Sequence[str], simulated: bool, result_of: Callable[[Run], UncertainS]) -> list[Fixture]:
    """`result_of` gives the result of a `sparams` run, with the change that each of its inputs makes."""
    return [_read(port, name, simulated, result_of) for port, name in enumerate(names, 1) if name != "none"]


def check_band(fixtures: Sequence[Fixture], frequencies_hz: Sequence[float] | NDArray[np.float64]) -> None:
    for fixture in fixtures:
        own = fixture.network.frequencies_hz
        if outside := [f for f in frequencies_hz if not own[0] * (1 - 1e-9) <= f <= own[-1] * (1 + 1e-9)]:
            raise InputError(
                f"the fixture {fixture.name} has {describe_grid(own)}, and is never extrapolated to "
                f"{format_quantity(outside[0], 'Hz', 10)}; narrow the sweep with --start and --stop"
            )


def save_fixtures(session: Session, fixtures: Sequence[Fixture]) -> None:
    notes = []
    for fixture in fixtures:
        network, name = fixture.network, f"fixture_{fixture.port}"
        dims = [f"{name}_frequency", "fixture_out", "fixture_in"]
        session.save(dims[0], network.frequencies_hz, "Hz", dims[:1])
        session.save(name, network.s, "", dims, f"The fixture on port {fixture.port}")
        note: dict[str, Any] = fixture._asdict() | {"network": name, "not_evaluated": network.not_evaluated}
        for kind in _KINDS:
            changes = getattr(network, kind)
            note[kind] = [(*_key(key, fixture), key in network.rectangular) for key in changes]
            if changes:
                about = "The change for one standard deviation of each input"
                session.save(f"{name}_{kind}", list(changes.values()), "", [f"{name}_{kind}_input", *dims], about)
        notes.append(note)
    if notes:
        session.note("fixtures", notes)


def stored_fixtures(run: Run, device: UncertainS, *, waveguide: bool) -> tuple[list[UncertainS], list[str]]:
    """Return a fixture for every port, on the device's frequencies and impedance, and any warnings."""
    notes, f, warnings = run.meta["notes"].get("fixtures", []), device.frequencies_hz, []
    nothing = UncertainS(f, np.tile(np.array([[0, 1], [1, 0]], dtype=np.complex128), (len(f), 1, 1)))
    found = [nothing] * device.ports if notes else []
    for note in notes:
        name = note["network"]
        own_hz, s, changes = run.raw[f"{name}_frequency"], run.raw[name], []
        for kind in _KINDS:
            rows: Any = resampled(own_hz, run.raw[f"{name}_{kind}"], f, axis=1) if note[kind] else []
            changes.append({(source, key): row for (source, key, _), row in zip(note[kind], rows, strict=True)})
        missing = list(note["not_evaluated"])
        if not shares_points(own_hz, f):
            missing.append("interpolation of the fixture")
            if (turn := np.abs(np.angle(s[1:, 1, 0] / s[:-1, 1, 0], deg=True)).max()) > 20:
                warnings.append(
                    f"The fixture {note['name']} turns by up to {turn:.0f}° between its points, which is too coarse "
                    "to interpolate well. Measure it on this sweep."
                )
        bounded = frozenset((source, key) for source, key, rectangular in note["systematic"] if rectangular)
        s = resampled(own_hz, s, f)
        fixture = UncertainS(f, s, device.impedance_ohm, changes[0], changes[1], tuple(missing), bounded)
        if not waveguide and set(note["impedances_ohm"]) != {device.impedance_ohm}:
            fixture = renormalised(fixture, note["impedances_ohm"], [device.impedance_ohm])
        found[note["port"] - 1] = fixture
    return found, warnings


def _read(port: int, name: str, simulated: bool, result_of: Callable[[Run], UncertainS]) -> Fixture:
    run = load_run(name) if Path(name).suffix.lower() == ".h5" else None
    if run and run.simulated and not simulated:
        raise InputError(f"{name} is a simulated run, and cannot be de-embedded from a real measurement")
    plain = run.network() if run else read_network(name)
    if plain.nports != 2:
        raise InputError(f"{name} is a {plain.nports}-port, but a fixture is a two-port")
    if np.any(plain.z0 != plain.z0[0].real):
        raise InputError(f"{name} has port impedances that are complex or change with frequency; renormalise it first")
    weakest = np.abs(plain.s[:, [0, 1], [1, 0]]).min(axis=1)
    if not weakest.min() >= _LEAST_TRANSMISSION:
        where = format_quantity(plain.f[weakest.argmin()], "Hz")
        raise InputError(f"{name} passes next to nothing at {where}, so no device can be seen through it")
    network = UncertainS(plain.f, plain.s, not_evaluated=(f"fixture on port {port}",))
    if run and run.procedure == "sparams":
        network = result_of(run)
    return Fixture(port, Path(name).name, network, plain.z0[0].real.tolist(), run.id if run else "")


def _key(key: Key, fixture: Fixture) -> Key:
    """The errors of a kit or a calibration are the device's too, if it shares them. The rest are the fixture's own."""
    source, name = key
    if source.startswith("kit: ") or name.startswith("calibration "):
        return key
    return "measurement of the fixtures", f"{fixture.id}, {source}, {name}"
