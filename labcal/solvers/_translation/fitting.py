"""Fits the harmonics, the drift and the errors of single positions together."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from labcal.errors import InputError
from labcal.results import Array
from labcal.solvers._translation.design import Design
from labcal.solvers._translation.drift import Walk, likely_walk
from labcal.solvers._translation.orders import Estimate, Fits, factorise
from labcal.solvers._translation.readings import Readings
from labcal.solvers._translation.roughness import Roughness, find_roughness

_MOST_PASSES = 3


@dataclass(frozen=True)
class Solution:
    """`noise_gain` is a curve's rms uncertainty for unit white noise in the readings."""

    fits: Fits
    estimate: Estimate
    walk: Walk
    roughness: list[Roughness]
    noise_gain: float


def fit(readings: Readings, order: int | None, noise: float | None) -> Solution:
    """At this order or, with None, averaged over the likely ones. `noise` is in arcseconds.

    The order, the walk and the roughness each depend on the others, so they are found in turn.
    """
    plain, unweighted = _unweighted(readings, order, noise)
    fits, design, before = plain, plain.design, None
    for _ in range(_MOST_PASSES):
        # Detail near the limit of the step may be finer detail's alias, so it counts as roughness.
        smooth = max(min(fits.likeliest, fits.well_sampled), min(order or 0, fits.highest))
        state = smooth, [bool(ratio) for ratio in fits.ratios]
        if state == before:
            break
        before = state
        walk = likely_walk(fits, fits.estimate(smooth))
        triangle = factorise(walk.whitened(design.chunks())) if walk.size else unweighted
        roughness = find_roughness(fits, triangle, smooth)
        fits = Fits(design, triangle, noise, [each.ratio for each in roughness])
    estimate = fits.estimate(order)
    return Solution(fits, estimate, walk, roughness, _noise_gain(plain, estimate.order))


def _unweighted(readings: Readings, order: int | None, noise: float | None) -> tuple[Fits, Array]:
    """With a drift for each set, unless that leaves too few readings for the order."""
    with suppress(InputError):
        design = Design(readings)
        fits = Fits(design, triangle := factorise(design.chunks()), noise)
        if (order or 1) <= fits.highest:
            return fits, triangle
    design = Design(readings, drift=False)
    return Fits(design, triangle := factorise(design.chunks()), noise), triangle


def _noise_gain(plain: Fits, order: int) -> float:
    estimate, terms = plain.estimate(min(order, plain.highest)), plain.design.to_device(0)
    return float(np.sqrt(np.sum((terms @ estimate.from_noise) * terms) / 2) / estimate.noise)
