import json
import subprocess
import sys

import pytest
from pytest import approx

from labkit.cli import main

BOARD = "microstrip --height 0.5mm --permittivity 2.32"
HORN = "antenna horn --frequency 10GHz --width 164.886mm --height 82.443mm --apex 179.875mm"
ANSWERS = {
    "waveguide --frequency 10GHz --length 2m": {"cutoff": 6.55714e9, "guide_wavelength": 39.7071e-3, "loss": 0.2168},
    "waveguide wg16 --frequency 10e9": {"wave_impedance": 498.974, "group_delay": 4.41801e-9},
    "waveguide --diameter 20mm": {"cutoff": 8.785e9, "next_cutoff": 11.474e9},
    f"{BOARD} --width 1.488mm --frequency 10GHz": {"effective_permittivity": 1.9833, "higher_mode": 58.3e9},
    f"{BOARD} --impedance 50ohm --frequency 10GHz --angle 90deg": {"impedance": 50, "electrical_length": 90},
    "cavity WR-90 --frequency 10GHz --coupling 1": {"length": 19.8536e-3, "unloaded_q": 7821, "loaded_q": 3910.5},
    "cavity --diameter 20cm --length 10cm --mode tm010": {"frequency": 1147.4e6, "unloaded_q": 25629},
    f"{HORN} --distance 5m": {"gain": 18.83, "path_loss": 66.43, "transmission": 2 * 18.83 - 66.43},
    "antenna aperture --diameter 3m --frequency 10GHz": {"beamwidth_e": 58.96 * 0.029979 / 3, "far_field": 600.4},
    "antenna --gain 20dBi --other-gain 10dB --frequency 10GHz --distance 5m --power 1W": {"received_power": -6.428},
    "antenna --gain -3dBi --frequency 1GHz --power -10dBm": {"eirp": -13},
    "mismatch --swr 1.5:1 --source-swr 3": {"return_loss": 13.979, "error_low": -0.8279, "error_high": 0.9151},
    "mismatch --impedance 30-j40 --power 100W": {"swr": 3, "angle": -90, "reflected_power": 25},
    "mismatch --reflection 1 --loss 10dB --directivity 40dB": {"input_return_loss": 20, "reading_low": 19.172},
}


@pytest.fixture
def calc(capsys):
    return lambda words: (main(["calc", *words.split()]), *capsys.readouterr())


@pytest.mark.parametrize("words", ANSWERS)
def test_answers_are_the_known_values(calc, words):
    results = json.loads(calc(f"{words} --json")[1])["results"]
    assert {name: results[name]["value"] for name in ANSWERS[words]} == approx(ANSWERS[words], rel=5e-4)


def test_a_horns_planes_are_not_swapped(calc):
    results = json.loads(calc("antenna horn --frequency 10GHz --width 30cm --height 30cm --apex 100m --json")[1])
    widths = [results["results"][f"beamwidth_{plane}"]["value"] for plane in "eh"]
    assert widths == approx([5.07, 6.81], rel=0.01)  # 50.8° and 68.1° times λ/a, for uniform and cosine fields


@pytest.mark.parametrize(
    ("words", "text"),
    [
        ("waveguide", "8.2 to 12.4 GHz"),
        ("waveguide WR-90 --frequency 5GHz --length 1cm", "warning: this is below cutoff"),
        ("waveguide WR-90 --frequency 15GHz", "warning: TE10, TE20, TE01 propagate"),
        (f"{BOARD} --impedance 50 --frequency 10GHz", "warning: at this frequency open ends and steps radiate"),
        ("cavity --diameter 50mm --frequency 10GHz", "also resonates in TM111"),
        (f"{HORN} --distance 1m", "warning: the distance is inside the far-field distance"),
        ("antenna conical --frequency 10GHz --diameter 3m", "warning: beamwidths are left out"),
        ("mismatch --swr 1", "infinite"),
        ("mismatch --swr 1 --json", '"value": null'),
    ],
)
def test_limits_are_pointed_out(calc, words, text):
    assert text in calc(words)[1]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("waveguide WR-91", "unknown guide"),
        ("waveguide WR-90 --frequency 10", "--frequency needs a unit, like 10GHz"),
        ("waveguide WR-90 --frequency 10mm", "--frequency: '10mm' is not a value in Hz"),
        ("waveguide WR-90 --width 1cm", "--width cannot be used"),
        ("waveguide WR-90 --length 1m", "--frequency is needed"),
        ("waveguide --frequency 1MHz", "the standard guides cover"),
        (f"{BOARD} --width 1.5", "--width needs a unit"),
        (f"{BOARD} --width 1mm --impedance 50", "give only one of --width, --impedance"),
        (f"{BOARD} --impedance 900", "out of reach"),
        ("cavity WR-90 --length 0mm", "--length must be above zero"),
        ("cavity WR-90 --frequency 5GHz", "cutoff"),
        ("antenna aperture --diameter 1cm --frequency 1GHz", "the model holds from"),
        ("antenna --gain 40 --frequency 1GHz --distance 1m", "too close"),
        ("mismatch", "give one of --swr"),
        ("mismatch --swr 0.9", "an SWR is 1 or more"),
        ("mismatch --return-loss -20dB", "a return loss of 20 dB"),
    ],
)
def test_bad_input_is_refused_with_its_cause(calc, words, cause):
    status, out, error = calc(words)
    assert (status, out) == (2, "")
    assert cause in error


def test_help_imports_nothing_heavy():
    code = "import sys, labkit.cli as c; c.main(['calc', 'antenna', '--help']); sys.exit('numpy' in sys.modules)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, check=False)
    assert (done.returncode, b"--focal-length" in done.stdout) == (0, True)
