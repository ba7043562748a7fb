"""The mismatch of a chain: solved exactly where phases are known, and U-shaped where they are not."""

import math
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from itertools import count, pairwise, takewhile
from typing import Any

import numpy as np

from labkit.analysis.budget import Budget, Uncertain
from labkit.analysis.path_inputs import CIRCLE_95, Inputs, Row, polar
from labkit.analysis.path_parts import PathElement, Polar, Port, Sensor, Table

_LEAST_LEAK = 1e-9  # keeps a load that is not evaluated in the budget of an ideal coupler
_MOST_TURN_DEG = 90.0  # of a transmission from one point to the next, past which its phase is not interpolated


@dataclass(frozen=True)
class Link:
    """A part, or several joined. Unless it is `phased` its figures are magnitudes, or None where not stated."""

    key: Hashable
    first: str
    last: str
    phased: bool
    s11: Any
    s22: Any
    round_trip: Any = 0.0
    """S21 times S12."""


def end_link(budget: Budget, port: Port, name: str, frequency_hz: float | None) -> Link:
    """Return a device or an instrument as the end of a chain."""
    key, known, radius = (name, port), port.reflection, port.reflection_uncertainty
    inputs, source, size = Inputs(budget, key, frequency_hz), f"reflection of {name}", _magnitude(port.swr)
    if known is None and isinstance(port, Sensor) and isinstance(port.calibration_factor, Table):
        known = port.calibration_factor
    if isinstance(known, Polar):
        gamma = polar(known.magnitude, known.phase) + inputs.complex_error("normal", source, _part(radius))
        return Link(key, name, name, True, gamma, gamma)
    if known is not None:
        row = Row(known, frequency_hz, f"the {source}")
        if "phase" in row:
            gamma = _reflection(inputs, row, "", source, radius)
            for missing in known.not_evaluated if known is port.reflection else ():
                gamma += inputs.complex_error("normal", f"{source}: {missing}", None)
            return Link(key, name, name, True, gamma, gamma)
        size = row.get("magnitude", _magnitude(row.get("swr", port.swr)))
    return Link(key, name, name, False, size, size)


def element_link(budget: Budget, key: Hashable, part: PathElement, frequency_hz: float | None) -> Link:
    name, inputs = part.name, Inputs(budget, key, frequency_hz)
    row = Row(part.loss, frequency_hz, f"the loss of {name}") if isinstance(part.loss, Table) else None
    if row is None or "s11_phase" not in row:
        size = _magnitude(row.get("swr", part.swr) if row else part.swr)
        loss_db: Any = row["loss"] if row else part.loss
        return Link(key, name, name, False, size, size, 10 ** (-max(loss_db, 0.0) / 10))
    s21, s12 = row.turning(10 ** (-row["loss"] / 20), "s21_phase"), row.turning(row["s12_magnitude"], "s12_phase")
    added = {entry: terminations(inputs, row, part, entry) for entry in ("s11", "s22", "s21", "s12")}
    if not row.on_a_point and np.abs(np.diff(row.phase("s21_phase"))).max() > _MOST_TURN_DEG:
        s11, s22 = (math.hypot(row[f"{entry}_magnitude"], _u(added[entry])) for entry in ("s11", "s22"))
        return Link(key, name, name, False, s11, s22, abs(s21 * s12))
    source, radius = f"reflections of {name}", part.reflection_uncertainty
    s11, s22 = (_reflection(inputs, row, f"{entry}_", source, radius) + added[entry] for entry in ("s11", "s22"))
    # A file states no uncertainty of phase: that of its magnitude serves, as a VNA errs alike in both.
    stated_db = math.hypot((part.tolerance or 0.0) / math.sqrt(3), (part.uncertainty or 0.0) / 2)
    u = math.hypot(row.get("s21_u") or 0.0, stated_db * math.log(10) / 20)
    u = math.hypot(2 * u, math.radians(row.bend(row.phase("s21_phase") + row.phase("s12_phase")) or 0.0))
    round_trip = (s21 + added["s21"]) * (s12 + added["s12"])
    if u:
        round_trip *= 1 + inputs.complex_error("normal", source, u, "round trip")
    return Link(key, name, name, True, s11, s22, round_trip)


