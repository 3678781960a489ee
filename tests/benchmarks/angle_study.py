"""Runs the angle procedure on simulated benches, and compares its final and live bands with truth.

python -m tests.benchmarks.angle_study [SEEDS] [PLAN]...
"""

import collections
import os
import sys
import tempfile
from contextlib import suppress

import numpy as np

from labcal.errors import InputError
from labcal.records import Points, Store
from labcal.runs.session import make_procedure
from tests.support import simulate

LIVE_EVERY = 4  # points


def live_coverage(procedure, points, final):
    """Of each band that the Run page would have shown, at every fourth point."""
    cover = []
    for count in range(len(points), 0, -LIVE_EVERY):
        with suppress(InputError):
            for name, curve in procedure.preview(Points(points[:count])).curves.items():
                truth = final.curves[name].truth
                cover.append(np.mean(np.abs(curve.bias - truth) <= curve.expanded))
    return cover


def study(seeds, plan):
    errors, bands, live, notes = [], [], [], collections.Counter()
    for seed in range(seeds):
        run, result = simulate("angle", {"plan": plan}, seed=seed)
        notes.update(each.details.get("cause", each.code) for each in result.warnings)
        notes["failed"] += not result.verdict.passed
        errors.append([curve.bias - curve.truth for curve in result.curves.values()])
        bands.append([curve.expanded for curve in result.curves.values()])
        with Store() as store:
            points = list(store.points(run.id))
        live += live_coverage(make_procedure("angle", {"plan": plan}), points, result)
        if seed % 10 == 9 or seed == seeds - 1:
            rms, expanded = (np.sqrt(np.mean(np.square(x), axis=(0, 2))) for x in (errors, bands))
            cover = np.mean(np.abs(errors) <= np.array(bands), axis=(0, 2))
            print(
                f"{plan}, {seed + 1} runs; encoder and table: error {rms.round(3)}, "
                f"U {expanded.round(3)}, covers {cover.round(3)}; live bands cover "
                f"{np.mean(live):.1%}, {np.mean(np.array(live) < 0.7):.1%} under 70 %;",
                dict(notes),
                flush=True,
            )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.environ["LABCAL_HOME"] = folder
        for plan in sys.argv[2:] or ("quick", "planned"):
            study(int(sys.argv[1]) if sys.argv[1:] else 100, plan)
