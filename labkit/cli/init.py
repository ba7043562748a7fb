"""`labkit init`."""

from importlib.resources import files
from pathlib import Path

from labkit.errors import InputError

# What a new project starts with, and where each lies in labkit.config.
_STARTERS = {
    "bench.toml": "benches/bench.toml",
    "simulated.yaml": "benches/simulated.yaml",
    "kit.toml": "kits/85052D.toml",
    "plans/acceptance.toml": "plans/acceptance.toml",
    "plans/power-sweep.toml": "plans/power-sweep.toml",
    "plans/overnight.toml": "plans/overnight.toml",
}


def init(folder: Path, /) -> None:
    """Start a folder with a commented bench file, a simulated bench, a kit and plans, to edit. Nothing is overwritten.

    Parameters
    ----------
    folder
        Where to put them.
    """
    for name, source in _STARTERS.items():
        target = folder / name
        try:
            target.parent.mkdir(parents=True, exist_ok=True)
            if target.exists():
                print(f"kept   {target}")
            else:
                target.write_bytes(files("labkit.config").joinpath(source).read_bytes())
                print(f"wrote  {target}")
        except OSError as error:
            raise InputError(f"cannot write {target}: {error.strerror}") from error
    print(
        f"\nRehearse:  labkit run sparams --bench sim:{folder / 'simulated.yaml'}\n"
        f"A plan:    labkit run {folder / 'plans' / 'acceptance.toml'} --bench sim:{folder / 'simulated.yaml'}\n"
        f"Then put your instruments' addresses in {folder / 'bench.toml'}, and give that as --bench."
    )
