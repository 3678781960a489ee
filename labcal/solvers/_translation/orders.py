"""Least squares at every order from one factorisation, and the average over orders."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import solve_triangular
from scipy.special import fdtrc, gammainc, gammaln, logsumexp

from labcal.errors import InputError
from labcal.results import Array
from labcal.solvers._translation.design import Chunks, Design
from labcal.solvers._translation.readings import Index

_SINGULAR = 1e-7  # of the length that a column has when it is well determined
_ROUNDING = 1e-13  # of the readings' size
_ABSENT_PROBABILITY = 0.25  # the prior chance that a harmonic below the order is zero
# High orders with less probability than this in all are dropped: near a blind harmonic, their
# variance would rule the band although they are unlikely. With this value the bands of the study
# in tests/benchmarks/translation_study.py cover 95 %.
_NEGLECTED_PROBABILITY = 0.12
# A stated noise is as likely to be right, to 15 %, as to be wrong by up to tenfold in variance.
# Both figures are in the logarithm of the variance.
_STATED_SPREAD, WRONG_NOISE_DENSITY = 0.3, 1 / (2 * np.log(10))
FALSE_ALARM = 1e-3  # the probability that one test warns of sound readings


def triangular(matrix: Array) -> Array:
    """R of the QR factorisation, made square."""
    r = np.asarray(np.linalg.qr(matrix, mode="r"))
    return np.vstack([r, np.zeros((r.shape[1] - len(r), r.shape[1]))])


def factorise(chunks: Chunks) -> Array:
    """R of the whole matrix, which stands for any number of readings."""
    triangle = triangular(next(chunks)[1])
    for _, rows in chunks:
        triangle = triangular(np.vstack([triangle, rows]))
    return triangle


def with_position_priors(
    design: Design, triangle: Array, columns: Index, ratios: Sequence[float]
) -> Array:
    """R for these columns and the readings, with a row that draws each position's error to zero.

    `ratios` holds, for each device, the variance of such an error over that of one reading. These
    are Henderson's mixed-model equations, as least squares.
    """
    weights = np.zeros(triangle.shape[1])
    for own, ratio in zip(design.positions, ratios, strict=True):
        weights[own] = ratio**-0.5 if ratio else 0
    chosen = [*columns, -1]
    priors = np.diag(weights[chosen])
    return triangular(np.vstack([triangle[:, chosen], priors[priors.any(axis=1)]]))


def position_columns(design: Design, ratios: Sequence[float]) -> Index:
    """Those of the devices whose ratio is above zero."""
    chosen = (own for own, ratio in zip(design.positions, ratios, strict=True) if ratio)
    return np.concatenate([design.series[:0], *chosen])


def rounding_variance(design: Design) -> float:
    """No reading is taken to be more exact than this."""
    return max(_ROUNDING * float(np.abs(design.readings.difference).max()), 1e-100) ** 2


@dataclass(frozen=True)
class Estimate:
    """All the design's unknowns. Their covariance has a part from noise and one from the order."""

    order: int
    values: Array
    from_noise: Array
    from_order: Array
    noise: float
    dof: int


