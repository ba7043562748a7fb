"""`labkit correct`: calibrate from raw files, with no instrument."""

from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from labkit.errors import InputError


def correct(
    *dut: Path,
    method: Literal["sol", "solt"],
    raw: Annotated[list[str], Parameter(negative=())],
    ideal: Annotated[list[str] | None, Parameter(negative=())] = None,
    kit: str | None = None,
    to: str,
) -> None:
    """Correct raw Touchstone files, with a calibration from raw readings of standards.

    Parameters
    ----------
    dut
        The raw Touchstone file of each device.
    method
        sol for one port, from three or more reflection standards; solt for two ports, with a known thru as well.
    raw
        A standard's raw reading, as NAME=FILE, or as NAME@2=FILE for one port. Repeat it for each standard.
    ideal
        A standard's definition, as NAME=FILE. It takes the place of the kit's.
    kit
        A built-in kit's name or a kit file. Where nothing defines them, short, open, load and thru are ideal and flush.
    to
        The corrected file, or a folder for the corrected files.
    """
    from labkit.correction import correct_files

    done = correct_files(
        [path for pattern in dut for path in _expand(Path(pattern))],
        method=method,
        raw=[_name_and_file(text, "--raw") for text in raw],
        ideal=[_name_and_file(text, "--ideal") for text in ideal or ()],
        kit=kit,
        to=to,
    )
    print("\n  ".join(done.notes))
    for path in done.written:
        print(f"Wrote {path}")


def _name_and_file(text: str, option: str) -> tuple[str, Path]:
    name, _, file = text.partition("=")
    if not (name and file):
        raise InputError(f"{option} takes NAME=FILE, like short=short.s1p, not {text!r}")
    return name, Path(file).expanduser() if file.startswith(("~/", "~\\")) else Path(file)


def _expand(pattern: Path) -> list[Path]:
    """Expand `*.s2p`, which Windows shells leave to the program."""
    wild = any(mark in pattern.name for mark in "*?") and "**" not in pattern.name
    return (sorted(pattern.parent.glob(pattern.name)) if wild else []) or [pattern]
