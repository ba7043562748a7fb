"""A calibration kit: its standards by name, and what each reflects or transmits."""

from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, field_validator, model_validator

from labkit.errors import InputError, choices
from labkit.schema import Schema
from labkit.theory import standards as models
from labkit.units import Hertz, Ohms, Seconds, Unit, format_quantity

Kind = Literal["short", "open", "load", "thru"]

# Data sheets print each coefficient in units of these. A number copied without its factor is absurd, and is refused.
_PRINTED_IN = {"capacitance": (1e-15, 1e-27, 1e-36, 1e-45), "inductance": (1e-12, 1e-24, 1e-33, 1e-42)}
_MOST_PRINTED = 1e8
_BELONGS_TO = {"capacitance": "open", "inductance": "short", "resistance": "load"}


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

    @model_validator(mode="after")
    def _is_plausible(self) -> Self:
        for key, kind in _BELONGS_TO.items():
            if self.kind != kind and getattr(self, key) not in (None, ()):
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

    def definition(self, frequencies_hz: ArrayLike, reference_ohm: float) -> NDArray[np.complex128]:
        offset = models.Offset(self.delay, self.loss, self.impedance or reference_ohm)
        match self.kind:
            case "short":
                return models.short_reflection(frequencies_hz, self.inductance, offset, reference_ohm)
            case "open":
                return models.open_reflection(frequencies_hz, self.capacitance, offset, reference_ohm)
            case "load":
                resistance_ohm = reference_ohm if self.resistance is None else self.resistance
                return models.load_reflection(frequencies_hz, resistance_ohm, offset, reference_ohm)
            case "thru":
                return models.offset_thru(frequencies_hz, offset, reference_ohm)


class Kit(Schema):
    """A whole kit file."""

    name: str = Field(min_length=1)
    description: str = ""
    unconfirmed: str = ""
    """Which values have not been checked against the maker's own data, as a sentence to show the user."""
    impedance: Ohms = Field(default=50.0, gt=0)
    """The reference impedance of the definitions, and so of every corrected result."""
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

    def definition(self, name: str, frequencies_hz: ArrayLike) -> NDArray[np.complex128]:
        """Return a standard's reflection, of shape (N,), or a thru's S-matrix, of shape (N, 2, 2)."""
        standard = self.standard(name)
        self.check_range(frequencies_hz)
        return standard.definition(frequencies_hz, self.impedance)
