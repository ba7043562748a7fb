"""The simulated bench that a real bench file describes, wired afresh for each run."""

import math
import uuid
from collections.abc import Callable, Collection, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from pyvisa import rname

from labkit.analysis.calibration.kit import Kit
from labkit.analysis.path_parts import PathElement, Table
from labkit.bench.drivers import Drivers
from labkit.bench.dry_run_models import NoProfile, choose_model
from labkit.bench.dry_run_spares import spare
from labkit.bench.path_files import PathFiles
from labkit.bench.setup import Setup
from labkit.errors import InputError
from labkit.formats import is_file, load_kit
from labkit.schema import merge
from labkit.sim.description import Description, Entry
from labkit.sim.stand_ins import StandIns
from labkit.units import format_quantity

_USUAL_HZ = 10e9
_USUAL_PULSE_S = (1e-6, 1e-3)
_OF_PULSES = ("peak-power", "pulse-spectrum")
_UNMOVED = "first-device"
_KLYSTRON_DBM = 15.0
# What each role likes at its input: the average for a power meter, and the top of a pulse for the others.
_LIKED_DBM = {"power-meter": 3.0, "analyzer": -10.0, "counter": 0.0, "scope": 10.0}
_HIGHEST_LOW_INPUT_HZ = 300e6
_TABLES = {
    "azimuth": "turntable",
    "elevation": "elevation_table",
    "roll": "roll_table",
    "source_roll": "source_roll_table",
}
_WAVE_M_HZ = 299_792_458.0


