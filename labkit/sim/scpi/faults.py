"""Faults of an instrument's remote interface, made on request."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from pydantic import Field

from labkit.schema import Schema
from labkit.units import Ratio, Seconds

_BLOCK = re.compile(rb"(?:^|;)#([0-9])")


class Fault(Schema):
    """What goes wrong, and when."""

    kind: Literal["late", "missing", "drop", "cut", "error"]
    command: str = Field(default="", max_length=200)
    """Only messages that hold this, such as "CALC:DATA?". A short form also matches the long one, with any suffix."""
    nth: int = Field(default=1, ge=1)
    """Start at this one of those messages, counted from when the fault was asked for."""
    lasting: bool = False
    """Strike every time from then on, not once."""
    obeyed: bool = True
    """Whether the message that meets a `drop` or an `error` is still carried out."""
    delay: Seconds = Field(default=10.0, gt=0, le=86400)
    """How `late` the reply is."""
    keep: Ratio = Field(default=0.5, ge=0, lt=1)
    """The part of a `cut` block's payload that is sent."""
    code: int = Field(default=-310, ge=-32768, le=32767)
    """The `error` to queue."""

    def shortened(self, reply: bytes) -> bytes | None:
        """Return the reply as far as the cut in its block, or None if it has no block."""
        if not (block := _BLOCK.search(reply)):
            return None
        start = block.end() + int(block[1])
        return reply[: start + int(self.keep * (len(reply) - start - 1))]


@dataclass
class Injected:
    """A fault that lies in wait on one instrument."""

    fault: Fault
    seen: int = 0
    """How many messages have matched its command."""
    struck: int = 0

    def strike(self) -> bool:
        """Use the fault, unless it is spent."""
        if self.struck and not self.fault.lasting:
            return False
        self.struck += 1
        return True

    def is_due(self, spellings: Iterable[str]) -> bool:
        """Count one more message, given in each of the ways that it can be written."""
        pattern = _pattern(self.fault.command)
        if not any(pattern.search(text) for text in spellings):
            return False
        self.seen += 1
        return self.seen >= self.fault.nth


def _pattern(command: str) -> re.Pattern[str]:
    def mnemonic(word: re.Match[str]) -> str:
        short = word[1].rstrip("abcdefghijklmnopqrstuvwxyz") or word[1]
        return rf"(?<![A-Z]){short}[A-Z]*+" + (rf"{word[2]}(?!\d)" if word[2] else r"\d*+")

    return re.compile(re.sub(r"([A-Za-z]+)(\d*)", mnemonic, re.escape(command.strip(" :"))), re.IGNORECASE)
