"""Fits an error that repeats once a turn, as a sum of harmonics of the reference angle."""

from dataclasses import dataclass

import numpy as np
from scipy.special import fdtrc

from labcal.results import Array

HIGHEST_HARMONIC = 128
FALSE_HARMONIC = 0.01  # the probability that noise alone adds a harmonic
# Eccentricity and ellipticity. Every real scale has them, so they are fitted without a test.
_ALWAYS = (1, 2)
# A harmonic that the others explain to 90 % at these angles is an alias of them.
_INDEPENDENT = 0.1
_BATCH = 10_000


@dataclass(frozen=True)
class HarmonicFit:
    """`coefficients` are the mean, then cosine and sine of each harmonic. Their covariance is
    `inverse` times the variance of one point."""

    harmonics: tuple[int, ...]
    coefficients: Array
    inverse: Array
    residuals: Array

    @property
    def dof(self) -> int:
        return len(self.residuals) - len(self.coefficients)

    @property
    def variance(self) -> float:
        return float(self.residuals @ self.residuals) / self.dof


def terms(turns: Array, harmonics: tuple[int, ...]) -> Array:
    """A row for each angle, given in turns: 1, then cosine and sine of each harmonic."""
    phase = 2 * np.pi * np.outer(turns, harmonics)
    waves = np.stack([np.cos(phase), np.sin(phase)], axis=2).reshape(len(turns), -1)
    return np.column_stack([np.ones(len(turns)), waves])


def series(turns: Array, harmonics: tuple[int, ...], coefficients: Array) -> Array:
    """The sum of the terms, in batches so that memory does not grow with their product."""
    batches = (turns[start : start + _BATCH] for start in range(0, len(turns), _BATCH))
    return np.concatenate([terms(batch, harmonics) @ coefficients for batch in batches])


def fit_harmonics(turns: Array, error: Array, order: int | None) -> HarmonicFit:
    """Least squares with the harmonics 1 to `order`, or with those that the data show."""
    highest = order or min(HIGHEST_HARMONIC, (len(turns) - 1) // 2)
    every, mean = tuple(range(1, highest + 1)), error.mean()
    # The normal matrix, with the error as its last row and column.
    normal = np.zeros((2 * highest + 2, 2 * highest + 2))
    for start in range(0, len(turns), _BATCH):
        rows = slice(start, start + _BATCH)
        design = np.column_stack([terms(turns[rows], every), error[rows] - mean])
        normal += design.T @ design
    harmonics = every if order else _significant(normal, len(turns))
    used = [0, *(2 * harmonic - part for harmonic in harmonics for part in (1, 0))]
    if np.linalg.cond(normal[np.ix_(used, used)]) > 1e10:
        raise np.linalg.LinAlgError
    inverse = np.asarray(np.linalg.inv(normal[np.ix_(used, used)]), dtype=float)
    coefficients = inverse @ normal[used, -1]
    coefficients[0] += mean
    residuals = error - series(turns, harmonics, coefficients)
    return HarmonicFit(harmonics, coefficients, inverse, residuals)


def _significant(normal: Array, count: int) -> tuple[int, ...]:
    """Forward selection by the sweep operator (J. H. Goodnight, Am. Stat. 33 (1979) 149).

    Each step has an F test, corrected for the number of harmonics it chose from. The steps up to
    the last significant one are kept, since several large harmonics hide each other at first.
    A third of the points is kept free, to measure the scatter.
    """
    left, kept = _swept(normal, [0]), 0
    path: list[int] = []
    open_ = list(range(1, len(normal) // 2))
    floor = 1e-13 * left[-1, -1] + np.finfo(float).tiny  # rounding in the normal matrix
    while open_ and (dof := count - 3 - 2 * len(path)) >= max(2, count / 3):
        gains = {k: gain for k in open_ if (gain := _gain(left, k, count)) is not None}
        if not gains:
            break
        best = min(set(_ALWAYS) & set(gains), default=max(gains, key=gains.__getitem__))
        left = _swept(left, [2 * best - 1, 2 * best])
        chance = fdtrc(2, dof, gains[best] / 2 / (max(left[-1, -1], floor) / dof))
        path.append(best)
        # The k-th step that finds nothing gets a share 1 / (k (k + 1)) of the probability.
        waited = len(path) - kept
        if best in _ALWAYS or chance * len(gains) < FALSE_HARMONIC / (waited * (waited + 1)):
            kept = len(path)
        open_.remove(best)
    return tuple(sorted(path[:kept]))


def _gain(left: Array, harmonic: int, count: int) -> float | None:
    """By how much a harmonic would lower the sum of squares. None if it cannot be told apart."""
    pair = slice(2 * harmonic - 1, 2 * harmonic + 1)
    ((a, b), (_, d)), (x, y) = left[pair, pair].tolist(), left[pair, -1].tolist()
    if (a + d) / 2 - np.hypot((a - d) / 2, b) < _INDEPENDENT * count / 2:
        return None
    return float((d * x * x - 2 * b * x * y + a * y * y) / (a * d - b * b))


def _swept(normal: Array, used: list[int]) -> Array:
    """The normal matrix of what the columns `used` do not explain."""
    explained = normal[:, used] @ np.linalg.solve(normal[np.ix_(used, used)], normal[used])
    return np.asarray(normal - explained)
