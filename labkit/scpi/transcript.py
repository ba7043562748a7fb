"""A transcript as a text file: what was said to instruments and what they answered. docs/link.md gives the format."""

import base64
import json
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

from labkit.errors import InputError
from labkit.formats import FilePath, read_text, write_atomically

_HEADING = "labkit transcript 1"
_MARKS = {"write": ">", "read": "<", "lost": "!", "garbled": "?"}
_DIRECTIONS = {mark: direction for direction, mark in _MARKS.items()} | {"=": "read"}
_MESSAGE = re.compile(r"(\d{1,12}(?:[.,]\d+)?)\s+(\S+)\s+([><!?=])(?:\s+(.*))?")
_ENTRY = re.compile(r"@\s+(\S+)\s+(\{.{0,10000}\})")
_ESCAPE = re.compile(r"\\(\\|x[0-9a-f]{2}|u[0-9a-f]{4}|U00(?:0[0-9a-f]|10)[0-9a-f]{4})")
_UNPRINTABLE = re.compile(r"[^ -\[\]-~]")
_KEPT_KEYS = ("role", "driver", "options")


class Message(NamedTuple):
    """A "write" to an instrument or a "read" from it; or the news that the link was "lost", or a reply "garbled"."""

    time_s: float
    instrument: str
    direction: str
    data: str | bytes


@dataclass(frozen=True)
class Transcript:
    messages: list[Message]
    instruments: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Each instrument's `role`, `driver` and `options`, where the bench file gave them."""


def write(
    path: FilePath,
    messages: Iterable[tuple[float, str, str, str | bytes]],
    *,
    instruments: Mapping[str, Mapping[str, Any]] | None = None,
    notes: Iterable[str] = (),
) -> Path:
    """Save messages, such as `run.transcript()`, as printable ASCII, with `notes` as comments.

    `instruments` is that table of the bench file. Its addresses are left out.
    """
    lines = [_HEADING, *(f"# {_escaped(line)}" for note in notes for line in note.splitlines())]
    for name, entry in (instruments or {}).items():
        kept = {key: entry[key] for key in _KEPT_KEYS if entry.get(key)}
        lines.append(f"@ {quote(name)} {json.dumps(kept, default=str)}")
    for time_s, name, direction, data in messages:
        said = (
            f"{_MARKS[direction]} {_escaped(data)}" if isinstance(data, str) else f"= {base64.b64encode(data).decode()}"
        )
        lines.append(f"{max(time_s, 0.0):.6f} {quote(name)} {said}")
    return write_atomically(path, "\n".join([*lines, ""]))


def read(path: FilePath) -> Transcript:
    """Read a transcript file of up to 256 MB."""
    lines = ((number, line.strip()) for number, line in enumerate(read_text(path).split("\n"), 1))
    content = ((number, line) for number, line in lines if line and not line.startswith("#"))
    if next(content, (0, ""))[1].lower().split() != _HEADING.split():
        raise InputError(f"{path} is not a transcript that this labkit reads: it does not start with {_HEADING!r}")
    transcript = Transcript([])
    for number, line in content:
        try:
            if entry := _ENTRY.fullmatch(line):
                table = json.loads(entry[2])
                transcript.instruments[unquote(entry[1])] = {key: table[key] for key in _KEPT_KEYS if key in table}
            else:
                transcript.messages.append(_message(line))
        except (ValueError, RecursionError) as error:
            raise InputError(f"{path}, line {number}: cannot read {line!r:.60}: {error}") from None
    return transcript


def _message(line: str) -> Message:
    if not (match := _MESSAGE.fullmatch(line)):
        raise ValueError("a time, an instrument, one of > < = ! ? and a message were due")
    time, name, mark, text = match.groups("")
    data = base64.b64decode(text, validate=True) if mark == "=" else _ESCAPE.sub(_unescaped, text)
    return Message(float(time.replace(",", ".")), unquote(name), _DIRECTIONS[mark], data)


def _escaped(text: str) -> str:
    def escape(match: re.Match[str]) -> str:
        return f"\\x{ord(match[0]):02x}" if match[0] < " " else match[0].encode("unicode_escape").decode()

    return _UNPRINTABLE.sub(escape, text)


def _unescaped(match: re.Match[str]) -> str:
    return "\\" if match[1] == "\\" else chr(int(match[1][1:], 16))
