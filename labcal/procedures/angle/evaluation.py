"""Stored points as the solver takes them.

A set is measured in one or more legs. Each begins with levelling and a "scale" point, and has a
zero of its own; a later leg repeats the position where the one before it ended.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from labcal.errors import InputError
from labcal.procedures.angle.instruments import Scale
from labcal.records import Point, Points

# The encoder's error may change this much over the level's short swing: one sd, in arcseconds.
_SHORT_RANGE_ERROR = 1.0


def scale_of(point: Point) -> Scale:
    volts = point.mean("level_high") - point.mean("level_low")
    return Scale(point.mean("level"), volts / _swing(point))


def u_scale(point: Point) -> float:
    """The sensitivity's relative standard uncertainty."""
    sensitivity = abs(scale_of(point).sensitivity)
    noise = (_u_mean(point, name) / sensitivity for name in ("level_low", "level_high"))
    return math.hypot(_SHORT_RANGE_ERROR, *noise) / abs(_swing(point))


@dataclass(frozen=True)
class Position:
    """`difference` is the head's offset from `angle` less the tilt, in arcseconds."""

    angle: float
    difference: float
    u: float
    leg: int
    time: float


def scales(points: Points) -> dict[int, Point]:
    """By leg."""
    return {point.number: point for point in points if "level_high" in point}


def positions(points: Points) -> list[Position]:
    legs, found = {leg: scale_of(point) for leg, point in scales(points).items()}, []
    for point in points:
        if "leg" not in point:
            continue
        leg, angle = round(point.mean("leg")), point.mean("target")
        if leg not in legs:
            raise InputError(f"Point {point.number} needs the level's scale, from point {leg}.")
        scale = legs[leg]
        difference = (point.mean("encoder") - angle) * 3600 - scale.tilt(point.mean("level"))
        u = _u_mean(point, "level") / abs(scale.sensitivity)
        found.append(Position(angle, difference, u, leg, point.time))
    return found


def closure(taken: Iterable[Position]) -> float:
    """What a whole set gained from 0° to 360°, leg by leg."""
    legs: dict[int, list[float]] = {}
    for position in sorted(taken, key=lambda each: each.angle):
        legs.setdefault(position.leg, []).append(position.difference)
    return sum(values[-1] - values[0] for values in legs.values())


def _swing(point: Point) -> float:
    return (point.mean("encoder_high") - point.mean("encoder_low")) * 3600


def _u_mean(point: Point, quantity: str) -> float:
    values = point.values(quantity)
    return float(np.std(values, ddof=1) / math.sqrt(len(values)))
