"""What a grating, a slit and a detector array make of light. Wavelengths are in nm."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Radiance = Callable[[Array, float], Array]
"""Spectral radiance in W/(sr m² nm), at some wavelengths and a bench time."""
Observer = Callable[[Array], Array]
"""The colour-matching functions at some wavelengths: three rows."""

FINE = np.linspace(350.0, 810.0, 4601)
_FWHM_PER_SD = 2.3548

# Height, centre, and widths below and above it: Wyman, Sloan and Shirley, JCGT 2(2), 2013.
_LOBES = (
    ((1.056, 599.8, 37.9, 31.0), (0.362, 442.0, 16.0, 26.7), (-0.065, 501.1, 20.4, 26.2)),
    ((0.821, 568.8, 46.9, 40.5), (0.286, 530.9, 16.3, 31.1)),
    ((1.217, 437.0, 11.8, 36.0), (0.681, 459.0, 26.0, 13.8)),
)


def _lobe(at: Array, centre: float | Array, below: float, above: float) -> Array:
    return np.exp(-0.5 * ((at - centre) / np.where(at < centre, below, above)) ** 2)


def approximate_observer(wavelengths: Array) -> Array:
    """The CIE 1931 observer, to about 1 % of its peaks."""
    return np.array(
        [sum(height * _lobe(wavelengths, *shape) for height, *shape in row) for row in _LOBES]
    )


class Optics:
    """The hidden errors: gain, its slope, a wavelength error and a lopsided line shape.

    `stretch` adds a wavelength error that runs from minus that at 380 nm to plus that at 780 nm.
    """

    def __init__(
        self,
        rng: np.random.Generator,
        step: float,
        bandwidth: float,
        wavelength_limit: float,
        stretch: float = 0.0,
    ) -> None:
        self.wavelengths = np.arange(380.0, 780.1, step)
        from_centre = (self.wavelengths - 560) / 100
        self.gain = (1 + rng.uniform(-0.02, 0.02)) * (1 + rng.uniform(-0.01, 0.01) * from_centre)
        offset, slope = rng.uniform(-wavelength_limit, wavelength_limit, 2) / 2
        self.wavelength_error = offset + slope * from_centre / 2.2
        self.wavelength_error += stretch * (self.wavelengths - 580) / 200
        sd = bandwidth / _FWHM_PER_SD * rng.uniform(0.95, 1.05)
        skew = rng.uniform(-0.05, 0.05)
        # Each pixel's response has its centroid at the pixel's true wavelength.
        peaks = self.wavelengths - self.wavelength_error - 2 * skew * sd * np.sqrt(2 / np.pi)
        response = _lobe(FINE, peaks[:, None], sd * (1 - skew), sd * (1 + skew))
        self._response = response / response.sum(axis=1, keepdims=True)

    def see(self, radiance: Array) -> Array:
        """The noiseless reading of a radiance given at `FINE`."""
        seen: Array = self.gain * (self._response @ radiance)
        return seen
