"""A VNA calibration, kept as a run that `sparams` can use."""

import numpy as np

from labkit.analysis.levels import decibels
from labkit.archive import Run
from labkit.bench import Setup
from labkit.plots import Axis, Curve, LinePlot, Plot
from labkit.results import Array, Findings, Result
from labkit.run import Procedure

from ._calibration import SweepParameters, measure_standards, needs_vna, solve

_MATCHES = ("directivity", "source_match", "load_match")
_TRACKINGS = ("reflection_tracking", "transmission_tracking")


def _analyse(plan: SweepParameters, setup: Setup, run: Run) -> Findings:
    terms = solve(run)
    arrays = {"frequency": Array(terms.frequencies_hz, "Hz", ("frequency",))}
    results = {}
    for name in (*_MATCHES, *_TRACKINGS):
        if (values := getattr(terms, name)) is None:
            continue
        words = name.replace("_", " ")
        for column, port in zip(values.T, plan.chosen_ports(), strict=True):
            arrays[f"{name}_{port}"] = Array(column, "", ("frequency",), f"{words.capitalize()}, port {port} driving")
        if name in _MATCHES:
            worst_db = float(decibels(np.abs(values).max()))
            results[name] = Result(worst_db, "dB", description=f"Worst {words} before correction")
    return Findings(results, arrays)


def _plots(run: Run) -> list[Plot]:
    arrays = run.arrays
    return [
        LinePlot(
            kind.replace("_", " ").capitalize(),
            Axis("Frequency", "Hz"),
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
    summary="Calibrate the VNA: SOL on one port, or SOLT on two.",
    parameters=SweepParameters,
    needs=needs_vna,
    acquire=measure_standards,
    analyse=_analyse,
    plots=_plots,
)
