"""`labkit ls`: the runs in a folder."""

import sys
from json import dumps
from pathlib import Path
from typing import TYPE_CHECKING

from labkit.cli.printing import columns, harmless, progress_words
from labkit.errors import InputError

if TYPE_CHECKING:
    from labkit.archive import Entry


def ls(
    folder: Path = Path("runs"),
    /,
    *,
    procedure: str | None = None,
    device: str | None = None,
    serial: str | None = None,
    since: str | None = None,
    until: str | None = None,
    verdict: str | None = None,
    status: str | None = None,
    simulated: bool = False,
    real: bool = False,
    to: Path | None = None,
    json: bool = False,
) -> None:
    """List the runs in a folder, oldest first, with those that are running or were interrupted.

    Parameters
    ----------
    folder
        The folder of runs.
    procedure
        Only this procedure. Names match in any letter case, with * and ? as wildcards.
    device
        Only this device.
    serial
        Only this serial number.
    since
        Only runs started on or after this UTC date or time, such as 2025-01-31 or 2025-01-31T14:30.
    until
        Only runs started on or before this UTC date or time.
    verdict
        Only pass, or only fail.
    status
        Only running, interrupted, failed or complete.
    simulated
        Only simulated runs.
    real
        Only runs on real instruments.
    to
        Write a CSV table with a row for each run and a column for each result, in place of the list.
    json
        Print a list with one JSON object for each run.
    """
    from labkit.archive import find_runs

    if simulated and real:
        raise InputError("no run is both --simulated and --real; give neither to list all")
    found = find_runs(
        folder,
        procedure=procedure,
        device=device,
        serial=serial,
        since=since,
        until=until,
        verdict=verdict,
        status=status,
        simulated=simulated if simulated or real else None,
    )
    written = to and found.write_csv(to)
    if json:
        print("[" + ",".join(f"\n{dumps(entry.summary(), allow_nan=False)}" for entry in found) + "\n]")
    elif written:
        print(written)
    elif found:
        resumed = {entry.follows for entry in found}
        head = ("started (UTC)", "procedure", "device", "serial", "status", "verdict", "kind", "file")
        table = [head, *(_row(entry, entry.name in resumed) for entry in found)]
        used = [column for column in zip(*table, strict=True) if any(column[1:])]
        print(harmless("\n".join(line[2:] for line in columns(list(zip(*used, strict=True))))))
    else:
        print(f"No runs found in {folder}.", file=sys.stderr)
    for why in found.unreadable.values():
        print(harmless(f"labkit: passed over: {why}"), file=sys.stderr)


def _row(entry: "Entry", resumed: bool) -> tuple[str, ...]:
    status = entry.status + ", resumed" * resumed
    if entry.status == "running" and (progress := progress_words(entry.summary().get("progress"))):
        status += f" ({progress})"
    kind = "DRY RUN" if entry.dry_run else "SIMULATED" * entry.simulated
    started = f"{entry.started:%Y-%m-%d %H:%M:%S}"
    cells = (started, entry.procedure, entry.device, entry.serial, status, (entry.verdict or "").upper(), kind)
    return (*(" ".join(cell.split()) for cell in cells), entry.name)
