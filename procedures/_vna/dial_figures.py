"""The figures and plots of a device with a dial: each setting against the first."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from labkit.analysis.levels import decibels
from labkit.analysis.network import variable
from labkit.analysis.network.extremes import Reals, at, extreme, noise_floor
from labkit.analysis.network.uncertain import UncertainS, scalar, trace
from labkit.archive import Run
from labkit.bench import Setup
from labkit.errors import MeasurementError
from labkit.plots import Axis, Curve, LinePlot, Plot
from labkit.results import Array, Findings, Result
from labkit.units import format_quantity

from .dial import Dial, DialParameters
from .network import corrected
from .spot import quoted_at, quoted_index, spot, worst_match
from .traces import frequency_axis, network_arrays

_DOUBTFUL_STEP_DEG = 120.0
_MOST_CURVES = 8


@dataclass(frozen=True)
class Quantity:
    """What a setting adds to the first, as a function of the two readings given the unwrapped lag."""

    name: str
    label: str
    unit: str
    of: Callable[[Any], Callable[..., Reals]]


ATTENUATION = Quantity("attenuation", "Attenuation", "dB", lambda _: variable.added_loss_db)
PHASE_SHIFT = Quantity("phase_shift", "Phase shift", "deg", variable.added_lag_deg)


class _Readings:
    """A run's corrected readings, and the figures of either quantity."""

    def __init__(self, plan: DialParameters, setup: Setup, run: Run, dial: Dial, main: Quantity) -> None:
        names = [f"setting_{number + 1}" for number in range(len(dial.settings))]
        self.networks = [variable.with_linearity(corrected(run, name), plan.linearity) for name in names]
        self.dial, self.first = dial, self.networks[0]
        self.index = spot(plan, setup, self.first.frequencies_hz)
        self.where = format_quantity(self.first.frequencies_hz[self.index], "Hz")
        self.lost = np.array([variable.lost_in_noise(network) for network in self.networks])
        if self.lost[0, self.index]:
            raise MeasurementError(
                f"only noise passes at {self.where} with the dial at {dial.label(0)}, which is the reference. "
                "Check the connections, and give the setting of least loss first"
            )
        self.lost |= self.lost[0]
        nominal = dial.nominal if main is PHASE_SHIFT else None
        self.lags, self.sense, self.surprise = variable.unwrapped_lags(
            self.networks, self.lost, self.index, np.array(dial.settings), nominal
        )

    def traces(self, quantity: Quantity) -> tuple[Reals, Reals]:
        """Return values and U95 as (settings, frequencies), NaN where lost in noise."""
        rows = [
            trace(quantity.of(np.nan_to_num(lag)), self.first, network)
            for lag, network in zip(self.lags, self.networks, strict=True)
        ]
        values, spreads = (np.where(self.lost, np.nan, np.array(column)) for column in zip(*rows, strict=True))
        return values, spreads

    def at_spot(self, quantity: Quantity, number: int, description: str, less: float = 0.0) -> Result:
        pair = at(self.first, self.index), at(self.networks[number], self.index)
        if self.lost[number, self.index]:
            floor = noise_floor(self.networks[number], 1, 0)[self.index]
            reach = decibels(pair[0].s[0, 1, 0]) - decibels(floor)
            why = f"It is lost in noise, which begins about {reach:.0f} dB below the first setting."
            return Result(None, quantity.unit, None, description, why)
        fn, note = quantity.of(self.lags[number, self.index]), f"At {self.dial.label(number)} and {self.where}."
        return scalar(lambda *s: float(fn(*s)[0]) - less, *pair, unit=quantity.unit, description=description, note=note)

    def largest(self, quantity: Quantity, values: Reals, description: str, less: Reals | None = None) -> Result:
        """Return the value farthest from `less`, or from zero, with its sign."""
        less = np.zeros(len(values)) if less is None else less
        sizes = np.nan_to_num(np.abs(values[:, self.index] - less), nan=-1.0)
        number = 1 + int(sizes[1:].argmax())
        return self.at_spot(quantity, number, description, float(less[number]))

    def flatness(self, quantity: Quantity, values: Reals) -> Result:
        description = f"Flatness of the {quantity.label.lower()}, peak to peak, at its worst setting"
        whole = [number for number in range(1, len(values)) if not self.lost[number].any()]
        if not whole:
            return Result(None, quantity.unit, None, description, "No setting is clear of the noise across the band.")
        worst = max(whole, key=lambda number: np.ptp(values[number]))
        fn, pair = quantity.of(self.lags[worst]), (self.first, self.networks[worst])
        result = extreme("spread", fn, *pair, unit=quantity.unit, description=description)
        return replace(result, note=f"At {self.dial.label(worst)}. {result.note}")

    def warnings(self) -> list[str]:
        found = []
        if drowned := [self.dial.label(int(number)) for number in np.flatnonzero(self.lost.any(axis=1))]:
            found.append(
                f"At {', '.join(drowned)} readings are at the noise floor, and are left out of every figure. "
                "Lower --if-bandwidth, or raise --power or --averages."
            )
        if self.surprise > _DOUBTFUL_STEP_DEG:
            found.append(
                f"Between two settings the phase moved {self.surprise:.0f}° more or less than expected, so whole turns "
                "may be miscounted. Measure at closer settings."
            )
        if self.sense < 0:
            found.append(
                "The dial reads phase advance. A phase shift is a lag, so it and its nominal value are negative."
            )
        return found


