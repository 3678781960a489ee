"""The error of the wavelength scale, from where a lamp's lines are read."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import product

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.special import bdtrc, ndtr, softmax

from labcal.results import Array, BudgetLine, CheckPoint, Curve, ResultWarning, Verdict
from labcal.solvers._spectrum.grid import wavelength_at
from labcal.solvers._spectrum.lamp import nanometres
from labcal.solvers._spectrum.lines import Line

_U_LISTED = 0.001  # nm
_POINTS_PER_ROW = 5
_BLENDED = 0.15  # line widths: the spread of two equal lines that are 0.3 widths apart
_HIGHEST_TERM = 8
_FREE = 30.0  # nm: a prior so wide leaves the offset and the slope free
# The second-order term's prior in nm, and the factor by which each further term's is smaller.
_SHAPES = tuple(product(np.geomspace(0.003, 3, 13), (0.3, 0.7)))
_SCATTERS = np.geomspace(0.002, 0.5, 13)  # in line widths


def readings(lines: Sequence[Line], grid: Array) -> tuple[Array, Array, Array]:
    """Each line's wavelength as read, its bias, and the standard uncertainty of that."""
    rows = []
    for line in lines:
        step = nanometres(grid, line.place, 1)
        u = math.hypot(step * line.u_shift, line.blend.u_wavelength, _U_LISTED)
        read = float(wavelength_at(grid, np.array(line.place)))
        rows.append((read, read - line.blend.wavelength, u))
    read, bias, u = np.array(rows).T
    return read, bias, u


def shape_errors(lines: Sequence[Line], grid: Array) -> Array:
    """How far each centre would be off, in nm, at the rms skewness that the lines show."""
    squares = [line.skewness**2 for line in lines]
    skewness = math.sqrt(np.average(squares, weights=[x.skewness_weight + 1e-300 for x in lines]))
    return np.array([nanometres(grid, x.place, skewness * x.per_skewness) for x in lines])


def bias_curve(lines: Sequence[Line], grid: Array, at: Array | None = None) -> tuple[Curve, int]:
    """The bias between the outermost lines, or at the readings `at`, and its effective order.

    The model is a free straight line, plus Chebyshev terms with a normal prior, plus a scatter
    from line to line. The priors' sizes are unknown, so each combination is weighted by its
    evidence (Rasmussen and Williams, Gaussian Processes for Machine Learning, 2.7 and 5.4). The
    band therefore widens where there are no lines.
    """
    read, bias, u = readings(lines, grid)
    first_row, stride = 0, 1
    if at is None:
        at, first_row = _round_grid(read.min(), read.max())
        stride = _POINTS_PER_ROW
    middle, half = (grid[0] + grid[-1]) / 2, np.ptp(grid) / 2
    terms, wanted = (chebvander((each - middle) / half, _HIGHEST_TERM) for each in (read, at))
    width = np.median([abs(nanometres(grid, line.place, line.width)) for line in lines])
    scatters = width * _SCATTERS
    priors = np.array(
        [size * fading ** np.arange(-2.0, _HIGHEST_TERM - 1) for size, fading in _SHAPES]
    )
    priors[:, :2] = _FREE
    # One row for each combination. The terms are in units of their priors.
    prior, scatter = np.repeat(priors, len(scatters), axis=0), np.tile(scatters, len(priors))
    weights = 1 / np.hypot(u, scatter[:, None])
    design = weights[:, :, None] * terms * prior[:, None, :]
    precision = design.swapaxes(1, 2) @ design + np.eye(_HIGHEST_TERM + 1)
    inverse = np.linalg.inv(precision)
    estimator = inverse @ design.swapaxes(1, 2) * weights[:, None, :]
    fitted = estimator @ bias
    residuals = weights * (bias - (prior * fitted) @ terms.T)
    misfit = np.sum(residuals**2, axis=1) + np.sum(fitted**2, axis=1)
    evidence = np.log(weights).sum(axis=1) - (misfit + np.linalg.slogdet(precision)[1]) / 2
    share = softmax(evidence)
    estimator = np.tensordot(share, prior[:, :, None] * estimator, 1)
    spread = prior * fitted - estimator @ bias
    covariance = np.tensordot(share, prior[:, :, None] * inverse * prior[:, None, :], 1)
    covariance += spread.T @ (share[:, None] * spread)
    budget = (
        BudgetLine(
            "Fit to the lines",
            np.sqrt(np.sum(wanted @ covariance * wanted, axis=1) + share @ scatter**2),
            "A",
            note="Noise, unresolved neighbours, scatter from line to line, and the gaps between",
        ),
        BudgetLine(
            "Line shape",
            np.abs(wanted @ estimator @ shape_errors(lines, grid)),
            note="Lopsided lines put their fitted centres off their centroids",
        ),
    )
    total = np.hypot(budget[0].u, budget[1].u)
    names = ("nm", "nm", "Wavelength scale", "Wavelength read")
    curve = Curve(at, wanted @ estimator @ bias, total, *names, budget, (), stride, None, first_row)
    return curve, max(round(np.trace(terms @ estimator)) - 1, 1)


