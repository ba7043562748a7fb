"""Rehearsing: learn what a measurement would do to a real bench, without touching it.

python examples/rehearse.py
"""

from pathlib import Path

import labkit

BENCH = Path(__file__).with_suffix(".toml")

for level in ("-5 dBm", "-20 dBm"):
    print(f"\nWith the source at {level}:")
    # The simulator answers for the file's instruments. No address is opened.
    with labkit.open_bench(BENCH, dry_run=True) as bench:
        try:
            labkit.run_procedure("power", bench, out="rehearsals", level=level, readings=3)
        except labkit.SafetyError as refusal:
            print(refusal)
            continue
    forecast = bench.forecast()
    forecast.check()  # raises if an instrument would refuse a setting
    print(f"It is safe, and would take {forecast.total_s:.0f} s.")
    for place, (average_w, _peak_w) in forecast.levels_w.items():
        print(f"  {place} gets {1e3 * average_w:.3g} mW")
