"""One holder for each instrument on this computer. The locks are the system's own, so a kill releases them."""

import gc
import getpass
import hashlib
import os
import re
import socket
import sys
import threading
import weakref
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

from labkit.errors import InstrumentError
from labkit.instruments import Identity

_HOLDER_BYTES = 400  # Windows bars others from reading a locked byte, so the lock is on the one after these
_MAIN_DOORS = ("", "inst0", "hislip0", "hislip0,4880", "5025")
_LOOK_UP_S = 1.0
_open: set[int] = set()


class InUse(InstrumentError):
    """Another run holds the instrument."""


class Locks:
    """The instruments that one bench holds."""

    def __init__(self, label: str) -> None:
        self._label = label
        self._held: dict[str, int] = {}
        weakref.finalize(self, _release, self._held)

    def take(self, key: str, name: str) -> None:
        """Hold what `key` stands for, or raise an error that names its holder."""
        if key in self._held:
            return
        folder = _folder()
        try:
            file = _open_shared(folder / f"{hashlib.sha256(key.encode()).hexdigest()[:24]}.lock")
        except OSError as error:
            raise InstrumentError(
                f"{name} cannot be locked in {folder}: {error.strerror}. Set LABKIT_LOCKS to a shared folder."
            ) from error
        if not _lock(file):
            gc.collect()  # the holder may be a bench that a notebook has dropped
            if not _lock(file):
                holder = os.read(file, _HOLDER_BYTES).decode("utf-8", "replace").strip()
                os.close(file)
                holder = "".join(filter(str.isprintable, holder)) or "another run"
                raise InUse(f"{name} is in use by {holder}. Wait for that to end, or close its bench.")
        self._held[key] = file
        _open.add(file)
        with suppress(OSError):
            os.write(file, self._holder().encode("utf-8", "replace")[:_HOLDER_BYTES].ljust(_HOLDER_BYTES))

    @contextmanager
    def undone_on_failure(self) -> Iterator[None]:
        """Let go of what a block took, if it fails."""
        before = set(self._held)
        try:
            yield
        except BaseException:
            _release({key: self._held.pop(key) for key in self._held.keys() - before})
            raise

    def release(self) -> None:
        _release(self._held)
        self._held.clear()

    def _holder(self) -> str:
        user = "an unknown user"
        with suppress(KeyError, OSError, ImportError):
            user = getpass.getuser()
        program = " ".join([Path(sys.argv[0]).name, *sys.argv[1:3]]) if sys.argv else "python"
        return f"process {os.getpid()} of {user} since {datetime.now():%Y-%m-%d %H:%M} ({program}, on {self._label})"


def address_key(resource: str) -> str:
    """Return one text for all the spellings of an address, and for the usual ways into one LAN instrument.

    >>> address_key("TCPIP::localhost::INSTR") == address_key("tcpip0::127.0.0.1::5025::SOCKET")
    True
    >>> address_key("COM3"), address_key("GPIB::07")
    ('asrl::3', 'gpib0::7')
    """
    first, *rest = re.split(r"::(?![^\[]*\])", resource.strip())
    rest = [part.lower() for part in rest if part.upper() not in ("INSTR", "SOCKET", "RAW")]
    if serial := re.fullmatch(r"(?i)(?:ASRL|ASRLCOM|COM)(\d*)|ASRL(.+)", first):
        return f"asrl::{os.path.realpath(serial[2]) if serial[2] else int(serial[1] or 0)}"
    if re.fullmatch(r"(?i)TCPIP\d*", first) and rest:
        door = _plain(rest[1]) if len(rest) > 1 else ""
        host, _, port = rest[0].partition(",")
        return "::".join(filter(None, ["tcpip", _resolved(host), port, "" if door in _MAIN_DOORS else door]))
    if re.fullmatch(r"(?i)USB\d*", first):
        return "::".join(["usb", *map(_plain, rest[:2]), *rest[2:3]])
    if bus := re.fullmatch(r"(?i)GPIB(\d*)", first):
        return "::".join([f"gpib{int(bus[1] or 0)}", *map(_plain, rest)])
    return "::".join([first.lower(), *rest])


def identity_key(identity: Identity) -> str | None:
    """Return what tells this unit from all others by any bus, or None if it gives no serial number."""
    return f"{identity.maker},{identity.model},{identity.serial}" if re.search("[1-9]", identity.serial) else None


def _plain(number: str) -> str:
    with suppress(ValueError):
        return str(int(number, 16 if number.startswith("0x") else 10))
    return number


def _resolved(host: str) -> str:
    """Look a name up on a thread, as that heeds no timeout."""
    address: Future[str] = Future()

    def look_up() -> None:
        try:
            address.set_result(socket.gethostbyname(host))
        except (OSError, ValueError):
            address.set_result(host)

    threading.Thread(target=look_up, name="labkit look-up", daemon=True).start()
    with suppress(TimeoutError):
        return address.result(_LOOK_UP_S)
    return host


def _folder() -> Path:
    """The same for every user, as a temporary folder is not."""
    shared = os.environ.get("PROGRAMDATA", "C:/ProgramData") if sys.platform == "win32" else "/tmp"
    return Path(os.environ.get("LABKIT_LOCKS") or Path(shared, "labkit-locks"))


def _open_shared(path: Path) -> int:
    if not path.parent.is_dir():
        path.parent.mkdir(parents=True, exist_ok=True)
        with suppress(OSError):
            path.parent.chmod(0o1777)
    flags = getattr(os, "O_NOFOLLOW", 0) | getattr(os, "O_BINARY", 0)
    with suppress(FileExistsError):
        file = os.open(path, flags | os.O_RDWR | os.O_CREAT | os.O_EXCL)
        with suppress(OSError):
            path.chmod(0o666)
        return file
    try:
        return os.open(path, flags | os.O_RDWR)
    except PermissionError:  # another user's file can still be locked, though not signed
        return os.open(path, flags | os.O_RDONLY)


def _lock(file: int) -> bool:
    try:
        if sys.platform == "win32":
            import msvcrt

            os.lseek(file, _HOLDER_BYTES, os.SEEK_SET)
            msvcrt.locking(file, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError:
        return False
    finally:
        os.lseek(file, 0, os.SEEK_SET)
    return True


def _release(held: dict[str, int]) -> None:
    for file in _open.intersection(held.values()):
        _open.discard(file)
        with suppress(OSError):
            os.ftruncate(file, 0)
        if sys.platform == "win32":  # closing alone may free it late
            import msvcrt

            with suppress(OSError):
                os.lseek(file, _HOLDER_BYTES, os.SEEK_SET)
                msvcrt.locking(file, msvcrt.LK_UNLCK, 1)
        os.close(file)


def _leave_to_parent() -> None:
    """A forked worker must not keep its parent's instruments held."""
    while _open:
        os.close(_open.pop())


if sys.platform != "win32":
    os.register_at_fork(after_in_child=_leave_to_parent)
