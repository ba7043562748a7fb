"""Kills runs at random moments, and checks that nothing saved is lost and that each resumes to the same result.

    python benchmarks/kills.py [--kills 200] [--seed 0] [--only NAME ...]

Each victim is a process of its own, ended by SIGKILL (on Windows, TerminateProcess). It reports every save that has
returned, with a checksum. One kill in four is aimed at the sealing, and one resumption in five is killed as well.
"""

import argparse
import importlib.util
import multiprocessing
import random
import sys
import tempfile
import time
import zlib
from collections import Counter
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import labkit
from labkit.archive import Run
from labkit.archive.journal import Journal
from labkit.run import runner
from labkit.run.resume import resume_run

_spec = importlib.util.spec_from_file_location("cases", Path(__file__).parents[1] / "tests/support/procedures.py")
assert _spec
assert _spec.loader
_cases: Any = importlib.util.module_from_spec(_spec)
_spec.loader.exec_module(_cases)

CASES: dict[str, Any] = {name: (name, *case) for name, case in _cases.CASES.items()} | {
    "power log": ("power", "sim:xband", {"duration": "200 s", "zero_every": "60 s"}),
    "power sweep": ("power", "sim:xband", {"start": "9 GHz", "stop": "10 GHz", "points": 5}),
    "triggered cut": ("antenna-pattern", "sim:range", {"start": -30, "stop": 30, "motion": "triggered"}),
    "centred cut": ("antenna-pattern", "sim:range", {"start": -12, "stop": 12, "boresight": True}),
}
# A fork costs milliseconds, where a new interpreter takes seconds to import everything.
_PROCESSES: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
_PATIENCE_S = 120.0


class Reference(NamedTuple):
    run: Run
    acquiring_s: float
    sealing_s: float


class Outcome(NamedTuple):
    moment: str
    saves: int
    kept: bool
    faults: list[str]


def _checksum(values: Any) -> int:
    return zlib.crc32(np.asarray(values, complex).tobytes())


def _victim(case: str, folder: Path, earlier: Path | None, pipe: Connection) -> None:
    save, seal, create = Journal.save, runner.seal, Journal.create  # type: ignore[attr-defined]

    def reporting_create(*arguments: Any, **options: Any) -> Journal:
        pipe.send("acquiring")
        return create(*arguments, **options)

    def reporting_save(journal: Journal, arrays: Any, *, grows: bool, **options: Any) -> None:
        save(journal, arrays, grows=grows, **options)
        pipe.send([(journal.path.stem, name, grows, _checksum(array.values)) for name, array in arrays.items()])

    def reporting_seal(*arguments: Any) -> Any:
        pipe.send("sealing")
        return seal(*arguments)

    Journal.save, Journal.create, runner.seal = reporting_save, reporting_create, reporting_seal  # type: ignore[method-assign, assignment, attr-defined]
    name, bench, parameters = CASES[case]
    if earlier:
        resume_run(earlier)
    else:
        labkit.run_procedure(name, bench, out=folder, **parameters)
    pipe.send("finished")


def _watch(
    case: str, folder: Path, earlier: Path | None, phase: str, delay_s: float
) -> tuple[dict[str, float], list[Any]]:
    """Kill a victim `delay_s` into a phase. Return when it reached each phase, and the saves that it reported."""
    ours, theirs = _PROCESSES.Pipe(duplex=False)
    process = _PROCESSES.Process(target=_victim, args=(case, folder, earlier, theirs))
    process.start()
    theirs.close()
    reached, saves, due = dict[str, float](), [], time.perf_counter() + _PATIENCE_S
    try:
        while True:
            if (left_s := due - time.perf_counter()) <= 0 or not ours.poll(left_s):
                process.kill()
            message = ours.recv()
            if isinstance(message, str):
                reached[message] = time.perf_counter()
                due = reached[message] + delay_s if message == phase else due
            else:
                saves += message
    except (EOFError, OSError):
        process.join()
    return reached, saves


