"""Least squares at every order, from one factorisation."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from labcal.results import Array

# A term is lost when less than this part of it differs from the terms before it.
INDEPENDENCE = 1e-12


@dataclass(frozen=True)
class Ladder:
    """The least-squares solutions of all orders, from one QR factorisation.

    Rung i has order `orders[i]`, uses the first `sizes[i]` unknowns and gives `solutions[i]`.
    """

    orders: NDArray[np.int_]
    sizes: NDArray[np.int_]
    q: Array
    r: Array
    r_inverse: Array
    projection: Array
    solutions: Array
    squares: Array

    def residuals(self, target: Array, rung: int) -> Array:
        size = self.sizes[rung]
        return target - self.q[:, :size] @ self.projection[:size]

    def redundancy(self, rung: int) -> Array:
        """The variance left in each row's residual: 0 where nothing else checks that row."""
        return np.asarray(np.maximum(1 - (self.q[:, : self.sizes[rung]] ** 2).sum(axis=1), 0))


def climb(design: Array, target: Array, degree: NDArray[np.int_], highest: int) -> Ladder:
    """Solve at every order up to `highest` that the rows determine. `degree` is by column."""
    q, r = np.linalg.qr(design[:, degree <= highest])
    independent = np.abs(np.diag(r)) > INDEPENDENCE * np.linalg.norm(r, axis=0)[: len(r)]
    usable = len(r) if independent.all() else int(np.argmin(independent))
    orders = np.unique(degree[degree >= 1])
    sizes = np.searchsorted(degree, orders, side="right")
    orders, sizes = orders[sizes <= usable], sizes[sizes <= usable]
    size = sizes.max(initial=0)
    q, r = q[:, :size], r[:size, :size]
    r_inverse = np.zeros((len(degree), size))
    r_inverse[:size] = np.linalg.inv(r)
    projection = q.T @ target
    left = np.sum((target - q @ projection) ** 2)
    unused = np.append(np.cumsum(projection[::-1] ** 2)[::-1], 0)
    solutions = np.cumsum(r_inverse * projection, axis=1).T[sizes - 1]
    return Ladder(orders, sizes, q, r, r_inverse, projection, solutions, left + unused[sizes])
