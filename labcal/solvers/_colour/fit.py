"""Element-wise weighted least squares.

With e = r - M d and Q = [-M, I] V [-M, I]' for each colour, the sum of e' Q^-1 e is minimised by
Gauss-Newton steps. The design is d as the fit corrects it, which is what carries the dependence of
Q on M. Arrays here have the colour as their last index, so that each step is a few products.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from labcal.errors import InputError
from labcal.results import Array

_MOST_STEPS, _MOST_HALVINGS = 500, 20
_SETTLED = 1e-11  # the fall of chi-squared that a step promises, as a part of chi-squared
_ROUNDING = 1e-26
_SINGULAR = 1e-13
_IDENTITY = np.eye(3)
_UNDETERMINED = (
    "The colours do not determine the matrix. Add colours that differ more, and check that the "
    "readings and the reference values belong together."
)


@dataclass(frozen=True)
class Fit:
    """`covariance` is over the flattened matrix.

    By colour, `weights` are the inverses of Q, and `design` the corrected device signals.
    """

    matrix: Array
    covariance: Array
    chi2: float
    weights: Array
    design: Array


class _State(NamedTuple):
    mixing: Array
    weights: Array
    multipliers: Array
    chi2: float


def fit_matrix(
    device: Array, reference: Array, covariance: Array, start: Array | None = None
) -> Fit:
    """`covariance[i]` is that of colour i's device signals followed by its X, Y and Z."""
    count, terms = device.shape
    signals, data = device.T, np.concatenate([device, reference], axis=1).T
    flat, upper = covariance.reshape(count, -1).T, covariance[:, :terms]
    matrix = least_squares(device, reference) if start is None else start
    state = _evaluate(matrix, data, flat)
    rounding = _ROUNDING * float(np.vdot(state.weights[::4], reference.T**2))
    for _ in range(_MOST_STEPS):
        design = signals - np.einsum("nij,nj->in", upper, state.multipliers.T @ state.mixing)
        products = (design[:, None] * design).reshape(-1, count)
        normal = (state.weights @ products.T).reshape(3, 3, terms, terms)
        inverse = _inverse(normal.transpose(0, 2, 1, 3).reshape(3 * terms, -1))
        gradient = (state.multipliers @ design.T).ravel()
        step = (inverse @ gradient).reshape(3, terms)
        if np.vdot(step, gradient) <= _SETTLED * state.chi2 + rounding:
            matrix = matrix + step
            break
        for _ in range(_MOST_HALVINGS):
            trial = _evaluate(matrix + step, data, flat)
            if trial.chi2 < state.chi2:
                matrix, state = matrix + step, trial
                break
            step = step / 2
        else:
            break  # only rounding is left
    else:
        raise InputError(_UNDETERMINED)
    return Fit(matrix, inverse, state.chi2, state.weights.T.reshape(count, 3, 3), design.T)


def least_squares(device: Array, reference: Array) -> Array:
    scale = np.abs(device).max(axis=0)
    return np.asarray(np.linalg.lstsq(device / scale, reference)[0].T / scale, dtype=float)


def residual_covariance(matrix: Array, covariance: Array) -> Array:
    """Q for each colour."""
    mixing = np.concatenate([-matrix, _IDENTITY], axis=1)
    return np.asarray(mixing @ covariance @ mixing.T)


def _evaluate(matrix: Array, data: Array, flat: Array) -> _State:
    mixing = np.concatenate([-matrix, _IDENTITY], axis=1)
    residuals = mixing @ data
    weights = _inverses((mixing[:, None, :, None] * mixing[:, None]).reshape(9, -1) @ flat)
    multipliers = np.einsum("abn,bn->an", weights.reshape(3, 3, -1), residuals)
    return _State(mixing, weights, multipliers, float(np.vdot(multipliers, residuals)))


def _inverses(q: Array) -> Array:
    """Of many symmetric 3 x 3 matrices, each a column, by L D L' written out."""
    with np.errstate(all="ignore"):
        first = 1 / q[0]
        l21, l31 = q[1] * first, q[2] * first
        second, cross = 1 / (q[4] - l21 * q[1]), q[5] - l21 * q[2]
        l32 = cross * second
        third = 1 / (q[8] - l31 * q[2] - l32 * cross)
        kept = 1 / (np.array([first, second, third]) * q[::4])
    if not kept.min() > _SINGULAR:
        raise InputError(
            f"Colour {np.argmin((kept > _SINGULAR).all(axis=0)) + 1} has no uncertainty, or "
            "wholly correlated ones, in both its reading and its reference, so it has no weight "
            "that a fit can use. Give it uncertainties above zero."
        )
    corner = l21 * l32 - l31
    w13, w23, scaled = corner * third, -l32 * third, l21 * second
    w11, w12, w22 = first + l21 * scaled + corner * w13, corner * w23 - scaled, second - l32 * w23
    return np.array([w11, w12, w13, w12, w22, w23, w13, w23, third])


def _inverse(normal: Array) -> Array:
    scale = normal.diagonal() ** -0.5
    scales = scale[:, None] * scale
    try:
        inverse = np.linalg.inv(normal * scales)
    except np.linalg.LinAlgError:
        raise InputError(_UNDETERMINED) from None
    inflation = inverse.diagonal()
    if not 0 < inflation.min() <= inflation.max() < 0.1 / _SINGULAR:
        raise InputError(_UNDETERMINED)
    return np.asarray(inverse * scales)
