"""Keysight InfiniiVision X-series oscilloscopes."""

import re
from dataclasses import replace
from typing import ClassVar

import numpy as np

from labkit.errors import InstrumentError, MeasurementError
from labkit.instruments import Scope, ScopeSettings, Waveform
from labkit.scpi import number

_SCREEN_POINTS = 62_500
_RUNNING = 8
# Unsigned words. Eight-bit data sent as words clip at these codes, twelve-bit data beyond them.
_HOLE, _CLIPPED_LOW, _CLIPPED_HIGH = 0x0000, 0x0100, 0xFF00


class KeysightInfiniiVision(Scope):
    """Triggered captures are polled, because DIGitize with no trigger blocks every command until a device clear.

    The probe factor is set to 1. The 1000 X and 2000 X have no 50 Ω input, and refuse it. A record has at most 62,500
    points, so a pulse shorter than that share of the screen may be missed.
    """

    identity_pattern = r"(Keysight|Agilent).*,(DSO|MSO|EDU)[- ]?X ?\d{4}"
    evidence = "Manuals and other drivers."
    limits: ClassVar = {
        "time_range_s": (1e-9, 500.0),
        "time_position_s": (-500.0, 500.0),
        "range_v": (4e-3, 80.0),
        "offset_v": (-100.0, 100.0),
        "trigger_level_v": (-100.0, 100.0),
        "points": (100, _SCREEN_POINTS),
    }

    def channel_count(self) -> int:
        return 2 if re.search(r"\d{3}2", self.identity.model) else 4

    def _safe_command(self) -> str:
        return "STOP"

    def _apply(self, settings: ScopeSettings) -> None:
        channel, level_v = f"CHAN{settings.channel}", settings.trigger_level_v
        self.link.write(
            "STOP",
            f"{channel}:DISP 1",
            f"{channel}:PROB 1",  # first, as it rescales the rest
            f"{channel}:COUP DC",
            f"{channel}:IMP {'FIFT' if settings.fifty_ohm else 'ONEM'}",
            f"{channel}:BWL 0",
            f"{channel}:INV 0",
            f"{channel}:RANG {number(settings.range_v)}",
            f"{channel}:OFFS {number(settings.offset_v)}",
            "TIM:MODE MAIN",
            "TIM:REF CENT",
            f"TIM:RANG {number(settings.time_range_s)}",
            f"TIM:POS {number(settings.time_position_s)}",
            "ACQ:TYPE NORM",
            "TRIG:MODE EDGE",
            f"TRIG:EDGE:SOUR {channel}",
            f"TRIG:EDGE:SLOP {'POS' if settings.trigger_slope == 'rising' else 'NEG'}",
            f"TRIG:EDGE:LEV {number(settings.offset_v if level_v is None else level_v)}",
            f"TRIG:SWE {'AUTO' if level_v is None else 'NORM'}",
        )

    def _read_settings(self, asked: ScopeSettings) -> ScopeSettings:
        channel = f"CHAN{asked.channel}"
        queries = ["TIM:RANG?", "TIM:POS?", f"{channel}:RANG?", f"{channel}:OFFS?", "TRIG:EDGE:LEV?"]
        impedance, *replies = self.link.query_each(f"{channel}:IMP?", *queries)
        time_range_s, position_s, range_v, offset_v, level_v = map(self.link.as_number, replies, queries)
        return replace(
            asked,
            time_range_s=time_range_s,
            time_position_s=position_s,
            range_v=range_v,
            offset_v=offset_v,
            fifty_ohm=impedance == "FIFT",
            trigger_level_v=None if asked.trigger_level_v is None else level_v,
        )

    def _acquire(self, settings: ScopeSettings, trigger_wait_s: float) -> bool:
        record_s = settings.time_range_s + abs(settings.time_position_s)
        if settings.trigger_level_v is None:  # SINGle would force a normal sweep
            timeout_s = 3 * record_s + self.link.timeout_s
            self.link.query("TRIG:SWE AUTO", f"DIG CHAN{settings.channel}", "*OPC?", timeout_s=timeout_s)
            return True
        self.link.query("STOP", "*OPC?", "AER?")  # reading AER clears it
        self.link.write("SING")
        armed = False

        def done() -> bool:
            nonlocal armed
            event, condition = self.link.query_numbers("AER?", "OPER:COND?")
            armed |= bool(event)
            return armed and not int(condition) & _RUNNING

        return self.link.wait(done, expected_s=settings.time_range_s, limit_s=2 * record_s + trigger_wait_s)

    def _fetch(self, settings: ScopeSettings) -> Waveform:
        preamble = self.link.query_list(
            f"WAV:SOUR CHAN{settings.channel}",
            "WAV:FORM WORD",
            "WAV:UNS 1",
            "WAV:BYT LSBF",
            "WAV:POIN:MODE NORM",
            f"WAV:POIN {settings.points or _SCREEN_POINTS}",
            "WAV:PRE?",
        )
        if len(preamble) != 10 or preamble[:2] != [1, 0]:
            raise InstrumentError(f"{self.name}: the preamble {preamble} is not that of a normal record in words")
        points, _, step_s, origin_s, first, step_v, origin_v, middle = preamble[2:]
        codes = self.link.query_block("WAV:DATA?", dtype="<u2", count=int(points))
        (filled,) = np.nonzero(codes != _HOLE)
        if not filled.size:
            raise MeasurementError(f"{self.name} captured no data on channel {settings.channel}")
        codes = codes[filled]
        clipped = bool(codes.min() <= _CLIPPED_LOW or codes.max() >= _CLIPPED_HIGH)
        return Waveform((filled - first) * step_s + origin_s, (codes - middle) * step_v + origin_v, clipped)
