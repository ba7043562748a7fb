"""Post-processing: judge archived runs by a new limit, and compare one with the maker's file.

python examples/postprocess.py
"""

from pathlib import Path

import labkit

MAKERS_FILE = Path(__file__).with_name("filter.s2p")

# You would have an archive already. This makes one, of two measurements of a simulated filter.
with labkit.open_bench("sim:xband") as bench:
    for serial in ("F-001", "F-002"):
        labkit.run_procedure("sparams", bench, out="archive", serial=serial, start="9 GHz", stop="11 GHz", points=21)

found = labkit.find_runs("archive", procedure="sparams", serial="F-*")
print(labkit.trend_runs(found, "s21_max", by="serial"), end="\n\n")
found.write_csv("results.csv")

# The raw readings are analysed again into new runs. The old files do not change.
judged = labkit.reprocess(found, out="judged", limits=["s21 <= -45 dB from 9 GHz to 9.1 GHz"])
for run in judged:
    print(run.serial, run.verdict, "by the new limit")

# An imported file is a run like any other.
makers = labkit.import_files(MAKERS_FILE, out="imported")
comparison = labkit.compare_runs([judged[0], makers], traces="s21")
print(f"\n{comparison}")

network = judged[0].network()  # for anything else, a scikit-rf Network
print(f"\nS21 at 10 GHz: {network['10ghz'].s21.s_db.item():.2f} dB")
