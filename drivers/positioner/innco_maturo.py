"""A turntable on an Innco CO3000 or a Maturo NCD controller, which share one register language."""

import re
from dataclasses import replace
from typing import Annotated

from pydantic import Field

from labkit.errors import InputError, InstrumentError
from labkit.instruments import Identity, Limits, Positioner
from labkit.schema import Schema

_NUMBER = r"[+-]?\d+(\.\d*)?"
_ERROR = r"E *- *([A-Z])"
_ERRORS = {"S": "bad syntax", "V": "bad value", "D": "the device is stuck or absent", "P": "power was lost"}
_BUSY_WITHIN_S = 1.0


class Options(Schema):
    device: Annotated[int, Field(ge=0, le=15)] | Annotated[str, Field(pattern=r"^[A-Z]{2,3}[0-9]{1,2}$")] | None = None
    """The table's address, or on an Innco its name, such as "DT1". By default an Innco's only table; on a Maturo, 1."""


class InncoMaturo(Positioner):
    """Leaves speed, limits and the zero of angle as the user set them.

    An Innco's speed is in deg/s, and a stop halts its masts too. A Maturo's speed is one of eight presets. Its identity
    and its queries of limits and speed are unconfirmed. It does not acknowledge settings, so a move that it refuses
    shows only as a table that stops short. Select no other device of the controller during a move.
    """

    evidence = "Commands from both vendors' manuals; Innco's errors and Maturo's identity and limits are unconfirmed."
    identity_pattern = r"innco|maturo"
    options_schema = Options
    speaks_scpi = False

    def angle_deg(self) -> float:
        return self._read("CP")

    def _identify(self) -> Identity:
        self._innco = self.identity.text.lower().startswith("innco")
        self.speed_unit = "deg/s" if self._innco else "preset"
        self._device = self.options.device
        if self._device is None:
            self._device = self._only_table() if self._innco else 1
        if parts := re.fullmatch(r"(?i)(innco) *([^/,]+)/([^/]*)/(.*)", self.identity.text):
            return replace(self.identity, maker=parts[1], model=parts[2], serial=parts[3], firmware=parts[4])
        return self.identity

    def _only_table(self) -> str:
        devices = [name.strip() for name in self._ask("*OPT?").split(",") if name.strip() != "0"]
        tables = [name for name in devices if name.startswith(("DT", "DS"))]
        if len(tables) != 1:
            raise InputError(f"{self.name}: the controller has {', '.join(devices) or 'nothing'}; set options.device")
        return tables[0]

    def _travel_deg(self) -> Limits:
        return self._read("CL"), self._read("WL")

    def _start_move(self, angle_deg: float) -> None:
        self._set(f"LD {angle_deg:.1f} DG NP GO")
        if not self._innco:  # it is busy only after a moment, even for a move of no length
            self.link.wait(self._is_moving, expected_s=0.05, limit_s=_BUSY_WITHIN_S)

    def _is_moving(self) -> bool:
        return self._ask("BU", "[01]") == "1"  # always asked after the table was selected

    def _speed(self) -> float:
        return self._read("NSP") if self._innco else int(self._read("SP"))

    def _set_speed(self, value: float) -> None:
        self._set(f"LD {value:.1f} NSP" if self._innco else f"LD {value} SP")

    def _safe_command(self) -> str:
        return "ST"

    def _confirm_safe(self) -> None:
        self._set("ST")  # a Maturo stops only the device that is selected
        super()._confirm_safe()

    def _read(self, register: str) -> float:
        with self.link.lock:
            if not self._motion:
                self._tell(f"LD {self._device} DV")
            return float(self._ask(register, _NUMBER))

    def _set(self, command: str) -> None:
        with self.link.lock:
            self._tell(f"LD {self._device} DV")
            self._tell(command)

    def _tell(self, command: str) -> None:
        if self._innco:
            self._ask(command)
        else:
            self.link.send(command)
            self.link.recover()

    def _ask(self, command: str, expect: str = ".+") -> str:
        reply = self.link.exchange(command, f"{_ERROR}|{expect}")
        if error := re.fullmatch(_ERROR, reply):
            meaning = _ERRORS.get(error[1], "see the controller's manual")
            raise InstrumentError(f"{self.name} refused {command!r}: {reply} ({meaning})")
        return reply
