"""The equations of the joint scaling fit.

Each pair is one unknown level, seen through several channels. Once corrected for its device's
bias, each channel reads that level, and the last reads the ratio times it. The level is eliminated,
with noise on every reading (a Gauss-Helmert model). Each standard adds an equation for each device.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from labcal.results import Array
from labcal.solvers._common import priors
from labcal.solvers._common.basis import Basis
from labcal.solvers._common.equations import Linearised, Noise, Sites, Trial
from labcal.solvers._common.inputs import Anchor, Effect
from labcal.solvers._common.levels import Groups, reaches_zero, sides, straight_line


@dataclass(frozen=True)
class System:
    """Pairs and standards. Arrays of readings have a row for each channel, the scaled one last.

    Attributes:
        time: When each reading was taken, from -1/2 to 1/2. The standards' times are on that scale.
        alpha: The ratio, or None where it is to be estimated.
        u_scaled: The standard uncertainty of each scaled level, independent from pair to pair.
        ranges: Each device's lowest and highest reading, of pairs and standards.
    """

    readings: Array
    time: Array
    direction: Array
    standards: tuple[Anchor, ...]
    effects: tuple[Effect, ...]
    noise: Noise
    alpha: float | None
    u_scaled: Array
    ranges: tuple[tuple[float, float], ...]

    @property
    def devices(self) -> list[int]:
        """The device that reads each channel."""
        return [*range(len(self.ranges)), len(self.ranges) - 1]

    @property
    def level(self) -> Array:
        return np.asarray(self.readings[-2])

    @property
    def ratio_is_free(self) -> bool:
        return self.alpha is None

    @property
    def gain_is_known(self) -> bool:
        return bool(self.standards)

    @property
    def roughness_share(self) -> float:
        return 1.0 if self.noise.origin == "stated" else priors.ROUGHNESS_IN_SCALING

    @cached_property
    def true(self) -> Array:
        return np.array([standard.true for standard in self.standards])

    @cached_property
    def of_standards(self) -> Array:
        """By device, its readings of the standards."""
        return np.reshape([each.readings for each in self.standards], (-1, len(self.ranges))).T

    @cached_property
    def lines(self) -> list[tuple[float, float]]:
        """For each device, its reading of zero and its gain, as if it were linear."""
        if self.standards:
            return [straight_line(self.true, readings) for readings in self.of_standards]
        offset, ratio = straight_line(*self.readings[-2:])
        zero = offset / (1 - ratio)
        return [straight_line(self.level - zero, readings) for readings in self.readings[:-1]]

    @cached_property
    def zeros(self) -> tuple[float, ...]:
        if not (self.standards and self.true.min() <= 0 <= self.true.max()):
            return tuple(zero for zero, _ in self.lines)
        rising = np.argsort(self.true)
        return tuple(float(np.interp(0, self.true[rising], r[rising])) for r in self.of_standards)

    @cached_property
    def bases(self) -> tuple[Basis, ...]:
        found = []
        for (low, high), zero, (_, gain) in zip(self.ranges, self.zeros, self.lines, strict=True):
            both = len(sides(self.true, (high - low) / abs(gain))) == 2
            basis = Basis(low, high, kink=zero if both else None)
            found.append(
                priors.with_crossover(basis, zero)
                if reaches_zero(low - zero, high - zero)
                else basis
            )
        return tuple(found)

    @cached_property
    def sites(self) -> Sites:
        count, devices = self.readings.shape[1], np.arange(len(self.ranges))
        times = np.tile([each.time or 0.0 for each in self.standards], len(devices))
        return Sites(
            position=np.append(self.readings, self.of_standards),
            device=np.append(
                np.repeat(self.devices, count), np.repeat(devices, len(self.standards))
            ),
            time=np.append(self.time, times),
            direction=np.append(self._directions, 0 * times),
        )

    @property
    def _directions(self) -> Array:
        # Through a negative ratio, a rising level makes a falling reading.
        signs = [1] * (len(self.readings) - 1) + [np.sign(straight_line(*self.readings[-2:])[1])]
        return np.outer(signs, self.direction)

    def rough_misfit(self) -> Array:
        found = []
        for x, y in zip(self.readings[:-1], self.readings[1:], strict=True):
            offset, gain = straight_line(x, y)
            found.append((y - offset - gain * x) / np.hypot(1, gain))
        return np.array(found)

    def start(self) -> Trial:
        position, (zero, gain) = self.sites.position, np.array(self.lines)[self.sites.device].T
        ratio = self.alpha or straight_line(*self.readings[-2:])[1]
        return Trial(position, position - (position - zero) / gain, 1 - 1 / gain, ratio)

    def linearise(self, trial: Trial, noise: Noise) -> Linearised:
        sites, shape, pairs = self.sites, self.readings.shape, self.readings.size
        bias = trial.value + trial.slope * (sites.position - trial.position)
        corrected, slope = (sites.position - bias)[:pairs].reshape(shape), 1 - trial.slope
        mean_slope = np.bincount(sites.device, slope) / np.bincount(sites.device)
        rising = bool((slope > 0).all())
        if not rising:
            # A trial curve that turns back is no guide to the weights: it would run away.
            mean_slope = 1 / np.array(self.lines)[:, 1]
            slope = mean_slope[sites.device]
        slope = np.maximum(slope, 1e-3 * mean_slope[sites.device])
        by_channel = slope[:pairs].reshape(shape)

        level = self.readings - np.array(self.zeros)[self.devices, None]
        per_excess = by_channel**2 * noise.growth(level / np.sqrt(np.mean(level[0] ** 2)))
        known = per_excess * noise.known**2
        from_noise = known + per_excess * np.array(noise.excess)[self.devices, None]
        other = np.zeros(shape)
        other[-1] = (by_channel[-1] * self.u_scaled) ** 2
        gains = np.array([1.0] * (len(self.readings) - 1) + [trial.ratio])
        contrasts, true = _eliminate_level(corrected, from_noise + other, gains)

        # Terms are taken at the adjusted readings. At the raw ones, the fit would gain by
        # flattening the response, since that shrinks the noise too.
        moved = (np.outer(gains, true) - corrected) / by_channel * from_noise / (from_noise + other)
        moved = np.append(moved * rising, 0 * self.of_standards)
        observed = sites.position + trial.slope * moved
        observed[pairs:] -= np.tile(self.true, len(self.ranges))
        typical = np.sqrt(from_noise[:-1].mean(axis=1))
        rough = np.array([noise.roughness(device) for device in range(len(self.ranges))])
        u = np.hypot(
            np.tile([each.u for each in self.standards], len(self.ranges)),
            rough[sites.device[pairs:]] * slope[pairs:],
        )
        effects = [
            np.append(by_channel * each.shifts, -np.tile(each.standards, len(self.ranges)))
            for each in self.effects
        ]
        squares = contrasts**2
        owner = np.equal.outer(self.devices, range(len(self.ranges)))
        return Linearised(
            position=sites.position + moved,
            observed=observed,
            signal=np.append(np.outer(gains, true), np.tile(self.true, len(self.ranges))),
            contrasts=contrasts,
            # An exact standard gets a weight that is overwhelming, yet finite.
            standard_weights=1 / np.maximum(u, 1e-3 * typical[sites.device[pairs:]]),
            effects=np.reshape(effects, (len(effects), len(observed))).T,
            ratio_column=np.append(contrasts[:, -1] * true, 0 * self.of_standards),
            known_share=(squares * known).sum(axis=1).ravel(),
            other_share=(squares * other).sum(axis=1).ravel(),
            excess_share=np.vstack([(block * per_excess).T @ owner for block in squares]),
            noise=typical,
            per_reading=mean_slope,
            rising=rising,
        )

    def merged(self, groups: Groups) -> Self:
        return replace(
            self,
            readings=groups.mean(self.readings),
            time=groups.mean(self.time),
            direction=groups.mean(self.direction),
            effects=tuple(each.merged(groups) for each in self.effects),
            noise=self.noise.merged(groups),
            u_scaled=groups.u_of_mean(self.u_scaled),
        )

    def changed(self, *, noise: Noise, direction: Array) -> Self:
        return replace(self, noise=noise, direction=direction)


def _eliminate_level(corrected: Array, variance: Array, gains: Array) -> tuple[Array, Array]:
    """Compare each channel with the weighted mean of those before it: independent contrasts.

    Also returns the best estimate of each level.
    """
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
