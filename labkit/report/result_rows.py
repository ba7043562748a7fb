"""A run's results and their budgets as rows of plain text."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from labkit.report.wording import capital, heading
from labkit.results import Contribution, Result, Shown, shown
from labkit.units import difference_unit, format_quantity, format_to_place

_NOT_EVALUATED = "not evaluated"
_NEGLIGIBLE = 0.001  # of the variance
_MAIN_BUDGETS = 3
_SHORT_REMARK = 60


class BudgetLine(NamedTuple):
    source: str
    distribution: str
    u: str
    share: float | None
    """Of the sum of the lines' squares, in per cent."""
    estimate: str
    input_u: str
    sensitivity: str


@dataclass(frozen=True)
class ResultRow:
    key: str
    name: str
    text: str
    caveat: str
    """What the uncertainty does not cover."""
    remark: str
    """The result's note, and the caveat unless the note gives it."""
    absent: bool
    uncertain: bool
    bound: bool
    budget: list[BudgetLine]
    negligible: list[str]
    """The sources that are named under the budget, in place of a line each."""
    combined: str
    k: str


def result_rows(results: Mapping[str, Result]) -> list[ResultRow]:
    return [_row(each, results[each.name].description) for each in shown(results)]


def footnotes(rows: Iterable[ResultRow]) -> dict[str, int]:
    """Number the long remarks that several results share, so that each is printed once."""
    counts = Counter(row.remark for row in rows if len(row.remark) > _SHORT_REMARK)
    return {text: number for number, text in enumerate((text for text in counts if counts[text] > 1), 1)}


def split_budgets(rows: Iterable[ResultRow], judged: Iterable[str]) -> tuple[list[ResultRow], list[ResultRow]]:
    """Return the results whose budgets are printed, which are the first few and any with a limit, and the rest."""
    having = [row for row in rows if row.budget]
    main = {*judged, *(row.key for row in having[: _MAIN_BUDGETS + (len(having) == _MAIN_BUDGETS + 1)])}
    return [row for row in having if row.key in main], [row for row in having if row.key not in main]


def _row(entry: Shown, description: str) -> ResultRow:
    result, caveat = entry.result, ""
    if result.value is not None:
        if result.U95 is None or not math.isfinite(result.U95):
            caveat = "" if entry.is_bound else f"uncertainty {_NOT_EVALUATED}"
        elif missing := [line.source for line in result.budget if line.u is None]:
            caveat = f"uncertainty leaves out what was {_NOT_EVALUATED}: {'; '.join(missing)}"
    budget, negligible = [], []
    for line, share in zip(result.budget, result.shares, strict=True):
        if share is None or share >= _NEGLIGIBLE:
            budget.append(_budget_line(line, share, result.unit))
        elif line.estimate:  # the result is computed from it, however well it is known
            budget.append(_budget_line(line, None, result.unit)._replace(u="negligible"))
        else:
            negligible.append(line.source)
    return ResultRow(
        key=entry.name,
        name=capital(description) or heading(entry.name),
        text=entry.text,
        caveat=caveat,
        remark=" · ".join(filter(None, (entry.note, "" if _NOT_EVALUATED in entry.note.lower() else caveat))),
        absent=result.value is None,
        uncertain="±" in entry.text,
        bound=entry.is_bound,
        budget=budget,
        negligible=negligible,
        combined=_spread_text(result.u, result.unit),
        k=f"{result.k:.2f}" if result.k else "",
    )


def _budget_line(line: Contribution, share: float | None, unit: str) -> BudgetLine:
    estimate = sensitivity = ""
    if line.estimate is not None:
        estimate = str(Result(line.estimate, line.unit, line.input_u if line.estimate else None)).split(" ± ")[0]
    if line.sensitivity is not None:
        above, below = difference_unit(unit), difference_unit(line.unit)
        per = "" if above == below else f"{above}/{below}" if below else above
        sensitivity = f"{float(f'{line.sensitivity:.3g}'):g} {per}".strip()
    return BudgetLine(
        capital(line.source),
        "" if line.u is None else line.distribution,
        _spread_text(line.u, unit),
        None if share is None else 100 * share,
        estimate,
        "" if line.input_u is None else _spread_text(line.input_u, line.unit),
        sensitivity,
    )


def _spread_text(u: float | None, unit: str) -> str:
    """Write two digits."""
    if u is None:
        return _NOT_EVALUATED
    unit = difference_unit(unit)
    if not u or not math.isfinite(u):
        return format_quantity(u, unit)
    return format_to_place(u, unit, math.floor(math.log10(float(f"{abs(u):.1e}"))) - 1)
