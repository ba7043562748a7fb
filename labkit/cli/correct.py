"""`labkit correct`: calibrate from raw files, with no instrument."""

import sys
from itertools import zip_longest
from pathlib import Path
from typing import Annotated, Literal

from cyclopts import Parameter

from labkit.errors import InputError


def correct(
    *dut: Path,
    method: Literal["sol", "solt", "solr", "trl", "multiline", "one-path"],
    raw: Annotated[list[str], Parameter(negative=())],
    ideal: Annotated[list[str] | None, Parameter(negative=())] = None,
    kit: str | None = None,
    line: Annotated[list[str] | None, Parameter(negative=())] = None,
    eps_eff: float | None = None,
    flipped: Annotated[list[Path] | None, Parameter(negative=())] = None,
    switch_terms: Annotated[list[Path] | None, Parameter(negative=(), consume_multiple=True)] = None,
    interpolate: Annotated[bool, Parameter(negative=())] = False,
    uncertainty: Annotated[bool, Parameter(negative=())] = False,
    to: str,
) -> None:
    """Correct raw Touchstone files, with a calibration from raw readings of standards.

    Parameters
    ----------
    dut
        The raw Touchstone file of each device.
    method
        sol for one port. For two: solt (known thru), solr (unknown thru), trl, multiline, or one-path (port 1 drives).
    raw
        A standard's raw reading, as NAME=FILE, or as NAME@2=FILE for one port. Repeat it for each standard.
    ideal
        A standard's definition, as NAME=FILE. It takes the place of the kit's.
    kit
        A built-in kit's name or a kit file. Where nothing defines them, short, open, load and thru are ideal and flush.
    line
        A line's raw reading and its length beyond the thru, as LENGTH=FILE, like 2.5mm=line.s2p. Repeat it for each.
    eps_eff
        The lines' rough effective permittivity. It is needed only if the shortest is over 340° at the first frequency.
    flipped
        For one-path, the raw reading of the device turned round. Repeat it for each device, in the same order.
    switch_terms
        For solr, trl and multiline: the files FORWARD REVERSE, or one two-port file whose S21 is forward.
    interpolate
        Interpolate the calibration for a device on another sweep. It is never extrapolated.
    uncertainty
        Write each result's covariances and 95 % bands beside it, as NAME.uncertainty.csv.
    to
        The corrected file, or a folder for the corrected files.
    """
    from labkit.correction import correct_files, describe_uncertainty

    done = correct_files(
        [path for pattern in dut for path in _expand(Path(pattern))],
        method=method,
        raw=[_name_and_file(text, "--raw") for text in raw],
        ideal=[_name_and_file(text, "--ideal") for text in ideal or ()],
        kit=kit,
        lines=[_name_and_file(text, "--line") for text in line or ()],
        eps_eff=eps_eff,
        flipped=[path for pattern in flipped or () for path in _expand(Path(pattern))],
        switch_terms=switch_terms or (),
        interpolate=interpolate,
        uncertainty=uncertainty,
        to=to,
    )
    print("\n  ".join(done.notes))
    for path, device in zip_longest(done.written, done.devices):
        print(f"Wrote {path}" + (f"\n  {describe_uncertainty(device)}" if device else ""))
    for warning in done.warnings:
        print(f"Warning: {warning}", file=sys.stderr)


def _name_and_file(text: str, option: str) -> tuple[str, Path]:
    name, _, file = text.partition("=")
    if not (name and file):
        form = "LENGTH=FILE, like 2.5mm=line.s2p" if option == "--line" else "NAME=FILE, like short=short.s1p"
        raise InputError(f"{option} takes {form}, not {text!r}")
    return name, Path(file).expanduser() if file.startswith(("~/", "~\\")) else Path(file)


def _expand(pattern: Path) -> list[Path]:
    """Expand `*.s2p`, which Windows shells leave to the program."""
    wild = any(mark in pattern.name for mark in "*?") and "**" not in pattern.name
    return (sorted(pattern.parent.glob(pattern.name)) if wild else []) or [pattern]
