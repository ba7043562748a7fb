"""An ETS-Lindgren turntable on an EMControl card in an EMCenter, or on a Model 2090. Neither speaks SCPI."""

from dataclasses import replace

from pydantic import Field

from labkit.errors import InstrumentError
from labkit.instruments import Identity, Limits, Positioner
from labkit.schema import Schema

_NUMBER = r"[+-]?\d+(\.\d*)?"
_ERRORS = {
    1: "unknown command, or buffer overflow",
    2: "command too long",
    3: "invalid command",
    4: "command too short",
    5: "invalid parameter",
    6: "value too high",
    7: "value too low",
    8: "hardware failure",
    20: "unknown device type",
    21: "no card in that slot; set options.slot",
    305: "no such device on that card; set options.slot",
}
_FAULT_BITS = {
    1: "settings lost",
    2: "not moving",
    3: "not stopping",
    4: "wrong direction",
    5: "hard limit reached",
    6: "polarisation limit",
}
_REFUSALS = {16: "bad value", 32: "unknown command"}  # the 2090's event bits


class Options(Schema):
    slot: str = Field(default="1A", pattern=r"^[1-7][ABab]$")
    """The card's slot and the device's letter. A 2090 has an address for each device instead."""


class EtsLindgren(Positioner):
    """Leaves speed, limits and the zero of angle as the user set them.

    Switch continuous rotation off: it ignores the limits and takes the short way round, which is noticed only when
    the table has strayed by 3°. An EMControl's speed is a percentage, and a 2090's is one of eight presets. A 2090 that
    gives whole degrees is put to tenths (`N2`), which holds for its other device too.
    """

    evidence = "Commands from the vendor's manuals and from logs of a real card; the 2090's `*OPC?` is unconfirmed."
    identity_pattern = r"ETS.Lindgren[ ,]EMC(enter|ontrol)|(EMCO|ETS.Lindgren),2090"
    options_schema = Options
    speaks_scpi = False

    @property
    def _is_2090(self) -> bool:
        return self.identity.model.startswith("2090")

    @property
    def _prefix(self) -> str:
        return "" if self._is_2090 else str(self.options.slot.upper())

    def angle_deg(self) -> float:
        if self._is_2090:
            if "." not in (reply := self._ask("CP?", _NUMBER)):  # in that mode it drops a target's decimals too
                self._set("N2")
                reply = self._ask("CP?", r"[+-]?\d+\.\d+")
            return float(reply)
        # A reply can arrive cut in two, and its tail is a plausible angle: insist on the unit, and ask once more.
        try:
            reply = self._ask("CP?", rf"{_NUMBER} *DEGREES")
        except InstrumentError:
            reply = self._ask("CP?", rf"{_NUMBER} *DEGREES")
        return _value(reply)

    def _glance_deg(self) -> float:
        return float(self._ask("CP?", _NUMBER)) if self._is_2090 else self.angle_deg()

    def _identify(self) -> Identity:
        self.speed_unit = "preset" if self._is_2090 else "%"
        if self._is_2090:
            if "TWR" in self.identity.model.upper():
                raise InstrumentError(f"{self.name}: {self.identity.model} is a tower. Use the turntable's address.")
            return self.identity
        card = Identity.parse(self._ask("*IDN?", ".+"))
        if "emcontrol" not in card.model.lower():
            raise InstrumentError(f"{self.name}: slot {self.options.slot} holds {card.text!r}, not an EMControl card")
        return card if card.firmware else replace(card, serial="", firmware=card.serial)

    def _travel_deg(self) -> Limits:
        low, high = (_value(self._ask(query, rf"{_NUMBER}( *DEGREES)?")) for query in ("CL?", "WL?"))
        return low, high

    def _start_move(self, angle_deg: float) -> None:
        if faults := self._faults():  # motion is refused until they have been read
            self.warn(f"{self.name} had reported before this move: {faults}")
        self._set(f"SK {angle_deg:.1f}")

    def _is_moving(self) -> bool:
        return self._ask("*OPC?", "[01]") == "0"

    def _speed(self) -> float:
        return int(self._ask("S?", "[1-8]")) if self._is_2090 else float(self._ask("SPEED?", _NUMBER))

    def _set_speed(self, value: float) -> None:
        self._set(f"S{value}" if self._is_2090 else f"SPEED {value:.1f}")

    def _safe_command(self) -> str:
        return f"{self._prefix}ST"

    def _confirm_safe(self) -> None:
        self._set("ST")
        super()._confirm_safe()

    def _check_faults(self) -> None:
        if faults := self._faults():
            raise InstrumentError(f"{self.name} reports a fault: {faults}")

    def _faults(self) -> str:
        register = int(self._ask("ERR?", r"\d+"))
        bits = (bit for bit in range(register.bit_length()) if register >> bit & 1)
        return ", ".join(_FAULT_BITS.get(bit, f"error bit {bit}") for bit in bits)

    def _set(self, command: str) -> None:
        """A card acknowledges each setting. A 2090 is silent, and notes a refusal among its events."""
        if not self._is_2090:
            self._ask(command, "OK")
            return
        with self.link.lock:
            self._ask("*ESR?", r"\+?\d+")  # reading clears earlier events
            events = int(self._ask(f"{command};*ESR?", r"\+?\d+"))
        if causes := [cause for bit, cause in _REFUSALS.items() if events & bit]:
            raise InstrumentError(f"{self.name} refused {command!r}: {causes[0]}")

    def _ask(self, command: str, expect: str) -> str:
        message = self._prefix + command
        reply = self.link.exchange(message, rf"(?i)ERROR *\d+|{expect}")
        if reply.upper().startswith("ERROR"):
            meaning = _ERRORS.get(int(reply[5:]), "see the controller's manual")
            raise InstrumentError(f"{self.name} refused {message!r}: {reply} ({meaning})")
        return reply


def _value(reply: str) -> float:
    return float(reply.upper().removesuffix("DEGREES"))
