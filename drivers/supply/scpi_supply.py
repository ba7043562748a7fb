"""A DC supply with one output that speaks plain SCPI."""

from functools import cached_property

from labkit.instruments import Limits, Supply, SupplySettings
from labkit.scpi import number


class ScpiSupply(Supply):
    """For Keysight's N5700, N8700 and N8900. For another make, subclass it with that one's `identity_pattern`."""

    evidence = (
        "Commands from public drivers of the N5700 and N8900; the limit queries are unconfirmed; all is read back."
    )
    identity_pattern = r"(Agilent|Keysight).*,N(57|87|89)\d\dA"
    tolerances = {"voltage_v": 0.5}

    def voltage_limits_v(self) -> Limits:
        return self._limits_v

    @cached_property
    def _limits_v(self) -> Limits:
        low, high = self.link.query_numbers("VOLT? MIN", "VOLT? MAX")
        return low, high

    def is_on(self) -> bool:
        reply = self.link.query("OUTP?").strip().upper()
        return reply == "ON" if reply in ("ON", "OFF") else self.link.as_number(reply, "OUTP?") != 0

    def _switch_on(self) -> None:
        self.link.write("OUTP ON")

    def _apply(self, settings: SupplySettings) -> None:
        self.link.write(f"VOLT {number(settings.voltage_v)}")

    def _read_settings(self) -> SupplySettings:
        return SupplySettings(self.link.query_number("VOLT?"))

    def _read_v(self) -> float:
        return self.link.query_number("MEAS:VOLT?")
