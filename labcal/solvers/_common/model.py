"""A fitted curve that can be evaluated at any reading, with its uncertainty."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from labcal.errors import InputError
from labcal.results import Array, BudgetLine, Curve, ResultWarning
from labcal.solvers._common.basis import Basis
from labcal.units import format_quantity

# A reading this part of the span beyond an end still counts as inside: the ends are noisy too.
MARGIN = 0.002
# Readings more than this many spans from the range are refused.
FARTHEST = 500
GRID_POINTS = 101
GRID_STRIDE = 5
# Readings are evaluated this many at a time, which bounds the memory.
_CHUNK = 20_000
# A bias below this part of the largest reading is only the rounding of floating point.
_ARITHMETIC = 1e-14
# Storing a model may lose about this part of its mean variance.
_LOST = 1e-4


@dataclass(frozen=True)
class Component:
    """One line of a budget: `root @ root.T` is the covariance that it gives the coefficients."""

    source: str
    root: Array
    evaluation: Literal["A", "B"] = "B"
    dof: float | None = None
    note: str = ""


@dataclass(frozen=True)
class BiasModel:
    """The bias as a sum of terms in the reading.

    Attributes:
        noise: The scatter of one reading: one number, or several evenly spaced over the range.
        free_side: The side of zero, -1 or +1, that has no standard.
        branch: If given, the terms are instead the reading against the true value. That response
            is inverted between these two true values.
        local: The lines of the budget that belong to each place and not to the coefficients. Their
            values are evenly spaced over the basis, and in the unit of the terms.
        later: What a later reading adds to the curve's uncertainty, given as `noise` is. It is
            that noise, less the roughness that is in the curve already, plus any drift.
    """

    basis: Basis
    order: int
    coefficients: Array
    contributions: tuple[Component, ...]
    noise: float | list[float] = 0.0
    resolution: float = 0.0
    free_side: int | None = None
    branch: list[float] | None = None
    local: tuple[BudgetLine, ...] = ()
    later: list[float] | None = None

    @cached_property
    def limits(self) -> tuple[float, float]:
        """The lowest and the highest calibrated reading."""
        if self.branch is None:
            return self.basis.low, self.basis.high
        ends = self.reading_at(np.array(self.branch))
        return float(ends.min()), float(ends.max())

    @cached_property
    def without_steps(self) -> Array:
        """The coefficients, with those of the steps set to zero."""
        coefficients = self.coefficients.copy()
        coefficients[self.basis.parts(self.order)["steps"]] = 0
        return coefficients

    def reading_at(self, position: Array) -> Array:
        """The readings at these places of the basis."""
        if self.branch is None:
            return position
        return self.basis.values(position, self.order) @ self.coefficients

    def trimmed(self) -> "BiasModel":
        """The same curve and uncertainty from fewer numbers, for storing."""
        basis, parts = self.basis, self.basis.parts(self.order)
        used = np.any([self.coefficients, *(c.root.any(axis=1) for c in self.contributions)], 0)
        order = int(np.flatnonzero(used[parts["series"]]).max(initial=1))
        kept = np.ones(len(used), dtype=bool)
        kept[parts["series"]][order + 1 :] = False
        if not used[parts["knots"]].any():
            basis, kept[parts["knots"]] = replace(basis, knots=0), False
        terms = basis.values(np.linspace(basis.low, basis.high, GRID_POINTS + basis.knots), order)
        # A slice saves a copy of each root, which may have thousands of columns.
        rows = slice(None) if kept.all() else kept
        triangle = np.asarray(np.linalg.qr(terms, mode="r"))
        lines = tuple(
            replace(c, root=_compact(c.root[rows], triangle, len(terms)))
            for c in self.contributions
        )
        coefficients = self.coefficients[kept]
        return replace(
            self, basis=basis, order=order, coefficients=coefficients, contributions=lines
        )

    def grid(self, unit: str, label: str = "Device") -> Curve:
        return self.curve(np.linspace(*self.limits, GRID_POINTS), unit, label, GRID_STRIDE)

    def curve(self, at: Array, unit: str = "", label: str = "Device", stride: int = 1) -> Curve:
        """The bias at these readings, with its budget."""
        bias, budget = self._budget(at)
        if self.outside(at).any():
            edge = np.where(self.outside(at), np.clip(at, *self.limits), at)
            u = np.abs(bias - self._budget(edge)[0])
            budget.append(BudgetLine("Extrapolation", u, note="All change beyond the range"))
        u = np.sqrt(sum(line.u**2 for line in budget))
        return Curve(at, bias, u, unit, unit, label, budget=tuple(budget), stride=stride)

    def indicated(self, at: Array) -> tuple[Array, Array]:
        """The true values that a transducer's readings stand for, and their uncertainties."""
        bias, budget = self._budget(at)
        variance = sum(line.u**2 for line in budget)
        if self.outside(at).any():
            edge = np.where(self.outside(at), np.clip(at, *self.limits), at)
            variance = variance + (at - bias - edge + self._budget(edge)[0]) ** 2
        if self.branch is not None:
            # Taking the bias from a much larger reading would lose digits.
            return self._chunked(at, lambda part: self._inverted(part)[0]), np.sqrt(variance)
        return at - bias, np.sqrt(variance)

    def terms(self, at: Array) -> Array:
        """The derivatives of the bias at these readings with respect to the coefficients."""
        if self.branch is None:
            return self.basis.values(at, self.order)
        true, slope = self._inverted(at)
        return self.basis.values(true, self.order) / slope[:, None]

    def root(self, at: Array) -> Array:
        """`root @ root.T` is the covariance of the fitted bias at these readings."""
        return self.terms(at) @ np.hstack([c.root for c in self.contributions])

    def sensitivity(self, at: Array) -> Array:
        """The change in the corrected value for a unit change in the reading."""
        if self.branch is None:
            return 1 - self._chunked(at, self._slope)
        return 1 / self._chunked(at, lambda part: self._inverted(part)[1])

    def noise_at(self, at: Array) -> Array:
        return _between(at, self.limits, self.noise)

    def later_at(self, at: Array) -> Array:
        return _between(at, self.limits, self.noise if self.later is None else self.later)

    def outside(self, at: Array) -> Any:
        low, high = self.limits
        margin = MARGIN * (high - low)
        return (at < low - margin) | (at > high + margin)

    def extrapolation(self, at: Array, unit: str) -> tuple[ResultWarning, ...]:
        """A warning that lists, counting from 1, the readings outside the calibrated range."""
        points = np.flatnonzero(self.outside(at))
        if not points.size:
            return ()
        low, high = self.limits
        message = (
            f"Outside the calibrated range, {format_quantity(low, unit, 6)} to "
            f"{format_quantity(high, unit, 6)}: {points.size} of {len(at)} readings, first at "
            f"{format_quantity(at[points[0]], unit, 6)}. Nothing was measured there, so neither "
            "value nor uncertainty can be relied on."
        )
        details = {"points": (points + 1).tolist(), "range": [low, high]}
        return (ResultWarning("extrapolation", message, details),)

    def _budget(self, at: Array) -> tuple[Array, list[BudgetLine]]:
        low, high = self.limits
        if np.abs(at - low).max() > FARTHEST * (high - low):
            raise InputError(
                f"A reading of {at[np.argmax(np.abs(at - low))]:g} is far outside the calibrated "
                f"range, {low:.6g} to {high:.6g}. Check its unit."
            )
        bias, position, slope, *sizes = self._chunked(at, self._evaluated)
        bias[np.abs(bias) < _ARITHMETIC * max(abs(low), abs(high))] = 0
        if self.branch is None:
            sensitivity, to_bias = np.abs(1 - slope), np.ones(len(at))
        else:
            sensitivity = to_bias = 1 / np.abs(slope)
        budget = [
            BudgetLine(c.source, u * to_bias, c.evaluation, c.dof, c.note)
            for c, u in zip(self.contributions, sizes, strict=True)
        ]
        ends = self.basis.low, self.basis.high
        budget += [
            replace(line, u=_between(position, ends, line.u) * to_bias) for line in self.local
        ]
        if self.basis.steps:
            below, above = np.array(self.basis.steps).T
            heights = np.abs(self.coefficients[self.basis.parts(self.order)["steps"]])
            u = ((position[:, None] > below) & (position[:, None] < above)) @ heights / 2
            budget.append(BudgetLine("Place of a step", u * to_bias, note="Between two levels"))
        if self.resolution:
            u = sensitivity * self.resolution / np.sqrt(12)
            budget.append(BudgetLine("Resolution", u, note="Half a step, rectangular"))
        return bias, budget

    def _evaluated(self, at: Array) -> Array:
        """Rows of the bias, the place in the basis, the slope there, and each component's size."""
        position, slope = (at, self._slope(at)) if self.branch is None else self._inverted(at)
        terms = self.basis.values(position, self.order)
        bias = terms @ self.coefficients if self.branch is None else at - position
        sizes = (np.linalg.norm(terms @ c.root, axis=1) for c in self.contributions)
        return np.array([bias, position, slope, *sizes])

    def _slope(self, position: Array) -> Array:
        return self.basis.slopes(position, self.order) @ self.without_steps

    @cached_property
    def _response(self) -> tuple[Array, Array]:
        """Rising readings and their true values, from which an inversion starts."""
        assert self.branch is not None
        low, high = self.branch
        nodes = np.array(self.basis.steps).reshape(-1, 2) @ [[0.75, 0.25], [0.25, 0.75]]
        true = np.union1d(np.linspace(low, high, 501), np.clip(nodes, low, high))
        reading = self.reading_at(true)
        if reading[0] > reading[-1]:
            true, reading = true[::-1], reading[::-1]
        return np.maximum.accumulate(reading), true

    def _inverted(self, at: Array) -> tuple[Array, Array]:
        """True values and the response's slope there. Past an end it goes on along its tangent."""
        assert self.branch is not None
        start = true = np.interp(at, *self._response)
        reach = np.ptp(self.branch) / 500
        for _ in range(3):
            slope = self._slope(true)
            true = np.clip(
                true + (at - self.reading_at(true)) / slope, start - reach, start + reach
            )
            true = np.clip(true, self.branch[0], self.branch[1])
        for below, above in self.basis.steps:
            true = np.where(np.abs(2 * start - below - above) < (above - below) / 2, start, true)
        beyond = (at - np.clip(at, *self.limits)) / slope
        return true + beyond, slope

    @staticmethod
    def _chunked(at: Array, evaluate: Any) -> Array:
        parts = [evaluate(at[start : start + _CHUNK]) for start in range(0, len(at), _CHUNK)]
        return np.concatenate(parts, axis=-1)


def _between(at: Array, ends: tuple[float, float], values: Any) -> Array:
    """Interpolate among values that are evenly spaced between the ends."""
    levels = np.atleast_1d(values)
    return np.asarray(np.interp(at, np.linspace(*ends, len(levels)), levels))


def _compact(root: Array, triangle: Array, points: int) -> Array:
    """The same covariance of the curve from few columns.

    `triangle` is the R of a QR decomposition of the terms on a grid of so many `points`.
    A narrow root is kept as it is, because each column of an influence is one effect.
    """
    if root.shape[1] <= max(len(root), 64):
        return root
    from scipy.linalg import lapack

    values = root.T @ triangle.T
    # Most columns of a wide root add nothing that could be seen.
    sizes = np.einsum("ij,ij->i", values, values)
    values[sizes <= _LOST * sizes.mean()] = 0
    factor, pivots, rank, _ = lapack.dpstrf(values.T @ values, tol=_LOST * sizes.sum() / points)
    if not rank:
        return np.zeros((len(root), 1))
    # The leading rows of a pivoted Cholesky factor span all that is left.
    leading = values[:, pivots[:rank] - 1].T @ root.T
    return np.asarray(np.linalg.solve(np.triu(factor[:rank, :rank]).T, leading).T)
