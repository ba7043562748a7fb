"""A quick look at the top of a text table, to tell what kind of file it is without reading it."""

import re
from typing import NamedTuple

from labkit.formats.table_cells import is_value, tidy

_LINES = 400
_LONGEST = 1000


class Glance(NamedTuple):
    above: list[str]
    """The lines above the numbers, in lower case, with underscores as spaces."""
    width: int
    """About how many values the first rows have; 0 if no row was found."""

    @property
    def headings(self) -> str:
        """The last two lines above the numbers, which hold any headings and units."""
        return " ".join(self.above[-2:])


def glance(text: str) -> Glance:
    above: list[str] = []
    widths: list[int] = []
    for line in text.split("\n", _LINES)[:_LINES]:
        line = tidy(line[:_LONGEST])
        marks = r"[;\t|]" if re.search(r"[;\t|]", line) else r"[,\s]"
        row = [cell for part in re.split(marks, line) if (cell := tidy(part.strip('" ')))]
        if row and is_value(row[0]) and (len(row) == 1 or any(map(is_value, row[1:])) or "hz" in line.lower()):
            widths.append(sum(map(is_value, row)))
        elif row and not widths:
            above.append(line.lower().replace("_", " "))
    return Glance(above, max(widths[:10], default=0))


def is_simulated(text: str) -> bool:
    """Whether a file bears the mark of labkit's export of a simulated run."""
    return bool(re.search(r'(?m)^"?(?:#|!|COMMENT)[^\n]{0,3}SIMULATED', text[:20_000]))


def ends_mid_number(text: str, last_cells: list[str]) -> bool:
    """Whether a file stops, with no line end, in a number that has fewer decimals than all of those before it."""
    if len(last_cells) < 9 or not text.endswith(last_cells[-1]):
        return False
    *before, last = (len(re.sub(r"^[^.,]*", "", cell)) for cell in last_cells[-30:])
    return last < min(before) and max(before) - min(before) <= (min(before) > 8) * 3
