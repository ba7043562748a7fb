"""Drives an amplifier at rising levels, within what it and the VNA's receiver may take."""

from typing import Self

import numpy as np
from pydantic import Field, model_validator

from labkit.analysis.network.amplifier import gain_db
from labkit.analysis.network.extremes import Reals
from labkit.bench import Step
from labkit.errors import InputError, MeasurementError, SafetyError
from labkit.instruments.emission import LevelError
from labkit.run import Session
from labkit.units import Dbm, Decibels

from .network import connect, measure, quick
from .spot import SpotParameters, prepare_spot

_MARGIN_DB = 1.0  # for gain that expands, and for mismatch
_PAD_TOLERANCE_DB = 3.0
_LEVELLED_OFF = 0.02  # dB of output for each dB of drive


class Parameters(SpotParameters):
    power: Dbm = -30.0
    """The small-signal level, at which the level sweep starts."""
    max_drive: Dbm = 0.0
    """The greatest level that the VNA is set to while the amplifier is connected."""
    step: Decibels = Field(default=1.0, ge=0.25, le=3)
    """Between levels."""
    compression: bool = True
    """Sweep the level. Without it, only small-signal figures are measured."""
    gain: Decibels | None = None
    """The greatest gain expected, so that a first sweep that would overload the receiver is refused."""
    pad: Decibels = Field(default=0.0, ge=0, le=60)
    """The marked loss of an attenuator after the amplifier. It is measured first, and removed from the results."""
    receiver_limit: Dbm = 10.0
    """The most that the VNA's port takes without compressing, from its data sheet."""
    cable_loss: Decibels | None = Field(default=None, ge=0)
    """How far the level at the amplifier's input is below the VNA's setting, at the quoted frequency."""
    level_uncertainty: Decibels | None = Field(default=None, ge=0)
    """Of the level at the amplifier's input, at 95 %: the source's accuracy, the cable's loss and mismatch."""

    @model_validator(mode="after")
    def _is_safe(self) -> Self:
        if self.method == "one-path":
            raise ValueError("a one-path calibration needs the device turned round, which this test cannot do")
        if self.power > self.max_drive:
            raise ValueError(f"--power, {self.power:g} dBm, is above --max-drive, {self.max_drive:g} dBm")
        if self.gain is not None and self.gain > self.safe_gain_db(self.pad):
            raise ValueError(
                f"a gain of {self.gain:g} dB would overload the receiver even at {self.power:g} dBm. "
                f"Lower --power, or give a --pad of at least {self.gain - self.safe_gain_db(0):.1f} dB"
            )
        return self

    def safe_gain_db(self, pad_db: float) -> float:
        return self.receiver_limit - _MARGIN_DB - self.power + pad_db


def acquire(plan: Parameters, session: Session) -> None:
    # The instrument's own calibration is taken at its present level.
    sweep = plan.model_copy(update={"power": None}) if plan.calibration == "instrument" else plan
    prepare_spot(sweep, session)
    vna = session.vna
    ceiling = vna.ceiling_dbm
    vna.ceiling_dbm = plan.max_drive if ceiling is None else min(ceiling, plan.max_drive)
    try:
        level = vna.set_level(plan.power)
        pad_db = _measure_pad(plan, session) if plan.pad else 0.0
        session.note("ending", _sweep_level(plan, session, level, _connection(plan, pad_db), vna.ceiling_dbm))
        if vna.settings:  # so that whoever switches RF on next does not start at full drive
            vna.set_level(plan.power)
    finally:
        vna.ceiling_dbm = ceiling


def _measure_pad(plan: Parameters, session: Session) -> float:
    """Return the pad's least loss, if it is the pad that was stated."""
    text = f"Connect the {plan.pad:g} dB pad alone: input to the VNA's port 1, output to the VNA's port 2."
    measure(session, "pad", Step(text, connect={"vna.1": "pad.1", "vna.2": "pad.2"}))
    losses = -gain_db(quick(session, "pad"))
    if not np.abs(losses - plan.pad).max() <= _PAD_TOLERANCE_DB:
        raise MeasurementError(
            f"the pad's loss is {losses.min():.1f} to {losses.max():.1f} dB, not the {plan.pad:g} dB stated. "
            "Check the pad and its connections, or correct --pad"
        )
    return float(losses.min())


def _connection(plan: Parameters, pad_db: float) -> Step:
    first = "With its supply off, connect the amplifier: its input to the VNA's port 1"
    joins = dict(connect("amplifier").connect)
    output = "the VNA's port 2"
    if plan.pad:
        joins |= {"dut:amplifier.2": "pad.1", "vna.2": "pad.2"}
        output = f"the pad, which stays on {output}"
    top_dbm = plan.max_drive if plan.compression else plan.power
    return Step(
        f"{first}, and its output to {output}. Then switch it on. Stop here if its gain may exceed "
        f"{plan.safe_gain_db(pad_db):.0f} dB, or if it cannot take {top_dbm:g} dBm.",
        connect=joins,
    )


def _sweep_level(plan: Parameters, session: Session, level: float, connection: Step, top_dbm: float) -> str:
    """Measure at each level, and return why there was no higher one."""
    add = session.table("level", level="dBm")
    steps = np.arange(level + plan.step, top_dbm + 1e-6, plan.step).round(6).tolist() if plan.compression else []
    earlier: tuple[float, Reals] | None = None
    for number in session.track(range(len(steps) + 1), "Raising the level"):
        name = f"level_{number + 1}"
        measure(session, name, None if number else connection)
        add(level=level)
        # The cable's loss is left out, which errs on the safe side.
        arriving = level + gain_db(quick(session, name))
        if not arriving.max() <= plan.receiver_limit:
            raise SafetyError(
                f"at a drive of {level:g} dBm up to {arriving.max():.1f} dBm reaches the VNA, whose limit is "
                f"{plan.receiver_limit:g} dBm. Put a pad after the amplifier and give --pad, or lower --power"
            )
        slope = 1.0 if earlier is None else float((arriving - earlier[1]).max()) / (level - earlier[0])
        if slope < _LEVELLED_OFF and number > 1:
            return "The level sweep ended when the output stopped rising."
        if number == len(steps):
            break
        if arriving.max() + max(slope, 1.0) * plan.step + _MARGIN_DB > plan.receiver_limit:
            return _cut_short(
                session,
                f"The level sweep ended at {level:g} dBm, before the output could pass the receiver's limit of "
                f"{plan.receiver_limit:g} dBm. Put a pad after the amplifier, and give --pad.",
            )
        try:
            earlier, level = (level, arriving), session.vna.set_level(steps[number])
        except (InputError, LevelError) as refusal:
            return _cut_short(session, f"The level sweep ended at {level:g} dBm, as the VNA goes no higher: {refusal}.")
        if level <= earlier[0]:
            return _cut_short(session, f"The level sweep ended at {level:g} dBm, as the VNA's level did not rise.")
    if not plan.compression:
        return "The level was not swept."
    limit = "--max-drive" if top_dbm == plan.max_drive else "the bench's limit"
    return f"The level sweep ended at {level:g} dBm, as {limit} is {top_dbm:g} dBm."


def _cut_short(session: Session, why: str) -> str:
    session.warn(why)
    return why