class Fits:
    """Fits of order 0 to `highest`. The differences at blind harmonics are in every one.

    So are the errors of single positions, for each device whose entry in `ratios` is above zero.
    `z` holds the readings' independent components, one for each of `columns`; `enters` is the
    order at which each column enters the fit. `noise` is one reading's in arcseconds, if stated.
    """

    def __init__(
        self, design: Design, triangle: Array, noise: float | None, ratios: Sequence[float] = ()
    ) -> None:
        self.design, self.count, self.noise = design, len(design.readings), noise
        self.ratios = tuple(ratios) or (0.0,) * design.readings.devices
        harmonic, own = design.harmonic, position_columns(design, self.ratios)
        self.highest = self._determined(triangle)
        columns = np.append(design.series[harmonic[design.series] <= self.highest], own)
        enters = np.where(np.isin(harmonic[columns], design.blind), 0, harmonic[columns])
        self.columns: Index = columns[np.argsort(enters, kind="stable")]
        self.enters: Index = np.sort(enters)
        square = with_position_priors(design, triangle, self.columns, self.ratios)
        self.z: Array = square[:-1, -1]
        self.inverse: Array = solve_triangular(square[:-1, :-1], np.eye(len(self.z)))
        self._widths = np.bincount(self.enters, minlength=self.highest + 1)
        self.dof = self.count + len(own) - np.cumsum(self._widths)
        self._floor = rounding_variance(design)
        self._power = np.bincount(self.enters, self.z**2 + self._floor, self.highest + 1)
        above = np.append(np.cumsum(self._power[:0:-1])[::-1], 0)
        self.squares: Array = above + square[-1, -1] ** 2 + self.dof[-1] * self._floor

    def _determined(self, triangle: Array) -> int:
        series = self.design.series
        sound = np.abs(triangle.diagonal()[series]) > _SINGULAR * np.sqrt(self.count)
        sound[self.count - 1 :] = False  # one reading must be left over to show the noise
        highest = int(self.design.harmonic[series][~sound].min(initial=self.design.highest + 1)) - 1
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
        before it may also be zero. The noise is integrated out. Unlike BIC, this is not drawn to
        an order that leaves only a few residuals.
        """
        variances = np.append(
            self.squares[1:] / self.dof[1:], [self.noise**2] if self.noise else []
        )
        spacing = min(0.25, 1 / np.sqrt(self.count))
        steps = np.arange(-12, 25) * spacing
        grid = np.unique(np.round((np.log(variances)[:, None] + steps) / spacing)) * spacing
        noise, power, half = np.exp(grid)[:, None], self._power[1:], self._widths[1:] / 2
        absent = -half * np.log(noise) - power / (2 * noise)
        # The integral of that likelihood over log variance, from twice the noise upwards.
        present = np.where(half > 0, _log_tail(half, power / 2, 2 * noise), 0.0)
        span = np.log(np.maximum(power.max() / noise, 1e4))
        present += np.log((1 - _ABSENT_PROBABILITY) / span)
        either = np.where(
            half > 0, np.logaddexp(np.log(_ABSENT_PROBABILITY) + absent, present), 0.0
        )
        rest = -self.dof[1:] / 2 * np.log(noise) - self.squares[1:] / (2 * noise)
        if self.noise:
            off = (grid[:, None] - 2 * np.log(self.noise)) / _STATED_SPREAD
            stated = np.exp(-(off**2) / 2) / (_STATED_SPREAD * np.sqrt(2 * np.pi))
            rest += np.log(stated + WRONG_NOISE_DENSITY)
        evidence = logsumexp(np.cumsum(either, axis=1) - either + present + rest, axis=0)
        evidence[half == 0] = -np.inf
        weights = np.append(0, np.exp(evidence - evidence.max()))
        weights[np.cumsum(weights[::-1])[::-1] < _NEGLECTED_PROBABILITY * weights.sum()] = 0
        return np.asarray(weights / weights.sum())

    @property
    def likeliest(self) -> int:
        return int(np.argmax(self.weights))

    @property
    def well_sampled(self) -> int:
        """A harmonic above this may be the alias of a finer one, or have finer neighbours."""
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
        included = np.cumsum(weights[::-1])[::-1][self.enters].clip(0, 1)
        noise = np.cumsum((weights * self.squares / self.dof)[::-1])[::-1][self.enters]
        full = np.zeros((len(self.design.harmonic), len(self.z)))
        full[self.columns] = self.inverse
        values = full @ (included * self.z)
        orders = np.flatnonzero(weights)
        apart = full @ (self.z[:, None] * (self.enters[:, None] <= orders)) - values[:, None]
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

    def mean_square(self, n: int, device: int) -> float:
        """Of a device's harmonic n, in a fit of order n."""
        block = np.flatnonzero(self.enters == n)
        inverse = self.inverse[np.ix_(block[2 * device : 2 * device + 2], block)]
        return float(np.sum((inverse @ self.z[block]) ** 2) / 2)


def _log_tail(shape: Array, rate: Array, lowest: Array) -> Array:
    """The log of the integral of v^-shape exp(-rate / v) d(log v), from `lowest` upwards."""
    shape, rate = np.maximum(shape, 1), np.maximum(rate, 1e-6 * lowest)
    return np.asarray(
        gammaln(shape) + np.log(gammainc(shape, rate / lowest)) - shape * np.log(rate)
    )
