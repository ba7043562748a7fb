"""Rohde & Schwarz ZNB, ZNA and ZVA, on channel 1."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numpy.typing import NDArray

from labkit.errors import InstrumentError
from labkit.instruments import Floats, Sweep, Term
from labkit.scpi import unquote

from ._channel import ChannelVna, Complex, listed

_TERMS = {
    "directivity": "DIRECTIVITY",
    "source_match": "SRCMATCH",
    "reflection_tracking": "REFLTRACK",
    "load_match": "LOADMATCH",
    "transmission_tracking": "TRANSTRACK",
}


class RsZnb(ChannelVna):
    """Takes over channel 1, replacing its traces. Other channels are kept, but stop sweeping.

    - Raw data and switch terms are ratios of waves, on hidden traces, since an uncorrected S-parameter may already be
      switch-corrected. On a ZNB or ZNA they lack even the factory's correction, so they differ from the screen.
    - A ZVA is read with correction off for the sweep. Whether its factory correction then remains is unconfirmed: if
      it does, uploaded terms correct its screen wrongly, so compare the screen with a corrected reading once.
    - `upload` overwrites channel 1's calibration, and leaves out isolation terms.
    - An emulation of another maker's commands is switched off.
    - Port level offsets, power slope and attenuators are left as found, and the level's ceiling does not know of them.
    - Corrected data include offsets and embedding, and are interpolated if the instrument does so.
    """

    identity_pattern = r"Rohde ?[-&] ?Schwarz,(ZNB|ZNA|ZVA)"
    evidence = (
        "Commands from R&S manuals, public drivers and a ZVA's traffic log; the switch-term ratios, the two-port "
        "upload and the ZVA's raw data are unconfirmed, and the first two are checked by reading back."
    )
    points_limits = (1, 100_001)
    if_bandwidth_limits_hz = (1.0, 30e6)
    averages_limits = (1, 1000)
    takes_isolation = False

    # A query never shares a message with the settings that it depends on, as these instruments may defer them.

    @property
    def _zva(self) -> bool:
        return self.identity.model.upper().startswith("ZVA")

    def _read_capabilities(self) -> list[float]:
        return self.link.query_numbers("SYST:FREQ? MIN", "SYST:FREQ? MAX", "INST:PORT:COUN?")

    def _shown(self) -> dict[str, str]:
        return {f"LABKIT_S{to}_{of}": f"S{to}{of}" for to, of in self._pairs()}

    def _ratios(self) -> dict[str, str]:
        return {f"LABKIT_RAW{to}_{of}": f"B{to}D{of}/A{of}D{of}" for to, of in self._pairs()}

    def _switch_ratios(self) -> dict[str, str]:
        one, two = self.ports
        return {"LABKIT_FORWARD": f"A{two}D{one}/B{two}D{one}", "LABKIT_REVERSE": f"A{one}D{two}/B{one}D{two}"}

    def _apply(self, sweep: Sweep | None) -> None:
        if unquote(self.link.query("SYST:LANG?")).upper() != "SCPI":
            self.link.write("SYST:LANG 'SCPI'")
        self._define_traces()
        # Of the averaging modes, RED is the mean of complex values.
        single = ["INIT1:CONT OFF", "INIT1:SCOP SING"] if self._zva else ["INIT:CONT:ALL OFF", "SENS1:AVER:MODE RED"]
        self.link.write(*single, "TRIG1:SEQ:SOUR IMM", "SYST:DISP:UPD ON")
        # One by one, or the instrument could reorder them.
        for command in self._stimulus(sweep):
            self.link.write(command)

    def _catalogue(self) -> dict[str, str]:
        entries = unquote(self.link.query("CALC1:PAR:CAT?")).split(",")
        return {name: what.upper().replace("SAM", "") for name, what in zip(entries[::2], entries[1::2], strict=False)}

    def _define_traces(self, extra: dict[str, str] | None = None) -> None:
        shown = self._shown()
        wanted = shown | ({} if self.corrected else self._ratios()) | (extra or {})
        present = self._catalogue() if "1" in unquote(self.link.query("CONF:CHAN:CAT?")).split(",")[::2] else {}
        known = {name.upper(): what for name, what in present.items()}
        new = [name for name in wanted if known.get(name) != wanted[name]]
        self.link.write(
            *(f"CALC1:PAR:SDEF '{name}','{wanted[name]}'" for name in new),
            *("CALC1:PAR:DEL '{}'".format(name.replace("'", "''")) for name in present if name.upper() not in wanted),
            "DISP:WIND1:STAT ON",
            *(f"DISP:WIND1:TRAC:EFE '{name}'" for name in new if name in shown),
            f"CALC1:PAR:SEL '{next(iter(shown))}'",
        )
        if (found := {name.upper(): what for name, what in self._catalogue().items()}) != wanted:
            raise InstrumentError(f"{self.name}: its traces are {found} after they were set to {wanted}")

    def _read_axis_hz(self) -> Floats:
        self.link.write("FORM REAL,64", "FORM:BORD SWAP")
        return self.link.query_block("CALC1:DATA:STIM?", dtype="<f8")

    def _sweep(self, sweep: Sweep) -> None:
        # One INIT runs SWE:COUN sweeps, whatever the averaging count.
        self.link.write(f"SENS1:SWE:COUN {sweep.averages}", "SENS1:AVER:CLE")
        self._run("INIT1:IMM", sweeps=sweep.averages, sweep_s=self.link.query_number("SENS1:SWE:TIME?"))

    def _reads_raw_when_correcting(self) -> bool:
        return not self._zva

    def _trace(self, name: str) -> Floats:
        self.link.write("FORM REAL,64", "FORM:BORD SWAP", f"CALC1:PAR:SEL '{name}'")
        query = "CALC1:DATA? SDAT" if self.corrected or self._zva else "CALC1:DATA? UCD"
        return self.link.query_block(query, dtype="<f8", count=2 * self._axis_hz.size)

    def _fetch(self) -> list[NDArray[Any]]:
        return [self._trace(name) for name in (self._shown() if self.corrected else self._ratios())]

    @contextmanager
    def _switch_traces(self) -> Iterator[None]:
        with self._then(self._define_traces):
            self._define_traces(self._switch_ratios())
            yield

    def _fetch_switch_terms(self, raw: Complex) -> tuple[Complex, Complex]:
        forward, reverse = (self._complex(self._trace(name)) for name in self._switch_ratios())
        return forward, reverse

    def _has_calibration(self) -> bool:
        # With none, correction can read as on, and the terms read are the factory's.
        label = unquote(self.link.query("SENS1:CORR:SST?")).upper()
        return bool(label) and "OFF" not in label

    def _write_terms(self, terms: dict[Term, Complex]) -> None:
        method, ports = "TOSM" if len(self.ports) == 2 else "FOP", ",".join(map(str, sorted(self.ports)))
        self.link.write("FORM ASC,0", f"SENS1:CORR:COLL:METH:DEF 'labkit',{method},{ports}")
        self.link.write("SENS1:CORR:COLL:SAVE:SEL:DEF")
        self.link.write("INIT1:CONT OFF")
        for term, values in terms.items():
            self.link.write(f"SENS1:CORR:CDAT {_address(term)},{listed(values)}")

    def _read_term(self, term: Term) -> NDArray[Any]:
        self.link.write("FORM REAL,64", "FORM:BORD SWAP")
        return self.link.query_block(f"SENS1:CORR:CDAT? {_address(term)}", dtype="<f8")


def _address(term: Term) -> str:
    """Name a term. The source comes first here, and a reflection term has a dummy load port."""
    return f"'{_TERMS[term.name]}',{term.source},{0 if term.receiver == term.source else term.receiver}"
