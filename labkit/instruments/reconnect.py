"""After a dropped link: connect again, put the settings back, and take the operation again from its start.

No single message is ever repeated. Only the operations listed here are, since each is harmless to do twice.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import fields
from functools import partial, wraps
from typing import TYPE_CHECKING, Any, TypeVar

from labkit.errors import InstrumentError, LabkitError, MeasurementError, SafetyError
from labkit.scpi import Divergence

if TYPE_CHECKING:
    from labkit.instruments.base import Instrument

_T = TypeVar("_T")
_MOST_RETAKES = 3
_POWER_ON = 128
_SETTERS = ("configure", "set_level", "upload", "set_speed")
_REPEATABLE = {
    "vna": ("measure", "measure_switch_terms", "frequencies_hz"),
    "source": ("unlevelled",),
    "analyzer": ("trace",),
    "counter": ("read_hz",),
    "power-meter": ("zero", "read_w", "bridge_voltages"),
    "scope": ("capture",),
    "voltmeter": ("read_v",),
    "supply": ("settled_v", "read_v", "present", "is_on", "check"),
    "positioner": ("move_to", "angle_deg", "travel_deg", "speed"),
}


def mend_operations(kind: "type[Instrument[Any]]") -> None:
    """Make a role's or a driver's operations survive a dropped link, whichever class defines them."""
    if not hasattr(kind, "role"):
        return
    for name in (*_SETTERS, *_REPEATABLE.get(kind.role, ()), "meet_again", "rf_on"):
        if (method := getattr(kind, name, None)) and not hasattr(method, "mended"):
            mended = _mended_block(method) if name == "rf_on" else _mended(name, method)
            mended.mended = True
            setattr(kind, name, mended)


def _mended(name: str, method: Callable[..., Any]) -> Any:
    @wraps(method)
    def operation(self: "Instrument[Any]", *arguments: Any, **options: Any) -> Any:
        return self._mender.carry_out(name, partial(method, self, *arguments, **options))

    return operation


def _mended_block(method: Callable[..., Any]) -> Any:
    @contextmanager
    @wraps(method)
    def block(self: "Instrument[Any]", *arguments: Any, **options: Any) -> Iterator[None]:
        was_on = getattr(self, "_emitting", False)
        with ExitStack() as stack:
            self._mender.carry_out("rf_on", lambda: stack.enter_context(method(self, *arguments, **options)))
            yield
            self._mender.carry_out("rf_off", stack.close, rf_after=was_on)

    return block


class Mender:
    """Remembers how one instrument was set up, and brings it back to that."""

    def __init__(self, instrument: "Instrument[Any]") -> None:
        self._instrument, self._link = instrument, instrument.link
        self._losses = self._link.losses
        self._script: dict[str, Callable[[], object]] = {}
        self._settings: Any = None
        self._read: Callable[[], Any] | None = None
        self._pending: tuple[Any, Callable[[], Any]] | None = None
        self._zeroed = False
        self._stops = 0
        self._thread = threading.local()

    def setting_up(self, asked: Any, read: Callable[[], Any]) -> None:
        """Note the settings that are about to be sent, and how to read them back."""
        self._pending = asked, read

    def stopping(self) -> None:
        """Note a `make_safe`. One from another thread must not be undone by a retake."""
        self._stops += not self._busy

    @property
    def _busy(self) -> bool:
        return getattr(self._thread, "busy", False)

    def carry_out(self, name: str, operation: Callable[[], _T], *, rf_after: bool = True) -> _T:
        """Return an operation's result, retaking it whole each time that the link drops."""
        instrument = self._instrument
        under_way = getattr(instrument, "_motion", None)  # a continuous move cannot be taken up again
        if self._busy or under_way or instrument.by_hand or instrument.read_through:
            return operation()
        with self.unmended():
            return self._retake(name, operation, rf_after)

    @contextmanager
    def unmended(self) -> Iterator[None]:
        """Within this, operations are parts of a larger one, and a dropped link fails them."""
        busy = self._busy
        try:
            self._thread.busy = True
            yield
        finally:
            self._thread.busy = busy

    def _retake(self, name: str, operation: Callable[[], _T], rf_after: bool) -> _T:
        instrument, link = self._instrument, self._link
        emitting, stops, retakes = getattr(instrument, "_emitting", False), self._stops, 0
        if name == "meet_again":  # a new run relies on nothing that came before
            self._zeroed, self._read = False, None
            self._script.clear()
        failure: LabkitError | None = None
        while True:
            losses = link.losses
            if losses != self._losses:
                self._reconnect(failure)
                if name == "configure" and not emitting:  # old settings would spoil one that keeps the present sweep
                    self._script.clear()
            try:
                if losses != self._losses:
                    self._restore(emitting, rf_after and stops == self._stops)
                    self._losses = losses
                if name == "zero" or (name == "rf_on" and instrument.role == "source"):
                    _ = instrument._power_on_cleared
                result = operation()
                break
            except LabkitError as error:
                if link.losses == losses or stops != self._stops or _must_stop(error):
                    raise
                if (retakes := retakes + 1) > _MOST_RETAKES:
                    error.add_note(f"The link to {link.name} dropped {retakes} times in one operation.")
                    raise
                failure = error
        self._remember(name, operation)
        return result

    def _remember(self, name: str, operation: Callable[[], object]) -> None:
        self._zeroed |= name == "zero"
        if name == "configure":
            self._script.clear()
        if name in _SETTERS:
            self._script[name] = operation
            self._settings = self._instrument.settings
            self._read, self._pending = self._pending[1] if self._pending else self._read, None

    def _reconnect(self, failure: LabkitError | None) -> None:
        try:
            self._link.reconnect()
        except InstrumentError as error:
            if failure is None or isinstance(error, Divergence):
                raise
            kind = SafetyError if isinstance(failure, SafetyError) else InstrumentError
            raise kind(f"{failure}\n{error}") from failure

    def _restore(self, emitting: bool, rf_after: bool) -> None:
        instrument = self._instrument
        lost = f"the link to {instrument.name} was lost"
        # What these lose in a restart cannot be put back.
        fragile = self._zeroed or (emitting and instrument.role == "source") or instrument.role == "supply"
        flagged = fragile and instrument.role != "supply" and self._powered_on()
        restarted = flagged or not self._has_settings()
        instrument.make_safe()
        if restarted and fragile:
            what = "zero" if self._zeroed else "output"
            self._zeroed, instrument.settings = False, None
            self._script.clear()
            raise InstrumentError(
                f"{lost}, and it seems to have restarted. Its {what} was lost at an unknown time, so the latest "
                "readings may be wrong. Set it up again, and repeat them."
            )
        instrument._check_after_loss()
        for step in self._script.values():
            step()
        if self._script and instrument.settings != self._settings:
            instrument.settings = None
            self._script.clear()
            raise InstrumentError(f"{lost}, and its settings could not be restored. Set it up again.")
        if emitting and rf_after:
            with instrument._safe_on_failure():
                instrument._start_rf()  # type: ignore[attr-defined]
        found = "it may have restarted, and its settings were restored" if restarted else "its settings were verified"
        instrument.warn(f"{lost} and made again" + (f"; {found}" if self._script else ""))

    def _powered_on(self) -> bool:
        return self._link.scpi and bool(int(self._link.query_number("*ESR?")) & _POWER_ON)

    def _has_settings(self) -> bool:
        """Say whether each setting is as it was, or as an unfinished set-up was making it."""
        if self._read is None or self._settings is None:
            return True
        try:
            found = self._read()
        except (InstrumentError, MeasurementError) as error:
            if self._link.lost or isinstance(error, Divergence):
                raise
            return False
        known = [self._settings, *(self._pending[:1] if self._pending else ())]
        return all(any(getattr(found, f.name) == getattr(each, f.name) for each in known) for f in fields(found))


def _must_stop(error: BaseException | None) -> bool:
    """Say whether Ctrl-C, or the end of a replay, lies behind an error."""
    while error:
        if isinstance(error, KeyboardInterrupt | SystemExit | Divergence):
            return True
        error = error.__context__
    return False
