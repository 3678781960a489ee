"""Calibrates simulated heads, then compares further colours with the hidden truth.

python -m tests.benchmarks.colour_procedure_study [SEEDS]
"""

import os
import sys
import tempfile

import numpy as np

from tests.procedures.colour.test_procedures import filters, later_colours
from tests.support import simulate

PATCHES = [
    ("show-patch", dict(zip("rgb", drive, strict=True)))
    for drive in np.random.default_rng(0).uniform(0.3, 1, (10, 3))
]
BENCHES = {
    "photocurrent head, filters": ("colour", {}, {}, filters(range(20, 30))),
    "the same, typed values": ("colour", {"reference": "typed"}, {}, filters(range(20, 30))),
    "the same, three factors": ("colour-illuminant-a", {}, {}, filters(range(20, 30))),
    "CL-200A, patches": ("colour", {"source": "patch-window"}, {"head": "cl200a"}, PATCHES),
}


def study(seeds):
    for label, (procedure, settings, options, actions) in BENCHES.items():
        errors, hits, troubled = [], [], 0
        for seed in range(seeds):
            _, result = simulate(procedure, settings, seed=seed, **options)
            troubled += bool({warning.code for warning in result.warnings} - {"lack-of-fit"})
            later, truths = later_colours(result, seed, actions, **options)
            xy = [each[:, :2] / each.sum(axis=1, keepdims=True) for each in (later.value, truths)]
            errors += [*np.linalg.norm(xy[0] - xy[1], axis=1)]
            hits += list(np.abs(later.value - truths) <= 1.96 * later.u)
        print(
            f"{label}: rms error in x, y {np.sqrt(np.mean(np.square(errors))):.4f}; covered "
            f"{np.mean(hits):.1%} of values and {np.all(hits, axis=1).mean():.1%} of colours; "
            f"{troubled} runs with a warning other than lack-of-fit",
            flush=True,
        )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        os.environ["LABCAL_HOME"] = folder
        study(int(sys.argv[1]) if sys.argv[1:] else 30)
