"""Good files, damaged at random, give a result or a LabkitError, and soon. LABKIT_FUZZ_ROUNDS=3000 looks for longer."""

import os
import random
import re
import time
import warnings
from contextlib import suppress
from importlib.resources import files

import pytest

import labkit
from labkit.archive import index
from labkit.errors import LabkitError
from labkit.formats import load_kit
from labkit.formats.tables import read_table
from labkit.run.limits import read_limits
from labkit.run.plan import load_plan
from labkit.scpi import transcript
from labkit.units import parse_quantity

ROUNDS = int(os.environ.get("LABKIT_FUZZ_ROUNDS", "24"))
MOST_CPU_S = 5
VALUES = [
    *re.split(" +", "0 -1 1e308 1e-320 1e999 nan inf 2,4 −3 true null [] [[]] {} [{}] 1979-05-27 07:32:00 *a &a"),
    *("[1, 2]", '["x"]', "{a = 1}", "{1: 2}", "!!set {a}", "9" * 30, "9" * 400, "9" * 5000),
    *(f'"{text}"' for text in ("", "x", "\\u0000", "x" * 300, "1e999 GHz", "0 Hz", "-1 dB", "1e300 dB", ".", "..")),
]
MARKS = [*"\"'[]{},;:=#.-\\\n\t\0 “µ٣²", "[" * 50, "\n---\n", "<<: "]
ENCODINGS = ["utf-8"] * 12 + ["utf-8-sig", "utf-16", "utf-16-be", "cp1252", "cp932"]
VALUE = re.compile(r'(?<=[=:] )(?:"[^"\n]*"|\[[^][\n]*\]|\{[^{}\n]*\}|[^,}\n]+)|-?\d[\d.e-]*')

BENCH = """name = "Bench"
kit = "85052D"
[instruments.vna]
resource = "TCPIP0::127.0.0.1::5025::SOCKET"
[instruments.power-meter]
resource = "TCPIP0::127.0.0.1::5026::SOCKET"
[limits]
source_power = "0 dBm"
[device]
frequency = "9.375 GHz"
pulse_width = "1 µs"
[mount]
calibration_factor = [["8 GHz", 0.97], ["12 GHz", 0.95]]
[[paths.power-meter]]
name = "coupler"
loss = "40 dB"
swr = 1.2
[range]
travel = ["-180 deg", "180 deg"]
"""
SIMULATED = """extends: coax
noise: false
instruments:
  vna: {profile: keysight-pna}
parts:
  dut: {type: attenuator, loss: 6 dB, swr: 1.2}
bench:
  kit: 85052D
  device: {name: pad}
"""
PLAN = """title = "Levels"
serials = ["A", 2]
guard = 1
[[steps]]
run = "calibrate"
wait = "1 s"
parameters = { start = "1 GHz", stop = "12 GHz", points = 45, kit = "85052D" }
[[steps]]
run = "sparams"
repeat = 2
limits = ["s21_min >= -3 dB"]
parameters = { calibration = { step = "calibrate" }, ports = [1, 2] }
sweep = { power = { start = "-20 dBm", stop = "-10 dBm", points = 2 } }
"""
LIMITS = 'guard = 1\nlimits = ["s11 <= -15 dB from 1 GHz to 2 GHz", { name = "gain", min = "3 dB", max = 9 }]\n'
TRANSCRIPT = 'labkit transcript 1\n@ vna {"role": "vna"}\n0.1 vna > *IDN?\n0.2 vna < A,\\x01,3\n0.3 vna = AAEC\n'
TABLE = 'Pad 4\nFrequency (GHz);"Loss, dB"\n8,2;3,01\n10,0;3,05\n12,4;3,1\n'
KITS = files("labkit.config") / "kits"


def damaged(text, rng):
    for _ in range(rng.choice([1, 1, 1, 2, 4])):
        at, lines, values = rng.randrange(len(text) + 1), text.split("\n"), list(VALUE.finditer(text))
        match rng.randrange(10):
            case 0:
                text = text[:at] + rng.choice(MARKS) + text[at:]
            case 1:
                text = text[:at] + text[at + rng.choice([1, 5, len(text)]) :]
            case 2:
                lines[rng.randrange(len(lines))] = rng.choice(["", rng.choice(lines)])
                text = "\n".join(lines)
            case _ if values:
                old = rng.choice(values)
                text = text[: old.start()] + rng.choice([*VALUES, rng.choice(values)[0]]) + text[old.end() :]
    return text


