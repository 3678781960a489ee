"""Tests on what a fit leaves over."""

import numpy as np
from scipy.special import chdtrc, fdtrc

from labcal.results import Array
from labcal.solvers._common.outliers import outlying_among
from labcal.solvers._translation.design import Chunks
from labcal.solvers._translation.fitting import Solution
from labcal.solvers._translation.orders import FALSE_ALARM, rounding_variance
from labcal.solvers._translation.readings import places

_FEWEST_REPEATS = 5
_NEIGHBOURS = 2  # harmonics on each side
_SUSPECTS = 50  # the readings of each chunk that the outlier test looks at


class Residuals:
    """Of the fit of one order. `plain` holds each reading less that fit, in arcseconds."""

    def __init__(self, solution: Solution, order: int) -> None:
        fits = self._fits = solution.fits
        self._order, self._readings = order, fits.design.readings
        used = fits.enters <= order
        self.plain: Array = np.empty(fits.count)
        self._weighted: Array = np.empty(fits.count)
        suspects, bases = [], []
        columns, inverse = fits.columns[used], fits.inverse[np.ix_(used, used)]

        def chunks() -> Chunks:
            for rows, matrix in fits.design.chunks():
                self.plain[rows] = matrix[:, -1] - matrix[:, columns] @ (inverse @ fits.z[used])
                yield rows, matrix[:, [*columns, -1]]

        for rows, matrix in solution.walk.whitened(chunks()):
            basis = matrix[:, :-1] @ inverse
            left = self._weighted[rows] = matrix[:, -1] - basis @ fits.z[used]
            scores = left**2 / np.maximum(1 - np.sum(basis**2, axis=1), 1e-6)
            worst = np.argsort(-scores)[:_SUSPECTS]
            suspects.append(rows.start + worst)
            bases.append(basis[worst])
        self._suspects, self._basis = np.concatenate(suspects), np.vstack(bases)

    def outliers(self) -> list[int]:
        """Readings that lie too far from the fit to all the others, the worst first."""
        fits, dof = self._fits, int(self._fits.dof[self._order])
        scaled = self._weighted[self._suspects] / np.sqrt(fits.variance(self._order))
        found = outlying_among(self._basis, scaled, dof, dof, fits.count)
        return [int(row) for row in self._suspects[found]]

    def excess_scatter(self) -> float:
        """The residual variance beyond the stated noise, or beyond that of repeated readings."""
        readings, noise = self._readings, self._fits.noise
        variance, dof = self._fits.variance(self._order), self._fits.dof[self._order]
        if noise is not None:
            chance = chdtrc(dof, dof * variance / noise**2)
            return variance - noise**2 if chance < FALSE_ALARM else 0.0
        keys = np.stack([readings.group, places(readings.angle)])
        cell = np.unique(keys, axis=1, return_inverse=True)[1].ravel()
        means = np.bincount(cell, self.plain) / np.bincount(cell)
        repeats = len(readings) - len(means)
        pure = float(np.sum((self.plain - means[cell]) ** 2)) / max(repeats, 1)
        # A set's drift uses up one of its repeats.
        spare = repeats - len(self._fits.design.drifts)
        if not (spare >= _FEWEST_REPEATS and repeats < dof and pure):
            return 0.0
        pure *= repeats / spare
        ratio = (variance * dof - pure * spare) / (dof - spare) / pure
        return variance - pure if fdtrc(dof - spare, spare, ratio) < FALSE_ALARM else 0.0

    def disagreements(self) -> list[int]:
        """Harmonics at which the sets still hold more than noise, each in its own way."""
        fits, readings, order = self._fits, self._readings, self._order
        width = 2 * len(readings.shifts)
        dof = fits.dof[order] - width
        if dof < 3:
            return []
        counts, harmonics = np.bincount(readings.sets), np.arange(1, fits.highest + 1)
        powers, squares = np.empty(fits.highest), float(self.plain @ self.plain)
        for n in range(1, fits.highest + 1):
            phase = n * np.radians(readings.angle)
            sums = [np.bincount(readings.sets, self.plain * f(phase)) for f in (np.cos, np.sin)]
            powers[n - 1] = np.sum(2 * np.square(sums) / counts)
        least, found = 1e-6 * squares + dof * rounding_variance(fits.design), []
        for n, power in enumerate(powers, 1):
            # A wandering zero raises all low harmonics, as 1/n². So each must also stand out from
            # its neighbours.
            near = (np.abs(harmonics - n) <= _NEIGHBOURS) & (harmonics != n)
            around = np.sum(powers[near] * np.maximum(harmonics[near] / n, 1) ** 2)
            chances = [
                fdtrc(width, freedom, power / width * freedom / max(rest, least))
                for rest, freedom in ((squares - power, dof), (around, width * near.sum()))
            ]
            if chances[0] < FALSE_ALARM / fits.highest and chances[1] < FALSE_ALARM:
                found.append(n)
        # One that stands out in all sets alike is merely above the order.
        return [n for n in found if n <= order or not fits.stands_out(n)]
