"""Runs as JUnit XML: a suite for each run, with a case for the measurement and one for each limit."""

import re
from collections.abc import Iterable
from pathlib import Path
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from labkit.archive import Run
from labkit.formats.files import write_atomically
from labkit.run.limits_judge import checks_of
from labkit.run.plan_record import Entry, PlanRun

_NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_COUNTS = {"tests": "testcase", "failures": "failure", "errors": "error", "skipped": "skipped"}


def write_junit(outcome: Run | PlanRun, to: Path) -> Path:
    """Write a run, or all of a plan's. A run that an error or an interruption kept from being made is an error."""
    runs: Iterable[tuple[Entry, Run | None]]
    if isinstance(outcome, PlanRun):
        title, runs = outcome.title, ((entry, outcome.run_of(entry)) for entry in outcome.entries)
    else:
        status = outcome.status if outcome.status in ("complete", "failed") else "interrupted"
        facts = {"serial": outcome.serial, "status": status, "verdict": outcome.verdict, "error": outcome.error}
        title = outcome.procedure
        runs = [(Entry.model_validate({"step": title, "label": title} | facts), outcome)]
    return _write(title, runs, to)


def write_unfinished(to: Path, why: str) -> Path:
    """Write one error, for work that has no outcome."""
    return _write("labkit", [(Entry(step="labkit", label="labkit", status="failed", error=why), None)], to)


def _write(title: str, runs: Iterable[tuple[Entry, Run | None]], to: Path) -> Path:
    root = Element("testsuites", name=title)
    root.extend([_suite(entry, run) for entry, run in runs])
    for group in (root, *root):
        group.attrib |= {count: str(len(group.findall(f".//{tag}"))) for count, tag in _COUNTS.items()}
    indent(root)
    text = _NOT_XML.sub("\ufffd", tostring(root, encoding="unicode"))
    return write_atomically(to, f'<?xml version="1.0" encoding="UTF-8"?>\n{text}\n')


def _suite(entry: Entry, run: Run | None) -> Element:
    name = f"{entry}{' (SIMULATED)' * bool(run and run.simulated)}"
    suite, checks = Element("testsuite", name=name), checks_of(run) if run else []
    if run:
        suite.attrib |= {"timestamp": f"{run.started:%Y-%m-%dT%H:%M:%S}", "time": f"{run.bench_time_s or 0:.3f}"}
        properties = SubElement(suite, "properties")
        for key, value in {"file": str(run.path), "device": run.device, "serial": run.serial}.items():
            SubElement(properties, "property", name=key, value=value)
    case = SubElement(suite, "testcase", classname=name, name="measurement", time=suite.get("time", "0"))
    if entry.status != "complete":
        tag = "skipped" if entry.status == "skipped" else "error"
        SubElement(case, tag, message=entry.error or "the plan stopped before this run was made")
    elif entry.verdict == "fail" and all(check.outcome == "pass" for check in checks):
        SubElement(case, "failure", message="the procedure's own verdict is a fail")
    if run:
        lines = [f"{key} = {result}" for key, result in run.results.items()]
        SubElement(case, "system-out").text = "\n".join(lines + [f"warning: {text}" for text in run.warnings])
    for check in checks:
        case = SubElement(suite, "testcase", classname=name, name=check.limit, time="0")
        if check.outcome != "pass":
            SubElement(case, "failure", type=check.outcome, message=str(check))
        SubElement(case, "system-out").text = str(check)
    return suite
