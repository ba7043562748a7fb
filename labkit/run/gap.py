"""The break in a resumed run: how long it was, and how the bench was left."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from labkit.archive import Run
from labkit.bench import Step
from labkit.errors import InputError

_SWITCH = "transmitter.on"
_MAY_CHANGE = re.compile(r"visa|control|instruments\.[^.]+\.(resource|timeout|serial\..+)")


@dataclass(frozen=True)
class Gap:
    """Its times are on the run's own axis, as `Session.time_s` is."""

    start_s: float
    end_s: float
    earlier: Run
    """The run that finished points are taken from."""
    steps: list[Step]
    """The operator's steps that held when the run stopped."""

    @property
    def length_s(self) -> float:
        return self.end_s - self.start_s

    @property
    def warning(self) -> str:
        return (
            f"The run stopped after {_span(self.start_s)}, and was resumed {_span(self.length_s)} later. "
            f"It holds readings from both sides of that gap; the earlier ones are from {self.earlier.path.name}."
        )

    def check_setup(self, setup: Mapping[str, Any], label: str) -> None:
        """Refuse a bench file that states anything otherwise. How an instrument is reached may change."""
        if changed := list(_differences(self.earlier.meta["setup"], setup, "")):
            raise InputError(
                f"{label} is not the bench that {self.earlier.path.name} was measured on: it differs in "
                f"{', '.join(changed[:8])}. Give the bench file as it was (the run holds its text), or start a new run"
            )

    def check_instruments(self, found: Mapping[str, Mapping[str, Any]]) -> None:
        """Refuse an instrument that is not the one that the run began with."""
        for name, then in self.earlier.meta["instruments"].items():
            if name in found and (now := found[name]["identity"]) != then["identity"]:
                was, has = (
                    ", ".join(dict.fromkeys(filter(None, map(str, each.values())))) for each in (then["identity"], now)
                )
                raise InputError(
                    f"{self.earlier.path.name} was measured with the {name} {was!r:.200}, but the bench now has "
                    f"{has!r:.200}. Put that one back, or start a new run"
                )

    def put_back(self) -> Step | None:
        """Return the step that undoes what the operator had done, if anything."""
        done = [step for step in self.steps if step.connect or step.adjust.keys() != {_SWITCH}]
        if not done:
            return None
        ends = [end for step in done for pair in step.connect.items() for end in pair if end and end != "home"]
        return Step(
            "Put the bench back as it was when the run began. These steps had been asked for since: "
            + " ".join(f"({number}) {step.text}" for number, step in enumerate(done, 1)),
            connect={end.removeprefix("home:"): "home" for end in ends},
        )


def _differences(then: Any, now: Any, key: str) -> Iterator[str]:
    if isinstance(then, dict) and isinstance(now, dict):
        for name in dict.fromkeys([*then, *now]):
            yield from _differences(then.get(name), now.get(name), f"{key}.{name}".lstrip("."))
    elif then != now and not _MAY_CHANGE.fullmatch(key):
        yield key


def _span(seconds: float) -> str:
    return (
        f"{seconds:.0f} s"
        if seconds < 120
        else f"{seconds / 60:.0f} min"
        if seconds < 7200
        else f"{seconds / 3600:.1f} h"
    )
