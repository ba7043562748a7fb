"""Where the S-parameters are referred to: port extension, de-embedding and reference impedance, in that order."""

import dataclasses
import math
import os
import re
from collections.abc import Sequence
from typing import Annotated, ClassVar, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, model_validator

from labkit.analysis.network import fixtures
from labkit.analysis.network.multiport import Complexes
from labkit.analysis.network.uncertain import UncertainS, transform
from labkit.archive import Run
from labkit.errors import InputError
from labkit.schema import Schema
from labkit.theory.lines import SPEED_OF_LIGHT_M_S
from labkit.units import Decibels, Hertz, Metres, Ohms, Seconds


def listed(given: object) -> object:
    """Take "a,b", a list or one value. A decimal comma must not pass for two values, one of them without its unit."""
    if not isinstance(given, str):
        return given if isinstance(given, list | tuple) else (given,)
    items = [item.strip() for item in given.split(",")]
    bare = [item for item in items if re.fullmatch(r"[-+\d.eE]*\d", item)]
    if 0 < len(bare) < len(items) and bare != ["0"] * (items[-1] == "0"):
        raise ValueError(f"in {given!r}, give every value its unit, and write decimals with a point")
    return items


def _files(given: object) -> object:
    items = given.split(",") if isinstance(given, str) else given if isinstance(given, list | tuple) else [given]
    paths = [item.path if isinstance(item, Run) else item or "" for item in items]
    names = [os.fspath(path) if isinstance(path, os.PathLike) else path for path in paths]
    return [
        ("none" if name.strip().lower() in ("", "none") else name.strip()) if isinstance(name, str) else name
        for name in names
    ]


class PlaneParameters(Schema):
    extension: Annotated[tuple[Metres, ...], BeforeValidator(listed)] | None = None
    """The length of matched line to take off each port, such as 12mm,0mm."""
    extension_delay: Annotated[tuple[Seconds, ...], BeforeValidator(listed)] | None = None
    """The same as one-way delays. In waveguide, each is the length over c."""
    extension_permittivity: float | None = Field(default=None, ge=1)
    """Of the line whose length is given; 1 by default."""
    extension_loss: Annotated[tuple[Annotated[Decibels, Field(ge=0)], ...], BeforeValidator(listed)] | None = None
    """Each extension's one-way loss."""
    extension_loss_at: Hertz | None = Field(default=None, gt=0)
    """The frequency of that loss; by default, the middle of the sweep."""
    extension_tolerance: Metres | None = Field(default=None, ge=0)
    """How far each extension's length may be out, either way."""
    cutoff: Hertz | None = Field(default=None, ge=0)
    """Of the guide, for extensions and the time domain; 0 for coax. By default, the kit's."""
    deembed: Annotated[tuple[str, ...], BeforeValidator(_files)] | None = None
    """A two-port Touchstone file or run for each port, such as left.s2p,none. Its port 1 faces the VNA."""
    z0: Annotated[tuple[Annotated[Ohms, Field(gt=0)], ...], BeforeValidator(listed)] | None = None
    """The reference impedance of the result: one for all ports, or one for each. By default, the kit's."""

    adjustable: ClassVar[tuple[str, ...]] = (
        "extension",
        "extension_delay",
        "extension_permittivity",
        "extension_loss",
        "extension_loss_at",
        "extension_tolerance",
        "cutoff",
        "z0",
    )

    @model_validator(mode="after")
    def _extension_is_given_once(self) -> Self:
        if self.extension and self.extension_delay:
            raise ValueError("give extension or extension_delay, not both")
        for name in ("extension_permittivity", "extension_loss", "extension_loss_at", "extension_tolerance"):
            if getattr(self, name) is not None and not (self.extension or self.extension_delay):
                raise ValueError(f"{name} needs extension or extension_delay")
        if any(abs(delay) > 1e-5 for delay in self.extension_delay or ()):
            raise ValueError("extension_delay is over 10 µs; give its unit, like 50ps")
        return self

    def check_ports(self, count: int) -> None:
        for name in ("extension", "extension_delay", "extension_loss", "deembed", "z0"):
            given = getattr(self, name)
            if given is not None and len(given) != count and not (name == "z0" and len(given) == 1):
                raise InputError(f"{name} needs one value for each of the device's {count} ports, not {len(given)}")


def check_sweep(plan: PlaneParameters, frequencies_hz: NDArray[np.float64], cutoff_hz: float) -> None:
    if cutoff_hz and plan.z0:
        raise InputError("in waveguide the reference is the guide's own impedance, not one in ohms; leave out z0")
    if plan.extension or plan.extension_delay:
        fixtures.matched_line(frequencies_hz, 0.0, 0.0, plan.extension_loss_at or frequencies_hz[0], cutoff_hz)


def extended(plan: PlaneParameters, network: UncertainS, cutoff_hz: float) -> UncertainS:
    """Take the port extensions off."""
    f, seconds_per_m = network.frequencies_hz, math.sqrt(plan.extension_permittivity or 1) / SPEED_OF_LIGHT_M_S
    delays_s = plan.extension_delay or [length * seconds_per_m for length in plan.extension or ()]
    if not delays_s:
        return network
    at_hz, lines = plan.extension_loss_at or (f[0] + f[-1]) / 2, []
    for port, (delay_s, loss_db) in enumerate(zip(delays_s, plan.extension_loss or [0.0] * len(delays_s), strict=True)):
        s = fixtures.matched_line(f, delay_s, loss_db, at_hz, cutoff_hz)
        missing, changes = ["loss of the port extension"] * bool(loss_db), {}
        if delay_s and plan.extension_tolerance is None:
            missing.append("length of the port extension")
        elif delay_s and plan.extension_tolerance:
            turn = 2 * np.pi * np.sqrt(f**2 - cutoff_hz**2) * seconds_per_m * plan.extension_tolerance / math.sqrt(3)
            changes["length of the port extension", f"port {port + 1}"] = -1j * turn[:, None, None] * s
        lines.append(UncertainS(f, s, network.impedance_ohm, changes, {}, tuple(missing), frozenset(changes)))
    return deembedded(network, lines)


def deembedded(network: UncertainS, two_ports: Sequence[UncertainS]) -> UncertainS:
    def remove(s: Complexes, *each: Complexes) -> Complexes:
        return fixtures.removed(s, each)

    return transform(remove, network, *two_ports) if two_ports else network


def renormalised(network: UncertainS, from_ohm: float | Sequence[float], to_ohm: Sequence[float]) -> UncertainS:
    """The result's `impedance_ohm` is that of its first port."""
    moved = transform(lambda s: fixtures.renormalised(s, from_ohm, to_ohm), network)
    return dataclasses.replace(moved, impedance_ohm=to_ohm[0])
