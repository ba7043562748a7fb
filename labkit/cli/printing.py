"""A run on the terminal."""

import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from labkit.archive import Run


def print_json(run: "Run") -> None:
    print(json.dumps(run.summary(), indent=2, allow_nan=False))


def print_run(run: "Run", *, details: bool = False) -> None:
    """Print the results, and with `details` what they were measured with."""
    from labkit.results import Check, shown

    mark = " (DRY RUN)" if run.meta.get("dry_run") else " (SIMULATED)" * run.simulated
    device = " ".join(filter(None, (run.device, run.serial)))
    lines = [f"{run.procedure}{f' of {device}' if device else ''}: {run.status}{mark}"]
    if run.verdict:
        lines.append(f"  verdict: {run.verdict.upper()}")
    lines += [f"  {Check(**each)}" for each in run.meta.get("checks", ())]
    if run.error:
        lines.append(f"  error: {run.error}")
    if run.status != "complete":
        lines += _measured(run)
    lines += columns([(each.name, each.text, each.note) for each in shown(run.results)])
    lines += [f"  warning: {text}" for text in run.warnings]
    facts = [("calibration", run.calibration), ("file", str(run.path))]
    if run.bench_time_s is not None:
        minutes, seconds = divmod(round(run.bench_time_s), 60)
        facts.append(("bench time", f"{minutes} min {seconds} s"))
    if details:
        from labkit.report.origin import origin_rows

        facts += [(name.lower(), text) for name, text in origin_rows(run)]
        facts += [("started", f"{run.started:%Y-%m-%d %H:%M:%S} UTC"), ("bench", run.bench)]
        facts += [(name, entry["identity"]["text"]) for name, entry in run.meta["instruments"].items()]
        stated = [f"{name}={value}" for name, value in run.parameters.items() if value is not None]
        facts += [("parameters", " ".join(stated)), ("raw", " ".join(run.raw)), ("derived", " ".join(run.arrays))]
    lines += columns([(f"{name}:", text) for name, text in facts if text])
    print(harmless("\n".join(lines)))


def harmless(text: str) -> str:
    """Text from a file or an instrument must not steer the terminal."""
    return "\n".join(
        line if line.isprintable() else "".join(c if c.isprintable() else "?" for c in line)
        for line in text.split("\n")
    )


def progress_words(progress: Mapping[str, Any] | None) -> str:
    return f"{progress['label']}: {progress['done']} of {progress['total']}" if progress else ""


def _measured(run: "Run") -> list[str]:
    """An unfinished run has no results, so say how far it has come and what it holds."""
    lines = []
    if run.status == "running":
        if progress := progress_words(run.meta.get("progress")):
            lines.append(f"  {progress}")
        if waiting := run.meta.get("waiting"):
            lines.append(f"  waiting for the operator: {waiting}")
    rows: list[tuple[str, ...]] = []
    for name in run.raw:
        shape, unit = run.raw.shape(name), run.raw.unit(name)
        last = run.raw.read(name, *[-1] * len(shape)) if len(shape) < 2 and all(shape) else None
        if last is not None and last.dtype.kind == "i" and not unit and shape == (last + 1,):
            continue  # an axis that only counts
        value = "" if last is None else f"{'last ' * len(shape)}{last.item():.10g} {unit}"
        rows.append((f"  {name}", " x ".join(map(str, shape)), value))
    return [*lines, "  raw readings so far:" if rows else "  no readings were saved", *columns(rows)]


def columns(rows: "list[tuple[str, ...]]") -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
