"""A lens result in the form that OpenCV's `undistort` takes.

OpenCV's model is radius read = r (1 + k1 r² + k2 r⁴ + k3 r⁶) / (1 + k4 r² + k5 r⁴ + k6 r⁶), with r
in focal lengths (its calib3d manual). Any focal length gives the same picture if the coefficients
are scaled to suit, so the half diagonal stands in for the one that two views cannot give.
"""

from dataclasses import dataclass

import numpy as np

from labcal.results import Array, Result
from labcal.solvers._lens.correction import added_uncertainty
from labcal.solvers._lens.model import load

CLOSE_ENOUGH = 0.01  # pixels; OpenCV itself resamples in steps of 1/32


@dataclass(frozen=True)
class OpenCVLens:
    """`size` is (width, height), and the other lengths are in pixels too.

    `coefficients` are k1, k2, p1, p2, k3 and, where needed, k4 to k6. Out to the radius `reach`,
    they depart from the result's curve by at most `departure`, and its standard uncertainty is at
    most `u`.
    """

    size: tuple[int, int]
    camera_matrix: Array
    coefficients: Array
    reach: float
    departure: float
    u: float


def for_opencv(result: Result) -> OpenCVLens:
    """Exact for odd orders up to 7; a least-squares fit to the curve for any other."""
    model = load(result)
    half, (x, y) = model.frame.half_diagonal, model.frame.pixels(model.centre)
    read = np.linspace(0, model.reach, 201)[1:]
    bias, budget = model.bias(read)
    true, added = read - bias, added_uncertainty(result, read * half)
    powers = true[:, None] ** np.array([2, 4, 6])
    terms = np.hstack([true[:, None] * powers, -read[:, None] * powers])
    fits = []
    for count in (3, 6):
        k = np.zeros(6)
        k[:count] = np.linalg.lstsq(terms[:, :count], bias)[0]
        divisor = 1 + powers @ k[3:]
        departure = half * np.abs(true * (1 + powers @ k[:3]) / divisor - read).max()
        if divisor.min() > 0.1:  # a pole would tear the picture
            fits.append((max(departure, CLOSE_ENOUGH), count, departure, k))
    _, count, departure, k = min(fits, key=lambda fit: fit[:2])
    return OpenCVLens(
        (model.frame.width, model.frame.height),
        np.array([[half, 0, x], [0, half, y], [0, 0, 1]]),
        np.r_[k[:2], 0, 0, k[2:count]],
        model.reach * half,
        float(departure),
        float(np.hypot(half * np.sqrt(sum(line.u**2 for line in budget)), added).max()),
    )
