"""The drivers that a bench can use: those installed, and Python files that its bench file names."""

import hashlib
import inspect
import re
import sys
import traceback
from contextlib import suppress
from pathlib import Path
from types import ModuleType
from typing import Any

from labkit.errors import InputError
from labkit.formats import read_text
from labkit.instruments import Instrument
from labkit.plugins import Plugins


class Drivers:
    """Finds drivers by name, and files from `folder`."""

    def __init__(self, folder: Path = Path()) -> None:
        self._folder = folder
        self._installed = Plugins("driver")
        self._found: dict[str, type[Instrument[Any]]] = {}

    def find(self, name: str) -> type[Instrument[Any]]:
        if name not in self._found:
            if name.lower().endswith(".py"):
                self._found[name] = _load(self._folder / name)
            else:
                self._found[name] = _checked(self._installed.find(name), f"the driver {name!r}")
        return self._found[name]

    def usable(self) -> dict[str, type[Instrument[Any]]]:
        """Return the files found so far and the installed drivers that load: a broken one does not stop the rest."""
        for name in self._installed:
            with suppress(InputError):
                self.find(name)
        return {name: self._found[name] for name in (*self._installed, *self._found) if name in self._found}


def _load(path: Path) -> type[Instrument[Any]]:
    """Run a file and return the one driver that it defines. It is read afresh each time, so edits take effect."""
    source = read_text(path)
    # Under a name of its own, so that a file called serial.py hides nothing.
    module = ModuleType(f"_labkit_driver_{hashlib.sha256(bytes(path.resolve())).hexdigest()[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses and schemas look their module up
    try:
        exec(compile(source, str(path), "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        lines = [frame.lineno for frame in traceback.extract_tb(error.__traceback__) if frame.filename == str(path)]
        line, cause = (error.lineno, error.msg) if isinstance(error, SyntaxError) else (lines and lines[-1], error)
        raise InputError(f"{path}{f', line {line}' if line else ''}: {type(error).__name__}: {cause}") from error
    own = {item for item in vars(module).values() if _is_driver(item) and item.__module__ == module.__name__}
    leaves = [kind for kind in own if not any(issubclass(other, kind) for other in own - {kind})]
    if not leaves:
        raise InputError(f"{path} defines no driver: write a subclass of a role, such as labkit.instruments.PowerMeter")
    if len(leaves) > 1:
        raise InputError(f"{path} defines {' and '.join(sorted(k.__name__ for k in leaves))}: give each its own file")
    return _checked(leaves[0], str(path))


def _checked(kind: Any, where: str) -> type[Instrument[Any]]:
    """Return a driver, unless it lacks something that would otherwise be missed in the middle of a run."""
    if not _is_driver(kind):
        raise InputError(f"{where} is not a driver: it must be a subclass of a role in labkit.instruments")
    declared = {
        name
        for base in kind.__mro__
        for name, hint in inspect.get_annotations(base).items()
        if "ClassVar" in str(hint) and base.__module__.startswith("labkit.instruments.")
    }
    missing = [f"{name}()" for name in sorted(kind.__abstractmethods__)]
    if kind.by_hand or kind.read_through:  # it has no identity of its own
        declared.discard("identity_pattern")
    missing += sorted(name for name in declared if not hasattr(kind, name))
    if missing:
        raise InputError(f"{where}: {kind.__name__} lacks {', '.join(missing)}")
    try:
        re.compile(getattr(kind, "identity_pattern", ""))
    except (re.error, TypeError) as error:
        raise InputError(f"{where}: {kind.__name__}.identity_pattern is no regular expression: {error}") from None
    return kind  # type: ignore[no-any-return]


def _is_driver(item: object) -> bool:
    return isinstance(item, type) and issubclass(item, Instrument)
