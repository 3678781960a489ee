"""Recognises a chessboard, whose squares would otherwise pass for dots with false centres.

Round one of its corners, brightness goes up and down twice at full contrast, on a small ring as on
a large one (Bennett and Lasenby, ChESS, Computer Vision and Image Understanding 118, 2014). The
gap between two close dots can do so too, but it has the plate's brightness, where a corner is grey.
"""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from labcal.results import Array

_LARGEST = 1_500_000  # pixels; a larger picture is judged from its halvings
_MOST_CORNERS = 3000
_ANGLES = np.arange(16) * np.pi / 8
# Each ring's radius in pixels, and its least second harmonic as a part of the local contrast. A
# sharp corner gives 0.64, and a blurred grid of dots at most 0.49 on one ring or 0.36 on both.
_RINGS = ((3.0, 0.4), (6.0, 0.5))
# Of the contrast. A camera's gamma moves the grey of a blurred corner by up to 0.16.
_LOPSIDED, _RING_OFF_GREY, _MIDDLE_OFF_GREY = 0.12, 0.18, 0.2

Grey = NDArray[np.float32]


def count_corners(grey: Grey, step: int, full: Grey, least_contrast: float) -> int:
    """How many places look like the meeting of four squares, each 20 pixels wide or more.

    `grey` is the `full` picture, reduced by the factor `step`.
    """
    if grey.size > _LARGEST:
        return 0
    places = _saddles(grey)
    nearest = tuple(np.clip(np.rint(places).astype(int), 0, np.array(grey.shape)[:, None] - 1))
    low, high = ndimage.minimum_filter(grey, 17)[nearest], ndimage.maximum_filter(grey, 17)[nearest]
    contrast, middle = high - low, (low + high)[:, None] / 2
    inner = _ring(full, (places + 0.5) * step - 0.5, 0.3 * step) - middle
    corner = (contrast > least_contrast) & (abs(inner.mean(axis=1)) < _MIDDLE_OFF_GREY * contrast)
    for radius, least in _RINGS:
        mean, first, second = abs(np.fft.rfft(_ring(grey, places, radius) - middle)).T[:3]
        scale = len(_ANGLES) * contrast
        corner &= (2 * second > least * scale) & (first < _LOPSIDED * scale)
        corner &= mean < _RING_OFF_GREY * scale
    return int(corner.sum())


def _saddles(grey: Grey) -> Array:
    """The rows and the columns of the strongest saddle points, to a fraction of a pixel."""
    by_y, by_x = np.array(np.gradient(ndimage.gaussian_filter(grey, 2.0)))
    (yy, xy), xx = np.array(np.gradient(by_y)), np.asarray(np.gradient(by_x, axis=1))
    strength = np.asarray(xy**2 - xx * yy)
    strong = strength > max(0.01 * strength.max(), 0)
    found = np.array(np.nonzero(strong & (strength == ndimage.maximum_filter(strength, 9))))
    at = tuple(found[:, np.argsort(-strength[tuple(found)])[:_MOST_CORNERS]])
    newton = np.array(
        [xx[at] * by_y[at] - xy[at] * by_x[at], yy[at] * by_x[at] - xy[at] * by_y[at]]
    )
    return np.asarray(np.array(at) + np.clip(newton / strength[at], -1.5, 1.5))


def _ring(grey: Grey, places: Array, radius: float) -> Array:
    """One row of grey levels for each place."""
    around = radius * np.array([np.sin(_ANGLES), np.cos(_ANGLES)])
    at = places[:, :, None] + around[:, None, :]
    return np.asarray(ndimage.map_coordinates(grey, at, order=1, mode="nearest"))
