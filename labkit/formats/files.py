"""Opening users' text files, and writing files so that a failure leaves the old one whole."""

import os
import re
import stat
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from labkit.errors import InputError
from labkit.formats.decoding import Decoded, decode

FilePath = str | os.PathLike[str]

MEGABYTE = 1_000_000
_LIMIT_BYTES = 256 * MEGABYTE
_SIGNATURES = {
    b"PK\x03\x04": "a zip archive or a spreadsheet",
    b"\xd0\xcf\x11\xe0": "an Office document",
    b"\x1f\x8b": "a gzip archive",
    b"\x89HDF": "an HDF5 file",
    b"%PDF": "a PDF document",
    b"{\\rtf": "a rich-text document",
}
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f]")
_SAMPLE = 4096


def read_text(path: FilePath, *, limit_bytes: int = _LIMIT_BYTES) -> str:
    """Return a file's text, with "\\n" for every line end. A guess at its code page is a warning."""
    text, doubt = read_decoded(path, limit_bytes=limit_bytes)
    warn_of(doubt)
    return text


def read_decoded(path: FilePath, *, limit_bytes: int = _LIMIT_BYTES) -> Decoded:
    """Return a file's text and any doubt about its code page, which the caller must pass on."""
    data = _read_bytes(Path(path), limit_bytes)
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            raise InputError(f"{path} is {kind}, not plain text. Save or export it as text")
    decoded = decode(data, str(path))
    if len(_CONTROL.findall(sample := decoded.text[:_SAMPLE])) > len(sample) / 16:
        raise InputError(f"{path} holds binary data, not text")
    return decoded


def is_file(path: FilePath) -> bool:
    """Whether a user's text names a file. Unlike `Path.is_file`, it takes any text, however long."""
    return os.path.isfile(path)  # noqa: PTH113


def warn_of(doubt: str) -> None:
    if doubt:  # always from this line, so that Python says it once however often the file is read
        warnings.warn(doubt, UnicodeWarning, stacklevel=1)


def _read_bytes(path: Path, limit_bytes: int) -> bytes:
    if "\0" in str(path):
        raise InputError(f"{str(path)!r:.200} cannot be a file's name")
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path} is a folder, not a file")
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is not an ordinary file")
        if status.st_size > limit_bytes:
            raise InputError(f"{path} is larger than {limit_bytes / MEGABYTE:g} MB, the limit for this kind of file")
        return path.read_bytes()
    except FileNotFoundError:
        raise InputError(f"{path} does not exist") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None


@contextmanager
def replacing(path: FilePath) -> Iterator[Path]:
    """Yield a scratch path beside `path`, which takes its place only if the block finishes. Folders are made."""
    path = Path(path)
    scratch = path.parent / f".{os.urandom(6).hex()}.part"
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder; give a file's name")
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("r+b") as file:
            os.fsync(file.fileno())
        scratch.replace(path)
    except FileExistsError:
        raise InputError(f"{path} cannot be written: {path.parent} is a file, not a folder") from None
    except OSError as error:
        raise InputError(f"{path} cannot be written: {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_atomically(path: FilePath, content: str | bytes) -> Path:
    """Write bytes, or text as UTF-8, so that `path` holds either all of it or what it held before."""
    with replacing(path) as scratch:
        scratch.write_bytes(content.encode("utf-8", "replace") if isinstance(content, str) else content)
    return Path(path)
