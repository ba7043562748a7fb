"""Opening users' text files, and writing files so that a failure leaves the old one whole."""

import codecs
import os
import re
import stat
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from labkit.errors import InputError

FilePath = str | os.PathLike[str]

MEGABYTE = 1_000_000
# UTF-32 comes first, because its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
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


def read_text(path: FilePath, *, limit_bytes: int = 256 * MEGABYTE) -> str:
    """Return a file's text, with "\\n" for every line end.

    UTF-8, UTF-16 and UTF-32 are recognised. Anything else is taken as Windows-1252, so another code page can garble
    a name or a comment, but no digit.
    """
    data = _read_bytes(Path(path), limit_bytes)
    for signature, kind in _SIGNATURES.items():
        if data.startswith(signature):
            raise InputError(f"{path} is {kind}, not plain text")
    try:
        text = _decode(data)
    except UnicodeDecodeError as error:
        raise InputError(f"{path} is damaged or cut short: it is not valid {error.encoding} throughout") from None
    text = text.replace("\ufeff", "").rstrip("\x1a")  # DOS programs end a file with Ctrl-Z
    if len(_CONTROL.findall(sample := text[:_SAMPLE])) > len(sample) / 16:
        raise InputError(f"{path} holds binary data, not text")
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _read_bytes(path: Path, limit_bytes: int) -> bytes:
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


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return data.decode(encoding)
    even, odd = data[0:_SAMPLE:2].count(0), data[1:_SAMPLE:2].count(0)
    if abs(even - odd) > min(len(data), _SAMPLE) / 3:  # UTF-16 with no mark: every other byte is zero
        return data.decode("utf-16-be" if even > odd else "utf-16-le")
    for encoding in ("utf-8", "cp1252"):
        with suppress(UnicodeDecodeError):
            return data.removeprefix(codecs.BOM_UTF8).decode(encoding)
    return data.removeprefix(codecs.BOM_UTF8).decode("latin-1")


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
