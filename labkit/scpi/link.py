"""Exchanges with one instrument that are checked, and never out of step."""

import re
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labkit.clock import Clock
from labkit.errors import InputError, InstrumentError
from labkit.scpi import blocks, messages
from labkit.scpi.port import Port
from labkit.scpi.replay import Divergence
from labkit.scpi.settings import LinkSettings

Record = Callable[[str, str | bytes], None]

_ERROR_QUERY = "SYST:ERR?"
_IDENTITY = re.compile(r"[A-Za-z][ -~]{6,}")
_MOST_ERRORS = 200
_MOST_STALE_LINES = 200_000
_BRIEF_S = 1.0
_POLL_S = (0.001, 1.0)
_RECONNECT_PAUSES_S = (0.0, 1.0, 2.0, 4.0, 8.0, 15.0, 30.0)


class CommandError(InstrumentError):
    """The instrument queued errors. `errors` holds each code and text, and `reply` whatever it answered besides."""

    def __init__(self, name: str, message: str, errors: Sequence[tuple[int, str]], reply: str = "") -> None:
        super().__init__(f"{name} refused {message!r:.600}: " + "; ".join(f"{n} {text}" for n, text in errors[:5]))
        self.errors = list(errors)
        self.reply = reply


class NoReply(InstrumentError):
    """The instrument did not answer in time."""


class _Stranger(InstrumentError):
    """Another instrument answers at the address."""


