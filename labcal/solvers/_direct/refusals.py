"""Refuses comparisons that cannot determine a curve, and finds where one can be inverted."""

import numpy as np

from labcal.errors import InputError
from labcal.results import Array
from labcal.solvers._direct.fit import Comparison, Fit
from labcal.solvers._scaling.refusals import check_moves, check_stuck

MOST_POINTS = 1_000_000
# Parts of the span: a fall that is a true turn, the uncertainty at which a reading tells nothing,
# and the shortest stretch that is worth a curve.
TURN = 0.002
UNDETERMINED = 0.15
SHORTEST_BRANCH = 0.25


def check_points(points: Comparison, order: int | None) -> None:
    count, needed = len(points.reading), (order or 1) + 2
    if count < needed:
        raise InputError(
            f"Too few points: {count}, and a curve of order {order or 1} needs {needed}."
        )
    if count > MOST_POINTS:
        raise InputError(f"There are {count} points; the limit is {MOST_POINTS}.")
    check_moves("reference", points.reference)
    check_moves("reading", points.reading)
    if (levels := len(np.unique(points.reference))) < needed - 1:
        raise InputError(
            f"Too few points: they lie at only {levels} different levels, and a curve of order "
            f"{order} needs {needed - 1}."
        )
    check_stuck("reading", points.reading, points.reference)
    check_stuck("reference", points.reference, points.reading, _scatter_allowed(points))
    exact = np.flatnonzero((points.u_reading == 0) & (points.u_reference == 0))
    if points.weighted and exact.size:
        raise InputError(
            f"Point {exact[0] + 1} has an uncertainty of zero, so it would outweigh all the "
            "others. Give every point an uncertainty, or none."
        )


def _scatter_allowed(points: Comparison) -> float:
    """Repeats at one reference value are usual; their readings scatter as all the others do."""
    steps = np.diff(points.reading[np.argsort(points.reference, kind="stable")], 2)
    return 10 * float(np.median(np.abs(steps)))


def branch(fit: Fit, root: Array) -> list[float] | None:
    """The longest stretch of true values over which a reading stands for just one of them."""
    basis = fit.points.basis
    grid = np.linspace(basis.low, basis.high, 2001)
    response, slope = fit.response(grid), fit.response.deriv()(grid)
    sign = 1 if response[-1] > response[0] else -1
    response, slope = sign * response, sign * slope
    u = np.linalg.norm(basis.values(grid, len(root) - 1) @ root, axis=1)
    before, after = np.maximum.accumulate(response), np.minimum.accumulate(response[::-1])[::-1]
    fall = before - response
    worst = int(np.argmax(fall))
    turn = int(np.argmax(response[: worst + 1]))
    if fall[worst] > max(TURN * np.ptp(response), 5 * np.hypot(u[worst], u[turn])):
        raise InputError(
            "The reading is not monotonic: it turns back where the reference is about "
            f"{grid[turn or worst]:.4g}, so one reading stands for two values. Keep to one side "
            "of the turn."
        )
    sound = (before == after) & (u < UNDETERMINED * 2 * basis.half_span * slope)
    edges = np.flatnonzero(np.diff(np.concatenate([[False], sound, [False]]))).reshape(-1, 2)
    start, stop = max(edges.tolist(), key=lambda edge: edge[1] - edge[0], default=(0, 0))
    if stop - start < SHORTEST_BRANCH * len(grid) or u.min() > UNDETERMINED / 2 * np.ptp(response):
        return None
    return [float(grid[start]), float(grid[stop - 1])]
