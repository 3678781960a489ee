"""Prints the scaling and direct fits' coverage, error, warnings and speed on seeded converters.

Run from the repository: python -m tests.benchmarks.scaling_study [SEEDS]
"""

import sys
import time
from collections import Counter

import numpy as np

from labcal.errors import InputError
from labcal.solvers import Standard, direct, scaling, verify
from tests.solvers.scaling.converters import (
    NOISE,
    Converter,
    Fading,
    Proportional,
    codes,
    rms,
    solve_pair,
)


def study(title, converters, solve=Converter.solve, curve="device"):
    errors, held, expanded, causes, warned, refused = [], [], [], Counter(), 0, 0
    for converter in converters:
        try:
            result = solve(converter)
        except InputError:
            refused += 1
            continue
        error, inside = converter.judge(result, curve)
        errors.append(error)
        held.append(inside)
        expanded.append(result.curves[curve].expanded)
        warned += bool(result.warnings)
        causes.update(w.details.get("cause", w.code) for w in result.warnings)
    if not errors:
        print(f"{title:<30} all refused")
        return
    print(
        f"{title:<30} covered {np.mean(held):6.1%}  rms error {rms(errors) * 1e6:7.2f} µV  "
        f"rms U {rms(expanded) * 1e6:7.1f} µV  warned {warned / len(errors):6.1%}  "
        f"refused {refused}  {dict(causes)}"
    )


def steps(seeds):
    for title, place in (
        ("at zero", lambda seed: 0.0),
        ("anywhere", lambda s: s * 0.618 % 9.6 - 4.8),
    ):
        warned = covered = 0
        for seed in seeds:
            converter = Converter(seed, step=10 * NOISE, step_at=place(seed))
            result = converter.solve()
            found = "lack-of-fit" in codes(result)
            warned += found
            covered += not found and converter.judge(result)[1].mean() >= 0.9
        print(
            f"Step of 10 times the noise {title}: {warned} warned, {covered} more covered, "
            f"{len(seeds) - warned - covered} missed"
        )


def verdicts(seeds):
    """The meter that gives the 3 V standard and the check points has a gain error of 4 µV/V."""
    for rollover in (0, 20e-6):
        failed = sided = 0
        for seed in seeds:
            converter = Converter(seed, rollover=rollover)
            gain = converter.random.normal(0, 4e-6)
            short, high = converter.standards()
            high = Standard(3 * (1 + gain), high.reading, np.hypot(high.u, 12e-6))
            result = scaling(converter.reading, converter.scaled, [short, high])
            reading, true = converter.check_points(gain)
            result = verify(result, reading, true, NOISE, u_common=4e-6 * np.abs(true))
            failed += not result.verdict.passed
            sided += any(warning.details.get("side") == -1 for warning in result.warnings)
        print(f"Rollover {rollover:g}: {failed} of {len(seeds)} fail, {sided} name the side")


def partner(converter):
    return Converter(converter.random.integers(10**6, 10**9))


def both_axes(converter):
    reference = converter.random.normal(converter.levels, 4e-6)
    return direct(reference, converter.reading, u_reference=4e-6, u_reading=NOISE)


def speed():
    for pairs in (100, 1000, 10_000):
        converter, times = Converter(0, pairs), []
        for _ in range(5):
            start = time.process_time()
            converter.solve()
            times.append(time.process_time() - start)
        print(f"{pairs} pairs: {np.median(times) * 1e3:.1f} ms of CPU")


def main(count):
    seeds = range(count)
    few, half = seeds[: count // 4], seeds[: count // 2]
    study("All unknown", map(Converter, seeds))
    study("Told the true order", map(Converter, seeds), lambda c: c.solve(order=c.order))
    study("Published form, N = 15", map(Converter, seeds), lambda c: c.publish(order=15))
    study("Published form, order rule", map(Converter, few), Converter.publish)
    study("Told the noise", map(Converter, few), lambda c: c.solve(noise=NOISE))
    study("Told the ratio", map(Converter, few), lambda c: c.solve(alpha=c.alpha))
    rolled = (Converter(seed, rollover=20e-6) for seed in few)
    study("Rollover, three standards", rolled, lambda c: c.solve((-3.0, 0.0, 3.0)))
    for pairs in (8, 15, 30):
        study(f"{pairs} pairs", (Converter(seed, pairs) for seed in few))
    for pairs in (30, 40, 50, 70, 80, 90):
        swept = (Converter(seed, pairs, high=pairs / 10 - 5) for seed in few)
        study(f"First {pairs} pairs of a sweep", swept)
    study("0 V to 5 V", (Converter(seed, low=0) for seed in few))
    study("2 V to 5 V", (Converter(seed, low=2) for seed in few), lambda c: c.solve((2.0, 5.0)))
    study("A series that fades", map(Fading, few))
    study("Noise that grows", map(Proportional, few))
    study("Two devices: A", map(Converter, half), lambda c: solve_pair(c, partner(c)), "a")
    study("Two devices: B", map(Converter, half), lambda c: solve_pair(partner(c), c), "b")
    study("Direct, 100 points", map(Converter, half), lambda c: direct(c.levels, c.reading))
    short = (Converter(seed, 21) for seed in half)
    study("Direct, 21 points", short, lambda c: direct(c.levels, c.reading))
    fewest = (Converter(seed, 8) for seed in half)
    study("Direct, 8 points", fewest, lambda c: direct(c.levels, c.reading))
    study("Direct, errors on both axes", map(Converter, half), both_axes)
    steps(half)
    verdicts(half)
    speed()


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 1000)
