"""The statistics of stored readings: counts as volts, noise, and the wander of the zero."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from labcal.procedures.adc.inputs import Input, Inputs
from labcal.records import Point, Points
from labcal.results import Array
from labcal.uncertainty.repeats import u_mean
from labcal_drivers.roles.electrical import COUNTS

_GROUPS = 16  # into which a long series is cut, to see how it wanders
# A point this many times noisier than the median is not pooled with the rest. For a standard
# deviation of 3 degrees of freedom, chance gives that less than once in 10,000.
_UNUSUAL = 3.0
# Neighbouring rounds share a reading of the meter. For four rounds, the variance of their mean is
# 7/32 of that of one such reading, where their scatter would suggest 3/32.
_SHARED_READINGS = 7 / 3


def count_scale(point: Point, of: Input) -> tuple[float, float] | None:
    """The volts a count, and the volts at no count, if the converter gave counts."""
    keys = [f"{name}_{of.converter.name}" for name in ("volts_per_count", "volts_at_no_count")]
    return (point.mean(keys[0]), point.mean(keys[1])) if keys[0] in point else None


def in_volts(points: Points, inputs: Inputs) -> Points:
    """The points, with readings in counts turned into nominal volts."""

    def converted(point: Point) -> Point:
        readings = dict(point.readings)
        for each in inputs:
            if each.quantity in point and readings[each.quantity].unit == COUNTS:
                per_count, offset = count_scale(point, each) or (1.0, 0.0)
                volts = offset + per_count * point.values(each.quantity)
                readings[each.quantity] = replace(readings[each.quantity], value=volts, unit="V")
        return replace(point, readings=readings)

    if not any(count_scale(points[0], each) for each in inputs if len(points)):
        return points
    return Points(map(converted, points))


def wander(values: Array) -> float:
    """The standard deviation of a series' slow movement, with its fast noise taken out."""
    size = max(len(values) // _GROUPS, 2)
    if len(values) < 2 * size:
        return 0.0
    groups = values[: len(values) // size * size].reshape(-1, size)
    fast = groups.var(axis=1, ddof=1).mean() / size
    return math.sqrt(max(float(groups.mean(axis=1).var(ddof=1) - fast), 0.0))


def pooled(each_u: Iterable[float]) -> Array:
    """Uncertainties from a few repeats each, replaced by their rms. An unusual one is kept."""
    u = np.fromiter(each_u, float)
    if not u.any():
        return u
    usual = u <= _UNUSUAL * np.median(u[u > 0])
    return np.where(usual, np.sqrt(np.mean(u[usual] ** 2)), u)


def u_comparison(point: Point, quantity: str) -> float:
    """The standard uncertainty of the input's mean minus the meter's, from their repeats.

    Each round of the input lies between two readings of the meter, so the rounds' differences
    also show how the source wanders between them.
    """
    values = point.values(quantity)
    meter = point.values("reference") if "reference" in point else np.zeros(1)
    rounds = len(meter) - 1
    if rounds < 2 or len(values) % rounds:
        return math.hypot(u_mean(values), u_mean(meter), wander(values))
    between = (meter[:-1] + meter[1:]) / 2
    apart, own = u_mean(values.reshape(rounds, -1).mean(axis=1) - between), u_mean(values)
    return math.sqrt(own**2 + _SHARED_READINGS * max(apart**2 - own**2, 0))