def against_setting(plan: DialParameters, setup: Setup, run: Run, dial: Dial, main: Quantity) -> Findings:
    """Return the figures of a device whose dial is meant to change `main`, and to leave the other quantity alone."""
    readings, other = _Readings(plan, setup, run, dial, main), PHASE_SHIFT if main is ATTENUATION else ATTENUATION
    arrays, values = network_arrays(readings.first), {}
    arrays["setting"] = run.raw.describe("setting")
    for quantity in (main, other):
        values[quantity], spread = readings.traces(quantity)
        dims, about = ("setting", "frequency"), f"{quantity.label} beyond that of the first setting"
        arrays[quantity.name] = Array(values[quantity], quantity.unit, dims, about)
        arrays[f"{quantity.name}_U95"] = Array(spread, quantity.unit, dims, "Its expanded uncertainty")
    arrays |= quoted_at(readings.first.frequencies_hz, readings.index)
    for port in (0, 1):
        losses = np.array([-decibels(network.s[:, port, port]) for network in readings.networks])
        arrays[f"return_loss_{port + 1}"] = Array(losses, "dB", ("setting", "frequency"), f"At port {port + 1}")

    word = main.label.lower()
    results = {f"greatest_{main.name}": readings.largest(main, values[main], f"Greatest {word} measured")}
    if dial.nominal is None:
        results["worst_error"] = Result(None, main.unit, None, "Worst error", "The dial's scale has no nominal values.")
    else:
        nominal = readings.sense * dial.nominal
        arrays["nominal"] = Array(nominal, main.unit, ("setting",), f"The {word} that the dial promises")
        results["worst_error"] = readings.largest(main, values[main], "Worst error, measured less nominal", nominal)
    results["insertion_loss"] = insertion_loss(readings.first, readings.index, f"Insertion loss at {dial.label(0)}")
    results["flatness"] = readings.flatness(main, values[main])
    name, about = ("phase_change", "phase lag") if main is ATTENUATION else ("loss_change", "loss")
    results[name] = readings.largest(other, values[other], f"Greatest change of {about} with the setting")
    results |= worst_match(readings.networks)
    for number in range(1, len(dial.settings)):
        results[f"{main.name}_{number + 1}"] = readings.at_spot(main, number, f"{main.label} at {dial.label(number)}")
    return Findings(results, arrays, readings.warnings())


def insertion_loss(network: UncertainS, index: int, description: str) -> Result:
    note = f"At {format_quantity(network.frequencies_hz[index], 'Hz')}."
    point = at(network, index)
    return scalar(lambda s: float(variable.loss_db(s)[0]), point, unit="dB", description=description, note=note)


def dial_plots(run: Run, main: Quantity) -> list[Plot]:
    arrays, other = run.arrays, PHASE_SHIFT if main is ATTENUATION else ATTENUATION
    f, settings, unit = arrays["frequency"], arrays["setting"], arrays.describe("setting").unit
    index = quoted_index(run)
    order, where = np.argsort(settings, kind="stable"), format_quantity(f[index], "Hz")
    dial, frequency, up = Axis("Setting", unit), frequency_axis(run), Axis(main.label, main.unit)

    def along_dial(quantity: Quantity, less: Reals | float = 0.0) -> Curve:
        values, spread = (arrays[name][:, index] for name in (quantity.name, f"{quantity.name}_U95"))
        return Curve("Measured", settings[order], (values - less)[order], U95=spread[order])

    plots, curves = list[Plot](), [along_dial(main)]
    if "nominal" in arrays:
        curves.append(Curve("Nominal", settings[order], arrays["nominal"][order], faint=True))
        error = along_dial(main, arrays["nominal"])
        plots.append(LinePlot(f"Error at {where}", dial, Axis("Measured less nominal", main.unit), [error]))
    shown = 1 + np.unique(np.linspace(0, len(settings) - 2, _MOST_CURVES).round().astype(int))
    values, spread = arrays[main.name], arrays[f"{main.name}_U95"]
    across = [Curve(f"{settings[k]:g} {unit}".rstrip(), f, values[k], U95=spread[k]) for k in shown]
    match = [Curve(f"Port {port}", f, arrays[f"return_loss_{port}"].min(axis=0)) for port in (1, 2)]
    side = "Phase lag" if other is PHASE_SHIFT else "Loss"
    return [
        LinePlot(f"{main.label} at {where}", dial, up, curves),
        *plots,
        LinePlot(f"{main.label} across the band", frequency, up, across),
        LinePlot(f"Change of {side.lower()} at {where}", dial, Axis(side, other.unit), [along_dial(other)]),
        LinePlot("Match at the worst setting", frequency, Axis("Return loss", "dB"), match),
    ]
