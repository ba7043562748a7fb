"""The text of SCPI messages and replies."""

import math
import re
from collections.abc import Iterable

from labkit.errors import InputError

_PART = re.compile(r"""(?:"[^"]*"|'[^']*'|[^;])+""")
_ERROR = re.compile(r"""([+-]?\d+)\s*,\s*["'](.*)["']""", re.DOTALL)


def number(value: float) -> str:
    """Write a number so that it parses back to itself.

    >>> number(2_400_123_456.7), number(100e-9), number(201)
    ('2400123456.7', '1e-07', '201')
    """
    if not math.isfinite(value):
        raise InputError(f"{value} cannot be sent to an instrument")
    return repr(float(value)).removesuffix(".0")


def unquote(text: str) -> str:
    """Return a string reply's contents, whichever quotes it has."""
    text = text.strip()
    if len(text) >= 2 and text[0] == text[-1] and text[0] in "\"'":
        return text[1:-1].replace(2 * text[0], text[0])
    return text


def join(commands: Iterable[str]) -> str:
    """Make one message in which each command starts from the root.

    >>> join(["FORM:BORD SWAP", "*OPC", ":SYST:ERR?"])
    'FORM:BORD SWAP;*OPC;:SYST:ERR?'
    """
    first, *rest = (command.strip(" ;") for command in commands)
    return ";".join([first, *(command if command.startswith(("*", ":")) else f":{command}" for command in rest)])


def split(text: str) -> list[str]:
    """Split a reply at each `;` that is outside quotes."""
    return [part.strip() for part in _PART.findall(text)]


def split_error(reply: str) -> tuple[str, tuple[int, str]]:
    """Separate a reply from the error-queue entry that ends it. Raise ValueError if none does.

    >>> split_error('+1;-231,"Data questionable;Input Overload"')
    ('+1', (-231, 'Data questionable;Input Overload'))
    """
    # Nothing before the first quote needs scanning, which spares long lists of numbers.
    quote = min((index for index in (reply.find('"'), reply.find("'")) if index >= 0), default=0)
    parts = list(_PART.finditer(reply, reply.rfind(";", 0, quote) + 1))
    if not parts or not (error := _ERROR.fullmatch(parts[-1][0].strip())):
        raise ValueError("no entry of the error queue ends it")
    return reply[: parts[-1].start()].rstrip("; "), (int(error[1]), error[2])
