"""A VNA calibration, kept as a run that every VNA procedure can use."""

import numpy as np

from labkit.analysis.levels import decibels
from labkit.archive import Run
from labkit.bench import Setup
from labkit.plots import Axis, Curve, LinePlot, Plot
from labkit.results import Array, Findings, Result
from labkit.run import Procedure, Session

from ._vna.calibration import SweepParameters, needs_vna
from ._vna.network import calibration_of, put_in_use
from ._vna.standards import measure_standards
from ._vna.traces import frequency_axis

_MATCHES = ("directivity", "source_match", "load_match")
_TRACKINGS = ("reflection_tracking", "transmission_tracking")


def _acquire(plan: SweepParameters, session: Session) -> None:
    put_in_use(measure_standards(plan, session, plan.chosen_ports()), plan, session)


def _analyse(plan: SweepParameters, setup: Setup, run: Run) -> Findings:
    record, _, terms = calibration_of(run)
    arrays = {"frequency": Array(terms.frequencies_hz, "Hz", ("frequency",))}
    results, sound = {}, np.ones(len(terms.frequencies_hz), dtype=np.bool_)
    if terms.ill_conditioned is not None and terms.ill_conditioned.any():
        arrays["ill_conditioned"] = Array(terms.ill_conditioned * 1, "", ("frequency",), "1 where not to be trusted")
        sound = ~terms.ill_conditioned
    note = "" if sound.all() else "outside the ill-conditioned bands"
    for name in (*_MATCHES, *_TRACKINGS):
        if (values := getattr(terms, name)) is None:
            continue
        words = name.replace("_", " ")
        driving = record.ports[:1] if record.method == "one-path" else record.ports
        for column, port in zip(values.T, driving, strict=False):
            arrays[f"{name}_{port}"] = Array(column, "", ("frequency",), f"{words.capitalize()}, port {port} driving")
        if name in _MATCHES and sound.any():
            worst_db = float(decibels(np.abs(values[sound]).max()))
            results[name] = Result(worst_db, "dB", description=f"Worst {words} before correction", note=note)
    return Findings(results, arrays)


def _plots(run: Run) -> list[Plot]:
    arrays = run.arrays
    frequency = frequency_axis(run)
    return [
        LinePlot(
            kind.replace("_", " ").capitalize(),
            frequency,
            Axis("Magnitude", "dB"),
            [
                Curve(f"Port {name.rpartition('_')[2]} driving", arrays["frequency"], decibels(arrays[name]))
                for name in arrays
                if name.startswith(kind)
            ],
        )
        for kind in (*_MATCHES, *_TRACKINGS)
        if any(name.startswith(kind) for name in arrays)
    ]


procedure = Procedure(
    name="calibrate",
    title="Calibration",
    has_device=False,
    summary="Calibrate the VNA, step by step: SOL, SOLT, unknown thru, TRL, multiline TRL or one-path.",
    parameters=SweepParameters,
    needs=needs_vna,
    acquire=_acquire,
    analyse=_analyse,
    plots=_plots,
)
