"""What an instrument does, apart from the words in which it is asked."""

import math
from typing import Any

from labkit.clock import Clock
from labkit.sim.scpi.profile import Profile
from labkit.sim.scpi.status import Status


class Behaviour:
    """The settings of one instrument, and the hooks by which a profile's commands reach Python.

    `self["points"]` reads or writes a stored setting, and `self["points", channel]` one with a named suffix. A setting
    needs no code, but may have any of these methods, whose suffixes come in the header's order:

    - `set_<name>(value, *suffixes)` stores the checked and rounded value, in place of the engine;
    - `get_<name>(*suffixes)` answers the query;
    - `limits_<name>(*suffixes)` returns (min, max), in place of the profile's.

    An action calls `do_<name>(*args, **suffixes)`, and a query's result is written by `replies.encode`; None sends
    nothing. To refuse, raise ScpiError; to complain and go on, call `self.status.report`.
    """

    def __init__(self, profile: Profile, clock: Clock) -> None:
        self.profile = profile
        self.clock = clock
        self.status = Status(profile)
        self.now = clock.now()
        """When the present command runs: earlier than the clock, if it was held back and nobody has looked since."""
        self.held_until = -math.inf
        self.attended = True
        """Whether a client is connected. If not, work that only a reader would see may be put off."""
        self._values: dict[tuple[Any, ...], Any] = {}

    def __getitem__(self, key: str | tuple[Any, ...]) -> Any:
        key = (key,) if isinstance(key, str) else key
        return self._values[key] if key in self._values else self.profile.settings[key[0]].preset

    def __setitem__(self, key: str | tuple[Any, ...], value: Any) -> None:
        self._values[(key,) if isinstance(key, str) else key] = value

    def settings(self) -> dict[str, Any]:
        """Return every stored setting by its name, followed by its suffixes where it differs from its preset."""
        presets = {name: setting.preset for name, setting in self.profile.settings.items()}
        changed = {key: value for key, value in self._values.items() if value != presets.get(key[0])}
        return presets | {" ".join(map(str, key)): value for key, value in changed.items()}

    @property
    def rf_on(self) -> bool:
        """Whether the instrument is sending out RF."""
        return False

    def hold_until(self, time: float) -> None:
        """Make the present command last: its reply and all later commands wait. Infinity needs a device clear."""
        self.held_until = max(self.held_until, time)

    def busy_until(self) -> float:
        """Return when overlapped work ends, for *OPC, *OPC? and *WAI. Infinity means that it awaits a trigger."""
        return -math.inf

    def catch_up(self) -> None:
        """Finish whatever was due by `self.now`. Called before every command."""

    def changed(self, name: str, *suffixes: int) -> None:
        """Called after a command has written a setting."""

    def reset(self) -> None:
        """Return to the preset state. Called at power-on and by *RST; an override calls this first."""
        self._values = {key: value for key, value in self._values.items() if self.profile.settings[key[0]].persistent}

    def cleared(self) -> None:
        """Called on a device clear."""

    def do_reset(self) -> None:
        self.reset()
