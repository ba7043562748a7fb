"""What every role shares: identity, range checks, read-back and the way to a safe state."""

import math
import re
import warnings
from abc import ABC
from collections.abc import Callable, Collection, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields, is_dataclass
from functools import cached_property
from numbers import Integral, Real
from typing import Any, ClassVar, Generic, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labkit.errors import InputError, InstrumentError, MeasurementError, SafetyError, choices
from labkit.instruments.reconnect import Mender, mend_operations
from labkit.schema import Schema, validate
from labkit.scpi import Divergence, Link, LinkSettings
from labkit.scpi.link import NoReply
from labkit.units import format_quantity

Floats = NDArray[np.float64]
Limits = tuple[float, float]
SettingsT = TypeVar("SettingsT")

# SCPI's "not a number" is 9.91E37 and its infinities are ±9.9E37; in 32 bits they are inexact.
_NO_NUMBER = 9.8e37
_UNITS = {"hz": "Hz", "s": "s", "v": "V", "dbm": "dBm", "db": "dB", "deg": "deg"}
_SAFE_ATTEMPTS = 2
_MOST_INTERRUPTS = 5


@dataclass(frozen=True)
class Identity:
    """An instrument's answer to `*IDN?`."""

    maker: str
    model: str
    serial: str
    firmware: str
    text: str

    @classmethod
    def parse(cls, text: str) -> Self:
        """Split a reply into its four fields; those that it lacks are empty.

        >>> Identity.parse("Agilent Technologies, N5183B, MY62221294, B.01.96").model
        'N5183B'
        """
        maker, model, serial, firmware = (field.strip() for field in [*text.split(",", 3), "", "", ""][:4])
        return cls(maker, model, serial, firmware, text.strip())


def _warn(message: str) -> None:
    warnings.warn(message, stacklevel=2)


def _nobody(text: str, adjust: Mapping[str, object]) -> None:
    raise InputError(f"only an instrument of a bench has an operator to ask: {text}")


