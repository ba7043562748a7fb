import re
from importlib.metadata import distribution
from pathlib import Path


def test_the_manual_gives_each_drivers_role_and_evidence():
    page = (Path(__file__).parents[2] / "docs" / "instruments.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `([\w-]+)` \| `([\w-]+)` \| .+? \| (.+) \|$", page, re.MULTILINE)
    drivers = {entry.name: entry.load() for entry in distribution("labkit").entry_points.select(group="labkit.drivers")}
    assert sorted(rows) == sorted((kind.role, name, kind.evidence) for name, kind in drivers.items())
