"""A run's limits, gaps, readings and forecast as rows of plain text."""

from typing import NamedTuple

from labkit.archive import Run
from labkit.report.tables import Rows
from labkit.report.wording import clock_text, duration_text, heading, value_text
from labkit.run.limits_judge import checks_of
from labkit.units import difference_unit, format_quantity

_MOST_READINGS = 60


class LimitRow(NamedTuple):
    limit: str
    found: str
    margin: str
    outcome: str
    note: str


def limit_rows(run: Run) -> list[LimitRow]:
    """Those that did not pass come first."""
    rows = []
    for check in sorted(checks_of(run), key=lambda check: check.outcome == "pass"):
        margin = ""
        if check.margin is not None:  # by digits, not places, so that a narrow miss does not read as zero
            margin = "+" * (check.margin > 0) + format_quantity(check.margin, difference_unit(check.unit), 3)
        rows.append(LimitRow(check.limit, check.found, margin, check.outcome, check.note))
    return rows


def gap_rows(run: Run) -> Rows:
    return [
        (
            f"{clock_text(gap['start_s'])} to {clock_text(gap['end_s'])}",
            f"Stopped for {duration_text(gap['end_s'] - gap['start_s'])}; the readings before are from {gap['run']}",
        )
        for gap in run.meta.get("gaps", ())
    ]


def reading_rows(run: Run, units: dict[str, str]) -> Rows:
    """How far an unfinished run had come, and what it holds of each array in `units`."""
    rows = []
    if progress := run.meta.get("progress"):
        rows.append(("Last progress", f"{progress['label']}: {progress['done']} of {progress['total']}"))
    if step := run.meta.get("waiting"):
        rows.append(("Waiting for the operator", step))
    for name, unit in list(units.items())[:_MOST_READINGS]:
        shape = run.raw.shape(name)
        text = f"{' × '.join(map(str, shape))} values{f' in {unit}' * bool(unit)}"
        if len(shape) < 2 and all(shape):
            last = (run.raw.read(name, shape[0] - 1) if shape else run.raw[name]).item()
            last = f"{last:.6g} {unit}" if isinstance(last, complex) else _reading_text(last, unit)
            text = f"{shape[0]} values, the last {last}" if shape > (1,) else last
        rows.append((heading(name), text))
    if len(units) > _MOST_READINGS:
        rows.append(("More", f"The run file holds {len(units) - _MOST_READINGS} more arrays."))
    return rows


def _reading_text(value: float, unit: str) -> str:
    return value_text(value, unit) if unit == "Hz" else format_quantity(value, unit)


def forecast_rows(run: Run) -> Rows:
    """A dry run's times and refusals. The levels cover the runs before it on that bench too."""
    forecast = run.meta.get("forecast")
    if not forecast or not forecast["runs"]:
        return []
    own = forecast["runs"][-1]
    instruments_s, operator_s = own["instruments_s"], own["operator_s"]
    time = (
        f"{'more than' if own['stopped'] or run.status != 'complete' else 'about'} "
        f"{duration_text(instruments_s + operator_s)}: "
        f"{duration_text(instruments_s)} for the instruments, {duration_text(operator_s)} for the operator"
    )
    rows = [("Time", time), *(("REFUSED", text) for text in own["refusals"])]
    rows += [("Refused settings", "none")] * (not own["refusals"])
    so_far = ", in this run or one before it" * (forecast["run_count"] > 1)
    for name, level in forecast["levels"].items():
        average, peak = (format_quantity(level[key], "W", 3) for key in ("average_w", "peak_w"))
        rows.append((f"Greatest power at {name}", f"{average} average, {peak} peak{so_far}"))
    return rows + [("Stand-in", text) for text in forecast["stand_ins"]]
