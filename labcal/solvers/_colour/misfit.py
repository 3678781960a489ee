"""The error that no matrix removes, because a head's filters are no mixture of the CIE curves.

It is sized on colours left out of the fit. It is taken to grow with a colour's level, and with its
distance from the middle of the test colours.
"""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from labcal.results import Array
from labcal.solvers._colour.estimators import LeftOut
from labcal.uncertainty.coverage import COVERAGE_PROBABILITY, coverage_factor

# A fit to all colours is not quite any of those that left one out, and a bound from their errors
# can miss twice as often as it aims to.
_AIM = (1 + COVERAGE_PROBABILITY) / 2
_DARK = 0.02  # of the brightest colour: below it, a colour's direction counts for less
_FLOORS = (0.003, 0.01, 0.03, 0.1, 0.3, 1.0)  # of the brightest colour
_CROSS = 0.4  # the share of a colour's mean square that each of X, Y and Z takes on
_DECISIVE = 6.0  # twice the log likelihood by which another shape must beat the plainest


@dataclass(frozen=True)
class Misfit:
    """A corrected colour's added variance is `of_level` times its squared level, plus `of_noise`
    times its variance from noise. The level never falls below `floor`.

    `scales` and `metric` measure how far a colour lies from the middle of the test colours.
    """

    scales: Array
    metric: Array
    dark_level: float
    of_level: float = 0.0
    of_noise: float = 0.0
    floor: float = 0.0

    def variance(self, design: Array, xyz: Array, noise: Array) -> Array:
        return self.added(xyz, 1 + self.distance(design) / len(self.scales), noise)

    def added(self, xyz: Array, growth: Array, noise: Array) -> Array:
        squares = xyz**2 + _CROSS * (xyz**2).mean(axis=1, keepdims=True) + self.floor**2
        return np.asarray(self.of_level * squares * growth[:, None] + self.of_noise * noise)

    def distance(self, design: Array) -> Array:
        """Squared; among the test colours its mean is the number of channels."""
        directions = _directions(design, self.scales, self.dark_level)
        return np.asarray(((directions @ self.metric) * directions).sum(axis=1))


def no_misfit(design: Array) -> Misfit:
    scales = np.sqrt(np.mean(design**2, axis=0))
    if (design[:, -1] == 1).all():
        scales[-1] = 1 / _DARK  # an offset's column stands out only in the dark
    dark_level = _DARK * float(np.linalg.norm(design / scales, axis=1).max())
    directions = _directions(design, scales, dark_level)
    metric = np.linalg.pinv(directions.T @ directions / len(design), hermitian=True)
    return Misfit(scales, np.asarray(metric, dtype=float), dark_level)


def size_misfit(design: Array, reference: Array, left_out: LeftOut) -> tuple[Misfit, Misfit]:
    """The most likely misfit, and one wide enough for X, Y and Z together of 95 % of colours.

    The second rests on the ranks of the errors, since they are far from normal.
    """
    base, known = no_misfit(design), np.isfinite(left_out.errors).all(axis=1)
    if not known.any():
        return base, base
    count, terms = design.shape
    distance = base.distance(design)[known]
    # As a new colour's distance is from colours that it is not among.
    growth = 1 + distance / np.maximum(1 - distance / count, 1e-9) / terms
    squares, xyz = left_out.errors[known] ** 2, reference[known]
    noise = np.abs(left_out.noise[known].diagonal(axis1=1, axis2=2))

    def likeliest(shape: Misfit) -> tuple[float, float]:
        unit = shape.added(xyz, growth, noise)
        sizes = (np.mean(squares / unit) or 1e-300) * np.geomspace(2, 1e-4, 25)
        totals = (noise + size * unit for size in sizes)
        costs = [float(np.sum(np.log(total) + squares / total)) for total in totals]
        return min(costs) + _DECISIVE * (shape is not shapes[0]), float(sizes[np.argmin(costs)])

    brightest = float(np.abs(reference).max())
    shapes = [replace(base, of_level=1.0, floor=part * brightest) for part in _FLOORS]
    shapes.append(replace(base, of_noise=1.0))
    fits = [likeliest(shape) for shape in shapes]
    best = fits.index(min(fits))
    shape, likely = shapes[best], fits[best][1]
    needs = (squares / coverage_factor() ** 2 - noise) / shape.added(xyz, growth, noise)
    return _sized(shape, likely), _sized(shape, max(_upper_bound(needs.max(axis=1), terms), likely))


def _upper_bound(variances: Array, terms: int) -> float:
    """One that a further draw stays below with the probability aimed at."""
    count = len(variances)
    rank = math.ceil(_AIM * (count + 1))
    if rank <= count:
        return float(np.sort(variances)[rank - 1])
    # The largest of so few covers only count / (count + 1).
    reached = NormalDist().inv_cdf((1 + count / (count + 1)) / 2)
    return float(
        variances.max() * (coverage_factor(max(count - terms, 0) + 2, _AIM) / reached) ** 2
    )


def _sized(shape: Misfit, size: float) -> Misfit:
    return replace(shape, of_level=size * shape.of_level, of_noise=size * shape.of_noise)


def _directions(design: Array, scales: Array, dark_level: float) -> Array:
    scaled = design / scales
    return np.asarray(scaled / (np.linalg.norm(scaled, axis=1, keepdims=True) + dark_level))
