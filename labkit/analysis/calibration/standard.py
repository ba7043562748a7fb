"""One calibration standard: its model or its data, what it is used for, and how well it is known."""

import math
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, field_validator, model_validator

from labkit.schema import Schema, validate
from labkit.units import Metres, Ohms, Ratio, Seconds, Unit

Kind = Literal["short", "open", "load", "thru"]
Use = Literal["sol", "thru", "unknown-thru", "line", "reflect", "check"]

MOST_POINTS = 20_001
_LIGHT_M_PER_S = 299_792_458.0
_PORTS_FOR = {"sol": 1, "reflect": 1, "thru": 2, "unknown-thru": 2, "line": 2}
_MODEL_KEYS = ("delay", "loss", "impedance", "capacitance", "inductance", "resistance")

# Data sheets print each coefficient in units of these. A number copied without its factor is absurd, and is refused.
_PRINTED_IN = {"capacitance": (1e-15, 1e-27, 1e-36, 1e-45), "inductance": (1e-12, 1e-24, 1e-33, 1e-42)}
_MOST_PRINTED = 1e8
_BELONGS_TO = {"capacitance": "open", "inductance": "short", "resistance": "load", "transmission": "thru"}
COAXIAL_ONLY = ("loss", "capacitance", "inductance")
_WIDEST = {"delay": 1e-9, "capacitance": 1e-12, "inductance": 1e-9, "reflection": 0.5, "transmission": 0.5}


class Spreads(Schema):
    """How far each parameter of a standard may be from its definition. One that is left out is taken as exact."""

    delay: Seconds | None = Field(default=None, ge=0)
    loss: Annotated[float, Unit("ohm/s")] | None = Field(default=None, ge=0)
    impedance: Ohms | None = Field(default=None, ge=0)
    """Of the offset."""
    capacitance: Annotated[float, Unit("F")] | None = Field(default=None, ge=0)
    """An open's C0."""
    inductance: Annotated[float, Unit("H")] | None = Field(default=None, ge=0)
    """A short's L0."""
    reflection: Ratio | None = Field(default=None, ge=0)
    """Added to each reflection: to its real part and, independently, to its imaginary part."""
    transmission: Ratio | None = Field(default=None, ge=0)
    """The same for a two-port's S21 and S12, which move together."""

    def stated(self) -> dict[str, float]:
        return {key: spread for key, spread in self if spread is not None}


_SPREAD_KEYS = tuple(Spreads.model_fields)


@dataclass(frozen=True)
class Term:
    """One real error of a standard, with zero mean. It is the same at every frequency and independent of all others."""

    name: str
    """Its key in `deviations`."""
    spread: float
    """In SI units: the half-width of a uniform distribution, or twice the standard deviation of a normal one."""
    distribution: Literal["uniform", "normal"]

    @property
    def standard_uncertainty(self) -> float:
        return self.spread / (2 if self.distribution == "normal" else math.sqrt(3))

    def draw(self, rng: np.random.Generator) -> float:
        return float(self.spread * (rng.normal() / 2 if self.distribution == "normal" else rng.uniform(-1, 1)))


class Data(Schema):
    """S-parameters against the kit's impedance, as plain numbers that a run can hold."""

    frequencies: tuple[float, ...] = Field(min_length=1, repr=False)
    real: tuple[float, ...] = Field(repr=False)
    """Each frequency's matrix in turn, row by row."""
    imag: tuple[float, ...] = Field(repr=False)

    @model_validator(mode="after")
    def _is_a_network(self) -> Self:
        if len(self.real) != len(self.imag) or len(self.real) / len(self.frequencies) not in (1, 4):
            raise ValueError("a standard has one port or two")
        if np.any(np.diff(self.frequencies) <= 0):
            raise ValueError("the frequencies must ascend, with none given twice")
        return self

    @property
    def ports(self) -> int:
        return 1 if len(self.real) == len(self.frequencies) else 2

    def arrays(self) -> tuple[NDArray[np.float64], NDArray[np.complex128]]:
        s = np.array(self.real) + 1j * np.array(self.imag)
        return np.array(self.frequencies), s.reshape(-1, self.ports, self.ports)


