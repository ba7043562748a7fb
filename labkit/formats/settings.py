"""TOML and YAML files as plain dictionaries, for `labkit.schema.validate` to check."""

import re
import tomllib
from collections.abc import Callable
from typing import Any

from labkit.errors import InputError
from labkit.formats.decoding import looks_garbled
from labkit.formats.files import MEGABYTE, FilePath, read_decoded, warn_of

LIMIT_BYTES = 1 * MEGABYTE
MOST_LEVELS = 32

# tomllib takes quadratic time over a dotted key, so a very long one is refused before it sees it.
_LONG_KEY = re.compile(
    rf"""(?m)(?:^|[\[{{,])[ \t]*+(?:(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+\.[ \t]*+){{{MOST_LEVELS}}}"""
)
# What comes unseen with text pasted from a web page, or typed on an Asian keyboard.
_SPACES = "\u00a0\u2009\u202f\u3000"
_STRAY = re.compile(f"[{_SPACES}\u200b\u2060\x80-\x9f]")
_TOML_HINTS = {
    r"[“”‘’„«»]": "Use straight quotes",
    r"[=\[,]\s*[−–—][\d.]": "Write a minus sign as a plain hyphen, -",
    r"^(;|//|!|%)": "Start a comment with #",
    r"^[^=\[\]\"']*$": "A line is a [section] or `key = value`; start a title or remark with #",
    r'=\s*"[^"]*\\': "Put a Windows path in single quotes, or use forward slashes",
    r"=\s*[+-]?\d+,\d+([eE][+-]?\d+)?\s*([#,}]|$)": "Write numbers with a decimal point",
    r"=\s*[+-]?(\.\d|\d+\.(?!\d)|0\d)": "Write a number like 0.5 or 5.0, and put a serial number in quotes",
    r"^[^\"']*;": "Separate values with commas, and end a line with no semicolon",
    r"=\s*(True|False|TRUE|FALSE)\b": "Write true and false in lower case",
    r"=\s*[+-]?[\d.,]+\s*[^\W\deE]": 'Put a value with its unit in quotes, like "8.2 GHz"',
    r"=\s*[^\W\d]": "Put text in quotes",
}


def read_toml(path: FilePath) -> dict[str, Any]:
    """Return the contents of a TOML file of up to 1 MB and 32 levels."""
    return _read(path, _toml)


def read_yaml(path: FilePath) -> dict[str, Any]:
    """Return the contents of a YAML file of up to 1 MB and 32 levels.

    Plain values mean what they do in YAML 1.2: `1e9` is a number, `010` is ten, and `ON` and `1:30` are text.
    """
    return _read(path, _yaml)


def _read(path: FilePath, parse: Callable[[str, FilePath], dict[str, Any]]) -> dict[str, Any]:
    text, doubt = read_decoded(path, limit_bytes=LIMIT_BYTES)
    # Names go into runs for good, so those that are plainly garbled are refused. Comments may be anything.
    if doubt and any(looks_garbled(line.partition("#")[0]) for line in text.split("\n")):
        raise InputError(doubt)
    try:
        data = parse(_STRAY.sub(lambda found: " " * (found[0] in _SPACES), text), path)
    except InputError as error:
        raise (InputError(f"{error}\n{doubt}") if doubt else error) from None
    warn_of(doubt)
    return data


def _toml(text: str, path: FilePath) -> dict[str, Any]:
    too_deep = InputError(f"{path} is nested more than {MOST_LEVELS} levels deep")
    if _LONG_KEY.search(text):
        raise too_deep
    try:
        data = tomllib.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(f"{path} is not valid TOML: {error}{_quote_line(text, str(error))}") from None
    if _deeper_than(data, MOST_LEVELS):
        raise too_deep
    return data


def _yaml(text: str, path: FilePath) -> dict[str, Any]:
    from labkit.formats.yaml_loader import load

    data = load(text, str(path), MOST_LEVELS)
    if data is None:
        raise InputError(f"{path} is empty")
    if not isinstance(data, dict):
        raise InputError(f"{path} should hold keys and values (`key: value`), not {data!r:.60}")
    return data


def _quote_line(text: str, message: str) -> str:
    place = re.search(r"at line (\d+)", message)
    line = (text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]).strip()[:100]
    if "overwrite" in message or "twice" in message:
        return f". This is given twice: {line!r}"
    hint = next((f". {hint}." for pattern, hint in _TOML_HINTS.items() if re.search(pattern, line)), "")
    return f": {line!r}{hint}"


def _deeper_than(value: object, levels: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    items = value.values() if isinstance(value, dict) else value
    return levels == 0 or any(_deeper_than(item, levels - 1) for item in items)
