"""The functions that a bias curve is made of."""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from labcal.results import Array

HIGHEST_ORDER = 40
# Column j holds the weight of a uniform cubic B-spline's j-th knot, in powers of the position
# within one interval (de Boor, "A Practical Guide to Splines", chapter IX).
_CUBIC = np.array([[1, 4, 1, 0], [-3, 0, 3, 0], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


@dataclass(frozen=True)
class Basis:
    """Chebyshev polynomials over `low` to `high`, and the terms that a polynomial cannot follow.

    Attributes:
        kink: Where the true value is zero, if each side of it has its own gain.
        crossovers: The centre and the width of each soft step, tanh((x - centre) / width).
        knees: The places at which the gain changes abruptly.
        steps: For each step, the two measured levels that it lies between.
        knots: The number of evenly spaced cubic B-splines, which follow local bends.
    """

    low: float
    high: float
    kink: float | None = None
    crossovers: tuple[tuple[float, float], ...] = ()
    knees: tuple[float, ...] = ()
    steps: tuple[tuple[float, float], ...] = ()
    knots: int = 0

    @property
    def half_span(self) -> float:
        return (self.high - self.low) / 2

    def parts(self, order: int) -> dict[str, slice]:
        """The columns of each kind of term, for a series up to `order`."""
        sizes = {
            "kink": int(self.kink is not None),
            "series": order + 1,
            "crossovers": len(self.crossovers),
            "knees": len(self.knees),
            "steps": len(self.steps),
            "knots": self.knots,
        }
        ends = accumulate(sizes.values())
        return {name: slice(end - sizes[name], end) for name, end in zip(sizes, ends, strict=True)}

    def size(self, order: int) -> int:
        return int(self.parts(order)["knots"].stop)

    def values(self, x: Array, order: int) -> Array:
        """One row for each x, and one column for each term."""
        # Each term is built as a row, because NumPy is fastest along the last axis.
        terms = [_chebyshev((x - self.low) / self.half_span - 1, order)]
        if self.kink is not None:
            terms.insert(0, np.abs(x[None] - self.kink) / self.half_span)
        if self.crossovers:
            centre, width = np.array(self.crossovers).T[..., None]
            terms.append(np.tanh((x - centre) / width))
        if self.knees:
            terms.append(np.maximum(x - np.array(self.knees)[:, None], 0) / self.half_span)
        if self.steps:
            # A step rises over the middle half of its gap, clear of the levels on either side.
            below, above = np.array(self.steps).T[..., None]
            terms.append(np.clip((2 * x - below - above) / (above - below), -0.5, 0.5))
        if self.knots:
            terms.append(self._splines(x))
        return np.concatenate(terms).T

    def slopes(self, x: Array, order: int) -> Array:
        """The derivatives of `values`, as central differences."""
        below, above = x - 1e-5 * self.half_span, x + 1e-5 * self.half_span
        both = self.values(np.concatenate([above, below]), order)
        return (both[: len(x)] - both[len(x) :]) / (above - below)[:, None]

    def _splines(self, x: Array) -> Array:
        """One row for each spline. Beyond the range, each spline goes on along its tangent."""
        intervals = self.knots - 3
        position = (x - self.low) / (self.high - self.low) * intervals
        first = np.clip(np.floor(position), 0, intervals - 1).astype(int)
        t = np.clip(position - first, 0, 1)
        beyond = position - first - t
        powers = [np.ones_like(t), t + beyond, t * (t + 2 * beyond), t * t * (t + 3 * beyond)]
        terms = np.zeros((self.knots, len(x)))
        terms[first + np.arange(4)[:, None], np.arange(len(x))] = _CUBIC.T @ powers
        return terms


def _chebyshev(x: Array, order: int) -> Array:
    """One row for each order from 0, by T(m + k) = 2 T(m) T(k) - T(m - k).

    Each step doubles the order, where NumPy's `chebvander` takes a step for every row.
    """
    rows = np.empty((order + 1, len(x)))
    rows[0], rows[1:2], m = 1, x, 1
    while m < order:
        k = min(m, order - m)
        rows[m + 1 : m + k + 1] = 2 * rows[m] * rows[1 : k + 1] - rows[m - k : m][::-1]
        m += k
    return rows
