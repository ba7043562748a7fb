"""How a few lines of YAML become a part: its kind, its stated parameters, and the truth drawn from their tolerances."""

import importlib
import pkgutil
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field

from labkit.errors import InputError, choices
from labkit.schema import Schema, validate
from labkit.sim.signal import Signal, Video
from labkit.sim.world import Complexes, Part, Reals, World
from labkit.theory import networks
from labkit.units import Ratio, Unit, parse_quantity

_KINDS: dict[str, type["Kind"]] = {}
_MOST_CARRIERS = 8
_MOST_RECENT = 64


@dataclass
class Site:
    """Where a part stands: what it may know beyond its own parameters. It outlasts adjustments."""

    world: World
    name: str
    folder: Path = Path()
    """What its files' paths start from."""
    kit: str | None = None
    """The bench's calibration kit."""
    _draws: dict[str, float] = field(default_factory=dict)

    def deviate(self, label: str, *, normal: bool = False) -> float:
        """Return this part's own fixed draw: uniform within ±1, or standard normal. Zero in a world without noise."""
        if not self.world.noise:
            return 0.0
        key = f"part {self.name}.{label}"
        if key not in self._draws:
            rng = self.world.rng(key)
            self._draws[key] = float(rng.normal() if normal else rng.uniform(-1, 1))
        return self._draws[key]


