"""The translation solver's accuracy: worked examples, coverage, and real encoders as the truth.

python -m tests.benchmarks.translation_study [TRIALS] [REFERENCE_DATA]
"""

import itertools
import sys
from pathlib import Path

import numpy as np

from labcal.solvers._translation.methods import translation, translation_pair
from tests.solvers.translation import circles
from tests.solvers.translation.circles import (
    TEN_DEGREES,
    covered,
    differences,
    random_curve,
    rms_error,
)

PLANNED = (0, -17, -76)
CASES = {
    "two devices, planner's shifts": {},
    "  with the order given": {"fixed": 4},
    "  with 17 harmonics falling as 1/n²": {"order": 17, "decay": 2},
    "  with 10 harmonics": {"order": 10},
    "  with a fifth of the readings missing": {"missing": 0.2},
    "  at 30 random angles": {"uneven": 30},
    "two devices, 0, -60, -130": {"shifts": (0, -60, -130)},
    "two devices, 0, -70": {"shifts": (0, -70)},
    "two devices, 0, -60": {"shifts": (0, -60)},
    "  with the order given ": {"shifts": (0, -60), "fixed": 4},
    "one device, 70": {"shifts": (70,), "one": True},
    "one device, 70, 130": {"shifts": (70, 130), "one": True},
}


def solve(a, b, shifts, angles, noise, rng, missing=0.0, order=None):
    data = np.array(differences(a, b, shifts, angles, noise, rng))
    data = data[:, rng.random(data.shape[1]) >= missing]
    result = (translation if a is b else translation_pair)(*data, order=order)
    return result, list(zip(result.curves.values(), (a, b), strict=False))


def trial(seed, shifts=PLANNED, order=4, decay=0, fixed=None, missing=0, uneven=0, one=False):
    rng = np.random.default_rng(seed)
    a, b = (random_curve(rng, order, decay) for _ in range(2))
    angles = rng.uniform(0, 360, uneven) if uneven else TEN_DEGREES
    return solve(a, a if one else b, shifts, angles, 0.1, rng, missing, fixed)


def summary(name, solved):
    pairs = [pair for _, each in solved for pair in each]
    cover = [covered(*pair) for pair in pairs]
    error = np.sqrt(np.mean([rms_error(*pair) ** 2 for pair in pairs]))
    band = np.sqrt(np.mean([curve.expanded**2 for curve, _ in pairs]))
    warned = np.mean([any(w.code != "blind-harmonics" for w in r.warnings) for r, _ in solved])
    print(
        f"{name:42} covers {np.mean(cover):.1%} (least {min(cover):.0%}), rms error {error:.3g}, "
        f"rms U {band:.3g}, warned {warned:.0%}"
    )


def examples():
    angles, d = np.arange(100) * 3.6, circles.EXAMPLE_D
    curve = translation(9, angles, d(angles) - d(angles + 9), order=6).curves["device"]
    print(f"D: largest error {np.abs(curve.bias - d(curve.at)).max():.1e}")
    result = translation_pair(*differences(*circles.EXAMPLE_E, (0, 180 / 35), angles), order=6)
    for curve, truth, periodic in zip(
        result.curves.values(), circles.EXAMPLE_E, circles.E_PERIODIC, strict=True
    ):
        error, size = rms_error(curve, truth), np.sqrt(np.mean(truth(curve.at) ** 2))
        print(
            f"E, {curve.label}: rms error {error:.2g} (relative {error / size:.3f}), "
            f"{rms_error(curve, periodic):.1e} of the periodic part; "
            f"covers {covered(curve, truth):.0%}; {[w.code for w in result.warnings]}"
        )


def real(folder):
    encoders, rng = circles.real_encoders(folder), np.random.default_rng(0)
    for step, shifts in itertools.product((10, 5, 1), (PLANNED, (0, -60, -130), (0, -70), (70,))):
        pairs = (
            itertools.permutations(encoders, 2) if shifts[1:] else zip(*[encoders] * 2, strict=True)
        )
        angles = np.arange(0.0, 360, step)
        solved = [solve(a, b, shifts, angles, 1.0, rng) for a, b in pairs]
        summary(f"real, step {step}, shifts {shifts}", solved)


if __name__ == "__main__":
    examples()
    for name, case in CASES.items():
        summary(name, [trial(seed, **case) for seed in range(int((sys.argv[1:] or [500])[0]))])
    if sys.argv[2:]:
        real(Path(sys.argv[2]))
