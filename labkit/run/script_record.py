"""What a run keeps of a script, as plain data, so that its report needs none of the script's code."""

import dataclasses
import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Annotated, Any, NoReturn, get_args

import numpy as np
from pydantic import create_model

from labkit.archive import Run
from labkit.errors import InputError
from labkit.plots import Axis, Curve, LinePlot, Mark, Plot
from labkit.results import Array, Contribution, Findings, Result
from labkit.run.procedure import Procedure
from labkit.schema import Schema
from labkit.units import Unit

_KINDS = {kind.__name__: kind for kind in (*get_args(Plot), Axis, Curve, Mark, Findings, Result, Contribution, Array)}
_MOST_PLOTS = 12


def stand_in(run: Run) -> Procedure[Any]:
    """Return enough of a script's procedure to report one of its runs."""
    script = run.meta["script"]

    def refuse(*_: object) -> NoReturn:
        raise InputError(f"{run.path} was made by the script {script['path']}, and code in a run is never executed")

    fields: dict[str, Any] = {
        name: (Annotated[float, Unit(unit)], None) for name, unit in script["units"].items() if name in run.parameters
    }
    return Procedure(
        name=run.procedure,
        title=script["title"],
        summary=script["summary"],
        parameters=create_model("Parameters", __base__=Schema, **fields),
        needs=refuse,
        acquire=refuse,
        analyse=refuse,
        plots=stored_plots,
    )


def stored_plots(run: Run) -> Sequence[Plot]:
    return [revive(plot) for plot in run.meta.get("plots", ())]


def findings_of(returned: object) -> Findings:
    """Gather what a script returned: results by name, plots, Findings, or a list of those."""
    if returned is None or isinstance(returned, Findings):
        return returned or Findings()
    if isinstance(returned, Plot):
        return Findings(records={"plots": [as_data(returned)]})
    if isinstance(returned, Mapping):
        if bad := [name for name in returned if not re.fullmatch(r"[^\W\d]\w*", str(name))]:
            raise InputError(f"{bad[0]!r} cannot name a result: use letters, digits and _")
        arrays = {name: each for name, each in returned.items() if isinstance(each, Array)}
        return Findings({name: _result(name, each) for name, each in returned.items() if name not in arrays}, arrays)
    if not isinstance(returned, list | tuple):
        raise InputError(f'a script returns results by name, like {{"loss": (1.2, "dB")}}, not {returned!r:.60}')
    parts = [findings_of(part) for part in returned]
    verdicts = [part.verdict for part in parts if part.verdict]
    return Findings(
        {name: result for part in parts for name, result in part.results.items()},
        {name: array for part in parts for name, array in part.arrays.items()},
        [text for part in parts for text in part.warnings],
        min(verdicts, default=None),  # a fail comes before a pass
        {"plots": [plot for part in parts for plot in part.records.get("plots", ())]},
    )


def _result(name: str, given: Any) -> Result:
    if isinstance(given, Result):
        return given
    parts: list[Any] = list(given) if isinstance(given, tuple) else [given, ""]
    if len(parts) not in (2, 3) or not isinstance(parts[1], str) or not isinstance(parts[0], Real | None):
        raise InputError(f"the result {name} must be a number, (value, unit) or (value, unit, U95), not {given!r:.60}")
    return Result(None if parts[0] is None else float(parts[0]), *parts[1:])


def default_plots(found: Findings, run: Run) -> list[LinePlot]:
    """Plot each real trace against its axis: the derived ones, or else those that were saved."""
    arrays = found.arrays or {name: run.raw.describe(name) for name in run.raw if len(run.raw.shape(name)) == 1}
    plots = []
    for name, array in arrays.items():
        if len(array.dims) == 1 and array.dims != (name,) and np.asarray(array.values).dtype.kind in "fiub":
            x = arrays.get(array.dims[0]) or Array(np.arange(len(array.values)), "")
            across, up = (word.replace("_", " ").capitalize() for word in (array.dims[0], name))
            curves = [Curve("", x.values, array.values)]
            plots.append(LinePlot(array.description or up, Axis(across, x.unit), Axis(up, array.unit), curves))
    return plots[:_MOST_PLOTS]


def as_data(item: Any) -> Any:
    """Return findings or a plot, or part of one, as JSON can hold it."""
    if type(item) in _KINDS.values():
        fields = {field.name: getattr(item, field.name) for field in dataclasses.fields(item)}
        for name in ("x", "y", "U95") if isinstance(item, Curve) else ("values",) * isinstance(item, Array):
            fields[name] = None if fields[name] is None else np.asarray(fields[name])  # a script may give lists
        records = {"records": {"json": fields.pop("records")}} if isinstance(item, Findings) else {}
        return {"kind": type(item).__name__} | {name: as_data(value) for name, value in fields.items()} | records
    if isinstance(item, np.ndarray):
        parts = {"real": item.real, "imag": item.imag} if np.iscomplexobj(item) else {"real": item.astype(float)}
        return {name: np.where(np.isfinite(v), v.astype(object), v.astype(str)).tolist() for name, v in parts.items()}
    if isinstance(item, dict):
        return {"named": {name: as_data(each) for name, each in item.items()}}
    if isinstance(item, list | tuple):
        return [as_data(each) for each in item]
    if item is None or isinstance(item, str | int | float | np.generic):
        return item.item() if isinstance(item, np.generic) else item
    raise InputError(f"a plot is made of the classes in labkit.plots and of arrays, not of {type(item).__name__}")


def revive(data: Any) -> Any:
    """Undo `as_data`. Only the plain records of `_KINDS` can be made."""
    if isinstance(data, list):
        return tuple(revive(each) for each in data)
    if not isinstance(data, dict):
        return data
    if "kind" in data:
        return _KINDS[data["kind"]](**{name: revive(value) for name, value in data.items() if name != "kind"})
    if "named" in data:
        return {name: revive(each) for name, each in data["named"].items()}
    if "json" in data:
        return data["json"]
    real = np.array(data["real"], dtype=object).astype(float)
    return real + 1j * np.array(data["imag"], dtype=object).astype(float) if "imag" in data else real
