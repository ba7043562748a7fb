"""The vector network analyser."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, ClassVar, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from labkit.analysis.calibration.terms import Complex, ErrorTerms, grid_difference
from labkit.errors import InputError, InstrumentError, MeasurementError
from labkit.instruments.base import Floats, Limits, differences, shown
from labkit.instruments.emission import Damage, Emission, watts
from labkit.instruments.emitter import Emitter
from labkit.scpi import CommandError

if TYPE_CHECKING:
    import skrf

_NO_DATA = "it did not finish or, on a simulated bench, it leaves the band of a part's file"
_SPACINGS = ("linear", "log")
_REFLECTION_TERMS = ("directivity", "source_match", "reflection_tracking")
_TRANSMISSION_TERMS = ("load_match", "transmission_tracking", "isolation")
_LEAST_THRU = 1e-3  # the raw transmission below which switch terms would be ratios of noise


@dataclass(frozen=True)
class Sweep:
    """A frequency sweep. One point needs `start_hz == stop_hz`."""

    start_hz: float
    stop_hz: float
    points: int = 201
    spacing: Literal["linear", "log"] = "linear"
    if_bandwidth_hz: float = 1e3
    power_dbm: float = -10.0
    averages: int = 1


class Term(NamedTuple):
    """One error term: its name in `ErrorTerms`, and the instrument's ports. For a reflection term they are equal."""

    name: str
    receiver: int
    source: int


