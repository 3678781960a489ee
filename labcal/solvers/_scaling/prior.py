"""A prior on the curve's higher terms, for pairs that leave part of the range out.

A free polynomial runs wild across a gap, and a low order chosen from one part of the range says
nothing about the rest. So all terms are kept, each held to the size that the curve's measured
part allows. The band across the gap then shows how far such a curve could wander.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from labcal.results import Array
from labcal.solvers._scaling.system import Equations, Linearised

# The rise in deviance that bounds a 99 % interval on the size of the terms.
ALLOWED_RISE = 6.6


def term_sizes(degrees: NDArray[np.int_]) -> Array:
    """The relative size expected of each term: alike at low order, then falling away."""
    return np.asarray(np.minimum(1, 5 / degrees) ** 3)


def largest_scale(
    equations: Equations, linear: Linearised, deviance: Callable[[Array], Array]
) -> float:
    """The upper limit that the marginal likelihood puts on the size of the curved terms."""
    curved = equations.degree >= 2
    free = np.linalg.qr(linear.design[:, ~curved])[0]
    design = linear.design[:, curved] * term_sizes(equations.degree[curved])
    target = linear.target - free @ (free.T @ linear.target)
    directions, strengths, _ = np.linalg.svd(design - free @ (free.T @ design), full_matrices=False)
    along = directions.T @ target
    left = np.sum((target - directions @ along) ** 2)
    scales = max(basis.half_span for basis in equations.system.bases) * np.logspace(-11, 0, 111)
    spread = 1 + np.outer(scales, strengths) ** 2
    cost = deviance(left + (along**2 / spread).sum(axis=1)) + np.log(spread).sum(axis=1)
    return float(scales[cost < cost.min() + ALLOWED_RISE].max())


def restrained(equations: Equations, linear: Linearised, scale: float) -> Linearised:
    """The same equations, followed by one prior row for each curved term."""
    curved = equations.degree >= 2
    rows = np.eye(len(curved))[curved] / (scale * term_sizes(equations.degree[curved]))[:, None]
    design = np.vstack([linear.design, rows])
    return replace(linear, design=design, target=np.append(linear.target, np.zeros(len(rows))))
