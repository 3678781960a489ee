"""Fits one series, the centre and the homography between the views to paired dots.

Without distortion, two views of a flat plate differ by a homography H, whatever the plate's
tilt, turn and shift. So far = centre + D(H(D^-1(near - centre))), with D the lens. Lengths are
from the middle of the frame, in half diagonals.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from labcal.results import Array
from labcal.solvers._lens.series import RadialSeries

# The unknowns: H row by row less its last element, the centre, then the series.
CENTRE = slice(8, 10)
SERIES = slice(10, None)
# A lens with little distortion shows no centre, so it is held this loosely to the frame's middle.
CENTRE_SPREAD = 0.1
# Exact data still have rounding.
LEAST_NOISE = 1e-9


@dataclass(frozen=True)
class Fit:
    """`residuals` (pairs x 2) are scaled by `whitening` to the noise of one coordinate.

    `design` (pairs x 2 x unknowns) is their derivative, but for the sign.
    """

    degrees: tuple[int, ...]
    unknowns: Array
    residuals: Array
    design: Array
    whitening: Array

    @property
    def dof(self) -> int:
        return self.residuals.size - len(self.unknowns)

    @property
    def noise(self) -> float:
        return max(float(np.sqrt(np.sum(self.residuals**2) / self.dof)), LEAST_NOISE)

    @property
    def series(self) -> RadialSeries:
        return RadialSeries(self.degrees, self.unknowns[SERIES])

    @cached_property
    def solver(self) -> Array:
        """From the residuals, then the two rows of the centre's prior, to the unknowns."""
        rows = np.vstack([self.design.reshape(self.residuals.size, -1), self.prior])
        scales = np.maximum(np.linalg.norm(rows, axis=0), 1e-300)
        return np.asarray(np.linalg.pinv(rows / scales, rcond=1e-12) / scales[:, None])

    @property
    def prior(self) -> Array:
        return np.eye(len(self.unknowns))[CENTRE] * self.noise / CENTRE_SPREAD

    @property
    def squares(self) -> Array:
        """Each pair's squared residual, restored for the part that the fit took up."""
        rows = self.design.reshape(self.residuals.size, -1)
        leverage = np.einsum("ik,ki->i", rows, self.solver[:, :-2]).reshape(-1, 2)
        return np.asarray(np.sum(self.residuals**2 / np.maximum(1 - leverage, 0.02), axis=1))

    def response(self, moves: Array) -> Array:
        """How the unknowns change if the far dots move by this much."""
        whitened = np.einsum("nij,nj->ni", self.whitening, moves)
        return np.asarray(self.solver[:, :-2] @ whitened.ravel())


def first_fit(near: Array, far: Array) -> Fit:
    """A cubic, begun from no distortion and the best affine map."""
    affine = np.linalg.lstsq(np.column_stack([near, np.ones(len(near))]), far)[0]
    return fit(near, far, (3,), np.concatenate([affine.T.ravel(), np.zeros(5)]))


def refit(near: Array, far: Array, degrees: tuple[int, ...], earlier: Fit) -> Fit:
    """`degrees` must include those of the earlier fit."""
    known = dict(zip(earlier.degrees, earlier.unknowns[SERIES], strict=True))
    start = np.append(earlier.unknowns[: SERIES.start], [known.get(n, 0.0) for n in degrees])
    return fit(near, far, degrees, start)


def fit(near: Array, far: Array, degrees: tuple[int, ...], start: Array) -> Fit:
    """Gauss-Newton, with steps shortened until they help."""
    current = _linearised(near, far, degrees, start)
    if current is None:  # the start folds back short of these dots
        return fit(near, far, degrees, np.append(start[: SERIES.start], start[SERIES] / 2))
    for _ in range(40):
        prior = current.prior
        step = current.solver @ np.append(current.residuals, -prior @ current.unknowns)
        expected = np.sum((current.design @ step) ** 2) + np.sum((prior @ step) ** 2)
        if expected < 1e-3 * current.noise**2:
            break
        cost = np.sum(current.residuals**2) + np.sum((prior @ current.unknowns) ** 2)
        for length in 0.4 ** np.arange(8):
            trial = _linearised(near, far, degrees, current.unknowns + length * step)
            if trial and np.sum(trial.residuals**2) + np.sum((prior @ trial.unknowns) ** 2) < cost:
                current = trial
                break
        else:
            break
    return current


def _linearised(near: Array, far: Array, degrees: tuple[int, ...], unknowns: Array) -> Fit | None:
    series, centre = RadialSeries(degrees, unknowns[SERIES]), unknowns[CENTRE]
    homography = np.append(unknowns[:8], 1).reshape(3, 3)
    ideal = series.undistorted(near - centre)
    if not np.isfinite(ideal).all():
        return None
    lifted = np.column_stack([ideal, np.ones(len(ideal))])
    lifted /= (lifted @ homography[2])[:, None]
    moved = lifted @ homography[:2].T
    near_terms, far_terms = series.terms(np.hypot(*ideal.T)), series.terms(np.hypot(*moved.T))
    predicted = centre + moved * (1 + far_terms @ series.coefficients)[:, None]

    outer = series.stretch(moved)
    middle = (homography[:2, :2] - moved[:, :, None] * homography[2, :2]) * lifted[:, 2, None, None]
    through = outer @ middle @ _inverse(series.stretch(ideal))
    by_homography = np.zeros((len(near), 2, 8))
    by_homography[:, 0, :3] = by_homography[:, 1, 3:6] = lifted
    by_homography[:, :, 6:] = -moved[:, :, None] * lifted[:, None, :2]
    by_series = moved[:, :, None] * far_terms[:, None, :]
    by_series -= (through @ ideal[:, :, None]) * near_terms[:, None, :]
    design = np.concatenate([outer @ by_homography, np.eye(2) - through, by_series], axis=2)
    # Both views are noisy: the near view's noise arrives through the whole chain.
    whitening = _inverse(np.linalg.cholesky(np.eye(2) + through @ np.swapaxes(through, 1, 2)))
    residuals = np.einsum("nij,nj->ni", whitening, far - predicted)
    return Fit(degrees, unknowns, residuals, whitening @ design, whitening)


def _inverse(matrices: Array) -> Array:
    a, b, c, d = matrices.reshape(-1, 4).T
    return np.asarray((np.array([d, -b, -c, a]) / (a * d - b * c)).T.reshape(-1, 2, 2))
