"""Says which of a run's arrays are traces: real values along a physical axis, with their band of uncertainty."""

import itertools
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labkit.results import Array

Reals = NDArray[np.float64]

_SWEPT = ("angle", "frequency")  # of several axes, the one that a trace runs along
_LISTS = ("lobe_direction", "null_direction")  # these place separate features, and nothing lies between them
_PARTS_OF_ANOTHER = re.compile(r"s_covariance|z0|uncertainty")


@dataclass(frozen=True)
class Trace:
    """Values `y` against `x`, in the order in which they are stored. NaN is a gap."""

    axis: str
    """The name of the array that `x` is."""
    x: Reals
    x_unit: str
    array: str
    """The name of the array that `y` is taken from."""
    y: Reals
    unit: str
    description: str
    band: tuple[Reals, Reals] | None
    """The lower and upper edge at 95 %, which may be infinite; None where the uncertainty is not evaluated."""
    not_evaluated: str
    """The sources that the band leaves out."""


def traces_of(arrays: Mapping[str, Array]) -> dict[str, Trace]:
    """Return the traces by name: `s21`, or an array's name, with the values of any further axes in brackets."""
    found: dict[str, Trace] = {}
    for name, array in arrays.items():
        if not _is_quantity(name, arrays) or not (axis := _swept_axis(name, arrays)):
            continue
        x, band = arrays[axis], band_of(name, arrays)
        for index, place in _cuts(array, axis, arrays):
            short = re.sub(r"_(trace|by_frequency)$", "", name) + place
            if name == "magnitude" and re.fullmatch(r"\[\d,\d\]", place):
                short = f"s{place[1]}{place[3]}"
            found[name + place if short in found or (short != name and short in arrays) else short] = Trace(
                axis=axis,
                x=_real(x.values),
                x_unit=x.unit,
                array=name,
                y=_real(array.values[index]),
                unit=array.unit,
                description=array.description,
                band=(band[0][index], band[1][index]) if band else None,
                not_evaluated=left_out_of(arrays) if band else "",
            )
    return found


def _is_quantity(name: str, arrays: Mapping[str, Array]) -> bool:
    """Not an axis, a count, a complex array, or a part of another's uncertainty."""
    array = arrays[name]
    base, _, end = name.rpartition("_")
    return (
        array.values.dtype.kind == "f"
        and array.values.size > 0
        and array.dims != (name,)
        and not _PARTS_OF_ANOTHER.fullmatch(name)
        and not (end in ("low", "high", "U95") and base in arrays)
        and not (name.startswith("u_") and "s_covariance" in arrays)
    )


def _swept_axis(name: str, arrays: Mapping[str, Array]) -> str | None:
    physical = [
        dim
        for dim in arrays[name].dims
        if dim in arrays and dim not in _LISTS and (arrays[dim].unit or arrays[dim].values.dtype.kind == "f")
    ]
    return next((dim for dim in (*_SWEPT, *physical) if dim in physical), None)


def _cuts(array: Array, axis: str, arrays: Mapping[str, Array]) -> Iterator[tuple[tuple[slice | int, ...], str]]:
    """Yield the index of each line along the axis, and where it lies on the others."""
    steps: list[list[tuple[slice | int, str]]] = []
    for dim, size in zip(array.dims, array.values.shape, strict=True):
        scale = arrays.get(dim, Array(np.arange(size), ""))
        labels = [f"{value:.10g} {scale.unit}".rstrip() for value in scale.values.tolist()] if dim != axis else []
        if len(set(labels)) < len(labels):  # a setting that was visited twice
            labels = [f"{label} #{number}" for number, label in enumerate(labels, 1)]
        steps.append(list(enumerate(labels)) if labels else [(slice(None), "")])
    for step in itertools.product(*steps):
        place = ",".join(label for _, label in step if label)
        yield tuple(index for index, _ in step), place and f"[{place}]"


def band_of(name: str, arrays: Mapping[str, Array]) -> tuple[Reals, Reals] | None:
    """Return an array's lower and upper edge at 95 %, if they are known."""
    if f"{name}_low" in arrays and f"{name}_high" in arrays:
        low, high = (_real(arrays[f"{name}_{side}"].values) for side in ("low", "high"))
    elif spread := arrays.get("uncertainty" if name == "calibration_factor" else f"{name}_U95"):
        with np.errstate(invalid="ignore"):
            low, high = (_real(arrays[name].values) + sign * _real(spread.values) for sign in (-1, 1))
    else:
        return None
    return None if np.isnan(low).all() else (low, high)


def left_out_of(arrays: Mapping[str, Array]) -> str:
    """Return the sources that the bands leave out."""
    said = (arrays[name].description for name in ("s_covariance", "uncertainty") if name in arrays)
    return "; ".join(match[1] for text in said if (match := re.search(r"[Nn]ot evaluated: (.+)", text)))


def _real(values: NDArray[Any]) -> Reals:
    return np.asarray(values, dtype=np.float64)
