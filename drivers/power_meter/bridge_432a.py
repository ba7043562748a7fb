"""A dual thermistor bridge of the HP 432A's type, whose rear-panel voltages are read by two voltmeters."""

from dataclasses import astuple

from pydantic import field_validator

from labkit.errors import InputError, MeasurementError
from labkit.instruments import BridgeVoltages, Instrument, MeterSettings, PowerMeter, Voltmeter, VoltmeterSettings
from labkit.instruments.emission import THERMISTOR_MOUNT
from labkit.schema import Schema
from labkit.theory.bolometers import compensated_power_w
from labkit.units import Ohms, format_quantity

_COMPENSATION_V = (1.0, 10.0)  # a mount takes about 30 mW of bias: 4.9 V at 200 Ω
_ZEROED_V = 400e-6
_MOST_AT_ZERO_V = 2e-3  # what 25 µW of RF gives
_LEAST_W = -10e-6


class Options(Schema):
    compensation: str
    """The name of the bench's voltmeter across Vcomp."""
    resistance: Ohms
    """The mount's operating resistance, as the bridge's switch is set: 200 ohm for a 478A or 8478B."""

    @field_validator("resistance")
    @classmethod
    def _is_a_mounts(cls, resistance: float) -> float:
        if not 50 <= resistance <= 500:
            raise ValueError(f"a mount works at 50 to 500 ohm, not {resistance:g}")
        return resistance


class Bridge432A(PowerMeter):
    """Gives the substituted power from the bridge's voltages; the needle and its calibration factor play no part.

    The voltmeter at this address floats across Vcomp (high) and Vrf (low); `options.compensation` names the one from
    Vcomp to ground. The resistance cannot be read, and the power is inversely proportional to it. Set the coarse zero
    by hand first, and leave the fine zero alone afterwards. `zero` only notes the voltage, so it is needed after each
    connection, and cannot tell RF under about 25 µW from a poor coarse zero.
    """

    evidence = "The formula is the vendor's, and reproduces a service guide's example; the voltmeters do the talking."
    identity_pattern = ""  # it has none, and is only ever named
    read_through = "voltmeter"
    uses = {"compensation": "voltmeter"}
    options_schema = Options
    frequency_range_hz = (100e3, 1e12)
    averages_limits = (1, 1024)
    power_limits_w = (1e-6, 10e-3)
    damage = THERMISTOR_MOUNT

    _asked = MeterSettings(50e6)
    _zero_v: float | None = None

    def bridge_voltages(self) -> BridgeVoltages:
        if self._zero_v is None:
            raise InputError(f"{self.name} has no zero yet: switch RF off and call zero()")
        compensation_v, difference_v = self._voltages()
        return BridgeVoltages(compensation_v, self._zero_v, difference_v, self.options.resistance)

    def _make_safe(self) -> None:
        _voltmeter(self.front).make_safe()

    def _apply(self, settings: MeterSettings) -> None:
        self._set_voltmeters_up()
        self._asked = settings

    def _read_settings(self) -> MeterSettings:
        return self._asked  # the bridge knows no frequency, and the readings are averaged here

    def _zero(self) -> None:
        self._zero_v = None
        self._set_voltmeters_up()
        zero_v = self._voltages()[1]
        found = f"Vcomp − Vrf is {format_quantity(zero_v, 'V', 3)}"
        if abs(zero_v) > _MOST_AT_ZERO_V:
            raise MeasurementError(f"{self.name} could not be zeroed: {found}. Is RF off, and the coarse zero set?")
        if abs(zero_v) > _ZEROED_V:
            self.warn(f"{self.name}: {found} at the zero, over 400 µV. Is RF quite off, and the coarse zero set?")
        self._zero_v = zero_v

    def _read_w(self, settings: MeterSettings) -> float:
        power_w = float(compensated_power_w(*astuple(self.bridge_voltages())))
        if power_w < _LEAST_W:
            raise MeasurementError(
                f"{self.name} gives {format_quantity(power_w, 'W', 3)}: its voltmeter's leads are reversed "
                "(high goes to Vcomp), or the zero has moved"
            )
        return power_w

    def _set_voltmeters_up(self) -> None:
        _voltmeter(self.front).configure(VoltmeterSettings())
        _voltmeter(self.companions.get("compensation")).configure(VoltmeterSettings())

    def _voltages(self) -> tuple[float, float]:
        """Return Vcomp, and Vcomp − Vrf. Only the second is small enough to need averaging."""
        second = _voltmeter(self.companions.get("compensation"))
        compensation_v = float(second.read_v()[0])
        if not _COMPENSATION_V[0] <= compensation_v <= _COMPENSATION_V[1]:
            raise MeasurementError(
                f"{second.name} reads {format_quantity(compensation_v, 'V', 3)} for Vcomp, where a few volts are due. "
                "Is the bridge on, with its mount? Are the voltmeters swapped, or the leads reversed?"
            )
        return compensation_v, float(_voltmeter(self.front).read_v(self._asked.averages).mean())


def _voltmeter(instrument: Instrument[VoltmeterSettings] | None) -> Voltmeter:
    if not isinstance(instrument, Voltmeter):
        raise InputError("a bridge needs both its voltmeters: open it through a bench file")
    return instrument
