"""Finding a header among a dialect's patterns, in any of its legal spellings."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from itertools import product
from typing import Generic, TypeVar

from labkit.errors import InputError, choices
from labkit.sim.scpi.profile import short_form
from labkit.sim.scpi.status import ScpiError

_T = TypeVar("_T")
_PART = re.compile(r"(\[)?:?(\*?[A-Za-z]\w*(?:\|:?[A-Za-z]\w*)*)(?:<([a-z_]+|\d+(?:-\d+)?)>)?(?(1):?\])")
_MOST_CACHED = 4096


@dataclass
class _Node(Generic[_T]):
    suffix: str = ""
    by_pattern: "dict[tuple[str, str], _Node[_T]]" = field(default_factory=dict)
    by_spelling: "dict[str, list[_Node[_T]]]" = field(default_factory=dict)
    ends: dict[bool, tuple[_T, tuple[str, ...]]] = field(default_factory=dict)
    """For the query and the command that end here: the target, and the names of its suffixes."""


class Headers(Generic[_T]):
    """A tree of header patterns.

    >>> headers = Headers({"channel": (1, 4)})
    >>> headers.add("[SENSe<channel>]:BANDwidth|BWIDth[:RESolution]?", "bandwidth")
    >>> headers.find("SENS2:BWID?"), headers.find("BANDWIDTH:RES?")
    (('bandwidth', {'channel': 2}), ('bandwidth', {'channel': 1}))
    """

    def __init__(self, suffixes: Mapping[str, tuple[int, int]]) -> None:
        self._suffixes = suffixes
        self._root: _Node[_T] = _Node()
        self._found: dict[str, tuple[_T, dict[str, int]]] = {}

    def add(self, pattern: str, target: _T) -> None:
        """Bind a pattern, in place of any earlier one with the same nodes."""
        names, paths = _expand(pattern.removesuffix("?"))
        for name in names:
            if name not in self._suffixes:
                raise InputError(f"{pattern}: unknown suffix {name!r}. {choices(name, self._suffixes)}")
        for path in paths:
            node = self._root
            for step in path:
                if step not in node.by_pattern:
                    child = node.by_pattern[step] = _Node(step[1])
                    for spelling in _spellings(step[0]):
                        node.by_spelling.setdefault(spelling, []).append(child)
                node = node.by_pattern[step]
            node.ends[pattern.endswith("?")] = (target, names)

    def find(self, header: str) -> tuple[_T, dict[str, int]]:
        """Return the target of an upper-case header, and its named suffixes in the pattern's order."""
        if header not in self._found:
            if len(self._found) >= _MOST_CACHED:
                self._found.clear()
            self._found[header] = self._search(header)
        return self._found[header]

    def _search(self, header: str) -> tuple[_T, dict[str, int]]:
        code = -113
        for node, numbers in self._walk(self._root, header.removesuffix("?").split(":")):
            if end := node.ends.get(header.endswith("?")):
                if all(self._allows(suffix, number) for suffix, number in numbers):
                    return end[0], {name: dict(numbers).get(name, 1) for name in end[1]}
                code = -114
        raise ScpiError(code)

    def _walk(self, node: _Node[_T], words: list[str]) -> Iterator[tuple[_Node[_T], list[tuple[str, int]]]]:
        if not words:
            yield node, []
            return
        stem = words[0].rstrip("0123456789")
        children = [(child, 1) for child in node.by_spelling.get(words[0], ())]
        if digits := words[0][len(stem) :]:
            children += [(child, int(digits)) for child in node.by_spelling.get(stem, ()) if child.suffix]
        for child, number in children:
            for end, numbers in self._walk(child, words[1:]):
                yield end, [(child.suffix, number), *numbers] if child.suffix else numbers

    def _allows(self, suffix: str, number: int) -> bool:
        limits = self._suffixes.get(suffix) or [int(limit) for limit in suffix.split("-")]
        return limits[0] <= number <= limits[-1]


@cache
def _spellings(mnemonics: str) -> frozenset[str]:
    return frozenset(form for word in mnemonics.split("|") for form in (short_form(word), word.upper()))


@cache
def _expand(pattern: str) -> tuple[tuple[str, ...], list[list[tuple[str, str]]]]:
    """Return a pattern's named suffixes, and its (mnemonics, suffix) steps with and without each optional node."""
    parts = list(_PART.finditer(pattern))
    if not parts or "".join(part[0] for part in parts) != pattern:
        raise InputError(f"{pattern!r} is not a header; write it like '[SENSe<channel>]:FREQuency[:CW]'")
    options = [[(part[2].replace(":", ""), part[3] or ""), *([None] if part[1] else [])] for part in parts]
    names = tuple(part[3] for part in parts if part[3] and not part[3][0].isdigit())
    return names, [[step for step in path if step] for path in product(*options)]
