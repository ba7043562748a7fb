"""A run's facts as rows of plain text."""

import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, get_args

from pydantic import BaseModel

from labkit.analysis.path_parts import COLUMNS, Polar, Table
from labkit.archive import Run
from labkit.bench import Setup
from labkit.report.origin import origin_rows
from labkit.report.wording import clock_text, duration_text, heading, setting_rows, utc_text, value_text
from labkit.schema import schemas_in
from labkit.units import Unit

Rows = list[tuple[str, str]]

_TABULATED = "against frequency"


@dataclass(frozen=True)
class InstrumentRow:
    name: str
    model: str
    details: list[str]
    settings: list[tuple[str, Rows]]
    """Each set of settings as read back, with the time from which it held."""


def parameter_rows(values: Mapping[str, Any], schema: type[BaseModel] | None) -> Rows:
    """Those that have a value. The units come from the schema; without one, the numbers stand as archived."""
    fields = schema.model_fields if schema else {}
    rows = []
    for name, value in values.items():
        field = fields.get(name)
        unit = next(_units_in([*field.metadata, field.annotation]), "") if field else ""
        if field and not unit and Table in schemas_in(field.annotation):  # a value or a table: its name gives the unit
            unit = COLUMNS.get(name, {}).get(name, "")
        if value is not None:
            rows.append((heading(name), value_text(value, unit)))
    return rows


def bench_rows(run: Run) -> Rows:
    """What the bench file states beyond its defaults, apart from instruments and paths."""
    rows = []
    for part, entry in Setup.model_fields.items():
        if part not in ("instruments", "paths") and (schema := next(schemas_in(entry.annotation), None)):
            rows += _stated_rows(heading(part), run.meta["setup"].get(part) or {}, schema, ("name", "serial"))
    return rows


def _stated_rows(title: str, values: Mapping[str, Any], schema: type[BaseModel], hidden: tuple[str, ...] = ()) -> Rows:
    """A row for a table's own values, then one for each table within it."""
    stated, inner = {}, []
    for name, value in values.items():
        field = schema.model_fields.get(name)
        if name in hidden or value == (field.default if field else None) or value in ([], {}):
            continue
        kinds = schemas_in(field.annotation) if field else ()
        nested = next((kind for kind in kinds if kind not in (Table, Polar)), None)
        parts = value if isinstance(value, list) else [value]
        if nested and all(isinstance(part, Mapping) for part in parts):
            for part in parts:
                inner += _stated_rows(f"{title}, {name.replace('_', ' ')}", part, nested)
        else:
            stated[name] = _brief(value)
    text = " · ".join(": ".join(row) for row in parameter_rows(stated, schema))
    return [(title, text), *inner] if text else inner


def path_rows(run: Run) -> list[tuple[str, ...]]:
    """Each element on the way to an instrument that the run used: instrument, element, loss, tolerance and SWR."""
    rows: list[tuple[str, ...]] = []
    for instrument, elements in run.meta["setup"].get("paths", {}).items():
        for number, element in enumerate(elements if instrument in run.meta["instruments"] else ()):
            loss = element["loss"]
            columns = loss.get("columns", {}) if isinstance(loss, Mapping) else {}
            spreads = [
                f"± {value_text(element[key], 'dB')}{remark}"
                for key, remark in (("tolerance", ""), ("uncertainty", " (95 %)"), ("flatness", " (flatness)"))
                if element.get(key) is not None
            ]
            spreads += [_TABULATED] * bool(columns.keys() & {"tolerance", "uncertainty", "s21_u"})
            swr = "not stated" if element.get("swr") is None else value_text(element["swr"])
            swr = _TABULATED if columns.keys() & {"swr", "s11_magnitude"} else swr
            to = "" if number else heading(instrument)
            rows.append((to, element["name"], value_text(_brief(loss), "dB"), ", ".join(spreads) or "not stated", swr))
    return rows


def _brief(figure: Any) -> Any:
    """Name a table or a complex reflection, in place of listing it."""
    if isinstance(figure, Mapping):
        for kind in (Table, Polar):
            if figure and figure.keys() <= kind.model_fields.keys():
                return str(kind.model_validate(figure))
    return figure


def instrument_rows(run: Run) -> list[InstrumentRow]:
    changes = [(event.time_s, json.loads(event.text)) for event in run.events if event.kind == "settings"]
    rows = []
    for name, entry in run.meta["instruments"].items():
        identity = entry["identity"]
        details = [f"{key} {identity[key]}" for key in ("serial", "firmware") if identity[key]]
        details += [entry["resource"], f"driver {entry['driver']}"]
        history = []
        before: Rows = []
        for time_s, change in changes:
            if name in change:
                now = setting_rows(change[name])
                gone = [(key, value_text(None)) for key in dict(before) if key not in dict(now)]
                history.append((clock_text(time_s), [row for row in now if row not in before] + gone))
                before = now
        rows.append(InstrumentRow(heading(name), f"{identity['maker']} {identity['model']}", details, history))
    return rows


def step_rows(run: Run) -> Rows:
    return [(clock_text(event.time_s), event.text) for event in run.events if event.kind == "operator"]


def calibration_rows(run: Run) -> Rows:
    note = run.meta["notes"].get("calibration")
    if not isinstance(note, Mapping):
        return []
    kit, vna = note.get("kit") or {}, note.get("vna")
    if isinstance(vna, Mapping):
        vna = vna.get("text") or vna
    return _stated(
        {
            "Used": run.calibration,
            "Method": str(note.get("method") or "").upper(),
            "Ports": note.get("ports"),
            "Kit": ": ".join(filter(None, (kit.get("name"), kit.get("description")))),
            "Unconfirmed in the kit": kit.get("unconfirmed"),
            "Reference impedance": kit.get("impedance") and value_text(kit["impedance"], "ohm"),
            "VNA": vna,
            "Measured": note.get("started") and utc_text(note["started"]),
            "File": note.get("run"),
            "Run ID": note.get("id"),
        }
    )


def provenance_rows(run: Run) -> Rows:
    bench_time = None if run.bench_time_s is None else duration_text(run.bench_time_s)
    return origin_rows(run) + _stated(
        {
            "File": run.path.name,
            "Run ID": run.id,
            "Procedure": run.procedure,
            "Bench": run.bench,
            "Started": utc_text(run.started),
            "Finished": run.finished and utc_text(run.finished),
            "Bench time": bench_time and bench_time + " (simulated)" * run.simulated,
            "Seed": run.seed if run.simulated else None,
            "Software": ", ".join(f"{name} {version}" for name, version in run.meta["software"].items()),
        }
    )


def _stated(facts: Mapping[str, object]) -> Rows:
    return [(name, value_text(value)) for name, value in facts.items() if value not in (None, "")]


def _units_in(annotations: Iterable[Any]) -> Iterator[str]:
    for annotation in annotations:
        if isinstance(annotation, Unit):
            yield annotation.symbol
        yield from _units_in(get_args(annotation))
