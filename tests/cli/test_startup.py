import subprocess
import sys

HEAVY = {"GTC", "h5py", "jinja2", "matplotlib", "numpy", "pydantic", "pyvisa", "scipy", "skrf", "yaml"}


def test_help_imports_no_heavy_library():
    code = "import sys; from labkit.cli import main; main(['--help']); print(*sys.modules, file=sys.stderr)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, check=True)
    assert b"demo" in done.stdout
    assert not HEAVY & set(done.stderr.decode().split())
