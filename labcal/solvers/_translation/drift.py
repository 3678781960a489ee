"""Readings whose zero moves: a set that does not close, and a level that wanders with time."""

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import fdtrc

from labcal.errors import InputError
from labcal.results import Array
from labcal.solvers._translation.design import Design
from labcal.solvers._translation.orders import FALSE_ALARM, Ladder, factorise, triangular

# The variance that a random walk gains in an hour, over that of one reading.
_WANDER = (0.0, 0.25, 1.0, 4.0, 16.0, 64.0)


def fit(design: Design, order: int | None) -> tuple[Ladder, float]:
    """The ladder, and by how much the sets fail to close where no times explain that."""
    triangle = factorise(design)
    if design.readings.time is not None:
        return _with_wander(design, Ladder(design, triangle, slopes=True).likeliest), 0.0
    level = Ladder(design, triangle, slopes=False)
    try:
        sloping = Ladder(design, triangle, slopes=True)
    except InputError:
        return level, 0.0
    # Among fine detail, a slope cannot be told from the harmonics that make a sawtooth.
    smooth = sloping.likeliest <= sloping.well_sampled
    if not smooth or sloping.more_than_noise_above(sloping.likeliest):
        return level, 0.0
    if order is not None and order > sloping.highest:
        return level, 0.0
    estimate, slopes = sloping.estimate(sloping.likeliest), design.slopes
    values = estimate.values[slopes]
    covariance = estimate.from_noise[np.ix_(slopes, slopes)]
    ratio = values @ np.linalg.lstsq(covariance, values)[0] / len(slopes)
    # The order was chosen on the same readings, hence the stricter test.
    if fdtrc(len(slopes), estimate.dof, ratio) < FALSE_ALARM / 10:
        return sloping, float(np.abs(values).max())
    return level, 0.0


def _with_wander(design: Design, order: int) -> Ladder:
    """Weights the readings for white noise plus a random walk, sized by restricted likelihood."""
    matrix = design.matrix()
    fitted = np.append(design.harmonic <= order, True)
    likelihoods = []
    for wander in _WANDER:
        whitened, log_size = _whiten(design, matrix[:, fitted], wander)
        lengths = np.log(np.abs(np.diag(triangular(whitened))) + 1e-300)
        dof = len(matrix) - len(lengths) + 1
        likelihoods.append(-log_size - lengths[:-1].sum() - dof * lengths[-1])
    weights = np.exp(np.array(likelihoods) - max(likelihoods))
    whitened, _ = _whiten(design, matrix, float(np.average(_WANDER, weights=weights)))
    return Ladder(design, triangular(whitened), slopes=True, weighted=whitened)


def _whiten(design: Design, matrix: Array, wander: float) -> tuple[Array, float]:
    readings = design.readings
    assert readings.time is not None
    hours = readings.since_group_began(readings.time) / 3600
    whitened, log_size = np.empty_like(matrix), 0.0
    for group in range(design.constants):
        rows = readings.group == group
        walk = np.minimum.outer(hours[rows], hours[rows])
        factor = np.linalg.cholesky(np.eye(len(walk)) + wander * walk)
        whitened[rows] = solve_triangular(factor, matrix[rows], lower=True)
        log_size += float(np.log(np.diag(factor)).sum())
    return whitened, log_size
