"""Program messages: where one ends, and the commands and parameters in it."""

import re
from functools import lru_cache
from typing import Literal, NamedTuple

from labkit.sim.scpi.status import ScpiError

_LANDMARK = re.compile(rb"""\n|"[^"\n]*"?|'[^'\n]*'?|\#""")
_SPACE = re.compile(rb"[\x00-\x20]*")
_BETWEEN_COMMANDS = re.compile(rb"[\x00-\x20;]*")
_HEADER = re.compile(rb"(\*[A-Za-z]+|:?[A-Za-z]\w*(?::[A-Za-z]\w*)*)(\??)")
_TOKEN = re.compile(
    rb"""(?P<number>[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:[eE][+-]?\d+)?)(?:[ \t]*(?P<suffix>[A-Za-z%][A-Za-z/]*))?
    |(?P<word>[A-Za-z]\w*(?:\(\d\))?)
    |(?P<string>"(?:[^"]++|"")*+"|'(?:[^']++|'')*+')
    |(?P<expression>\([^();]*\))
    |(?P<register>\#(?:[Hh][0-9A-Fa-f]{1,16}|[Qq][0-7]{1,22}|[Bb][01]{1,64}))""",
    re.VERBOSE,
)
_BASES = {"H": 16, "Q": 8, "B": 2}
_PREFIXES = {"T": 12, "G": 9, "MA": 6, "K": 3, "": 0, "M": -3, "U": -6, "N": -9, "P": -12, "F": -15}
_SCALED_UNITS = ("HZ", "S", "V", "W", "A", "OHM", "M")
_OTHER_SPELLINGS = {"%": ("PCT",), "V": ("VP",), "DEG": ("DEGREE",)}
_LONGEST_CACHED = 512
_LONGEST_NUMBER = 255


class Token(NamedTuple):
    """One parameter. `text` has no quotes or parentheses, and `data` is a block's payload."""

    kind: Literal["number", "word", "string", "expression", "block"]
    text: str = ""
    suffix: str = ""
    data: bytes = b""

    def number(self, unit: str = "") -> float:
        """Return the value in `unit`.

        >>> Token("number", "1", "MHZ").number("Hz"), Token("number", "1", "MS").number("s")
        (1000000.0, 0.001)
        """
        if self.kind != "number":
            raise ScpiError(-141 if self.kind == "word" else -104)
        if len(self.text) > _LONGEST_NUMBER:
            raise ScpiError(-102)
        unit = unit.upper()
        if self.suffix in ("", unit, *_OTHER_SPELLINGS.get(unit, ())):
            return float(self.text)
        prefix = "MA" if self.suffix in ("MHZ", "MOHM") else self.suffix.removesuffix(unit)
        if unit not in _SCALED_UNITS or not self.suffix.endswith(unit) or prefix not in _PREFIXES:
            raise ScpiError(-131)
        mantissa, _, exponent = self.text.upper().partition("E")
        return float(f"{mantissa}E{int(exponent or 0) + _PREFIXES[prefix]}")


class Command(NamedTuple):
    """One command or query, with its header in upper case and in full from the root."""

    header: str
    tokens: tuple[Token, ...]


class Framer:
    """Cuts a stream into messages at each line feed outside a block. One past the limit comes out as None."""

    def __init__(self, limit: int) -> None:
        self._limit = limit
        self._buffer = bytearray()
        self._scanned = 0  # past the buffer's end while a block is arriving
        self._overrun = False

    def feed(self, data: bytes, *, end: bool) -> list[bytes | None]:
        self._buffer += data
        messages = []
        while (length := self._find_end(end)) is not None:
            messages.append(self._take(length))
        if end and (self._buffer or self._overrun):
            messages.append(self._take(len(self._buffer)))
        elif len(self._buffer) > self._limit:
            self._overrun, self._scanned = True, max(self._scanned - len(self._buffer), 0)
            self._buffer.clear()
        return messages

    def _find_end(self, end: bool) -> int | None:
        buffer = self._buffer
        while self._scanned < len(buffer) and (mark := _LANDMARK.search(buffer, self._scanned)):
            if buffer[mark.start()] == ord("\n"):
                return mark.start()
            after = mark.end()
            if buffer[mark.start()] == ord("#"):
                if end and buffer[after : after + 1] == b"0":  # an indefinite block runs to the bus's own mark
                    return len(buffer) - buffer.endswith(b"\n")
                if span := _block_span(buffer, mark.start()):
                    self._scanned = span[1]
                    continue
                if len(buffer) - after < 10 and buffer[after:].isdigit():
                    after = len(buffer)
            if after == len(buffer):  # a string or a block's header that may not be whole yet
                self._scanned = mark.start()
                return None
            self._scanned = after
        self._scanned = max(self._scanned, len(buffer))
        return None

    def _take(self, length: int) -> bytes | None:
        message = None if self._overrun or length > self._limit else bytes(self._buffer[:length])
        del self._buffer[: length + 1]
        self._scanned, self._overrun = 0, False
        return message


