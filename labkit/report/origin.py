"""Where a run came from, if not straight from a bench: its parents, or an imported file."""

from labkit.archive import Run
from labkit.report.wording import utc_text


def origin_rows(run: Run) -> list[tuple[str, str]]:
    rows = []
    if again := run.meta.get("reprocessed"):
        rows.append(("Reprocessed", utc_text(again["time"]) + ", from an unfinished run" * bool(again.get("partial"))))
        rows.append(("Changes", "; ".join(again["changes"]) or "none"))
        for parent in again["parents"]:
            rows.append(
                (f"Parent {parent['role']}", f"{parent['file']}, ID {parent['id']}, SHA-256 {parent['sha256']}")
            )
    return rows
