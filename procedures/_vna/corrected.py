"""Corrects a run's raw readings with the calibration that it holds."""

from contextlib import suppress
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from labkit.analysis.calibration.kit import Kit
from labkit.analysis.calibration.methods import solve
from labkit.analysis.calibration.propagation import Imperfections, correct, uncalibrated
from labkit.analysis.calibration.terms import grid_difference
from labkit.analysis.levels import decibels
from labkit.analysis.network.uncertain import UncertainS
from labkit.archive import Run
from labkit.errors import InputError
from labkit.instruments import Sweep

from .calibration import Calibration, Record, record_of

INSTRUMENT = "instrument"
"""Stands for the method where the VNA corrects its own readings."""
_solved = WeakKeyDictionary[Run, Calibration]()


def calibration_of(run: Run) -> Calibration:
    """Return the calibration that a run holds, solved once."""
    if run not in _solved:
        record = record_of(run)
        standards = record.standards(run.raw)
        _solved[run] = Calibration(record, standards, solve(standards))
    return _solved[run]


def kit_of(run: Run) -> Kit | None:
    """Return the kit behind a run's calibration; None if that is the instrument's own."""
    return None if run.meta["notes"]["calibration"]["method"] == INSTRUMENT else record_of(run).kit


def corrected(run: Run, name: str) -> UncertainS:
    """Return the reading `name` of a run, corrected, with its uncertainty."""
    notes, raw = run.meta["notes"], run.raw
    reading = notes["readings"][name]
    f = raw[reading["axis"]]
    if notes["calibration"]["method"] == INSTRUMENT:
        return uncalibrated(f, raw[name], 50.0)
    record, standards, terms = calibration_of(run)
    stated = _figures(run, record)
    return correct(
        standards,
        raw[name],
        Imperfections.stated(**stated, **noise_settings(record.sweep)),
        name=name,
        age_s=reading["age_s"],
        terms=terms,
        connection=reading["connection"],
        device=Imperfections.stated(**stated, **reading["settings"]),
        standard_ages_s={each.connection: each.age_s for each in record.readings},
        frequencies_hz=f if grid_difference(f, terms.frequencies_hz) else None,
    )


def _figures(run: Run, record: Record) -> dict[str, Any]:
    """Return the bench file's figures of the VNA, with the noise as measured where it states none."""
    stated = dict(run.meta["setup"]["vna"])
    if record.repeats:
        raw, at_0_db = run.raw, Imperfections.stated(noise_floor=0, trace_noise=0, **noise_settings(record.sweep))
        with suppress(InputError):  # the sweeps cannot tell, so it stays not evaluated
            found = Imperfections().with_noise_of(np.concatenate([raw[name] for name in record.repeats], axis=1))
            for key in ("noise_floor", "trace_noise"):
                if stated[key] is None:
                    stated[key] = float(decibels(getattr(found, key) / getattr(at_0_db, key)))
    return stated


def noise_settings(sweep: Sweep | None) -> dict[str, Any]:
    return {key: getattr(sweep, key) for key in ("if_bandwidth_hz", "power_dbm", "averages")}
