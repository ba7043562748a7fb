"""Runs the manual's examples: its Python blocks, and its `labkit` commands."""

import glob
import re
import shlex
from pathlib import Path

import pytest

from labkit.cli import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page):
    return re.findall(r"^```(\w+)([^\n]*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_examples_run(page, tmp_path, monkeypatch):
    """A block headed like ```toml title="bench.toml" is saved under that name, for those after it."""
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for language, heading, code in blocks(page):
        if title := re.search(r'title="(.+)"', heading):
            Path(title[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(compile(code, page.name, "exec"), namespace)
        elif language == "sh":
            for line in code.replace("\\\n", " ").splitlines():
                if line.startswith("labkit "):
                    words = shlex.split(line, comments=True)[1:]
                    assert main([each for word in words for each in sorted(glob.glob(word)) or [word]]) == 0, line  # noqa: PTH207


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text(encoding="utf-8")):
        assert (page.parent / target).exists(), target