class Vna(Emitter[Sweep]):
    """Measures S-parameters at one or two ports: raw ratios that obey the twelve-term model, or corrected ones."""

    role = "vna"
    damage: Damage | None = None
    tolerances: ClassVar = {"start_hz": 10.0, "stop_hz": 10.0, "points": 0, "power_dbm": 0.1}
    points_limits: ClassVar[Limits]
    if_bandwidth_limits_hz: ClassVar[Limits]
    averages_limits: ClassVar[Limits]
    power_limits_dbm: ClassVar[Limits] = (-120.0, 30.0)
    takes_isolation: ClassVar[bool] = True
    """Whether the instrument's own correction has isolation terms."""

    ports: tuple[int, ...] = ()
    """The instrument's ports, in the order of the measured network's."""
    corrected = False
    """Whether `measure` returns data corrected by the instrument's own calibration."""
    _axis_hz: Floats

    def configure(self, sweep: Sweep | None = None, ports: Sequence[int] = (1, 2), *, corrected: bool = False) -> Sweep:
        """Set up a sweep, or with None keep the present one, and return the one that the instrument will use.

        With `corrected`, `measure` uses the instrument's own calibration, which must be on and cover `ports`; the sweep
        must then be kept. Otherwise the instrument's correction is switched off. Outside `rf_on`, RF is left off.
        """
        if sweep is not None:
            if corrected:
                raise InputError(f"{self.name}: its own calibration holds for its present sweep only, so give no sweep")
            self._check_sweep(sweep)
        if len(ports) not in (1, 2) or len(set(ports)) != len(ports):
            raise InputError(f"{self.name}: ports must be one port or two different ones, not {tuple(ports)}")
        for port in ports:
            self._check_range("port", port, (1, self.port_count()), whole=True)
        with self.link.lock:
            self.settings = None
            self.ports, self.corrected = tuple(ports), corrected
            if sweep is not None:
                return self._set_up(sweep, self._apply, self._read_with_axis)
            return self._set_up(self._present_sweep(), self._keep, self._read_with_axis)

    def set_level(self, power_dbm: float) -> float:
        """Change the source level alone, and return it as read back. Inside `rf_on`, RF stays on."""
        asked = replace(self._configured(), power_dbm=power_dbm)
        self._check_level(power_dbm)
        self._check_paths(self._emission(asked, power_dbm))
        return self._set_up(asked, lambda _: self._try_level(power_dbm), self._read_settings).power_dbm

    def frequencies_hz(self) -> Floats:
        """Return the instrument's own frequency axis."""
        self._configured()
        return self._axis_hz.copy()

    def measure(self) -> "skrf.Network":
        """Take one fresh, fully averaged sweep, raw unless `corrected`. Outside `rf_on`, RF is on for it only."""
        import skrf

        with self.link.lock:
            sweep = self._unchanged()
            if self.corrected and not self._correction_is_on():
                self.settings = None
                raise InstrumentError(f"{self.name}: its correction went off after it was set up")
            with self._swept(sweep):
                s = self._matrix(self._fetch())
        frequency = skrf.Frequency.from_f(self._axis_hz, unit="Hz")
        return skrf.Network(frequency=frequency, s=s, z0=50, name="corrected" if self.corrected else "raw")

    def measure_switch_terms(self) -> tuple[Complex, Complex]:
        """Return the forward and reverse switch terms of `measure`'s raw data. A thru or line must join the ports.

        Forward is a2/b2 while the first of `ports` drives, and reverse is a1/b1 while the second does.
        """
        self._configured()
        if len(self.ports) != 2 or self.corrected:
            raise InputError(f"{self.name}: switch terms belong to raw readings at two ports; set it up for those")
        with self.link.lock:
            sweep = self._unchanged()
            with self._switch_traces(), self._swept(sweep):
                raw = self._matrix(self._fetch())
                joined = np.median(np.abs(raw[:, [1, 0], [0, 1]]), axis=0).min() > _LEAST_THRU
                terms = self._fetch_switch_terms(raw) if joined else None
        if terms is None or np.mean(~(np.abs(terms) < 1)) > 0.25:
            raise MeasurementError(
                f"{self.name}: too little passes between ports {self.ports[0]} and {self.ports[1]} to measure switch "
                "terms. Connect a thru"
            )
        return terms

    def upload(self, terms: ErrorTerms) -> None:
        """Make `terms` the instrument's own calibration, in place of the one in use, and switch its correction on.

        They must be on the sweep that is set up, and their port 1 is the first of `ports`. Each is read back; after a
        failure correction is left off. `measure` stays raw, or corrected, as it was set up.
        """
        self._configured()
        if terms.ports != len(self.ports):
            raise InputError(f"{self.name} is set up for {len(self.ports)} port(s), the calibration for {terms.ports}")
        if difference := grid_difference(self._axis_hz, terms.frequencies_hz):
            raise InputError(f"{self.name} and the calibration have different frequencies: {difference}")
        values = {term: getattr(terms, term.name)[:, self.ports.index(term.source)] for term in self._terms()}
        if not all(np.isfinite(column).all() for column in values.values()):
            raise InputError(f"{self.name}: the calibration holds values that are not numbers")
        if not self.takes_isolation and terms.isolation is not None and terms.isolation.any():
            self.warn(f"{self.name} takes no isolation terms, so its own correction leaves the leakage in")
        if terms.impedance_ohm != 50:
            self.warn(f"{self.name} is not told that the calibration refers to {terms.impedance_ohm:g} ohm")
        with self.link.lock:
            self._unchanged()
            try:
                self._write_terms(values)
                self._switch_correction(True)
                for term, sent in values.items():
                    found = self._complex(self._read_term(term), f"the {term.name}")
                    if not np.allclose(found, sent, rtol=1e-6, atol=1e-9):  # they may be kept in 32 bits
                        raise InstrumentError(
                            f"{self.name}: the {term.name} with port {term.source} driving reads back unlike that sent"
                        )
                self._unchanged()
            except BaseException:
                with suppress(InstrumentError, MeasurementError):
                    self._switch_correction(False)
                raise

    def _try_level(self, power_dbm: float) -> None:
        """A level that is refused twice is beyond the instrument, which is the caller's error and not a fault."""
        try:
            self._apply_level(power_dbm)
        except CommandError as error:
            try:
                self._apply_level(power_dbm)
            except CommandError:
                raise InputError(str(error)) from error
            raise

    def _check_level(self, power_dbm: float) -> None:
        self._check_range("power_dbm", power_dbm, self.power_limits_dbm)
        self._check_ceiling(power_dbm)

    def _check_sweep(self, sweep: Sweep) -> None:
        self._check_level(sweep.power_dbm)
        self._check_range("points", sweep.points, self.points_limits, whole=True)
        self._check_range("averages", sweep.averages, self.averages_limits, whole=True)
        self._check_range("if_bandwidth_hz", sweep.if_bandwidth_hz, self.if_bandwidth_limits_hz)
        self._check_choice("spacing", sweep.spacing, _SPACINGS)
        self._check_range("start_hz", sweep.start_hz, self.frequency_limits_hz())
        self._check_range("stop_hz", sweep.stop_hz, self.frequency_limits_hz())
        if sweep.start_hz > sweep.stop_hz or (sweep.points == 1) != (sweep.start_hz == sweep.stop_hz):
            raise InputError(f"{self.name}: start_hz must be below stop_hz, or equal to it for a sweep of one point")
        self._check_paths(self._emission(sweep, sweep.power_dbm))
        if self._emitting and self.settings:  # the band changes before the level does
            remark = "That is while the sweep changes with RF on: lower the level first."
            self._check_paths(replace(self._emission(sweep, self.settings.power_dbm), remark=remark))

    def _emission(self, settings: Sweep | None, level_dbm: float) -> Emission:
        if settings is None:
            return super()._emission(settings, level_dbm)
        return Emission(watts(level_dbm), (settings.start_hz, settings.stop_hz))

    def _present_sweep(self) -> Sweep:
        if (spacing := self._read_spacing()) not in _SPACINGS:
            raise InputError(f"{self.name}: its sweep is of type {spacing}; only a linear or log one can be kept")
        sweep = self._read_settings()
        if sweep.points > 1 and sweep.start_hz >= sweep.stop_hz:
            raise InputError(f"{self.name}: its sweep has no span, and so cannot be kept")
        self._check_ceiling(sweep.power_dbm)
        self._check_paths(self._emission(sweep, sweep.power_dbm))
        return sweep

    def _keep(self, _: Sweep) -> None:
        self._apply(None)
        if not self.corrected:
            return
        cause = None
        try:
            # Correction that is off stays off: the calibration behind it may be stale, or of another sweep.
            # Only a full calibration has the match terms; a normalisation, or one of other ports, is "on" too.
            needed = [term for term in self._terms() if term.name.endswith("_match")]
            if self._correction_is_on() and self._has_calibration() and all(self._read_term(t).size for t in needed):
                return
        except CommandError as refusal:
            cause = refusal
        raise MeasurementError(
            f"{self.name} has no full calibration of port {' and '.join(map(str, self.ports))} switched on. "
            "Calibrate on the instrument, upload a calibration, or switch its correction on if it has one that holds"
        ) from cause

    def _terms(self) -> list[Term]:
        names = [name for name in _TRANSMISSION_TERMS if self.takes_isolation or name != "isolation"]
        return [
            Term(name, receiver, source)
            for source in self.ports
            for receiver in self.ports
            for name in (_REFLECTION_TERMS if receiver == source else names)
        ]

    def _unchanged(self) -> Sweep:
        for key, wanted, found in differences(self._configured(), sweep := self._read_settings()):
            self.settings = None
            raise InstrumentError(
                f"{self.name}: {key} was changed from {shown(key, wanted)} to {shown(key, found)} after it was "
                "set up. Is someone else using the instrument?"
            )
        return sweep

    @contextmanager
    def _swept(self, sweep: Sweep) -> Iterator[None]:
        """Sweep, and keep the instrument as it then is while the block fetches."""
        with self._correction_paused(), self.rf_on():
            with self._safe_on_failure():
                self._sweep(sweep)
                if not self._rf_is_on():
                    raise InstrumentError(f"{self.name}: RF went off during the sweep")
            yield

    @contextmanager
    def _correction_paused(self) -> Iterator[None]:
        if self.corrected or self._reads_raw_when_correcting() or not self._correction_is_on():
            yield
            return
        self._switch_correction(False)
        try:
            yield
        except BaseException:
            with suppress(InstrumentError, MeasurementError):
                self._switch_correction(True)
            raise
        self._switch_correction(True)

    def _complex(self, pairs: NDArray[Any], what: str = "the sweep") -> Complex:
        return self._valid(pairs, what, _NO_DATA, 2 * self._axis_hz.size).view(np.complex128)

    def _matrix(self, traces: Sequence[NDArray[Any]]) -> Complex:
        size = len(self.ports)
        s = np.empty((self._axis_hz.size, size, size), np.complex128)
        for (row, column), pairs in zip(np.ndindex(size, size), traces, strict=True):
            s[:, row, column] = self._complex(pairs)
        return s

    def _read_with_axis(self) -> Sweep:
        sweep = self._read_settings()
        self._axis_hz = self._valid(self._read_axis_hz(), "the frequency axis", "set it up again", sweep.points)
        for found_hz, wanted_hz in ((self._axis_hz[0], sweep.start_hz), (self._axis_hz[-1], sweep.stop_hz)):
            if abs(found_hz - wanted_hz) > 1.0 + 1e-9 * wanted_hz:
                raise InstrumentError(f"{self.name}: its frequency axis does not run from its start to its stop")
        return sweep

    def _cannot(self, what: str) -> InputError:
        return InputError(f"{self.name} ({self.identity.model}) cannot {what}")

    # Hooks. Complex data are real, imaginary, real, imaginary...

    @abstractmethod
    def frequency_limits_hz(self) -> Limits:
        """Return the lowest and highest frequency."""

    @abstractmethod
    def port_count(self) -> int:
        """Return the number of test ports."""

    @abstractmethod
    def _apply(self, sweep: Sweep | None) -> None:
        """Set all that a sweep of `self.ports` depends on, and hold it. None keeps the stimulus.

        Correction goes off, unless `self.corrected`.
        """

    @abstractmethod
    def _apply_level(self, power_dbm: float) -> None: ...

    @abstractmethod
    def _read_settings(self) -> Sweep: ...

    def _read_spacing(self) -> str:
        """Return the sweep's type, in whatever state the instrument is."""
        return self._read_settings().spacing

    @abstractmethod
    def _read_axis_hz(self) -> Floats: ...

    @abstractmethod
    def _sweep(self, sweep: Sweep) -> None:
        """Restart averaging, sweep, and return when the last average is in."""

    @abstractmethod
    def _fetch(self) -> Sequence[NDArray[Any]]:
        """Return the traces row by row (S11, S12, S21, S22): raw, unless `self.corrected`."""

    # Hooks that a driver may leave out, at the cost of what needs them

    def _reads_raw_when_correcting(self) -> bool:
        """Return False to have correction switched off round each raw sweep."""
        return True

    @contextmanager
    def _switch_traces(self) -> Iterator[None]:
        """Measure what the switch terms need, for a block."""
        yield

    def _fetch_switch_terms(self, raw: Complex) -> tuple[Complex, Complex]:
        """Return the forward and reverse terms of the sweep that gave `raw`."""
        raise self._cannot("measure switch terms")

    def _correction_is_on(self) -> bool:
        raise self._cannot("correct its own readings")

    def _switch_correction(self, on: bool) -> None:
        """Switch correction and read it back; raise MeasurementError if it does not follow."""

    def _has_calibration(self) -> bool:
        """With correction on, say whether a user's calibration is behind it."""
        return True

    def _write_terms(self, terms: dict[Term, Complex]) -> None:
        raise self._cannot("take error terms")

    def _read_term(self, term: Term) -> NDArray[Any]:
        raise self._cannot("give its error terms")
