"""Solves d(x) = e(x) - e(ax)/a term by term: e_n = d_n / (1 - a^(n-1)), for n other than 1.

Raw powers lose every digit by order 20. The same polynomials are held here as a constant plus
x² times a Chebyshev series, which also keeps the power 1 apart.
"""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial.chebyshev import chebpts1

from labcal.errors import InputError
from labcal.results import Array
from labcal.solvers._common.averaging import INDEPENDENCE
from labcal.solvers._common.basis import Basis
from labcal.solvers._common.plots import changes

VALLEY_WIDTH = 3


@dataclass(frozen=True)
class Series:
    """`basis` spans the rough reference. With `free_ratio`, the power 1 is fitted too."""

    basis: Basis
    order: int
    free_ratio: bool

    def terms(self, x: Array) -> Array:
        """1, x if the ratio is free, then x² times each Chebyshev polynomial."""
        size = max(abs(self.basis.low), abs(self.basis.high))
        curved = (x / size)[:, None] ** 2 * self.basis.values(x, self.order)[:, : self.order - 1]
        return np.column_stack([np.ones_like(x), *[x / size] * self.free_ratio, curved])

    def ratio(self, fitting: Array, direct: Array, scaled: Array) -> float:
        """The ratio that leaves the difference no term in x: that of the slopes at zero."""
        return float((fitting[1] @ scaled) / (fitting[1] @ direct))

    def bias(self, x: Array, alpha: float) -> Array:
        """The matrix from the difference's terms to the bias at `x`, but for its gain."""
        count = self.order - 1
        nodes = self.basis.low + (chebpts1(self.order) + 1) * self.basis.half_span
        # Shrinking x is the well-conditioned direction, whichever way the ratio goes.
        inward = alpha if abs(alpha) < 1 else 1 / alpha
        at_nodes, moved = (self.basis.values(z, count) for z in (nodes, inward * nodes))
        shrink = inward * np.triu(np.linalg.solve(at_nodes, moved))[:count, :count]
        curved = np.linalg.solve(
            np.eye(count) - shrink, np.eye(count) if abs(alpha) < 1 else -shrink
        )
        terms, first = self.terms(x), 1 + self.free_ratio
        straight = terms[:, :first] * [1 / (1 - 1 / alpha), 0][:first]
        return np.hstack([straight, terms[:, first:] @ curved])


def fitting(terms: Array) -> Array:
    """The matrix that takes values to their least-squares coefficients."""
    q, r = np.linalg.qr(terms)
    if (np.abs(np.diag(r)) < INDEPENDENCE * np.linalg.norm(r, axis=0)).any():
        raise InputError(
            "The data do not determine a curve of this order. Spread the pairs over the range, "
            "or lower the order."
        )
    return np.asarray(np.linalg.solve(r, q.T))


def smoothest(terms: Array, values: Array) -> Array:
    """The least-squares coefficients of as many leading terms as Schwarz's criterion chooses."""
    q, r = np.linalg.qr(terms)
    independent = np.abs(np.diag(r)) > INDEPENDENCE * np.linalg.norm(r, axis=0)
    along = (q.T @ values)[: len(r) if independent.all() else int(np.argmin(independent))]
    left = np.sum((values - q[:, : len(along)] @ along) ** 2)
    squares = left + np.append(np.cumsum(along[::-1] ** 2)[::-1], 0)
    count, sizes = len(values), np.arange(2, len(along) + 1)
    floor = count * (1e-13 * np.ptp(values)) ** 2
    size = sizes[np.argmin(count * np.log(squares[sizes] + floor) + sizes * np.log(count))]
    return np.pad(np.linalg.solve(r[:size, :size], along[:size]), (0, len(r) - size))


def valley(curves: Array) -> int:
    """The order rule: the row from which the curve changes least, over the next few orders.

    One small change proves nothing, since an even or an odd bias has one at every other order.
    """
    change = changes(curves)
    width = min(VALLEY_WIDTH, len(change))
    return int(np.argmin(np.lib.stride_tricks.sliding_window_view(change, width).max(axis=1)))
