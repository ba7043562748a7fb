"""A sealed run ends with the SHA-256 of all its bytes before that line. HDF5 readers never look so far."""

import hashlib
import os
import re
from pathlib import Path
from typing import BinaryIO

from labkit.errors import InputError

_LINE = re.compile(rb"\nsha256 ([0-9a-f]{64})\n")
LINE_BYTES = 73
_BLOCK_BYTES = 1 << 20


def append(path: Path) -> None:
    with path.open("rb+") as file:
        digest = _digest(file, path.stat().st_size)
        file.write(f"\nsha256 {digest}\n".encode("ascii"))


def verify(path: str | os.PathLike[str]) -> str:
    """Return a sealed run's checksum, or raise an InputError if any byte of it has changed. HDF5 is not involved."""
    try:
        with Path(path).open("rb") as file:
            size = file.seek(max(file.seek(0, os.SEEK_END) - LINE_BYTES, 0))
            if not (stated := _LINE.fullmatch(file.read())):
                raise InputError(
                    f"{path} does not end with a checksum: it is damaged, cut short, changed by another program, "
                    "or not a sealed run"
                )
            if (digest := _digest(file, size)) != stated[1].decode("ascii"):
                raise InputError(f"{path} is damaged: its bytes do not match its checksum. Restore it from a backup")
    except OSError as error:
        raise InputError(f"cannot open the run {path}: {error.strerror}") from error
    return digest


def _digest(file: BinaryIO, size: int) -> str:
    file.seek(0)
    digest = hashlib.sha256()
    for start in range(0, size, _BLOCK_BYTES):
        digest.update(file.read(min(_BLOCK_BYTES, size - start)))
    return digest.hexdigest()
