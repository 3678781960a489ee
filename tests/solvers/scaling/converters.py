"""Seeded converters with a known bias, and the papers' worked examples."""

import numpy as np
from numpy.polynomial import chebyshev

from labcal.solvers import (
    PairStandard,
    Standard,
    scaling,
    scaling_pair,
    scaling_pair_published,
    scaling_published,
)

NOISE = 3e-6


class Converter:
    """A ±5 V converter whose bias is a series of order 3 to 9, read through a divider."""

    def __init__(self, seed, pairs=100, low=-5.0, high=5.0, step=0.0, step_at=0.0, rollover=0.0):
        self.random = np.random.default_rng(seed)
        self.order = int(self.random.integers(3, 10))
        self.series = self.random.normal(size=self.order + 1) * 1e-4
        self.series[2:] /= np.arange(1, self.order) ** 0.5 * 2
        self.alpha = 0.5 + self.random.normal(0, 1e-3)
        self.step, self.step_at, self.rollover = step, step_at, rollover
        self.levels = np.linspace(low, high, pairs)
        self.reading = self.read(self.levels)
        self.scaled = self.read(self.alpha * self.levels)

    def error(self, x):
        smooth = chebyshev.chebval(x / 5, self.series)
        return smooth + self.step * (x > self.step_at) + self.rollover * np.minimum(x, 0)

    def read(self, x, noise=NOISE):
        return x + self.error(x) + self.random.normal(0, noise, np.shape(x))

    def bias(self, reading):
        return self.error(reading - self.error(reading - self.error(reading)))

    def standards(self, values=(0.0, 3.0), u=2e-6):
        return [Standard(value, float(self.read(value, u)), u) for value in values]

    def solve(self, values=(0.0, 3.0), **options):
        return scaling(self.reading, self.scaled, self.standards(values), **options)

    def publish(self, **options):
        return scaling_published(self.reading, self.scaled, self.standards(), **options)

    def judge(self, result, curve="device"):
        """The curve's errors, and whether its 95 % band holds each."""
        curve = result.curves[curve]
        errors = curve.bias - self.bias(curve.at)
        return errors, np.abs(errors) <= curve.expanded

    def check_points(self, meter_gain=0.0):
        true = np.linspace(-5, 5, 11)
        return self.read(true), true * (1 + meter_gain)


class Fading(Converter):
    """Its series never ends: each term is about half the one before."""

    def __init__(self, seed):
        super().__init__(seed)
        self.series = self.random.normal(size=20) * 2e-4 * 0.55 ** np.arange(20)
        self.reading, self.scaled = self.read(self.levels), self.read(self.alpha * self.levels)


class Proportional(Converter):
    """Its noise is 2 µV/V of the reading, and 0.3 µV at zero."""

    def read(self, x, noise=None):
        return super().read(x, np.hypot(3e-7, 2e-6 * x) if noise is None else noise)


def solve_pair(a, b, solver=scaling_pair, values=(0.0, 3.0), u=2e-6, **options):
    """Both converters read each standard, and share its error."""
    actual = b.random.normal(values, u)
    standards = [
        PairStandard(value, float(a.read(x, 0)), float(b.read(x, 0)), u)
        for value, x in zip(values, actual, strict=True)
    ]
    return solver(a.reading, b.reading, b.scaled, standards, **options)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def causes(result):
    return {warning.details.get("cause", warning.code) for warning in result.warnings}


def codes(result):
    return {warning.code for warning in result.warnings}


LEVELS = np.linspace(1, 10, 100)


def example_a(x):
    powers = 0.3 - 0.01 * np.sqrt(x) + 0.03 * x - 4e-4 * x**2 - 1e-4 * x**3 - 6e-6 * x**5
    return x + powers + 0.5 * np.exp(-0.3 * x**2)


def example_b(x):
    return x + 0.3 - 0.08 * x - 8e-3 * x**2 + 8e-5 * x**4 - np.exp(-0.3 * x**2)


def example_c_a(x):
    return x + 0.3 - 0.04 * x - 2e-4 * x**2 - 8e-5 * x**4


def example_c_b(x):
    return x + 0.1 - 5e-3 * x + 0.02 * x**2 - 3e-4 * x**3


def solve_example(device, u=1e-9, **options):
    standards = [Standard(x, device(x), u) for x in (1.0, 10.0)]
    return scaling(device(LEVELS), device(2 * LEVELS), standards, at=device(LEVELS), **options)


def publish_example_b(size, order=13):
    """`size` is K, the size of the rough reference's own error."""
    x = LEVELS
    error = (
        0.2
        - 5e-3 * x
        + 0.02 * x**2
        - 3e-3 * x**3
        - 0.5 * np.exp(-0.2 * x)
        + 0.5 / np.cosh(0.18 * x)
    )
    standards = [Standard(value, example_b(value), 1e-9) for value in (1.0, 10.0)]
    readings = example_b(x), example_b(2 * x)
    return scaling_published(
        *readings, standards, approx=x + size * error, alpha=2, order=order, unit=""
    )


def solve_example_c(u=1e-9, solver=scaling_pair, **options):
    a, b = example_c_a, example_c_b
    standards = [PairStandard(x, a(x), b(x), u) for x in (1.0, 10.0)]
    return solver(a(LEVELS), b(LEVELS), b(2 * LEVELS), standards, **options)


def publish_example_c():
    return solve_example_c(solver=scaling_pair_published, alpha=2, order=10)


def relative_error(corrected, device):
    """Of the bias recovered at the examples' levels, given the corrected readings."""
    return np.linalg.norm(corrected - LEVELS) / np.linalg.norm(device(LEVELS) - LEVELS)
