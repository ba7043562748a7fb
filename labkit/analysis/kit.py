"""A calibration kit: its standards by name, what each reflects or transmits, and how well that is known."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, field_validator, model_validator

from labkit.errors import InputError, choices
from labkit.schema import Schema
from labkit.theory import standards as models
from labkit.units import Hertz, Ohms, Ratio, Seconds, Unit, format_quantity

Kind = Literal["short", "open", "load", "thru"]

# Data sheets print each coefficient in units of these. A number copied without its factor is absurd, and is refused.
_PRINTED_IN = {"capacitance": (1e-15, 1e-27, 1e-36, 1e-45), "inductance": (1e-12, 1e-24, 1e-33, 1e-42)}
_MOST_PRINTED = 1e8
_BELONGS_TO = {"capacitance": "open", "inductance": "short", "resistance": "load", "reflection": "load"}
_COAXIAL_ONLY = ("loss", "capacitance", "inductance")
_WIDEST = {"delay": 1e-9, "capacitance": 1e-12, "inductance": 1e-9, "reflection": 0.5}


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
    """A load's residual reflection: of its real part and, independently, of its imaginary part."""

    def stated(self) -> dict[str, float]:
        return {key: spread for key, spread in self if spread is not None}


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


def _term_names(key: str) -> tuple[str, ...]:
    return ("reflection_real", "reflection_imag") if key == "reflection" else (key,)


class Standard(Schema):
    """An offset line and what ends it. With nothing but its kind, a standard is ideal and flush."""

    kind: Kind
    """By default, the standard's name."""
    delay: Seconds = 0.0
    """Of the offset, one way."""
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

    @field_validator("kind", mode="before")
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
    def terms(self) -> tuple[Term, ...] | None:
        """The errors that the kit states: none at all for an exact standard, and None if it does not say."""
        if self.tolerance is None and self.uncertainty is None:
            return None
        normal = self.uncertainty.stated() if self.uncertainty else {}
        return tuple(
            Term(name, spread, "normal" if key in normal else "uniform")
            for key, spread in self._spreads().items()
            for name in _term_names(key)
            if spread
        )


