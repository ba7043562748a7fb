"""A variable attenuator against its dial, or a fixed one."""

from functools import partial
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from labkit.analysis.levels import decibels
from labkit.analysis.network import variable
from labkit.analysis.network.extremes import extreme, noise_floor
from labkit.archive import Run
from labkit.bench import Setup
from labkit.plots import Plot
from labkit.results import Findings, Result
from labkit.run import Procedure, Session
from labkit.theory.junctions_tuning import rotary_vane_db
from labkit.units import Decibels

from ._vna.dial import Dial, DialParameters, step_through
from ._vna.dial_figures import ATTENUATION, against_setting, dial_plots, insertion_loss
from ._vna.network import connect, corrected, measure, needs_vna
from ._vna.spot import prepare_spot, spot, worst_match
from ._vna.traces import network_arrays, standard_plots

_SETTINGS = {
    "db": (0.0, 3.0, 6.0, 10.0, 20.0, 30.0, 40.0),
    "deg": (0.0, 15.0, 30.0, 45.0, 60.0, 70.0, 80.0),
}


class Parameters(DialParameters):
    dial: Annotated[Literal["db", "deg", "mm", "units"], BeforeValidator(lambda text: str(text).lower())] = "db"
    """What the dial reads: dB; deg, a rotary vane's angle; or mm or units, which promise no value."""
    fixed: bool = False
    """It has no dial."""
    nominal: Decibels | None = Field(default=None, ge=0)
    """A fixed attenuator's marked loss."""

    @model_validator(mode="after")
    def _suit_the_dial(self) -> Self:
        if self.fixed and (self.settings or self.dial != "db" or self.knob):
            raise ValueError("a fixed attenuator has no dial and no settings")
        if self.nominal is not None and not self.fixed:
            raise ValueError("--nominal is for a fixed attenuator: add --fixed")
        if not (self.settings or self.dial in _SETTINGS):
            raise ValueError(f"a dial in {self.dial} needs --settings, such as 0:10:1")
        if self.dial == "deg" and any(abs(angle) >= 90 for angle in self.settings or ()):
            raise ValueError("a vane's angles must be below 90°, where its law has no value")
        if self.dial == "db" and any(not 0 <= loss <= 200 for loss in self.settings or ()):
            raise ValueError("settings in dB are losses, from 0 to 200")
        return self


def _dial(plan: Parameters) -> Dial:
    settings = np.array(plan.settings or _SETTINGS[plan.dial])
    if plan.dial == "db":
        unit, nominal, angles = "dB", settings - settings[0], np.degrees(np.arccos(10 ** (-settings / 40)))
    elif plan.dial == "deg":
        unit, nominal, angles = "deg", rotary_vane_db(settings) - rotary_vane_db(settings[0]), settings
    else:
        unit, nominal, angles = plan.dial.replace("units", ""), None, settings
    return Dial("vane", unit, settings.tolist(), nominal, "angle", angles.tolist())


def _acquire(plan: Parameters, session: Session) -> None:
    if not plan.fixed:
        return step_through(plan, session, _dial(plan))
    prepare_spot(plan, session)
    measure(session, "s", connect("pad"))


def _analyse(plan: Parameters, setup: Setup, run: Run) -> Findings:
    if not plan.fixed:
        return against_setting(plan, setup, run, _dial(plan), ATTENUATION)
    network = variable.with_linearity(corrected(run, "s"), plan.linearity)
    index, lost = spot(plan, setup, network.frequencies_hz), variable.lost_in_noise(network)
    across = partial(extreme, unit="dB")
    results = {
        "insertion_loss": insertion_loss(network, index, "Insertion loss"),
        "flatness": across("spread", variable.loss_db, network, description="Flatness, peak to peak"),
        "worst_error": Result(None, "dB", None, "Worst error, measured less nominal", "Give --nominal."),
    }
    if (nominal := plan.nominal) is not None:
        errors, about = variable.loss_db(network.s) - nominal, results["worst_error"].description
        which: Literal["greatest", "least"] = "greatest" if errors.max() > -errors.min() else "least"
        results["worst_error"] = across(which, lambda s: variable.loss_db(s) - nominal, network, description=about)
    warnings = []
    if lost.any():
        why = f"It is lost in noise, which begins at about {-decibels(noise_floor(network, 1, 0).max()):.0f} dB."
        for name in list(results)[0 if lost[index] else 1 :]:
            results[name] = Result(None, "dB", None, results[name].description, why)
        warnings.append("Readings are at the noise floor. Lower --if-bandwidth, or raise --power or --averages.")
    return Findings(results | worst_match([network]), network_arrays(network), warnings)


def _plots(run: Run) -> list[Plot]:
    return dial_plots(run, ATTENUATION) if "setting" in run.arrays else standard_plots(run)


procedure = Procedure(
    name="attenuator",
    title="Attenuator",
    summary="Measure an attenuator against its setting: attenuation, error, flatness, phase change and match.",
    parameters=Parameters,
    needs=needs_vna,
    acquire=_acquire,
    analyse=_analyse,
    plots=_plots,
)
