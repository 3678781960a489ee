"""The functions of the reading that a bias curve is made of."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from labcal.results import Array


@dataclass(frozen=True)
class Basis:
    """Chebyshev polynomials over `low` to `high`, in rising degree.

    With `kink`, the reading at a true zero, |reading - kink| comes first: a different gain on
    each side. `anchored` terms have no value and no slope at zero, for a device such as a lens
    whose offset and gain are fixed by definition. `odd` keeps the odd degrees only.
    """

    low: float
    high: float
    kink: float | None = None
    anchored: bool = False
    odd: bool = False

    @property
    def half_span(self) -> float:
        return (self.high - self.low) / 2

    def degrees(self, order: int) -> list[int]:
        """The degree of each term up to `order`; the kink counts as 0."""
        return [0] * (self.kink is not None) + self._polynomials(order)

    def values(self, reading: Array, order: int) -> Array:
        """One row per reading, one column per term."""
        terms = self._chebyshev(reading, order)
        if self.anchored:
            zero = self._chebyshev(np.zeros(1), order)
            terms = terms - zero - np.outer(reading, zero @ _derivative(order) / self.half_span)
        terms = terms[:, self._polynomials(order)]
        if self.kink is None:
            return terms
        return np.column_stack([np.abs(reading - self.kink) / self.half_span, terms])

    def slopes(self, reading: Array, order: int) -> Array:
        """The derivatives of `values` with respect to the reading."""
        terms = self._chebyshev(reading, order)
        if self.anchored:
            terms = terms - self._chebyshev(np.zeros(1), order)
        terms = (terms @ _derivative(order))[:, self._polynomials(order)]
        if self.kink is not None:
            terms = np.column_stack([np.sign(reading - self.kink), terms])
        return terms / self.half_span

    def _polynomials(self, order: int) -> list[int]:
        return [n for n in range(2 * self.anchored, order + 1) if n % 2 or not self.odd]

    def _chebyshev(self, reading: Array, order: int) -> Array:
        return np.asarray(chebyshev.chebvander((reading - self.low) / self.half_span - 1, order))


@functools.cache
def _derivative(order: int) -> Array:
    """Column n holds the Chebyshev series of the derivative of T_n."""
    return np.vstack([chebyshev.chebder(np.eye(order + 1)), np.zeros(order + 1)])
