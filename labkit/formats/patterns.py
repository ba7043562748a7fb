"""Antenna pattern files: MSI Planet (.msi, .pln, .txt) and tables (.csv). The content tells which, not the name."""

from typing import get_args

from labkit.errors import InputError, choices
from labkit.formats.files import MEGABYTE, FilePath, read_text
from labkit.formats.pattern_csv import read_csv
from labkit.formats.pattern_cuts import GainUnit, Options, Pattern, PatternCut, Values, Vertical
from labkit.formats.pattern_msi import is_msi, read_msi, write_msi
from labkit.formats.tables import read_table

__all__ = ["Pattern", "PatternCut", "read_pattern", "write_msi"]

_LIMIT_BYTES = 16 * MEGABYTE
_MOST_LINES = 250_000


def read_pattern(
    path: FilePath,
    *,
    gain_unit: GainUnit | None = None,
    values: Values | None = None,
    vertical: Vertical | None = None,
    column: str | None = None,
    frequency_hz: float | None = None,
    decimal: str | None = None,
) -> Pattern:
    """Return a file's cuts. Where it could be read in two ways, the error names the option that settles it.

    `gain_unit` is that of gains written without one. `values` says what the numbers are: dB below the peak, a level
    in dB, a gain, or a linear field or power. `vertical` says how that cut's angles run: up or down from the horizon,
    or from the zenith. `column` and `frequency_hz` choose among a table's patterns. `decimal` is "." or ",".
    """
    for name, given, known in (
        ("gain_unit", gain_unit, get_args(GainUnit)),
        ("values", values, get_args(Values)),
        ("vertical", vertical, get_args(Vertical)),
        ("decimal", decimal, (".", ",")),
    ):
        if given is not None and given not in known:
            raise InputError(f"{name} cannot be {given!r}. {choices(str(given), known)}")
    options = Options(gain_unit, values, vertical, column, frequency_hz, decimal)
    text = read_text(path, limit_bytes=_LIMIT_BYTES)
    if text.count("\n") > _MOST_LINES:
        raise InputError(
            f"{path} has more than {_MOST_LINES} lines, the limit for a pattern file. Keep one pattern in it"
        )
    if is_msi(text):
        return read_msi(text, str(path), options)
    return read_csv(read_table(path, decimal=decimal, limit_bytes=_LIMIT_BYTES), str(path), options)
