"""Coverage of `direct --period`: python -m tests.benchmarks.periodic_study [SEEDS]"""

import os
import sys
from pathlib import Path

import numpy as np

from labcal.solvers import correct_periodic, direct_periodic
from tests.solvers.periodic.encoders import CASES, trial


def main(seeds):
    print("| Case | Band holds | Worst tenth | Rms U / rms error | Warned |\n|---|---|---|---|---|")
    for case in CASES:
        held, error, expanded, warned = np.array([trial(case, seed) for seed in range(seeds)]).T
        ratio = np.sqrt(np.mean(expanded**2) / np.mean(error**2))
        worst = np.quantile(held, 0.1)
        print(f"| {case} | {held.mean():.1%} | {worst:.0%} | {ratio:.1f} | {warned.mean():.1%} |")
    folder = Path(os.environ.get("LABCAL_REFERENCE_DATA", "../shared/data"))
    if (path := folder / "angle" / "mechaduino_lookup.csv").exists():
        counts, *tables = np.loadtxt(path, delimiter=",", skiprows=1).T
        for stride in (683, 512, 256, 64):
            held = []
            for angle in tables:
                result = direct_periodic(
                    angle[::stride], counts[::stride], reading_unit="counts", resolution=1
                )
                found = correct_periodic(result, counts)
                held.append(np.mean(np.abs((found.value - angle + 180) % 360 - 180) < 2 * found.u))
            shares = ", ".join(f"{share:.0%}" for share in held)
            print(f"Mechaduino, fitted on {len(counts[::stride])} counts; within 2 u: {shares}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 200)
