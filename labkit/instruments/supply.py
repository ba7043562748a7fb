"""The DC supply, for a bias that must stay on, such as a klystron's repeller."""

from abc import abstractmethod
from dataclasses import dataclass

from labkit.errors import SafetyError
from labkit.instruments.base import Instrument, Limits, shown

_GLANCE_S = 0.2
_GLANCES = 75
_NEAR, _NEAR_V = 0.01, 1.0
_STEADY, _STEADY_V = 2e-4, 0.05


@dataclass(frozen=True)
class SupplySettings:
    """The voltage of the positive terminal over the negative one."""

    voltage_v: float


class Supply(Instrument[SupplySettings]):
    """Holds a voltage. Nothing here switches the output off, not even `make_safe`: losing a bias can destroy a tube.

    The current limit and the protection stay as the user set them.
    """

    role = "supply"
    limits_v: Limits | None = None
    """What the load may be given."""

    def configure(self, settings: SupplySettings) -> SupplySettings:
        """Set the voltage. The output stays on or off, as it was."""
        self.check(settings.voltage_v)
        return self._set_up(settings, self._apply, self._read_settings)

    def switch_on(self) -> float:
        """Switch the output on at the voltage that was configured, and return `settled_v`."""
        self._configured()
        self.check(self.present().voltage_v)
        self._switch_on()
        return self.settled_v()

    def settled_v(self) -> float:
        """Wait for the output to reach its setting, and return it as measured. Raise SafetyError if it does not."""
        wanted_v, before_v = self._configured().voltage_v, self.read_v()
        for _ in range(_GLANCES):
            if not self.is_on():
                raise SafetyError(f"{self.name}: its output is off; look for a tripped protection or interlock")
            self.link.clock.sleep(_GLANCE_S)
            now_v = self.read_v()
            steady = abs(now_v - before_v) <= _STEADY * abs(wanted_v) + _STEADY_V
            if steady and abs(now_v - wanted_v) <= _NEAR * abs(wanted_v) + _NEAR_V:
                return now_v
            before_v = now_v
            if steady:
                break
        raise SafetyError(
            f"{self.name}: its output is at {shown('_v', before_v)}, and does not settle at {shown('_v', wanted_v)}. "
            "Check its current limit, and the load."
        )

    def read_v(self) -> float:
        """Return the output's voltage, as the supply measures it."""
        return float(self._valid([self._read_v()], "the voltage", "it is over range")[0])

    def present(self) -> SupplySettings:
        """Return what the supply is set to, by whomever."""
        return self._read_settings()

    def check(self, voltage_v: float) -> None:
        """Refuse a voltage that the supply cannot give, or that the bench does not allow."""
        self._check_range("voltage_v", voltage_v, self.voltage_limits_v())
        if self.limits_v and not self.limits_v[0] <= voltage_v <= self.limits_v[1]:
            low, high = (shown("_v", end) for end in self.limits_v)
            raise SafetyError(f"{self.name}: {shown('_v', voltage_v)} is outside this bench's limits, {low} to {high}")

    # Hooks

    def _safe_command(self) -> str:
        return "*CLS"

    @abstractmethod
    def voltage_limits_v(self) -> Limits:
        """Return what the supply can be set to."""

    @abstractmethod
    def is_on(self) -> bool:
        """Say whether the output is on."""

    @abstractmethod
    def _switch_on(self) -> None: ...

    @abstractmethod
    def _apply(self, settings: SupplySettings) -> None: ...

    @abstractmethod
    def _read_settings(self) -> SupplySettings: ...

    @abstractmethod
    def _read_v(self) -> float: ...
