"""A whole simulated bench: its world, its instruments, and the operator's hands."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from copy import deepcopy
from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from labkit.clock import Clock
from labkit.errors import InputError, choices
from labkit.formats import is_file
from labkit.schema import merge, validate
from labkit.sim.description import Description, Entry, describe
from labkit.sim.instruments import build
from labkit.sim.instruments.voltmeter import Voltmeter
from labkit.sim.manual_table import ManualTable
from labkit.sim.parts import Site, make_part
from labkit.sim.parts.measured import standard_names
from labkit.sim.scpi import Device, Fault, Injected
from labkit.sim.search import Searcher
from labkit.sim.world import World
from labkit.units import parse_quantity

if TYPE_CHECKING:
    from pyvisa import ResourceManager

MARK = "-SIM"
"""Ends every simulated instrument's serial number."""
_MOST_FAULTS = 100
_STATIC = "pyvisa-sim"
_MANUAL = "manual-table"


class Simulation:
    """Simulated instruments around one world.

    >>> radar = Simulation.load("radar", noise=False)
    >>> radar.world.incident("coupler.1")[0].frequency_hz
    9375000000.0
    >>> radar.operate(adjust={"transmitter.on": False})
    >>> radar.world.incident("coupler.1")
    []
    """

    def __init__(self, description: Description, *, seed: int, noise: bool, clock: Clock | None) -> None:
        self.name = description.name
        self.text = description.text
        """The bench's YAML."""
        self.folder = description.folder
        self._spares = description.parts.keys() - description.superseded
        self.world = World(seed=seed, noise=noise and description.noise, clock=clock)
        self.clock = self.world.clock
        self._searcher = Searcher(self.world)
        self.devices: dict[str, Device] = {}
        """Each instrument's remote interface, by VISA resource name."""
        self.resources: dict[str, str] = {}
        """Each instrument's VISA resource name, by its name on the bench."""
        self.instruments: dict[str, Any] = {}
        """Each instrument's behaviour, by name, for tests to inspect."""
        entries = {name: self._add_instrument(name, entry) for name, entry in description.instruments.items()}
        for name, entry in description.instruments.items():
            entries |= self._compensate(name, entry)
        given = description.bench.get("instruments")
        for name, entry in description.instruments.items():
            if entry.table["profile"] == _STATIC and not (isinstance(given, dict) and name in given):
                del entries[name]
        self._add_parts(description)
        self._wire(description)
        self._homes = {port: self.world.mate(port) for port in self.world.ports}
        known = {"name": self.name, "instruments": entries, **self._new_mount(description)}
        self.setup: dict[str, Any] = merge(known, deepcopy(description.bench))
        """What a user would state of this bench in a bench file. It never holds the truth that was drawn."""

    @classmethod
    def load(cls, name_or_path: str | Path, *, seed: int = 0, noise: bool = True, clock: Clock | None = None) -> Self:
        """Return a built-in bench, or the one in a YAML file. By default its clock is virtual."""
        return cls(describe(name_or_path), seed=seed, noise=noise, clock=clock)

    def resource_manager(self) -> "ResourceManager":
        """Return a PyVISA resource manager whose resources are this bench's instruments."""
        from labkit.sim.backend import resource_manager

        return resource_manager(self)

    def operate(
        self, connect: Mapping[str, str | None] | None = None, adjust: Mapping[str, object] | None = None
    ) -> None:
        """Do an operator's step, or, if any of it is wrong, none of it.

        `connect` joins ports, as in {"vna.1": "short.1"}, unplugging both first; None only unplugs, and "home"
        puts a port back as the bench's YAML has it; "home:PORT" puts it where that has PORT. `adjust` sets parts'
        parameters, as in {"transmitter.on": False}.

        The part "dut:coupler" is `coupler`, unless the bench has none or a later file has given it a `dut` of its own:
        then it is `dut`.
        """
        connect = {self._resolve(port): other and self._resolve(other) for port, other in (connect or {}).items()}
        for port, other in connect.items():
            if other and other.partition(":")[0] == "home":
                connect[port] = self._homes.get(other.partition(":")[2] or port)
        for port, other in connect.items():
            self.world.check_connection(port, other)
        self.world.adjust({self._resolve(name): value for name, value in (adjust or {}).items()})
        for port, other in connect.items():
            self.world.connect(port, other)

    def seek(self, table: object) -> float | None:
        """Have the operator turn a knob as a `labkit.sim.search.Seek` says, and return what its scale then reads."""
        return self._searcher.seek(table)

    def inject(self, instrument: str, kind: str, /, **details: Any) -> Injected:
        """Make an instrument's link go wrong: `inject("vna", "late", command="CALC:DATA?", delay="3 s")`.

        The kinds are late, missing, drop, cut and error. What is returned counts the messages `seen`, and how often
        the fault has `struck`.
        """
        device = self._device(instrument)
        injected = Injected(validate(Fault, details | {"kind": kind}, f"fault of {instrument}"))
        waiting = [other for other in device.faults if other.fault.lasting or not other.struck]
        if len(waiting) >= _MOST_FAULTS:
            raise InputError(f"{instrument} already has {_MOST_FAULTS} faults waiting")
        device.faults = [*waiting, injected]
        return injected

    def mend(self, instrument: str | None = None) -> None:
        """Take away the faults of one instrument's link, or of all."""
        for name in self.resources if instrument is None else [instrument]:
            self._device(name).faults = []

    def _resolve(self, name: str) -> str:
        if not (isinstance(name, str) and name.startswith("dut:")):
            return name
        part, dot, rest = name.removeprefix("dut:").partition(".")
        return (part if part in self._spares else "dut") + dot + rest

    def _device(self, name: str) -> Device:
        if name not in self.resources:
            raise InputError(f"the simulated bench has no instrument {name!r}. {choices(name, self.resources)}")
        return self.devices[self.resources[name]]

    def _add_instrument(self, name: str, entry: Entry) -> dict[str, Any]:
        changes = dict(entry.table)
        profile = str(changes.pop("profile"))
        if profile == _MANUAL:
            with _at(entry.where):
                self.instruments[name] = ManualTable(name, self.world, changes)
            return _named(name, {"resource": "manual", "role": "positioner", "driver": "manual"})
        resource = str(changes.pop("resource", f"TCPIP0::{name}::inst0::INSTR"))
        with _at(entry.where):
            if _canonical(resource) in map(_canonical, self.devices):
                raise InputError(f"the resource {resource!r} is used twice")
            if profile == _STATIC:
                from labkit.sim.static import StaticDevice

                device: Device = StaticDevice(changes, entry.folder, resource, self.clock)
            else:
                file_or_name = str(entry.folder / profile) if Path(profile).suffix else profile
                device = build(name, file_or_name, self.world, changes)
        self.devices[resource], self.instruments[name] = device, device.behaviour
        self.resources[name], device.mark = resource, MARK
        if profile == _STATIC:  # it has no role, unless `bench` gives it one
            return {"resource": resource}
        return _named(name, {"resource": resource, **self.instruments[name].entry()})

    def _compensate(self, name: str, entry: Entry) -> dict[str, Any]:
        """Wire a bridge's Vcomp to its second voltmeter, and return that one's entry if it had to be added."""
        bridge = self.instruments[name]
        if not (isinstance(bridge, Voltmeter) and bridge.bolometer):
            return {}
        other, added = bridge.figures.compensation, {}
        if other not in self.instruments:
            added[other] = self._add_instrument(other, Entry({"profile": "keysight-34401a"}, entry.where, entry.folder))
        voltmeter = self.instruments[other]
        if not isinstance(voltmeter, Voltmeter) or voltmeter.bolometer or self.world.mate(voltmeter.port(1)):
            raise InputError(f"{entry.where}: figures.compensation: {other!r} is not a voltmeter that is free")
        self.world.connect(bridge.port(2), voltmeter.port(1))
        return added

    def _new_mount(self, description: Description) -> dict[str, Any]:
        label = getattr(self.instruments.get("power-meter"), "label", None)
        if not (description.new_mount and label):
            return {}
        device = description.bench.get("device")
        with _at("bench.device.frequency"):
            frequency_hz = parse_quantity((device.get("frequency") if isinstance(device, dict) else 0) or 50e6, "Hz")
        return {"mount": mount} if (mount := label(frequency_hz)) else {}

    def _add_parts(self, description: Description) -> None:
        kit = description.bench.get("kit")
        if kit is not None:
            kit = str(self.folder / str(kit)) if is_file(self.folder / str(kit)) else str(kit)
        placed = []
        for name, entry in description.parts.items():
            part = make_part(entry.table, Site(self.world, name, entry.folder, kit), entry.where)
            with _at(entry.where):
                if name in self.instruments:
                    raise InputError("an instrument has this name too")
                self.world.add(name, part)
            placed.append((entry, part))
        for name in standard_names(kit, self.folder) if kit else ():
            if name not in description.parts and name not in self.instruments:
                table, where = {"type": "standard", "name": name}, f"bench.kit: {name}"
                with _at(where):
                    self.world.add(name, make_part(table, Site(self.world, name, self.folder, kit), where))
        for entry, part in placed:
            with _at(entry.where):
                part.truth.check()
        for name, entry in description.instruments.items():
            if entry.table["profile"] != _STATIC:
                with _at(entry.where):
                    self.instruments[name].check()

    def _wire(self, description: Description) -> None:
        for connection in description.connections:
            if all(port in self.world.ports for port in connection.lapses):
                with _at(connection.where):
                    self.world.connect(connection.port, connection.other)


def _named(name: str, entry: dict[str, Any]) -> dict[str, Any]:
    """An instrument that is named after its role need not state it."""
    return {key: value for key, value in entry.items() if (key, value) != ("role", name)}


def _canonical(resource: str) -> str:
    from pyvisa import rname

    try:
        return rname.to_canonical_name(resource).lower()
    except ValueError:
        raise InputError(f"resource: {resource!r} is not a VISA name, such as 'GPIB0::16::INSTR'") from None


@contextmanager
def _at(where: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from None
