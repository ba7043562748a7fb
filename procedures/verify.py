"""Verifies a calibration against a check standard, and shows its drift since earlier verifications."""

from contextlib import suppress
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from labkit.analysis.calibration.kit import Kit
from labkit.analysis.calibration.verification import Real, compare
from labkit.analysis.network.uncertain import transform
from labkit.archive import Run, load_run
from labkit.bench import Setup, Step
from labkit.errors import InputError
from labkit.plots import Axis, Curve, LinePlot, Plot
from labkit.results import Array, Findings, Result
from labkit.run import Procedure, Session
from labkit.units import Ratio, format_quantity

from ._vna.calibration import Record, choose_kit, duration, port_words
from ._vna.check import Check
from ._vna.network import NetworkParameters, RunPath, corrected, in_use, measure, needs_vna, prepare
from ._vna.stored import verifications
from ._vna.traces import label, network_arrays

_AXES = ("check_frequency", "check_out", "check_in")
_HISTORY = 50


class Parameters(NetworkParameters):
    standard: str | None = None
    """A standard of the calibration's kit. By default, its check standard."""
    reference: RunPath | None = None
    """Instead, a known device's data: a Touchstone file, or an earlier run."""
    tolerance: Ratio | None = Field(default=None, gt=0, lt=1)
    """How far an S-parameter may deviate beyond the evaluated uncertainties, such as 0.01."""
    on_port: int | None = Field(default=None, ge=1)
    """The VNA's port for a one-port check standard. By default, the first."""

    @model_validator(mode="after")
    def _can_be_judged(self) -> Self:
        if self.standard and self.reference:
            raise ValueError("give a standard or a reference, not both")
        if self.calibration == "instrument" and not self.tolerance:
            raise ValueError("the uncertainty of the instrument's own calibration is not known, so give a tolerance")
        return self


def _acquire(plan: Parameters, session: Session) -> None:
    given = Check.of_file(Path(plan.reference), session.simulated) if plan.reference else None
    chosen: list[Check] = []
    prepare(plan, session, ports=None, check=lambda kit: chosen.append(_choose(plan, session, kit, given)))
    (check,), record, ports = chosen, in_use(session), session.vna.ports
    part, used = "dut" if given else check.name, [0, 1] if check.ports == 2 else [ports.index(plan.on_port or ports[0])]
    words = f"device of {check.name}" if given else check.name
    if record and any(reading.standard == part for reading in record.readings):
        session.warn(f"The {part} is part of the calibration, so this shows drift but not the kit's errors.")
    session.save(_AXES[0], check.frequencies_hz, "Hz", _AXES[:1], "Frequencies at which the check is compared")
    session.save("reference", check.s, "", _AXES, f"Reference values of the {words}")
    if check.covariance is not None:
        session.save("reference_covariance", check.covariance, "", [*_AXES, "part", "other_part"])
    identity: dict[str, object] = {"name": words, "entries": used, "ports": [ports[i] for i in used]}
    session.note("check", identity)
    if record:
        _save_history(session, record, identity, session.vna.frequencies_hz())
    where = " and ".join(f"its port {end} to the VNA's port {i + 1}" for end, i in enumerate(used, 1))
    joins = dict.fromkeys(f"vna.{i + 1}" for i in range(len(ports)))
    joins |= {f"vna.{i + 1}": f"{part}.{end}" for end, i in enumerate(used, 1)}
    measure(session, "s", Step(f"Connect the {words}: {where}.", connect=joins))


def _choose(plan: Parameters, session: Session, kit: Kit | None, given: Check | None) -> Check:
    ports, f = session.vna.ports, session.vna.frequencies_hz()
    if given:
        check = given.referred_to(kit.impedance if kit else 50.0, waveguide=bool(kit and kit.cutoff))
    else:
        check = Check.of_kit(kit or choose_kit(plan, session), plan.standard, f, 1 if plan.on_port else len(ports))
    if check.ports > len(ports) or (check.ports == 2 and plan.on_port):
        raise InputError(f"{check.name} has two ports, so it needs a two-port calibration, and no --on-port")
    if plan.on_port and plan.on_port not in ports:
        raise InputError(f"port {plan.on_port} is not calibrated; choose from {', '.join(map(str, ports))}")
    return check.on(f, interpolate=plan.interpolate)


def _save_history(session: Session, record: Record, identity: dict[str, object], f: Real) -> None:
    """Copy in what earlier verifications of this calibration made of the same check, oldest first."""
    earlier = []
    for noted in islice((n for n in verifications(session, record) if n.notes.get("check") == identity), _HISTORY):
        with suppress(InputError, KeyError):
            arrays = load_run(noted.path).arrays
            if np.array_equal(arrays["frequency"], f):
                earlier.append((noted.path.name, noted.notes["readings"]["s"]["age_s"], arrays["s"]))
    if earlier:
        names, ages_s, s = zip(*reversed(earlier), strict=True)
        session.note("earlier", names)
        session.save("earlier_age", ages_s, "s", ["earlier"], "The calibration's age at earlier verifications")
        session.save("earlier_s", s, "", ["earlier", "frequency", *_AXES[1:]], "The check as they corrected it")