def parse(message: bytes) -> tuple[tuple[Command, ...], int]:
    """Return the commands up to the first syntax error, and that error's code or 0.

    >>> [command.header for command in parse(b"sens:freq:star 1e9;*wai;stop?;:outp on")[0]]
    ['SENS:FREQ:STAR', '*WAI', 'SENS:FREQ:STOP?', 'OUTP']
    """
    return _parse_cached(message) if len(message) <= _LONGEST_CACHED else _parse(message)


def _parse(message: bytes) -> tuple[tuple[Command, ...], int]:
    commands: list[Command] = []
    path, at = "", 0
    try:
        while (at := _skip(_BETWEEN_COMMANDS, message, at)) < len(message):
            match = _HEADER.match(message, at)
            if not match:
                raise ScpiError(-102 if message[at] < 127 else -101)
            header, at = match[0].decode("ascii").upper(), match.end()
            if at < len(message) and message[at] > 0x20 and message[at] != ord(";"):
                raise ScpiError(-102 if message[at] == ord(":") else -103 if message[at] in b",'\"#(" else -101)
            if header[0] != "*":
                header = header[1:] if header[0] == ":" else path + header
                path = header[: header.rfind(":") + 1]
            if len(header) > _LONGEST_CACHED:
                raise ScpiError(-113)
            tokens, at = _parameters(message, at)
            commands.append(Command(header, tokens))
    except ScpiError as error:
        return tuple(commands), int(error.code)
    return tuple(commands), 0


_parse_cached = lru_cache(maxsize=2048)(_parse)


def _parameters(message: bytes, at: int) -> tuple[tuple[Token, ...], int]:
    tokens: list[Token] = []
    while (at := _skip(_SPACE, message, at)) < len(message) and message[at] != ord(";"):
        if tokens:
            if message[at] != ord(","):
                raise ScpiError(-103)
            at = _skip(_SPACE, message, at + 1)
        token, at = _token(message, at)
        tokens.append(token)
    return tuple(tokens), at


def _token(message: bytes, at: int) -> tuple[Token, int]:
    match = _TOKEN.match(message, at)
    if not match:
        first = message[at : at + 1]
        if first != b"#":
            raise ScpiError(-151 if first in (b'"', b"'") else -102 if first < b"\x7f" else -101)
        if message[at + 1 : at + 2] == b"0":
            return Token("block", data=message[at + 2 :]), len(message)
        span = _block_span(message, at)
        if not span or span[1] > len(message):
            raise ScpiError(-161)
        return Token("block", data=message[span[0] : span[1]]), span[1]
    text = match[0].decode("latin-1")
    if match["number"]:
        token = Token("number", match["number"].decode("ascii"), (match["suffix"] or b"").decode("ascii").upper())
    elif match["word"]:
        token = Token("word", text)
    elif match["string"]:
        token = Token("string", text[1:-1].replace(text[0] * 2, text[0]))
    elif match["expression"]:
        token = Token("expression", text[1:-1].strip())
    else:
        token = Token("number", str(int(text[2:], _BASES[text[1].upper()])))
    return token, match.end()


def _block_span(data: bytes | bytearray, at: int) -> tuple[int, int] | None:
    """Return where the payload starts and ends, if a definite block's whole header stands at `at`."""
    if not b"1" <= data[at + 1 : at + 2] <= b"9":
        return None
    start = at + 2 + data[at + 1] - ord("0")
    count = data[at + 2 : start]
    return (start, start + int(count)) if start <= len(data) and count.isdigit() else None


def _skip(pattern: re.Pattern[bytes], message: bytes, at: int) -> int:
    match = pattern.match(message, at)
    return match.end() if match else at
