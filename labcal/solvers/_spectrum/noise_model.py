"""A spectrum's noise, estimated from the spectrum itself.

A difference of high order removes all that is smooth, and leaves the noise. Its square is fitted
by variance = a + b·level + c·level²: the noise of the electronics, of counting, and of the gain.
Noise is taken as independent from sample to sample, before any moving average (a "boxcar") that
the instrument's software made. Other kinds of smoothing go unseen, and the noise is understated.
"""

import numpy as np
from scipy.ndimage import uniform_filter1d
from scipy.optimize import nnls
from scipy.signal import find_peaks
from scipy.special import comb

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
    level = values[:200_000] / (np.ptp(values) or 1)
    return next((width for order in (2, 4, 6) if (width := _boxcar_in(level, order)) > 1), 1)


def _boxcar_in(level: Array, order: int) -> int:
    lags = _WIDEST_BOXCAR + order + 3
    if len(level) < 2 * lags:
        return 1
    # Only the quieter stretches count: lines have differences of their own.
    differences = np.diff(level, order)
    power = uniform_filter1d(differences**2, _STRETCH)
    quiet = power <= _QUIET * np.quantile(power, 0.25)
    seen = _correlations(differences * quiet, lags)
    width = 2 + int(np.argmin(seen[2 : _WIDEST_BOXCAR + 1]))
    plain, smoothed = (
        _correlations(np.diff(np.pad(np.ones(each), lags), order), width + order + 3)
        for each in (1, width)
    )
    matches = np.abs(seen[: len(smoothed)] - smoothed).max() < _CORRELATION_TOLERANCE
    sd = np.sqrt((2 * plain @ plain - 1) / max(quiet.sum(), 1))  # Bartlett's formula
    return width if matches and seen[width] < plain[width] - _SIGNIFICANT * sd else 1


def _correlations(values: Array, lags: int) -> Array:
    products = np.array([values[: len(values) - lag] @ values[lag:] for lag in range(lags)])
    return np.asarray(products / (products[0] or 1))


def smoothed_gain(weights: Array, width: int) -> float:
    """The noise of a weighted sum of samples after a boxcar, over that of independent samples.

    Each sample has the same standard deviation in both cases.
    """
    smoothed = np.convolve(weights, np.ones(width))
    return float(np.sqrt(smoothed @ smoothed / (width * (weights @ weights) or 1)))


def noise(values: Array) -> Array:
    """The standard deviation of each sample, in the unit of `values`."""
    return _fit(values)[0]


def estimate_noise(values: Array) -> tuple[Array, float]:
    """`noise`, and the factor by which Student's t enlarges it where few samples show it."""
    sd, dof = _fit(values)
    return sd, coverage_factor(max(dof, 3.0)) / coverage_factor(None)


def _fit(values: Array) -> tuple[Array, float]:
    """Each sample's standard deviation, and the degrees of freedom of the highest one's."""
    span = float(np.ptp(values))
    if span == 0:
        return np.zeros(len(values)), np.inf
    level = (values - values.min()) / span
    order = min(_order(level), len(values) // 8 * 2)
    kernel = comb(order, np.arange(order + 1)) * (-1.0) ** np.arange(order + 1)
    kernel /= np.linalg.norm(kernel)
    gain = smoothed_gain(kernel, boxcar_width(values))
    squares = (np.convolve(level, kernel, "valid") / gain) ** 2
    terms = np.column_stack([np.convolve(level**power, kernel**2, "valid") for power in range(3)])
    if len(squares) > 2 * _MOST_FITTED:
        brightest = np.argpartition(terms[:, 1], -_MOST_FITTED)[-_MOST_FITTED:]
        kept = np.union1d(brightest, np.arange(0, len(squares), len(squares) // _MOST_FITTED))
        squares, terms = squares[kept], terms[kept]
    # The variance of a square goes as the square of its mean, which gives the weights.
    least = max(1e-12 * float(squares.mean()), 1e-40)
    expected = np.full(len(squares), squares.mean() + least)
    for iteration in range(_ITERATIONS):
        seen = np.minimum(squares, _SPIKE**2 * expected) if iteration > 2 else squares
        weighted = terms / expected[:, None]
        sizes = np.linalg.norm(weighted, axis=0) + 1e-300
        coefficients = nnls(weighted / sizes, seen / expected, maxiter=1000)[0] / sizes
        expected = np.sqrt(expected * (terms @ coefficients + least))
    used = np.linalg.pinv((weighted / sizes)[:, coefficients > 0])
    relative_u = np.linalg.norm((1 / sizes)[coefficients > 0] @ used) / (coefficients.sum() + least)
    # Neighbouring differences share samples, so there are fewer independent ones than it seems.
    repeats = float(np.sum(np.correlate(kernel, kernel, "full") ** 2))
    if order == _ORDERS[-1][1]:
        # Narrow lines look like relative noise. Some of that may be counting noise, so keep it.
        doubtful = min(coefficients[2], max(_LARGEST_RELATIVE**2, coefficients[1]))
        coefficients += np.array([0, doubtful, -coefficients[2]])
    variance = np.polynomial.polynomial.polyval(level, coefficients)
    return span * np.sqrt(variance), 1 / max(repeats * float(relative_u) ** 2, 1e-12)


def _order(level: Array) -> int:
    """The order of difference that suits the narrower of the clear lines."""
    clear = max(0.1, 10 * noise_floor(level))
    widths = find_peaks(level[:200_000], prominence=clear, width=1.15, wlen=2001)[1]["widths"]
    width = np.quantile(widths, 0.2) if widths.size else np.inf
    return next(order for narrowest, order in _ORDERS if width >= narrowest)