def outliers(curve: Curve, lines: Sequence[Line], grid: Array) -> list[ResultWarning]:
    """Fitted lines so far from the curve that they may be other lines than they were taken for."""
    read, bias, u = readings(lines, grid)
    misses = np.abs(bias - np.interp(read, curve.at, curve.bias))
    return [
        ResultWarning(
            "outlier",
            f"The line at {line.blend.wavelength:.3f} nm lies {miss:.2g} nm off the wavelength "
            "curve. If it is misidentified or overlapped, fit the others only.",
        )
        for line, miss, own in zip(lines, misses, u, strict=True)
        if miss > max(0.25 * abs(nanometres(grid, line.place, line.width)), 3 * own)
    ]


def crowding(lines: Sequence[Line]) -> ResultWarning | None:
    """Warns where most of the fitted peaks are blends, whose centres depend on the lamp."""
    blended = sum(line.blend.spread > _BLENDED * line.width for line in lines)
    if 2 * blended < len(lines):
        return None
    return ResultWarning(
        "ill-conditioned",
        f"{blended} of the {len(lines)} fitted peaks hold several lines each, so the curve depends "
        "on how strong those are in this lamp. Use a lamp whose lines are further apart.",
    )


def with_checks(curve: Curve, lines: Sequence[Line], grid: Array) -> Curve:
    """Adds those of the lines that lie within the curve, as check points."""
    if not lines:
        return curve
    checks = []
    reads, biases, own = readings(lines, grid)
    for read, bias, u in zip(reads, biases, np.hypot(own, shape_errors(lines, grid)), strict=True):
        if curve.at.min() <= read <= curve.at.max():
            predicted, expanded = (
                float(np.interp(read, curve.at, each)) for each in (curve.bias, curve.expanded)
            )
            error = (bias - predicted) / math.hypot(2 * u, expanded)
            checks.append(CheckPoint(float(read), float(bias), float(u), predicted, float(error)))
    return replace(curve, checks=tuple(sorted((*curve.checks, *checks), key=lambda c: c.at)))


def verdict(curve: Curve) -> Verdict | None:
    """Fails where chance would give so many or so large errors less than once in a hundred."""
    errors = np.abs([check.normalised_error for check in curve.checks])
    if not errors.size:
        return None
    outside = int(np.sum(errors > 1))
    too_many = outside > 0 and bdtrc(outside - 1, errors.size, 0.05) < 0.005
    too_large = errors.size * 2 * ndtr(-1.96 * errors.max()) < 0.005
    return Verdict(
        not (too_many or too_large),
        f"{errors.size - outside} of {errors.size} lines that were not fitted agree with the "
        f"wavelength curve; the largest normalised error is {errors.max():.2f}.",
    )


def _round_grid(low: float, high: float) -> tuple[Array, int]:
    """Both ends and round values between them; and the first that a table prints."""
    row = next(size for size in (0.5, 1, 5, 10, 25, 50, 100, 250) if high - low <= 16 * size)
    step = row / _POINTS_PER_ROW
    numbers = np.arange(math.floor(low / step + 0.1) + 1, math.ceil(high / step - 0.1))
    ends = math.floor(10 * low) / 10, math.ceil(10 * high) / 10
    at = np.unique(np.r_[ends, numbers * step].round(6))
    return at, int(np.argmax(np.abs(at / row - (at / row).round()) < 1e-6))
