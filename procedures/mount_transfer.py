"""A mount's calibration factor against frequency, by connecting it and a reference mount in turn to one port."""

from dataclasses import replace
from typing import Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, model_validator

from labkit.analysis import paths
from labkit.analysis.budget import Budget, Uncertain
from labkit.analysis.path_inputs import check_covers
from labkit.analysis.path_parts import Table
from labkit.analysis.signal.transfer import Transfer
from labkit.archive import Run
from labkit.bench import Setup, Step
from labkit.errors import InputError, MeasurementError
from labkit.instruments import SourceSettings
from labkit.plots import Axis, Curve, LinePlot, Mark, Plot
from labkit.results import Array, Findings, Result
from labkit.run import Procedure, Session
from labkit.schema import Schema
from labkit.units import Dbm, Hertz, Ratio, Seconds, format_quantity

from ._signal.meter import Meter, Readings, require_mount

_REFERENCE, _TEST = 0, 1
_NAMES = ("reference mount", "mount under test")
_PLUGS = ({"power-meter.1": "home"}, {"test-mount.1": "home:power-meter.1"})
_MOST_POINTS = 201
_USUAL_POINTS, _USUAL_SPAN = 5, 0.1
_MOST_LISTED = 21
_BELIEVABLE = (0.3, 1.5)
_SCATTER_WARNING = 0.01
_ZERO_WARNING = 0.25  # of the variance


class Parameters(Schema):
    start: Hertz | None = Field(default=None, gt=0)
    """The first frequency; by default that of the reference's table, or else 10 % below device.frequency."""
    stop: Hertz | None = Field(default=None, gt=0)
    """The last frequency."""
    points: int | None = Field(default=None, ge=1, le=_MOST_POINTS)
    """How many frequencies; by default those of the reference's table, or else 5."""
    relative_to: Hertz | None = Field(default=None, gt=0)
    """Give the factors relative to that at this frequency, such as 50 MHz for a thermocouple or diode sensor."""
    repeats: int = Field(default=4, ge=2, le=50)
    """How many times each mount is connected. An even number cancels a steady drift of the source."""
    level: Dbm | None = None
    """The source's level; by default the bench file's device.drive."""
    drift: Ratio = Field(default=0.0, ge=-0.1, le=0.1)
    """The change of the reference's calibration factor since its certificate."""
    drift_tolerance: Ratio | None = Field(default=None, ge=0, le=0.1)
    """The limit of error of that change."""
    readings: int = Field(default=2, ge=1, le=1000)
    """How many readings to take at each frequency of each connection."""
    averages: int = Field(default=16, ge=1)
    """The length of the meter's filter for each reading."""
    settle: Seconds = Field(default=60.0, ge=0, le=3600)
    """The longest wait for a reading to settle."""

    @model_validator(mode="after")
    def _band(self) -> Self:
        if (self.start is None) != (self.stop is None) or (self.start or 0) > (self.stop or 0):
            raise ValueError("give both start and a stop that is no lower, or neither")
        if self.points == 1 and self.start != self.stop:
            raise ValueError("for one point, give the same start and stop")
        return self


def needs(plan: Parameters, setup: Setup) -> list[str]:
    require_mount("mount-transfer", setup)
    if "source" in setup.instruments and setup.device.switched_by != "source":
        raise InputError('mount-transfer feeds the mounts from the source: state device.switched_by = "source"')
    return ["power-meter", "source"]


