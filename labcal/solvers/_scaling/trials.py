"""Tries a further term in a fit, such as a step, to see whether the pairs ask for it."""

from dataclasses import dataclass

import numpy as np

from labcal.results import Array
from labcal.solvers._scaling.fit import HIGHEST_AUTOMATIC_ORDER, Fit

# How far a trial term must lower the BIC's deviance: one known term, and the best of many steps.
ONE_TERM = 10.0
ANY_STEP = 16.5
MOST_STEPS = 200


@dataclass(frozen=True)
class Trial:
    """The term is real if `margin` is positive. `change` is what it does to the unknowns.

    It `explains` the misfit unless the series still needs all its orders.
    """

    margin: float
    size: float
    change: Array
    explains: bool
    place: float = 0.0


def other_ratio(fit: Fit) -> Trial:
    column = np.zeros((len(fit.linear.target), 1))
    column[fit.system.pair_rows, 0] = fit.linear.ratio_column
    return _best(fit, column, np.zeros(1))


def step(fit: Fit, device: int) -> Trial:
    readings = np.unique(fit.system.readings(device))
    places = (readings[1:] + readings[:-1]) / 2
    places = places[np.unique(np.linspace(0, len(places) - 1, MOST_STEPS).astype(int))]
    if readings[2] < 0 < readings[-3]:
        places = np.append(0.0, places)
    return _best(fit, _step_columns(fit, device, places), places)


def _best(fit: Fit, columns: Array, places: Array) -> Trial:
    """Add each column to the fit in turn, letting the order change."""
    ladder, target = fit.ladder, fit.linear.target
    along = ladder.q.T @ columns
    total = np.sum(columns**2, axis=0)
    left = total - np.cumsum(along**2, axis=0)[ladder.sizes - 1]
    explained = (along * ladder.projection[:, None])[::-1].cumsum(axis=0)[::-1]
    overlap = (target - ladder.q @ ladder.projection) @ columns
    overlap = overlap + np.vstack([explained, np.zeros_like(total)])[ladder.sizes]
    size = overlap / np.where(left > 1e-9 * total, left, np.inf)
    squares = ladder.squares[:, None]
    bic = fit.bic[:, None] - fit.deviance(squares)
    bic = bic + fit.deviance(np.maximum(squares - size * overlap, 1e-12 * squares))
    lowest = fit.best if fit.restrained else 0
    rungs = lowest + np.argmin(bic[lowest:], axis=0)
    size = size[rungs, np.arange(len(rungs))]
    used = np.arange(len(along))[:, None] < ladder.sizes[rungs]
    change = (ladder.solutions[rungs] - fit.unknowns).T - ladder.r_inverse @ (along * used) * size
    # With few degrees of freedom a trial term gains more by chance.
    spare = fit.noise_dof if fit.system.noise else len(target) - ladder.sizes[rungs] - 1.5
    shrink = np.minimum(1, spare / fit.system.pair_rows.stop)
    # Zero is where converters do have steps, so it needs less evidence.
    needed = np.where(places == 0, ONE_TERM, ANY_STEP)
    margin = (fit.bic[lowest:].min() - bic[lowest:].min(axis=0)) * shrink - needed
    best = int(np.argmax(margin))
    explains = fit.restrained or ladder.orders[rungs[best]] < HIGHEST_AUTOMATIC_ORDER - 2
    return Trial(
        float(margin[best]), float(size[best]), change[:, best], bool(explains), float(places[best])
    )


def _step_columns(fit: Fit, device: int, places: Array) -> Array:
    system, linear = fit.system, fit.linear
    columns = np.zeros((len(linear.target), len(places)))
    for index, channel in enumerate(system.channels):
        if channel.device == device:
            jump = np.sign(channel.reading[:, None] - places) / 2
            weighted = linear.contrasts[:, index, :, None] * jump
            columns[system.pair_rows] += weighted.reshape(-1, len(places))
    for index, standard in enumerate(system.standards, device * len(system.standards)):
        jump = np.sign(standard.readings[device] - places) / 2
        columns[system.standard_rows.start + index] = jump / linear.standard_u[index]
    return columns
