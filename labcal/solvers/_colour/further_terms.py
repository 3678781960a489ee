"""Tests whether a term that the matrix lacks, such as an offset, explains its residuals."""

from dataclasses import dataclass

import numpy as np

from labcal.results import Array
from labcal.solvers._colour.colours import Colours
from labcal.solvers._colour.estimators import Estimate

_FALSE_ALARM = 0.001  # small, because mismatch has heavier tails than the F test assumes
_MOSTLY = 4  # the factor by which a term must cut chi-squared


@dataclass(frozen=True)
class Explanation:
    """The terms' fitted `values`, the factor by which they `cut` chi-squared, and its `chance`.

    `scatter` is the chi-squared that is left, for each degree of freedom.
    """

    values: Array
    cut: float = 1.0
    chance: float = 1.0
    scatter: float = 1.0

    @property
    def explains_most(self) -> bool:
        return self.cut > _MOSTLY

    @property
    def convincing(self) -> bool:
        return self.explains_most and self.chance < _FALSE_ALARM


def explain(colours: Colours, fit: Estimate, terms: Array) -> Explanation:
    """`terms` has, for each colour, a row for each of X, Y and Z and a column for each term."""
    from scipy.special import fdtrc

    count, dof = terms.shape[2], colours.reference.size - fit.matrix.size - terms.shape[2]
    if dof < 1:
        return Explanation(np.zeros(count))
    slopes, errors = beyond_matrix(colours, fit, terms, fit.noise)
    values = np.asarray(np.linalg.lstsq(slopes, errors)[0], dtype=float)
    left = max(float(np.sum((errors - slopes @ values) ** 2)), 1e-30)
    cut = max(float(errors @ errors) / left, 1)
    return Explanation(values, cut, float(fdtrc(count, dof, (cut - 1) * dof / count)), left / dof)


def beyond_matrix(
    colours: Colours, fit: Estimate, terms: Array, covariance: Array
) -> tuple[Array, Array]:
    """The terms and the corrected colours' errors, weighted, less all that a matrix could fit."""
    count, design = len(terms), colours.device / np.abs(colours.device).max(axis=0).clip(1e-100)
    matrix_terms = (np.eye(3)[:, :, None] * design[:, None, None]).reshape(count, 3, -1)
    columns = np.concatenate([matrix_terms, terms, -fit.residuals[..., None]], axis=2)
    # Errors that are almost wholly correlated must not stop the factorisation.
    root = np.linalg.cholesky(covariance * (1 + 1e-12 * np.eye(3)))
    weighted = np.linalg.solve(root, columns).reshape(3 * count, -1)
    basis = np.linalg.qr(weighted[:, : fit.matrix.size])[0]
    rest = weighted[:, fit.matrix.size :]
    rest = rest - basis @ (basis.T @ rest)
    return rest[:, :-1], rest[:, -1]
