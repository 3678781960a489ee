"""Tests on what a fit leaves over."""

import numpy as np
from scipy.special import chdtrc, fdtrc, stdtrit

from labcal.results import Array
from labcal.solvers._translation.design import places
from labcal.solvers._translation.orders import FALSE_ALARM, Ladder

_FEWEST_REPEATS = 5


def residuals(ladder: Ladder, order: int) -> tuple[Array, Array]:
    """Each reading less the fit of this order, and its leverage."""
    used = ladder.rung <= order
    left, leverage = np.empty((2, ladder.count))
    chunks = ladder.design.chunks() if ladder.weighted is None else [(slice(None), ladder.weighted)]
    for rows, matrix in chunks:
        basis = matrix[:, ladder.columns[used]] @ ladder.inverse[np.ix_(used, used)]
        left[rows] = matrix[:, -1] - basis @ ladder.z[used]
        leverage[rows] = np.sum(basis**2, axis=1)
    return left, leverage


def outliers(ladder: Ladder, order: int, left: Array, leverage: Array) -> list[int]:
    """Readings that lie too far from the fit to all the others, the worst first."""
    dof, squares = ladder.dof[order] - 1, max(float(left @ left), float(ladder.squares[order]))
    if dof < 3:
        return []
    own = np.where(leverage < 0.99, left**2 / (1 - leverage.clip(0, 0.99)), 0)
    limit = stdtrit(dof, 1 - FALSE_ALARM / len(left))
    found = np.flatnonzero(own * dof > limit**2 * (squares - own))
    return [int(row) for row in found[np.argsort(-own[found])]]


def excess_scatter(ladder: Ladder, noise: float | None) -> float:
    """The residual variance beyond the stated noise, or beyond that of repeated readings."""
    readings = ladder.design.readings
    variance, dof = ladder.variance(ladder.likeliest), ladder.dof[ladder.likeliest]
    if noise is not None:
        chance = chdtrc(dof, dof * variance / noise**2)
        return variance - noise**2 if chance < FALSE_ALARM else 0.0
    keys = np.stack([readings.group, places(readings.angle)])
    cell = np.unique(keys, axis=1, return_inverse=True)[1].ravel()
    means = np.bincount(cell, readings.difference) / np.bincount(cell)
    repeats = len(readings) - len(means)
    pure = float(np.sum((readings.difference - means[cell]) ** 2)) / max(repeats, 1)
    if not _FEWEST_REPEATS <= repeats < dof or not pure:
        return 0.0
    ratio = (variance * dof - pure * repeats) / (dof - repeats) / pure
    return variance - pure if fdtrc(dof - repeats, repeats, ratio) < FALSE_ALARM else 0.0


def disagreements(ladder: Ladder) -> list[int]:
    """Harmonics at which the sets still hold more than noise, each in its own way."""
    readings, order = ladder.design.readings, ladder.likeliest
    width = 2 * len(readings.shifts)
    dof = ladder.dof[order] - width
    # A wandering zero does just this to the low harmonics, and is in the model.
    if dof < 3 or readings.time is not None:
        return []
    left, counts = residuals(ladder, order)[0], np.bincount(readings.sets)
    found = []
    for n in range(1, ladder.highest + 1):
        phase = n * np.radians(readings.angle)
        sums = [np.bincount(readings.sets, left * wave(phase)) for wave in (np.cos, np.sin)]
        power = float(np.sum(2 * np.square(sums) / counts))
        rest = max(ladder.squares[order] - power, 1e-6 * ladder.squares[order])
        if fdtrc(width, dof, power / width / (rest / dof)) < FALSE_ALARM / ladder.highest:
            found.append(n)
    # One that stands out in all sets alike is merely above the order.
    return [n for n in found if n <= order or not ladder.stands_out(n)]
