"""Every built-in simulator profile."""

from functools import cache
from importlib.resources import files
from pathlib import Path

from labkit.contracts import role_of

PROFILES = sorted(path.stem for path in (Path(str(files("labkit.sim_profiles"))) / "instruments").glob("*.yaml"))
PROFILES.append("manual-table")  # it has no commands, and so no file


role_of = cache(role_of)


def profiles_of(role):
    return [profile for profile in PROFILES if role_of(profile) == role]
