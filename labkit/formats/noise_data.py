"""Writes a two-port's noise data. scikit-rf would first resample the S-parameters, which fails outside their band."""

import re
from typing import TYPE_CHECKING

from labkit.errors import InputError

if TYPE_CHECKING:
    from skrf import Network


def touchstone_text(network: "Network", *, version_1: bool) -> str:
    """Return a network as Touchstone, in version 2 wherever version 1 could not tell where its noise data begin."""
    noise_hz: list[float] = network.f_noise.f.tolist() if network.noisy else []
    version_1 = version_1 and not (noise_hz and noise_hz[0] >= network.f[-1])
    text: str = network.write_touchstone(
        "network",
        return_string=True,
        skrf_comment=False,
        form="ri",
        version="1.0" if version_1 else "2.0",
        write_noise=False,
    )
    if not noise_hz:
        return text
    reference_ohm = float(re.findall(r"(?m)^#.* R (\S+)", text)[0])  # the option line's, in both versions
    rows = _rows(network, reference_ohm, reference_ohm if version_1 else 1.0)
    if version_1:
        return f"{text}! Noise data\n{rows}"
    text = text.replace("[Network Data]", f"[Number of Noise Frequencies] {len(noise_hz)}\n[Network Data]")
    return text.replace("[End]", f"[Noise Data]\n{rows}[End]")


def _rows(network: "Network", reference_ohm: float, unit_ohm: float) -> str:
    """From the chain form of the correlation matrix: least noise figure, optimum source and noise resistance."""
    import numpy as np
    from skrf.constants import K_BOLTZMANN, T0

    matrix = np.asarray(network.noise) / (4 * K_BOLTZMANN * T0)
    resistance = matrix[:, 0, 0].real
    with np.errstate(all="ignore"):
        susceptance = matrix[:, 0, 1].imag / resistance
        conductance = np.sqrt(matrix[:, 1, 1].real / resistance - susceptance**2)
        figure_db = 10 * np.log10(1 + 2 * (matrix[:, 0, 1].real + resistance * conductance))
        admittance = (conductance + 1j * susceptance) * reference_ohm
        gamma = (1 - admittance) / (1 + admittance)
    rows = np.array([network.f_noise.f, figure_db, abs(gamma), np.angle(gamma, deg=True), resistance / unit_ohm]).T
    if not np.isfinite(rows).all():
        raise InputError("the noise data have no optimum source at some frequency; is a noise resistance zero?")
    return "".join(" ".join(map(repr, row)) + "\n" for row in rows.tolist())