def terminations(inputs: Inputs, row: Row, part: PathElement, entry: str) -> Uncertain:
    """Return what the loads on a part's other ports add to one of its S-parameters, to first order."""
    total, source = 0j, f"loads on the other ports of {part.name}"
    for column in takewhile(row.__contains__, (f"{entry}_leak{n}" for n in count())):
        load = inputs.complex_error("u_shaped", source, _magnitude(part.termination_swr), column.removeprefix(entry))
        total += load * row.turning(max(row[column], _LEAST_LEAK), f"{column}_phase")
    return total


def chain_mismatch(budget: Budget, chain: Sequence[Link], frequency_hz: float | None) -> Uncertain:
    """Return the power that the first link would give a matched load, over what the losses alone make of it.

    Neighbours whose phases are known are joined exactly. At each joint that remains, two reflections that face each
    other change the power by up to 2·ρ1·ρ2·T, where T is the power transmission of what lies between. A joint's line
    holds the part after it against every part before it, so that a good cable does not hide a bad source.
    """
    factor, links = 1.0, [chain[0]]
    for link in chain[1:]:
        if link.phased and links[-1].phased:
            links[-1], exact = _joined(budget, links[-1], link, frequency_hz)
            factor *= exact
        else:
            links.append(link)
    facing = 0.0
    for index, (before, after) in enumerate(pairwise(links)):
        facing = math.hypot(_rms(before.s22), facing * _rms(before.round_trip))
        limit = None if before.s22 is None or after.s11 is None else 2 * facing * _rms(after.s11)
        inputs = Inputs(budget, tuple(link.key for link in links[: index + 2]), frequency_hz)
        factor *= inputs.error("u_shaped", f"mismatch, {before.last} to {after.first}", limit, about=1.0)
    return factor


def _joined(budget: Budget, a: Link, b: Link, frequency_hz: float | None) -> tuple[Link, Uncertain]:
    loop, key = 1 - a.s22 * b.s11, (a.key, b.key)
    factor = loop.real * loop.real + loop.imag * loop.imag
    # Where both reflections are near zero, first order would miss the product of their errors.
    if (product := math.sqrt(2) * _u(a.s22) * _u(b.s11)) > max(0.1 * factor.u, 1e-12):
        source = f"mismatch, {a.last} to {b.first}, to second order"
        factor += Inputs(budget, key, frequency_hz).error("normal", source, product)
    s11, s22 = a.s11 + a.round_trip * b.s11 / loop, b.s22 + b.round_trip * a.s22 / loop
    return Link(key, a.first, b.last, True, s11, s22, a.round_trip * b.round_trip / (loop * loop)), factor


def _reflection(inputs: Inputs, row: Row, prefix: str, source: str, radius: float | None) -> Uncertain:
    values = row.polar(f"{prefix}magnitude", f"{prefix}phase")
    u, measured = _part(row.get("reflection_uncertainty", radius)), row.get(f"{prefix}u")
    if measured is not None:
        u = math.hypot(measured, u or 0.0)
    gamma = row.line(values) + inputs.complex_error("normal", source, u, prefix)
    if not row.on_a_point:
        gamma += inputs.complex_error("normal", f"interpolation of the {source}", row.bend(values), prefix)
    return gamma


def _magnitude(swr: float | None) -> float | None:
    return None if swr is None else (swr - 1) / (swr + 1)


def _part(radius: float | None) -> float | None:
    return None if radius is None else radius / CIRCLE_95


def _u(gamma: Any) -> float:
    return math.hypot(*gamma.u) if hasattr(gamma, "u") else 0.0


def _rms(gamma: Any) -> float:
    return math.hypot(abs(getattr(gamma, "x", gamma) or 0.0), _u(gamma))
