"""From the power that reaches an instrument to the power that the device would give a matched load."""

import math
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labkit.analysis import path_inputs
from labkit.analysis.budget import Budget, Uncertain
from labkit.analysis.path_inputs import Inputs, Row, check_covers
from labkit.analysis.path_mismatch import chain_mismatch, element_link, end_link, terminations
from labkit.analysis.path_parts import PathElement, Port, Rated, Sensor, Table

Path = Sequence[PathElement]
Match = Port | float | None
"""What is known of a port: a bench file's entry, such as its mount; an SWR; or nothing."""


class Described(Protocol):
    """A bench file."""

    @property
    def device(self) -> Port: ...
    @property
    def paths(self) -> Mapping[str, Path]: ...


def to_device(
    budget: Budget, setup: Described, instrument: str, frequency_hz: float | None, load: Match = None, name: str = ""
) -> Uncertain:
    """Return the device's power over the power incident on an instrument, whose match is `load`.

    `name` is what the budget calls the instrument. Two calls on one budget share the errors of the parts that they
    share, if their frequencies are within 0.1 %.
    """
    path = setup.paths.get(instrument, [])
    name = name or ("the mount" if isinstance(load, Sensor) else f"the {instrument.replace('-', ' ')}")
    factor = mismatch(budget, setup.device, path, load, frequency_hz, ("the device", name))
    return path_loss(budget, path, frequency_hz) * factor


def between(
    budget: Budget, setup: Described, instrument: str, frequency_hz: float, reference_hz: float, load: Match = None
) -> Uncertain:
    """Return what turns a ratio of powers at the instrument, one frequency's over another's, into the device's."""
    at, reference = (to_device(budget, setup, instrument, f, load) for f in (frequency_hz, reference_hz))
    return at / reference


def path_loss(budget: Budget, path: Path, frequency_hz: float | None = None) -> Uncertain:
    """Return the ratio of the power that enters a matched path to the power that leaves it."""
    return 10 ** (sum(_loss_db(Inputs(budget, key, frequency_hz, "dB"), part) for key, part in _keyed(path)) / 10)


def mismatch(
    budget: Budget,
    source: Match,
    path: Path,
    load: Match,
    frequency_hz: float | None = None,
    names: tuple[str, str] = ("the device", "the mount"),
) -> Uncertain:
    """Return the factor by which reflections change `path_loss`: 1, with its lines, where no phase is known."""
    ports = [end if isinstance(end, Port) else Port(swr=end) for end in (source, load)]
    first, last = (end_link(budget, port, name, frequency_hz) for port, name in zip(ports, names, strict=True))
    links = [element_link(budget, key, part, frequency_hz) for key, part in _keyed(path)]
    return chain_mismatch(budget, [first, *links, last], frequency_hz)


def calibration_factor(budget: Budget, mount: Sensor, frequency_hz: float | None, name: str = "mount") -> Uncertain:
    """Return a mount's reading over the power incident on it."""
    inputs, source = Inputs(budget, (name, mount), frequency_hz), f"{name}'s calibration factor"
    if not isinstance(mount.calibration_factor, Table):
        return inputs.error("expanded", source, mount.uncertainty, about=mount.calibration_factor)
    row = Row(mount.calibration_factor, frequency_hz, f"the {source}")
    factor = inputs.error(
        "expanded", source, row.get("uncertainty", mount.uncertainty), about=row["calibration_factor"]
    )
    factor += sum(inputs.error("normal", f"{source}: {missing}", None) for missing in row.table.not_evaluated)
    return factor + row.between(inputs, "calibration_factor", f"the {source}")


def nominal_factor(mount: Sensor, frequencies_hz: ArrayLike) -> NDArray[np.float64]:
    """Return a mount's calibration factor as stated."""
    return _nominal(mount.calibration_factor, "calibration_factor", frequencies_hz, "the mount's calibration factor")