class Kind(Schema):
    """The parameters and physics of one kind of part. `class Pad(Kind, type="pad")` makes it known to every bench.

    A linear kind that stands still needs only its fields, `ports` and `s`.
    """

    ports: ClassVar[int] = 2
    steady: ClassVar[bool] = False
    """For a kind with its own `scattering`, that this does not depend on time."""

    tolerance: dict[str, Any] = Field(default_factory=dict)
    """For any parameter, a limit either side of it. The truth is drawn evenly within it, once per seed."""
    uncertainty: dict[str, Any] = Field(default_factory=dict)
    """The same for a normal distribution, as an expanded uncertainty with k = 2."""

    def __init_subclass__(cls, type: str | None = None, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if type is not None and _KINDS.setdefault(type, cls) is not cls:
            raise TypeError(f"two kinds of part are named {type!r}")

    @cached_property
    def site(self) -> Site:
        raise RuntimeError("only a part made by make_part has a site")

    def s(self, f: Reals) -> Complexes:
        """Return the S-matrix at these frequencies in Hz."""
        raise NotImplementedError

    def scattering(self, f: Reals, time_s: Reals) -> Complexes:
        return self.s(f)

    def prepare(self) -> int:
        """Read and check whatever the part needs, and return its number of ports."""
        return self.ports

    def check(self) -> None:
        """Raise an InputError if the finished bench lacks something that the part refers to."""

    def emissions(self) -> Iterable[tuple[int, Signal]]:
        return ()

    def video(self, port: int, load_ohm: float) -> Video | None:
        return None

    def _drawn(self, site: Site, where: str) -> Self:
        """Return the parameters as they truly are."""
        truth: dict[str, Any] = {}
        for key, spreads in (("tolerance", self.tolerance), ("uncertainty", self.uncertainty)):
            for name, written in spreads.items():
                spread = self._spread(name, written, f"{where}: {key}.{name}")
                normal = key == "uncertainty"
                error = site.deviate(f"{name} {key}", normal=normal) * spread / (2 if normal else 1)
                truth[name] = truth.get(name, getattr(self, name)) + error
        drawn = self.model_copy(update=truth)
        drawn.__dict__["site"] = site
        return drawn

    def _spread(self, name: str, written: object, where: str) -> float:
        fields = type(self).model_fields
        numbers = [key for key in fields if isinstance(getattr(self, key), float)]
        if name not in numbers:
            raise InputError(f"{where}: the part has no number of that name. {choices(name, numbers)}")
        unit = _unit_of([*fields[name].metadata, fields[name].annotation]) or ""
        try:
            if isinstance(written, str) and written.strip().endswith("%") and unit and "dB" not in unit:
                spread = parse_quantity(written, "") * abs(float(getattr(self, name)))
            else:
                spread = parse_quantity(written, "dB" if unit == "dBm" else unit)
        except InputError as error:
            raise InputError(f"{where}: {error}") from None
        if spread < 0:
            raise InputError(f"{where}: cannot be negative")
        stated = {key: getattr(self, key) for key in self.model_fields_set}
        for sign in (-1, 1):
            validate(type(self), stated | {name: getattr(self, name) + sign * spread}, f"{where} reaches too far")
        return spread


class Mismatched(Kind):
    """A kind whose theory is that of a matched part, with a standing-wave ratio added.

    Each reflection has the stated size and a phase drawn per seed. Where the stated figures together would give
    gain, the part is the nearest passive one.
    """

    passive: ClassVar[bool] = True

    swr: Ratio = Field(default=1.0, ge=1)
    """At every port."""

    def scattering(self, f: Reals, time_s: Reals) -> Complexes:
        s = self.s(f)
        if self.swr != 1:
            for port in range(s.shape[1]):
                turn = np.pi * self.site.deviate(f"phase {port + 1}")
                s[:, port, port] += networks.reflection_of_swr(self.swr) * np.exp(1j * turn)
        return networks.nearest_passive(s) if self.passive else s


class Placed(Part):
    """A kind, standing in a world."""

    def __init__(self, kind: type[Kind], stated: Mapping[str, object], site: Site, where: str) -> None:
        self.stated = validate(kind, stated, where)
        self.truth = self.stated._drawn(site, where)
        self._written = stated
        self._recent: dict[bytes, Complexes] = {}
        self.fixed = kind.scattering in (Kind.scattering, Mismatched.scattering)
        self.steady = self.fixed or kind.steady
        self.compression = getattr(self.truth, "compression", None)
        try:
            self.ports = self.truth.prepare()
        except InputError as error:
            raise InputError(f"{where}: {error}") from None

    def scattering(self, frequencies_hz: Reals, time_s: Reals) -> Complexes:
        if not self.fixed or len(frequencies_hz) > _MOST_CARRIERS:
            return self.truth.scattering(frequencies_hz, time_s)
        if (key := frequencies_hz.tobytes()) not in self._recent:  # receivers ask for the same few carriers, often
            if len(self._recent) >= _MOST_RECENT:
                self._recent.clear()
            self._recent[key] = self.truth.scattering(frequencies_hz, time_s)
        return self._recent[key].copy()

    def emissions(self) -> Iterable[tuple[int, Signal]]:
        return self.truth.emissions()

    def video(self, port: int, load_ohm: float) -> Video | None:
        return self.truth.video(port, load_ohm)

    def adjusted(self, attributes: Mapping[str, object]) -> "Placed":
        site = self.truth.site
        part = Placed(type(self.stated), {**self._written, **attributes}, site, f"adjusting {site.name!r}")
        part.truth.check()
        return part


def kinds() -> Mapping[str, type[Kind]]:
    """Return every kind of part, by the name that `type` gives it."""
    _import_kinds()
    return _KINDS


def make_part(description: object, site: Site, where: str) -> Placed:
    """Return the part that a table of `type` and parameters describes. `where` starts any error's message."""
    if not isinstance(description, Mapping) or "type" not in description:
        raise InputError(f"{where}: a part is a table with a 'type'. {choices('', kinds())}")
    stated = dict(description)
    name = str(stated.pop("type"))
    if name not in kinds():
        raise InputError(f"{where}: unknown type {name!r}. {choices(name, kinds())}")
    return Placed(kinds()[name], stated, site, where)


@cache
def _import_kinds() -> None:
    package = importlib.import_module(__name__.rpartition(".")[0])
    for module in pkgutil.iter_modules(package.__path__, f"{package.__name__}."):
        importlib.import_module(module.name)


def _unit_of(annotations: Iterable[object]) -> str | None:
    for annotation in annotations:
        if isinstance(annotation, Unit):
            return annotation.symbol
        nested = [*getattr(annotation, "__metadata__", ()), *getattr(annotation, "__args__", ())]
        if (unit := _unit_of(nested)) is not None:
            return unit
    return None
