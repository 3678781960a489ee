"""Fits the reading as a series in the reference, with errors on both (ISO 6143, annex A)."""

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev

from labcal.errors import InputError
from labcal.results import Array
from labcal.solvers._common.basis import Basis
from labcal.solvers._common.regression import Ladder, climb
from labcal.solvers._scaling.fit import bic_weights

HIGHEST_AUTOMATIC_ORDER = 20
MOST_ITERATIONS = 300
# The scatter, relative to the largest reading, below which arithmetic decides the residuals.
ROUNDING = 1e-14


@dataclass(frozen=True)
class Comparison:
    """The points. Where no uncertainty was stated, both are zero."""

    reference: Array
    reading: Array
    u_reference: Array
    u_reading: Array

    @property
    def weighted(self) -> bool:
        return bool(self.u_reference.any() or self.u_reading.any())

    @property
    def basis(self) -> Basis:
        return Basis(float(self.reference.min()), float(self.reference.max()))

    @property
    def rounding(self) -> float:
        return ROUNDING * float(np.abs(self.reading).max())


@dataclass(frozen=True)
class Fit:
    """Row i of the ladder's equations is point i over `u[i]`, its uncertainty as a reading."""

    points: Comparison
    ladder: Ladder
    best: int
    fixed_order: bool
    target: Array
    u: Array

    @property
    def order(self) -> int:
        return int(self.ladder.orders[self.best])

    @property
    def response(self) -> Chebyshev:
        basis = self.points.basis
        return Chebyshev(
            self.ladder.solutions[self.best, : self.order + 1], [basis.low, basis.high]
        )

    @property
    def q(self) -> Array:
        return self.ladder.q[:, : self.order + 1]

    @property
    def residuals(self) -> Array:
        return self.ladder.residuals(self.target, self.best)

    @property
    def chi2(self) -> float:
        return float(self.ladder.squares[self.best])

    @property
    def dof(self) -> int:
        return len(self.target) - self.order - 1

    @property
    def scatter(self) -> float:
        """The residuals' standard deviation, in units of `u`."""
        return float(np.sqrt(self.chi2 / self.dof))

    @property
    def exact(self) -> bool:
        return bool(np.std(self.residuals * self.u) < 10 * self.points.rounding)

    def deviance(self, squares: Array) -> Array:
        """-2 log likelihood, but for a constant, of fits that leave these sums of squares."""
        count = len(self.target)
        squares = squares + np.sum((self.points.rounding / self.u) ** 2)
        # Stated uncertainties hold only where they explain the scatter: ones that are too small
        # must not drive the order up.
        scaled = count * (1 + np.log(squares / count))
        return np.where(self.points.weighted & (squares < count), squares, scaled)

    @property
    def bic(self) -> Array:
        return self._criterion(float(np.log(len(self.target))), 3)

    @property
    def weights(self) -> Array:
        """Where the scatter is unknown, small terms can pass for it, so BIC's are too strict."""
        if self.points.weighted:
            return bic_weights(self.bic, 0)
        return bic_weights(self._criterion(min(float(np.log(len(self.target))), 3), 1), 0)

    def _criterion(self, per_term: float, for_luck: float) -> Array:
        count, terms = len(self.target), self.ladder.sizes
        # With few points to spare, an unknown scatter lets a high order fit by luck.
        luck = 0 if self.points.weighted else for_luck * terms / np.maximum(count - terms - 1, 0.5)
        return np.asarray(self.deviance(self.ladder.squares) + terms * (per_term + luck))


def solve(points: Comparison, order: int | None) -> Fit:
    """Gauss-Newton on the coefficients, with each reference value moved to its best place."""
    x, y, basis = points.reference, points.reading, points.basis
    levels = len(np.unique(x))
    automatic = min(HIGHEST_AUTOMATIC_ORDER, max(levels // 2, min(levels - 3, 12)), len(x) - 2)
    highest = max(automatic, order or 1)
    degree = np.arange(highest + 1)
    # Until there is a curve, the reference's errors are weighed by the mean slope.
    adjusted, slope = x, np.full(len(x), np.ptp(y) / np.ptp(x))
    best, previous = 0, np.zeros(len(x))
    for iteration in range(MOST_ITERATIONS):
        stated = np.hypot(points.u_reading, slope * points.u_reference)
        u = np.maximum(stated if points.weighted else 1e-6 * np.ptp(y) + stated, points.rounding)
        target = (y - slope * (x - adjusted)) / u
        ladder = climb(basis.values(adjusted, highest) / u[:, None], target, degree, highest)
        if len(ladder.orders) < (order or 1):
            raise InputError(
                f"The data do not determine a curve of order {order or 1}. Spread the points over "
                "the range, or lower the order."
            )
        if iteration < 10:
            trial = Fit(points, ladder, 0, False, target, u)
            best = order - 1 if order else int(np.argmin(trial.bic))
        fit = Fit(points, ladder, min(best, len(ladder.orders) - 1), bool(order), target, u)
        fitted = fit.response(x)
        change = np.abs(fitted - previous) - points.rounding
        if not points.u_reference.any() or (change < 1e-8 * u).all():
            return fit
        moved = x + fit.residuals / u * slope * points.u_reference**2 * (iteration > 0)
        adjusted = moved if iteration < 30 else (adjusted + moved) / 2
        slope, previous = fit.response.deriv()(adjusted), fitted
    raise InputError(
        "The data do not determine a curve: the fit does not settle. Check the uncertainties of "
        "the reference, or give a lower order."
    )
