"""Files of S-parameters: Touchstone, CITI, analysers' CSV and plain columns. The content tells which."""

import re
from pathlib import Path
from typing import TYPE_CHECKING

from labkit.errors import InputError
from labkit.formats.files import FilePath, read_text
from labkit.formats.touchstone import parse_touchstone
from labkit.formats.touchstone_header import has_option_line

if TYPE_CHECKING:
    from skrf import Network

    from labkit.formats.network_data import NetworkFile, NetworkOptions

TOUCHSTONE_SUFFIX = r"\.([syzgh]\d+p|ts)"
_HEAD = 200_000


def read_network(path: FilePath, **options: object) -> "Network":
    """Return the network in a Touchstone, CITI or CSV file, or in plain columns, named after the file.

    `options` settle what the file does not say, as those of `labkit import` do: `parameter`, `format`,
    `frequency_unit`, `phase_unit`, `impedance`, `decimal`, `column` and `block`. Of a file that holds only part of a
    matrix, `parameter` gives that one trace, as a one-port.
    """
    from labkit.formats.network_data import NetworkOptions
    from labkit.schema import validate

    stated = validate(NetworkOptions, options, "read_network")
    return as_network(read_network_file(path, stated), path, stated.parameter)


def read_network_file(path: FilePath, options: "NetworkOptions", *, named: bool = False) -> "NetworkFile":
    """Return all that a file holds, though it be part of a matrix. With `named`, refuse a trace that has no name."""
    from labkit.formats.citi import is_citi, read_citi
    from labkit.formats.network_columns import is_analyser_csv, read_columns

    text, suffix = read_text(path), Path(path).suffix
    head = text[:_HEAD]
    try:
        if is_citi(head):
            return read_citi(text, options)
        by_name = re.fullmatch(TOUCHSTONE_SUFFIX, suffix.lower()) and not is_analyser_csv(head)
        if by_name or has_option_line(head) or not head.strip():
            return parse_touchstone(text, suffix)
        return read_columns(text, str(path), options, named=named)
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(str(path)) else f"{path}: {error}") from None


def has_signature(text: str) -> bool:
    """Say whether a text is marked as one of the formats that hold only networks."""
    from labkit.formats.citi import is_citi
    from labkit.formats.network_columns import is_analyser_csv

    return is_citi(text) or has_option_line(text) or is_analyser_csv(text)


def as_network(file: "NetworkFile", path: FilePath, parameter: str | None = None) -> "Network":
    """Return the whole matrix, or if there is none, the one trace that `parameter` names."""
    import numpy as np
    from skrf import Network

    from labkit.formats.network_data import entries_in, name_of

    s, z0, known = file.s, file.z0_ohm, ~np.isnan(file.s[0])
    held = [(int(i) + 1, int(j) + 1) for j, i in np.argwhere(known.T)]
    if not held:
        raise InputError(f"{path} holds magnitudes only. Save the data with their phase, or as real and imaginary")
    if not known.all():
        chosen = held if parameter and len(held) == 1 else entries_in(parameter or "")
        if len(chosen) != 1 or chosen[0] not in held:
            raise InputError(
                f"{path} holds only {', '.join(map(name_of, held)):.200} of a {len(known)}-port. Save all its "
                "S-parameters, or use `labkit import`; read_network(path, parameter=...) gives one trace"
            )
        i, j = chosen[0]
        s, z0 = s[:, i - 1, j - 1], z0[:, j - 1 : j]
    network = file.touchstone or Network(f=file.frequencies_hz, f_unit="Hz", s=s, z0=z0)
    network.name, network.comments = Path(path).stem, "\n".join(file.comments)
    return network
