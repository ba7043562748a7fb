"""Finding and reading calibration kit files."""

from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, Any

from labkit.errors import InputError, choices
from labkit.formats.files import FilePath, is_file
from labkit.formats.networks import read_network
from labkit.formats.settings import read_toml

if TYPE_CHECKING:
    from labkit.analysis.calibration.kit import Kit


def built_in_kits() -> list[str]:
    """Return the names of the kits that come with labkit.

    >>> built_in_kits()
    ['85032F', '85033E', '85052D', 'X11644A', 'demo-3.5mm', 'demo-WR90', 'ideal']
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
    if Path(given).name == given and not path.suffix and not is_file(path):
        raise InputError(f"{given!r} is neither a built-in kit nor a kit file. {choices(given, known.values())}")
    return _read_kit(path)


def _read_kit(path: Path) -> "Kit":
    from labkit.analysis.calibration.kit import Kit
    from labkit.schema import validate

    return validate(Kit, _contents(path), str(path))


def _contents(path: Path) -> dict[str, Any]:
    """Return a kit file's table, with all that it inherits, and with its standards' files read into it."""
    table = {"name": path.stem} | read_toml(path)
    standards = table.get("standards", {})
    if (parent := table.pop("extends", None)) is not None:
        if str(parent).strip().lower() not in map(str.lower, built_in_kits()):
            raise InputError(f"{path}: extends takes a built-in kit. {choices(str(parent), built_in_kits())}")
        base = load_kit(parent).model_dump()
        if isinstance(standards, dict):
            own = {name.lower(): name for name in standards}
            table["standards"] = {own.get(name, name): entry for name, entry in base["standards"].items()} | standards
        if base["unconfirmed"] and isinstance(doubts := table.get("unconfirmed", ""), str):
            table["unconfirmed"] = f"{doubts} From {base['name']}: {base['unconfirmed']}".strip()
        table = base | table
    for name, entry in standards.items() if isinstance(standards, dict) else ():
        if isinstance(entry, dict) and isinstance(file := entry.get("file"), str):
            try:
                entry["data"] = _read_data(path.parent / file.replace("\\", "/"), table)
            except InputError as error:
                raise InputError(f"{path}: standards.{name}.file: {error}") from None
    return table


def _read_data(path: Path, kit: dict[str, Any]) -> dict[str, list[float]]:
    from labkit.analysis.calibration.kit import Kit
    from labkit.analysis.calibration.standard import MOST_POINTS, data_table
    from labkit.schema import validate

    network = read_network(path)
    if network.nports > 2 or len(network.f) > MOST_POINTS:
        raise InputError(f"{path}: a standard's data may have up to two ports and {MOST_POINTS} points")
    if abs(network.s).max() > 1.1:
        raise InputError(f"{path}: a standard is passive, but these data reach {abs(network.s).max():.3g}")
    bare = {"name": "bare", "impedance": kit.get("impedance", 50.0), "standards": {"load": {}}}
    impedance_ohm = validate(Kit, bare, "the kit").impedance
    # In waveguide, both the file's impedance and the kit's are only labels.
    if not kit.get("cutoff") and (network.z0 != impedance_ohm).any():
        network.renormalize(impedance_ohm)
    return data_table(network.f, network.s)
