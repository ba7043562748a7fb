"""A device from a pyvisa-sim file, as one more instrument of a bench. It has fixed answers, and no ports."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml
from pydantic import Field
from pyvisa import rname
from pyvisa_sim import parser

from labkit.clock import Clock
from labkit.errors import InputError, choices
from labkit.formats import read_text, read_yaml
from labkit.schema import Schema, validate
from labkit.sim.scpi import Behaviour, Connection, Device, Fault, Profile
from labkit.sim.scpi.device import Execution


class _Entry(Schema):
    file: str = Field(min_length=1)
    device: str | None = None
    """Its name under `devices`; not needed if the file has only one."""
    faults: tuple[Fault, ...] = Field(default=(), max_length=100)


class _Terminated:
    """Cuts a stream at one terminator."""

    def __init__(self, terminator: bytes, limit: int) -> None:
        self._terminator, self._limit = terminator, limit
        self._rest = b""
        self._overrun = False

    def feed(self, data: bytes, *, end: bool) -> list[bytes | None]:
        *whole, self._rest = (self._rest + data).split(self._terminator)
        if end and self._rest:
            whole, self._rest = [*whole, self._rest], b""
        messages = [None if len(message) > self._limit else message for message in whole]
        if messages and self._overrun:
            messages[0], self._overrun = None, False
        if len(self._rest) > self._limit:
            self._rest, self._overrun = self._rest[-len(self._terminator) :], True
        return messages


class StaticDevice(Device):
    """pyvisa-sim finds each answer; the framing, the timing and the faults are those of any other instrument."""

    def __init__(self, table: Mapping[str, Any], folder: Path, resource: str, clock: Clock) -> None:
        entry = validate(_Entry, table, "pyvisa-sim device")
        self._static = _load(folder / entry.file, entry.device, resource)
        profile = Profile(behaviour="static", identity="", faults=entry.faults, largest_message_bytes=1 << 16)
        super().__init__(Behaviour(profile, clock))

    def framing(self) -> _Terminated:
        terminator = self._static._query_eom
        return _Terminated(
            b"\n" if terminator in (b"", b"\r\n") else terminator, self.behaviour.profile.largest_message_bytes
        )

    def execute(self, message: bytes | None, connection: Connection) -> Execution:
        yield from ()
        static = self._static
        text = b"\0" if message is None else message.removesuffix(b"\r")  # too long a message is an unknown one
        replies = []
        for query in text.split(static.delimiter) if static.delimiter else [text]:
            try:
                static.write(query + static._query_eom)
            except UnicodeDecodeError:
                static.write(b"\0" + static._query_eom)
            while static._output_buffers:
                reply = bytes(static._output_buffers.popleft()).removesuffix(static._response_eom)
                if query.strip().upper() == b"*IDN?":
                    reply = self.marked(reply.decode("latin-1")).encode("latin-1")
                replies.append(reply + static._response_eom)
        return b"".join(replies) or None


def _load(path: Path, name: str | None, resource: str) -> Any:
    devices = read_yaml(path).get("devices")
    if not devices or not isinstance(devices, dict):
        raise InputError(f"{path} has no `devices`, so it is not a pyvisa-sim file")
    known = [str(key) for key in devices]
    if name is None and len(known) > 1:
        raise InputError(f"{path} has several devices, so `device` must name one. {choices('', known)}")
    if name is not None and name not in known:
        raise InputError(f"{path} has no device {name!r}. {choices(name, known)}")
    name = name or known[0]
    try:
        # Read again as pyvisa-sim does, with every value as text: the reply 1.50 is not 1.5.
        data = yaml.load(read_text(path), yaml.BaseLoader)
        uses = [each for each in (data.get("resources") or {}).values() if each.get("device") == name]
        device = parser.get_device(name, data["devices"][name], None, uses[0] if uses else {})
    except Exception as error:
        cause = str(error).partition("\n")[0]
        raise InputError(f"{path}: pyvisa-sim cannot use {name!r}: {type(error).__name__} {cause:.200}") from None
    parsed = rname.parse_resource_name(resource)
    others = next(iter(device._eoms.values()), (b"\n", b"\n"))
    device._eoms.setdefault((parsed.interface_type_const, parsed.resource_class), others)
    device.resource_name = resource
    device._query_eom = device._query_eom or b"\n"
    return device
