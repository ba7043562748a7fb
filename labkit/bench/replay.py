"""What a replayed bench is made from: a recording, and an operator with nothing to do."""

from collections import deque
from pathlib import Path
from typing import Any

from labkit.bench.answers import Question, from_log
from labkit.bench.operator import Step
from labkit.errors import InputError
from labkit.scpi import transcript
from labkit.scpi.replay import Replay

_HDF5 = b"\x89HDF"


class _RunReplay(Replay):
    """A run file holds the operator's answers too."""

    answers: list[float | None]


class AbsentOperator:
    """Passes every step over, since its effect is in the recorded replies, and gives the recorded answers."""

    def __init__(self, replay: Replay) -> None:
        self._answers = deque(replay.answers if isinstance(replay, _RunReplay) else ())

    def read(self, question: Question) -> float | None:
        if not self._answers:
            raise InputError(f"the recording holds no answer to this step; replay the run's own file: {question.text}")
        return self._answers.popleft()

    def ask(self, step: Step) -> None:
        pass

    tell = ask


def load_replay(path: Path) -> tuple[Replay, dict[str, Any], str]:
    """Return a run file's or text transcript's replay, the setup that it states, and its bench file's text."""
    if _is_run(path):
        from labkit.archive import load_run

        run = load_run(path)
        replay = _RunReplay(run.transcript(), path.name)
        replay.answers = from_log([event.text for event in run.events if event.kind == "operator"])
        return replay, run.meta["setup"], run.meta["bench_file"]
    recorded = transcript.read(path)
    if not recorded.messages:
        raise InputError(f"{path} holds no messages to replay")
    entries: dict[str, Any] = {message.instrument: {} for message in recorded.messages} | recorded.instruments
    instruments = {
        name: {**entry, "resource": "manual" if entry.get("driver") == "manual" else f"replay of {name}"}
        for name, entry in entries.items()
    }
    return Replay(recorded.messages, path.name), {"instruments": instruments}, ""


def _is_run(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as file:
            return file.read(len(_HDF5)) == _HDF5
    except OSError:
        return False  # the text reader names the cause
