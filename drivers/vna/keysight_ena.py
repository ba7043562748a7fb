"""Keysight ENA (E5071C and its kin, and the older E5061A and E5062A), on channel 1."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numpy.typing import NDArray

from labkit.instruments import Floats, Sweep

from ._ena_dialect import EnaDialect

_OLDER_STOP_HZ = {"E5061A": 1.5e9, "E5062A": 3e9}
_OLDER_LOWEST_DBM = -5.0  # with no attenuation


class KeysightEna(EnaDialect):
    """Takes over channel 1, replacing its traces, and leaves the trigger source on the bus.

    - Raw data have the factory's system correction in them, which the twelve-term model absorbs. Switch terms are
      given only if the receivers' ratios prove to be the raw data; they need a layout of eight traces or more.
    - The E5061A and E5062A have three receivers and so no switch terms. Their raw data are traces read with
      correction off, so port extensions and electrical delay stay in them. Their attenuator, which levels below -5 dBm
      need, steps by 10 dB and changes the error terms: `configure` chooses it from the level, so calibrate at the
      level of use. `set_level` leaves it, and so spans 15 dB.
    - The instrument clips a setting silently; reading it back turns that into an error.
    - Uncoupled port levels and power slope are left as found, and the level's ceiling does not know of them.
    - `upload` overwrites channel 1's calibration. Corrected data are interpolated or extrapolated if the instrument
      does so.
    - The E5080A and E5080B speak another dialect, and are not matched.
    """

    identity_pattern = r"(Keysight|Agilent).*,E50(6[123]|7[12])[A-C]"
    evidence = (
        "Commands from manuals of the E506x and from working public drivers; the limit queries, the receiver traces "
        "and the upload's method are unconfirmed, and checked by reading back."
    )
    points_limits = (2, 20_001)
    if_bandwidth_limits_hz = (1.0, 1.5e6)

    @property
    def _older(self) -> bool:
        return self.identity.model.upper() in _OLDER_STOP_HZ

    def _read_capabilities(self) -> list[float]:
        return [300e3, _OLDER_STOP_HZ[self.identity.model.upper()], 2] if self._older else super()._read_capabilities()

    def _triggering(self) -> dict[str, str]:
        if self._older:
            return {"TRIG:SOUR": "BUS", "INIT1:CONT": "1", **{f"INIT{channel}:CONT": "0" for channel in (2, 3, 4)}}
        return super()._triggering()

    def _apply(self, sweep: Sweep | None) -> None:
        if self._older and sweep is not None:
            attenuation_db = min(max(10 * math.ceil((_OLDER_LOWEST_DBM - sweep.power_dbm) / 10), 0), 40)
            if self.link.query_number("SOUR1:POW:ATT?") != attenuation_db:  # not every unit has the attenuator
                self.link.write(f"SOUR1:POW:ATT {attenuation_db}")
        super()._apply(sweep)

    def _sweep(self, sweep: Sweep) -> None:
        sweep_s = self.link.query_number("SENS1:SWE:TIME?")
        self.link.write("SENS1:AVER:CLE")
        triggers, sweeps = (sweep.averages, 1) if self._older else (1, sweep.averages)
        for _ in range(triggers):
            self._run("TRIG:SING", sweeps=sweeps, sweep_s=sweep_s)

    def _reads_raw_when_correcting(self) -> bool:
        return not self._older

    def _fetch(self) -> list[NDArray[Any]]:
        return [self._numbered(n + 1) for n in range(len(self._pairs()))] if self._older else super()._fetch()

    def _numbered(self, trace: int) -> Floats:
        return self._trace(f"CALC1:PAR{trace}:SEL", "CALC1:DATA:SDAT?")

    @contextmanager
    def _switch_traces(self) -> Iterator[None]:
        if self._older:
            raise self._cannot("measure switch terms, as it has three receivers. Calibrate by SOLT")
        receivers = [(name, source) for port, source in self._pairs() for name in (f"R{port}", "ABCD"[port - 1])]
        commands = [f"CALC1:PAR:COUN {len(receivers)}"]
        for trace, (name, source) in enumerate(receivers, 1):
            commands += [f"CALC1:PAR{trace}:DEF {name}", f"CALC1:PAR{trace}:SPOR {source}"]
        with self._then(self._define_traces):
            self.link.write(*commands)
            yield

    def _waves(self, port: int, source: int) -> tuple[Floats, Floats]:
        first = 2 * self._pairs().index((port, source)) + 1
        return self._numbered(first), self._numbered(first + 1)
