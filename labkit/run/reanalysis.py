"""Analyses one archived run again, into a new run."""

import json
import re
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from labkit.archive import Event, Run, checksum, load_run
from labkit.archive.derive import copy_acquisition, is_journal
from labkit.archive.disk import remove
from labkit.archive.seal import conclude
from labkit.archive.snapshot import SUFFIX
from labkit.bench import Setup
from labkit.errors import ArchiveError, InputError, LabkitError
from labkit.results import Findings
from labkit.run.limits import Limits
from labkit.run.limits_judge import judge
from labkit.run.procedure import Procedure, procedure_of
from labkit.run.revision import Revisable, Revision, correct_bench, parent
from labkit.run.runner import software, utc_now
from labkit.run.script import load_script
from labkit.run.watching import adjustable, watched, watched_run
from labkit.schema import Schema, validate

_FOLDER = "reprocessed"
_UNCHECKED = "It was reprocessed from a file that failed its checksum, so any of its numbers may be wrong."


@dataclass(frozen=True)
class Request:
    """What the user asked for, which is the same for every run of a batch."""

    out: Path | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    bench: str | None = None
    limits: Limits | None = None
    no_limits: bool = False
    guard: float | str | None = None
    """For the run's own limits."""
    script: Path | Procedure[Any] | None = None
    ignore_checksum: bool = False


def reanalyse(request: Request, path: Path) -> Run:
    """Return the new run. If the request is refused or the analysis fails, no file is left."""
    run, sha256, doubts = _load(path, request.ignore_checksum)
    procedure = _procedure(run, request.script)
    plan, revision, changed = _revise(request, run, procedure)
    partial = run.status != "complete" and not run.meta.get("acquired")
    changes = _changes(request, run, revision, changed)
    if changes and "returned" in run.meta["notes"] and "script" in run.meta:
        doubts.append("What the script's measuring function returned is kept as it was; only its `analyse` ran again.")
    record = {
        "time": utc_now(),
        "parents": [parent("run", run, sha256), *revision.parents],
        "changes": changes,
        "partial": partial,
        "software": software(),
        "earlier": run.meta.get("reprocessed"),
    }
    facts: dict[str, Any] = revision.facts | {"id": uuid.uuid4().hex, "reprocessed": record, "verdict": None}
    facts |= {} if partial else {"error": None}
    events = None
    if (added := [*doubts, *revision.warnings]) or revision.withdrawn:
        events = [each for each in run.events if each.kind != "warning" or each.text not in revision.withdrawn]
        events += [Event(run.bench_time_s or 0.0, "warning", text) for text in added]

    def analyse(draft: Run) -> Findings:
        stated = {name for name in changed - revision.parameters.keys() if request.parameters[name] is not None}
        found = _analyse(procedure, plan, draft, stated)
        return _as_partial(found) if partial else found

    stem = re.sub(r"_re-[0-9a-f]{6}$", "", run.path.stem)
    final = (request.out or run.path.parent / _FOLDER) / f"{stem}_re-{facts['id'][:6]}.h5"
    draft = final.with_suffix(".part")
    try:
        final.parent.mkdir(parents=True, exist_ok=True)
        copy_acquisition(run, draft, facts, raw=revision.raw, dropped=revision.dropped, events=events)
        failure = conclude(draft, final, analyse, status=run.status if partial else "complete", keep_failed=False)
    except OSError as error:
        raise ArchiveError(f"cannot write {final}: {error}. Choose a writable folder with free space") from error
    finally:
        remove(draft, "")
    if failure is None:
        return Run(final)
    cause = str(failure).replace(str(draft), "it")
    if partial and not isinstance(failure, _Unused):
        raise InputError(f"{run.path} stopped too early to be analysed; `labkit resume` goes on with it ({cause})")
    if isinstance(failure, LabkitError):
        raise (InputError if isinstance(failure, InputError) else type(failure))(f"{run.path}: {cause}") from failure
    raise failure


class _Unused(InputError):
    """A changed parameter that the analysis did not read."""


def _load(path: Path, ignore_checksum: bool) -> tuple[Run, str | None, list[str]]:
    """The checksum comes first, as HDF5 may crash on a damaged file."""
    if path.suffix.lower() == SUFFIX and is_journal(run := load_run(path)):
        if run.status == "running":
            raise InputError(f"{path} is still being measured. Let it finish, or stop it first")
        return run, None, []
    path = path.with_suffix(".h5") if path.suffix.lower() == SUFFIX else path  # it has been sealed since
    try:
        sha256 = checksum.verify(path)
    except InputError:
        if not ignore_checksum:
            raise
        return load_run(path), None, [_UNCHECKED]
    return load_run(path), sha256, []


