"""A simulated bench's YAML: finding it, and merging it with the bench that it extends."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from pydantic import Field, field_validator

from labkit.errors import InputError, choices
from labkit.formats import is_file, read_text, read_yaml
from labkit.schema import Schema, merge, validate

_MOST_ANCESTORS = 8
_MOST_PARTS = 200
_NAME = r"[A-Za-z0-9][A-Za-z0-9_-]*"


class _File(Schema):
    description: str | None = None
    extends: str | None = None
    """A built-in bench, or another file."""
    noise: bool | None = None
    instruments: dict[str, Any] = Field(default={}, max_length=_MOST_PARTS)
    """For each name, a profile's name; or a table of `profile`, `resource` and changes to the profile."""
    parts: dict[str, Any] = Field(default={}, max_length=_MOST_PARTS)
    connections: dict[str, str | None] = {}
    bench: dict[str, Any] = {}
    """What the user knows of the bench, as a bench file states it."""

    @field_validator("instruments", "parts", "connections", "bench", mode="before")
    @classmethod
    def _keys_are_text(cls, table: Any) -> Any:
        for key in table if isinstance(table, dict) else ():
            if not isinstance(key, str):
                raise ValueError(f"the name {key!r} is not read as text: put it in quotes")
        return {} if table is None else table  # a heading whose entries are all commented out

    @field_validator("instruments", "parts")
    @classmethod
    def _names_are_plain(cls, entries: dict[str, Any]) -> dict[str, Any]:
        for name in entries:
            if not re.fullmatch(_NAME, name):
                raise ValueError(f"the name {name!r} may hold only letters, digits, '-' and '_'")
        return entries


@dataclass(frozen=True)
class Entry:
    """A part or an instrument, with where it was written."""

    table: Any
    where: str
    folder: Path


@dataclass(frozen=True)
class Connection:
    port: str
    other: str | None
    where: str
    lapses: frozenset[str] = frozenset()
    """The ends whose parts a later file has replaced. If such a port is gone, so is the connection."""


@dataclass(frozen=True)
class Description:
    """A bench with all that it inherits."""

    name: str = ""
    text: str = ""
    folder: Path = Path()
    noise: bool = True
    instruments: dict[str, Entry] = field(default_factory=dict)
    parts: dict[str, Entry] = field(default_factory=dict)
    connections: tuple[Connection, ...] = ()
    bench: dict[str, Any] = field(default_factory=dict)
    superseded: frozenset[str] = frozenset()
    """Inherited parts that no longer stand for the device, since a later file has its own `dut`."""
    new_mount: bool = False
    """Whether the power meter was replaced, so that the inherited `mount` gives way to the new one's label."""


def built_in_benches() -> list[str]:
    """Return the names of the simulated benches that come with labkit."""
    return sorted(path.stem for path in _built_in_folder().glob("*.yaml"))


def describe(name_or_path: str | Path, folder: Path = Path(), depth: int = 0) -> Description:
    """Return a built-in bench, or the one in a YAML file."""
    given = str(name_or_path)
    if Path(given).suffix or Path(given).name != given:
        return _read(folder / given, str(folder / given), depth)
    if given.lower() not in built_in_benches():
        raise InputError(f"unknown simulated bench {given!r}. {choices(given, built_in_benches())}")
    return _built_in(given.lower())


def _built_in_folder() -> Path:
    return Path(str(files("labkit.sim_profiles"))) / "benches"


@cache
def _built_in(name: str) -> Description:
    return _read(_built_in_folder() / f"{name}.yaml", f"bench {name}", 0)


def _read(path: Path, where: str, depth: int) -> Description:
    if depth > _MOST_ANCESTORS:
        raise InputError(f"{where}: 'extends' goes round in a circle, or more than {_MOST_ANCESTORS} deep")
    own, folder = validate(_File, read_yaml(path), where), path.resolve().parent
    try:
        base = Description() if own.extends is None else describe(own.extends, path.parent, depth + 1)
    except InputError as error:
        raise (error if depth else InputError(f"{where}: extends: {error}")) from None
    if "control" in own.bench:
        raise InputError(f"{where}: bench.control: only the bench file of a served bench has this key")
    instruments = {name: {"profile": t} if isinstance(t, str) else t for name, t in own.instruments.items()}
    replaced = own.parts.keys() | instruments.keys()
    inherited = [
        replace(old, lapses=old.lapses | {end for end in (old.port, old.other or "") if end.split(".")[0] in replaced})
        for old in base.connections
    ]
    for end, count in Counter(end for pair in own.connections.items() for end in pair).items():
        if end is not None and count > 1:
            raise InputError(f"{where}: connections: {end!r} is connected twice")
    known = base.bench
    if "dut" in own.parts and isinstance(device := known.get("device"), dict):
        known = known | {"device": {key: value for key, value in device.items() if key not in ("name", "serial")}}
    if isinstance(paths := known.get("paths"), dict):
        known = known | {"paths": {name: path for name, path in paths.items() if instruments.get(name, {}) is not None}}
    new_mount = base.new_mount
    if isinstance(meter := instruments.get("power-meter"), dict) and "profile" in meter and known.get("mount"):
        known, new_mount = {key: value for key, value in known.items() if key != "mount"}, True
    bench = merge(known, own.bench)
    if isinstance(kit := own.bench.get("kit"), str) and depth and is_file(folder / kit):
        bench["kit"] = str(folder / kit)
    return Description(
        name=path.stem,
        text=read_text(path),
        folder=folder,
        noise=base.noise if own.noise is None else own.noise,
        instruments=_overlay(base.instruments, instruments, "profile", f"{where}: instruments", folder),
        parts=_overlay(base.parts, own.parts, "type", f"{where}: parts", folder),
        connections=(*inherited, *(Connection(*pair, f"{where}: connections") for pair in own.connections.items())),
        bench=bench,
        superseded=frozenset(base.parts if "dut" in own.parts else base.superseded) - own.parts.keys(),
        new_mount=new_mount and own.bench.get("mount", {}) is not None,
    )


def _overlay(base: dict[str, Entry], tables: dict[str, Any], key: str, where: str, folder: Path) -> dict[str, Entry]:
    """A table with `key` replaces an inherited entry, one without changes it, and a null removes it."""
    entries = dict(base)
    for name, table in tables.items():
        place = f"{where}.{name}"
        if name in base and table is None:
            del entries[name]
        elif name in base and isinstance(table, dict) and key not in table and isinstance(base[name].table, dict):
            entries[name] = Entry(
                merge(base[name].table, table), place, folder if "file" in table else base[name].folder
            )
        elif isinstance(table, dict) and key in table:
            entries[name] = Entry(table, place, folder)
        else:
            hint = f", or the name of an inherited one. {choices(name, base)}" if base else ""
            raise InputError(f"{place}: needs a {key!r}{hint}")
    return entries
