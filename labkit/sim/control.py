"""A served bench's control port: one request on a line, answered by `ok` and JSON, or by `error` and the cause."""

import json
import math
import re
import socket
from collections import deque
from collections.abc import Callable
from typing import Any

from pydantic import Field

from labkit.errors import InputError, LabkitError, choices
from labkit.schema import Schema, validate
from labkit.sim.server_loop import Client, Loop

_LONGEST_LINE = 1 << 16
_MOST_UNREAD = 1000
_NAMES_A_FILE = re.compile(r"(^|_)(file|kit|folder)s?$")
_Plain = bool | int | float | str | None


class _Step(Schema):
    connect: dict[str, str | None] = {}
    adjust: dict[str, Any] = {}


class _Wait(Schema):
    seconds: float = Field(ge=0, le=1e7)


class ControlClient(Client):
    """A line that is not a request ends the connection, so nothing that a web page sends is ever carried out."""

    def __init__(self, loop: Loop, link: socket.socket) -> None:
        super().__init__(loop, link)
        self._simulation = loop.simulation
        self._rest = b""
        self._replies: deque[str] = deque()
        self._refused = False
        self._verbs: dict[str, Callable[[str], object]] = {
            "info": self._info,
            "connect": self._connect,
            "adjust": self._adjust,
            "step": lambda text: self._operate(_json(text)),
            "seek": lambda text: self._simulation.seek(_json(text)),
            "fault": self._fault,
            "mend": lambda name: self._simulation.mend(name or None),
            "now": lambda _: loop.pace.now(),
            "wait": lambda text: loop.pace.spend(validate(_Wait, {"seconds": text}, "wait").seconds),
        }

    @property
    def listening(self) -> bool:
        return len(self._replies) < _MOST_UNREAD

    @property
    def finished(self) -> bool:
        return self._refused

    def take(self, data: bytes) -> None:
        *lines, self._rest = (self._rest + data).split(b"\n")
        if len(self._rest) > _LONGEST_LINE:
            lines.append(self._rest)
        for line in lines:
            if not self._refused and line.strip():
                self._replies.append(self._answer(line))

    def next_reply(self) -> tuple[bytes, float] | None:
        return (self._replies.popleft().encode("utf-8", "replace") + b"\n", 0.0) if self._replies else None

    def _answer(self, line: bytes) -> str:
        verb, text = _split(line.decode("utf-8-sig", "replace"))
        if len(line) > _LONGEST_LINE:
            self._refused = True
            return f"error a request may be {_LONGEST_LINE} bytes long at most"
        if verb.lower() not in self._verbs:
            self._refused = True
            return f"error unknown request {verb!r:.40}. {choices(verb[:40], self._verbs)}"
        try:
            result = self._verbs[verb.lower()](text)
        except Exception as error:
            if not isinstance(error, LabkitError):
                self.loop.note(error)
            return "error " + " ".join(str(error).split())
        return "ok" if result is None else f"ok {json.dumps(result)}"

    def _info(self, _: str) -> dict[str, object]:
        world, speed = self._simulation.world, self.loop.pace.speed
        return {
            "bench": self._simulation.name,
            "seed": world.seed,
            "speed": None if speed == math.inf else speed,
            "instruments": list(self._simulation.resources),
            "connections": {port: world.mate(port) for port in world.ports},
        }

    def _connect(self, text: str) -> None:
        port, other = _split(text)
        self._operate({"connect": {port: other or None}})

    def _adjust(self, text: str) -> None:
        setting, value = _split(text)
        if not value:
            raise InputError("write it like: adjust pad.loss 20 dB")
        self._operate({"adjust": {setting: _value(value)}})

    def _operate(self, table: object) -> None:
        step = validate(_Step, table, "step")
        for setting, value in step.adjust.items():
            # A table could describe a whole new part, with a file of its own.
            plain = all(isinstance(item, _Plain) for item in (value if isinstance(value, list) else [value]))
            if not plain or _NAMES_A_FILE.search(setting.partition(".")[2]):
                raise InputError(f"{setting}: files and tables cannot be adjusted through the control port")
        self._simulation.operate(step.connect, step.adjust)

    def _fault(self, text: str) -> None:
        name, rest = _split(text)
        kind, rest = _split(rest)
        first, *pairs = re.split(r"(?:^|\s)(\w+)=", rest)
        if first.strip() or not kind:
            raise InputError("write it like: fault vna late command=CALC:DATA? delay=3 s")
        details = {key: value.strip() for key, value in zip(pairs[::2], pairs[1::2], strict=True)}
        self._simulation.inject(name, kind, **details)


def _split(text: str) -> tuple[str, str]:
    first, rest, *_ = *text.strip().split(None, 1), "", ""
    return first, rest


def _json(text: str) -> object:
    try:
        return json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"this is not JSON: {error}") from None


def _value(text: str) -> object:
    try:
        return _json(text)
    except InputError:
        return text
