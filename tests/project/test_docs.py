"""Runs the manual's examples: its Python blocks, and its `labkit` commands. Checks what its pages refer to."""

import glob
import pkgutil
import re
import shlex
from pathlib import Path

import pytest

from labkit.cli import main

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "examples" / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())


def blocks(page):
    return re.findall(r"^```(\w+)([^\n]*)\n(.*?)^```", page.read_text(encoding="utf-8"), re.MULTILINE | re.DOTALL)


def prose(page):
    return re.sub(r"^```.*?^```", "", page.read_text(encoding="utf-8"), flags=re.MULTILINE | re.DOTALL)


def links(page):
    """Each link's file, and the heading that it names, if any."""
    found = re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", prose(page))
    return [((page.parent / name).resolve() if name else page, anchor) for name, anchor in found]


def anchors(page):
    headings = re.findall(r"^#+ (.+)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@each_page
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


@each_page
def test_links_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.exists(), target
        assert not anchor or anchor in anchors(target), f"{target.name}#{anchor}"


@each_page
def test_the_modules_and_files_that_a_page_names_exist(page):
    for name in re.findall(r"`(labkit(?:\.\w+)+)", prose(page)):
        pkgutil.resolve_name(name)
    for name in re.findall(r"\b(?:benchmarks|tests)/[\w/]+\.py", page.read_text(encoding="utf-8")):
        assert (ROOT / name).exists(), name


def test_the_index_lists_every_page():
    index = ROOT / "docs" / "README.md"
    listed = {target for target, _ in links(index)} | {index.resolve()}
    assert {page.resolve() for page in index.parent.rglob("*.md")} <= listed
