"""Reads what a listing shows of a run file. It uses h5py's low-level calls, which take a tenth of the time."""

import json
import math
from collections.abc import Iterable
from typing import Any

import h5py
import numpy as np
from h5py import h5a, h5d, h5g, h5s, h5t

from labkit.archive.layout import ROOT_FACTS

_TEXT = h5py.string_dtype()
_TEXT_TYPE = h5t.py_create(_TEXT)
_NUMBERS = {"format_version": np.int64, "simulated": np.int64, "bench_time": np.float64}
_META = ("notes", "analysis_warnings", "checks", "dry_run", "progress", "gaps", "reprocessed")


def read_facts(file: h5py.File) -> dict[str, Any]:
    """Return those root attributes that the file has."""
    root = h5g.open(file.id, b"/")
    names = (name for name in ("format", "format_version", *ROOT_FACTS) if name != "seed")
    return {name: value for name in names if (value := _attribute(root, name, _NUMBERS.get(name))) is not None}


def read_meta(file: h5py.File) -> dict[str, Any]:
    """Return the few texts under /meta that a listing needs."""
    group = h5g.open(file.id, b"meta")
    return {name: json.loads(_texts(group, name)[0]) for name in _META if group.links.exists(name.encode())}


def summarise(file: h5py.File, facts: dict[str, Any]) -> dict[str, Any]:
    """Return what `--json` prints, but for the path. `facts` are those of `read_facts` and `read_meta`."""
    events = h5g.open(file.id, b"events")
    kinds = _texts(events, "kind")
    logged: Iterable[tuple[str, str]] = zip(kinds, _texts(events, "text"), strict=True) if "warning" in kinds else ()
    warnings = [text for kind, text in logged if kind == "warning"] + facts.get("analysis_warnings", [])
    optional = {"verdict": facts.get("verdict"), "calibration": calibration_words(facts), "error": facts.get("error")}
    optional |= {name: facts.get(name) for name in ("checks", "dry_run", "reprocessed")}
    if facts["status"] != "complete":
        optional["progress"] = facts.get("progress")
        optional["measured"] = {name: list(item.shape) for name, item in file["raw"].items()}
    return {
        "procedure": facts["procedure"],
        "status": facts["status"],
        "simulated": bool(facts["simulated"]),
        "warnings": list(dict.fromkeys(warnings)),
        "results": _results(file.id) if file.id.links.exists(b"results") else {},
    } | {name: value for name, value in optional.items() if value}


def calibration_words(meta: dict[str, Any]) -> str:
    note = (meta.get("notes") or {}).get("calibration")
    return str(note.get("summary", "")) if isinstance(note, dict) else ""


def _results(root: Any) -> dict[str, dict[str, Any]]:
    """The scalars are written before the arrays, so the first array ends them."""
    group = h5g.open(root, b"results")
    budgets = h5g.open(root, b"budgets") if root.links.exists(b"budgets") else None
    names: list[bytes] = []
    group.links.iterate(names.append, idx_type=h5py.h5.INDEX_CRT_ORDER)
    results, value = {}, np.empty((), np.float64)
    for name in names:
        dataset = h5d.open(group, name)
        if dataset.rank:
            break
        dataset.read(h5s.ALL, h5s.ALL, value, h5t.NATIVE_DOUBLE)
        unit = _attribute(dataset, "units")
        results[name.decode()] = {
            "value": finite(float(value)),
            "unit": "" if unit == "1" else unit,
            "U95": finite(_attribute(dataset, "U95", np.float64)),
        }
        if budgets is not None and budgets.links.exists(name) and (missing := _not_evaluated(h5g.open(budgets, name))):
            results[name.decode()]["not_evaluated"] = missing
    return results


def _not_evaluated(budget: Any) -> list[str]:
    """Return the sources that a budget names, but U95 leaves out."""
    dataset = h5d.open(budget, b"u")
    dataset.read(h5s.ALL, h5s.ALL, u := np.empty(dataset.shape, np.float64), h5t.NATIVE_DOUBLE)
    if not (missing := np.isnan(u)).any():
        return []
    return list(dict.fromkeys(source for source, out in zip(_texts(budget, "source"), missing, strict=True) if out))


def _attribute(owner: Any, name: str, number: Any = None) -> Any:
    """Return a scalar attribute, which is text unless a type of `number` is given; None if there is none."""
    if not h5a.exists(owner, key := name.encode()):
        return None
    attribute = h5a.open(owner, key)
    if attribute.shape != ():  # a low-level read trusts the size of its buffer
        raise KeyError(f"its attribute {name} is not one value")
    attribute.read(value := np.empty((), number or _TEXT), None if number else _TEXT_TYPE)
    return value.item() if number else value.item().decode()


def _texts(group: Any, name: str) -> list[str]:
    dataset = h5d.open(group, name.encode())
    values = np.empty(dataset.shape, _TEXT)
    if values.size:
        dataset.read(h5s.ALL, h5s.ALL, values, _TEXT_TYPE)
    return [text.decode() for text in values.flat]


def finite(number: float | None) -> float | None:
    return number if number is not None and math.isfinite(number) else None
