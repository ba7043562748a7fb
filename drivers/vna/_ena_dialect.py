"""The commands of the Keysight ENA, which Copper Mountain's analysers take too."""

from abc import abstractmethod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labkit.errors import MeasurementError
from labkit.instruments import Floats, Sweep, Term

from ._channel import ChannelVna, Complex, listed

_TERMS = {
    "directivity": "ED",
    "source_match": "ES",
    "reflection_tracking": "ER",
    "load_match": "EL",
    "transmission_tracking": "ET",
    "isolation": "EX",
}
_MOST_DISAGREEMENT = 0.01  # between a raw S-parameter and the ratio of its receivers, in one sweep


class EnaDialect(ChannelVna):
    """Traces are known by position, and a sweep is a trigger from the bus."""

    averages_limits = (1, 999)

    def _read_capabilities(self) -> list[float]:
        return self.link.query_numbers("SERV:SWE:FREQ:MIN?", "SERV:SWE:FREQ:MAX?", "SERV:PORT:COUN?")

    def _triggering(self) -> dict[str, str]:
        """Return the settings by which a trigger runs all of channel 1's averages, and no other channel."""
        return {"TRIG:SOUR": "BUS", "TRIG:SCOP": "ACT", "TRIG:AVER": "1", "INIT1:CONT": "1"}

    def _apply(self, sweep: Sweep | None) -> None:
        triggering = self._triggering()
        self.link.write("DISP:WIND1:ACT", *(f"{header} {value}" for header, value in triggering.items()), "ABOR")
        self._define_traces()
        if stimulus := self._stimulus(sweep):
            self.link.write(*stimulus)
        self._confirm(triggering)

    def _define_traces(self) -> None:
        traces = {f"CALC1:PAR{n}:DEF": f"S{to}{of}" for n, (to, of) in enumerate(self._pairs(), 1)}
        definitions = (f"{header} {parameter}" for header, parameter in traces.items())
        self.link.write(f"CALC1:PAR:COUN {len(traces)}", *definitions, "CALC1:PAR1:SEL")

    def _block(self, *commands: str, count: int | None = None) -> Floats:
        # REAL is 64 bits here.
        return self.link.query_block("FORM:DATA REAL", "FORM:BORD SWAP", *commands, dtype="<f8", count=count)

    def _trace(self, *commands: str) -> Floats:
        return self._block(*commands, count=2 * self._axis_hz.size)

    def _read_axis_hz(self) -> Floats:
        return self._block("SENS1:FREQ:DATA?")

    def _fetch(self) -> list[NDArray[Any]]:
        array = "CORR" if self.corrected else "RAWD"
        return [self._trace(f"SENS1:DATA:{array}? S{to}{of}") for to, of in self._pairs()]

    @abstractmethod
    def _waves(self, port: int, source: int) -> tuple[Floats, Floats]:
        """Return what a port's reference and test receivers read while `source` drove."""

    def _fetch_switch_terms(self, raw: Complex) -> tuple[Complex, Complex]:
        waves = np.array([[self._complex(pairs) for pairs in self._waves(*pair)] for pair in self._pairs()])
        a, b = waves.reshape(2, 2, 2, -1).transpose(2, 3, 0, 1)
        with np.errstate(all="ignore"):
            ratios, switch = b / np.diagonal(a, axis1=1, axis2=2)[:, np.newaxis], a / b
            agree = np.linalg.norm(ratios - raw) <= _MOST_DISAGREEMENT * np.linalg.norm(raw)
        if not agree:
            raise MeasurementError(
                f"{self.name}: the ratios of its receivers are not its raw S-parameters, so switch terms from them "
                "would be wrong. Try without averaging and with the system correction off, or calibrate by SOLT"
            )
        return switch[:, 1, 0], switch[:, 0, 1]

    def _write_terms(self, terms: dict[Term, Complex]) -> None:
        ports = ",".join(map(str, sorted(self.ports)))
        self.link.write("FORM:DATA ASC", f"SENS1:CORR:COEF:METH:SOLT{len(self.ports)} {ports}")
        for term, values in terms.items():
            self.link.write(f"SENS1:CORR:COEF {_address(term)},{listed(values)}")
        self.link.write("SENS1:CORR:COEF:SAVE")

    def _read_term(self, term: Term) -> NDArray[Any]:
        return self._block(f"SENS1:CORR:COEF? {_address(term)}")


def _address(term: Term) -> str:
    return f"{_TERMS[term.name]},{term.receiver},{term.source}"
