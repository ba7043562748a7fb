"""Finding and reading calibration kit files."""

from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING

from labkit.errors import InputError, choices
from labkit.formats.files import FilePath
from labkit.formats.settings import read_toml

if TYPE_CHECKING:
    from labkit.analysis.kit import Kit


def built_in_kits() -> list[str]:
    """Return the names of the kits that come with labkit.

    >>> built_in_kits()
    ['85032F', '85033E', '85052D', 'X11644A', 'ideal']
    """
    files = (resources.files("labkit.config") / "kits").iterdir()
    return sorted(file.name.removesuffix(".toml") for file in files if file.name.endswith(".toml"))


def load_kit(name_or_path: FilePath, folder: FilePath | None = None) -> "Kit":
    """Return a built-in kit, named in any letter case, or the kit in a TOML file. A relative path starts at `folder`.

    >>> list(load_kit("85033e").standards)
    ['short', 'open', 'load', 'thru']
    """
    given, known = str(name_or_path), {name.lower(): name for name in built_in_kits()}
    if name := known.get(given.strip().lower()):
        with resources.as_file(resources.files("labkit.config") / "kits" / f"{name}.toml") as path:
            return _read_kit(path)
    path = Path(folder or "") / given
    if Path(given).name == given and not path.suffix and not path.is_file():
        raise InputError(f"{given!r} is neither a built-in kit nor a kit file. {choices(given, known.values())}")
    return _read_kit(path)


def _read_kit(path: Path) -> "Kit":
    from labkit.analysis.kit import Kit
    from labkit.schema import validate

    return validate(Kit, {"name": path.stem} | read_toml(path), str(path))
