"""A network analyser's own calibration: the terms that it is given, and their use on a channel's readings."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from labkit.sim.instruments.vna_channels import Channels
from labkit.sim.instruments.vna_testset import Complexes, Reals
from labkit.sim.instruments.vna_traces import Quantity, Trace
from labkit.sim.scpi import ScpiError, Token
from labkit.sim.scpi.parameters import arguments
from labkit.sim.scpi.profile import Parameter

Term = tuple[str, int, int]
"""A kind, the receiving port and the driving port, counted from 1."""
REFLECTION = ("directivity", "source_match", "reflection_tracking")
TRANSMISSION = ("load_match", "transmission_tracking", "isolation")
KINDS = (*REFLECTION, *TRANSMISSION)
_ADDRESS = (Parameter(type="text"), Parameter(type="integer"), Parameter(type="integer"))
_GRID = ("sweep_type", "start_hz", "stop_hz", "cw_hz", "points")


@dataclass
class Calibration:
    """Error terms, and the sweep that they were given for."""

    frequencies_hz: Reals
    stimulus: dict[str, Any]
    terms: dict[Term, Complexes] = field(default_factory=dict)

    def copy(self) -> "Calibration":
        return replace(self, terms=dict(self.terms))

    def make_ideal(self, ports: Sequence[int]) -> "Calibration":
        for kind, receiver, source in terms_of(ports):
            self.terms[kind, receiver, source] = np.full(len(self.frequencies_hz), complex(kind.endswith("tracking")))
        return self

    def holds(self, ports: Sequence[int]) -> bool:
        return all(term in self.terms for term in terms_of(ports) if term[0] != "isolation")

    def groups(self) -> list[list[int]]:
        """Return the sets of ports that are corrected together."""
        ports = sorted({source for _, _, source in self.terms if self.holds([source])})
        return [ports] if ports and self.holds(ports) else [[port] for port in ports]

    def term(self, term: Term, frequencies_hz: Reals) -> Complexes:
        """Interpolate the real and imaginary parts in straight lines, and hold the end values beyond the ends."""
        values = self.terms.get(term, np.zeros(len(self.frequencies_hz), dtype=np.complex128))
        if np.array_equal(frequencies_hz, self.frequencies_hz):
            return values
        return np.asarray(np.interp(frequencies_hz, self.frequencies_hz, values))

    def correct(self, raw: Complexes, ports: Sequence[int], frequencies_hz: Reals) -> Complexes:
        """Return S = B·A⁻¹, where column j of A and B holds the waves at the device while port j drives."""
        a, b = np.empty_like(raw), np.empty_like(raw)
        with np.errstate(all="ignore"):
            for i, j in np.ndindex(len(ports), len(ports)):
                kinds = REFLECTION if i == j else ("isolation", "load_match", "transmission_tracking")
                leak, match, tracking = (self.term((kind, ports[i], ports[j]), frequencies_hz) for kind in kinds)
                b[:, i, j] = (raw[:, i, j] - leak) / tracking
                a[:, i, j] = (i == j) + match * b[:, i, j]
            size = np.abs(np.linalg.det(a))
            usable = np.isfinite(size) & (size > 0)
            s = np.full_like(raw, complex(np.nan, np.nan))
            s[usable] = b[usable] @ np.linalg.inv(a[usable])
        return s


def terms_of(ports: Sequence[int]) -> list[Term]:
    return [(kind, i, j) for j in ports for i in ports for kind in (REFLECTION if i == j else TRANSMISSION)]


class Corrected(Channels):
    """Traces keep raw ratios. Correction is worked out when they are read, from what the receivers last saw."""

    def reset(self) -> None:
        self.calibrations: dict[int, Calibration] = {}
        """What each channel would use."""
        self.applied: dict[int, Calibration] = {}
        """What each channel whose correction is on does use."""
        super().reset()

    def changed(self, name: str, *suffixes: int) -> None:
        for channel in [channel for channel in self.applied if not self._fits(self.applied[channel], channel)]:
            self.set_correction(False, channel)
        super().changed(name, *suffixes)

    def sources(self, channel: int) -> set[int]:
        sources = super().sources(channel)
        for trace in self.traces_of(channel) if channel in self.applied else ():
            sources.update(port - 1 for port in self._group(trace.quantity, channel))
        return sources

    def get_correction(self, channel: int) -> bool:
        return channel in self.applied

    def set_correction(self, on: bool, channel: int) -> None:
        if on == (channel in self.applied):
            return
        calibration = self.calibrations.get(channel)
        if not on:
            del self.applied[channel]
        elif calibration and calibration.groups() and self._fits(calibration, channel):
            self.applied[channel] = calibration.copy()
        else:
            raise ScpiError("no_calibration")
        self.restart(channel)

    def use(self, calibration: Calibration, channel: int) -> None:
        self.set_correction(False, channel)
        self.calibrations[channel] = calibration
        self.set_correction(True, channel)

    def blank(self, channel: int) -> Calibration:
        """Return a calibration with no terms, for the channel's present sweep."""
        return Calibration(self.frequencies_hz(channel), {name: self[name, channel] for name in _GRID})

    def checked_ports(self, ports: Sequence[int | None]) -> list[int]:
        given = [port for port in ports if port is not None]
        if len(set(given)) < len(given) or not all(1 <= port <= len(self.ports) for port in given):
            raise ScpiError(-224)
        return given

    def checked_term(self, kind: str | None, receiver: int, source: int) -> Term:
        term = (kind or "", receiver, source)
        if term not in terms_of(range(1, len(self.ports) + 1)):
            raise ScpiError(-224)
        return term

    def address(self, tokens: Sequence[Token]) -> list[Any]:
        """Return the name and the two ports with which an upload begins."""
        return arguments(_ADDRESS, tokens[:3], self)

    def upload(self, calibration: Calibration, term: Term, tokens: Sequence[Token]) -> None:
        """Store a term that was sent in the present transfer format."""
        if not tokens:
            raise ScpiError(-109)
        if self["data_format"] == "ascii":
            numbers = np.array([token.number() for token in tokens])
        elif len(tokens) > 1 or tokens[0].kind != "block":
            raise ScpiError(-104)
        else:
            order, width = "<" if self["byte_order"] == "little" else ">", 4 if self["data_format"] == "real32" else 8
            if len(tokens[0].data) % width:
                raise ScpiError(-161)
            numbers = np.frombuffer(tokens[0].data, f"{order}f{width}")
        if len(numbers) != 2 * len(calibration.frequencies_hz):
            raise ScpiError("wrong_points")
        if not np.isfinite(numbers).all():
            raise ScpiError(-222)
        calibration.terms[term] = numbers.astype(np.float64).view(np.complex128)

    def raw(self, quantity: Quantity, channel: int) -> Complexes:
        """Return any quantity, whether or not a trace holds it: zeros, if its port has never driven."""
        waves = self.channels[channel].waves.get(quantity.source)
        return np.zeros(self["points", channel], dtype=np.complex128) if waves is None else quantity.of(waves)

    def corrected(self, quantity: Quantity, channel: int) -> Complexes:
        ports = self._group(quantity, channel)
        if not ports:
            return self.raw(quantity, channel)
        rows = [[self.raw(Quantity.parse(f"S{i}{j}", len(self.ports)), channel) for j in ports] for i in ports]
        s = self.applied[channel].correct(np.moveaxis(np.array(rows), -1, 0), ports, self.frequencies_hz(channel))
        return s[:, ports.index(quantity.numerator[1] + 1), ports.index(quantity.source + 1)]

    def shown(self, trace: Trace) -> np.ndarray[Any, np.dtype[np.complex64]]:
        """Return a trace's data, corrected if the correction is on and covers it."""
        if not self._group(trace.quantity, trace.channel):
            return trace.stored()
        with np.errstate(over="ignore"):
            return self.corrected(trace.quantity, trace.channel).astype(np.complex64)

    def covered(self, channel: int) -> list[Quantity]:
        """Return the S-parameters that the correction covers, row by row."""
        groups = self.applied[channel].groups() if channel in self.applied else []
        return [Quantity.parse(f"S{i}{j}", len(self.ports)) for ports in groups for i in ports for j in ports]

    def _group(self, quantity: Quantity, channel: int) -> list[int]:
        if channel not in self.applied or not quantity.is_s_parameter:
            return []
        wanted = {quantity.source + 1, quantity.numerator[1] + 1}
        return next((ports for ports in self.applied[channel].groups() if wanted <= set(ports)), [])

    def _fits(self, calibration: Calibration, channel: int) -> bool:
        now, then = self.frequencies_hz(channel), calibration.frequencies_hz
        if "interpolation" in self.profile.settings and not self["interpolation", channel]:
            return np.array_equal(now, then)
        return self.figures.extrapolates or bool(then[0] <= now[0] and now[-1] <= then[-1])
