"""A spectrum's noise, estimated from the spectrum itself.

A difference of high order removes all that is smooth, and leaves the noise. Its square is fitted
by variance = a + b·level + c·level²: the noise of the electronics, of counting, and of the gain.
Noise is taken as independent from sample to sample, before any moving average (a "boxcar") that
the instrument's software made. Other kinds of smoothing go unseen, and the noise is understated.
"""

import math
from functools import cache

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import nnls
from scipy.signal import find_peaks

from labcal.results import Array
from labcal.uncertainty.coverage import coverage_factor

_SD_PER_MAD = 1.4826
# For lines at least this many samples wide at half height, a difference of this order keeps less
# than 0.04 % of a Gaussian line's height. A lower order leaves more independent values.
_ORDERS = ((14.0, 4), (7.0, 8), (4.2, 16), (0.0, 32))
_LARGEST_RELATIVE = 0.01  # the counting noise of 10,000 counts
_SPIKE = 4.0  # standard deviations: a difference beyond this counts as this
_MOST_FITTED = 10_000
_ITERATIONS = 8
_WIDEST_BOXCAR = 41
# Over this many samples, the power of even noise seldom exceeds this many times its lower quartile.
_STRETCH, _QUIET = 21, 4.0
# Two widths differ by 0.4 or more in some second difference's correlation; this is half of that.
_CORRELATION_TOLERANCE = 0.2
_SIGNIFICANT = 5.0  # standard deviations of a correlation of independent noise


def noise_floor(values: Array) -> float:
    """The typical standard deviation of one sample, away from the lines."""
    curvature = np.abs(np.diff(values, 4))
    middle = len(curvature) // 2
    return float(_SD_PER_MAD * np.partition(curvature, middle)[middle] / np.sqrt(70))


def boxcar_width(values: Array) -> int:
    """The samples in the moving average that smoothed this spectrum, or 1 if none shows.

    After an average of m samples, the noise's differences have a correlation near -0.5 at a lag of
    m, and none a few lags beyond. Lines and fringes do not have that pattern. A low order of
    difference shows it best, and a higher one where lines are crowded.
    """
    differences = values[:200_000] / (np.ptp(values) or 1)
    for order in (2, 4, 6):
        differences = np.diff(differences, 2)
        if (width := _boxcar_in(differences, order)) > 1:
            return width
    return 1


def _boxcar_in(differences: Array, order: int) -> int:
    lags = _WIDEST_BOXCAR + order + 3
    if len(differences) + order < 2 * lags:
        return 1
    # Only the quieter stretches count: lines have differences of their own.
    power = uniform_filter1d(differences**2, _STRETCH)
    quiet = power <= _QUIET * _quantile(power, 0.25)
    seen = _correlations(differences * quiet, lags)
    width = 2 + int(seen[2 : _WIDEST_BOXCAR + 1].argmin())
    plain, smoothed = (_expected(each, order, width + order + 3) for each in (1, width))
    matches = np.abs(seen[: len(smoothed)] - smoothed).max() < _CORRELATION_TOLERANCE
    sd = math.sqrt((2 * plain @ plain - 1) / max(quiet.sum(), 1))  # Bartlett's formula
    return width if matches and seen[width] < plain[width] - _SIGNIFICANT * sd else 1


@cache
def _expected(width: int, order: int, lags: int) -> Array:
    """The correlations of the differences of independent noise, after a boxcar."""
    return _correlations(np.convolve(np.ones(width), _difference(order)), lags)


@cache
def _difference(order: int) -> Array:
    """The weights of a difference, scaled to leave independent noise as large as it was."""
    weights = np.array([(-1.0) ** k * math.comb(order, k) for k in range(order + 1)])
    return np.asarray(weights / np.linalg.norm(weights))


def _correlations(values: Array, lags: int) -> Array:
    products = np.correlate(np.concatenate([values, np.zeros(lags - 1)]), values)
    return np.asarray(products / (products[0] or 1))


