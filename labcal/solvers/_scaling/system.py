"""The equations of the joint fit, and their weighted linear form about a trial solution.

Each pair is one unknown level seen through several channels: once corrected for its device's
bias, each channel reads that level, and the last reads the ratio times it. The level is
eliminated, with noise on every reading (a Gauss-Helmert model). Each standard adds one equation
per device, and each influence one unknown with a unit prior.
"""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from labcal.results import Array
from labcal.solvers._common.basis import Basis


@dataclass(frozen=True)
class Channel:
    """One reading of every pair. `noise` is relative to the system's noise level."""

    device: int
    reading: Array
    noise: float = 1.0


@dataclass(frozen=True)
class Anchor:
    """A standard, with one reading per device."""

    true: float
    readings: tuple[float, ...]
    u: float
    dof: float | None = None


@dataclass(frozen=True)
class Effect:
    """An influence: `shifts` has a row per channel, `standards` a value per standard."""

    source: str
    shifts: Array
    standards: Array
    dof: float | None = None
    note: str = ""


@dataclass(frozen=True)
class System:
    """`bases` has one entry per device. The last channel is the scaled one.

    `alpha` is None where the ratio is to be estimated, and `noise` where the noise level is.
    `u_scaled` is the standard uncertainty of each scaled level, independent from pair to pair.
    `steady_share` is the part of the mean noise variance that does not grow with the reading.
    """

    bases: tuple[Basis, ...]
    channels: tuple[Channel, ...]
    standards: tuple[Anchor, ...] = ()
    effects: tuple[Effect, ...] = ()
    alpha: float | None = None
    noise: float | None = None
    noise_dof: float | None = None
    u_scaled: Array | float = 0.0
    steady_share: float = 1.0

    @property
    def pairs(self) -> int:
        return len(self.channels[0].reading)

    @property
    def pair_rows(self) -> slice:
        return slice(0, self.pairs * (len(self.channels) - 1))

    @property
    def standard_rows(self) -> slice:
        """Device by device, each with all the standards. The influences' priors follow."""
        start = self.pair_rows.stop
        return slice(start, start + len(self.standards) * len(self.bases))

    def noise_shape(self, reading: Array) -> Array:
        """The noise at these readings, over the noise level."""
        growing = reading**2 / np.mean(self.channels[0].reading ** 2)
        return np.asarray(np.sqrt(self.steady_share + (1 - self.steady_share) * growing))

    def readings(self, device: int) -> Array:
        """All that one device read in the pairs."""
        return np.concatenate([c.reading for c in self.channels if c.device == device])


@dataclass(frozen=True)
class Linearised:
    """`design @ unknowns` should equal `target`, each row to within 1.

    The ratio's unknown is its change from the trial value. `contrasts[row, channel]` weighs that
    channel's corrected readings in that block of pair rows; `noise_share` is the part of each
    pair row's variance that is reading noise. `level` is each pair's true value.
    """

    design: Array
    target: Array
    contrasts: Array
    noise_share: Array
    standard_u: Array
    ratio_column: Array
    level: Array
    lowest_slope: float


