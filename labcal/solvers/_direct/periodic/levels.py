"""The errors at each reference angle, and what their repeats show."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import stdtrit

from labcal.results import Array
from labcal.solvers._direct.periodic.scales import resultant, wrapped

_FALSE_HYSTERESIS = 0.01


@dataclass(frozen=True)
class Levels:
    """Angles in turns, from 0 to 1, with the mean error and the count of rows at each.

    `of_row` is each row's level. `repeat_variance` is one row's about its level and direction,
    with `repeat_dof`. `hysteresis` is the largest of down less up, with its u, where it shows.
    """

    turns: Array
    error: Array
    count: Array
    of_row: NDArray[np.intp]
    row_error: Array
    direction: Array
    repeat_variance: float
    repeat_dof: int
    hysteresis: tuple[float, float] | None


def gather(reference: Array, reading: Array, turn: float, direction: Array | None) -> Levels:
    """Both are angles in one unit. Without `direction`, it is taken from the order of the rows."""
    centre = turn * np.angle(resultant(reading - reference, turn)) / (2 * np.pi)
    error = centre + wrapped(reading - reference - centre, turn)
    turns, of_row = np.unique(np.round(reference / turn % 1, 10) % 1, return_inverse=True)
    direction = _travel(reference, turn) if direction is None else np.sign(direction)
    count = np.bincount(of_row).astype(float)
    mean = np.bincount(of_row, error) / count
    up, down = (_means(of_row, error, direction == sign, len(turns)) for sign in (1, -1))
    both = np.isfinite(up - down)
    hysteresis = _hysteresis((down - up)[both])
    expected = mean[of_row]
    if hysteresis:
        # The curve lies midway between the directions, however many rows each has.
        half = np.where(both, (down - up) / 2, np.mean((down - up)[both]) / 2)
        mean = np.bincount(of_row, error + direction * half[of_row]) / count
        expected = mean[of_row] - direction * np.mean(half)
    dof = len(error) - len(turns) - bool(hysteresis)
    variance = float(np.sum((error - expected) ** 2)) / dof if dof else 0.0
    return Levels(turns, mean, count, of_row, error, direction, variance, dof, hysteresis)


def _travel(reference: Array, turn: float) -> Array:
    """The direction of the last move. Rows in a random order have none."""
    steps = np.sign(np.round(wrapped(np.diff(reference), turn) / turn, 10))
    moves = np.flatnonzero(steps)
    if not len(moves) or np.count_nonzero(np.diff(steps[moves])) > len(moves) / 4:
        return np.zeros(len(reference))
    last = np.searchsorted(moves, np.arange(len(reference))) - 1
    return np.asarray(steps[moves[np.maximum(last, 0)]])


def _means(of_row: NDArray[np.intp], error: Array, chosen: NDArray[np.bool_], size: int) -> Array:
    count = np.bincount(of_row[chosen], minlength=size)
    total = np.bincount(of_row[chosen], error[chosen], size)
    return np.where(count > 0, total / np.maximum(count, 1), np.nan)


def _hysteresis(differences: Array) -> tuple[float, float] | None:
    """By Student's t test of the mean difference between the directions."""
    if len(differences) < 3:
        return None
    scatter = float(differences.std(ddof=1))
    limit = stdtrit(len(differences) - 1, 1 - _FALSE_HYSTERESIS / 2) / np.sqrt(len(differences))
    shows = abs(differences.mean()) > limit * scatter
    return (float(np.abs(differences).max()), scatter) if shows else None
