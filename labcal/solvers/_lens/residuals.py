"""What the residuals of a lens fit share, beyond chance."""

import numpy as np
from scipy.spatial import KDTree

from labcal.results import Array
from labcal.solvers._lens.fit import CENTRE, LEAST_NOISE, Fit

# Standard deviations by which neighbouring residuals must agree to count as a pattern.
_PATTERN_LIMIT = 4.0
# Dots are at one radius within this part of the half diagonal. A square grid has eight such.
_RING, _IN_RING = 0.005, 8
# Standard deviations by which their residuals must agree to count as shared.
_SHARED_LIMIT = 1.5


def pattern(fit: Fit, places: Array) -> float:
    """The part of the residuals' variance that neighbours share, or 0 if chance explains it."""
    neighbours = np.asarray(KDTree(places).query(places, 5)[1])
    own = np.broadcast_to(np.arange(len(places))[:, None], (len(places), 4))
    links = np.unique(np.sort([own.ravel(), neighbours[:, 1:].ravel()], axis=0), axis=1)
    products = np.sum(fit.residuals[links[0]] * fit.residuals[links[1]], axis=1)
    if fit.noise <= LEAST_NOISE or products.sum() < _PATTERN_LIMIT * np.linalg.norm(products):
        return 0.0
    return float(products.mean() / (2 * np.mean(fit.residuals**2)))


def design_effect(fit: Fit, places: Array) -> float:
    """The factor by which shared radial errors raise the variance; 1 if chance explains them.

    On a centred, upright grid, mirror images lie alike on the pixels and so err alike. Taken as
    independent, they would pass for higher powers.
    """
    offsets = places - fit.unknowns[CENTRE]
    radius = np.hypot(*offsets.T)
    outwards = np.argsort(radius)
    radial = (np.sum(fit.residuals * offsets, axis=1) / np.maximum(radius, _RING))[outwards]
    radius = radius[outwards]
    products = np.concatenate(
        [(radial[n:] * radial[:-n])[radius[n:] - radius[:-n] < _RING] for n in range(1, _IN_RING)]
    )
    if fit.noise <= LEAST_NOISE or products.sum() <= _SHARED_LIMIT * np.linalg.norm(products):
        return 1.0
    # The series has taken up one of the rings' errors for each of its terms.
    rings = len(radius) ** 2 / (len(radius) + 2 * len(products))
    left = max(1 - len(fit.degrees) / rings, 0.5)
    return float(1 + 2 * products.sum() / np.sum(radial**2) / left)