def damaged_bytes(data, rng):
    at = rng.randrange(len(data))
    size = rng.choice([1, 1, 8, 512])
    return (
        data[:at]
        + rng.choice([rng.randbytes(size), bytes(size), b""])
        + data[at + rng.choice([size, size, len(data)]) :]
    )


def survives(read, given, shown):
    start_s = time.process_time()
    try:
        with suppress(LabkitError), warnings.catch_warnings(action="ignore", category=UnicodeWarning):
            read(given)
    except Exception as error:
        error.add_note(f"from {shown!r:.3000}")
        raise
    assert time.process_time() - start_s < MOST_CPU_S, shown


@pytest.fixture(scope="module")
def readers():
    """Each reader with a good file. Opening a bench touches no instrument."""
    bench = labkit.open_bench("sim:coax")
    return {
        "bench.toml": (BENCH, labkit.open_bench),
        "bench.yaml": (SIMULATED, lambda path: labkit.open_bench(f"sim:{path}")),
        "coax-kit.toml": ((KITS / "85052D.toml").read_text("utf-8"), load_kit),
        "guide-kit.toml": ((KITS / "X11644A.toml").read_text("utf-8"), load_kit),
        "plan.toml": (PLAN, lambda path: load_plan(path, bench)),
        "limits.toml": (LIMITS, read_limits),
        "transcript.txt": (TRANSCRIPT, transcript.read),
        "table.csv": (TABLE, lambda path: [column.numbers() for column in read_table(path).columns]),
    }


@pytest.mark.parametrize(
    "name",
    [
        "bench.toml",
        "bench.yaml",
        "coax-kit.toml",
        "guide-kit.toml",
        "plan.toml",
        "limits.toml",
        "transcript.txt",
        "table.csv",
    ],
)
def test_a_damaged_text_file(readers, tmp_path, name):
    (text, read), path, rng = readers[name], tmp_path / name, random.Random(name)
    path.write_text(text, "utf-8")
    assert read(path)
    for _ in range(ROUNDS):
        data = damaged(text, rng).encode(rng.choice(ENCODINGS), "replace")
        path.write_bytes(data := damaged_bytes(data, rng) if data and rng.random() < 0.05 else data)
        survives(read, path, data)


def test_a_damaged_quantity():
    rng = random.Random(0)
    for _ in range(ROUNDS):
        text = damaged(rng.choice(["8.2 GHz", "-10 dBm", "1,5 µs", "2e-3 W", "97 %"]), rng)
        for unit in ("Hz", "dBm", "s", "W", ""):
            survives(lambda given: parse_quantity(*given), (text, unit), (text, unit))
    survives(lambda given: parse_quantity(given, "Hz"), 10**400, "a huge whole number")


def test_a_damaged_run_file(procedure_runs, tmp_path):
    def read(path):
        labkit.find_runs(path.parent)
        run = labkit.load_run(path)
        return run.summary(), run.transcript(), dict(run.raw), dict(run.arrays)

    data, path, rng = procedure_runs["frequency"].path.read_bytes(), tmp_path / "run.h5", random.Random(0)
    path.write_bytes(data)
    assert read(path)
    for count in range(ROUNDS // 4):
        path.write_bytes(damaged_bytes(data, rng))
        survives(read, path, count)


def test_a_damaged_index_never_changes_a_listing(procedure_runs, tmp_path, monkeypatch):
    monkeypatch.setattr(index, "_FEWEST_FILES", 1)
    monkeypatch.setattr(time, "time_ns", lambda: 2**62)  # long after the run was written
    (tmp_path / "run.h5").write_bytes(procedure_runs["frequency"].path.read_bytes())
    listed, path, rng = list(labkit.find_runs(tmp_path)), tmp_path / index.NAME, random.Random(0)
    good = path.read_bytes()
    for _ in range(ROUNDS):
        path.write_bytes(damaged_bytes(good, rng))
        assert repr(list(labkit.find_runs(tmp_path))) == repr(listed)
