"""A transcript played back in place of the instruments."""

from collections import defaultdict, deque
from collections.abc import Iterable

from labkit.errors import InstrumentError
from labkit.scpi.transcript import Message


class Divergence(InstrumentError):
    """A replayed program did not send what was recorded."""

    def __init__(self, text: str, *, after_end: bool = False) -> None:
        super().__init__(text)
        self.after_end = after_end
        """Whether the instrument's recording had already run out, or been departed from."""


class Replay:
    """The ports and the clock of a replayed bench.

    Each instrument's messages must come in their recorded order. The clock never waits and follows the recorded
    times, so a polling loop ends where it did in the recording, however long that took.
    """

    def __init__(self, messages: Iterable[tuple[float, str, str, str | bytes]], source: str) -> None:
        self.source = source
        self._queues: defaultdict[str, deque[Message]] = defaultdict(deque)
        for message in map(Message._make, messages):
            self._queues[message.instrument].append(message)
        self._ports: dict[str, ReplayPort] = {}
        self._now_s = 0.0
        self._slept = False

    def port(self, name: str) -> "ReplayPort":
        return self._ports.setdefault(name, ReplayPort(self, name, self._queues[name]))

    def check_finished(self) -> None:
        """Raise if an instrument that was used has recorded commands that were never sent."""
        for name in self._ports:
            if left := [message for message in self._queues[name] if message.direction == "write"]:
                raise Divergence(
                    f"{name} stopped short of {self.source}: {len(left)} more commands were recorded, "
                    f"the first being {left[0].data!r:.600}"
                )

    def now(self) -> float:
        return self._now_s

    def sleep(self, seconds: float) -> None:
        # One sleep never passes the next message, or a deadline could fall before the recorded polls are used up.
        due_s = [queue[0].time_s for name in self._ports if (queue := self._queues[name])]
        later_s = self._now_s + max(seconds, 0.0)
        self.reach(later_s if self._slept else min([later_s, *due_s]))
        self._slept = True

    def reach(self, time_s: float) -> None:
        self._now_s, self._slept = max(self._now_s, time_s), False


class ReplayPort:
    """One instrument's part of a replay, as a `Port`."""

    def __init__(self, replay: Replay, name: str, queue: deque[Message]) -> None:
        self._replay, self._name, self._queue = replay, name, queue
        self._writes = 0
        self._departure = ""

    def write(self, message: bytes) -> None:
        if self._departure:
            raise Divergence(self._departure, after_end=True)
        while self._queue and self._queue[0].direction in ("read", "garbled"):
            self._queue.popleft()
        sent, self._writes = message.decode("ascii").strip(), self._writes + 1
        where = f"{self._name} departs from {self._replay.source} at its command {self._writes}:"
        if not self._queue:
            raise Divergence(f"{where}\n  sent     {sent!r:.600}\n  recorded nothing more", after_end=True)
        if (recorded := str(self._take()).strip()) != sent:
            shorter = min(len(sent), len(recorded))
            start = max(next((n for n in range(shorter) if sent[n] != recorded[n]), shorter) - 60, 0)
            shown = ["..." * bool(start) + repr(text[start : start + 300]) for text in (sent, recorded)]
            self._departure = f"{where}\n  sent     {shown[0]}\n  recorded {shown[1]}"
            self._queue.clear()
            raise Divergence(self._departure)

    def read_line(self, timeout_s: float) -> bytes:
        if not self._queue or self._queue[0].direction == "write":
            raise TimeoutError
        data = self._take()
        return data.encode("latin-1", "replace") + b"\n" if isinstance(data, str) else data

    def read_block(self, timeout_s: float, size: int | None) -> bytes:
        return self.read_line(timeout_s)

    def clear(self) -> bool:
        return False

    def close(self) -> None:
        pass

    def _take(self) -> str | bytes:
        message = self._queue.popleft()
        self._replay.reach(message.time_s)
        if message.direction == "lost":
            raise ConnectionError(message.data)
        if message.direction == "garbled":
            raise ValueError(message.data)
        return message.data
