"""A calibration kit: its standards by name, which of them each method takes, and what each reflects or transmits."""

import re
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, field_validator, model_validator

from labkit.analysis.calibration.standard import COAXIAL_ONLY, Data, Standard, Term, Use
from labkit.errors import InputError, choices
from labkit.schema import Schema, validate
from labkit.theory import networks
from labkit.theory import standards as models
from labkit.units import Hertz, Ohms, format_quantity

__all__ = ["Kit", "Standard", "Term"]

# What a word in a standard's name implies, unless its table says otherwise. The first that is found counts.
_KIND_OF = {"short": "short", "open": "open", "load": "load", "match": "load", "mismatch": "load"}
_KIND_OF |= {"thru": "thru", "line": "thru", "reflect": "short"}
_USE_OF = {"check": "check", "unknown": "unknown-thru", "reflect": "reflect", "line": "line"}
_WIDEST_STEP = 0.5  # on the Smith chart, between two points of a standard's data that are interpolated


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
    standards: dict[str, Standard] = Field(min_length=1, max_length=100)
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
            standards[name] = _implied(name) | entry if isinstance(entry, dict) else entry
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
            if self.cutoff and standard.kind == "open" and not standard.data:
                raise ValueError(
                    f"standards.{name}: an open waveguide radiates, so it is no standard; use an offset short"
                )
            for key in COAXIAL_ONLY if self.cutoff else ():
                if getattr(standard, key) or key in spreads:
                    raise ValueError(f"standards.{name}: a waveguide standard has no {key}")
        return self

    def standard(self, name: str) -> Standard:
        if name.lower() not in self.standards:
            raise InputError(f"kit {self.name} has no standard {name!r}. {choices(name, self.standards)}")
        return self.standards[name.lower()]

    def with_standards(self, standards: Mapping[str, Standard]) -> Self:
        """Return the kit with these standards added, or in place of those of the same names."""
        merged = self.standards | {name.lower(): standard for name, standard in standards.items()}
        return validate(type(self), dict(self) | {"standards": merged}, f"kit {self.name}")

    def reflects(self, port: int = 1) -> tuple[str, ...]:
        """Return the names of the three or more one-port standards that calibrate a port."""
        if len(names := self._used_as("sol", port)) < 3:
            raise InputError(
                f"kit {self.name} needs three reflection standards for port {port}, such as a short, an open and a "
                f"load, but has {', '.join(names) or 'none'}"
            )
        return names

    def load(self, port: int = 1) -> str:
        """Return the name of the standard that ends a port while isolation is measured."""
        names = [name for name in self._used_as("sol", port) if self.standards[name].kind == "load"]
        return self._some(names, f"load for port {port}", "load")[0]

    def thru(self) -> str:
        """Return the name of the defined thru."""
        return self._some(self._used_as("thru"), "thru", "thru")[0]

    def unknown_thru(self) -> str:
        """Return the name of the reciprocal two-port whose definition is only an estimate; failing one, the thru's."""
        return (self._used_as("unknown-thru") or (self.thru(),))[0]

    def trl_reflect(self, port: int = 1) -> str:
        """Return the name of TRL's reflect; failing one, a short's or an open's."""
        sol = self._used_as("sol", port)
        spare = [name for kind in ("short", "open") for name in sol if self.standards[name].kind == kind]
        return self._some(self._used_as("reflect", port) or spare, f"reflect for port {port}", "reflect")[0]

    def lines(self) -> tuple[str, ...]:
        """Return the names of the lines, in the file's order. TRL takes the first."""
        return self._some(self._used_as("line"), "line, which TRL and multiline need", "line")

    def checks(self) -> tuple[str, ...]:
        """Return the names of the standards, if any, that verify a calibration and take no part in it."""
        return self._used_as("check")

    def _used_as(self, use: Use, port: int | None = None) -> tuple[str, ...]:
        fits = (None, port) if port else (None, 1, 2)
        return tuple(name for name, standard in self.standards.items() if standard.use == use and standard.port in fits)

    def _some(self, names: list[str] | tuple[str, ...], what: str, usual: str) -> tuple[str, ...]:
        if not names:
            raise InputError(f"kit {self.name} has no {what}; use a kit file with a table [standards.{usual}]")
        return tuple(names)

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
        data = self.standard(name).data
        self.check_range(frequencies_hz)
        if data:
            _check_data(data, np.ravel(frequencies_hz), f"the data of {name!r} in kit {self.name}")
        return self.model(name, frequencies_hz, deviations, self.impedance)

    def line_impedance(self, name: str, frequencies_hz: ArrayLike) -> NDArray[np.complex128]:
        """Return the characteristic impedance of a standard's offset, in ohms. Loss makes it complex."""
        standard = self.standard(name)
        offset = models.Offset(standard.delay, standard.loss, standard.impedance or self.impedance)
        return models.offset_impedance(frequencies_hz, offset)

    def model(
        self, name: str, f: ArrayLike, deviations: Mapping[str, float] | None, reference_ohm: float
    ) -> NDArray[np.complex128]:
        """Return what `definition` does, but at any frequencies in Hz, and in a coaxial kit against any impedance."""
        standard = self.standard(name)
        barred = COAXIAL_ONLY if self.cutoff else ()
        known = [term for key, terms in standard.parameters().items() if key not in barred for term in terms]
        error = dict.fromkeys(("loss", "inductance", *known), 0.0)
        for key, deviation in (deviations or {}).items():
            if key not in known:
                raise InputError(f"the {name} of kit {self.name} has no parameter {key!r}. {choices(key, known)}")
            error[key] = deviation
        reference_ohm = self.impedance if self.cutoff else reference_ohm
        if standard.data:
            s = self._from_data(standard.data, np.asarray(f, dtype=np.float64), error["delay"], reference_ohm)
        else:
            s = self._from_model(standard, f, error, reference_ohm)

        def added(term: str) -> complex:
            return complex(error[f"{term}_real"], error[f"{term}_imag"])

        if standard.ports == 1:
            return np.asarray(s + added("reflection"))
        through = added("transmission")
        return np.asarray(s + np.array([[added("reflection_1"), through], [through, added("reflection_2")]]))

    def _from_data(
        self, data: Data, f: NDArray[np.float64], delay_s: float, reference_ohm: float
    ) -> NDArray[np.complex128]:
        """An error of delay lengthens a one-port's offset, or a two-port by half at each end."""
        s = networks.interpolate(f.ravel(), *data.arrays())
        extra = models.Offset(delay_s * 2 / data.ports, cutoff_hz=self.cutoff or 0.0)
        s = s * models.offset_thru(f.ravel(), extra)[:, 1, 0, None, None]
        if step := (reference_ohm - self.impedance) / (reference_ohm + self.impedance):
            unit = np.eye(data.ports)
            s = np.asarray(np.linalg.solve(unit - step * np.nan_to_num(s), s - step * unit), dtype=np.complex128)
        return s.reshape(f.shape if data.ports == 1 else (*f.shape, 2, 2))

    def _from_model(
        self, standard: Standard, f: ArrayLike, error: Mapping[str, float], reference_ohm: float
    ) -> NDArray[np.complex128]:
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
                return models.load_reflection(f, resistance_ohm, offset, reference_ohm)
            case "thru":
                return models.offset_thru(f, offset, reference_ohm)