def _analyse(plan: Parameters, setup: Setup, run: Run) -> Findings:
    raw, notes = run.raw, run.meta["notes"]
    used, f = notes["check"]["entries"], raw[_AXES[0]]
    network = corrected(run, "s")
    if len(used) < network.ports:
        network = transform(lambda s: s[:, used][:, :, used], network)
    points, stated = np.searchsorted(network.frequencies_hz, f), raw.get("reference_covariance")
    covariance = np.nan_to_num(network.covariance()[points]) + (0 if stated is None else stated)
    found = compare(network.s[points] - raw["reference"], covariance, plan.tolerance or 0.0)
    missing = [*network.not_evaluated, *["the reference values"] * (stated is None)]
    judged = bool(plan.tolerance or covariance.any())

    axes = (_AXES[0], "port_out", "port_in")
    arrays = network_arrays(network) | {_AXES[0]: raw.describe(_AXES[0])}
    arrays["distance"] = Array(found.deviation, "", axes, "Distance from the reference")
    results, warnings = {}, []
    if judged:
        arrays["limit"] = Array(found.limit, "", axes, "The greatest deviation that passes at one point")
        about, check = "Deviation over its limit", f"{notes['check']['name']} on {port_words(notes['check']['ports'])}"
        results["error_ratio"] = Result(found.ratio, "", None, about, f"{check}; up to 1 passes")
    else:
        warnings.append("There is no verdict, as no uncertainty is stated. Give --tolerance.")
    results["deviation"] = _greatest(found.deviation, f, "Greatest distance from the reference")
    if judged:
        results["within_95"] = Result(100 * found.within_95, "%", None, "Values within their 95 % region")
    drift, drift_arrays = _drift(run, network.s)
    if judged and found.ratio > 1:
        cure = "Reconnect the check standard; if it fails again, give --calibration new."
        warnings.append(f"The check is further from its reference than the uncertainties allow. {cure}")
    if judged and missing:
        warnings.append(f"Not evaluated, and so not allowed for: {', '.join(missing)}.")
    if len(f) < len(network.s):
        warnings.append(f"The reference covers only {len(f)} of the sweep's {len(network.s)} frequencies.")
    findings = Findings(results | {"drift": drift}, arrays | drift_arrays, warnings)
    return replace(findings, verdict="pass" if found.ratio <= 1 else "fail") if judged else findings


def _drift(run: Run, s: np.typing.NDArray[np.complex128]) -> tuple[Result, dict[str, Array]]:
    raw, notes, about = run.raw, run.meta["notes"], "Greatest change since the first verification"
    if "earlier_s" not in raw:
        return Result(None, "", None, about, "no earlier verification of this calibration with this check"), {}
    ages_s = np.append(raw["earlier_age"], notes["readings"]["s"]["age_s"])
    series = np.concatenate([raw["earlier_s"], s[np.newaxis]])
    change = np.abs(series - series[0])
    result = _greatest(change[-1], raw["frequency"], about)
    since = f"{result.note}, in the {duration(abs(ages_s[-1] - ages_s[0]))} since {notes['earlier'][0]}"
    return replace(result, note=since), {
        "age": Array(ages_s, "s", ("verification",), "The calibration's age"),
        "change": Array(change.max(axis=1), "", ("verification", "port_out", "port_in"), about),
    }


def _greatest(values: Real, f: Real, about: str) -> Result:
    point, i, j = np.unravel_index(values.argmax(), values.shape)
    where = f"of {label(int(i), int(j))} at {format_quantity(f[point], 'Hz')}"
    return Result(float(values[point, i, j]), "", None, about, where)


def _plots(run: Run) -> list[Plot]:
    arrays, plots = run.arrays, list[Plot]()
    f, deviation = arrays[_AXES[0]], arrays["distance"]
    entries = [(i, j) for j, i in np.ndindex(deviation.shape[1:])]
    for i, j in entries:
        curves = [Curve("deviation", f, deviation[:, i, j])]
        if "limit" in arrays:
            curves.append(Curve("limit", f, arrays["limit"][:, i, j], faint=True))
        plots.append(
            LinePlot(f"{label(i, j)} against the reference", Axis("Frequency", "Hz"), Axis("Distance"), curves)
        )
    if "change" in arrays:
        curves = [Curve(label(i, j), arrays["age"] / 3600, arrays["change"][:, i, j]) for i, j in entries]
        plots.append(LinePlot("Drift", Axis("Age of the calibration in hours"), Axis("Greatest change"), curves))
    return plots


procedure = Procedure(
    name="verify",
    title="Verification of a calibration",
    has_device=False,
    summary="Verify a calibration against a check standard: a verdict, and its drift.",
    parameters=Parameters,
    needs=needs_vna,
    acquire=_acquire,
    analyse=_analyse,
    plots=_plots,
)
