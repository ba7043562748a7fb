"""What every VNA procedure uses: a calibration, raw readings under it, and their correction with uncertainty."""

import dataclasses
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from os import PathLike, fspath
from pathlib import Path
from typing import Annotated, Any, Self
from weakref import WeakKeyDictionary

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from labkit.analysis.calibration.kit import Kit
from labkit.analysis.calibration.methods import join_flipped
from labkit.analysis.calibration.terms import Complex, describe_grid
from labkit.archive import Run
from labkit.bench import Step
from labkit.errors import InputError
from labkit.run import Session

from .calibration import (
    PORT_AXES,
    Calibration,
    DefaultSweep,
    Record,
    SweepParameters,
    describe,
    needs_vna,
    port_words,
    save_port_axes,
    vna_name,
)
from .corrected import INSTRUMENT, calibration_of, corrected, kit_of, noise_settings
from .standards import measure_standards
from .stored import adopt_named, adopt_newest

__all__ = [
    "NetworkParameters",
    "calibration_of",
    "connect",
    "corrected",
    "in_use",
    "kit_of",
    "measure",
    "needs_vna",
    "prepare",
    "put_in_use",
    "quick",
    "zoom",
]

_NEW = "new"


def _as_text(given: object) -> object:
    if isinstance(given, Run | PathLike):
        return fspath(given.path if isinstance(given, Run) else given)
    return given.lower() if isinstance(given, str) and given.lower() in (_NEW, INSTRUMENT) else given


RunPath = Annotated[str, BeforeValidator(_as_text), Field(min_length=1)]


class NetworkParameters(SweepParameters):
    calibration: RunPath | None = None
    """An earlier run; "new" to calibrate first; or "instrument" for the VNA's own. By default, the newest in the out
    folder that fits, or else a new one. Its sweep becomes the default."""
    interpolate: bool = False
    """Accept a calibration on other frequencies, if it spans this sweep."""

    @model_validator(mode="after")
    def _instrument_stands_alone(self) -> Self:
        given = [name for name in ("method", "kit", "isolation", "upload", "interpolate") if getattr(self, name)]
        if self.calibration == INSTRUMENT and given:
            raise ValueError(f"the instrument's own calibration is used as it is, so leave out {', '.join(given)}")
        return self


@dataclass
class _State:
    """What an acquisition has in hand."""

    calibration: Calibration | None
    axis: str = "frequency"
    zooms: int = 0
    cables: dict[str, str | None] = field(default_factory=dict)
    """What the last steps joined to each of the VNA's ports."""
    turned: bool = False
    connection: str = ""
    """The first reading since the device was last connected."""
    readings: dict[str, dict[str, Any]] = field(default_factory=dict)
    raw: dict[str, tuple[Any, Complex]] = field(default_factory=dict)


_states = WeakKeyDictionary[Session, _State]()


def prepare(
    plan: NetworkParameters,
    session: Session,
    *,
    ports: int | None = 2,
    default_sweep: DefaultSweep = None,
    check: Callable[[Kit | None], None] = lambda kit: None,
) -> None:
    """Calibrate, or adopt a calibration, and leave the VNA set up. Saves `frequency`, `port_out` and `port_in`.

    `ports` is how many the procedure needs; with None it is up to the user and the calibration. `check` may refuse
    the sweep or the kit: it is called once the VNA is set up, and before any standard is asked for.
    """
    chosen = plan.chosen_ports((1, 2)[:ports])
    if ports and (len(chosen) != ports or (ports == 1 and plan.method not in (None, "sol"))):
        need = "one port, and the method sol" if ports == 1 else "two ports, and a method other than sol"
        raise InputError(f"this measurement takes {need}")
    calibration = None
    if plan.calibration == INSTRUMENT:
        _use_instrument(plan, session, chosen)
        check(None)
    else:
        if plan.calibration is None:
            calibration = adopt_newest(plan, session, chosen, default_sweep, plan.interpolate)
        elif plan.calibration != _NEW:
            calibration = adopt_named(Path(plan.calibration), plan, session, ports, default_sweep, plan.interpolate)
        if calibration:
            check(calibration.record.kit)
        else:
            calibration = measure_standards(plan, session, chosen, default_sweep, check)
        calibration = put_in_use(calibration, plan, session)
    session.save("frequency", session.vna.frequencies_hz(), "Hz", ["frequency"])
    _states[session] = _State(calibration)


def put_in_use(calibration: Calibration, plan: SweepParameters, session: Session) -> Calibration:
    """Note a calibration in the run, and upload it if that is asked for."""
    for text in calibration.record.warnings:
        session.warn(text)
    calibration = _noted(calibration, session)
    if calibration.record.run:
        session.say(f"Calibration: {calibration.record.summary}.")
    if plan.upload:
        session.vna.upload(calibration.terms.interpolated(session.vna.frequencies_hz()))
        calibration = _noted(calibration, session, uploaded=True)
    return calibration


def in_use(session: Session) -> Record | None:
    """Return the calibration that `prepare` chose; None if it is the instrument's own."""
    calibration = _states[session].calibration
    return calibration.record if calibration else None


