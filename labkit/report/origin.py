"""Where a run came from, if not straight from a bench: its parents, or an imported file."""

from labkit.archive import Run
from labkit.report.wording import utc_text


def origin_words(run: Run) -> list[str]:
    """In brief: the bench or the file, and when it was reprocessed."""
    original, again = run.meta.get("original"), run.meta.get("reprocessed")
    words = [f"imported from {original['name']}" if original else run.bench]
    return [*words, f"reprocessed {utc_text(again['time'])}"] if again else words


def origin_rows(run: Run) -> list[tuple[str, str]]:
    rows = []
    if original := run.meta.get("original"):  # not its folder, which is no business of a customer's
        rows.append(("Imported from", f"{original['name']}, {original['size']} bytes, SHA-256 {original['sha256']}"))
    if again := run.meta.get("reprocessed"):
        rows.append(("Reprocessed", utc_text(again["time"]) + ", from an unfinished run" * bool(again.get("partial"))))
        rows.append(("Changes", "; ".join(again["changes"]) or "none"))
        for parent in again["parents"]:
            rows.append(
                (f"Parent {parent['role']}", f"{parent['file']}, ID {parent['id']}, SHA-256 {parent['sha256']}")
            )
    return rows
