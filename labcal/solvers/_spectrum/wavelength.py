"""The error of the wavelength scale, from where a lamp's lines are read."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.optimize import brentq

from labcal.results import Array, BudgetLine, CheckPoint, Curve, ResultWarning, Verdict
from labcal.solvers._spectrum.lamp import nanometres
from labcal.solvers._spectrum.lines import Line

_U_LISTED = 0.001  # nm
_POINTS_PER_ROW = 5


def readings(lines: Sequence[Line], grid: Array) -> tuple[Array, Array, Array]:
    """Each line's wavelength as read, its bias, and the standard uncertainty of that."""
    rows = []
    for line in lines:
        step = nanometres(grid, line.place, 1)
        u = math.hypot(step * line.u_shift, line.blend.u_wavelength, _U_LISTED)
        rows.append((line.blend.wavelength + step * line.shift, step * line.shift, u))
    read, bias, u = np.array(rows).T
    return read, bias, u


def shape_errors(lines: Sequence[Line], grid: Array) -> Array:
    """How far each centre would be off, in nm, at the rms skewness that the lines show."""
    squares = [line.skewness**2 for line in lines]
    skewness = math.sqrt(np.average(squares, weights=[line.evidence for line in lines]))
    return np.array([nanometres(grid, x.place, skewness * x.per_skewness) for x in lines])


def bias_curve(lines: Sequence[Line], grid: Array, at: Array | None = None) -> tuple[Curve, int]:
    """A weighted polynomial between the outermost lines, and its order."""
    read, bias, u = readings(lines, grid)
    order = int(np.searchsorted([3, 7, 12], len(lines), side="right"))
    dof = len(lines) - order - 1

    def basis(wavelengths: Array) -> Array:
        return np.asarray(chebvander(2 * (wavelengths - read.min()) / np.ptp(read) - 1, order))

    def fit(scatter: float) -> tuple[Array, Array, float]:
        weights = 1 / np.hypot(u, scatter)
        inverse = np.asarray(np.linalg.pinv(basis(read) * weights[:, None]), dtype=float)
        terms = inverse @ (weights * bias)
        return terms, inverse, float(np.sum((weights * (bias - basis(read) @ terms)) ** 2))

    # Paule and Mandel: the scatter between lines that their own uncertainties do not explain.
    scatter = 0.0 if fit(0)[2] <= dof else brentq(lambda s: fit(s)[2] - dof, 0, 2 * np.ptp(bias))
    terms, inverse, _ = fit(scatter)
    first_row, stride = 0, 1
    if at is None:
        at, first_row = _round_grid(read.min(), read.max())
        stride = _POINTS_PER_ROW
    skewed = basis(at) @ inverse @ (shape_errors(lines, grid) / np.hypot(u, scatter))
    of_fit = np.linalg.norm(basis(at) @ inverse, axis=1)
    budget = (
        BudgetLine(
            "Fit to the lines",
            np.hypot(of_fit, scatter),
            "A",
            dof if scatter > 0.5 * np.median(u) else None,
            "Noise, unresolved neighbours, and any further scatter from line to line",
        ),
        BudgetLine(
            "Line shape",
            np.abs(skewed),
            note="Lopsided lines put their fitted centres off their centroids",
        ),
    )
    total = np.hypot(budget[0].u, budget[1].u)
    names = ("nm", "nm", "Wavelength scale", "Wavelength read")
    return Curve(at, basis(at) @ terms, total, *names, budget, (), stride, None, first_row), order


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
        for line, miss, doubt in zip(lines, misses, u, strict=True)
        if miss > max(0.25 * abs(nanometres(grid, line.place, line.width)), 3 * doubt)
    ]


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
    from scipy.special import bdtrc, ndtr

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
