"""What a run keeps of a script, as plain data, so that its report needs none of the script's code."""

import dataclasses
from collections.abc import Sequence
from typing import Annotated, Any, NoReturn, get_args

import numpy as np
from pydantic import create_model

from labkit.archive import Run
from labkit.errors import InputError
from labkit.plots import Axis, Curve, Mark, Plot
from labkit.run.procedure import Procedure
from labkit.schema import Schema
from labkit.units import Unit

_KINDS = {kind.__name__: kind for kind in (*get_args(Plot), Axis, Curve, Mark)}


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
    return [_revive(plot) for plot in run.meta.get("plots", ())]


def as_data(item: Any) -> Any:
    """Return a plot, or part of one, as JSON can hold it."""
    if type(item) in _KINDS.values():
        fields = {field.name: getattr(item, field.name) for field in dataclasses.fields(item)}
        if isinstance(item, Curve):  # a script may well give lists
            fields |= {name: np.asarray(fields[name]) for name in ("x", "y", "U95") if fields[name] is not None}
        return {"kind": type(item).__name__} | {name: as_data(value) for name, value in fields.items()}
    if isinstance(item, np.ndarray):
        parts = {"real": item.real, "imag": item.imag} if np.iscomplexobj(item) else {"real": item.astype(float)}
        return {name: np.where(np.isfinite(v), v.astype(object), v.astype(str)).tolist() for name, v in parts.items()}
    if isinstance(item, list | tuple):
        return [as_data(each) for each in item]
    if item is None or isinstance(item, str | int | float | np.generic):
        return item.item() if isinstance(item, np.generic) else item
    raise InputError(f"a plot is made of the classes in labkit.plots and of arrays, not of {type(item).__name__}")


def _revive(data: Any) -> Any:
    if isinstance(data, list):
        return tuple(_revive(each) for each in data)
    if not isinstance(data, dict):
        return data
    if "kind" in data:
        return _KINDS[data["kind"]](**{name: _revive(value) for name, value in data.items() if name != "kind"})
    real = np.array(data["real"], dtype=object).astype(float)
    return real + 1j * np.array(data["imag"], dtype=object).astype(float) if "imag" in data else real
