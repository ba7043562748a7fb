import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[2]
FOLDERS = {
    "labkit": "labkit",
    "pyvisa_labkit": "pyvisa_labkit",
    **{name: f"labkit/{name}" for name in ("drivers", "procedures", "sim_profiles", "config")},
}


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    source = tmp_path_factory.mktemp("source")
    for name in FOLDERS:
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__", ".*"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation"], cwd=source, check=True)
    return next((source / "dist").glob("*.whl"))


def test_the_wheel_holds_every_file_and_nothing_else(wheel):
    source = wheel.parents[1]
    expected = {
        f"{installed}/{path.relative_to(source / name).as_posix()}"
        for name, installed in FOLDERS.items()
        for path in (source / name).rglob("*")
        if path.is_file()
    }
    with zipfile.ZipFile(wheel) as archive:
        assert {name for name in archive.namelist() if ".dist-info/" not in name} == expected


def test_the_demo_runs_from_the_wheel_beside_a_users_own_drivers_folder(wheel, tmp_path):
    shutil.unpack_archive(wheel, tmp_path / "site", "zip")
    (tmp_path / "drivers").mkdir()
    (tmp_path / "drivers" / "__init__.py").write_text("raise SystemExit('the wrong drivers')", encoding="utf-8")
    # -S leaves out the editable install's hook, so that only the wheel can supply labkit.
    path = os.pathsep.join([str(tmp_path / "site"), sysconfig.get_path("purelib"), sysconfig.get_path("platlib")])
    environment = os.environ | {"PYTHONPATH": path, "PYTHONIOENCODING": "ascii"}
    done = subprocess.run(
        [sys.executable, "-S", "-m", "labkit", "demo"], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert all(name in done.stdout for name in ("directivity", "s21_max", "peak_power", "beamwidth"))
    assert sorted(path.suffix for path in (tmp_path / "labkit-demo").iterdir()) == [".h5"] * 4 + [".html"]
