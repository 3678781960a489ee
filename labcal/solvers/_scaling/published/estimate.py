"""One order of the published form. Given the ratio, it is linear in every reading."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.chebyshev import chebpts1

from labcal.results import Array
from labcal.solvers._common.basis import Basis
from labcal.solvers._common.inputs import Anchor
from labcal.solvers._scaling.published.series import Series, fitting, smoothest

# The order at which a bias that is a series in the rough reference is restated in the reading.
RESTATED_ORDER = 40


@dataclass(frozen=True)
class Device:
    """One device's readings of the levels and the standards, beside the rough reference."""

    reading: Array
    of_standards: Array
    rough: Array

    @cached_property
    def basis(self) -> Basis:
        everything = np.append(self.reading, self.of_standards)
        return Basis(float(everything.min()), float(everything.max()))

    @cached_property
    def nodes(self) -> Array:
        return self.basis.low + (chebpts1(RESTATED_ORDER + 1) + 1) * self.basis.half_span

    @cached_property
    def restating(self) -> Array:
        """The matrix from a curve at the nodes to its series."""
        return fitting(self.basis.values(self.nodes, RESTATED_ORDER))

    @cached_property
    def rough_elsewhere(self) -> Array:
        """The rough reference at the nodes, then at the standards."""
        at = np.append(self.nodes, self.of_standards)
        if self.rough is self.reading:
            return at
        count = len(self.reading)
        highest = min(30, int(2.5 * np.sqrt(count)), count - 4)
        terms = self.basis.values(self.reading, highest)
        return self.basis.values(at, highest) @ smoothest(terms, self.rough)


@dataclass(frozen=True)
class Problem:
    """The last device is the one that read `scaled`. With no standards, `rough` is exact."""

    devices: tuple[Device, ...]
    scaled: Array
    standards: tuple[Anchor, ...]
    alpha: float | None

    @property
    def rough(self) -> Array:
        return self.devices[0].rough

    @property
    def readings(self) -> list[Array]:
        return [*(device.reading for device in self.devices), self.scaled]


@dataclass(frozen=True)
class Estimate:
    """By device, `curves` holds the bias at its nodes.

    `from_readings[device][channel]` and `from_standards[device]` are that curve's derivatives.
    `u_alpha` is per unit of reading noise. `residuals` are of the scaled less the direct reading,
    then of B less A.
    """

    order: int
    alpha: float
    u_alpha: float
    curves: list[Array]
    from_readings: list[list[Array]]
    from_standards: list[Array]
    residuals: list[Array]
    dof: int

    @property
    def noise(self) -> float:
        return float(np.linalg.norm(self.residuals[0]) / np.sqrt(self.dof * (1 + self.alpha**2)))


def estimate(problem: Problem, order: int) -> Estimate:
    rough, (*_, direct, scaled) = problem.rough, problem.readings
    series = Series(Basis(float(rough.min()), float(rough.max())), order, problem.alpha is None)
    terms = series.terms(rough)
    fit = fitting(terms)
    alpha, u_alpha = problem.alpha or series.ratio(fit, direct, scaled), 0.0
    if problem.alpha is None:
        u_alpha = float(np.hypot(1, alpha) * np.linalg.norm(fit[1]) / abs(fit[1] @ direct))
    difference = alpha * direct - scaled
    residuals = [terms @ (fit @ difference) - difference]
    curves, from_readings, from_standards = [], [], []
    for index, device in enumerate(problem.devices):
        x = device.rough_elsewhere
        own = series.bias(x, alpha) @ fit
        rows = [np.zeros_like(own)] * (len(problem.devices) - 1) + [own, -own / alpha]
        if device.reading is not direct:
            # Device A's bias is B's plus their difference, which has every power.
            plain = series.basis.values(rough, order)
            apart, fit_apart = direct - device.reading, fitting(plain)
            residuals.append(apart - plain @ (fit_apart @ apart))
            rows[0] = series.basis.values(x, order) @ fit_apart
            rows[1] = own - rows[0]
        if problem.standards:
            line, known = _line(problem, index)
            rows = [row[: len(line)] - line @ row[len(line) :] for row in rows]
            offset = line @ known
        else:
            line = np.zeros((len(x), 0))
            rows, offset = _gain_by_integral(rough, x, rows, series.bias(rough, alpha), fit, alpha)
        curves.append(offset + sum(map(np.matmul, rows, problem.readings)))
        from_readings.append(rows)
        from_standards.append(line)
    dof = len(rough) - len(fit)
    return Estimate(order, alpha, u_alpha, curves, from_readings, from_standards, residuals, dof)


def _line(problem: Problem, index: int) -> tuple[Array, Array]:
    """The matrix from values at the standards to their straight line, and the bias there."""
    device = problem.devices[index]
    true, u = np.array([(standard.true, standard.u) for standard in problem.standards]).T
    weight = 1 / np.maximum(u / u.max(), 1e-6) if u.any() else np.ones(len(u))
    terms = Basis(float(true.min()), float(true.max())).values(device.rough_elsewhere, 1)
    nodes = len(device.nodes)
    line = terms[:nodes] @ fitting(terms[nodes:] * weight[:, None]) * weight
    return line, device.of_standards - true


def _gain_by_integral(
    true: Array, x: Array, rows: list[Array], bias: Array, fit: Array, alpha: float
) -> tuple[list[Array], Array]:
    """Add the gain that makes the curve's integral that of the readings."""
    rising = np.argsort(true)
    weight = np.empty_like(true)
    weight[rising] = np.convolve(np.diff(true[rising]), [0.5, 0.5])
    # Counting the negative side negatively keeps a range that is even about zero usable.
    weight *= np.sign(true) / (weight @ np.abs(true))
    curved = weight @ bias @ fit
    return [rows[0] + np.outer(x, weight - curved), rows[1] + np.outer(x, curved / alpha)], -x
