"""The results of many runs as one table."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from labkit.archive.entry import Entry
from labkit.errors import InputError

_HEAD = ("procedure", "device", "serial", "status", "verdict", "simulated", "bench", "id", "parent_id")


def rows_of(entries: Sequence[Entry]) -> list[dict[str, Any]]:
    """A result's column names its unit, so that values in two units never share one."""
    rows, columns = [], dict[str, None]()
    for entry in entries:
        summary = entry.summary()
        row = {"started": entry.started, **{name: getattr(entry, name) for name in _HEAD}, "path": summary["path"]}
        row["warnings"] = len(summary["warnings"])
        taken = set(row)
        for name, result in summary["results"].items():
            unit = f" ({result['unit']})" * bool(result["unit"])
            row[f"{name}{unit}" + " (result)" * (name + unit in taken)] = result["value"]
            row[f"{name} U95{unit}"] = result["U95"]
        rows.append(row)
        columns.update(dict.fromkeys(row))
    return [columns | row for row in rows]


def write(rows: Sequence[dict[str, Any]], path: str | os.PathLike[str]) -> Path:
    from labkit.formats.csv_table import write_csv

    if Path(path).suffix.lower() != ".csv":
        raise InputError(f"a table is written as CSV: give a name that ends in .csv, not {path}")
    if not rows:
        raise InputError(f"no run was found, so there is no table to write to {path}")
    cells = ({**row, "started": row["started"].isoformat(timespec="milliseconds")} for row in rows)
    return write_csv(path, list(rows[0]), (list(row.values()) for row in cells))