def _quantile(values: Array, fraction: float) -> float:
    """As `np.quantile`, whose generality costs more than the work on one spectrum."""
    place = fraction * (len(values) - 1)
    ordered = np.partition(values, math.ceil(place))
    below, above = ordered[: int(place) + 1].max(), ordered[math.ceil(place)]
    return float(below + place % 1 * (above - below))


def smoothed_gain(weights: Array, width: int) -> float:
    """The noise of a weighted sum of samples after a boxcar, over that of independent samples.

    Each sample has the same standard deviation in both cases.
    """
    smoothed = np.convolve(weights, np.ones(width))
    return float(np.sqrt(smoothed @ smoothed / (width * (weights @ weights) or 1)))


def noise(values: Array) -> Array:
    """The standard deviation of each sample, in the unit of `values`."""
    return _fit(values, boxcar_width(values))[0]


def estimate_noise(values: Array, boxcar: int) -> tuple[Array, float]:
    """`noise`, and the factor by which Student's t enlarges it where few samples show it."""
    sd, dof = _fit(values, boxcar)
    return sd, coverage_factor(max(dof, 3.0)) / coverage_factor(None)


def _fit(values: Array, boxcar: int) -> tuple[Array, float]:
    """Each sample's standard deviation, and the degrees of freedom of the highest one's."""
    span = float(np.ptp(values))
    if span == 0:
        return np.zeros(len(values)), np.inf
    level = (values - values.min()) / span
    order = min(_order(level), len(values) // 8 * 2)
    kernel = _difference(order)
    squares = (np.convolve(level, kernel, "valid") / smoothed_gain(kernel, boxcar)) ** 2
    terms = np.ones((3, len(squares)))
    terms[1:] = [np.convolve(power, kernel**2, "valid") for power in (level, level**2)]
    if len(squares) > 2 * _MOST_FITTED:
        brightest = np.argpartition(terms[1], -_MOST_FITTED)[-_MOST_FITTED:]
        kept = np.union1d(brightest, np.arange(0, len(squares), len(squares) // _MOST_FITTED))
        squares, terms = squares[kept], terms[:, kept]
    # The variance of a square goes as the square of its mean, which gives the weights.
    least = max(1e-12 * float(squares.mean()), 1e-40)
    expected = np.full(len(squares), squares.mean() + least)
    for iteration in range(_ITERATIONS):
        seen = squares / expected
        if iteration > 2:
            np.minimum(seen, _SPIKE**2, out=seen)
        weighted = terms / expected
        sizes = np.sqrt(np.einsum("kn,kn->k", weighted, weighted)) + 1e-300
        weighted /= sizes[:, None]
        coefficients = nnls(weighted.T, seen, maxiter=1000)[0] / sizes
        expected = np.sqrt(expected * (coefficients @ terms + least))
    used = coefficients > 0
    by_square = np.linalg.lstsq(weighted[used], 1 / sizes[used], rcond=1e-15)[0]
    relative_u = np.linalg.norm(by_square) / (coefficients.sum() + least)
    # Neighbouring differences share samples, so there are fewer independent ones than it seems.
    repeats = float(np.sum(np.correlate(kernel, kernel, "full") ** 2))
    if order == _ORDERS[-1][1]:
        # Narrow lines look like relative noise. Some of that may be counting noise, so keep it.
        doubtful = min(coefficients[2], max(_LARGEST_RELATIVE**2, coefficients[1]))
        coefficients += np.array([0, doubtful, -coefficients[2]])
    variance = coefficients[0] + level * (coefficients[1] + level * coefficients[2])
    return span * np.sqrt(variance), 1 / max(repeats * float(relative_u) ** 2, 1e-12)


def _order(level: Array) -> int:
    """The order of difference that suits the narrower of the clear lines."""
    clear = max(0.1, 10 * noise_floor(level))
    widths = find_peaks(level[:200_000], prominence=clear, width=1.15, wlen=2001)[1]["widths"]
    width = _quantile(widths, 0.2) if widths.size else np.inf
    return next(order for narrowest, order in _ORDERS if width >= narrowest)