class Stage:
    """What the file states is built as stated. For the rest there are stand-ins, and `note` is told of each."""

    def __init__(
        self, setup: Setup, folder: Path, drivers: Drivers, note: Callable[[str], None], *, seed: int, noise: bool
    ) -> None:
        self._setup, self._folder, self._note = setup, folder, note
        self.models: dict[str, str] = {}
        """What answers for each instrument, in words."""
        self.absent: dict[str, NoProfile] = {}
        self.inputs: dict[str, str] = {}
        """The words for each port of a part whose level is of interest."""
        entries: dict[str, Entry] = {}
        addresses: set[str] = set()
        for name, entry in setup.instruments.items():
            try:
                table, self.models[name] = choose_model(name, setup, drivers, folder)
            except NoProfile as error:
                self.absent[name] = error
                continue
            if entry.resource != "manual":
                table["resource"] = _address(entry.resource, addresses)
            if setup.role_of(name) == "analyzer" and setup.range.trigger and "positioner" in setup.instruments:
                table["figures"] = {"trigger_inputs": {1: "positioner"}}
            if name == "power-meter" and setup.mount and isinstance(setup.mount.calibration_factor, float):
                label = {"calibration_factor": setup.mount.calibration_factor, "swr": min(setup.mount.swr or 1.2, 100)}
                table = merge(table, {"figures": {"mount": label}})
            entries[name] = Entry(table, f"instruments.{name}", folder)
        # A text of its own makes it a world of its own, so that no later dry run finds its calibrations.
        description = Description("dry run", f"# dry run {uuid.uuid4().hex}", folder, instruments=entries)
        self.simulation = StandIns(description, seed=seed, noise=noise)
        self.simulation.spare = self._spare
        self.simulation.skipped = lambda knob: note(f"{knob}: the stand-in has no such knob, so nothing changes")
        for name in self._of_role("vna"):
            self.simulation.instruments[name]["output"] = False
        self._parameters: Mapping[str, Any] = {}
        self._frequency_hz, self._pulsed = _USUAL_HZ, False
        self.kit = ""
        """The kit whose standards the operator picks up."""

    def set(self, procedure: str, needs: Collection[str], parameters: Mapping[str, Any]) -> None:
        """Wire the bench as the user would have it before this run."""
        setup, simulation = self._setup, self.simulation
        if "transmitter" in simulation.names:
            simulation.operate(adjust={"transmitter.on": False})
        simulation.clear()
        self._parameters, self.inputs = parameters, {}
        stated_kit = parameters.get("kit")
        self.kit = _located(stated_kit, Path()) if isinstance(stated_kit, str) else _located(setup.kit, self._folder)
        self._frequency_hz = self._working_hz()
        self._pulsed = setup.device.pulsed or procedure in _OF_PULSES
        roles = {setup.role_of(name) for name in needs}
        receivers = [name for name in self._of_role(*_LIKED_DBM) if name in needs or name in setup.paths]
        if procedure.startswith("antenna-") or (procedure and "positioner" in roles):
            self._wire_range([] if roles & {"source", "vna"} else [name for name in receivers if name in needs])
        else:
            if "vna" in roles and "vna" in simulation.instruments:
                simulation.place(_UNMOVED, self._spare("dut", 2, quietly=True))
                simulation.operate({"vna.1": f"{_UNMOVED}.1", "vna.2": f"{_UNMOVED}.2"})
            if roles & {*_LIKED_DBM, "source", "supply"}:
                self._wire_device(receivers)
        simulation.keep_as_home()

    def leave(self) -> None:
        """After a run: list the device that the VNA began with, if the operator never took it off."""
        if _UNMOVED in self.simulation.names and self.simulation.world.mate(f"{self.simulation.names[_UNMOVED]}.1"):
            self._spare("dut", 2)

    def _of_role(self, *roles: str) -> list[str]:
        return [name for name in self.models if self._setup.role_of(name) in roles]

    def _working_hz(self) -> float:
        stated = {key: value for key, value in self._parameters.items() if isinstance(value, float) and value > 1e3}
        device_hz = self._setup.device.frequency
        if "frequency" in stated:
            return stated["frequency"]
        if "start" in stated and "stop" in stated and not stated["start"] < (device_hz or 0) < stated["stop"]:
            return (stated["start"] + stated["stop"]) / 2
        if not device_hz and (kit := self._kit()) and kit.max_frequency:
            return min((kit.min_frequency + kit.max_frequency) / 2, math.inf if kit.cutoff else _USUAL_HZ)
        return device_hz or _USUAL_HZ

    def _kit(self) -> Kit | None:
        with suppress(InputError):  # a run that needs the kit says what is wrong with it
            return load_kit(self.kit, Path()) if self.kit else None
        return None

    def _spare(self, name: str, port: int, *, quietly: bool = False) -> dict[str, Any]:
        kit = self._kit()
        if kit and name in kit.standards:
            return {"type": "standard", "name": name, "kit": self.kit}
        if name in ("amplifier", "dut") and (amplifier := self._amplifier()):
            return amplifier
        table, words = spare(name, port, self._frequency_hz, kit, self._parameters)
        if name in ("amplifier", "dut") and (gain_db := self._setup.device.gain) and gain_db > 0:
            table = {
                "type": "power-amplifier",
                "gain": min(gain_db, 120),
                "p1db": f"{gain_db - 18} dBm",
                "isolation": gain_db + 30,
            }
            words = f"an amplifier of {gain_db:g} dB"
        if words and not quietly:
            self._note(f"{'device' if name == 'dut' else name}: {words}")
        return table

    def _wire_device(self, receivers: list[str]) -> None:
        """The device, with a path to each receiver."""
        setup, simulation, device = self._setup, self.simulation, self._setup.device
        paths = {name: self._read(setup.paths.get(name, []), f"paths.{name}") for name in receivers}
        width_s, period_s = self._pulse_s()
        duty_db = 10 * math.log10(width_s / period_s) if self._pulsed else 0.0
        # The device's level that would suit each receiver.
        suits_dbm = {
            name: _LIKED_DBM[role] + sum(map(self._loss_db, path)) - duty_db * (role == "power-meter")
            for name, path in paths.items()
            for role in [setup.role_of(name)]
        }
        level_dbm = None
        if device.switched_by == "source" and "source" in simulation.instruments:
            end = self._driven_device()
        else:
            stated = [suits_dbm[name] for name in receivers if paths[name]]
            level_dbm = min(stated) if stated else max(suits_dbm.values(), default=0.0)
            end, level_dbm = self._transmitter(level_dbm, width_s, period_s)
        if setup.wavemeter:
            wavemeter = {"type": "absorption-wavemeter", "dial": setup.wavemeter.band[0], "loss": 0}
            end = self._through(end, "wavemeter", wavemeter)
        fan = simulation.place("fan", {"type": "fan", "ways": max(len(receivers), 1)})
        simulation.world.connect(end, f"{fan}.1")
        for number, name in enumerate(receivers, 2):
            end = self._chain(f"{fan}.{number}", paths[name], name)
            if not paths[name] and level_dbm is not None and (pad_db := round(level_dbm - suits_dbm[name])) > 0:
                end = self._through(end, f"{name}-pad", {"type": "attenuator", "loss": pad_db})
                self._note(f"paths.{name}: a pad of {pad_db} dB")
            elif not paths[name]:
                self._note(f"paths.{name}: a direct connection")
            self._end_at(end, name)

    def _pulse_s(self) -> tuple[float, float]:
        device = self._setup.device
        width_s = device.pulse_width or min(_USUAL_PULSE_S[0], (device.pulse_period or math.inf) / 10)
        return width_s, device.pulse_period or max(_USUAL_PULSE_S[1], 10 * width_s)

    def _driven_device(self) -> str:
        """Put the device after the source, and return its output."""
        table = self._amplifier() or _table(PathElement(name="device", loss=-(self._setup.device.gain or 0.0)))
        if table.get("losses") == [0]:
            self._note("device: no gain and no loss")
        end = self._through("source.1", "device", table)
        self.inputs[f"{self.simulation.names['device']}.1"] = "device"
        return end

    def _amplifier(self) -> dict[str, Any] | None:
        """Return the device as the file states it, if that is an amplifier that saturates."""
        device = self._setup.device
        if not device.saturated_output:
            return None
        p1db_w = device.saturated_output * math.sqrt(1 - 10**-0.2)  # by the part's law, which then saturates there
        most_dbm = 10 * math.log10(device.saturated_output) + 30
        gain_db = min(most_dbm - device.drive if device.gain is None else device.gain, 120.0)
        return {"type": "power-amplifier", "gain": gain_db, "p1db": p1db_w, "isolation": abs(gain_db) + 60}

    def _transmitter(self, level_dbm: float, width_s: float, period_s: float) -> tuple[str, float | None]:
        """Return its port, and its level unless the file states that."""
        setup, device = self._setup, self._setup.device
        at = format_quantity(self._frequency_hz, "Hz")
        table: dict[str, Any] = {"frequency": self._frequency_hz, "on": False}
        table["phase_noise"] = {1e3: -65, 1e5: -110, 1e7: -145}
        if setup.repeller:
            low, high = setup.repeller.range
            table |= {"type": "reflex-klystron", "repeller": min(max(-160.0, low), high)}
            level_dbm, words = _KLYSTRON_DBM, f"a reflex klystron of about 30 mW at {at}"
        else:
            power_w = device.peak_power or 10 ** (level_dbm / 10 - 3)
            table |= {"type": "transmitter", "power": power_w, "harmonics": [-35]}
            words = f"a transmitter of {format_quantity(power_w, 'W', 3)} at {at}"
            if self._pulsed:
                table |= {"width": width_s, "prf": 1 / period_s, "rise": width_s / 100, "fall": width_s / 100}
                words += f", on for {format_quantity(width_s, 's')} in every {format_quantity(period_s, 's')}"
        name = self.simulation.place("transmitter", table)
        if setup.repeller and (supply := self.simulation.instruments.get("supply")):
            wiring = {"drives": f"{name}.repeller", "terminal": setup.repeller.terminal}
            supply.figures = supply.figures.model_copy(update=wiring)
            supply["voltage_v"], supply["output"] = setup.repeller.sign * table["repeller"], True
        guessed = "" if device.peak_power else ". That power is a guess: state device.peak_power for true levels"
        self._note(f"device: {words}{guessed}")
        return f"{name}.1", None if device.peak_power and not setup.repeller else level_dbm

    def _wire_range(self, listeners: list[str]) -> None:
        """Two antennas, between the first pair of instruments that can send and receive.

        `listeners` are the receivers of a run that uses no source, and so has a transmitter.
        """
        stated, simulation = self._setup.range, self.simulation
        wavelength_m = _WAVE_M_HZ / self._frequency_hz
        aperture_m = stated.aperture or stated.antennas.dut.aperture or 10 * wavelength_m
        distance_m = stated.distance or 2 * aperture_m**2 / wavelength_m
        size, length = (format_quantity(each, "m", 3) for each in (aperture_m, distance_m))
        self._note(f"antennas: a uniform aperture {size} across, {length} from a horn")
        axes = {_TABLES[key]: axis.positioner for key, axis in stated.axes.items() if axis.positioner in self.models}
        antenna = {"type": "circular-aperture", "diameter": aperture_m}
        tables = {
            "range": {"type": "range", "distance": distance_m, **axes},
            "dut": antenna,
            "twin": antenna,
            "horn": {"type": "horn", "gain": _gain_db(stated.antennas.source.gain, self._frequency_hz, 20.0)},
            "reference": {"type": "horn", "gain": _gain_db(stated.antennas.reference.gain, self._frequency_hz, 16.5)},
            "thru": _table(self._read([stated.thru], "range.thru")[0])
            if stated.thru
            else {"type": "line", "length": 0},
        }
        for name, table in tables.items():
            simulation.place(name, table)
        simulation.operate({"horn.2": "range.1", "range.2": "dut.2"})
        taker = next((name for name in ("analyzer", "power-meter") if {name, "source"} <= self.models.keys()), "vna")
        if listeners:
            simulation.world.connect(self._transmitter(0.0, *self._pulse_s())[0], f"{simulation.names['horn']}.1")
            name = listeners[0]
            path = self._read(self._setup.paths.get(name, []), f"paths.{name}")
            self._end_at(self._chain(f"{simulation.names['dut']}.1", path, name), name)
        elif taker in self.models:
            cable = [PathElement(name="cable", loss=0.0)]  # for the operator to move to another receiver
            transmit = self._read(stated.transmit, "range.transmit") or cable
            end = self._chain("vna.1" if taker == "vna" else "source.1", transmit, "transmitting antenna")
            simulation.world.connect(end, f"{simulation.names['horn']}.1")
            self.inputs[f"{simulation.names['horn']}.1"] = "transmitting antenna"
            used = str(self._parameters.get("receiver") or taker)
            path = self._read(self._setup.paths.get(used, []), f"paths.{used}") or cable
            end = self._chain(f"{simulation.names['dut']}.1", path, used)
            simulation.world.connect(end, "vna.2" if taker == "vna" else f"{taker}.1")

    def _end_at(self, end: str, name: str) -> None:
        simulation, role = self.simulation, self._setup.role_of(name)
        if role == "scope":
            detector = self._setup.detector
            part = "detector" if name == "scope" else f"{name}-detector"
            self.inputs[f"{simulation.place(part, {'type': 'detector', 'polarity': detector.polarity})}.1"] = part
            simulation.world.connect(end, f"{simulation.names[part]}.1")
            end, port = f"{simulation.names[part]}.2", f"{name}.{detector.channel}"
        else:
            high = role == "counter" and self._frequency_hz > _HIGHEST_LOW_INPUT_HZ
            port = f"{name}.3" if high and f"{name}.3" in simulation.world.ports else f"{name}.1"
        simulation.world.connect(end, port)

    def _chain(self, end: str, path: list[PathElement], leads_to: str) -> str:
        for number, part in enumerate(path):
            name = f"path-{leads_to}-{number}"
            end = self._through(end, name, _table(part))
            if part.loss != 0:
                self.inputs[f"{self.simulation.names[name]}.1"] = f"{part.name} (to the {leads_to})"
        return end

    def _through(self, end: str, name: str, table: dict[str, Any]) -> str:
        own = self.simulation.place(name, table)
        self.simulation.world.connect(end, f"{own}.1")
        return f"{own}.2"

    def _read(self, path: list[PathElement], where: str) -> list[PathElement]:
        files = PathFiles(self._folder, simulated=True)
        return [files.part(part, f"{where}, {part.name}") for part in path]

    def _loss_db(self, part: PathElement) -> float:
        table = _table(part)
        return float(np.interp(self._frequency_hz, table["frequencies"], table["losses"]))


def _table(part: PathElement) -> dict[str, Any]:
    loss = part.loss
    frequencies, losses = (loss.frequency, loss.columns["loss"]) if isinstance(loss, Table) else ([0.0], [loss])
    return {"type": "stated-loss", "frequencies": list(frequencies), "losses": list(losses)}


def _gain_db(stated: float | Table | None, frequency_hz: float, usual_db: float) -> float:
    if isinstance(stated, Table):
        stated = float(np.interp(frequency_hz, stated.frequency, stated.columns["gain"])) if stated.frequency else None
    return usual_db if stated is None else min(max(stated, 0.0), 60.0)


def _located(kit: str | None, folder: Path) -> str:
    return str((folder / kit).absolute()) if kit and is_file(folder / kit) else kit or ""


def _address(resource: str, taken: set[str]) -> str:
    """Return the real name; or a made-up one for a VISA alias, and for a second axis of one controller."""
    try:
        name = rname.to_canonical_name(resource).lower()
    except ValueError:
        name = ""
    if not name or name in taken:
        resource = name = f"TCPIP0::stand-in-{len(taken)}::inst0::INSTR"
    taken.add(name)
    return resource
