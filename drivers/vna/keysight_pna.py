"""Keysight PNA, PNA-L and PNA-X (N52xx), on channel 1."""

import re
from functools import cached_property
from typing import Any

import numpy as np

from labkit.errors import InstrumentError
from labkit.instruments import Floats, Limits, Sweep, Vna
from labkit.scpi import number, unquote

_SPACINGS: dict[str, Any] = {"LIN": "linear", "LOG": "log"}


class KeysightPna(Vna):
    """Takes over channel 1, replacing its measurements. Other channels are kept, but put on hold."""

    identity_pattern = r"(Keysight|Agilent).*,N52\d\d[A-Z]"
    points_limits = (1, 100_001)
    if_bandwidth_limits_hz = (1.0, 15e6)
    averages_limits = (1, 65_536)

    def frequency_limits_hz(self) -> Limits:
        return self._capabilities[0], self._capabilities[1]

    def port_count(self) -> int:
        return int(self._capabilities[2])

    @cached_property
    def _capabilities(self) -> list[float]:
        return self.link.query_numbers("SENS1:FREQ:STAR? MIN", "SENS1:FREQ:STOP? MAX", "SYST:CAP:HARD:PORT:COUN?")

    def _measurements(self) -> dict[str, str]:
        return {f"labkit_S{to}_{of}": f"S{to}{of}" for to in self.ports for of in self.ports}

    def _apply(self, sweep: Sweep) -> None:
        self._define_measurements()
        self.link.write(
            f"CALC1:PAR:SEL '{next(iter(self._measurements()))}'",
            "SENS1:CORR:STAT OFF",
            "TRIG:SOUR IMM",
            "SENS1:SWE:TYPE LIN",
            # From the lowest start, so that neither end pushes the other.
            f"SENS1:FREQ:STAR {number(self.frequency_limits_hz()[0])}",
            f"SENS1:FREQ:STOP {number(sweep.stop_hz)}",
            f"SENS1:FREQ:STAR {number(sweep.start_hz)}",
            f"SENS1:SWE:POIN {sweep.points}",
            *(["SENS1:SWE:TYPE LOG"] if sweep.spacing == "log" else []),
            f"SENS1:BWID {number(sweep.if_bandwidth_hz)}",
            *(f"SOUR1:POW{port} {number(sweep.power_dbm)}" for port in self.ports),
            "SENS1:AVER:MODE SWEEP",
            f"SENS1:AVER:COUN {sweep.averages}",
            f"SENS1:AVER {'ON' if sweep.averages > 1 else 'OFF'}",
        )

    def _define_measurements(self) -> None:
        channels = {1, *map(int, re.findall(r"\d+", self.link.query("SYST:CHAN:CAT?")))}
        holds = [f"SENS{channel}:SWE:MODE HOLD" for channel in sorted(channels)]
        listed = unquote(self.link.query(*holds, "CALC1:PAR:CAT:EXT?")).split(",")
        present, wanted = dict(zip(listed[::2], listed[1::2], strict=False)), self._measurements()
        new = [name for name in wanted if name not in present]
        commands = [f"CALC1:PAR:EXT '{name}','{wanted[name]}'" for name in new]
        for name, parameter in present.items():  # after the new ones, since a channel goes with its last measurement
            if name not in wanted:
                commands.append("CALC1:PAR:DEL '{}'".format(name.replace("'", "''")))
            elif parameter != wanted[name]:
                commands += [f"CALC1:PAR:SEL '{name}'", f"CALC1:PAR:MOD:EXT '{wanted[name]}'"]
        if commands:
            self.link.write(*commands)
        if new:
            shown = re.findall(r"\d+", self.link.query("DISP:WIND1:STAT ON", "DISP:WIND1:CAT?"))
            free = (trace for trace in range(1, len(shown) + len(new) + 1) if str(trace) not in shown)
            self.link.write(*(f"DISP:WIND1:TRAC{next(free)}:FEED '{name}'" for name in new))

    def _read_settings(self) -> Sweep:
        queries = ["SENS1:FREQ:STAR?", "SENS1:FREQ:STOP?", "SENS1:SWE:POIN?", "SENS1:BWID?", "SENS1:AVER?"]
        queries += ["SENS1:AVER:COUN?", *(f"SOUR1:POW{port}?" for port in self.ports)]
        spacing, *replies = self.link.query_each("SENS1:SWE:TYPE?", *queries)
        start, stop, points, bandwidth, averaging, count, *levels = map(self.link.as_number, replies, queries)
        averages = int(count) if averaging else 1
        return Sweep(start, stop, int(points), _SPACINGS.get(spacing, spacing), bandwidth, max(levels), averages)

    def _level_dbm(self) -> float:
        ports = self.ports or range(1, self.port_count() + 1)
        return max(self.link.query_numbers(*(f"SOUR1:POW{port}?" for port in ports)))

    def _read_axis_hz(self) -> Floats:
        return self.link.query_block("FORM REAL,64", "FORM:BORD SWAP", "CALC1:X?", dtype="<f8")

    def _sweep(self, sweep: Sweep) -> None:
        # A group, even of one, because the help names GRO as overlapped and does not name SING.
        self.link.run(
            "SENS1:AVER:CLE",
            f"SENS1:SWE:GRO:COUN {sweep.averages}",
            "SENS1:SWE:MODE GRO",
            expected_s=self.link.query_number("SENS1:SWE:TIME?") * len(self.ports) * sweep.averages,
            allow_s=0.1 * len(self.ports) * sweep.averages,  # retrace and band switching
        )
        if (mode := self.link.query("SENS1:SWE:MODE?")) != "HOLD":
            raise InstrumentError(f"{self.name} reported its sweep complete but is in mode {mode}, not HOLD")

    def _fetch(self) -> Floats:
        # Trace by trace, as clients disagree on the order in DATA:SNP. Traces are stored in 32 bits.
        traces = [
            self.link.query_block(
                "FORM REAL,32",
                "FORM:BORD SWAP",
                f"CALC1:PAR:SEL '{name}',fast",
                "CALC1:DATA? RDATA",
                dtype="<f4",
                count=2 * self._configured().points,
            )
            for name in self._measurements()
        ]
        return np.concatenate(traces, dtype=np.float64)
