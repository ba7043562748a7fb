"""Sorting a Touchstone file's lines into options, keywords, comments and rows of data."""

import re
from dataclasses import dataclass, field
from typing import NamedTuple

from labkit.errors import InputError

UNIT_EXPONENTS = {"hz": 0, "khz": 3, "mhz": 6, "ghz": 9, "thz": 12}

_OPTION_WORDS = {
    **dict.fromkeys(UNIT_EXPONENTS, "unit"),
    **dict.fromkeys("syzgh", "parameter"),
    **dict.fromkeys(("ri", "ma", "db"), "form"),
}
_KEYWORDS = {
    *("version", "number of ports", "two port data order", "number of frequencies", "number of noise frequencies"),
    *("reference", "matrix format", "mixed mode order", "network data", "noise data", "end"),
}
_NUMBER = r"[+-]?(?:\d++[.,]?\d*+|[.,]\d++)(?:[eEdD][+-]?\d++)?"
_NUMBERS = re.compile(rf"{_NUMBER}(?:[\s,]++{_NUMBER})*+")
_KEYWORD = re.compile(r"\[([^\]]*)\](.*)")
# What spreadsheets and word processors leave in a line.
_PLAIN = str.maketrans({";": " ", '"': " ", "−": "-", "–": "-"})


class Row(NamedTuple):
    line: int
    text: str


@dataclass(frozen=True)
class Options:
    """The option line, with the standard's defaults."""

    unit: str = "ghz"
    parameter: str = "s"
    form: str = "ma"
    reference_ohm: tuple[float, ...] = (50.0,)


@dataclass
class Parts:
    """A file, taken apart."""

    options: Options
    keywords: dict[str, str] = field(default_factory=dict)
    comments: list[str] = field(default_factory=list)
    """Those above the data."""
    rows: list[Row] = field(default_factory=list)
    noise_rows: list[Row] = field(default_factory=list)
    port_impedances: list[str] = field(default_factory=list)
    """HFSS gives these in a comment after each point."""

    def count(self, keyword: str) -> int | None:
        if (text := self.keywords.get(keyword)) is None:
            return None
        if not re.fullmatch(r"[0-9]{1,9}", text):
            raise InputError(f"[{keyword.title()}] should be a whole number, not {text!r:.40}")
        return int(text)


def take_apart(text: str) -> Parts:
    lines = text.split("\n")
    option_line, options = _find_options(lines)
    parts, section, in_impedances = Parts(options), "", False
    for number, line in enumerate(lines, 1):
        content, mark, comment = _tidy(line)
        if not content:
            if not parts.rows:
                parts.comments += [comment] if mark else []
            elif comment.lower().startswith("port impedance"):
                parts.port_impedances.append(comment[len("port impedance") :].replace("!", " "))
                in_impedances = True
            elif in_impedances := in_impedances and bool(_NUMBERS.fullmatch(comment)):
                parts.port_impedances[-1] += f" {comment}"
            continue
        in_impedances = False
        keyword = _KEYWORD.match(content) if content[0] == "[" else None
        name = " ".join(keyword[1].lower().replace("-", " ").split()) if keyword else ""
        if section == "begin information":
            section = "" if name == "end information" else section
        elif name == "begin information":
            section = name
        elif keyword and name in _KEYWORDS:
            if name in parts.keywords:
                raise InputError(f"line {number}: [{keyword[1]}] is given twice; are two files joined here?")
            section, parts.keywords[name] = name, keyword[2].strip()
        elif content[0] == "#":
            if number > option_line and content != "#" and _parse_options(content) not in (None, options):
                raise InputError(f"line {number}: a second option line contradicts line {option_line}")
        elif section in ("reference", "mixed mode order") and not keyword:
            parts.keywords[section] += f" {content}"
        elif not parts.rows and _is_title(content, above_options=number < option_line):
            if keyword and number > option_line:
                raise InputError(f"line {number}: the keyword [{keyword[1]:.40}] is not supported")
            parts.comments.append(content)
        elif number < option_line:
            raise InputError(f"line {number}: data come before the option line, which is line {option_line}")
        elif section == "end":
            raise InputError(f"line {number}: there is more after [End]; are two files joined here?")
        else:
            (parts.noise_rows if section == "noise data" else parts.rows).append(Row(number, content))
    return parts


def has_option_line(text: str) -> bool:
    """Say whether a text has an option line of three words or more. Fewer could be a table's headings."""
    lines = (_tidy(line)[0] for line in text.split("\n") if "#" in line and len(line) < 1000)
    try:
        return any(line[:1] == "#" and len(re.findall(r"[\w.]+", line)) > 2 and _parse_options(line) for line in lines)
    except InputError:  # its reference impedance is wrong, as the parser will say
        return True


def read_references(text: str) -> tuple[float, ...]:
    """Return the resistances in the text after `R` or `[Reference]`."""
    words = re.sub(r"(?i)ohms?|Ω", " ", text).split()
    try:
        values = tuple(float(word.strip(",").replace(",", ".")) for word in words)
    except ValueError:
        values = ()
    if not values or not all(0 < value < 1e30 for value in values):
        raise InputError(f"the reference impedance should be a positive number of ohms, not {text.strip()!r:.40}")
    return values


def _tidy(line: str) -> tuple[str, str, str]:
    content, mark, comment = line.partition("!")
    if not content.isascii() or ";" in content or '"' in content:
        content = content.translate(_PLAIN)
    return content.strip().strip(",").strip(), mark, comment.strip()


def _is_title(content: str, *, above_options: bool) -> bool:
    """Say whether a line above the data is a title or column names that lack their "!"."""
    if above_options:
        return not (_NUMBERS.fullmatch(content) and len(content.split()) >= 3)
    return not any(_NUMBERS.fullmatch(word) for word in content.replace(",", " ").split())


def _find_options(lines: list[str]) -> tuple[int, Options]:
    """Return the option line and its number. Other lines that start with "#" are remarks."""
    marked = [(n, content) for n, line in enumerate(lines, 1) if "#" in line and (content := _tidy(line)[0])[:1] == "#"]
    worded = [(number, content) for number, content in marked if content != "#"]
    for number, content in worded or marked:
        if options := _parse_options(content):
            return number, options
    if worded:
        raise InputError(f"line {worded[0][0]}: {worded[0][1]!r:.60} is not an option line like '# GHz S RI R 50'")
    if not any(line.strip() for line in lines):
        raise InputError("the file is empty")
    raise InputError(
        "there is no option line, so the unit and the form of the numbers are unknown. "
        "If this is Touchstone, add a line like '# GHz S RI R 50' above the data"
    )


def _parse_options(content: str) -> Options | None:
    """Read an option line in any order, or return None if it is not one."""
    line = re.sub(r",(?!\d)|(?<!\d),", " ", content[1:].lower())
    reference = re.search(r"(?<![a-z])r[\s=]*+([-+.\d][-+.,\de\s]*+(?:ohms?)?)", line)
    words = (line.replace(reference[0], " ", 1) if reference else line).split()
    given = {_OPTION_WORDS.get(word, ""): word for word in words}
    if "" in given or len(given) < len(words):
        return None
    return Options(**given, reference_ohm=read_references(reference[1]) if reference else Options.reference_ohm)
