"""Simulated instruments: one behaviour for each role, spoken to in the dialect of a profile."""

from collections.abc import Mapping
from importlib import import_module
from pkgutil import iter_modules
from typing import TYPE_CHECKING, Any

from labkit.errors import InputError, choices
from labkit.sim.instruments.base import Instrument
from labkit.sim.scpi import Device, load_profile

if TYPE_CHECKING:
    from labkit.sim.world import World

__all__ = ["Instrument", "build"]


def build(name: str, profile_name: str, world: "World", overrides: Mapping[str, Any] | None = None) -> Device:
    """Put an instrument into `world`, switch it on and return its remote interface.

    `profile_name` is a built-in profile or a YAML file. `overrides` has a profile's shape and is merged into it, as in
    `{"figures": {"noise_floor": "-100 dBm"}}`.
    """
    profile = load_profile(profile_name, overrides)
    try:
        instrument = _behaviour(profile.behaviour)(name, profile, world)
        device = instrument.interface()
    except InputError as error:
        raise InputError(f"instrument profile {profile_name}: {error}") from None
    world.before_change(device.advance)
    instrument.setup()
    instrument.reset()
    return device


def _behaviour(name: str) -> type[Instrument[Any]]:
    modules = [module.name for module in iter_modules(__path__) if module.name != "base"]
    # A module such as vna_sweep is a part of vna.
    roles = [module for module in modules if not any(module.startswith(f"{other}_") for other in modules)]
    if name in roles:
        module = import_module(f"{__name__}.{name}")
        for item in vars(module).values():
            if isinstance(item, type) and issubclass(item, Instrument) and item.__module__ == module.__name__:
                return item
        roles.remove(name)
    raise InputError(f"unknown behaviour {name!r}. {choices(name, roles)}")
