"""The frequency at which a device's single figures are quoted, and the match that it shows at worst."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from pydantic import Field

from labkit.analysis.levels import decibels
from labkit.analysis.network.extremes import Reals, extreme
from labkit.analysis.network.uncertain import UncertainS
from labkit.archive import Run
from labkit.bench import Setup
from labkit.errors import InputError
from labkit.results import Array, Result, bounded
from labkit.run import Session
from labkit.units import Hertz, format_quantity

from .network import NetworkParameters, prepare


class SpotParameters(NetworkParameters):
    frequency: Hertz | None = Field(default=None, gt=0)
    """Where figures are quoted: the nearest point of the sweep. By default the device's, or the middle of the sweep."""


def prepare_spot(plan: SpotParameters, session: Session) -> None:
    """`prepare` for a test that reads small signals. A frequency outside the sweep is refused before calibrating."""

    def check(_: object) -> None:
        spot(plan, session.setup, session.vna.frequencies_hz())

    prepare(plan, session, default_sweep=lambda band: replace(band, points=201, if_bandwidth_hz=100.0), check=check)


def spot(plan: SpotParameters, setup: Setup, frequencies_hz: Reals) -> int:
    """Return the index of the point at which figures are quoted."""
    low, high = frequencies_hz[0], frequencies_hz[-1]
    if plan.frequency and not low - 1 <= plan.frequency <= high + 1:
        wanted, start, stop = (format_quantity(f, "Hz") for f in (plan.frequency, low, high))
        raise InputError(f"--frequency {wanted} is outside the sweep, {start} to {stop}")
    chosen = next(
        f for f in (plan.frequency, setup.device.frequency, (low + high) / 2) if f and low - 1 <= f <= high + 1
    )
    return int(np.abs(frequencies_hz - chosen).argmin())


def quoted_at(frequencies_hz: Reals, index: int) -> dict[str, Array]:
    """Return the array by which a run tells its plots where its figures are quoted."""
    return {"quoted": Array(frequencies_hz[index : index + 1], "Hz", ("quoted",), "Where single figures are quoted")}


def quoted_index(run: Run) -> int:
    return int(np.abs(run.arrays["frequency"] - run.arrays["quoted"][0]).argmin())


def worst_match(networks: Sequence[UncertainS]) -> dict[str, Result]:
    """Return each port's least return loss, over all frequencies and all the networks."""
    return _least(networks, 0, "input") | _least(networks, 1, "output")


def _least(networks: Sequence[UncertainS], port: int, side: str) -> dict[str, Result]:
    worst = max(networks, key=lambda network: np.abs(network.s[:, port, port]).max())
    name, description = f"{side}_return_loss", f"Least {side} return loss"
    result = extreme("least", lambda s: -decibels(s[:, port, port]), worst, unit="dB", description=description)
    if (worst.magnitude_band(port, port)[0] <= 0).all():
        ceiling = max(network.magnitude_band(port, port)[1].max() for network in networks)
        return bounded(name, result, "least", -float(decibels(ceiling)), "The reflection cannot be told from zero.")
    return {name: result}
