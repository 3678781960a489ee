"""Colours that determine no matrix, and what the user must know about those that do."""

import numpy as np

from labcal.errors import InputError
from labcal.results import Array, ResultWarning
from labcal.solvers._colour import estimators
from labcal.solvers._colour.colours import Colours
from labcal.solvers._colour.estimators import Estimate, LeftOut
from labcal.solvers._colour.fit import least_squares, residual_covariance

SIGNIFICANT = 0.01  # the probability that noise alone is taken for a misfit
NEAR_ILLUMINANT_A = 0.01  # in x and y: about 130 K
_LEAST_SIGNAL = 2.0  # over noise, in the direction that the colours span least
_ROUNDING = 1e-6
_UNRELATED = 0.3  # of the reference values, left unexplained by the best matrix
_DARK = 0.05  # of the brightest colour: errors of darker ones are not taken as relative
# Times the rms of the others. Mismatch has heavy tails, so the rule for normal errors in
# _common/outliers.py would name sound colours; real sensors and spectra seldom reach this.
_OUTLYING = 10.0
_POORLY_FIXED = 0.1  # the relative uncertainty of the matrix at which it is ill-conditioned


def require_independent(colours: Colours, offset: bool) -> None:
    """`colours` has one row for each colour, and the constant channel if there is an offset."""
    count, terms = colours.device.shape
    channels = terms - offset
    need = f"{channels} channels{' and an offset' * offset} need at least {terms} colours"
    advice = "none a mixture of the others, such as red, green, blue" + " and black" * offset
    if count < terms:
        raise InputError(f"Too few independent colours: {need}, {advice}. There are {count}.")
    covariance = colours.covariance * _default_noise_share(colours)
    sides = (
        ("readings", colours.device, covariance[:, :terms, :terms]),
        ("reference values", colours.reference, covariance[:, terms:, terms:]),
    )
    for name, values, noise in sides:
        if (rank := _rank(values, noise)) < values.shape[1]:
            raise InputError(
                f"Too few independent colours: {need}, {advice}. Beyond their noise, the {name} "
                f"hold only {rank}. Add colours, and check that no channel is dead or doubled."
            )


def require_related(colours: Colours) -> None:
    matrix = least_squares(colours.device, colours.reference)
    left = np.sum((colours.reference - colours.device @ matrix.T) ** 2)
    noise = np.trace(residual_covariance(matrix, colours.covariance), axis1=1, axis2=2).sum()
    share = float(np.sqrt(left / np.sum(colours.reference**2)))
    if share > _UNRELATED and left > 4 * noise:
        raise InputError(
            f"The readings and the reference values do not pair up: the best matrix leaves "
            f"{share:.0%} of the reference unexplained. Check that the rows are in the same order, "
            "that no value is mistyped, and that the readings are linear in light."
        )


def chance_of_misfit(chi2: float, dof: int, noise_dof: float | None) -> float:
    """The probability of a chi-squared this large from noise alone."""
    from scipy.special import chdtrc, fdtrc

    if dof <= 0:
        return 1.0
    return float(chdtrc(dof, chi2) if noise_dof is None else fdtrc(dof, noise_dof, chi2 / dof))


def mismatch_share(colours: Colours, fit: Estimate) -> float:
    """The rms part of a colour that the best matrix misses, beyond its noise."""
    count, terms = colours.device.shape
    if count <= terms:
        return 0.0
    level, squares, _ = _relative_fit(colours)
    noise = np.trace(fit.noise, axis1=1, axis2=2) / level**2
    return float(np.sqrt(max(squares.sum() / (count - terms) - noise.mean(), 0)))


def _relative_fit(colours: Colours) -> tuple[Array, Array, Array]:
    """Each colour's level, squared relative residual and leverage, with relative weights.

    With these, a precise but wrong colour cannot hide by ruling the fit.
    """
    level = np.linalg.norm(colours.reference, axis=1)
    level += _DARK * level.max()
    device, reference = colours.device / level[:, None], colours.reference / level[:, None]
    squares = np.sum((reference - device @ least_squares(device, reference).T) ** 2, axis=1)
    return level, squares, estimators.leverages(device)


def outliers(colours: Colours, left_out: LeftOut) -> list[ResultWarning]:
    """The colour that misses most, if it misses far more than the rest would without it."""
    count, terms = colours.device.shape
    if count < terms + 4:
        return []
    _, squares, leverages = _relative_fit(colours)
    drops = squares / np.maximum(1 - leverages, 1e-9)
    worst = int(np.argmax(drops))
    rest = max(squares.sum() - drops[worst], 0) / (count - terms - 1)
    beyond_noise = np.sum(left_out.errors[worst] ** 2) > 25 * np.trace(left_out.noise[worst])
    if not (drops[worst] > _OUTLYING**2 * rest and beyond_noise):
        return []
    name = colours.names[worst]
    message = (
        f"Colour {name} misses by far more than the others. Check it for a typing error, a clipped "
        "channel or a change of the light. It is still in the fit."
    )
    return [ResultWarning("outlier", message, {"colour": name})]


def weak_matrix(colours: Colours, whole: Estimate, u: Array) -> list[ResultWarning]:
    reach = np.abs(colours.device).max(axis=0)
    share = float(((u * reach).max(axis=1) / (np.abs(whole.matrix) * reach).max(axis=1)).max())
    if share < _POORLY_FIXED:
        return []
    message = (
        f"The matrix is uncertain by up to {share:.0%}, so it holds only close to these colours. "
        "Add more saturated colours."
    )
    return [ResultWarning("ill-conditioned", message)]


def unchecked(colours: Colours, left_out: LeftOut) -> list[ResultWarning]:
    if np.isfinite(left_out.errors).any():
        return []
    message = (
        f"None of the {len(colours.names)} colours can be left out to check the matrix, so the "
        "uncertainty of other colours holds no spectral mismatch. Add colours."
    )
    return [ResultWarning("unchecked", message)]


def not_illuminant_a(colours: Colours) -> list[ResultWarning]:
    number, distance = estimators.nearest_to_illuminant_a(colours)
    if distance <= NEAR_ILLUMINANT_A:
        return []
    message = (
        f"No colour is illuminant A. The factors are from the nearest, colour "
        f"{colours.names[number]}, which is {distance:.3f} from it in x and y."
    )
    return [ResultWarning("not-illuminant-a", message)]


def _default_noise_share(colours: Colours) -> float:
    """The default may overstate the noise, and must not make good colours seem dependent."""
    count, terms = colours.device.shape
    if colours.origin != "default" or count == terms:
        return 1.0
    matrix = least_squares(colours.device, colours.reference)
    variances = colours.covariance[:, terms:, terms:].diagonal(axis1=1, axis2=2)
    chi2 = np.sum((colours.reference - colours.device @ matrix.T) ** 2 / variances)
    return min(float(chi2) / (3 * (count - terms)), 1.0)


def _rank(values: Array, covariance: Array) -> int:
    """The number of directions in which the values spread beyond their noise."""
    from scipy.linalg import eigh

    scale = np.abs(values).max(axis=0)
    values = values / scale
    noise = covariance / np.outer(scale, scale) + _ROUNDING**2 * np.eye(len(scale))
    weights = 1 / np.trace(noise, axis1=1, axis2=2)
    signal = (values.T * weights) @ values
    ratios = eigh(signal, np.tensordot(weights, noise, 1), eigvals_only=True)
    return int(np.sum(ratios > _LEAST_SIGNAL**2))
