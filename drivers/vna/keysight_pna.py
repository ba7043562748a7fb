"""Keysight PNA, PNA-L and PNA-X (N52xx), on channel 1."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numpy.typing import NDArray

from labkit.errors import InstrumentError
from labkit.instruments import Floats, Sweep, Term
from labkit.scpi import unquote

from ._channel import ChannelVna, Complex, listed

_CAL_SET = "labkit"
_TERMS = {
    "directivity": "EDIR",
    "source_match": "ESRM",
    "reflection_tracking": "ERFT",
    "load_match": "ELDM",
    "transmission_tracking": "ETRT",
    "isolation": "EXTLK",
}


class KeysightPna(ChannelVna):
    """Takes over channel 1, replacing its measurements. Other channels are kept, but put on hold.

    - Channel 1 must be a standard S-parameter channel. Power slope, source power calibration and attenuators are left
      as found, and the level's ceiling does not know of them.
    - Point averaging is changed to sweep averaging, even when the sweep is kept.
    - Traces have 32 bits, as the instrument stores them.
    - `upload` replaces the cal set named "labkit", and fails if another channel uses it. No other set is touched.
    - Corrected data include port extensions and fixtures, and are interpolated if the instrument does so.
    """

    identity_pattern = r"(Keysight|Agilent).*,N52\d\d[A-Z]"
    evidence = "Commands from Keysight's N52xxB help, and the switch-term ratios from working public drivers."
    points_limits = (1, 100_001)
    if_bandwidth_limits_hz = (1.0, 15e6)
    averages_limits = (1, 65_536)

    def _read_capabilities(self) -> list[float]:
        return self.link.query_numbers("SENS1:FREQ:STAR? MIN", "SENS1:FREQ:STOP? MAX", "SYST:CAP:HARD:PORT:COUN?")

    def _level_headers(self) -> list[str]:
        # A calibration drives all of its ports, whichever are measured.
        ports = self.ports if self.ports and not self.corrected else range(1, self.port_count() + 1)
        return [f"SOUR1:POW{port}" for port in ports]

    def _measurements(self) -> dict[str, str]:
        return {f"labkit_S{to}_{of}": f"S{to}{of}" for to, of in self._pairs()}

    def _select_first(self) -> str:
        return f"CALC1:PAR:SEL '{next(iter(self._measurements()))}'"

    def _apply(self, sweep: Sweep | None) -> None:
        self.link.write(
            *self._define_measurements(),
            self._select_first(),
            "TRIG:SOUR IMM",
            "SENS1:AVER:MODE SWEEP",
            *self._stimulus(sweep),
        )

    def _define_measurements(self) -> list[str]:
        """Make the measurements that are missing, and return the commands that are left to send."""
        reply = self.link.query("SENS1:SWE:MODE HOLD", "SYST:CHAN:CAT?", "CALC1:PAR:CAT:EXT?")
        channels, _, catalogue = reply.partition(";")
        commands = [f"SENS{channel}:SWE:MODE HOLD" for channel in re.findall(r"\d+", channels) if channel != "1"]
        entries = unquote(catalogue).split(",")
        present, wanted = dict(zip(entries[::2], entries[1::2], strict=False)), self._measurements()
        new = [name for name in wanted if name not in present]
        commands += [f"CALC1:PAR:EXT '{name}','{wanted[name]}'" for name in new]
        for name, parameter in present.items():  # after the new ones, since a channel goes with its last measurement
            if name not in wanted:
                commands.append("CALC1:PAR:DEL '{}'".format(name.replace("'", "''")))
            elif parameter != wanted[name]:
                commands += [f"CALC1:PAR:SEL '{name}'", f"CALC1:PAR:MOD:EXT '{wanted[name]}'"]
        if not new:
            return commands
        shown = re.findall(r"\d+", self.link.query(*commands, "DISP:WIND1:STAT ON", "DISP:WIND1:CAT?"))
        free = (trace for trace in range(1, len(shown) + len(new) + 1) if str(trace) not in shown)
        return [f"DISP:WIND1:TRAC{next(free)}:FEED '{name}'" for name in new]

    def _read_axis_hz(self) -> Floats:
        return self.link.query_block("FORM REAL,64", "FORM:BORD SWAP", "CALC1:X?", dtype="<f8")

    def _sweep(self, sweep: Sweep) -> None:
        sweep_s = self.link.query_number("SENS1:SWE:TIME?") * len(self.ports)
        # A group, even of one, because the help names GRO as overlapped and does not name SING.
        commands = ["SENS1:AVER:CLE", f"SENS1:SWE:GRO:COUN {sweep.averages}", "SENS1:SWE:MODE GRO"]
        self._run(*commands, sweeps=sweep.averages, sweep_s=sweep_s)
        if (mode := self.link.query("SENS1:SWE:MODE?")) != "HOLD":
            raise InstrumentError(f"{self.name} reported its sweep complete but is in mode {mode}, not HOLD")

    def _fetch(self) -> list[NDArray[Any]]:
        # Trace by trace, as clients disagree on the order in DATA:SNP, and DATA:MSD has no raw form.
        return self._traces(list(self._measurements()))

    def _traces(self, names: list[str]) -> list[NDArray[Any]]:
        query = "CALC1:DATA? SDATA" if self.corrected else "CALC1:DATA? RDATA"
        return [
            self.link.query_block(
                *(("FORM REAL,32", "FORM:BORD SWAP") if name == names[0] else ()),
                f"CALC1:PAR:SEL '{name}',fast",
                query,
                dtype="<f4",
                count=2 * self._axis_hz.size,
            )
            for name in names
        ]

    def _switch_ratios(self) -> dict[str, str]:
        one, two = self.ports
        return {"labkit_forward": f"a{two}/b{two},{one}", "labkit_reverse": f"a{one}/b{one},{two}"}

    @contextmanager
    def _switch_traces(self) -> Iterator[None]:
        ratios = self._switch_ratios()
        with self._then(lambda: self.link.write(*(f"CALC1:PAR:DEL '{n}'" for n in ratios), self._select_first())):
            self.link.write(*(f"CALC1:PAR:EXT '{name}','{ratio}'" for name, ratio in ratios.items()))
            yield

    def _fetch_switch_terms(self, raw: Complex) -> tuple[Complex, Complex]:
        forward, reverse = map(self._complex, self._traces(list(self._switch_ratios())))
        return forward, reverse

    def _write_terms(self, terms: dict[Term, Complex]) -> None:
        if _CAL_SET in unquote(self.link.query("SENS1:CORR:CSET:CAT? NAME")).split(","):
            self.link.write("SENS1:CORR:CSET:DEAC", f"SENS1:CORR:CSET:DEL '{_CAL_SET}'")
        self.link.write("FORM ASC,0", f"SENS1:CORR:CSET:CRE '{_CAL_SET}'")
        for term, values in terms.items():
            self.link.write(f"SENS1:CORR:CSET:DATA {_address(term)},{listed(values)}")
        self.link.write("SENS1:CORR:CSET:SAVE", f"SENS1:CORR:CSET:ACT '{_CAL_SET}',1")

    def _read_term(self, term: Term) -> NDArray[Any]:
        query = f"SENS1:CORR:CSET:DATA? {_address(term)}"
        return self.link.query_block("FORM REAL,64", "FORM:BORD SWAP", query, dtype="<f8")


def _address(term: Term) -> str:
    return f"{_TERMS[term.name]},{term.receiver},{term.source}"
