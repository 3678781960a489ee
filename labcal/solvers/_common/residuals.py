"""Tests of weighted least-squares residuals that hold for any fit."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from labcal.errors import InputError
from labcal.results import Array, ResultWarning
from labcal.solvers._common.regression import Ladder
from labcal.units import format_quantity

FALSE_ALARM = 0.003
MOST_OUTLIERS = 10
# The fall in BIC at which one point is held to have swayed the choice of order.
SWAYED = 25.0
# How many times the usual departure from its neighbours' line makes a point wild.
WILD = 50


def without_worst(
    ladder: Ladder, target: Array, count: int, bic: Array, deviance: Callable[[Array], Array]
) -> tuple[int, float]:
    """The rung that BIC would choose without the worst of the first `count` rows, and its gain.

    A series hides a wild point at an end by rising in order, and one elsewhere by falling.
    """
    residuals, redundancy, drops = target[:count].copy(), np.ones(count), []
    for column, along in zip(ladder.q[:count].T, ladder.projection, strict=True):
        residuals -= column * along
        redundancy -= column**2
        drops.append(np.max(residuals**2 / np.maximum(redundancy, 1e-6)))
    left = np.maximum(ladder.squares - np.array(drops)[ladder.sizes - 1], 1e-12 * ladder.squares)
    after = bic - deviance(ladder.squares) + deviance(left)
    after[len(target) - ladder.sizes < 6] = np.inf
    gain = float(bic.min() - after.min())
    return int(np.argmin(after if gain > SWAYED else bic)), gain


@contextmanager
def naming_wild(noun: str, level: Array, *others: Array) -> Iterator[None]:
    """A slip such as a lost decimal point can leave no fit at all: add it to the refusal."""
    try:
        yield
    except InputError as error:
        wild = sorted({point + 1 for other in others for point in _wild(level, other)})
        if not 0 < len(wild) <= 3:
            raise
        named = ", ".join(f"{noun} {point}" for point in wild)
        raise InputError(f"{error} Far from the others, and perhaps a slip: {named}.") from None


def _wild(x: Array, y: Array) -> list[int]:
    """Points far from a robust straight line, for the way that the rest depart from it."""
    rising = np.argsort(x)
    run, rise = (v[rising][len(x) // 2 :][: len(x) // 2] - v[rising][: len(x) // 2] for v in (x, y))
    if not run.all():
        return []
    off = y - np.median(rise / run) * x
    off = np.abs(off - np.median(off))
    return [int(point) for point in np.flatnonzero(off > WILD * np.median(off) + 1e-9 * np.ptp(y))]


def outlying(q: Array, residuals: Array, count: int) -> list[int]:
    """Those of the first `count` rows that the others contradict, worst first.

    `q` is the design's orthonormal factor. Rows are judged by their deleted residuals.
    """
    from scipy.special import fdtrc

    redundancy = 1 - (q**2).sum(axis=1)
    spare = len(q) - q.shape[1] - 1
    rows: list[int] = []
    confirmed = 0
    # Deleting goes on past a row that passes, since several outliers can mask one another.
    for dof in range(spare, max(spare - min(MOST_OUTLIERS, max(count // 8, 1)), 1), -1):
        scores = residuals[:count] ** 2 / np.maximum(redundancy[:count], 1e-6)
        row = int(np.argmax(scores))
        rest = max(residuals @ residuals - scores[row], 1e-12) / dof
        rows.append(row)
        if count * fdtrc(1, dof, scores[row] / rest) < FALSE_ALARM / len(rows) ** 2:
            confirmed = len(rows)
        deleted = -q @ q[row]
        deleted[row] += 1
        deleted /= np.sqrt(max(redundancy[row], 1e-6))
        residuals = residuals - deleted * (deleted @ residuals)
        redundancy = redundancy - deleted**2
        q = np.column_stack([q, deleted])
    return rows[:confirmed]


def in_a_run(level: Array, points: list[int]) -> bool:
    """Whether these hold three of four neighbours in level: the mark of a misfit, not of slips."""
    ranks = np.sort(np.argsort(np.argsort(level))[points])
    return bool(np.any(ranks[2:] - ranks[:-2] <= 3))


def patterned(ordered: Array) -> bool:
    """Whether residuals follow their neighbours along the last axis."""
    correlation = np.sum(ordered[..., 1:] * ordered[..., :-1]) / np.sum(ordered**2)
    return bool(correlation * np.sqrt(ordered.size) > 2.6)


def outlier_warning(noun: str, reading: Array, points: list[int], unit: str) -> ResultWarning:
    points = sorted(points)
    named = ", ".join(f"{noun} {i + 1} (at {format_quantity(reading[i], unit, 5)})" for i in points)
    message = (
        f"Far from the curve that the other {noun}s give: {named}. Nothing was left out of the "
        "fit. Retake or remove what is wrong, and solve again."
    )
    return ResultWarning("outlier", message, {"points": [i + 1 for i in points]})
