import doctest
import importlib
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
MODULES = [
    ".".join(("labkit",) * (folder != "labkit") + path.relative_to(ROOT).with_suffix("").parts)
    for folder in ("labkit", "drivers", "procedures")
    for path in sorted((ROOT / folder).rglob("*.py"))
    if "    >>> " in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("name", MODULES)
def test_docstring_examples(name):
    assert doctest.testmod(importlib.import_module(name)).failed == 0
