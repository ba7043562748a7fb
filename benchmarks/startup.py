"""How long the command line takes to answer, against `import qcodes`.

Run `python benchmarks/startup.py`. It exits with 1 if the target is missed. See docs/benchmarks.md.
"""

import os
import statistics
import subprocess
import sys
import tempfile
import time

ROUNDS = 7
MOST_OF_PEER = 1 / 3
PEER, HELP = "import qcodes", "labkit --help"
COMMANDS = {
    "python -c pass": ["-c", "pass"],
    PEER: ["-c", PEER],
    HELP: ["-m", "labkit", "--help"],
    "labkit run sparams --help": ["-m", "labkit", "run", "sparams", "--help"],
}


def clock_s() -> float:
    """The CPU time of finished children. Windows does not count it, so there it is the wall's."""
    if sys.platform == "win32":
        return time.perf_counter()
    import resource

    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def seconds(arguments: list[str], environment: dict[str, str]) -> float:
    start_s = clock_s()
    subprocess.run([sys.executable, *arguments], env=environment, check=True, stdout=subprocess.DEVNULL)
    return clock_s() - start_s


def main() -> int:
    with tempfile.TemporaryDirectory() as cache:
        # pip compiles what it installs, but not a checkout. A first round gives every contender its bytecode.
        environment = os.environ | {"PYTHONPYCACHEPREFIX": cache, "PYTHONDONTWRITEBYTECODE": "", "OMP_NUM_THREADS": "1"}
        rounds = [{name: seconds(words, environment) for name, words in COMMANDS.items()} for _ in range(ROUNDS + 1)]
    medians = {name: statistics.median(each[name] for each in rounds[1:]) for name in COMMANDS}
    for name, median_s in medians.items():
        print(f"{name:<28}{median_s * 1000:6.0f} ms{median_s / medians[PEER]:7.2f}")
    met = medians[HELP] < MOST_OF_PEER * medians[PEER]
    print(f"{HELP} under {MOST_OF_PEER:.2f} of {PEER}: {'met' if met else 'MISSED'}")
    return 0 if met else 1


if __name__ == "__main__":
    raise SystemExit(main())
