"""Least squares at every order from one factorisation, and the average over orders."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import fdtrc, gammainc, gammaln, logsumexp

from labcal.errors import InputError
from labcal.results import Array
from labcal.solvers._translation.design import Design, Index

_SINGULAR = 1e-7  # of the length that a column has when it is well determined
_ROUNDING = 1e-13  # of the readings' size
_ABSENT = 0.25  # the prior chance that a harmonic below the order is nil
# High orders with less weight than this in all are dropped: near a blind harmonic, their variance
# would swamp the band although they are unlikely.
_NEGLECTED = 0.12
FALSE_ALARM = 1e-3


def triangular(matrix: Array) -> Array:
    return np.asarray(np.linalg.qr(matrix, mode="r"))


def factorise(design: Design) -> Array:
    """R of the QR factorisation, which stands for any number of readings."""
    triangle = np.empty((0, len(design.harmonic) + 1))
    for _, rows in design.chunks():
        triangle = triangular(np.vstack([triangle, rows]))
    return triangle


@dataclass(frozen=True)
class Estimate:
    """All the design's unknowns. Their covariance has a part from noise and one from the order."""

    order: int
    values: Array
    from_noise: Array
    from_order: Array
    noise: float
    dof: int


class Ladder:
    """Fits of order 0 to `highest`. The differences at blind harmonics are in every one.

    `z` holds the readings' independent components, one for each of `columns`; `rung` is the
    order at which each enters. `weighted` is the design's matrix, where its rows were weighted.
    """

    def __init__(
        self, design: Design, triangle: Array, *, slopes: bool, weighted: Array | None = None
    ) -> None:
        self.weighted = weighted
        self.design, self.count = design, len(design.readings)
        harmonic = design.harmonic
        columns = np.arange(len(harmonic))
        columns = columns if slopes else np.delete(columns, design.slopes)
        self.highest = self._determined(triangle, columns)
        columns = columns[harmonic[columns] <= self.highest]
        rung = np.where(np.isin(harmonic[columns], design.blind), 0, harmonic[columns])
        self.columns: Index = columns[np.argsort(rung, kind="stable")]
        self.rung: Index = np.sort(rung)
        square = triangular(triangle[:, [*self.columns, -1]])
        self.z: Array = square[:-1, -1]
        self.inverse: Array = solve_triangular(square[:-1, :-1], np.eye(len(self.z)))
        self._widths = np.bincount(self.rung, minlength=self.highest + 1)
        self.dof = self.count - np.cumsum(self._widths)
        self._floor = max(_ROUNDING * float(np.abs(design.readings.difference).max()), 1e-100) ** 2
        self._power = np.bincount(self.rung, self.z**2 + self._floor, self.highest + 1)
        above = np.append(np.cumsum(self._power[:0:-1])[::-1], 0)
        self.squares: Array = above + square[-1, -1] ** 2 + self.dof[-1] * self._floor

    def _determined(self, triangle: Array, columns: Index) -> int:
        lengths = np.abs(np.diag(triangular(triangle[:, columns])))
        sound = np.zeros(len(columns), dtype=bool)
        sound[: len(lengths)] = lengths > _SINGULAR * np.sqrt(self.count)
        sound[self.count - 1 :] = False  # one reading must be left over to show the noise
        highest = (
            int(self.design.harmonic[columns][~sound].min(initial=self.design.highest + 1)) - 1
        )
        if highest < 1:
            raise InputError(
                f"{self.count} readings at these angles cannot determine even the first harmonic "
                "and the noise. Each set needs at least four angles, spread round the circle."
            )
        return highest

    def variance(self, order: int) -> float:
        """Of one reading, from the residuals."""
        return float(self.squares[order] / self.dof[order])

    @cached_property
    def weights(self) -> Array:
        """The probability of each order.

        The last harmonic has a size that is equally likely in every decade above the noise; those
        before it may also be nil. The noise is integrated out. Unlike BIC, this is not drawn to
        an order that leaves only a few residuals.
        """
        variances = self.squares[1:] / self.dof[1:]
        spacing = min(0.25, 1 / np.sqrt(self.count))
        steps = np.arange(-12, 25) * spacing
        grid = np.unique(np.round((np.log(variances)[:, None] + steps) / spacing)) * spacing
        noise, power, half = np.exp(grid)[:, None], self._power[1:], self._widths[1:] / 2
        nil = -half * np.log(noise) - power / (2 * noise)
        # The integral of that likelihood over log variance, from twice the noise upwards.
        present = np.where(half > 0, _log_tail(half, power / 2, 2 * noise), 0.0)
        span = np.log(np.maximum(power.max() / noise, 1e4))
        present += np.log((1 - _ABSENT) / span)
        either = np.where(half > 0, np.logaddexp(np.log(_ABSENT) + nil, present), 0.0)
        rest = -self.dof[1:] / 2 * np.log(noise) - self.squares[1:] / (2 * noise)
        evidence = logsumexp(np.cumsum(either, axis=1) - either + present + rest, axis=0)
        evidence[half == 0] = -np.inf
        weights = np.append(0, np.exp(evidence - evidence.max()))
        weights[np.cumsum(weights[::-1])[::-1] < _NEGLECTED * weights.sum()] = 0
        return np.asarray(weights / weights.sum())

    @property
    def likeliest(self) -> int:
        return int(np.argmax(self.weights))

    @property
    def well_sampled(self) -> int:
        """A harmonic above this may well be a finer one in disguise, or have finer neighbours."""
        return max(self.highest // 2, min(3 * self.highest // 4, 12), 1)

    def estimate(self, order: int | None) -> Estimate:
        """At one order or, with None, averaged over all."""
        if order is not None and order > self.highest:
            raise InputError(
                f"These angles determine harmonics up to {self.highest}, not {order}. Lower the "
                "order, or measure at more angles."
            )
        weights = self.weights if order is None else np.eye(self.highest + 1)[order]
        order = int(np.argmax(weights))
        included = np.cumsum(weights[::-1])[::-1][self.rung].clip(0, 1)
        noise = np.cumsum((weights * self.squares / self.dof)[::-1])[::-1][self.rung]
        full = np.zeros((len(self.design.harmonic), len(self.z)))
        full[self.columns] = self.inverse
        values = full @ (included * self.z)
        orders = np.flatnonzero(weights)
        apart = full @ (self.z[:, None] * (self.rung[:, None] <= orders)) - values[:, None]
        if len(orders) == 1:
            apart[:] = 0  # or rounding would make a line of the budget
        return Estimate(
            order,
            values,
            (full * noise) @ full.T,
            (apart * weights[orders]) @ apart.T,
            float(np.sqrt(self.variance(order))),
            int(self.dof[order]),
        )

    def stands_out(self, n: int) -> bool:
        """Whether harmonic n is more than noise, allowing for how many are looked at."""
        width, order = self._widths[n], self.likeliest
        squares, dof = self.squares[order], self.dof[order]
        if n > order:
            squares, dof = max(squares - self._power[n], dof * self._floor), dof - width
        chance = fdtrc(width, dof, self._power[n] / width / (squares / dof)) if width else 1.0
        return bool(chance < FALSE_ALARM / self.highest)

    def more_than_noise_above(self, order: int) -> bool:
        """Whether the harmonics above this order, taken together, exceed what no harmonic fits."""
        width, power = self._widths[order + 1 :].sum(), self._power[order + 1 :].sum()
        ratio = power / max(width, 1) / self.variance(self.highest)
        return bool(width and fdtrc(width, self.dof[-1], ratio) < FALSE_ALARM)

    def last_fitted(self, n: int, device: int) -> tuple[float, float]:
        """Harmonic n's mean square in a fit of order n, and what unit noise adds to that."""
        block = np.flatnonzero(self.rung == n)
        inverse = self.inverse[np.ix_(block[2 * device : 2 * device + 2], block)]
        return float(np.sum((inverse @ self.z[block]) ** 2) / 2), float(np.sum(inverse**2) / 2)


def _log_tail(shape: Array, rate: Array, lowest: Array) -> Array:
    """The log of the integral of v^-shape exp(-rate / v) d(log v), from `lowest` upwards."""
    shape, rate = np.maximum(shape, 1), np.maximum(rate, 1e-6 * lowest)
    return np.asarray(
        gammaln(shape) + np.log(gammainc(shape, rate / lowest)) - shape * np.log(rate)
    )