@dataclass
class Equations:
    """A system with its terms evaluated up to `order`.

    Unknowns run: the ratio if estimated, the influences, then all devices' terms by rising
    degree. So every lower order is a leading block, and one factorisation solves them all.
    """

    system: System
    order: int
    degree: NDArray[np.int_] = field(init=False)
    device: NDArray[np.int_] = field(init=False)

    def __post_init__(self) -> None:
        system = self.system
        self.first_effect = int(system.alpha is None)
        self.effects = slice(self.first_effect, self.first_effect + len(system.effects))
        terms = [(-1, -1)] * self.effects.stop + sorted(
            (degree, device)
            for device, basis in enumerate(system.bases)
            for degree in basis.degrees(self.order)
        )
        self.degree, self.device = np.array(terms).T
        self._readings = np.array([channel.reading for channel in system.channels])
        self._values = np.array([self.terms(c.device, c.reading) for c in system.channels])
        self._slopes = np.zeros_like(self._values)
        for index, channel in enumerate(system.channels):
            slopes = system.bases[channel.device].slopes(channel.reading, self.order)
            self._slopes[index][:, self.device == channel.device] = slopes
        for column, effect in enumerate(system.effects, self.first_effect):
            self._values[:, :, column] = effect.shifts
        self._standard_terms, self._standard_bias = self._standards()

    def terms(self, device: int, reading: Array) -> Array:
        """The rows that turn the unknowns into one device's bias at these readings."""
        rows = np.zeros((len(reading), len(self.degree)))
        rows[:, self.device == device] = self.system.bases[device].values(reading, self.order)
        return rows

    def _standards(self) -> tuple[Array, Array]:
        system = self.system
        true = np.array([standard.true for standard in system.standards])
        rows, bias = [], []
        for device in range(len(system.bases)):
            reading = np.array([standard.readings[device] for standard in system.standards])
            rows.append(self.terms(device, reading))
            bias.append(reading - true)
            for column, effect in enumerate(system.effects, self.first_effect):
                rows[-1][:, column] = -effect.standards
        return np.vstack(rows), np.concatenate(bias)

    def linearise(self, unknowns: Array, alpha: float, noise: float) -> Linearised:
        system = self.system
        gains = np.array([1.0] * (len(system.channels) - 1) + [alpha])
        corrected = self._readings - self._values @ unknowns
        slope = 1 - self._slopes @ unknowns
        lowest_slope = float(slope.min())
        if lowest_slope <= 0:
            # A trial curve that turns back is no guide to the weights: it would run away.
            slope = np.ones_like(slope)
        relative = np.array([[channel.noise] for channel in system.channels])
        relative = relative * system.noise_shape(self._readings)
        from_noise = (noise * relative * np.maximum(slope, 1e-3)) ** 2
        variance = from_noise.copy()
        variance[-1] += np.square(system.u_scaled)
        contrasts, level = _eliminate_level(corrected, variance, gains)

        # Terms are taken at the adjusted readings. At the raw ones, the fit would gain by
        # flattening the response, since that shrinks the noise too.
        adjustment = (np.outer(gains, level) - corrected) * slope * (noise * relative) ** 2
        adjustment *= lowest_slope > 0
        values = self._values + self._slopes * (adjustment / variance)[:, :, None]
        pairs = np.einsum("rcn,cnp->rnp", contrasts, values).reshape(-1, len(unknowns))
        misfit = (contrasts * corrected).sum(axis=1).ravel()
        target = misfit + pairs @ unknowns
        ratio_column = (contrasts[:, -1] * level).ravel()
        if system.alpha is None:
            pairs[:, 0] = ratio_column

        # An exact standard gets a weight that is overwhelming, yet finite.
        u = np.tile([max(s.u, 1e-3 * noise) for s in system.standards], len(system.bases))
        priors = np.eye(len(unknowns))[self.effects]
        return Linearised(
            design=np.vstack([pairs, self._standard_terms / u[:, None], priors]),
            target=np.concatenate([target, self._standard_bias / u, np.zeros(len(priors))]),
            contrasts=contrasts,
            noise_share=(contrasts**2 * from_noise).sum(axis=1).ravel(),
            standard_u=u,
            ratio_column=ratio_column,
            level=level,
            lowest_slope=lowest_slope,
        )


def _eliminate_level(corrected: Array, variance: Array, gains: Array) -> tuple[Array, Array]:
    """Compare each channel with the weighted mean of those before it: independent contrasts."""
    contrasts = []
    weights = np.zeros_like(corrected)
    weights[0] = 1
    level_variance = variance[0]
    for channel in range(1, len(corrected)):
        difference = -gains[channel] * weights
        difference[channel] = 1
        total = variance[channel] + gains[channel] ** 2 * level_variance
        contrasts.append(difference / np.sqrt(total))
        weights = weights + gains[channel] * level_variance / total * difference
        level_variance = level_variance * (variance[channel] / total)
    return np.array(contrasts), (weights * corrected).sum(axis=0)
