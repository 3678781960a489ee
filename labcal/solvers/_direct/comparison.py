"""The equations of a comparison: the reading as a function of the reference value.

With errors on both axes, each reference value is moved to its best place (ISO 6143, annex A).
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
from labcal.solvers._common.levels import Groups, sides, straight_line


@dataclass(frozen=True)
class Comparison:
    """The points. `level` holds their reference values, and `ends` the lowest and the highest.

    `time` runs from -1/2 to 1/2. In each effect, the first row of `shifts` moves the readings.
    """

    level: Array
    reading: Array
    u_reference: Array
    time: Array
    direction: Array
    effects: tuple[Effect, ...]
    noise: Noise
    ends: tuple[float, float]

    standards: tuple[Anchor, ...] = ()
    zeros: tuple[float, ...] = (0.0,)
    ratio_is_free: bool = False
    gain_is_known: bool = True

    @property
    def readings(self) -> Array:
        return self.reading[None]

    @property
    def roughness_share(self) -> float:
        if self.noise.origin == "stated":
            return 1.0
        return priors.unseen_share(len(np.unique(self.level)))

    @cached_property
    def bases(self) -> tuple[Basis, ...]:
        basis = Basis(*self.ends)
        spans_zero = len(sides(list(self.ends), 2 * basis.half_span)) == 2
        return (priors.with_crossover(basis, 0.0) if spans_zero else basis,)

    @cached_property
    def sites(self) -> Sites:
        return Sites(self.level, np.zeros(len(self.level), dtype=int), self.time, self.direction)

    def rough_misfit(self) -> Array:
        offset, gain = straight_line(self.level, self.reading)
        return self.readings - offset - gain * self.level

    def start(self) -> Trial:
        # Until there is a curve, the reference's errors are weighed by the mean slope.
        slope = np.full(len(self.level), np.ptp(self.reading) / np.ptp(self.level))
        return Trial(self.level, self.reading, slope)

    def linearise(self, trial: Trial, noise: Noise) -> Linearised:
        x, y, slope = self.level, self.reading, trial.slope
        growth = noise.growth(x / np.sqrt(np.mean(x**2)))
        known, other = growth * noise.known[0] ** 2, (slope * self.u_reference) ** 2
        variance = known + growth * noise.excess[0] + other
        misfit = y - trial.value - slope * (x - trial.position)
        moved = misfit / variance * slope * self.u_reference**2
        effects = [each.shifts[0] - slope * each.standards for each in self.effects]
        return Linearised(
            position=x + moved,
            observed=y + slope * moved,
            signal=straight_line(x, y)[1] * (x + moved),
            contrasts=variance[None, None] ** -0.5,
            standard_weights=np.zeros(0),
            effects=np.reshape(effects, (len(effects), len(x))).T,
            ratio_column=None,
            known_share=known / variance,
            other_share=other / variance,
            excess_share=(growth / variance)[:, None],
            noise=np.sqrt([np.median(variance)]),
            per_reading=np.ones(1),
        )

    def merged(self, groups: Groups) -> Self:
        effects = (
            replace(e.merged(groups), standards=groups.mean(e.standards)) for e in self.effects
        )
        return replace(
            self,
            level=groups.mean(self.level),
            reading=groups.mean(self.reading),
            u_reference=groups.u_of_mean(self.u_reference),
            time=groups.mean(self.time),
            direction=groups.mean(self.direction),
            effects=tuple(effects),
            noise=self.noise.merged(groups),
        )

    def changed(self, *, noise: Noise, direction: Array) -> Self:
        return replace(self, noise=noise, direction=direction)
