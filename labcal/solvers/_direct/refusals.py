"""Refuses points that cannot determine a curve, naming the cause."""

import numpy as np

from labcal.errors import InputError
from labcal.results import Array
from labcal.solvers._common.model import BiasModel
from labcal.solvers._common.stuck import check_moves, check_stuck

MOST_POINTS = 1_000_000
# Parts of the span: a fall that is a true turn, the uncertainty at which a reading tells nothing,
# and the shortest stretch that is worth a curve.
TURN = 0.002
UNDETERMINED = 0.15
SHORTEST_BRANCH = 0.25
_GRID_POINTS = 1001


def check_count(reference: Array, reading: Array, order: int | None) -> None:
    """Enough points, not too many, and both columns move."""
    count, needed = len(reading), (order or 1) + 2
    if count < needed:
        raise InputError(
            f"Too few points: {count}, and a curve of order {order or 1} needs {needed}."
        )
    if count > MOST_POINTS:
        raise InputError(f"There are {count} points; the limit is {MOST_POINTS}.")
    check_moves("reference", reference)
    check_moves("reading", reading)


def check_points(reference: Array, reading: Array, order: int | None) -> None:
    check_count(reference, reading, order)
    if (levels := len(np.unique(reference))) <= (order or 1):
        raise InputError(
            f"Too few points: they lie at only {levels} different levels, and a curve of order "
            f"{order} needs {(order or 1) + 1}."
        )
    check_stuck("reading", reading, reference)
    # Repeats at one reference value are usual, and so are two branches of a loop there.
    steps = np.diff(reading[np.argsort(reference, kind="stable")], 2)
    check_stuck("reference", reference, reading, 10 * float(np.median(np.abs(steps))))


def check_uncertainties(u_reference: Array, u_reading: Array, resolution: float) -> None:
    """A point may have no uncertainty only if its rounding weighs about as much as the others'."""
    exact = (u_reading == 0) & (u_reference == 0)
    if exact.any() and not exact.all() and resolution <= np.median(u_reading[~exact]) / 3:
        raise InputError(
            f"Point {np.argmax(exact) + 1} has an uncertainty of zero, so it would outweigh all "
            "the others. Give every point an uncertainty, or none."
        )


def branch(model: BiasModel) -> list[float] | None:
    """The longest stretch of true values over which a reading stands for just one of them."""
    basis = model.basis
    grid = np.linspace(basis.low, basis.high, _GRID_POINTS)
    terms = basis.values(grid, model.order)
    response = terms @ model.without_steps
    response = response * (1 if response[-1] > response[0] else -1)
    slope = np.gradient(response, grid)
    u = np.linalg.norm(terms @ np.hstack([line.root for line in model.contributions]), axis=1)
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
