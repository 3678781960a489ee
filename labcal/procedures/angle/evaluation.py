"""Stored points as the solver takes them.

A set is measured in one or more legs. Each begins with levelling and a "scale" point, and has a
zero of its own; a later leg repeats the position where the one before it ended. A set that was
kept in spite of the level's drift ends with a "drift" point.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from labcal.errors import InputError
from labcal.procedures.angle.instruments import Scale
from labcal.records import Point, Points
from labcal.uncertainty.repeats import u_mean

# The encoder's error may change this much over the level's short swing: one sd, in arcseconds.
_SHORT_RANGE_ERROR = 1.0


def scale_of(point: Point) -> Scale:
    volts = point.mean("level_high") - point.mean("level_low")
    return Scale(point.mean("level"), volts / _swing(point))


def u_scale(point: Point) -> float:
    """The sensitivity's relative standard uncertainty."""
    sensitivity = abs(scale_of(point).sensitivity)
    noise = (u_mean(point.values(name)) / sensitivity for name in ("level_low", "level_high"))
    rounding = 3600 * point.mean("resolution") / math.sqrt(6)  # of two readings
    return math.hypot(_SHORT_RANGE_ERROR, rounding, *noise) / abs(_swing(point))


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
        u = u_mean(point.values("level")) / abs(scale.sensitivity)
        found.append(Position(angle, difference, u, leg, point.time))
    return found


@dataclass(frozen=True)
class Closure:
    """What a whole set `gained` from 0° to 360°, in arcseconds, over so many `seconds`."""

    gained: float
    seconds: float

    @classmethod
    def of(cls, taken: Iterable[Position]) -> "Closure":
        legs: dict[int, list[Position]] = {}
        for position in sorted(taken, key=lambda each: each.angle):
            legs.setdefault(position.leg, []).append(position)
        return cls(
            sum(leg[-1].difference - leg[0].difference for leg in legs.values()),
            sum(leg[-1].time - leg[0].time for leg in legs.values()),
        )

    def unexplained(self, rate: float) -> float:
        """What is left when a drift of `rate` arcseconds a second is taken out."""
        return self.gained - rate * self.seconds

    def is_drift(self, rate: float, limit: float) -> bool:
        """Whether that drift explains most of the gain, and all of it to within the limit."""
        return abs(self.unexplained(rate)) <= min(limit, abs(self.gained) / 2)


def drift_rate(points: Points) -> float:
    """The drift that was last accepted among these points, in arcseconds a second; else 0."""
    return next((each.mean("drift") for each in reversed(list(points)) if "drift" in each), 0.0)


def _swing(point: Point) -> float:
    return (point.mean("encoder_high") - point.mean("encoder_low")) * 3600
