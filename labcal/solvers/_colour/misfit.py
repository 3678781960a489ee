"""The error that no matrix removes, because a head's filters are no mixture of the CIE curves.

It is sized on colours left out of the fit. It is taken to grow with a colour's level, and with its
distance from the middle of the test colours.
"""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from labcal.results import Array
from labcal.solvers._colour.estimators import LeftOut
from labcal.uncertainty.coverage import COVERAGE_PROBABILITY, coverage_factor

# A fit to all colours is not quite any of those that left one out, and a bound from their errors
# can miss twice as often as it aims to.
_AIM = (1 + COVERAGE_PROBABILITY) / 2
_DARK = 0.02  # of the brightest colour: below it, a colour's direction counts for less
_FLOORS = (0.003, 0.01, 0.03, 0.1, 0.3, 1.0)  # of the brightest colour
_FLAT = 0.3  # the floor from which errors count as not growing with the level
# Twice the log likelihood by which such a shape must win. The real sensors and spectra of
# colour_study.py reach it in under one fit in twenty.
_NOT_MISMATCH = 20.0
_CROSS = 0.4  # the share of a colour's mean square that each of X, Y and Z takes on
_DECISIVE = 6.0  # twice the log likelihood by which another shape must beat the first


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


class Sized(NamedTuple):
    """The `likely` misfit, and one `wide` enough for X, Y and Z together of 95 % of colours.

    `like_noise` says that the errors do not grow with the level, as spectral mismatch does.
    """

    likely: Misfit
    wide: Misfit
    like_noise: bool = False


def size_misfit(design: Array, reference: Array, left_out: LeftOut) -> Sized:
    """The likely size is the posterior mean, so it is never zero, however well the colours fit.

    The wide one rests on the ranks of the errors, since they are far from normal. It falls to the
    likely size as noise comes to explain them.
    """
    base, known = no_misfit(design), np.isfinite(left_out.errors).all(axis=1)
    if not known.any():
        return Sized(base, base)
    count, terms = design.shape
    distance = base.distance(design)[known]
    # As a new colour's distance is from colours that it is not among.
    growth = 1 + distance / np.maximum(1 - distance / count, 1e-9) / terms
    squares, xyz = left_out.errors[known] ** 2, reference[known]
    noise = np.abs(left_out.noise[known].diagonal(axis1=1, axis2=2))

    def fitted(shape: Misfit) -> tuple[float, float]:
        unit = shape.added(xyz, growth, noise)
        sizes = (np.mean(squares / unit) or 1e-300) * np.geomspace(4, 1e-4, 27)
        totals = (noise + size * unit for size in sizes)
        costs = np.array([np.sum(np.log(total) + squares / total) for total in totals])
        # Every standard deviation is equally likely beforehand.
        weights = np.exp((costs.min() - costs) / 2) * np.sqrt(sizes / sizes[0])
        cost = float(costs.min()) + _DECISIVE * (shape is not shapes[0])
        return cost, float(np.average(sizes, weights=weights))

    brightest = float(np.abs(reference).max())
    shapes = [replace(base, of_level=1.0, floor=part * brightest) for part in _FLOORS]
    shapes.append(replace(base, of_noise=1.0))
    fits = [fitted(shape) for shape in shapes]
    best = fits.index(min(fits))
    shape, likely = shapes[best], fits[best][1]
    unit = shape.added(xyz, growth, noise)
    needs = (squares / coverage_factor() ** 2 - noise) / unit
    widest = max(_upper_bound(needs.max(axis=1), terms), likely)
    # The whole bound applies once the misfit is as large as the noise.
    share = min(2 * float(np.mean(likely * unit / (likely * unit + noise))), 1)
    by_level = min(cost for (cost, _), part in zip(fits, _FLOORS, strict=False) if part < _FLAT)
    like_noise = by_level - fits[best][0] > _NOT_MISMATCH
    wide = likely + share**2 * (widest - likely)
    return Sized(_sized(shape, likely), _sized(shape, wide), like_noise)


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