def reference(case: str, folder: Path) -> Reference:
    """Run a case undisturbed: once here, which also loads all that it needs, and once as a victim, for its times."""
    name, bench, parameters = CASES[case]
    run = labkit.run_procedure(name, bench, out=folder / "here", **parameters)
    at, _ = _watch(case, folder / "timed", None, "", 0.0)
    return Reference(run, at["sealing"] - at["acquiring"], at["finished"] - at["sealing"])


def _runs(folder: Path) -> list[Path]:
    return sorted([*folder.glob("*.journal"), *folder.glob("*.h5")])


def _lost(folder: Path, saves: list[Any]) -> list[str]:
    """Read every run in the folder, and name the reported saves that are not in their run."""
    faults = []
    for path in _runs(folder):
        raw, rows = dict(labkit.load_run(path).raw), Counter[str]()
        for _, name, grows, checksum in (save for save in saves if save[0] == path.stem):
            there = name in raw and (not grows or rows[name] < len(raw[name]))
            if not there or _checksum(raw[name][rows[name]] if grows else raw[name]) != checksum:
                faults.append(f"{name}[{rows[name]}] is lost")
            rows[name] += 1
    return faults + [f"{stem} is gone" for stem in {save[0] for save in saves} - {path.stem for path in _runs(folder)}]


def kill(case: str, whole: Reference, folder: Path, chance: random.Random) -> Outcome | None:
    """Kill one run and resume it. None means that the kill came too late, or before there was a run."""
    phase, span_s = ("sealing", whole.sealing_s) if chance.random() < 0.25 else ("acquiring", whole.acquiring_s)
    reached, saves = _watch(case, folder, None, phase, chance.uniform(0, span_s))
    if "finished" in reached or not (saves or _runs(folder)):
        return None
    faults, kept = [], False
    try:
        faults += _lost(folder, saves)
        if "sealing" not in reached and chance.random() < 0.2:
            saves += _watch(case, folder, _runs(folder)[0], "acquiring", chance.uniform(0, span_s))[1]
            faults += _lost(folder, saves)
        complete = [run for run in map(labkit.load_run, _runs(folder)) if run.status == "complete"]
        run = complete[0] if complete else resume_run(_runs(folder)[0])
        faults += _lost(folder, saves) + _cases.disagreements(run, whole.run)
        kept = any("both sides of that gap" in text for text in run.warnings)
        if "sealing" in reached and "gaps" in run.meta:
            faults.append("it was measured again, though it only needed sealing")
    except Exception as error:
        faults.append(repr(error))
    return Outcome("sealing" if "sealing" in reached else "acquiring", len(saves), kept, faults)


def study(kills: int, cases: list[str], seed: int, folder: Path) -> list[tuple[str, Outcome]]:
    chance, references, outcomes = random.Random(seed), dict[str, Reference](), list[tuple[str, Outcome]]()
    while len(outcomes) < kills:
        case = cases[len(outcomes) % len(cases)]
        if case not in references:
            references[case] = reference(case, folder / case)
        with tempfile.TemporaryDirectory(dir=folder) as scratch:
            if outcome := kill(case, references[case], Path(scratch), chance):
                outcomes.append((case, outcome))
                for fault in outcome.faults[:5]:
                    print(f"{case}, killed while {outcome.moment}: {fault}", flush=True)
    return outcomes


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", nargs="+", choices=list(CASES), default=list(CASES), metavar="NAME")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        outcomes = [outcome for _, outcome in study(options.kills, options.only, options.seed, Path(folder))]
    failed = sum(bool(each.faults) for each in outcomes)
    print(
        f"{len(outcomes)} kills, {sum(each.moment == 'sealing' for each in outcomes)} of them while sealing; "
        f"{sum(each.saves for each in outcomes)} reported saves checked; "
        f"{sum(each.kept for each in outcomes)} runs joined readings from both sides of a gap; {failed} failed"
    )
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main())
