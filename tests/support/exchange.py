"""Exact exchanges: a driver on a real link, whose port holds it to a script."""

from collections import deque
from contextlib import contextmanager

import numpy as np

from labkit.clock import VirtualClock
from labkit.instruments import connect
from labkit.scpi import Link

NO_ERROR = '+0,"No error"'
EMPTY_QUEUE = ("SYST:ERR?", NO_ERROR)


def checked(message, reply=None, error=NO_ERROR):
    """A message that ends in the error query, and its reply."""
    return f"{message};:SYST:ERR?", error if reply is None else f"{reply};{error}"


def block(values, dtype):
    data = np.asarray(values, dtype).tobytes()
    return b"#8%08d" % len(data) + data


class Diverged(BaseException):
    """Not an Exception, so that no clean-up code can swallow it."""


class ScriptedPort:
    def __init__(self, steps, terminator="\n"):
        self.terminator = terminator
        self.steps, self.replies = deque(steps), deque()

    def write(self, message):
        sent = message.decode("ascii").removesuffix(self.terminator)
        expected, reply = self.steps.popleft() if self.steps else (None, None)
        if sent != expected:
            raise Diverged(f"\nsent     {sent!r}\nexpected {expected!r}")
        if reply is not None:
            self.replies.append(reply)

    def read_line(self, timeout_s):
        if not self.replies:
            raise TimeoutError
        if isinstance(reply := self.replies.popleft(), BaseException):
            raise reply
        return reply if isinstance(reply, bytes) else reply.encode() + b"\n"

    def read_block(self, timeout_s, size):
        return self.read_line(timeout_s)

    def clear(self):
        return False

    def close(self):
        pass


@contextmanager
def expect(driver, identity, *steps, warn=None):
    """Connect `driver`, and require exactly these (message, reply) steps. A reply may be None or an exception."""
    settings = driver.link_settings
    port = ScriptedPort([(settings.identity_query, identity), *steps], settings.write_terminator)
    yield connect(Link(port, name=driver.role, clock=VirtualClock()), driver.role, {"it": driver}, "it", warn=warn)
    assert not port.steps and not port.replies, f"left over: {[*port.steps, *port.replies]}"
