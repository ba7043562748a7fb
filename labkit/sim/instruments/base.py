"""The base of every simulated instrument: a behaviour that stands in a world."""

from copy import deepcopy
from typing import TYPE_CHECKING, Any, Generic, TypeVar

from labkit.errors import InputError
from labkit.schema import Schema, validate
from labkit.sim.scpi import Behaviour, Device, LineDevice, Profile, ScpiDevice

if TYPE_CHECKING:
    from labkit.sim.world import World

_Figures = TypeVar("_Figures", bound=Schema)


class Instrument(Behaviour, Generic[_Figures]):
    """One role's behaviour. A module of this package defines one subclass, and profiles name that module.

    See Behaviour for settings, actions and timing. A subclass looks like this::

        class Counter(Instrument[CounterFigures]):
            figures_schema = CounterFigures

            def setup(self) -> None: ...  # add self.port(3) to self.world

            def do_read(self) -> float:  # actions: {"READ?": read}
                self.hold_until(self.now + self["gate_s"])
                return ...
    """

    figures_schema: type[_Figures]
    """Checks the profile's `figures`, which become `self.figures`."""
    needs: tuple[str, ...] = ()
    """The settings that the behaviour reads, which every profile of it must therefore have."""

    def __init__(self, name: str, profile: Profile, world: "World") -> None:
        super().__init__(profile, world.clock)
        if missing := [setting for setting in self.needs if setting not in profile.settings]:
            raise InputError(f"settings: {missing[0]!r} is missing; give only a preset if it has no command")
        self.name = name
        self.world = world
        self.rng = world.rng(name)
        self.figures = validate(self.figures_schema, profile.figures, "figures")

    def setup(self) -> None:
        """Join the world. Called once, before the first `reset`."""

    def check(self) -> None:
        """Raise an InputError if the finished bench lacks something that the instrument refers to."""

    def entry(self) -> dict[str, Any]:
        """Return what a bench file says of this instrument, besides its address."""
        return {"role": self.profile.behaviour.replace("_", "-"), **deepcopy(self.profile.entry)}

    def port(self, label: int | str) -> str:
        """Return the world's name for one of this instrument's connectors."""
        return f"{self.name}.{label}"

    def interface(self) -> Device:
        """Return the device that speaks for this instrument."""
        return LineDevice(self, self.profile.line) if self.profile.line else ScpiDevice(self)