class Kit(Schema):
    """A whole kit file."""

    name: str = Field(min_length=1)
    description: str = ""
    unconfirmed: str = ""
    """Which values have not been checked against the maker's own data, as a sentence to show the user."""
    impedance: Ohms = Field(default=50.0, gt=0)
    """The reference impedance of the definitions, and so of every corrected result. In waveguide it is only a
    label, which stands for the guide's own impedance."""
    cutoff: Hertz | None = Field(default=None, gt=0)
    """Of the guide's mode, which makes this a waveguide kit."""
    min_frequency: Hertz = Field(default=0.0, ge=0)
    max_frequency: Hertz | None = Field(default=None, gt=0)
    standards: dict[str, Standard] = Field(min_length=1)
    """Names are kept in lower case."""

    @field_validator("standards", mode="before")
    @classmethod
    def _names_imply_kinds(cls, given: Any) -> Any:
        if not isinstance(given, dict):
            return given
        standards = {}
        for written, entry in given.items():
            if (name := str(written).lower()) in standards:
                raise ValueError(f"{name!r} is given twice")
            standards[name] = {"kind": name} | entry if name in get_args(Kind) and isinstance(entry, dict) else entry
        return standards

    @model_validator(mode="after")
    def _range_ascends(self) -> Self:
        if self.max_frequency is not None and self.max_frequency <= self.min_frequency:
            raise ValueError("max_frequency must be above min_frequency")
        return self

    @model_validator(mode="after")
    def _standards_suit_the_line(self) -> Self:
        if self.cutoff and self.min_frequency <= self.cutoff:
            raise ValueError("a waveguide kit needs a min_frequency above its cutoff")
        for name, standard in self.standards.items():
            spreads = standard._spreads()
            if spreads.get("impedance", 0) > (standard.impedance or self.impedance) / 5:
                raise ValueError(f"standards.{name}: the spread of the impedance is over a fifth of the impedance")
            if self.cutoff and standard.kind == "open":
                raise ValueError(
                    f"standards.{name}: an open waveguide radiates, so it is no standard; use an offset short"
                )
            for key in _COAXIAL_ONLY if self.cutoff else ():
                if getattr(standard, key) or key in spreads:
                    raise ValueError(f"standards.{name}: a waveguide standard has no {key}")
        return self

    def standard(self, name: str) -> Standard:
        if name.lower() not in self.standards:
            raise InputError(f"kit {self.name} has no standard {name!r}. {choices(name, self.standards)}")
        return self.standards[name.lower()]

    def check_range(self, frequencies_hz: ArrayLike) -> None:
        """Refuse frequencies at which the kit is not defined."""
        f = np.asarray(frequencies_hz, dtype=np.float64)
        top = np.inf if self.max_frequency is None else self.max_frequency
        if not np.all((f >= self.min_frequency * (1 - 1e-9)) & (f <= top * (1 + 1e-9))):
            low, high, first, last = (format_quantity(x, "Hz", 10) for x in (self.min_frequency, top, f.min(), f.max()))
            covered = f"from {low} up" if self.max_frequency is None else f"from {low} to {high}"
            raise InputError(
                f"kit {self.name} is defined {covered}, but the sweep runs from {first} to {last}; "
                "narrow the sweep or use another kit"
            )

    def terms(self, name: str) -> tuple[Term, ...] | None:
        """Return a standard's independent errors, or None if the kit does not state them."""
        return self.standard(name).terms

    def definition(
        self, name: str, frequencies_hz: ArrayLike, deviations: Mapping[str, float] | None = None
    ) -> NDArray[np.complex128]:
        """Return a standard's reflection, of shape (N,), or a thru's S-matrix, of shape (N, 2, 2).

        `deviations` are added to its parameters, in SI units, by the names of its `terms`.

        >>> kit = Kit(name="mine", standards={"load": {"tolerance": {"reflection": 0.01}}})
        >>> [term.name for term in kit.terms("load")]
        ['reflection_real', 'reflection_imag']
        >>> complex(kit.definition("load", 1e9, deviations={"reflection_imag": 0.004}))
        0.004j
        """
        self.standard(name)
        self.check_range(frequencies_hz)
        return self.model(name, frequencies_hz, deviations, self.impedance)

    def model(
        self, name: str, f: ArrayLike, deviations: Mapping[str, float] | None, reference_ohm: float
    ) -> NDArray[np.complex128]:
        """Return what `definition` does, but at any frequencies in Hz, and in a coaxial kit against any impedance."""
        standard = self.standard(name)
        keys = [key for key in Spreads.model_fields if _BELONGS_TO.get(key, standard.kind) == standard.kind]
        known = [term for key in keys if not (self.cutoff and key in _COAXIAL_ONLY) for term in _term_names(key)]
        error = dict.fromkeys(("loss", "inductance", *known), 0.0)
        for key, deviation in (deviations or {}).items():
            if key not in known:
                raise InputError(f"the {name} of kit {self.name} has no parameter {key!r}. {choices(key, known)}")
            error[key] = deviation
        reference_ohm = self.impedance if self.cutoff else reference_ohm
        offset = models.Offset(
            standard.delay + error["delay"],
            standard.loss + error["loss"],
            (standard.impedance or self.impedance) + error["impedance"],
            self.cutoff or 0.0,
        )
        match standard.kind:
            case "short":
                inductance_h = _shifted(standard.inductance, error["inductance"])
                return models.short_reflection(f, inductance_h, offset, reference_ohm)
            case "open":
                capacitance_f = _shifted(standard.capacitance, error["capacitance"])
                return models.open_reflection(f, capacitance_f, offset, reference_ohm)
            case "load":
                resistance_ohm = self.impedance if standard.resistance is None else standard.resistance
                residual = complex(error["reflection_real"], error["reflection_imag"])
                return np.asarray(models.load_reflection(f, resistance_ohm, offset, reference_ohm) + residual)
            case "thru":
                return models.offset_thru(f, offset, reference_ohm)


def _shifted(coefficients: tuple[float, ...], by: float) -> tuple[float, ...]:
    constant, *rest = coefficients or (0.0,)
    return (constant + by, *rest)
