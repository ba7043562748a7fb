"""A plan file, checked whole and laid out as a list of jobs, one for each run."""

import hashlib
import itertools
import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from labkit.bench import Bench
from labkit.errors import InputError, choices
from labkit.formats import read_toml
from labkit.formats.files import is_file
from labkit.run.limits import MOST_LIMITS, Guard, Limit, with_limits
from labkit.run.procedure import Procedure, find_procedure
from labkit.schema import Schema, unit_of, validate
from labkit.units import Seconds, format_quantity, parse_quantity

MOST_STEPS = 200
MOST_RUNS = 10_000
_FILE = re.compile(r".*\.(toml|h5|csv|s\d+p|ts)", re.IGNORECASE)
_Then = Annotated[Literal["stop", "next-device", "continue"], BeforeValidator(lambda given: str(given).lower())]
_Serial = Annotated[
    str, BeforeValidator(lambda given: str(given) if type(given) is int else given), Field(min_length=1, max_length=200)
]


class PlanStep(Schema):
    run: str
    """A procedure's name, or a script beside the plan."""
    name: str = Field(default="", pattern=r"^[\w .-]*$", max_length=60)
    parameters: dict[str, Any] = Field(default_factory=dict)
    sweep: dict[str, Any] = Field(default_factory=dict)
    repeat: int = Field(default=1, ge=1, le=MOST_RUNS, strict=True)
    once: bool | None = None
    """Not for each serial number. By default, if the procedure has no device."""
    ask: str = Field(default="", max_length=1000)
    wait: Seconds = Field(default=0, ge=0, le=7 * 86400)
    limits: tuple[Limit, ...] = Field(default=(), max_length=MOST_LIMITS)
    guard: Guard | None = None
    on_fail: _Then | None = None
    on_error: _Then | None = None


class PlanFile(Schema):
    title: str = Field(default="", max_length=200)
    device: str | None = None
    serials: tuple[_Serial, ...] = Field(default=(), max_length=MOST_RUNS)
    guard: Guard = 0
    on_fail: _Then = "continue"
    on_error: _Then = "stop"
    steps: tuple[PlanStep, ...] = Field(min_length=1, max_length=MOST_STEPS)


class _Range(Schema):
    start: float | str
    stop: float | str
    points: int = Field(ge=2, le=MOST_RUNS, strict=True)


@dataclass(frozen=True)
class Job:
    """One run of a plan."""

    step: str
    label: str
    serial: str | None
    procedure: Procedure[Any]
    parameters: dict[str, Any]
    """Where one is `{"step": NAME}`, it stands for that step's run."""
    needs: Sequence[str]
    ask: str
    wait_s: float
    on_fail: _Then
    on_error: _Then


@dataclass(frozen=True)
class Plan:
    path: Path
    title: str
    device: str | None
    serials: tuple[str, ...]
    jobs: list[Job]
    fingerprint: str
    """Of all that it says, and of its scripts: comments and layout take no part."""


