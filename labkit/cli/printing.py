"""A run on the terminal."""

import json
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from labkit.archive import Run


def print_json(run: "Run") -> None:
    print(json.dumps(run.summary(), indent=2, allow_nan=False))


def print_run(run: "Run", *, details: bool = False) -> None:
    """Print the results, and with `details` what they were measured with."""
    device = " ".join(filter(None, (run.device, run.serial)))
    lines = [f"{run.procedure}{f' of {device}' if device else ''}: {run.status}{' (SIMULATED)' * run.simulated}"]
    if run.verdict:
        lines.append(f"  verdict: {run.verdict.upper()}")
    if run.error:
        lines.append(f"  error: {run.error}")
    lines += _columns([(name, str(result), result.note) for name, result in run.results.items()])
    lines += [f"  warning: {text}" for text in run.warnings]
    facts = [("calibration", run.calibration), ("file", str(run.path))]
    if run.bench_time_s is not None:
        minutes, seconds = divmod(round(run.bench_time_s), 60)
        facts.append(("bench time", f"{minutes} min {seconds} s"))
    if details:
        facts += [("started", f"{run.started:%Y-%m-%d %H:%M:%S} UTC"), ("bench", run.bench)]
        facts += [(name, entry["identity"]["text"]) for name, entry in run.meta["instruments"].items()]
        stated = [f"{name}={value}" for name, value in run.parameters.items() if value is not None]
        facts += [("parameters", " ".join(stated)), ("raw", " ".join(run.raw)), ("derived", " ".join(run.arrays))]
    lines += _columns([(f"{name}:", text) for name, text in facts if text])
    # Text from a file or an instrument must not steer the terminal.
    print("".join(c if c.isprintable() or c == "\n" else "?" for c in "\n".join(lines)))


def _columns(rows: "list[tuple[str, ...]]") -> list[str]:
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  " + "  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
