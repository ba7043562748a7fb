"""A phase shifter against its dial."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import BeforeValidator, model_validator

from labkit.run import Procedure

from ._vna.dial import Dial, DialParameters, step_through
from ._vna.dial_figures import PHASE_SHIFT, against_setting, dial_plots
from ._vna.network import needs_vna


class Parameters(DialParameters):
    dial: Annotated[Literal["deg", "vane", "mm", "units"], BeforeValidator(lambda text: str(text).lower())] = "deg"
    """What the dial reads: deg of phase; vane, the angle of a half-wave section; or mm or units."""

    @model_validator(mode="after")
    def _suit_the_dial(self) -> Self:
        if not self.settings and self.dial in ("mm", "units"):
            raise ValueError(f"a dial in {self.dial} needs --settings, such as 0:10:1")
        return self


def _dial(plan: Parameters) -> Dial:
    ratio = 2 if plan.dial == "vane" else 1  # a half-wave section shifts the phase by twice its angle
    settings = np.array(plan.settings or np.linspace(0, 360 / ratio, 9))
    phases, promises = ratio * settings, plan.dial in ("deg", "vane")
    unit, nominal = ("deg", phases - phases[0]) if promises else (plan.dial.replace("units", ""), None)
    return Dial("phase-shifter", unit, settings.tolist(), nominal, "phase", phases.tolist())


procedure = Procedure(
    name="phase-shifter",
    title="Phase shifter",
    summary="Measure a phase shifter against its setting: phase shift, error, flatness, loss change and match.",
    parameters=Parameters,
    needs=needs_vna,
    acquire=lambda plan, session: step_through(plan, session, _dial(plan)),
    analyse=lambda plan, setup, run: against_setting(plan, setup, run, _dial(plan), PHASE_SHIFT),
    plots=lambda run: dial_plots(run, PHASE_SHIFT),
)
