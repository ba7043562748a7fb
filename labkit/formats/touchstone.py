"""Touchstone files, in and out."""

import io
import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from labkit.errors import InputError
from labkit.formats.files import FilePath, read_text, write_atomically
from labkit.formats.touchstone_mend import Mended, mend

if TYPE_CHECKING:
    from skrf import Network


def read_network(path: FilePath) -> "Network":
    """Return the network in a Touchstone file of version 1 or 2, named after the file."""
    text = read_text(path)
    try:
        network = _parse(mend(text, Path(path).suffix))
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    network.name = Path(path).stem
    return network


def _parse(mended: Mended) -> "Network":
    import numpy as np
    from skrf import Network

    stream = io.StringIO(mended.text)  # never a path, which scikit-rf would first try to unpickle
    stream.name = "mended.ts"
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            network = Network(stream)
    except (ValueError, IndexError, TypeError) as error:
        raise InputError(f"the data do not describe a network: {error}") from None
    if not np.isfinite(network.s).all():
        raise InputError("the data give S-parameters that are not finite; is the option line right?")
    if mended.relabel_ohm:
        network.z0 = np.tile(mended.relabel_ohm, (len(network.f), 1))
    network.frequency.unit = mended.unit
    network.comments = "\n".join(mended.comments)
    return network


def check_extension(path: FilePath, ports: int) -> None:
    """Refuse a name from which a reader would take the wrong number of ports."""
    if Path(path).suffix.lower() not in (f".s{ports}p", ".ts"):
        raise InputError(f"{path}: the Touchstone file of a {ports}-port must be named .s{ports}p (or .ts)")


def write_touchstone(network: "Network", path: FilePath, comments: Iterable[str] = ()) -> Path:
    """Write S-parameters, and any noise data, so that they read back bit for bit.

    The file is version 1, which every program reads, unless it is named `.ts` or the ports' impedances differ.
    """
    import numpy as np

    check_extension(path, network.nports)
    if not (len(network.f) and np.isfinite(network.s).all() and np.all(np.diff(network.f) > 0)):
        raise InputError(f"{path}: Touchstone needs finite values at rising frequencies")
    if np.any(network.z0 != network.z0[0].real):
        raise InputError(f"{path}: Touchstone needs real, constant port impedances; renormalise the network first")
    plain = network.copy()
    plain.comments, plain.port_names = "", None
    plain.frequency.unit = "Hz"
    version_1 = Path(path).suffix.lower() != ".ts" and np.all(network.z0 == network.z0[0, 0])
    body = plain.write_touchstone(
        "network", return_string=True, skrf_comment=False, form="ri", version="1.0" if version_1 else "2.0"
    )
    return write_atomically(path, "".join(_comment_lines([comments] if isinstance(comments, str) else comments)) + body)


def _comment_lines(comments: Iterable[str]) -> Iterator[str]:
    for comment in comments:
        for line in comment.splitlines():
            text = "".join(character if character.isprintable() else " " for character in line).strip()
            # Readers take comments that start with these words for data.
            yield f'! "{text}"\n' if re.match(r"(?i)gamma|port", text) else f"! {text}\n"
