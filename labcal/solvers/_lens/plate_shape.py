"""What a plate that is not flat does to the fit.

A dot that stands out of the plane is displaced between the views, by its height times the change
in the direction from which it is seen (plane plus parallax: Hartley and Zisserman, Multiple View
Geometry, 13.3). A smooth warp leaves almost no residual, because the fit takes it up in the centre
and the series. Each function returns columns that are independent changes of the unknowns.
"""

import numpy as np

from labcal.results import Array
from labcal.solvers._lens.fit import CENTRE, Fit
from labcal.solvers._lens.matching import Match

STRONG_TILT = float(np.radians(3))
"""Above this change of tilt between the views, a warp is allowed for even if none is stated."""

USUAL_WARP = 0.0025
"""The rms size of each term of a warp, as a part of the plate's radius. A bundle adjustment of
Zhang's five views (1998) finds 0.0023 in his printed plate."""

# The views do not give the focal length. This is that of a normal lens, in half diagonals.
_FOCAL_LENGTH = 2.5


def tilt(fit: Fit) -> float:
    """Roughly, the change of the plate's tilt between the views, in radians.

    A wide lens shows it as perspective, and a long one as foreshortening.
    """
    homography = np.append(fit.unknowns[:8], 1).reshape(3, 3)
    at_centre = homography[:2, :2] - np.outer(homography[:2, 2], homography[2, :2])
    longer, shorter = np.linalg.svd(at_centre, compute_uv=False)
    return float(max(_FOCAL_LENGTH * np.hypot(*homography[2, :2]), np.arccos(shorter / longer)))


def bow(fit: Fit, match: Match, flatness: float) -> Array:
    """An even bow of up to `flatness` times the near distance, taken as rectangular.

    The outer dots are magnified more in the near view than in the far one, as by distortion.
    """
    offsets = match.far - fit.unknowns[CENTRE]
    squares = np.sum((match.far - match.far.mean(axis=0)) ** 2, axis=1)
    alpha = np.sqrt(abs(np.linalg.det(fit.unknowns[[0, 1, 3, 4]].reshape(2, 2))))
    change = (1 - min(alpha, 1 / alpha)) * flatness / np.sqrt(3)
    return fit.response(offsets * change * (squares / squares.max())[:, None])[:, None]


def warp(fit: Fit, match: Match, flatness: float) -> Array:
    """A warp of second and third order, seen from two directions. At 0, `flatness` is not known."""
    offsets = match.far - match.far.mean(axis=0)
    radius = np.hypot(*offsets.T).max()
    x, y = offsets.T / radius
    shapes = [x ** (order - n) * y**n for order in (2, 3) for n in range(order + 1)]
    height = _FOCAL_LENGTH * flatness / np.sqrt(3) if flatness else USUAL_WARP * radius
    # The direction of the parallax is taken as unknown, so each axis gets half of its variance.
    size = height * tilt(fit) / np.sqrt(2)
    return np.column_stack(
        [fit.response(size * np.outer(shape, axis)) for shape in shapes for axis in np.eye(2)]
    )
