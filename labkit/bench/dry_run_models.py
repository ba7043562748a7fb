"""Which simulated model answers for each instrument of a real bench file."""

import re
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from labkit.bench.drivers import Drivers
from labkit.bench.setup import Setup
from labkit.errors import InputError, choices
from labkit.formats import is_file
from labkit.instruments import Instrument
from labkit.instruments.base import Identity
from labkit.sim.scpi import load_profile

# Each role's default comes first; the rest are those of drivers that serve several models.
_USUAL = {
    "vna": ("keysight-pna", "keysight-ena", "rs-znb"),
    "analyzer": ("keysight-x-series", "rs-fsv"),
    "counter": ("keysight-53230a", "pendulum-cnt90"),
    "power-meter": ("keysight-n432a", "keysight-epm", "rs-nrp"),
    "source": ("keysight-mxg",),
    "scope": ("keysight-infiniivision",),
    "positioner": ("ets-lindgren", "innco-co3000"),
    "voltmeter": ("keysight-34401a",),
    "supply": ("keysight-n5752a",),
}
_OWN = {"manual": "manual-table", "bridge-432a": "bridge-432a"}  # drivers with no identity to match
_YAML = (".yaml", ".yml")


class NoProfile(InputError):
    """Nothing can answer for a user's own driver. Only a run that needs the instrument is refused."""


def choose_model(name: str, setup: Setup, drivers: Drivers, folder: Path) -> tuple[dict[str, Any], str]:
    """Return an instrument's entry on the simulated bench, and the words that say what it is and why."""
    entry, role = setup.instruments[name], setup.role_of(name)
    driver = drivers.find(entry.driver) if entry.driver else None
    beside = Path(entry.driver).with_suffix(".yaml") if entry.driver and entry.driver.lower().endswith(".py") else None
    if driver and driver.by_hand:
        return {"profile": _OWN["manual"]}, "worked by hand"
    if entry.driver in _OWN:
        profile, why = _OWN[entry.driver], "from its driver"
    elif entry.model:
        profile, why = _of_model(entry.model, name, role, driver), "as stated"
    elif beside and is_file(folder / beside):
        profile, why = str(beside), f"from {beside}"
    elif driver:
        fitting = [each for each in _profiles(role) if driver.matches(_identity(each))]
        if not fitting:
            raise NoProfile(
                f"a dry run has nothing to answer for {name}: no simulator profile fits its driver {entry.driver}. "
                f'Write one (see docs/extending.md), and name it in [instruments.{name}]: model = "{name}.yaml"'
            )
        profile, why = fitting[0], "from its driver" if len(fitting) == 1 else "ASSUMED from its driver; state `model`"
    else:
        profile, why = _USUAL[role][0], "ASSUMED; state `driver` or `model`"
    found = _identity(str(folder / profile) if profile.lower().endswith(_YAML) else profile)
    return {
        "profile": profile,
        **_changes(profile, entry.options),
    }, f"{found.maker} {found.model}".strip() + f" ({why})"


def _of_model(model: str, name: str, role: str, driver: type[Instrument[Any]] | None) -> str:
    if model.lower().endswith(_YAML):
        return model
    known = [each for each in _profiles(role) if driver is None or driver.matches(_identity(each))]
    for profile in known:
        found = _identity(profile)
        if _plain(model) in map(_plain, (profile, found.model, found.maker + found.model)):
            return profile
    for profile in known:  # "ZNB20" for ZNB20-2Port, or "Keysight E5071C" for Agilent's
        own = _plain(_identity(profile).model)
        if own and len(_plain(model)) > 2 and (own.startswith(_plain(model)) or _plain(model).endswith(own)):
            return profile
    raise InputError(
        f"instruments.{name}.model: the simulator has no {role} {model!r}{' for that driver' * bool(driver)}. "
        f"Name the nearest, or a profile's YAML file. {choices(model, known)}"
    )


def _changes(profile: str, options: dict[str, Any]) -> dict[str, Any]:
    """Return what makes the model answer where the driver's options look for it."""
    if profile == "ets-lindgren" and "slot" in options:
        return {"line": {"address": str(options["slot"]).upper()}}
    if profile == "newport-esp301" and "axis" in options:
        return {"figures": {"axis": options["axis"]}}
    if profile == "innco-co3000" and isinstance(options.get("device"), str):
        return {"figures": {"device": options["device"]}}
    if profile == "bridge-432a":
        return {"figures": {"compensation": options["compensation"], "mount": {"resistance": options["resistance"]}}}
    return {}


@cache
def _profiles(role: str) -> list[str]:
    folder = Path(str(files("labkit.sim_profiles"))) / "instruments"
    others = sorted({path.stem for path in folder.glob("*.yaml")} - {*_USUAL[role], *_OWN})
    behaviours = {load_profile(each).behaviour for each in _USUAL[role]}
    return [*_USUAL[role], *(each for each in others if load_profile(each).behaviour in behaviours)]


def _identity(profile: str) -> Identity:
    return Identity.parse(load_profile(profile).identity)


def _plain(text: str) -> str:
    return re.sub(r"[^a-z0-9]", "", text.lower())
