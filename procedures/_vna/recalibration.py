"""Gives an archived run another calibration, or a corrected kit."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

from labkit.analysis.calibration.diagnosis import diagnose
from labkit.analysis.calibration.methods import ISOLATION, solve
from labkit.analysis.calibration.terms import grid_difference
from labkit.archive import Run, checksum, load_run
from labkit.errors import InputError
from labkit.formats import load_kit
from labkit.run.revision import Revision, parent

from .calibration import AXIS, Record, SweepParameters, describe, duration, grid_words, record_of
from .corrected import INSTRUMENT
from .stored import STALE_S, load_calibration, port_misfit

_OF_A_CALIBRATION = "The calibration "  # how the warnings start that an adopted one brings


def revise(plan: Any, run: Run, given: Collection[str]) -> Revision:
    revision, notes = Revision(), dict(run.meta["notes"])
    if not (asked := {"calibration", "kit"} & set(given)):
        if "readings" in (note := notes.get("calibration", ())) and not note["id"]:
            # A mere copy: it is the parent's calibration, with the parent's age and verifications.
            revision.facts["notes"] = notes | {"calibration": note | {"run": run.path.name, "id": run.id}}
        return revision
    if notes.get("calibration", {}).get("method") == INSTRUMENT:
        raise InputError(f"{run.path} was corrected by the VNA itself, so it has no raw readings to correct again")
    if "check" in notes:
        raise InputError(f"{run.path} is a verification of one calibration and kit. Verify the other afresh")
    if unnamed := [name for name in asked if getattr(plan, name) in (None, "new", INSTRUMENT)]:
        raise InputError(f"to reprocess {run.path}, {unnamed[0]} must name a file")
    record, source = (old := record_of(run)), run
    revision.withdrawn += old.warnings
    if "calibration" in asked:
        sha256 = checksum.verify(plan.calibration)
        source = load_run(plan.calibration)
        record = _fitted(source, run, old, plan.interpolate, revision)
        notes["readings"] = _aged(run, old, record, revision)
        revision.parents.append(parent("calibration", source, sha256))
        revision.parameters |= {"calibration": plan.calibration, "interpolate": plan.interpolate}
        revision.parameters |= {"kit": None, "method": None, "isolation": False}
    if "kit" in asked:
        record = _with_kit(record, plan, source)
        if run.procedure == "calibrate":  # with other definitions it is a calibration of its own, though no newer
            record = record.model_copy(update={"run": None, "id": None})
        revision.parameters["kit"] = plan.kit
    ages_s = [reading["age_s"] for reading in notes.get("readings", {}).values()]
    summary = describe(record, min(ages_s, default=0.0) if record.run else None)
    notes["calibration"] = record.model_copy(update={"summary": summary}).model_dump(mode="json")
    revision.warnings += record.warnings
    revision.facts["notes"] = notes
    return revision


def _fitted(source: Run, run: Run, old: Record, interpolate: bool, revision: Revision) -> Record:
    """Put the standards of `source` in place of the run's, or refuse them."""
    record, refusal = record_of(source), f"{source.path} cannot correct {run.path}: it"
    if source.simulated != run.simulated:
        raise InputError(
            f"{refusal} is a {'simulated' if source.simulated else 'real'} calibration, and the run is not"
        )
    if record.vna != old.vna:
        raise InputError(f"{refusal} calibrates the VNA {record.vna}, not {old.vna}")
    if why := port_misfit(record, old.ports):
        raise InputError(f"{refusal} {why}")
    if len(old.ports) == 2 and (record.method == "one-path") != (old.method == "one-path"):
        raise InputError(f"{refusal} is by {record.method}, and the device was measured for {old.method}")
    if (record.kit.cutoff is None) != (old.kit.cutoff is None):
        raise InputError(f"{refusal} is with kit {record.kit.name}, for another kind of line than {old.kit.name}")
    record, _, terms = load_calibration(source, record, old.ports)
    axes = {"frequency", *(reading["axis"] for reading in run.meta["notes"].get("readings", {}).values())}
    differ = [axis for axis in axes if grid_difference(run.raw[axis], terms.frequencies_hz)]
    try:
        for axis in differ:
            terms.interpolated(run.raw[axis])
    except InputError as error:
        raise InputError(f"{source.path} cannot correct {run.path}: {error}") from None
    if "frequency" in differ and not interpolate:
        raise InputError(f"{refusal} has {grid_words(record.sweep)}, unlike the run. Give --interpolate")
    revision.dropped += [name for name in run.raw if name.startswith("cal_") or AXIS in run.raw.describe(name).dims]
    revision.raw |= {name: source.raw.describe(name) for name in record.arrays()}
    revision.withdrawn += [text for text in run.warnings if text.startswith(_OF_A_CALIBRATION)]
    if record.world != old.world:
        revision.warnings.append("The calibration was made on another simulated bench, or with another seed.")
    return record.model_copy(update={"interpolated": bool(differ)})


def _aged(run: Run, old: Record, new: Record, revision: Revision) -> dict[str, Any]:
    """Return the run's readings with their distance in time from the new calibration, which may be the later."""
    later_s = new.clock_s - old.clock_s if run.simulated else (new.started - old.started).total_seconds()
    readings = {}
    for name, reading in run.meta["notes"].get("readings", {}).items():
        after_s = reading.get("after_s", reading["age_s"]) - later_s
        readings[name] = reading | {"age_s": abs(after_s), "after_s": after_s}
    if (age_s := max((each["age_s"] for each in readings.values()), default=0.0)) > STALE_S:
        revision.warnings.append(f"The calibration is {duration(age_s)} from the measurement.")
    levels_dbm = [each["settings"]["power_dbm"] for each in readings.values()]
    if levels_dbm and levels_dbm[0] != new.sweep.power_dbm:
        revision.warnings.append(
            f"The calibration was made at {new.sweep.power_dbm:g} dBm, not {levels_dbm[0]:g} dBm. "
            "It no longer holds if the VNA switched an attenuator."
        )
    return readings


def _with_kit(record: Record, plan: SweepParameters, source: Run) -> Record:
    kit = load_kit(plan.kit or "", Path())
    measured = {each.standard for each in record.readings if each.connection != ISOLATION}
    if missing := sorted(measured - kit.standards.keys()):
        raise InputError(f"kit {kit.name} has no {missing[0]}, which {source.path} measured")
    kit.check_range(source.raw[AXIS])
    standards = record.model_copy(update={"kit": kit}).standards(source.raw)
    terms = solve(standards)
    findings = diagnose(standards, terms)
    if certain := [each.message for each in findings if each.certain]:
        raise InputError(f"the standards in {source.path} do not fit kit {kit.name}: {certain[0]}")
    warnings = (*terms.warnings, *(each.message for each in findings))
    return record.model_copy(update={"kit": kit, "warnings": warnings, "reference": terms.reference})
