"""Adds to format_1.tar.xz a small run of each procedure that it lacks: `python tests/archive/make_format_1.py`.

The runs that it holds stand for users' old files, so they are never made again. All are simulated, or imported from
numbers that are made up here.
"""

import getpass
import io
import os
import re
import socket
import sys
import tarfile
import tempfile
from contextlib import chdir
from pathlib import Path
from unittest.mock import patch

import numpy as np

import labkit
from labkit.archive import layout
from labkit.run import importing

sys.path.insert(0, str(Path(__file__).resolve().parents[1]))
from support.procedures import CASES

ARCHIVE = Path(__file__).resolve().with_name("format_1.tar.xz")
NETWORK = """# GHz S MA R 50
1 0.10 -20 3.1 150 0.02 60 0.20 -30
2 0.12 -45 2.9 120 0.03 50 0.21 -55
3 0.15 -70 2.6 90 0.04 40 0.23 -80
1 0.8 0.40 30 0.20
3 1.1 0.35 80 0.16
"""


def table(heading, *columns):
    return (
        "\n".join([heading, *(",".join(f"{cell:.12g}" for cell in row) for row in zip(*columns, strict=True))]) + "\n"
    )


def files():
    """Return a file's name and text for each kind of import."""
    rng, steps, angles = np.random.default_rng(0), np.arange(-20, 21), np.arange(-180, 180, 3)
    spectrum = np.maximum(-10 - 3.0 * steps**2, rng.normal(-80, 1, 41))
    pattern = 20 * np.log10(np.abs(np.sinc(angles / 25)) + 0.003)
    log = table("time (s),frequency (Hz)", np.arange(64), rng.normal(1e7, 0.01, 64))
    return {
        "imported-network": ("amplifier.s2p", NETWORK),
        "imported-spectrum": ("carrier.csv", table("frequency (Hz),level (dBm)", 1e9 + 1e4 * steps, spectrum)),
        "imported-log": ("counter.csv", log),
        "imported-pattern": ("horn.csv", table("angle (deg),level (dB)", angles, pattern)),
    }


def imported(kind, name, text):
    """An import notes the file's whole path, which is cut here to its name."""

    def without_folder(*arguments, facts, **options):
        return write_run(*arguments, facts=facts | {"original": facts["original"] | {"path": name}}, **options)

    write_run = importing.write_run
    Path(name).write_text(text, encoding="utf-8")
    with patch.object(importing, "write_run", without_folder):
        return labkit.import_files(name, kind, kind=kind.removeprefix("imported-"))


def check_private(run):
    """Refuse a run that names a folder, this computer or its user."""
    text = repr(
        [run.meta, run.events, run.bench, [each.data for each in run.transcript() if isinstance(each.data, str)]]
    )
    folders = (Path.cwd(), Path.home(), ARCHIVE.parents[2], sys.prefix, tempfile.gettempdir())
    for word in (*map(os.fspath, folders), socket.gethostname(), getpass.getuser()):
        if found := re.search(rf".{{0,40}}(?<!\w){re.escape(word)}(?!\w).{{0,40}}", text):
            sys.exit(f"the run of {run.procedure} holds {word!r}: {found[0]}")


def main():
    assert layout.FORMAT_VERSION == 1, "this labkit no longer writes version 1"
    held = {}
    if ARCHIVE.exists():
        with tarfile.open(ARCHIVE) as old:
            held = {member.name: old.extractfile(member).read() for member in old}
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for name, case in (CASES | files()).items():
            if f"{name}.h5" in held:
                continue
            if name in CASES:
                run = labkit.run_procedure(name, case.bench, out=name, **case.parameters)
            else:
                run = imported(name, *case)
            check_private(run)
            held[f"{name}.h5"] = run.path.read_bytes()
            print(name)
    with tarfile.open(ARCHIVE, "w:xz", preset=7) as new:
        for name, content in sorted(held.items()):
            member = tarfile.TarInfo(name)
            member.size = len(content)
            new.addfile(member, io.BytesIO(content))


if __name__ == "__main__":
    main()
