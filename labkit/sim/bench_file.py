"""The bench file that leads labkit to a served bench."""

import json
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from labkit.analysis.path_parts import COLUMNS
from labkit.formats import is_file
from labkit.sim.simulation import Simulation

_HEADING = "# A simulated bench. `labkit serve` wrote this file, and may replace it."


def bench_toml(simulation: Simulation, resources: Mapping[str, str], control: str) -> str:
    """Return what the simulation's user knows of it, with these addresses."""
    setup: dict[str, Any] = _anchored(simulation.setup, simulation.folder) | {"visa": "@py", "control": control}
    if isinstance(kit := setup.get("kit"), str) and is_file(simulation.folder / kit):
        setup["kit"] = str(simulation.folder / kit)
    setup["instruments"] = {
        name: entry | {"resource": resources[name]} if name in resources else entry
        for name, entry in setup["instruments"].items()
    }
    for name, entry in setup["instruments"].items():
        if str(entry.get("driver")).lower().endswith(".py"):
            setup["instruments"][name] = entry | {"driver": str(simulation.folder / entry["driver"])}
    lines = [_HEADING, *_pairs({key: value for key, value in setup.items() if not isinstance(value, dict)})]
    for key, table in setup.items():
        if table and isinstance(table, dict):
            lines += ["", f"[{_key(key)}]", *_pairs(table)]
    return "\n".join(lines) + "\n"


def _anchored(value: Any, folder: Path, key: str = "") -> Any:
    """Return a bench with its tables' and networks' files named in full, as the new file lies elsewhere."""
    if isinstance(value, dict):
        return {name: _anchored(each, folder, name) for name, each in value.items()}
    if isinstance(value, list):
        return [_anchored(each, folder) for each in value]
    names_file = key in COLUMNS and isinstance(value, str) and is_file(folder / value)
    return str((folder / value).absolute()) if names_file else value


def _pairs(table: Mapping[str, object]) -> list[str]:
    return [f"{_key(key)} = {_value(value)}" for key, value in table.items() if value is not None]


def _key(key: object) -> str:
    return str(key) if re.fullmatch(r"[A-Za-z0-9_-]+", str(key)) else _value(str(key))


def _value(value: object) -> str:
    if isinstance(value, dict):
        return f"{{{', '.join(_pairs(value))}}}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    return json.dumps(value, ensure_ascii=False, default=str).replace("\x7f", "\\u007f")
