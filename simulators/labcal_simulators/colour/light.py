"""Sources as spectra: a tungsten lamp behind filters, and a liquid-crystal display."""

import functools
import math
import warnings
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from labcal_simulators.signals import Wander

Array = NDArray[np.float64]

WAVELENGTHS = np.arange(360.0, 831.0)
_LUMENS_PER_WATT = 683.0
_SECOND_RADIATION_CONSTANT = 1.4388e7  # nm K
_LUMINANCE = 250.0  # cd/m², of the bare lamp's diffuser and of the display's white

# Transmittance of the blue, green and red thirds of the spectrum.
_FILTERS = (
    (1.0, 1.0, 1.0),
    (0.02, 0.02, 0.9),
    (0.04, 0.8, 0.03),
    (0.9, 0.04, 0.01),
    (0.03, 0.85, 0.9),
    (0.85, 0.6, 0.04),
    (0.9, 0.04, 0.4),
    (0.9, 0.4, 0.2),
    (0.05, 0.3, 0.9),
    (0.5, 0.7, 0.25),
    (0.9, 0.3, 0.6),
    (0.9, 0.15, 0.08),
)


@functools.cache
def observer() -> Array:
    """The CIE 1931 colour-matching functions at `WAVELENGTHS`, one to a row."""
    # Importing colour-science changes how NumPy prints, and the filters on warnings.
    with np.printoptions(), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        from colour import MSDS_CMFS

    return np.array(MSDS_CMFS["CIE 1931 2 Degree Standard Observer"][WAVELENGTHS]).T


def tristimulus(radiance: Array) -> Array:
    """X, Y and Z in cd/m², of a radiance in W/(sr m² nm)."""
    return _LUMENS_PER_WATT * observer() @ radiance


def band(centre: float, width: float) -> Array:
    return np.exp(-0.5 * ((WAVELENGTHS - centre) / width) ** 2)


def _edge(centre: float, width: float) -> Array:
    return np.asarray(1 / (1 + np.exp((centre - WAVELENGTHS) / width)))


def _planck(kelvin: float) -> Array:
    return WAVELENGTHS**-5 / np.expm1(_SECOND_RADIATION_CONSTANT / (WAVELENGTHS * kelvin))


def illuminant_a() -> Array:
    """The bare lamp's radiance."""
    return np.asarray(_LUMINANCE / tristimulus(_planck(2856))[1] * _planck(2856))


def filter_glass(number: int, rng: np.random.Generator) -> Array:
    """The transmittance of a filter. Number 0 is clear; those past the first dozen are drawn."""
    blue, green, red = _FILTERS[number] if number < len(_FILTERS) else rng.uniform(0.2, 1, 3) ** 2
    low = _edge(rng.uniform(485, 510), rng.uniform(8, 18))
    high = _edge(rng.uniform(570, 600), rng.uniform(8, 18))
    return np.asarray(blue * (1 - low) + green * (low - high) + red * high)


def neutral_glass(rng: np.random.Generator) -> Array:
    """A grey filter's transmittance over its nominal one: some per cent off, and not quite flat."""
    return np.asarray(rng.uniform(0.9, 1.1) + rng.normal(0, 0.03) * (WAVELENGTHS - 560) / 150)


class Lamp:
    """Run at 2856 K. As its filament's temperature drifts, so do its level and its colour."""

    def __init__(self, noise: np.random.Generator, drift: float) -> None:
        self._wander = Wander(noise, drift, 60, 3600)
        self._drift = drift
        self._scale = _LUMINANCE / tristimulus(_planck(2856))[1]

    def __call__(self, time: float) -> Array:
        level = self._wander(time) - 5 * self._drift * math.expm1(-max(time, 0) / 1200)
        # Near this temperature, luminance goes as its ninth power.
        return np.asarray(self._scale * _planck(2856 * (1 + level / 9)))


class Display:
    """A white-LED backlight behind three dyes, with a gamma of 2.2 and a contrast of 1000."""

    def __init__(self, errors: np.random.Generator, noise: np.random.Generator, drift: float):
        blue, green, red = errors.normal((449, 540, 615), 3)
        backlight = band(blue, 10) + 0.42 * band(green, 35) + 0.36 * band(red, 30)
        dyes = np.array([_edge(592, 7), band(535, 32), band(455, 28)]) + 0.004
        self._primaries = backlight * dyes
        self._primaries *= _LUMINANCE / tristimulus(self._primaries.sum(axis=0))[1]
        self._leak = 1e-3 * _LUMINANCE * backlight / tristimulus(backlight)[1]
        self._wander = Wander(noise, drift, 60, 3600)

    def __call__(self, rgb: Sequence[float], time: float) -> Array:
        light = np.power(rgb, 2.2) @ self._primaries + self._leak
        return np.asarray(light * (1 + self._wander(time)))