class Instrument(ABC, Generic[SettingsT]):
    """A connected instrument. Making one sends nothing."""

    role: ClassVar[str]
    identity_pattern: ClassVar[str]
    """A regular expression that the start of "maker,model" must match, in any case."""
    evidence: ClassVar[str] = ""
    """One sentence on what the driver's commands rest on."""
    options_schema: ClassVar[type[Schema]] = Schema
    """The driver's own settings in the bench file."""
    speaks_scpi: ClassVar[bool] = True
    link_settings: ClassVar[LinkSettings] = LinkSettings()
    """The family's terminator, identity query and serial defaults."""
    _losses_when_set_up = 0
    _safe_sent = False
    probes: ClassVar[tuple[str, ...]] = ()
    """Further queries for `labkit check` to try. They must change nothing, and be answered in any state."""
    read_through: ClassVar[str | None] = None
    """For a device with no interface: the role of the instrument at its address, which becomes `front`.

    Such a driver must be named in the bench file, and its `identity_pattern` is not used.
    """
    uses: ClassVar[Mapping[str, str]] = {}
    """Options that name another instrument of the bench, and the role that each must have. See `companions`."""
    by_hand: ClassVar[bool] = False
    """True for a device with no link at all, whose driver calls `ask`. Its resource is "manual"."""
    tolerances: ClassVar[Mapping[str, float]] = {}
    """Settings that may be rounded by no more than this. A larger change means that the instrument clipped them."""

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        mend_operations(cls)

    def __init__(
        self,
        link: Link,
        *,
        identity: Identity,
        warn: Callable[[str], None] | None = None,
        options: Mapping[str, Any] | None = None,
    ) -> None:
        self.link = link
        self._mender = Mender(self)
        link.scpi = self.speaks_scpi
        self.name = link.name
        self.identity = identity
        self.warn = warn or _warn
        self.options: Any = validate(self.options_schema, dict(options or {}), f"instruments.{link.name}.options")
        self.settings: SettingsT | None = None
        """What the instrument said it uses, or None until `configure` has succeeded."""
        self.front: Instrument[Any] | None = None
        self.companions: dict[str, Instrument[Any]] = {}
        """The instrument that each option in `uses` names, connected by the bench."""
        self.ask: Callable[[str, Mapping[str, object]], None] = _nobody
        """Have the operator do something: it takes the words, and the knobs that a simulated operator sets."""

    @classmethod
    def matches(cls, identity: Identity) -> bool:
        """Say whether this driver is for that instrument."""
        if cls.read_through or cls.by_hand:
            return False
        return re.match(cls.identity_pattern, f"{identity.maker},{identity.model}", re.IGNORECASE) is not None

    def make_safe(self) -> None:
        """Switch RF off, stop motion or abort the measurement, and confirm it. Raise SafetyError if that fails.

        It works after a broken exchange and with errors queued. Ctrl-C is held back until it has finished.
        """
        interrupts: list[BaseException] = []
        faults: list[Exception] = []
        self._mender.stopping()
        while len(faults) < _SAFE_ATTEMPTS and len(interrupts) < _MOST_INTERRUPTS:
            try:
                self._make_safe()
            except Divergence as divergence:
                if divergence.after_end:  # a recording that is over has nothing to make safe
                    return
                raise
            except Exception as fault:
                faults.append(fault)
                if isinstance(fault, NoReply):
                    self.link.give_up()
            except (KeyboardInterrupt, SystemExit) as interrupt:
                interrupts.append(interrupt)
            else:
                if interrupts:
                    raise interrupts[0]
                return
        cause = faults[0] if faults else "it was interrupted again and again"
        raise SafetyError(f"{self.name} could not be made safe; see to it by hand. The cause: {cause}")

    def _make_safe(self) -> None:
        # The command goes first, so that it takes effect even if no reply ever comes back.
        with self.link.lock:
            sent, self._safe_sent = self._safe_sent, False
            if not sent:
                self.link.send(self._safe_command())
            self.link.recover()
            with self._mender.unmended():
                self._confirm_safe()

    def _begin_safe(self) -> None:
        """Send the command of the `make_safe` that follows, if that can be done without waiting."""
        if not (self.by_hand or self.link.lost) and self.link.lock.acquire(blocking=False):
            try:
                self.link.send(self._safe_command())
                self._safe_sent = True
            except Divergence as divergence:
                if not divergence.after_end:
                    raise
            except Exception:  # `make_safe` tries again, and reports it
                return
            finally:
                self.link.lock.release()

    def meet_again(self) -> None:
        """Ask afresh all that is otherwise asked once per connection, so that a transcript from here on is whole."""
        if self.by_hand:
            return
        self.link.identify()
        for key in [key for key in vars(self) if isinstance(getattr(type(self), key, None), cached_property)]:
            delattr(self, key)
        self.identity = self._identify()

    # Hooks

    def _identify(self) -> Identity:
        """Return the full identity, where `*IDN?` gives only part. It must change nothing."""
        return self.identity

    def _safe_command(self) -> str:
        """Return the message that makes the instrument safe."""
        return "ABOR"

    def _confirm_safe(self) -> None:
        """Raise unless the instrument is now safe. For a receiver it is enough that it answers."""

    def _check_after_loss(self) -> None:
        """On a new connection, raise if the instrument has lost what its settings cannot restore."""

    # For roles and drivers

    @cached_property
    def _power_on_cleared(self) -> bool:
        """Clear the flag that a restart sets, so that a later one shows."""
        if self.speaks_scpi:
            self.link.write("*CLS")
        return True

    @contextmanager
    def _safe_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException as failure:
            try:
                self.make_safe()
            except SafetyError as unsafe:
                self._unsafe_after(failure, unsafe)
            raise

    def _unsafe_after(self, failure: BaseException, unsafe: SafetyError) -> None:
        """A receiver left running harms nothing, so the first failure is the one to report."""

    @cached_property
    def _fitted(self) -> frozenset[str]:
        """The options that `*OPT?` lists."""
        return frozenset(re.findall(r"\w+", self.link.query("*OPT?").upper()))

    def _confirm(self, state: Mapping[str, str]) -> None:
        """Read settings back, and raise unless each header has its value: a number, or a keyword's short form."""
        replies = self.link.query_each(*(f"{header}?" for header in state))
        for (header, wanted), found in zip(state.items(), replies, strict=True):
            if not (
                found.upper() == wanted if wanted.isalpha() else self.link.as_number(found, header) == float(wanted)
            ):
                raise InstrumentError(f"{self.name}: {header} reads {found} after it was set to {wanted}")

    def _configured(self) -> SettingsT:
        if self.settings is None:
            raise InputError(f"{self.name} is not set up: call configure() first")
        if self.link.losses != self._losses_when_set_up and not self.front:
            raise InstrumentError(f"the link to {self.name} was lost since it was set up: call configure() again")
        return self.settings

    def _check_range(self, key: str, value: object, limits: Limits, *, whole: bool = False) -> None:
        """Refuse a value outside `limits`. None, which leaves the choice to the instrument, passes."""
        if value is None:
            return
        if isinstance(value, bool) or not isinstance(value, Integral if whole else Real):
            raise InputError(f"{self.name}: {key} must be a {'whole ' if whole else ''}number, not {value!r}")
        if not (math.isfinite(number := float(value)) and limits[0] <= number <= limits[1]):
            low, high = (shown(key, limit) for limit in limits)
            raise InputError(
                f"{self.name}: {key} is {shown(key, number)}, outside the range of {low} to {high} "
                f"({self.identity.model})"
            )

    def _check_choice(self, key: str, value: object, known: Collection[str]) -> None:
        if value not in known:
            raise InputError(f"{self.name}: unknown {key} {value!r}. {choices(str(value), known)}")

    def _set_up(self, asked: SettingsT, apply: Callable[[SettingsT], None], read: Callable[[], SettingsT]) -> SettingsT:
        """Apply settings and read them back. After a failure the instrument counts as not set up."""
        with self.link.lock:
            self.settings = None
            self._mender.setting_up(asked, read)
            apply(asked)
            actual = read()
            for key, wanted, found in differences(asked, actual):
                text = f"{self.name}: {key} is {shown(key, found)}, not the {shown(key, wanted)} asked for"
                if not (_is_number(wanted) and _is_number(found)):
                    raise InstrumentError(text)
                if not abs(found - wanted) <= self.tolerances.get(key, math.inf):
                    raise InputError(f"{text}: that is beyond what the instrument can do")
                self.warn(text)
            self.settings, self._losses_when_set_up = actual, self.link.losses
            return actual

    def _valid(self, values: ArrayLike, what: str, cure: str, count: int | None = None) -> Floats:
        """Return readings as doubles, unless some are missing or are SCPI's stand-ins for no number."""
        readings = np.asarray(values, dtype=np.float64)
        if count is not None and readings.size != count:
            raise InstrumentError(f"{self.name} sent {readings.size} values for {what}, not {count}")
        if readings.size and not (readings.min() > -_NO_NUMBER and readings.max() < _NO_NUMBER):
            raise MeasurementError(f"{self.name} gave no valid number for {what}: {cure}")
        return readings


def differences(asked: Any, actual: Any, prefix: str = "") -> Iterator[tuple[str, Any, Any]]:
    """Yield the name and both values of each setting that was asked for and came back otherwise."""
    for field in fields(asked):
        wanted, found = getattr(asked, field.name), getattr(actual, field.name)
        if wanted is None:
            continue
        if is_dataclass(wanted) and is_dataclass(found):
            yield from differences(wanted, found, f"{field.name}.")
        elif _is_number(wanted) and _is_number(found):
            # Replies carry about twelve digits of a frequency and six of anything else.
            if not math.isclose(wanted, found, rel_tol=1e-11 if field.name.endswith("_hz") else 1e-5, abs_tol=1e-15):
                yield prefix + field.name, wanted, found
        elif wanted != found:
            yield prefix + field.name, wanted, found


def shown(key: str, value: Any) -> str:
    """Write a setting with the unit that its name ends in."""
    return format_quantity(value, _UNITS.get(key.rpartition("_")[2], ""), 12) if _is_number(value) else repr(value)


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
