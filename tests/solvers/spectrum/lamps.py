"""Line lamps as real array spectrometers read them, with known wavelength errors."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev

from labcal.solvers._spectrum.line_lists import LAMPS


@dataclass
class Exposure:
    """`bias` gives the wavelength read less the true one, against the wavelength read."""

    grid: np.ndarray
    raw: np.ndarray
    bias: Chebyshev
    lines: np.ndarray

    def covered(self, curve):
        """The share of a recovered curve that holds the truth in its band."""
        return np.mean(np.abs(curve.bias - self.bias(curve.at)) <= curve.expanded)


def expose(
    seed,
    lamp="mercury-argon",
    span=(350, 1000),
    step=0.3,
    width=1.5,
    error=(0.3, 0.2),
    *,
    peak=4e4,
    clip=None,
    extra=(),
    widening=0.2,
):
    """`error` holds the Chebyshev coefficients of the bias in nm, each of which gets a random sign.

    Pixels are unevenly spaced. Lines are lopsided, have wings, and widen along the range. Their
    strengths are far from the listed ones, and some weak ones are missing. `extra` holds the
    wavelengths and relative heights of lines that are not the lamp's. Noise is that of counting.
    """
    rng = np.random.default_rng(seed)
    along = np.linspace(-1, 1, round((span[1] - span[0]) / step))
    grid = np.mean(span) + np.ptp(span) / 2 * (along + 0.04 * (1 - along**2))
    bias = Chebyshev(np.array(error) * rng.choice([-1, 1], len(error)), span)
    lines, listed = np.array(LAMPS[lamp] if isinstance(lamp, str) else lamp).T
    response = np.exp(rng.normal(0, 0.6) * (lines - np.mean(span)) / (np.ptp(span) / 2))
    heights = listed * response * rng.lognormal(0, 0.4, len(lines))
    heights *= (span[0] < lines) & (lines < span[1])
    heights /= heights.max()
    heights[(heights < 0.03) & (rng.random(len(lines)) < 0.3)] = 0
    lines, heights = np.r_[np.c_[lines, heights], np.reshape(extra, (-1, 2))].T
    sd = width / 2.355 * (1 + rng.uniform(-widening, widening) * along)
    apart = ((grid - bias(grid))[:, None] - lines) / sd[:, None]
    skew = rng.uniform(-0.05, 0.05)
    apart += 2 * skew * np.sqrt(2 / np.pi)  # keeps the centroid in place
    shapes = np.exp(-0.5 * (apart / (1 + skew * np.sign(apart))) ** 2) + 0.02 / (1 + apart**2)
    light = shapes @ heights
    raw = rng.poisson(peak * light / light.max()) + np.round(rng.normal(0, 6, len(grid)))
    return Exposure(grid, raw if clip is None else np.minimum(raw, clip * peak), bias, lines)


def unlisted_lamp(seed, count, span):
    """The lines of a gas that no list holds."""
    rng = np.random.default_rng([seed, 7])
    return np.c_[rng.uniform(*span, count), rng.lognormal(0, 1, count)]
