"""The one writer of CSV: numbers keep every digit, and no text can become a spreadsheet formula."""

import csv
import io
import math
import re
from collections.abc import Iterable
from numbers import Integral, Real
from pathlib import Path

from labkit.formats.files import FilePath, write_atomically

# Where the list separator is a semicolon, a spreadsheet starts a cell after each one, even between quotes.
_FORMULA = re.compile(r'(^|;)(?=[\s"]*[-=+@\uff0d\uff1d\uff0b\uff20])')


def write_csv(
    path: FilePath, header: Iterable[str], rows: Iterable[Iterable[object]], comments: Iterable[str] = ()
) -> Path:
    """Write a table as UTF-8, whole or not at all. Give numbers as numbers: the text "-3" is guarded as text."""
    return write_atomically(path, csv_text(header, rows, comments))


def csv_text(header: Iterable[str], rows: Iterable[Iterable[object]], comments: Iterable[str] = ()) -> str:
    """Return a table under its comments. None and NaN are empty cells.

    >>> print(csv_text(["name", "dB"], [["=1+1", -0.1], ["none", None]], ["a, b"]), end="")
    # a b
    name,dB
    '=1+1,-0.1
    none,
    """
    text = io.StringIO()
    for comment in comments:  # with no separator left in it, a comment is one cell
        words = re.sub('[,"]', " ", _one_line(comment).replace(";", " /")).split()
        text.write(f"# {' '.join(words)}\n")
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, header))
    writer.writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def _cell(value: object) -> str:
    if isinstance(value, float) or (isinstance(value, Real) and not isinstance(value, Integral)):
        number = float(value)
        if math.isinf(number):  # "-inf" would be a formula; this is a number that overflows to it
            return "1e999" if number > 0 else "-1e999"
        return "" if math.isnan(number) else repr(number)
    if isinstance(value, Integral):
        return str(value)
    return "" if value is None else _FORMULA.sub(r"\1'", _one_line(str(value)))


def _one_line(text: str) -> str:
    return "".join(letter if letter.isprintable() else " " for letter in text)
