"""Raw readings, grouped into the points at which they were taken."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from labcal.results import Array


@dataclass(frozen=True)
class Reading:
    """One value, or a block of them: a burst, a spectrum. `u` is a standard uncertainty."""

    value: float | Array
    unit: str = ""
    u: float | None = None
    instrument: str = ""


@dataclass(frozen=True)
class Point:
    """Readings by quantity, stored and retaken as one. `key` is its place in the step's plan."""

    number: int
    step: str
    key: str
    time: float
    readings: Mapping[str, Reading]
    exclusion: str | None = None

    def __contains__(self, quantity: str) -> bool:
        return quantity in self.readings

    def mean(self, quantity: str) -> float:
        """The mean of the reading with this name, in its own unit."""
        return float(np.mean(self.readings[quantity].value))

    def values(self, quantity: str) -> Array:
        """Its values in that unit, as an array even if there is only one."""
        return np.atleast_1d(np.asarray(self.readings[quantity].value, dtype=float))


class Points:
    """Points in the order taken."""

    def __init__(self, points: Iterable[Point] = ()) -> None:
        self._points = list(points)

    def __iter__(self) -> Iterator[Point]:
        return iter(self._points)

    def __len__(self) -> int:
        return len(self._points)

    def __getitem__(self, index: int) -> Point:
        return self._points[index]

    def of(self, *steps: str) -> "Points":
        """The points of the steps with these keys, in the order taken."""
        return Points(point for point in self._points if point.step in steps)

    def means(self, quantity: str) -> Array:
        """The quantity at each point; the mean where it is a block."""
        return np.array([point.mean(quantity) for point in self._points], dtype=float)
