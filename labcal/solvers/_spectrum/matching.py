"""Matches peaks to listed lines when the wavelength scale has an unknown, smooth error.

The error is a polynomial with a normal prior. Peaks are taken from the highest down. Each either
matches a line, which updates the polynomial (a Kalman step), or is not in the list. The likeliest
sets of matches are carried on (a beam search), so an early mistake is not final. All is in nm.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.polynomial.chebyshev import chebvander
from numpy.typing import NDArray

from labcal.results import Array

LARGEST_ERROR = 12.0  # nm

# Prior standard deviations of the Chebyshev terms: a scale in good order, and one that is not.
_PRIORS = np.array([[1.0, 0.5, 0.15, 0.08, 0.04, 0.02], [4.0, 3.0, 1.0, 0.5, 0.25, 0.1]])
_SHORTEST_DOMAIN = 400.0  # nm: a shorter range is taken as a part of one this long
_UNLISTED = 0.1  # prior probability that a peak is not in the list
_BEAM = 300


@dataclass(frozen=True)
class Matches:
    """`error` is the wavelength read less the true one, against the wavelength read.

    For each peak, `lines` holds the index of its line or -1, and `certainty` the probability that
    it is that line or a close neighbour. `evidence` is the natural logarithm of how much likelier
    the peaks are under this list than at random places.
    """

    error: Chebyshev
    lines: NDArray[np.intp]
    certainty: Array
    evidence: float


def match(
    read: Array,
    u_read: Array,
    listed: Array,
    u_listed: Array,
    strengths: Array,
    limits: tuple[float, float],
) -> Matches:
    """Match the peaks at `read`, highest first, to the `listed` wavelengths.

    Each has a standard uncertainty. `limits` are the ends of the instrument's range.
    """
    span, middle = limits[1] - limits[0], (limits[0] + limits[1]) / 2
    half = max(span, _SHORTEST_DOMAIN) / 2
    basis = chebvander((read - middle) / half, _PRIORS.shape[1] - 1)
    # A peak is likelier to be a strong line, but real strengths are far from listed ones.
    shares = np.sqrt(strengths) / np.sqrt(strengths).sum()
    means, covariances = 0 * _PRIORS, np.array([np.diag(each**2) for each in _PRIORS])
    scores = np.full(len(_PRIORS), -np.log(len(_PRIORS)))
    chosen = np.zeros((len(_PRIORS), 0), dtype=np.intp)
    for at, u, terms in zip(read, u_read, basis, strict=True):
        near = np.flatnonzero(np.abs(at - listed) <= LARGEST_ERROR)
        gains = covariances @ terms
        variances = (gains @ terms)[:, None] + u**2 + u_listed[near] ** 2
        misses = at - listed[near] - (means @ terms)[:, None]
        density = (1 - _UNLISTED) * shares[near] / np.sqrt(2 * np.pi * variances)
        steps = np.log(span * density) - misses**2 / (2 * variances)
        steps[(chosen[:, :, None] == near).any(axis=1)] = -np.inf
        # A last column stands for "not in the list", which changes nothing.
        steps, misses, variances = (
            np.column_stack([each, np.full(len(scores), last)])
            for each, last in ((steps, np.log(_UNLISTED)), (misses, 0.0), (variances, np.inf))
        )
        totals = (scores[:, None] + steps).ravel()
        best = np.argsort(-totals)[:_BEAM]
        best = best[totals[best] > totals[best[0]] - 30]
        parent, choice = np.unravel_index(best, steps.shape)
        weights = gains[parent] / variances[parent, choice, None]
        means = means[parent] + weights * misses[parent, choice, None]
        covariances = covariances[parent] - weights[:, :, None] * gains[parent, None, :]
        chosen = np.column_stack([chosen[parent], np.r_[near, -1][choice]])
        scores = totals[best]
    likelihoods = np.exp(scores - scores[0])
    apart = np.abs(np.r_[listed, np.nan][chosen] - np.r_[listed, np.nan][chosen[0]])
    return Matches(
        Chebyshev(means[0], [middle - half, middle + half]),
        chosen[0],
        likelihoods @ (apart <= 6 * u_read) / likelihoods.sum(),
        float(scores[0] + np.log(likelihoods.sum())),
    )