def acquire(plan: Parameters, session: Session) -> None:
    setup, frequencies_hz = session.setup, _frequencies(plan, session.setup)
    paths.check_band(setup, "power-meter", frequencies_hz, setup.mount)
    if isinstance(setup.test_mount.reflection, Table):
        check_covers(setup.test_mount.reflection, frequencies_hz, "the reflection of the mount under test")
    level_dbm = setup.device.drive if plan.level is None else plan.level
    session.save("frequency", frequencies_hz, "Hz", ["frequency"])
    for frequency_hz in (frequencies_hz[0], frequencies_hz[-1]):  # what the source refuses, it refuses before any work
        session.source.configure(SourceSettings(frequency_hz, level_dbm))
    add = session.table("connection", connection_mount="", connection_repeat="")
    order = [(repeat, mount ^ repeat % 2) for repeat in range(plan.repeats) for mount in (_REFERENCE, _TEST)]
    meter = None
    for number, (repeat, mount) in session.track(list(enumerate(order)), "Connecting the mounts in turn", keep=True):
        again = number and order[number - 1][1] == mount
        text = f"Take the {_NAMES[mount]} off the test port, and connect it again."
        text = text if again else f"Connect the {_NAMES[mount]} to the test port, and the meter's cable to it."
        session.ask(Step(text, connect=_PLUGS[mount]))
        meter = meter or Meter(session, frequencies_hz[0], plan.averages, plan.settle)
        meter.tune(frequencies_hz[0])
        meter.zero()
        for index, frequency_hz in enumerate(frequencies_hz):
            meter.tune(frequency_hz)
            session.source.configure(SourceSettings(frequency_hz, level_dbm))
            with session.source.rf_on():
                meter.measure(plan.readings, point=number * len(frequencies_hz) + index)
        meter.check_zero()
        add(connection_mount=mount, connection_repeat=repeat)
    if order[-1][1] == _TEST:  # later runs take the bench file's mount to be on the meter
        session.ask(Step("Put the reference mount back on the port and the meter.", connect=_PLUGS[_REFERENCE]))


def _frequencies(plan: Parameters, setup: Setup) -> list[float]:
    assert setup.mount is not None
    stated = setup.mount.calibration_factor
    listed = stated.frequency if isinstance(stated, Table) else ()
    if plan.start and plan.stop:
        low, high = plan.start, plan.stop
    elif listed:
        low, high = listed[0], listed[-1]
    elif centre := setup.device.frequency:
        half = _USUAL_SPAN * centre * (plan.points != 1)
        low, high = centre - half, centre + half
    else:
        raise InputError("mount-transfer needs its frequencies: give start and stop")
    own = [f for f in listed if low <= f <= high]
    if plan.points or not 0 < len(own) <= _MOST_POINTS:
        own = np.linspace(low, high, plan.points or _USUAL_POINTS).tolist()
    if plan.relative_to:
        own = [plan.relative_to, *(f for f in own if abs(f / plan.relative_to - 1) > 1e-9)]
    return sorted(set(own))


def analyse(plan: Parameters, setup: Setup, run: Run) -> Findings:
    assert setup.mount is not None
    warnings: list[str] = []
    frequencies_hz, power_w = run.raw["frequency"].tolist(), _powers(setup, run, warnings)
    path = setup.paths.get("power-meter", [])
    transfer = Transfer(setup.device, path, setup.mount, setup.test_mount, plan.drift, plan.drift_tolerance)
    ratios, base = power_w[_TEST] / power_w[_REFERENCE], None
    if plan.relative_to:
        base = frequencies_hz.index(plan.relative_to)
        ratios = ratios / ratios[:, [base]]

    def factor(index: int) -> Result:
        title = f"Calibration factor at {_hertz(frequencies_hz[index])}"
        if index == base:
            return Result(1.0, "", 0.0, title, "The others are relative to this.")
        budget = Budget(least_k=2)  # the table is read back as a certificate
        ratio = budget.mean("scatter between connections", ratios[:, index])
        ratio *= _zeros(budget, setup, power_w[:, :, index])
        if base is not None:
            ratio /= _zeros(budget, setup, power_w[:, :, base])
        return budget.result(transfer.factor(budget, ratio, frequencies_hz[index], plan.relative_to), "", title)

    factors = [factor(index) for index in range(len(frequencies_hz))]
    _judge(factors, ratios, warnings)
    distances = np.abs(run.raw["frequency"] - (setup.device.frequency or np.median(frequencies_hz)))
    first = min(range(len(factors)), key=lambda index: (index == base, distances[index]))
    results = {
        "factor": replace(factors[first], note=f"At {_hertz(frequencies_hz[first])}. {factors[first].note}".strip())
    }
    if len(factors) <= _MOST_LISTED:
        names = [f"factor_{f / 1e6:.12g}_mhz".replace(".", "_") for f in frequencies_hz]
        results |= {names[index]: each for index, each in enumerate(factors) if index != first}
    along, missing = ("frequency",), {line.source: 0 for each in factors for line in each.budget if line.u is None}
    covers = "Expanded with k of 2 or more." + f" Not evaluated: {'; '.join(missing)}" * bool(missing)
    arrays = {
        "frequency": Array(run.raw["frequency"], "Hz", along),
        "calibration_factor": Array(np.array([each.value for each in factors]), "", along, "Calibration factor"),
        "uncertainty": Array(np.array([each.U95 for each in factors], dtype=np.float64), "", along, covers),
        "ratio": Array(ratios, "", ("repeat", *along), "The test mount's reading over the reference's"),
    }
    if (swr := setup.test_mount.swr) and not setup.test_mount.reflection:
        arrays["swr"] = Array(np.full(len(factors), swr), "", along, "SWR as stated")
    return Findings(results, arrays, warnings)


