"""A fit from an anchor and no source labels, beside a fit from 1,137 of them."""

import subprocess
import sys
from pathlib import Path

import numpy as np

from benchmarks.shared.draws import SOURCE_LABELS, TARGET_LABELS
from benchmarks.shared.hospital import Hospital, Scenario
from benchmarks.shared.measure import show

RUNS = {(3_000, 47_000): 5, (30_000, 470_000): 1}  # by the sizes of the target and the source
# It runs in a process of its own, so that the peak memory is the fit's. Linux gives that in kB.
_FIT = """
import sys, time, warnings
import numpy as np
from strifle import StrifleClassifier
warnings.simplefilter("ignore")
X, y, surrogates, population = np.load(sys.argv[1]).values()
model = StrifleClassifier("target", method="stack_plus")
if sys.argv[2] == "True":
    model.set_params(anchor=0, utilization=-1)
    y[population == "source"] = np.nan
few = np.r_[:500, -1500:0]
model.fit(X[few], y[few], surrogates[few], population[few])  # compiles the kernels
started = time.process_time()
model.fit(X, y, surrogates, population)
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(time.process_time() - started, peak.split()[1])
"""


def run(folder: Path) -> None:
    data = folder / "hospital.npz"
    rows = []
    for sizes, runs in RUNS.items():
        _write_hospital(data, *sizes)
        costs = [[_cost(data, anchored=False), _cost(data, anchored=True)] for _ in range(runs)]
        (labelled, held_labelled), (anchored, held_anchored) = np.median(costs, axis=0)
        rows.append(
            {
                "people": f"{sum(sizes):,}",
                "CPU seconds, source labels": f"{labelled:.1f}",
                "anchor": f"{anchored:.1f}",
                "ratio": f"{anchored / labelled:.2f}",
                "peak GB, source labels": f"{held_labelled / 1e6:.2f}",
                "peak GB, anchor": f"{held_anchored / 1e6:.2f}",
            }
        )
    show(rows)


def _write_hospital(path: Path, target: int, source: int) -> None:
    hospital = Hospital(Scenario(), seed=0)
    both = hospital.sample(target, source=False), hospital.sample(source, source=True)
    y = np.concatenate([people.y for people in both])
    y[TARGET_LABELS:-SOURCE_LABELS] = np.nan
    X, counts = np.vstack([one.predictors for one in both]), np.vstack([one.counts for one in both])
    np.savez(path, X, y, counts, np.repeat(["target", "source"], [target, source]))


def _cost(data: Path, anchored: bool) -> list[float]:
    command = [sys.executable, "-c", _FIT, str(data), str(anchored)]
    printed = subprocess.check_output(command)
    return [float(value) for value in printed.split()]