class Link:
    """One instrument's connection, safe to share between threads.

    Several commands given to one call go as one message, each from the root, with the error query last. After an
    exchange that broke off, the next one first gets back in step.
    """

    def __init__(
        self,
        port: Port,
        *,
        name: str,
        clock: Clock,
        timeout_s: float = 5.0,
        record: Record | None = None,
        resource_name: str = "",
        reopen: Callable[[], Port] | None = None,
    ) -> None:
        self.name = name
        self.resource_name = resource_name
        self.clock = clock
        self.timeout_s = timeout_s
        self.record = record
        self.lock = threading.RLock()
        """Hold it to keep several exchanges together."""
        self.scpi = True
        """False for an instrument that has no error queue and may answer any command."""
        self.losses = 0
        """How often the connection has been lost. The instrument may have restarted each time."""
        self._settings = LinkSettings()
        self._reopen = reopen
        self._lost = False
        self._unproven = False
        self._stranger = ""
        self._port = port
        self._closed = False
        self._in_step = False
        self._queue_empty = False
        self._identity = ""
        self._identities_owed = 0

    def adopt(self, settings: LinkSettings) -> None:
        """Use a driver's terminator and identity query from now on."""
        with self.lock:
            before, self._settings = self._settings, settings
            if self._identity and settings.identity_query != before.identity_query:
                self._identity = ""  # learn the new query's answer now, while no stale reply can pass for it
                self.identify()

    # Checked exchanges

    def write(self, *commands: str) -> None:
        """Send settings. Raise CommandError if the instrument refuses any."""
        if reply := self.query(*commands):
            raise self._nonsense(messages.join(commands), reply, "a setting has no reply; use query()")

    def query(self, *commands: str, timeout_s: float | None = None) -> str:
        """Send commands, of which any may be queries, and return the reply."""
        message = messages.join(commands)
        if message.upper() == self._settings.identity_query:  # nothing may follow it in a message
            return self.identify()
        with self._checked(message):
            reply, error = self._ask_with_error(messages.join([message, _ERROR_QUERY]), timeout_s)
            errors = [error, *self._drain()] if error[0] else []
        if errors:
            raise CommandError(self.name, message, errors, reply)
        return reply

    def query_each(self, *queries: str) -> list[str]:
        """Return one reply for each query."""
        replies = messages.split(reply := self.query(*queries))
        if len(replies) != len(queries):
            raise self._nonsense(messages.join(queries), reply, f"{len(queries)} answers were due")
        return replies

    def query_number(self, query: str, timeout_s: float | None = None) -> float:
        """Return a query's one number."""
        return self.as_number(self.query(query, timeout_s=timeout_s), query)

    def query_numbers(self, *queries: str) -> list[float]:
        """Return one number for each query."""
        return [self.as_number(reply, query) for reply, query in zip(self.query_each(*queries), queries, strict=True)]

    def query_list(self, *commands: str, timeout_s: float | None = None) -> list[float]:
        """Return a reply of numbers separated by commas."""
        reply = self.query(*commands, timeout_s=timeout_s)
        return [self.as_number(text, commands[-1]) for text in reply.rstrip(",").split(",")]

    def query_block(self, *commands: str, dtype: str, count: int | None = None) -> NDArray[Any]:
        """Return the binary block that the last command asks for, as a read-only array of a `dtype` such as "<f8".

        With `count`, any other number of values is an error; a socket needs it to delimit an indefinite block.
        """
        message, item_bytes = messages.join(commands), np.dtype(dtype).itemsize
        with self._checked(message):
            # The error query follows by itself, as nothing may follow an indefinite block in a message.
            self._write(message)
            block = self._port.read_block(self.timeout_s, None if count is None else count * item_bytes)
            self._note("read", block)
            values = np.frombuffer(blocks.payload(block, item_bytes), dtype)
            errors = self._drain()
        if errors:
            raise CommandError(self.name, message, errors)
        if count is not None and values.size != count:
            raise InstrumentError(f"{self.name} answered {message!r} with {values.size} values, not {count}")
        return values

    def as_number(self, reply: str, query: str) -> float:
        """Parse part of a reply, with an error that names its query."""
        try:
            return float(reply)
        except ValueError:
            raise self._nonsense(query, reply, "a number was due") from None

    # Waiting

    def run(self, *commands: str, expected_s: float, allow_s: float = 0.0) -> None:
        """Start an overlapped operation, such as a sweep, and return when it is complete.

        It may take three times `expected_s`, plus `allow_s` and the link's timeout. No read blocks meanwhile, so
        Ctrl-C leaves the link in step.
        """

        def complete(*start: str) -> bool:
            return bool(int(self.as_number(self.query(*start, "*ESR?"), "*ESR?")) & 1)

        limit_s = 3 * expected_s + allow_s + self.timeout_s
        with self.lock:
            if not (complete("*CLS", *commands, "*OPC") or self.wait(complete, expected_s=expected_s, limit_s=limit_s)):
                raise InstrumentError(f"{self.name} did not finish {messages.join(commands)!r} in {limit_s:.3g} s")

    def wait(self, done: Callable[[], bool], *, expected_s: float, limit_s: float) -> bool:
        """Sleep for `expected_s`, then poll `done` ever more slowly. Return False if `limit_s` passes first."""
        started_s = self.clock.now()
        self.clock.sleep(min(expected_s, limit_s))
        while not done():
            elapsed_s = self.clock.now() - started_s
            if elapsed_s >= limit_s:
                return False
            pause_s = max(0.03 * expected_s, 0.5 * (elapsed_s - expected_s), _POLL_S[0])
            self.clock.sleep(min(pause_s, _POLL_S[1]))
        return True

    # Unchecked exchanges

    def identify(self) -> str:
        """Return the answer to `*IDN?`, or to the driver's own identity query. The error queue is left as it is."""
        with self.lock:
            self._in_step = self._queue_empty = False
            with self._exchange(self._settings.identity_query):
                return self._identity

    def exchange(self, message: str, expect: str = ".*") -> str:
        """Send a message as it is and return one line, which must match the regular expression `expect`."""
        with self._exchange(message):
            self._queue_empty = False
            self._write(message)
            if not re.fullmatch(expect, reply := self._read_line()):
                raise ValueError(f"{reply!r:.80} is not the form expected")
            return reply

    def send(self, message: str) -> None:
        """Send a message at once, even when out of step. Any reply or error that it causes is discarded.

        This is the way to a safe state, so it makes a new connection in place of a lost one.
        """
        with self.lock, self._named(message):
            self._renew()
            self._queue_empty = False
            self._in_step &= self.scpi and "?" not in message
            self._write(message)

    def recover(self) -> None:
        """Get back in step, and empty the error queue."""
        with self.lock:
            self._queue_empty = False
            with self._checked(_ERROR_QUERY) if self.scpi else self._exchange(self._settings.identity_query):
                pass

    # A lost connection

    @property
    def lost(self) -> bool:
        """Whether the connection is known to be broken."""
        return self._lost

    def give_up(self) -> None:
        """Count a silent LAN connection as lost: a pulled cable or a restart closes no socket."""
        with self.lock:
            if not self._lost and self._reopen and self.resource_name.upper().startswith("TCPIP"):
                self._lose("it has fallen silent")

    def reconnect(self) -> None:
        """See that the same instrument answers, over a new connection if need be. It is tried for a minute."""
        for pause_s in _RECONNECT_PAUSES_S:
            if pause_s:
                self.clock.sleep(pause_s)
            try:
                with self.lock:
                    with self._named(self._settings.identity_query):
                        self._renew()
                    self.identify()
                return
            except InstrumentError as error:
                if self._closed or isinstance(error, _Stranger | Divergence):
                    raise
                cause = error
                self.give_up()
        raise InstrumentError(f"{self.name} could not be reconnected in {len(_RECONNECT_PAUSES_S)} tries: {cause}")

    def _renew(self) -> None:
        if self._lost and self._reopen:
            self._port.close()
            self._port, self._identities_owed = self._reopen(), 0
            self._unproven = bool(self._identity)
        self._lost = False

    def _lose(self, cause: str) -> None:
        self.losses += 1
        self._lost, self._in_step = True, False
        self._note("lost", cause)

    def close(self) -> None:
        with self.lock:
            if not self._closed:
                self._closed = True
                self._port.close()

    # Keeping in step

    @contextmanager
    def _exchange(self, message: str) -> Iterator[None]:
        """Count the link as out of step until the block has run to its end."""
        with self.lock, self._named(message):
            if not self._in_step:
                self._get_in_step(self.timeout_s)
            self._in_step = False
            yield
            self._in_step = True

    @contextmanager
    def _checked(self, message: str) -> Iterator[None]:
        with self.lock:
            sent = False
            try:
                with self._exchange(message):
                    if not self._queue_empty:
                        self._drain()  # errors from before are not this message's
                    self._queue_empty, sent = False, True
                    yield
                    self._queue_empty = True
            except NoReply:
                # A refused query, or an unknown command, gives no reply at all: the reason is in the queue.
                if sent and (errors := self._errors_after_silence()):
                    raise CommandError(self.name, message, errors) from None
                raise

    def _errors_after_silence(self) -> list[tuple[int, str]]:
        with suppress(OSError, ValueError):
            self._get_in_step(min(self.timeout_s, _BRIEF_S))
            errors = self._drain()
            self._in_step = self._queue_empty = True
            # -410 and -420 only say that the read was given up.
            return [error for error in errors if error[0] not in (-410, -420)]
        return []

    def _get_in_step(self, timeout_s: float) -> None:
        """Ask for the identity, and discard all that comes before it and before any asked for earlier."""
        if self._port.clear():
            self._identities_owed = 0
        self._identities_owed += 1
        self._write(self._settings.identity_query)
        at_identity, other = False, ""
        for _ in range(_MOST_STALE_LINES):
            try:
                line = self._port.read_line(min(timeout_s, _BRIEF_S) if at_identity or other else timeout_s)
            except TimeoutError:
                if other and self._unproven:
                    self._stranger = f"after the link was lost, {other!r:.120} answers in place of {self._identity!r}"
                    raise _Stranger(f"{self.name}: {self._stranger}. Check its address.") from None
                if not at_identity:
                    raise
                self._identities_owed = 0  # the instrument dropped an earlier request
                return
            text = _text(line)
            if not self._identity and _IDENTITY.fullmatch(text):
                self._identity = text
            if self._unproven and _IDENTITY.fullmatch(text) and not text.upper().startswith("ERROR"):
                other = text
            if at_identity := bool(self._identity) and text.endswith(self._identity):
                self._unproven = False
                self._note("read", self._identity)
                self._identities_owed -= 1
                if not self._identities_owed:
                    return
        raise ConnectionError("it does not stop sending")

    def _drain(self) -> list[tuple[int, str]]:
        errors: list[tuple[int, str]] = []
        for _ in range(_MOST_ERRORS):
            reply, error = self._ask_with_error(_ERROR_QUERY, None)
            if reply:
                raise ValueError(f"{reply!r:.80} came unasked")
            if not error[0]:
                return errors
            errors.append(error)
        raise ValueError(f"its error queue does not empty: {errors[-1]}")

    def _ask_with_error(self, message: str, timeout_s: float | None) -> tuple[str, tuple[int, str]]:
        self._write(message)
        # An empty line here is the terminator of the block before.
        reply = self._read_line(timeout_s) or self._read_line(timeout_s)
        try:
            return messages.split_error(reply)
        except ValueError:
            raise ValueError(f"{reply!r:.80} came where the error queue's entry was due") from None

    def _write(self, message: str) -> None:
        self._port.write((message + self._settings.write_terminator).encode("ascii"))
        self._note("write", message)

    def _read_line(self, timeout_s: float | None = None) -> str:
        text = _text(self._port.read_line(timeout_s or self.timeout_s))
        self._note("read", text)
        return text

    def _note(self, direction: str, data: str | bytes) -> None:
        if self.record:
            self.record(direction, data)

    @contextmanager
    def _named(self, message: str) -> Iterator[None]:
        if not (message.isascii() and message.isprintable()):
            raise InputError(f"{self.name}: a command must be one line of ASCII, not {message!r:.80}")
        who = f"{self.name} ({self.resource_name})" if self.resource_name else self.name
        if self._closed:
            raise InstrumentError(f"the link to {who} is closed")
        if self._stranger:
            raise _Stranger(f"{who}: {self._stranger}. Check its address.")
        try:
            yield
        except TimeoutError:
            raise NoReply(f"{who} did not answer {message!r:.600} in time. Is it on and connected?") from None
        except OSError as error:
            self._lose(str(error))
            raise InstrumentError(f"no connection to {who} at {message!r:.600}: {error}") from error
        except ValueError as error:
            self._note("garbled", str(error))
            raise InstrumentError(f"{who} gave a bad reply to {message!r:.600}: {error}") from None

    def _nonsense(self, message: str, reply: str, due: str) -> InstrumentError:
        return InstrumentError(f"{self.name} answered {message!r:.600} with {reply!r:.80}: {due}")


def _text(line: bytes) -> str:
    return line.decode("latin-1").strip("\0 \t\r\n")