def _powers(setup: Setup, run: Run, warnings: list[str]) -> NDArray[np.float64]:
    """Return the mean readings by mount, repeat and frequency."""
    assert setup.mount is not None
    readings, frequencies_hz = Readings(setup, run, warnings), run.raw["frequency"]
    mounts, repeats = (run.raw[f"connection_{name}"].astype(int) for name in ("mount", "repeat"))
    power_w = np.empty((2, len(mounts) // 2, len(frequencies_hz)))
    for number, (mount, repeat) in enumerate(zip(mounts, repeats, strict=True)):
        points = range(number * len(frequencies_hz), (number + 1) * len(frequencies_hz))
        for index, point in enumerate(points):
            readings.check(point)
            power_w[mount, repeat, index] = readings.mean_w(point)
        if not run.raw["reading_self_corrected"][readings.point == points[0]][0]:
            continue
        if mount == _REFERENCE:
            power_w[mount, repeat] *= paths.nominal_factor(setup.mount, frequencies_hz)
        elif not repeat:
            warnings.append("The sensor under test applies its own calibration factors. These are what it leaves.")
    return power_w


def _zeros(budget: Budget, setup: Setup, power_w: NDArray[np.float64]) -> Uncertain:
    """Return what each mount's zero does to the ratio. The one meter's gain cancels."""
    assert setup.mount is not None
    reference, test = (
        1 + budget.rectangular(f"zero of the {name}", 0.0, setup.mount.zero_tolerance, unit="W", shared=True) / mean_w
        for name, mean_w in zip(_NAMES, power_w.mean(axis=1).tolist(), strict=True)
    )
    return test / reference


def _judge(factors: list[Result], ratios: NDArray[np.float64], warnings: list[str]) -> None:
    for each in factors:
        if not _BELIEVABLE[0] <= (each.value or 0.0) <= _BELIEVABLE[1]:
            raise MeasurementError(
                f"no sound mount gives this. {each.description}: {each.value:.3g}. "
                "Check the mount's band and connector, and the bridge's resistance."
            )
    if (scatter := float((ratios.std(axis=0, ddof=1) / ratios.mean(axis=0)).max())) > _SCATTER_WARNING:
        warnings.append(
            f"The connections differ by {100 * scatter:.1f} % rms, which is in the budget. Clean and tighten the "
            "connectors, let the source warm up, and check that the right mount was on at each step."
        )
    shares = (zip(each.budget, each.shares, strict=True) for each in factors)
    if any(
        sum(part or 0 for line, part in lines if line.source.startswith("zero")) > _ZERO_WARNING for lines in shares
    ):
        warnings.append("The meter's zero is much of the uncertainty. Raise `level`, to about 1 mW at the mount.")


def _hertz(frequency_hz: float) -> str:
    return format_quantity(frequency_hz, "Hz", 7)


def plots(run: Run) -> list[Plot]:
    f, ratios, along = run.arrays["frequency"], run.arrays["ratio"], Axis("Frequency", "Hz")
    factor = Curve("Mount under test", f, run.arrays["calibration_factor"], U95=run.arrays["uncertainty"])
    repeats = [Curve(f"Repeat {n}", f, row) for n, row in enumerate(100 * (ratios / ratios.mean(axis=0) - 1), 1)]
    return [
        LinePlot("Calibration factor", along, Axis("Calibration factor"), [factor]),
        LinePlot("Repeatability", along, Axis("Ratio, from its mean", "%"), repeats, [Mark("Mean", y=0.0)]),
    ]


procedure = Procedure(
    name="mount-transfer",
    title="Calibration-factor transfer",
    summary="A mount's calibration factor against frequency, by comparison with a reference mount",
    parameters=Parameters,
    needs=needs,
    acquire=acquire,
    analyse=analyse,
    plots=plots,
)