def _noted(calibration: Calibration, session: Session, **changes: object) -> Calibration:
    record = calibration.record.model_copy(update=changes)
    record = record.model_copy(update={"summary": describe(record, record.age_s(session) if record.run else None)})
    session.note("calibration", record.model_dump(mode="json"))
    return calibration._replace(record=record)


def _use_instrument(plan: NetworkParameters, session: Session, ports: tuple[int, ...]) -> None:
    sweep = session.vna.configure(None, ports, corrected=True)
    if (asked := plan.sweep(sweep)) != sweep:
        have = ", ".join(f"{key} = {value}" for key, value in vars(sweep).items() if value != getattr(asked, key))
        raise InputError(
            f"the VNA's own calibration holds for its present sweep only, which has {have}. "
            "Leave the sweep's options out"
        )
    summary = f"the VNA's own, of {port_words(ports)}; its age and uncertainty are not evaluated"
    note = {"method": INSTRUMENT, "ports": ports, "vna": vna_name(session.vna), "sweep": dataclasses.asdict(sweep)}
    session.note("calibration", note | {"summary": summary})
    save_port_axes(session, len(ports))


def connect(part: str = "dut", device_ports: tuple[int, ...] = (1, 2), vna_ports: tuple[int, ...] = (1, 2)) -> Step:
    """Return the step that joins a device to the VNA. `measure` takes ports 1 and 2 to mean the two in use."""
    pairs = list(zip(device_ports, vna_ports, strict=False))
    where = " and ".join(f"port {end} to the VNA's port {port}" for end, port in pairs)
    name = "dut" if part == "dut" else f"dut:{part}"
    words = "device" if part == "dut" else part.replace("-", " ")
    return Step(f"Connect the {words}: its {where}.", connect={f"vna.{port}": f"{name}.{end}" for end, port in pairs})


def measure(session: Session, name: str, step: Step | None) -> None:
    """Ask for a step, sweep, and save the raw reading as `name`. Under one-path the device is turned round too."""
    state, vna = _states[session], session.vna
    if state.turned and not (step and sum(port.startswith("vna.") for port in step.connect) == 2):
        session.ask(Step("Turn the device back, as it was at first.", connect=state.cables))
    if step:
        step = _on_ports(step, vna.ports)
        session.ask(step)
        state.cables |= {port: other for port, other in step.connect.items() if port.startswith("vna.")}
    if state.turned or not state.connection or (step and step.connect):
        state.connection = name
    state.turned = False
    record = state.calibration and state.calibration.record
    dims, s = [state.axis, *PORT_AXES], vna.measure().s
    if record and record.method == "one-path":
        session.save(f"{name}_forward", s[:, :, 0], "", dims[:2], "Raw S11 and S21, before the device was turned")
        first, second = (f"vna.{port}" for port in vna.ports)
        swapped = {first: state.cables.get(second, "dut.2"), second: state.cables.get(first, "dut.1")}
        session.ask(Step("Turn the device round: exchange the VNA's two cables.", connect=swapped))
        state.cables, state.turned = {first: swapped[second], second: swapped[first]}, True
        s = join_flipped(s, vna.measure().s)
    session.save(name, s, "", dims, "Raw S-parameters" if record else "S-parameters as the VNA corrected them")
    state.raw[name] = vna.frequencies_hz(), s
    state.readings[name] = {
        "axis": state.axis,
        "age_s": record.age_s(session) if record else None,
        "connection": state.connection,
        "settings": noise_settings(vna.settings),
    }
    session.note("readings", state.readings)


def _on_ports(step: Step, ports: tuple[int, ...]) -> Step:
    """Put the ports in use in place of the VNA's ports 1 and 2."""
    if ports == (1, 2)[: len(ports)]:
        return step
    real = {str(i): str(port) for i, port in enumerate(ports, 1)}
    text = re.sub(r"(?<=VNA's port )\d+", lambda found: real.get(found[0], found[0]), step.text)
    names = {f"vna.{i}": f"vna.{port}" for i, port in real.items()}
    return Step(text, {names.get(port, port): other for port, other in step.connect.items()}, step.adjust)


def zoom(session: Session, start_hz: float, stop_hz: float, points: int) -> None:
    """Sweep part of the calibrated band from now on. The calibration is interpolated, which the run records."""
    state, vna = _states[session], session.vna
    if state.calibration is None or vna.settings is None:
        raise InputError("the VNA's own calibration holds for its present sweep only: calibrate with labkit to zoom")
    state.calibration.terms.interpolated(np.array([start_hz, stop_hz]))
    grid = {"start_hz": start_hz, "stop_hz": stop_hz, "points": points, "spacing": "linear"}
    vna.configure(dataclasses.replace(vna.settings, **grid), vna.ports)  # type: ignore[arg-type]
    state.zooms += 1
    state.axis = f"frequency_zoom{state.zooms}"
    session.save(state.axis, vna.frequencies_hz(), "Hz", [state.axis], describe_grid(vna.frequencies_hz()))
    state.calibration = _noted(state.calibration, session, interpolated=True)


def quick(session: Session, name: str) -> Complex:
    """Return a reading corrected, without uncertainty, while the acquisition goes on."""
    state = _states[session]
    f, s = state.raw[name]
    if state.calibration is None:
        return s
    return state.calibration.terms.interpolated(f).correct_array(s)
