"""What `calibrate` and `sparams` share: the sweep, measuring the standards, and solving from a run.

Every run that is corrected holds its standards' raw readings and its kit, so it can be solved again by itself.
"""

import dataclasses
import re
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from labkit.analysis.calibration import ErrorTerms, solve_sol, solve_solt
from labkit.analysis.kit import Kit
from labkit.archive import Run
from labkit.bench import Step
from labkit.errors import InputError
from labkit.formats import built_in_kits, load_kit
from labkit.instruments import Sweep, Vna
from labkit.run import Session
from labkit.schema import Schema, validate
from labkit.units import Dbm, Hertz

AXIS = "cal_frequency"


def _split_ports(given: object) -> object:
    if isinstance(given, str):
        return re.split(r"[,\s]+", given.strip())
    return (given,) if isinstance(given, int) else given


class SweepParameters(Schema):
    start: Hertz | None = Field(default=None, gt=0)
    """The first frequency. By default, the lowest that VNA and kit share."""
    stop: Hertz | None = Field(default=None, gt=0)
    """The last frequency. By default, the highest that VNA and kit share."""
    points: int | None = Field(default=None, ge=1)
    """The number of frequencies; 401 by default."""
    if_bandwidth: Hertz | None = Field(default=None, gt=0)
    """1 kHz by default."""
    power: Dbm | None = None
    """The level at the test ports; −10 dBm by default."""
    averages: int | None = Field(default=None, ge=1)
    """The number of sweeps averaged; 1 by default."""
    method: Literal["sol", "solt"] | None = None
    """sol for one port, solt for two. By default, whichever suits the ports."""
    ports: Annotated[tuple[Annotated[int, Field(ge=1)], ...], BeforeValidator(_split_ports)] | None = None
    """The VNA's ports, such as 1,2 (the default) or 2."""
    kit: str | None = None
    """A built-in kit's name, or a kit file. By default, the bench file's."""

    @model_validator(mode="after")
    def _agree(self) -> Self:
        if self.start and self.stop and self.start > self.stop:
            raise ValueError("start must not be above stop")
        if self.ports is not None and not 1 <= len(set(self.ports)) == len(self.ports) <= 2:
            raise ValueError("ports must be one port, or two different ones")
        if self.ports and self.method and len(self.ports) != (1 if self.method == "sol" else 2):
            raise ValueError(f"method {self.method} takes {'one port' if self.method == 'sol' else 'two ports'}")
        return self

    def chosen_ports(self, default: tuple[int, ...] = (1, 2)) -> tuple[int, ...]:
        return self.ports or (default[:1] if self.method == "sol" else default)

    def sweep(self, default: Sweep) -> Sweep:
        """Return `default`, with whatever the user stated in its place."""
        stated: dict[str, Any] = {
            "start_hz": self.start,
            "stop_hz": self.stop,
            "points": self.points,
            "if_bandwidth_hz": self.if_bandwidth,
            "power_dbm": self.power,
            "averages": self.averages,
        }
        return dataclasses.replace(default, **{key: value for key, value in stated.items() if value is not None})


def needs_vna(plan: SweepParameters, setup: object) -> list[str]:
    return ["vna"]


def measure_standards(plan: SweepParameters, session: Session) -> None:
    """Set the VNA up, and take the operator through the standards."""
    kit, ports = _choose_kit(plan, session), plan.chosen_ports()
    connections = [(name, (port,)) for port in ports for name in _reflects(kit)] + [("thru", ports)] * (len(ports) == 2)
    for name, _ in connections:
        kit.standard(name)
    if stated_hz := [f for f in (plan.start, plan.stop) if f]:
        kit.check_range(stated_hz)

    vna = session.vna
    low_hz, high_hz = vna.frequency_limits_hz()
    band = Sweep(max(low_hz, kit.min_frequency), min(high_hz, kit.max_frequency or high_hz), points=401)
    sweep = vna.configure(plan.sweep(band), ports)
    record = {"method": "solt" if len(ports) == 2 else "sol", "ports": ports, "vna": vna_name(vna)}
    session.note("calibration", record | {"sweep": dataclasses.asdict(sweep), "kit": kit.model_dump(mode="json")})
    session.save(AXIS, vna.frequencies_hz(), "Hz", [AXIS], "Frequency of the calibration")
    for name, used in session.track(connections, "Measuring the standards"):
        where = f"to port {used[0]}" if len(used) == 1 else f"between ports {used[0]} and {used[1]}"
        joins = {f"vna.{port}": f"{name}.{end}" for end, port in enumerate(used, 1)}
        session.ask(Step(f"Connect the {name} of kit {kit.name} {where}.", connect=joins))
        s = vna.measure().s
        if name == "thru":
            session.save("cal_thru", s, "", [AXIS, "port_out", "port_in"], f"Raw reading of the thru {where}")
        else:
            index = ports.index(used[0])
            session.save(_reading(name, used[0]), s[:, index, index], "", [AXIS], f"Raw reading of the {name}")
    if len(ports) == 2:
        save_port_axes(session, 2)


def save_port_axes(session: Session, count: int) -> None:
    session.save("port_out", range(1, count + 1), "", ["port_out"], "The port that the wave leaves: i of Sij")
    session.save("port_in", range(1, count + 1), "", ["port_in"], "The port that the wave enters: j of Sij")


def solve(run: Run) -> ErrorTerms:
    """Solve the calibration whose standards a run holds."""
    record, raw = run.meta["notes"]["calibration"], run.raw
    kit, f = validate(Kit, record["kit"], f"{run.path}: kit"), raw[AXIS]
    defined = {name: kit.definition(name, f) for name in _reflects(kit)}
    first, *second = ({name: raw[_reading(name, port)] for name in defined} for port in record["ports"])
    if not second:
        return solve_sol(f, first, defined, impedance_ohm=kit.impedance)
    thru = kit.definition("thru", f)
    return solve_solt(f, first, second[0], defined, raw["cal_thru"], thru, impedance_ohm=kit.impedance)


def vna_name(vna: Vna) -> str:
    return f"{vna.identity.model} {vna.identity.serial}"


def _reflects(kit: Kit) -> tuple[str, ...]:
    return ("short", "offset-short" if kit.cutoff else "open", "load")


def _reading(standard: str, port: int) -> str:
    return f"cal_{standard.replace('-', '_')}_{port}"


def _choose_kit(plan: SweepParameters, session: Session) -> Kit:
    if plan.kit:
        return load_kit(plan.kit, Path())
    if session.setup.kit:
        return load_kit(session.setup.kit, session.folder)
    raise InputError(
        "no calibration kit is named: give --kit, or `kit` in the bench file. "
        f"It is a kit file, or one of: {', '.join(built_in_kits())}"
    )
