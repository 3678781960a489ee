"""A zero that wanders. Its steady drift is a column of the design; the rest is a random walk.

A walk's size is the variance that it gains in the longest group, over that of one reading.
"""

from itertools import takewhile

import numpy as np
from scipy.linalg import cholesky_banded, orth, solve_banded, svd
from scipy.special import fdtrc

from labcal.results import Array
from labcal.solvers._translation.design import Chunks, Design
from labcal.solvers._translation.orders import Estimate, Fits, factorise, rounding_variance
from labcal.solvers._translation.readings import Readings

# The sizes tried, times the readings in a group. After none, the least adds a quarter to the first
# harmonic's variance; each is four times the last, until the walk hides the noise.
_LEAST_WALK, _FACTOR, _MOST_PER_READING = 10.0, 4.0, 10.0
# The prior probability of each size, over that of the one before. No walk is as likely as any walk.
_LESS_LIKELY = 0.5
# A walk has little power above this harmonic, and more groups than this add little to its size.
_REFITTED_HARMONICS = _MOST_GROUPS = 24
# The swings looked for, in cycles in the longest group, and in how many groups.
_CYCLES, _CYCLE_GROUPS = np.arange(0.5, 8.1, 0.25), 6
_CYCLE_FALSE_ALARM = 0.01  # the most probability that a steady zero is said to cycle


class Walk:
    """Weights readings for white noise plus a random walk of this size.

    The differences of successive readings have a tridiagonal covariance, so the work is linear.
    """

    def __init__(self, readings: Readings, size: float) -> None:
        self.size = size
        self._follows = np.append(False, np.diff(readings.group) == 0)
        steps = size * np.diff(readings.elapsed, prepend=0)
        bands = np.where(self._follows, 2 + steps, 1), -1.0 * np.roll(self._follows, -1)
        self._factor = cholesky_banded(np.array(bands), lower=True)

    def log_determinant(self, count: int) -> float:
        """Of the covariance's Cholesky factor, for the first `count` readings."""
        return float(np.log(self._factor[0, :count]).sum())

    def whitened(self, chunks: Chunks) -> Chunks:
        """The same rows, combined so that their errors are independent and equal."""
        if not self.size:
            yield from chunks
            return
        last_in: Array | float = 0.0
        last_out: Array | float = 0.0
        for rows, matrix in chunks:
            before = np.roll(matrix, 1, axis=0)
            before[0] = last_in
            steps = matrix - self._follows[rows, None] * before
            steps[0] -= self._factor[1, rows.start - 1] * last_out
            out = solve_banded((1, 0), self._factor[:, rows], steps, check_finite=False)
            yield rows, out
            last_in, last_out = matrix[-1], out[-1]


def likely_walk(fits: Fits, estimate: Estimate) -> Walk:
    """The walk whose size is the posterior mean, from the restricted likelihood at this order."""
    design, readings = fits.design, fits.design.readings
    # A steady drift has one slope. Slopes that differ between sets are evidence of wander.
    matrix = _refitted_part(design, fits, estimate, one_slope=True)
    count, dof = len(matrix), len(matrix) - matrix.shape[1] + 1
    per_group = np.bincount(readings.group).max()
    steps = np.log(_MOST_PER_READING * per_group**2 / _LEAST_WALK) / np.log(_FACTOR)
    sizes = np.append(0, _LEAST_WALK / per_group * _FACTOR ** np.arange(int(steps) + 1))
    if dof < 1 or not len(design.drifts):
        return Walk(readings, 0.0)
    evidence = np.log(_LESS_LIKELY) * np.arange(len(sizes))
    variances = np.empty(len(sizes))
    for index, size in enumerate(sizes):
        walk = Walk(readings, size)
        lengths = np.abs(factorise(walk.whitened(iter([(slice(0, count), matrix)]))).diagonal())
        variances[index] = lengths[-1] ** 2 / dof + rounding_variance(design)
        evidence[index] -= walk.log_determinant(count) + np.log(lengths[:-1] + 1e-300).sum()
    evidence -= dof / 2 * np.log(variances)
    weights = np.exp(evidence - evidence.max()) * variances / variances.max()
    # The mean variance of the walk, over the mean variance of the noise.
    return Walk(readings, float(np.average(sizes, weights=weights)))


def zero_cycles(fits: Fits, estimate: Estimate) -> bool:
    """Whether the zero swings to and fro within the sets, beyond the noise.

    Each period gets an F test of a sinusoid in time. Its phase is free in each group, since the
    pauses between them may be unknown. No walk is allowed for: its size would hide the swing,
    and yet be too small at the swing's own period.
    """
    readings = fits.design.readings
    matrix = _refitted_part(fits.design, fits, estimate, one_slope=False)
    rows = slice(0, min(len(matrix), int(np.searchsorted(readings.group, _CYCLE_GROUPS))))
    matrix = matrix[rows]
    fitted = orth(matrix[:, :-1])
    residuals = matrix[:, -1] - fitted @ (matrix[:, -1] @ fitted)
    member = readings.group[rows, None] == np.unique(readings.group[rows])
    for frequency in _CYCLES:
        phase = 2 * np.pi * frequency * readings.elapsed[rows, None]
        swings = np.hstack([member * np.cos(phase), member * np.sin(phase)])
        directions, lengths, _ = svd(swings - fitted @ (fitted.T @ swings), full_matrices=False)
        explained = residuals @ directions[:, lengths > 1e-6 * np.linalg.norm(swings)]
        dof = len(residuals) - fitted.shape[1] - len(explained)
        if dof < 1 or not len(explained):
            continue
        variance = max(residuals @ residuals - explained @ explained, 0) / dof
        ratio = np.mean(explained**2) / (variance + rounding_variance(fits.design))
        if fdtrc(len(explained), dof, ratio) < _CYCLE_FALSE_ALARM / len(_CYCLES):
            return True
    return False


def _refitted_part(design: Design, fits: Fits, estimate: Estimate, *, one_slope: bool) -> Array:
    """The columns that compete with a walk, then the readings less the rest of the fit."""
    count = int(np.searchsorted(design.readings.group, _MOST_GROUPS))
    fitted = fits.columns[fits.enters <= estimate.order]
    limit = _REFITTED_HARMONICS if count == len(design.readings) else 0
    columns = np.intersect1d(fitted[design.harmonic[fitted] <= limit], design.series)
    rest = estimate.values.copy()
    rest[columns] = 0
    parts = [
        np.column_stack([matrix[:, columns], matrix[:, -1] - matrix[:, :-1] @ rest])
        for _, matrix in takewhile(lambda chunk: chunk[0].start < count, design.chunks())
    ]
    matrix = np.vstack(parts)[:count]
    if one_slope and len(slopes := np.flatnonzero(np.isin(columns, design.drifts))):
        matrix[:, slopes[0]] = matrix[:, slopes].sum(axis=1)
        matrix[:, slopes[1:]] = 0
    return np.asarray(matrix[:, np.append(matrix[:, :-1].any(axis=0), True)])