def load_plan(path: Path, bench: Bench, serials: Sequence[str] | None = None, device: str | None = None) -> Plan:
    """Check every run of a plan against the bench file. No instrument is touched."""
    stated = read_toml(path)
    plan = validate(PlanFile, stated | ({"serials": list(serials)} if serials else {}), str(path))
    if len(set(plan.serials)) < len(plan.serials):
        raise InputError(f"{path}: a serial number is given twice; use `repeat` to measure a device again")
    steps: dict[str, tuple[bool, list[Job]]] = {}
    room = MOST_RUNS
    for number, step in enumerate(plan.steps, 1):
        name = step.name or Path(step.run).stem.lower()
        try:
            if name in steps:
                raise InputError("an earlier step has this name; give this one its own `name`")
            is_script = step.run.lower().endswith(".py")
            procedure = find_procedure(path.parent / step.run if is_script else step.run.lower())
            once = not procedure.has_device if step.once is None else step.once
            copies = 1 if once else len(plan.serials) or 1
            _check_references(step, steps, once and bool(plan.serials))
            steps[name] = once, list(_jobs(plan, step, name, procedure, path.parent, bench, room // copies))
            room -= copies * len(steps[name][1])
        except InputError as error:
            raise InputError(f"{path}: step {number} ({name}): {error}") from error
    jobs: list[Job] = []
    for once, group in itertools.groupby(steps.values(), key=lambda each: each[0]):
        block = [job for _, own in group for job in own]
        jobs += (
            block
            if once or not plan.serials
            else [replace(job, serial=serial) for serial in plan.serials for job in block]
        )
    scripts = [own[0].procedure.facts.get("script", {}).get("text") for _, own in steps.values()]
    fingerprint = hashlib.sha256(json.dumps([stated, scripts], default=str).encode()).hexdigest()
    return Plan(path, plan.title or path.stem, device or plan.device, plan.serials, jobs, fingerprint)


def with_runs(parameters: Any, runs: Mapping[str, str]) -> Any:
    """Put a run's path in the place of each `{step = NAME}`."""
    if isinstance(parameters, list):
        return [with_runs(each, runs) for each in parameters]
    return runs[parameters["step"]] if _is_reference(parameters) else parameters


def references(parameters: Mapping[str, Any]) -> list[str]:
    values = [each for value in parameters.values() for each in (value if isinstance(value, list) else [value])]
    return [each["step"] for each in values if _is_reference(each)]


def _is_reference(value: object) -> bool:
    return isinstance(value, dict) and value.keys() == {"step"} and isinstance(value["step"], str)


def _check_references(step: PlanStep, earlier: Mapping[str, tuple[bool, list[Job]]], shared: bool) -> None:
    for name in references(step.parameters) + references(step.sweep):
        if name not in earlier:
            raise InputError(f"no earlier step is named {name!r}. {choices(name, earlier)}")
        once, jobs = earlier[name]
        if len(jobs) > 1 or (shared and not once):
            raise InputError(f"the step {name!r} makes several runs, so it is not clear which to pass on")


def _jobs(
    plan: PlanFile, step: PlanStep, name: str, procedure: Procedure[Any], folder: Path, bench: Bench, room: int
) -> Iterator[Job]:
    fixed, sweep = (
        {key.replace("-", "_"): value for key, value in each.items()} for each in (step.parameters, step.sweep)
    )
    if both := fixed.keys() & sweep.keys():
        raise InputError(f"{', '.join(sorted(both))} is both in parameters and in sweep")
    swept = {key: _values(key, value, procedure) for key, value in sweep.items()}
    if math.prod(map(len, swept.values())) * step.repeat > room:
        raise InputError(f"the plan would make more than {MOST_RUNS:,} runs, which is the limit")
    guard = plan.guard if step.guard is None else step.guard
    judged = with_limits(procedure, step.limits, guard if step.limits else None)
    for values in itertools.product(*swept.values()):
        point = dict(zip(swept, values, strict=True))
        given = {key: _located(value, folder, "script" in procedure.facts) for key, value in (fixed | point).items()}
        runs = dict.fromkeys(references(given), "run.h5")
        checked = validate(procedure.parameters, {k: with_runs(v, runs) for k, v in given.items()}, procedure.name)
        needs = procedure.needs(checked, bench.setup)
        bench.require(needs, procedure.name)
        words = [f"{key} = {value['step'] if _is_reference(value) else value}" for key, value in point.items()]
        for count in range(1, step.repeat + 1):
            label = ", ".join([name, *words, *[f"{count} of {step.repeat}"] * (step.repeat > 1)])
            then = step.on_fail or plan.on_fail, step.on_error or plan.on_error
            yield Job(name, label, None, judged, given, needs, step.ask, step.wait, *then)


def _values(key: str, given: object, procedure: Procedure[Any]) -> list[Any]:
    fields = procedure.parameters.model_fields
    if key not in fields:
        raise InputError(f"sweep: {procedure.name} has no parameter {key!r}. {choices(key, fields)}")
    if isinstance(given, list) and given:
        return given
    if not isinstance(given, dict):
        raise InputError(f"sweep.{key} must be a list of values, or {{start = ..., stop = ..., points = ...}}")
    span, unit = validate(_Range, given, f"sweep.{key}"), unit_of(fields[key])
    start, stop = (parse_quantity(end, unit or "") for end in (span.start, span.stop))
    values = [float(f"{start + (stop - start) * i / (span.points - 1):.15g}") for i in range(span.points)]
    if unit:
        return [format_quantity(value, unit, 15) for value in values]
    return [int(value) if value.is_integer() else value for value in values]


def _located(value: Any, folder: Path, may_be_new: bool) -> Any:
    """A file's name starts from the plan's folder. A script's may name one that it will write."""
    if isinstance(value, list):
        return [_located(each, folder, may_be_new) for each in value]
    if not (isinstance(value, str) and _FILE.fullmatch(value)):
        return value
    if not (may_be_new or is_file(folder / value)):
        raise InputError(f"{folder / value} does not exist")
    return str((folder / value).resolve())
