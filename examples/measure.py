"""Measuring: calibrate once, then test a batch of filters against limits.

    python examples/measure.py [BENCH]

BENCH is your bench file. Without one, the filter is that of the simulated WR-90 bench.
"""

import sys

import labkit

SERIALS = ["F-001", "F-002"]
LIMITS = ["s21 >= -1 dB from 9.9 GHz to 10.1 GHz", "s21 <= -30 dB from 9 GHz to 9.2 GHz"]

# However this block ends, RF is switched off.
with labkit.open_bench(sys.argv[1] if sys.argv[1:] else "sim:xband") as bench:
    calibration = labkit.run_procedure("calibrate", bench, start="9 GHz", stop="11 GHz", points=41)
    # Each run asks the operator to connect the device. With guard=1, a pass is inside the limits by its uncertainty.
    runs = [
        labkit.run_procedure("sparams", bench, calibration=calibration, serial=serial, limits=LIMITS, guard=1)
        for serial in SERIALS
    ]

for run in runs:
    print(run.serial, run.verdict, run.results["s21_max"])
    labkit.export(run, run.path.with_suffix(".s2p"))
print("For an HTML report: labkit report", *(run.path for run in runs))
