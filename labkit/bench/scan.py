"""Finding out what is connected. An instrument is sent `*IDN?` and nothing else, not even a device clear."""

import json
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pyvisa

from labkit.bench.drivers import Drivers
from labkit.errors import InstrumentError
from labkit.instruments import Identity, Instrument

_LONGEST_IDENTITY = 256


@dataclass(frozen=True)
class Found:
    """One address. Without a driver, `note` says why."""

    resource: str
    identity: str = ""
    role: str = ""
    driver: str = ""
    note: str = ""


def scan(visa: str, resources: Sequence[str] = (), *, timeout_s: float = 2.0) -> Iterator[Found]:
    """Identify these resources or, with none, those that VISA lists. A serial port is opened only if it is named."""
    drivers = Drivers().usable()
    try:
        manager = pyvisa.ResourceManager(visa)
        listed = resources or [name for name in manager.list_resources("?*") if name.endswith(("::INSTR", "::SOCKET"))]
    except (OSError, ValueError, pyvisa.Error) as error:
        raise InstrumentError(f"the VISA {visa!r} cannot list instruments: {error}") from error
    for resource in dict.fromkeys(listed):
        if resource.upper().startswith("ASRL") and not resources:
            # Opening one can reset a board, and it may lead to a motor that takes any byte for a command.
            yield Found(resource, note="a serial port, left alone: name it to have it asked")
            continue
        try:
            text = _identity(manager, resource, timeout_s)
        except Exception as error:  # back ends raise all sorts
            yield Found(resource, note=f"no answer: {_printable(str(error)) or type(error).__name__}")
        else:
            yield _matched(resource, text, drivers)


def bench_file(visa: str, found: Sequence[Found]) -> str:
    """Return a bench file with each instrument that has a driver, and the other addresses as comments."""
    world = Path(visa.removesuffix("@labkit"))
    if visa.endswith("@labkit") and world.is_file():
        visa = f"{world.resolve()}@labkit"
    lines = ["# Written by `labkit scan`. Add the kit, device and limits: `labkit init` shows every key."]
    lines.append(f"visa = {_quoted(visa)}")
    roles: Counter[str] = Counter()
    seen: set[str] = set()
    for each in found:
        again = each.identity in seen and Identity.parse(each.identity).serial.strip("0")
        if again or not each.driver:
            why = "another address of one above" if again else each.note
            lines += ["", f"# {_printable(each.resource)}: {': '.join(filter(None, (each.identity, why)))}"]
            continue
        seen.add(each.identity)
        roles[each.role] += 1
        first = roles[each.role] == 1
        lines += ["", f"# {each.identity}", f"[instruments.{each.role}{'' if first else f'-{roles[each.role]}'}]"]
        lines += [f"resource = {_quoted(each.resource)}", f"driver = {_quoted(each.driver)}"]
        lines += [] if first else [f"role = {_quoted(each.role)}"]
    return "\n".join(lines) + "\n"


def _identity(manager: Any, name: str, timeout_s: float) -> str:
    resource = manager.open_resource(name, open_timeout=round(timeout_s * 1e3))
    try:
        resource.timeout, resource.read_termination = timeout_s * 1e3, "\n"
        resource.write_raw(b"*IDN?\n")
        reply = resource.read_bytes(_LONGEST_IDENTITY, break_on_termchar=True)
    finally:
        with suppress(Exception):
            resource.close()
    return _printable(reply.decode("latin-1").strip("\0 \t\r\n"))


def _matched(resource: str, text: str, drivers: Mapping[str, type[Instrument[Any]]]) -> Found:
    identity = Identity.parse(text)
    for name, kind in drivers.items():
        if kind.matches(identity):
            return Found(resource, text, kind.role, name)
    return Found(resource, text, note="no driver knows it")


def _printable(text: str) -> str:
    """What a device says must not steer the terminal, or end a comment."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)
