"""Three filtered photodiodes that nearly follow the CIE curves."""

import numpy as np

from labcal_simulators.colour.light import WAVELENGTHS, Array, band, observer, tristimulus


class Detectors:
    """Each filter lies a few nanometres off, ripples by a few per cent and leaks infrared.

    `mismatch` scales those faults; with none, a matrix corrects the head exactly. `gains` are the
    signals for 1 cd/m² of each of X, Y and Z. They change by the fraction `per_decade` for each
    tenfold change of a channel's signal from that at 100 cd/m².
    """

    def __init__(
        self, errors: np.random.Generator, gains: Array, mismatch: float, per_decade: float = 0.0
    ) -> None:
        self._usual, self._per_decade = 100 * gains, per_decade
        curves = []
        for ideal in observer():
            shifted = np.interp(WAVELENGTHS - mismatch * errors.normal(0, 2), WAVELENGTHS, ideal)
            waves = np.sin(np.outer(WAVELENGTHS, errors.uniform(0.02, 0.08, 3)) + errors.random(3))
            ripple = 1 + mismatch * waves @ errors.normal(0, 0.02, 3)
            curves.append(shifted * ripple + mismatch * errors.uniform(0, 2e-3) * band(780, 40))
        self._responsivity = 683.0 * gains[:, None] * np.array(curves)

    def __call__(self, radiance: Array) -> Array:
        signals = self._responsivity @ radiance
        decades = np.log10(np.maximum(signals.T / self._usual, 1e-6)).T
        return np.asarray(signals * (1 + self._per_decade * decades))

    def adjust(self, radiance: Array, gains: Array) -> None:
        """As a maker does: make each channel read this light right, but for its gain."""
        self._responsivity *= (gains * tristimulus(radiance) / self(radiance))[:, None]


def noisy(signal: float, floor: float, noise: np.random.Generator) -> float:
    """A signal with its noise: a floor, shot noise, and a part in proportion to the level."""
    variance = floor**2 + 1e-3 * floor * abs(signal) + (2e-4 * signal) ** 2
    return float(noise.normal(signal, variance**0.5))
