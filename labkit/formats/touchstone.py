"""Touchstone files, in and out."""

import io
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from labkit.errors import InputError
from labkit.formats.files import FilePath, read_text, write_atomically

if TYPE_CHECKING:
    from skrf import Network


def read_network(path: FilePath) -> "Network":
    """Return the network in a Touchstone file."""
    from skrf import Network

    stream = io.StringIO(read_text(path))
    stream.name = Path(path).name
    try:
        return Network(stream)
    except (ValueError, IndexError) as error:
        raise InputError(f"{path} is not a Touchstone file: {error}") from None


def write_touchstone(network: "Network", path: FilePath, comments: Iterable[str] = ()) -> Path:
    """Write a Touchstone file at full precision."""
    if Path(path).suffix.lower() != f".s{network.nports}p":
        raise InputError(f"{path}: a {network.nports}-port needs the extension .s{network.nports}p")
    head = "".join(f"! {line}\n" for comment in comments for line in comment.splitlines())
    return write_atomically(path, head + network.write_touchstone("x", return_string=True, skrf_comment=False))