def _implied(name: str) -> dict[str, str]:
    words = re.findall("[a-z]+", name)
    found = {"kind": [_KIND_OF[w] for w in _KIND_OF if w in words], "use": [_USE_OF[w] for w in _USE_OF if w in words]}
    return {key: values[0] for key, values in found.items() if values}


def _check_data(data: Data, f: NDArray[np.float64], what: str) -> None:
    """Refuse to extrapolate, or to interpolate across a wide step."""
    grid, s = data.arrays()
    if np.any((f < grid[0] * (1 - 1e-9)) | (f > grid[-1] * (1 + 1e-9))):
        low, high, first, last = (format_quantity(x, "Hz", 10) for x in (grid[0], grid[-1], f.min(), f.max()))
        raise InputError(f"{what} run from {low} to {high}, but the sweep from {first} to {last}; narrow the sweep")
    position = np.interp(f, grid, np.arange(len(grid)))
    between = ~np.isclose(f, grid[position.round().astype(np.intp)], rtol=1e-9, atol=0)
    below = position[between].astype(np.intp)
    if np.any(wide := np.abs(s[below + 1] - s[below]).max(axis=(1, 2), initial=0) > _WIDEST_STEP):
        raise InputError(
            f"{what} are too coarse to interpolate at {format_quantity(f[between][wide][0], 'Hz')}; "
            "sweep on the data's own points, or use finer data"
        )


def _shifted(coefficients: tuple[float, ...], by: float) -> tuple[float, ...]:
    constant, *rest = coefficients or (0.0,)
    return (constant + by, *rest)
