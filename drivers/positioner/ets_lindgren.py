"""An ETS-Lindgren turntable on an EMControl card in an EMCenter. It is not SCPI: every command is answered."""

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


class Options(Schema):
    slot: str = Field(default="1A", pattern=r"^[1-7][ABab]$")
    """The card's slot and the device's letter."""


class EtsLindgren(Positioner):
    """Leaves speed, limits and the zero of angle as the user set them."""

    identity_pattern = r"ETS.Lindgren[ ,]EMC(enter|ontrol)"
    options_schema = Options
    speaks_scpi = False

    def angle_deg(self) -> float:
        # A reply can arrive cut in two, and its tail is a plausible angle: insist on the unit, and ask once more.
        try:
            reply = self._ask("CP?", rf"{_NUMBER} *DEGREES")
        except InstrumentError:
            reply = self._ask("CP?", rf"{_NUMBER} *DEGREES")
        return _value(reply)

    def _identify(self) -> Identity:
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
        self._ask(f"SK {angle_deg:.1f}", "OK")

    def _is_moving(self) -> bool:
        return self._ask("*OPC?", "[01]") == "0"

    def _safe_command(self) -> str:
        return f"{self.options.slot.upper()}ST"

    def _confirm_safe(self) -> None:
        self._ask("ST", "OK")
        super()._confirm_safe()

    def _check_faults(self) -> None:
        if faults := self._faults():
            raise InstrumentError(f"{self.name} reports a fault: {faults}")

    def _faults(self) -> str:
        register = int(self._ask("ERR?", r"\d+"))
        bits = (bit for bit in range(register.bit_length()) if register >> bit & 1)
        return ", ".join(_FAULT_BITS.get(bit, f"error bit {bit}") for bit in bits)

    def _ask(self, command: str, expect: str) -> str:
        message = self.options.slot.upper() + command
        reply = self.link.exchange(message, rf"(?i)ERROR *\d+|{expect}")
        if reply.upper().startswith("ERROR"):
            meaning = _ERRORS.get(int(reply[5:]), "see the controller's manual")
            raise InstrumentError(f"{self.name} refused {message!r}: {reply} ({meaning})")
        return reply


def _value(reply: str) -> float:
    return float(reply.upper().removesuffix("DEGREES"))
