"""What sources and network analysers share: RF that is on only inside a `with`, and never at a harmful level."""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from labkit.errors import InstrumentError, SafetyError
from labkit.instruments.base import Instrument, SettingsT
from labkit.instruments.emission import Emission, watts


class Emitter(Instrument[SettingsT]):
    """An instrument that sends RF into the bench."""

    ceiling_dbm: float | None = None
    """The highest level that may be set or switched on."""
    guard: Callable[[str, Emission, bool], None] | None = None
    """The bench's check of levels. It takes the instrument's name, the RF, and whether that is now to be sent."""
    _emitting = False

    @contextmanager
    def rf_on(self) -> Iterator[None]:
        """Have RF on for a block, and off, confirmed, on every way out. Blocks may nest."""
        if self._emitting:
            yield
            return
        with self._safe_on_failure():
            self._start_rf()
            yield
            self._emitting = False
            self._switch_rf(False)
            self._confirm_safe()

    def _start_rf(self) -> None:
        self._check_present()
        self._switch_rf(True)
        if not self._rf_is_on():
            raise InstrumentError(f"{self.name}: RF did not come on; look for a tripped protection or interlock")
        self._emitting = True
        self._check_output()

    def _set_up(self, asked: SettingsT, apply: Callable[[SettingsT], None], read: Callable[[], SettingsT]) -> SettingsT:
        with self._safe_on_failure():
            if not self._emitting:
                self._switch_rf(False)
            actual = super()._set_up(asked, apply, read)
            if self._emitting:
                self._check_present()
                self._check_output()
            return actual

    def _check_present(self) -> None:
        level_dbm = self._level_dbm()
        self._check_ceiling(level_dbm)
        self._check_paths(self._emission(self.settings, level_dbm), sent=True)

    def _check_paths(self, emission: Emission, *, sent: bool = False) -> None:
        if self.guard:
            self.guard(self.name, emission, sent)

    def _check_ceiling(self, level_dbm: float) -> None:
        if self.ceiling_dbm is not None and not level_dbm <= self.ceiling_dbm + 1e-6:
            raise SafetyError(
                f"{self.name}: a level of {level_dbm:g} dBm is above this bench's limit of {self.ceiling_dbm:g} dBm"
            )

    def _make_safe(self) -> None:
        self._emitting = False
        super()._make_safe()

    def _confirm_safe(self) -> None:
        if self._rf_is_on():
            raise InstrumentError(f"{self.name}: RF is still on")

    def _unsafe_after(self, failure: BaseException, unsafe: SafetyError) -> None:
        raise SafetyError(f"{unsafe}\nRF may still be on. Before that: {str(failure) or type(failure).__name__}")

    # Hooks. Every family so far takes the same commands for its output.

    def _safe_command(self) -> str:
        return "OUTP OFF"

    def _switch_rf(self, on: bool) -> None:
        self.link.write("OUTP ON" if on else "OUTP OFF")

    def _rf_is_on(self) -> bool:
        return self.link.query_number("OUTP?") != 0

    def _emission(self, settings: SettingsT | None, level_dbm: float) -> Emission:
        """Return the worst that these settings give at this level. None stands for settings that are not known."""
        return Emission(watts(level_dbm))

    def _check_output(self) -> None:
        """With RF on, wait for it to settle and raise if it is not what was set."""

    @abstractmethod
    def _level_dbm(self) -> float:
        """Ask for the highest level that any connector would give with RF on."""
