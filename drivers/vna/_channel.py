"""Channel 1 of a network analyser, as far as every family spells it alike."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labkit.errors import InstrumentError, MeasurementError
from labkit.instruments import Limits, Sweep, Vna
from labkit.scpi import number

Complex = NDArray[np.complex128]

_SPACINGS: dict[str, Any] = {"LIN": "linear", "LOG": "log"}
_RETRACE_S = 0.1  # with band switching


def listed(values: Complex) -> str:
    """Write complex values as real, imaginary, real, imaginary..."""
    return ",".join(map("{:.12g}".format, np.ascontiguousarray(values).view(np.float64).tolist()))


class ChannelVna(Vna):
    """The stimulus, level, averaging and correction state of channel 1."""

    def frequency_limits_hz(self) -> Limits:
        return self._capabilities[0], self._capabilities[1]

    def port_count(self) -> int:
        return int(self._capabilities[2])

    @cached_property
    def _capabilities(self) -> list[float]:
        return self._read_capabilities()

    @abstractmethod
    def _read_capabilities(self) -> list[float]:
        """Return the lowest and highest frequency, and the number of ports."""

    def _pairs(self) -> list[tuple[int, int]]:
        """Return each trace's receiving and driving port, row by row."""
        return [(to, of) for to in self.ports for of in self.ports]

    def _level_headers(self) -> list[str]:
        return ["SOUR1:POW"]

    def _stimulus(self, sweep: Sweep | None) -> list[str]:
        """Return the commands that set a sweep and the correction state. A measurement must be selected."""
        uncorrected = [] if self.corrected else ["SENS1:CORR:STAT OFF"]
        if sweep is None:
            return uncorrected
        return [
            *uncorrected,
            "SENS1:SWE:TYPE LIN",
            # From the lowest start, so that neither end pushes the other.
            f"SENS1:FREQ:STAR {number(self.frequency_limits_hz()[0])}",
            f"SENS1:FREQ:STOP {number(sweep.stop_hz)}",
            f"SENS1:FREQ:STAR {number(sweep.start_hz)}",
            f"SENS1:SWE:POIN {sweep.points}",
            *(["SENS1:SWE:TYPE LOG"] if sweep.spacing == "log" else []),
            f"SENS1:BWID {number(sweep.if_bandwidth_hz)}",
            *(f"{header} {number(sweep.power_dbm)}" for header in self._level_headers()),
            f"SENS1:AVER:COUN {sweep.averages}",
            f"SENS1:AVER {'ON' if sweep.averages > 1 else 'OFF'}",
        ]

    def _apply_level(self, power_dbm: float) -> None:
        self.link.write(*(f"{header} {number(power_dbm)}" for header in self._level_headers()))

    def _level_dbm(self) -> float:
        return max(self.link.query_numbers(*(f"{header}?" for header in self._level_headers())))

    def _read_spacing(self) -> str:
        reply = self.link.query("SENS1:SWE:TYPE?")
        return str(_SPACINGS.get(reply, reply))

    def _read_settings(self) -> Sweep:
        queries = ["SENS1:FREQ:STAR?", "SENS1:FREQ:STOP?", "SENS1:SWE:POIN?", "SENS1:BWID?", "SENS1:AVER?"]
        queries += ["SENS1:AVER:COUN?", *(f"{header}?" for header in self._level_headers())]
        spacing, *replies = self.link.query_each("SENS1:SWE:TYPE?", *queries)
        start, stop, points, bandwidth, averaging, count, *levels = map(self.link.as_number, replies, queries)
        averages = int(count) if averaging else 1
        return Sweep(start, stop, int(points), _SPACINGS.get(spacing, spacing), bandwidth, max(levels), averages)

    def _run(self, *commands: str, sweeps: int, sweep_s: float) -> None:
        """Wait for `sweeps` sweeps of at least `sweep_s`, allowing that a calibration makes every port drive."""
        allow_s = sweeps * self.port_count() * (sweep_s + _RETRACE_S)
        self.link.run(*commands, expected_s=sweeps * sweep_s, allow_s=allow_s)

    @contextmanager
    def _then(self, restore: Callable[[], None]) -> Iterator[None]:
        """Restore the traces after a block. If that fails, the instrument counts as not set up."""
        settings, self.settings = self.settings, None
        try:
            yield
        except BaseException:
            with suppress(InstrumentError):
                restore()
                self.settings = settings
            raise
        restore()
        self.settings = settings

    def _correction_is_on(self) -> bool:
        return self.link.query_number("SENS1:CORR:STAT?") != 0

    def _switch_correction(self, on: bool) -> None:
        state = "ON" if on else "OFF"
        self.link.write(f"SENS1:CORR:STAT {state}")
        if self._correction_is_on() != on:
            raise MeasurementError(f"{self.name}: its correction does not go {state.lower()}")