def _procedure(run: Run, script: Path | Procedure[Any] | None) -> Procedure[Any]:
    if isinstance(script, Procedure) and script.name == run.procedure:
        return script
    if "script" not in run.meta:
        return procedure_of(run)
    if script is None:
        raise InputError(
            f"{run.path} was made by a script ({run.meta['script']['path'] or 'in no file'}), and no code is executed "
            "on a run's word. If you trust the script, name it with --script"
        )
    procedure = script if isinstance(script, Procedure) else load_script(script, name=run.procedure)
    if procedure.name != run.procedure:
        raise InputError(f"{run.path} is a run of {run.procedure}, but the script defines {procedure.name}")
    return procedure


def _revise(request: Request, run: Run, procedure: Procedure[Any]) -> tuple[Schema, Revision, set[str]]:
    """Return the new parameters, the changes to the file, and the names of the parameters that have changed."""
    schema, given = procedure.parameters, request.parameters
    stated = {name: value for name, value in run.parameters.items() if name not in given}
    stated |= {name: value for name, value in given.items() if value is not None or name not in schema.model_fields}
    plan = validate(schema, stated, f"{run.path} ({run.procedure})")
    revision = plan.revision(run, given) if isinstance(plan, Revisable) else Revision()
    plan = plan.model_copy(update=revision.parameters)
    values = json.loads(json.dumps(plan.model_dump(mode="json")))
    changed = {name for name in given if values[name] != run.parameters.get(name) or name in revision.parameters}
    steered = set(run.meta.get("acquired_with", ())) - adjustable(schema) - revision.parameters.keys()
    if refused := sorted(changed & steered):
        raise InputError(
            f"{run.path}: {', '.join(refused)} acted on the measurement itself. To change it, measure again"
        )
    revision.facts["parameters"] = values
    if request.bench:
        correct_bench(revision, run, procedure, plan, request.bench)
    if "script" in procedure.facts:
        revision.facts["script"] = procedure.facts["script"]
    limits = request.limits
    if request.guard is not None:
        if not run.meta.get("limits"):
            raise InputError(f"{run.path} has no limits, and a guard band needs one")
        limits = validate(Limits, run.meta["limits"] | {"guard": request.guard}, "limits")
    if limits or request.no_limits:
        revision.facts["limits"] = limits.model_dump(mode="json", exclude_none=True) if limits else None
    return plan, revision, changed


def _changes(request: Request, run: Run, revision: Revision, changed: set[str]) -> list[str]:
    facts = revision.facts
    words = [f"{name}: {run.parameters.get(name)} -> {facts['parameters'][name]}" for name in sorted(changed)]
    if request.bench:
        sections = [key for key, value in facts["setup"].items() if value != run.meta["setup"].get(key)]
        words.append(f"bench file {request.bench}: {', '.join(sections) or 'nothing'} changed")
    if "limits" in facts and facts["limits"] != run.meta.get("limits"):
        words.append("new limits" if facts["limits"] else "no limits")
    if "script" in facts and facts["script"]["text"] != run.meta.get("script", {}).get("text"):
        words.append(f"edited script {facts['script']['path']}")
    return words


def _analyse(procedure: Procedure[Any], plan: Schema, run: Run, changed: set[str]) -> Findings:
    read = set[str]()
    if changed:
        plan, run = watched(plan, read.update), watched_run(run, read.update)
    found = procedure.analyse(plan, validate(Setup, run.meta["setup"], "bench"), run)
    if unused := sorted(changed - read):
        raise _Unused(f"the analysis does not use {', '.join(unused)}, so a new value would have no effect")
    return judge(found, run)


def _as_partial(found: Findings) -> Findings:
    """Part of a measurement can fail its limits, but cannot pass them."""
    results = {
        name: replace(result, note="; ".join(filter(None, ("partial", result.note))))
        for name, result in found.results.items()
    }
    warning = "Partial: the run did not finish, and these results are of what it had measured."
    verdict = None if found.verdict == "pass" else found.verdict
    return replace(found, results=results, warnings=[warning, *found.warnings], verdict=verdict)
