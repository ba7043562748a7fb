"""`labkit check`."""

from itertools import count
from pathlib import Path

from labkit.errors import InputError, InstrumentError


def check(*, bench: str, transcript: Path | None = None) -> None:
    """Try each instrument of a bench, with no RF, motion or zeroing, and save a transcript. Settings stay as they were.

    Parameters
    ----------
    bench
        A TOML bench file, sim:NAME, sim:FILE.yaml, or replay:FILE for an earlier check's transcript.
    transcript
        Where to save it; by default the first free name of check-1.txt, check-2.txt... Nothing is overwritten.
    """
    from labkit.bench import open_bench
    from labkit.bench.check import Check

    path = transcript or next(path for number in count(1) if not (path := Path(f"check-{number}.txt")).exists())
    if path.exists():
        raise InputError(f"{path} exists, and is kept. Give another name.")
    if not path.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    opened = open_bench(bench)
    if not (names := list(opened.setup.instruments)):
        raise InputError(f"{bench} has no instruments to check")
    trials = Check(opened)
    try:
        for finding in trials.run():
            if finding.trial == "identity":
                print(finding.instrument)
            print(f"  {finding}", flush=True)
    finally:
        print(f"\nTranscript: {trials.save(path)}")
    if failed := dict.fromkeys(finding.instrument for finding in trials.findings if not finding.works):
        raise InstrumentError(f"{len(failed)} of {len(names)} instruments failed the check: {', '.join(failed)}")
    print(f"Every instrument passed{' (SIMULATED)' * opened.simulated}. Nothing was measured.")
