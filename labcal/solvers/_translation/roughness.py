"""The error that a device has at each position, beside its harmonics: a table's teeth, for one.

Such errors are taken as independent draws of one variance. They repeat whenever a position is read
again, and noise does not. Their variance comes from the restricted likelihood (Patterson and
Thompson, Biometrika 58, 1971), averaged over a prior.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import gammaln

from labcal.results import Array
from labcal.solvers._translation.orders import (
    WRONG_NOISE_DENSITY,
    Fits,
    position_columns,
    rounding_variance,
    with_position_priors,
)

# The prior: a device is smooth with this probability. If it is not, every share of a reading's
# variance is equally likely to be its own.
_SMOOTH_PROBABILITY = 0.5
_RATIOS = np.append(0, np.geomspace(0.01, 1e10, 121))
_SHARES = _RATIOS / (1 + _RATIOS) ** 2
_PRIOR = np.append(_SMOOTH_PROBABILITY, (1 - _SMOOTH_PROBABILITY) * _SHARES[1:] / _SHARES.sum())
# Where the readings fix that share no better than this (one sd), they cannot tell it from noise.
_UNKNOWN_SHARE = 0.5


@dataclass(frozen=True)
class Roughness:
    """`variance` is that of one position's error, in square arcseconds.

    `ratio` is that variance over a reading's where such errors are to be fitted, and else 0.
    `like_noise` says that the readings alone cannot tell them from noise.
    """

    variance: float = 0.0
    ratio: float = 0.0
    probability: float = 0.0
    like_noise: bool = False


def find_roughness(fits: Fits, triangle: Array, order: int) -> list[Roughness]:
    """Each device's, beyond this order."""
    if len(fits.ratios) == 1:
        return [_posterior(fits, triangle, order, [0], [0.0])]
    # Two rough devices hide each other, so they are first sized together.
    alone = [_posterior(fits, triangle, order, [device], [0.0, 0.0]) for device in (0, 1)]
    if not any(each.ratio for each in alone):
        return alone
    ratios = [each.ratio for each in alone]
    if not any(each.like_noise for each in alone):
        ratios = [_posterior(fits, triangle, order, [0, 1], [0.0, 0.0]).ratio] * 2
    found = list(alone)
    for device in (1, 0, 1):
        ratios[device] = 0.0
        found[device] = _posterior(fits, triangle, order, [device], ratios)
        ratios[device] = found[device].ratio
    return found


def _posterior(
    fits: Fits,
    triangle: Array,
    order: int,
    devices: Sequence[int],
    ratios: Sequence[float],
) -> Roughness:
    """The roughness that these devices share, where the others have these `ratios`."""
    design, noise = fits.design, fits.noise
    own = np.concatenate([design.positions[device] for device in devices])
    if not len(own):
        return Roughness()
    series = np.intersect1d(fits.columns[fits.enters <= order], design.series)
    columns = np.concatenate([series, position_columns(design, ratios), own])
    block = with_position_priors(design, triangle, columns, ratios)[
        -len(own) - 1 :, -len(own) - 1 :
    ]
    # In these directions the residuals are independent, each of variance 1 + ratio × gain.
    directions, lengths, _ = np.linalg.svd(block[:-1, :-1])
    gains, powers = lengths**2, (block[:-1, -1] @ directions) ** 2
    dof = fits.count - len(series)
    growth = 1 + np.outer(_RATIOS, gains)
    squares = (powers / growth).sum(axis=1) + block[-1, -1] ** 2 + dof * rounding_variance(design)
    mean_gain = max(float(gains.sum()) / dof, 1e-9)
    information = (np.sum(gains**2) / mean_gain**2 - dof) / 2
    like_noise = bool(information < _UNKNOWN_SHARE**-2)
    if like_noise and noise is None:
        return Roughness(float(squares[0]) / dof / max(mean_gain, 1), like_noise=True)

    # One row for a noise that is unknown and one for the stated noise; a column for each ratio.
    variances = np.array([squares / max(dof - 2, 1), np.full(len(squares), (noise or 1) ** 2)])
    evidence = np.full(variances.shape, -np.inf)
    if not like_noise:
        evidence[0] = gammaln(dof / 2) - dof / 2 * np.log(squares / 2)
        evidence[0] += np.log(WRONG_NOISE_DENSITY)
    if noise is not None:
        evidence[1] = -dof * np.log(noise) - squares / (2 * noise**2)
    evidence += np.log(_PRIOR) - np.log(growth).sum(axis=1) / 2
    weights = np.exp(evidence - evidence.max())
    weights /= weights.sum()
    variance, rough = float(np.sum(weights * variances * _RATIOS)), weights.sum(axis=0)[1:]
    fitted = rough.sum() > 0.5 and not like_noise
    ratio = float(np.exp(np.average(np.log(_RATIOS[1:]), weights=rough))) if fitted else 0.0
    return Roughness(variance, ratio, float(rough.sum()), like_noise)