def data_table(frequencies_hz: ArrayLike, s: ArrayLike) -> dict[str, list[float]]:
    """Return a standard's `data` entry."""
    flat = np.ravel(np.asarray(s, dtype=np.complex128))
    return {"frequencies": np.ravel(frequencies_hz).tolist(), "real": flat.real.tolist(), "imag": flat.imag.tolist()}


class _Size(Schema):
    length: Metres
    permittivity: float = Field(default=1.0, ge=1)

    @field_validator("length")
    @classmethod
    def _is_plausible(cls, length: float) -> float:
        if abs(length) > 1:
            raise ValueError(f"{length:g} m is not plausible; give its unit, like '9.78 mm', or else give a delay")
        return length


class Standard(Schema):
    """An offset line and what ends it, or a table of data. With nothing but its kind, a standard is ideal and flush."""

    kind: Kind
    """Every two-port is a thru. A kit takes the default from the standard's name."""
    use: Use
    """What it is measured for. A kit takes the default from the name; otherwise it is "sol" or "thru"."""
    port: Literal[1, 2] | None = None
    """The only test port that a one-port standard fits, where the two differ in sex."""
    file: str | None = None
    """The Touchstone file, from the kit file's folder, that defines it in place of a model."""
    data: Data | None = None
    """That file's contents."""
    delay: Seconds = 0.0
    """Of the offset, one way. A file may give its `length` instead."""
    permittivity: float = Field(default=1.0, ge=1)
    """The offset's effective permittivity, which relates its length to its delay."""
    loss: Annotated[float, Unit("ohm/s")] = Field(default=0.0, ge=0)
    """Of the offset, in ohm/s at 1 GHz."""
    impedance: Ohms | None = Field(default=None, gt=0)
    """Of the offset; by default the kit's."""
    capacitance: tuple[Annotated[float, Unit("F")], ...] = Field(default=(), max_length=4)
    """An open's C0 to C3, in F, F/Hz, F/Hz² and F/Hz³."""
    inductance: tuple[Annotated[float, Unit("H")], ...] = Field(default=(), max_length=4)
    """A short's L0 to L3, in H, H/Hz, H/Hz² and H/Hz³."""
    resistance: Ohms | None = Field(default=None, ge=0)
    """A load's; by default the kit's impedance."""
    tolerance: Spreads | None = None
    """Limits either side of the definition, within which any value is as likely. An empty table says "exact"."""
    uncertainty: Spreads | None = None
    """The same for normal distributions, as expanded uncertainties with k = 2."""

    @classmethod
    def from_data(cls, frequencies_hz: ArrayLike, s: ArrayLike, **keys: Any) -> Self:
        """Return a standard defined by reflections, (N,) or (N, 1, 1), or by a two-port's (N, 2, 2)."""
        return validate(cls, {"data": data_table(frequencies_hz, s)} | keys, "a standard's data")

    @model_validator(mode="before")
    @classmethod
    def _fill_in(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        entry = dict(given)
        if "length" in entry:
            if "delay" in entry:
                raise ValueError("give a delay or a length, not both")
            size = _Size.model_validate({key: entry[key] for key in ("length", "permittivity") if key in entry})
            entry["delay"] = size.length * math.sqrt(size.permittivity) / _LIGHT_M_PER_S
            del entry["length"]
        if "kind" not in entry and isinstance(entry.get("data"), dict):
            entry["kind"] = "thru" if Data.model_validate(entry["data"]).ports == 2 else "load"
        return {"use": "thru" if str(entry.get("kind")).strip().lower() == "thru" else "sol"} | entry

    @field_validator("kind", "use", mode="before")
    @classmethod
    def _in_any_case(cls, given: Any) -> Any:
        return given.strip().lower() if isinstance(given, str) else given

    @model_validator(mode="after")
    def _is_plausible(self) -> Self:
        for key, kind in _BELONGS_TO.items():
            if self.kind != kind and (getattr(self, key, None) not in (None, ()) or key in self._spreads()):
                raise ValueError(f"{key} belongs to a standard of kind {kind!r}, not {self.kind!r}")
        if abs(self.delay) > 1e-6:
            raise ValueError(f"a delay of {self.delay:g} s is not plausible; give its unit, like '29.243 ps'")
        if 0 < self.loss < 1e5:
            raise ValueError(f"loss is in ohm/s: for {self.loss:g} Gohm/s write {self.loss:g}e9")
        for key, factors in _PRINTED_IN.items():
            for power, (value, factor) in enumerate(zip(getattr(self, key), factors, strict=False)):
                if abs(value) > _MOST_PRINTED * factor:
                    raise ValueError(
                        f"{key} is in SI units, and {value:g} is not plausible for its f^{power} term; "
                        f"a data sheet's figure is usually to be multiplied by {factor:g}"
                    )
        return self

    @model_validator(mode="after")
    def _suits_its_use(self) -> Self:
        if _PORTS_FOR.get(self.use, self.ports) != self.ports:
            raise ValueError(f"a standard of kind {self.kind!r} cannot have the use {self.use!r}")
        if self.port and self.ports == 2:
            raise ValueError("port belongs to a one-port standard")
        if self.data is None:
            if self.file is not None:
                raise ValueError(f"the data of {self.file!r} are missing")
            return self
        if self.data.ports != self.ports:
            raise ValueError(f"a {self.kind} has {self.ports} port(s), but its data have {self.data.ports}")
        for key in _MODEL_KEYS:
            # A line keeps its delay, from which its length is known.
            if getattr(self, key) and not (key == "delay" and self.ports == 2):
                raise ValueError(f"a standard that data define has no {key}")
        for key in self._spreads().keys() - self.parameters():
            raise ValueError(f"data have no {key} to be uncertain of; give {' or '.join(self.parameters())}")
        return self

    @model_validator(mode="after")
    def _spreads_are_plausible(self) -> Self:
        if self.tolerance and self.uncertainty and (both := self.tolerance.stated().keys() & self.uncertainty.stated()):
            raise ValueError(f"{min(both)} has both a tolerance and an uncertainty; give one")
        for key, spread in self._spreads().items():
            if spread > _WIDEST.get(key, math.inf):
                raise ValueError(
                    f"a spread of {spread:g} in {key} is not plausible; it is in SI units unless given one"
                )
            if key == "loss" and (spread > self.loss or 0 < spread < 1e5):
                raise ValueError(
                    f"the spread of the loss is in ohm/s, like 0.2e9, and at most the loss ({self.loss:g})"
                )
        return self

    def _spreads(self) -> dict[str, float]:
        return {key: x for table in (self.tolerance, self.uncertainty) if table for key, x in table.stated().items()}

    @property
    def ports(self) -> int:
        return 2 if self.kind == "thru" else 1

    @property
    def length(self) -> float:
        """Of the offset, in metres."""
        return self.delay * _LIGHT_M_PER_S / math.sqrt(self.permittivity)

    def parameters(self) -> dict[str, tuple[str, ...]]:
        """Return the keys of `Spreads` that this standard can have, each with the names of its terms."""
        keys = ("delay", "reflection", "transmission") if self.data else _SPREAD_KEYS
        names = {
            "reflection": ("reflection",) if self.ports == 1 else ("reflection_1", "reflection_2"),
            "transmission": ("transmission",),
        }
        return {
            key: tuple(f"{name}_{part}" for name in names[key] for part in ("real", "imag")) if key in names else (key,)
            for key in keys
            if _BELONGS_TO.get(key, self.kind) == self.kind
        }

    @property
    def terms(self) -> tuple[Term, ...] | None:
        """The errors that the kit states: none at all for an exact standard, and None if it does not say."""
        if self.tolerance is None and self.uncertainty is None:
            return None
        normal = self.uncertainty.stated() if self.uncertainty else {}
        return tuple(
            Term(name, spread, "normal" if key in normal else "uniform")
            for key, spread in self._spreads().items()
            for name in self.parameters()[key]
            if spread
        )
