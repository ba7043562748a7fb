"""Bytes to text. Unicode shows itself; a code page does not, so it is stated by the user or guessed aloud."""

import codecs
import locale
import os
import re
from contextlib import suppress
from typing import NamedTuple

from labkit.errors import InputError

_VARIABLE = "LABKIT_ENCODING"
# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_SAMPLE = 4096
_STATED = re.compile(rb"(?i)[ \t\"]*[#!%][^\r\n]{0,20}?coding[ \t]*[:=][ \t]*([\w-]{1,30})")
_FIELD_END = re.compile(r'(?<!\0)\0(?=[,;\t\r\n"]|\Z)')  # Keysight's N9340B ends each field with a NUL
_ASCII = bytes(range(32, 127))
# All but a lone °, ±, µ or no-break space, which the Windows code pages of Europe agree on.
_DOUBTFUL = re.compile(r"[^\x00-\x7f°±µ\xa0]|[°±µ]{2}")
_NOT_WESTERN = re.compile(r"[\x80-\x9fƒˆ‡]|[^\x00-\x7f\xa0]{4}")


class Decoded(NamedTuple):
    text: str
    doubt: str = ""
    """If the code page is a guess that can change the text: where, and how to settle it."""


def decode(data: bytes, where: str) -> Decoded:
    """Return the text of a file's bytes, with "\\n" for every line end."""
    if encoding := _wide(data):
        try:
            return Decoded(_tidy(data.decode(encoding)))
        except UnicodeDecodeError:
            raise InputError(f"{where} is damaged or cut short: it is not valid {encoding} throughout") from None
    data = data.removeprefix(codecs.BOM_UTF8)
    with suppress(UnicodeDecodeError):
        return Decoded(_tidy(data.decode("utf-8")))
    stated = next(filter(None, map(_STATED.match, data[:_SAMPLE].splitlines()[:2])), None)
    if stated:
        return Decoded(_as_stated(data, stated[1].decode("ascii"), "its first lines", where))
    if name := os.environ.get(_VARIABLE, "").strip():
        return Decoded(_as_stated(data, name, _VARIABLE, where))
    return _guessed(data, where)


def looks_garbled(line: str) -> bool:
    """Whether a line whose encoding was guessed has plainly come out wrong."""
    return "\ufffd" in line or (bool(_NOT_WESTERN.search(line)) and _is_western(line))


def _is_western(line: str) -> bool:
    return all(letter <= "\xff" or letter.encode("cp1252", "ignore") for letter in line)


def _wide(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    even, odd = data[0:_SAMPLE:2].count(0), data[1:_SAMPLE:2].count(0)
    if abs(even - odd) > min(len(data), _SAMPLE) / 3:  # UTF-16 with no mark: every other byte is zero
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def _as_stated(data: bytes, name: str, source: str, where: str) -> str:
    if not _is_code_page(name):
        raise InputError(f"{where}: {name!r:.40}, named in {source}, is not a code page. Name one like cp1252 or cp932")
    try:
        return _tidy(data.decode(name))
    except UnicodeDecodeError as error:
        line = len((data[: error.start] + b".").splitlines())
        raise InputError(
            f"{where}, line {line}: this is not {name}, which is named in {source}. "
            "Name the code page that the file was saved in, or save it as UTF-8"
        ) from None


def _is_code_page(name: str) -> bool:
    try:
        return (
            not re.search("escape|idna|punycode", codecs.lookup(name).name) and _ASCII.decode(name) == _ASCII.decode()
        )
    except (LookupError, ValueError):
        return False


def _guessed(data: bytes, where: str) -> Decoded:
    """Try this computer's own code page, as Notepad does, and then the Western ones. Latin-1 takes any byte."""
    mixed = _tidy(data.decode("utf-8", "replace"))
    if 3 * mixed.count("\ufffd") < len(mixed) - len(mixed.encode("ascii", "ignore")):  # UTF-8, but for stray bytes
        return _doubted(mixed, mixed.index("\ufffd"), "UTF-8", where)
    for name in (locale.getencoding(), "cp1252", "latin-1"):
        with suppress(UnicodeDecodeError, LookupError):
            text = _tidy(data.decode(name))
            break
    found = _DOUBTFUL.search(text)
    return _doubted(text, found.start(), name, where) if found else Decoded(text)


def _doubted(text: str, at: int, name: str, where: str) -> Decoded:
    line, words = text.count("\n", 0, at) + 1, text[max(text.rfind("\n", 0, at) + 1, at - 20) : at + 30].split("\n")[0]
    return Decoded(
        text,
        f"{where} is not valid UTF-8, so its encoding is a guess: as {name}, line {line} has {words.strip()!r}. "
        f"Save it as UTF-8, or name its code page, in a first comment like `encoding: cp932` or in the environment "
        f"variable {_VARIABLE} (cp1252 is Western, cp1250 Central European, cp1251 Cyrillic, cp932 Japanese, "
        "cp936 Chinese, cp949 Korean)",
    )


def _tidy(text: str) -> str:
    if "\0" in text:
        text = _FIELD_END.sub("", text)
    text = text.replace("\ufeff", "").rstrip("\x1a")  # DOS programs end a file with Ctrl-Z
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
