"""The five ways to find the matrix, each with its covariance and its leave-one-out errors."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from labcal.errors import InputError
from labcal.results import Array
from labcal.solvers._colour import cie
from labcal.solvers._colour.colours import Colours, diagonal
from labcal.solvers._colour.fit import fit_matrix, least_squares, residual_covariance

TITLES = {
    "ewls": "Element-wise weighted least squares",
    "ls": "Least squares",
    "wls": "Weighted least squares",
    "tls": "Total least squares",
    "illuminant-a": "Three factors at illuminant A",
}
_ALL_REFITTED, _REFITTED = 40, 8
_INDISPENSABLE = 1e-9


@dataclass(frozen=True)
class Estimate:
    """A matrix, and how it depends on each row.

    `gains[i]` turns a change of row i's residual into one of the flattened matrix, and `noise[i]`
    is that residual's covariance. `design` holds the device signals as the estimator sees them.
    """

    estimator: str
    matrix: Array
    residuals: Array
    noise: Array
    gains: Array
    design: Array

    @property
    def covariance(self) -> Array:
        return self.propagate(self.noise)

    @property
    def chi2(self) -> float:
        weighted = np.linalg.solve(self.noise, self.residuals[..., None])
        return float(np.vdot(self.residuals, weighted))

    def propagate(self, covariance: Array) -> Array:
        """The matrix's covariance, for independent errors with these covariances in the rows."""
        total = np.tensordot(self.gains @ covariance, self.gains, axes=([0, 2], [0, 2]))
        return np.asarray((total + total.T) / 2)


@dataclass(frozen=True)
class LeftOut:
    """Each colour as corrected by a fit to the others, less its reference.

    `noise` is the covariance that the stated uncertainties give that error. Errors are NaN for a
    colour that the others cannot do without.
    """

    errors: Array
    noise: Array


def estimate(colours: Colours, estimator: str) -> Estimate:
    device, reference = colours.device, colours.reference
    if estimator == "illuminant-a":
        matrix, gains = _three_factors(colours)
        design = device
    else:
        fit = fit_matrix(device, reference, _weighting(colours, estimator))
        matrix, design = fit.matrix, fit.design
        pulls = fit.weights[:, :, None] * design[:, None, :, None]
        gains = fit.covariance @ pulls.reshape(len(device), -1, 3)
    noise = residual_covariance(matrix, colours.covariance)
    for row in np.flatnonzero(~_invertible(noise))[:1]:
        raise InputError(
            f"Colour {row + 1} has no uncertainty in either its reading or its reference. "
            "Give it uncertainties above zero."
        )
    return Estimate(estimator, matrix, reference - device @ matrix.T, noise, gains, design)


def leave_one_out(colours: Colours, whole: Estimate) -> LeftOut:
    """By removing each row from the linearised fit, which is exact for `ls` and `wls`.

    For the others, few colours are all fitted anew, and of many the most influential.
    """
    count, design = len(colours.device), whole.design
    hat = np.einsum("najb,nj->nab", whole.gains.reshape(count, 3, -1, 3), design)
    if whole.estimator == "illuminant-a":
        needed = whole.gains.any(axis=(1, 2))
    else:
        needed = leverages(colours.device) > 1 - _INDISPENSABLE
    needed |= np.linalg.det(np.eye(3) - hat) == 0
    hat[needed] = 0
    release = np.linalg.inv(np.eye(3) - hat)
    errors = -(release @ whole.residuals[..., None])[..., 0]
    errors[needed] = np.nan
    shared = hat @ whole.noise
    spread = whole.noise - shared - shared.mT + carried(whole.covariance, design)
    noise = release @ spread @ release.mT
    if whole.estimator in ("ewls", "tls"):
        weighting = _weighting(colours, whole.estimator)
        influential = np.argsort(-np.trace(hat, axis1=1, axis2=2))
        for row in influential[: count if count <= _ALL_REFITTED else _REFITTED]:
            errors[row] = np.nan if needed[row] else _refitted(colours, weighting, whole, row)
    # Where the others hardly fix a colour, its error says nothing about the device.
    level = np.linalg.norm(colours.reference, axis=1)
    doubt = np.trace(noise - whole.noise, axis1=1, axis2=2)
    errors[doubt > (0.25 * (level + 0.05 * level.max())) ** 2] = np.nan
    return LeftOut(errors, noise)


def carried(covariance: Array, design: Array) -> Array:
    """The covariance that the matrix's own gives to each corrected colour."""
    count, terms = design.shape
    blocks = covariance.reshape(3, terms, 3, terms).transpose(1, 3, 0, 2).reshape(-1, 9)
    products = (design[:, :, None] * design[:, None]).reshape(count, -1)
    return np.asarray((products @ blocks).reshape(count, 3, 3))


def leverages(design: Array) -> Array:
    return np.asarray((np.linalg.qr(design)[0] ** 2).sum(axis=1))


def nearest_to_illuminant_a(colours: Colours) -> tuple[int, float]:
    """That colour's number, and its distance in x and y."""
    values = colours.merged().reference
    distances = np.linalg.norm(cie.chromaticity(values) - cie.ILLUMINANT_A, axis=1)
    distances = np.where(cie.lit(values), distances, np.inf)
    # Among greys under that lamp, the brightest is the best measured.
    near = np.flatnonzero(distances <= distances.min() + 0.003)
    chosen = int(near[np.argmax(values[near, 1])])
    return chosen, float(distances[chosen])


def _three_factors(colours: Colours) -> tuple[Array, Array]:
    if colours.channels != 3:
        raise InputError("The estimator illuminant-a takes three channels and fits no offset.")
    number, distance = nearest_to_illuminant_a(colours)
    rows = colours.groups == number
    signals, values = colours.device[rows].sum(axis=0), colours.reference[rows].sum(axis=0)
    if not (distance < np.inf and (signals * values).all()):
        raise InputError("The estimator illuminant-a needs a colour that all three channels see.")
    gains = np.zeros((len(rows), 9, 3))
    gains[rows, ::4] = np.diag(1 / signals)
    return np.diag(values / signals), gains


def _weighting(colours: Colours, estimator: str) -> Array:
    """The covariances for which element-wise weighted least squares is this estimator."""
    count, terms = colours.device.shape
    if estimator == "ewls":
        return colours.covariance
    weighting = diagonal(np.ones((count, terms + 3)))
    if estimator != "tls":
        weighting[:, :terms] = 0
    if estimator == "wls":
        noise = colours.covariance[:, terms:, terms:]
        if not _invertible(noise).all():
            # An exact reference gives no weights, so the device's noise is referred to it.
            matrix = least_squares(colours.device, colours.reference)
            noise = residual_covariance(matrix, colours.covariance)
        weighting[:, terms:, terms:] = noise
    return weighting


def _invertible(covariance: Array) -> np.typing.NDArray[np.bool_]:
    variances = covariance.diagonal(axis1=1, axis2=2)
    spread = np.sqrt(np.where(variances > 0, variances, 1))
    return np.asarray(np.linalg.det(covariance / spread[:, :, None] / spread[:, None]) > 1e-26)


def _refitted(colours: Colours, weighting: Array, whole: Estimate, row: int) -> Array:
    device, reference, others = colours.device, colours.reference, np.arange(len(weighting)) != row
    with suppress(InputError):
        fit = fit_matrix(device[others], reference[others], weighting[others], whole.matrix)
        return np.asarray(fit.matrix @ device[row] - reference[row])
    return np.full(3, np.nan)
