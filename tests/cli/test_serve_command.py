import signal
import subprocess
import sys

import pytest

from labkit.cli import main


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_a_run_against_another_process_then_a_clean_stop(tmp_path, capsys):
    bench = str(tmp_path / "served.toml")
    command = [sys.executable, "-m", "labkit", "serve", "radar", "--port", "0", "--speed", "inf", "--write", bench]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, encoding="utf-8") as server:
        try:
            assert any(line.startswith("Serving") for line in server.stdout)
            assert main(["run", "peak-power", "--bench", bench, "--out", str(tmp_path)]) == 0
        finally:
            server.send_signal(signal.SIGTERM)
        assert (server.wait(30), server.stderr.read()) == (0, "")
    assert "(SIMULATED)" in capsys.readouterr().out


def test_the_pytest_plugin_imports_nothing_heavy():
    code = "import sys, labkit.pytest_plugin; print({'numpy', 'pydantic', 'pyvisa'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], encoding="utf-8").strip() == "set()"
