"""Touchstone files, in and out."""

import io
import re
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from labkit.errors import InputError
from labkit.formats.files import FilePath, write_atomically
from labkit.formats.touchstone_mend import Mended, mend

if TYPE_CHECKING:
    from skrf import Network

    from labkit.formats.network_data import NetworkFile


def parse_touchstone(text: str, suffix: str) -> "NetworkFile":
    """Read version 1 or 2. `suffix` is the file's extension."""
    import numpy as np
    from skrf import Frequency

    from labkit.formats.network_data import NetworkFile

    mended = mend(text, suffix)
    network, noise = _parse(mended), None
    if mended.noise:
        noise = np.array([line.split() for line in mended.noise], dtype=np.float64)
        if mended.relabel_ohm:  # the optimum source was converted in 1 ohm too
            f, figure_db, size, degrees, ohms = noise.T
            with np.errstate(all="ignore"):
                network.set_noise_a(
                    Frequency.from_f(f, unit="Hz"), figure_db, size * np.exp(1j * np.radians(degrees)), ohms
                )
    remarks = []
    if order := re.search(r"(?m)^\[Mixed-Mode Order\] (.*)", mended.text):
        modes = ", ".join(f"port {port} is {mode}" for port, mode in enumerate(network.port_modes, 1))
        remarks.append(f"These are mixed-mode parameters ({order[1].strip():.200}): {modes}.")
    return NetworkFile(network.f, network.s, abs(network.s), network.z0, mended.comments, remarks, noise, network)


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
    return network


def check_extension(path: FilePath, ports: int) -> None:
    """Refuse a name from which a reader would take the wrong number of ports."""
    if Path(path).suffix.lower() not in (f".s{ports}p", ".ts"):
        raise InputError(f"{path}: the Touchstone file of a {ports}-port must be named .s{ports}p (or .ts)")


def write_touchstone(network: "Network", path: FilePath, comments: Iterable[str] = ()) -> Path:
    """Write S-parameters, and any noise data, so that they read back bit for bit.

    The file is version 1, which every program reads, unless it is named `.ts` or the ports' impedances differ. A
    parameter that is NaN throughout was not measured: it is written as zero, as one-path analysers do, under a comment.
    """
    import numpy as np

    from labkit.formats.noise_data import touchstone_text

    check_extension(path, network.nports)
    absent = np.isnan(network.s).all(axis=0)
    if not (
        len(network.f)
        and not absent.all()
        and np.isfinite(network.s[:, ~absent]).all()
        and np.all(np.diff(network.f) > 0)
    ):
        raise InputError(f"{path}: Touchstone needs finite values at rising frequencies")
    if np.any(network.z0 != network.z0[0].real):
        raise InputError(f"{path}: Touchstone needs real, constant port impedances; renormalise the network first")
    plain = network.copy()
    comments = [comments] if isinstance(comments, str) else list(comments)
    if absent.any():
        plain.s = np.where(absent, 0, network.s)
        names = " ".join(f"S{i + 1},{j + 1}" for i, j in np.argwhere(absent))
        comments.append(f"Not measured, and written as zero: {names}")
    plain.comments, plain.port_names = "", None
    plain.frequency.unit = "Hz"
    version_1 = Path(path).suffix.lower() != ".ts" and np.all(network.z0 == network.z0[0, 0])
    body = touchstone_text(plain, version_1=bool(version_1))
    return write_atomically(path, "".join(_comment_lines(comments)) + body)


def _comment_lines(comments: Iterable[str]) -> Iterator[str]:
    for comment in comments:
        for line in comment.splitlines():
            text = "".join(character if character.isprintable() else " " for character in line).strip()
            # Readers take comments that start with these words for data.
            yield f'! "{text}"\n' if re.match(r"(?i)gamma|port", text) else f"! {text}\n"