def loss_db(path: Path, frequencies_hz: ArrayLike) -> NDArray[np.float64]:
    """Return a matched path's loss as stated.

    >>> cable = PathElement(name="cable", loss=[["1 GHz", 1.0], ["3 GHz", 2.0]])
    >>> loss_db([cable, PathElement(name="pad", loss=10)], [1e9, 2e9]).tolist()
    [11.0, 11.5]
    """
    losses = (_nominal(part.loss, "loss", frequencies_hz, f"the loss of {part.name}") for part in path)
    return sum(losses, np.zeros(np.shape(frequencies_hz)))


def known(setup: Described, instrument: str, frequencies_hz: ArrayLike, load: Match = None) -> NDArray[np.bool_]:
    """Return at which frequencies `to_device` has all that it needs."""
    inside = np.ones(np.shape(frequencies_hz), dtype=np.bool_)
    for _, table in _tables(setup, instrument, load):
        inside &= path_inputs.covers(table, frequencies_hz)
    return inside


def check_band(setup: Described, instrument: str, frequencies_hz: ArrayLike | None, load: Match = None) -> None:
    """Refuse, before anything is measured, frequencies that a table or file does not reach."""
    for name, table in _tables(setup, instrument, load):
        check_covers(table, frequencies_hz, name)


def _tables(setup: Described, instrument: str, load: Match) -> list[tuple[str, Table]]:
    figures: list[tuple[str, Any]] = [(f"the loss of {p.name}", p.loss) for p in setup.paths.get(instrument, [])]
    figures += [
        ("the reflection of the device", setup.device.reflection),
        (f"the reflection at the {instrument}", getattr(load, "reflection", None)),
        ("the mount's calibration factor", getattr(load, "calibration_factor", None)),
    ]
    return [(name, figure) for name, figure in figures if isinstance(figure, Table)]


def _nominal(figure: float | Table, column: str, frequencies_hz: ArrayLike, name: str) -> NDArray[np.float64]:
    if not isinstance(figure, Table):
        return np.full(np.shape(frequencies_hz), figure)
    check_covers(figure, frequencies_hz, name)
    return np.asarray(np.interp(np.asarray(frequencies_hz, dtype=np.float64), figure.frequency, figure.columns[column]))


def _keyed(path: Path) -> Iterator[tuple[Hashable, PathElement]]:
    """Equal entries in two paths are one part, whichever of them states its limits. In one path they are two."""
    bare = [part.model_copy(update=dict.fromkeys((*Rated.model_fields, "saturated_output"))) for part in path]
    return (((part, bare[:index].count(part)), part) for index, part in enumerate(bare))


def _loss_db(inputs: Inputs, part: PathElement) -> Uncertain:
    source, loss = f"loss of {part.name}", part.loss
    spreads = {"rectangular": part.tolerance, "expanded": part.uncertainty}
    nominal: Any = loss
    total = 0.0
    if isinstance(loss, Table):
        row = Row(loss, inputs.frequency_hz, f"the {source}")
        nominal, total = row["loss"], row.between(inputs, "loss", f"the {source}")
        spreads = {
            "rectangular": row.get("tolerance", part.tolerance),
            "expanded": row.get("uncertainty", part.uncertainty),
            "normal": row["s21_u"] * 20 / math.log(10) if "s21_u" in row else None,
        }
        total += sum(inputs.error("normal", f"{source}: {missing}", None) for missing in loss.not_evaluated)
        if "s21_leak0" in row:
            added = terminations(replace(inputs, unit=""), row, part, "s21")
            total -= (added / row.turning(10 ** (-nominal / 20), "s21_phase")).real * 20 / math.log(10)
    stated: dict[str, float | None] = {shape: spread for shape, spread in spreads.items() if spread is not None}
    for shape, spread in (stated or {"rectangular": None}).items():
        total += inputs.error(shape, source, spread, about=nominal, flat=part.flatness is not None)
        nominal = 0.0
    if part.flatness is not None:
        total += inputs.error("rectangular", f"flatness of {part.name}", part.flatness)
    return total
