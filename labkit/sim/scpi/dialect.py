"""The binding of a profile's headers to a behaviour's settings and actions."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import Any

from labkit.errors import InputError, choices
from labkit.sim.scpi.behaviour import Behaviour
from labkit.sim.scpi.headers import Headers
from labkit.sim.scpi.parameters import Limits, arguments, convert, named_number
from labkit.sim.scpi.profile import Action, Parameter, Setting
from labkit.sim.scpi.replies import setting_reply
from labkit.sim.scpi.status import ScpiError
from labkit.sim.scpi.syntax import Token


class Dialect:
    """Leads from each header to a function of its tokens and suffixes."""

    def __init__(self, behaviour: Behaviour) -> None:
        self.behaviour = behaviour
        self.headers: Headers[Callable[[Sequence[Token], dict[str, int]], Any]] = Headers(behaviour.profile.suffixes)

    def bind(self, header: str, function: Callable[..., Any], *specs: Parameter) -> None:
        self.headers.add(header, lambda tokens, _: function(*arguments(specs, tokens, self.behaviour)))

    def bind_profile(self) -> None:
        profile = self.behaviour.profile
        for name, setting in profile.settings.items():
            self._check_settings(name, setting.also)
            if setting.preset is None and not hasattr(self.behaviour, f"get_{name}"):
                raise InputError(f"the setting {name!r} needs a preset")
            for header in setting.header:
                if setting.access != "query":
                    self.headers.add(header, partial(self._write, name, setting))
                if setting.access != "set":
                    self.headers.add(f"{header}?", partial(self._query, name, setting))
        for header, action in profile.actions.items():
            self._check_settings(header, action.sets)
            if action.do and not hasattr(self.behaviour, f"do_{action.do}"):
                known = [name[3:] for name in dir(self.behaviour) if name.startswith("do_")]
                raise InputError(f"{header}: unknown action {action.do!r}. {choices(action.do, known)}")
            self.headers.add(header, partial(self._act, action))

    def _check_settings(self, where: str, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.behaviour.profile.settings:
                raise InputError(f"{where}: unknown setting {name!r}. {choices(name, self.behaviour.profile.settings)}")

    def _limits(self, name: str, setting: Setting, suffixes: dict[str, int]) -> Limits:
        hook = getattr(self.behaviour, f"limits_{name}", None)
        return hook(*suffixes.values()) if hook else (setting.min, setting.max)

    def _write(self, name: str, setting: Setting, tokens: Sequence[Token], suffixes: dict[str, int]) -> None:
        value = convert(setting, tokens, self._limits(name, setting, suffixes), self.behaviour)
        self._store({name: value, **setting.also}, suffixes)

    def _store(self, values: dict[str, Any], suffixes: dict[str, int]) -> None:
        """Write settings, giving each those of the command's suffixes that its own header names."""
        written = []
        for name, value in values.items():
            headers = self.behaviour.profile.settings[name].header
            own = [number for suffix, number in suffixes.items() if not headers or f"<{suffix}>" in headers[0]]
            if hook := getattr(self.behaviour, f"set_{name}", None):
                hook(value, *own)
            else:
                self.behaviour[name, *own] = value
            written.append((name, own))
        for name, own in written:
            self.behaviour.changed(name, *own)

    def _query(self, name: str, setting: Setting, tokens: Sequence[Token], suffixes: dict[str, int]) -> Any:
        if len(tokens) > (setting.type in ("real", "integer")):
            raise ScpiError(-108)
        if tokens:
            value = named_number(setting, tokens[0], self._limits(name, setting, suffixes))
        elif hook := getattr(self.behaviour, f"get_{name}", None):
            value = hook(*suffixes.values())
        else:
            value = self.behaviour[name, *suffixes.values()]
        return setting_reply(setting, value)

    def _act(self, action: Action, tokens: Sequence[Token], suffixes: dict[str, int]) -> Any:
        values = tokens if isinstance(action.args, str) else arguments(action.args, tokens, self.behaviour)
        self._store(action.sets, suffixes)
        if action.do is None:
            return action.reply
        return getattr(self.behaviour, f"do_{action.do}")(*values, **(suffixes | action.given))
