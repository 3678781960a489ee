"""Scaling by a divider whose output goes to a second channel."""

import math
from dataclasses import replace
from typing import ClassVar

import numpy as np

from labcal.procedures import devices
from labcal.procedures.adc.evaluation import RECALIBRATED, RECTANGULAR
from labcal.procedures.adc.fitting import Pairs, ScalingFit
from labcal.procedures.adc.inputs import TWO_CHANNELS, TWO_CONVERTERS, Input, Inputs
from labcal.procedures.adc.readings import pooled
from labcal.procedures.adc.scaling import ScalingProcedure
from labcal.procedures.adc.settings import DividerSettings
from labcal.procedures.adc.sweep import Sweep, take_pair
from labcal.records import Points
from labcal.results import Array, Result
from labcal.results.budgets import with_line
from labcal.results.result import AddedUncertainty
from labcal.sequencing import Run, Setup, Use
from labcal.solvers import Influence, PairStandard, scaling_pair
from labcal.uncertainty.repeats import u_mean

# The offset that the divided input may have beside the direct one, as a standard uncertainty and a
# part of the range. The fit finds it. A short does not show the part that comes from the input's
# leakage current in the divider: 20 nA in 5 kΩ is 100 µV. With no short, it is 10 codes of 12 bits.
_LEAKAGE_OFFSET, _UNMEASURED_OFFSET = 1e-5, 0.0025


def offset_influence(direct: Array, *, shorted: bool) -> Influence:
    """The unknown offset of the scaled readings, for a sweep with these direct readings."""
    u = (_LEAKAGE_OFFSET if shorted else _UNMEASURED_OFFSET) * float(np.ptp(direct))
    return Influence("Divider offset", scaled=u, note="Found by the fit")


class DividedFit(ScalingFit[DividerSettings]):
    """A fit of pairs through a divider, whose ratio changes with the square of the level.

    That self-heating looks exactly like a cubic bias. Only the meter's readings can tell the two
    apart, so without them it is not fitted: its whole effect is added to the budget.
    """

    def heating(self, direct: Array, scaled: Array) -> list[Influence]:
        """The self-heating as an influence on these pairs, if it is to be fitted."""
        if not self._has_meter:
            return []
        top = float(np.abs(direct).max())
        shift = RECTANGULAR * self.settings.heating_limit(top) * (direct / top) ** 2 * scaled
        return [Influence("Divider", scaled=shift, note=self._note(top))]

    def complete(self, result: Result) -> Result:
        if self._has_meter:
            return result
        top, ratio = float(np.abs(self.pairs.direct).max()), float(result.parameters["alpha"].value)
        # Scaling turns a change h (x / top)² of the ratio into a bias h x³ / (top² (1 - ratio²)).
        size = RECTANGULAR * self.settings.heating_limit(top) / top**2 / (1 - ratio**2)
        # The standards take out its straight line; with none, the result has had that removed.
        at = self.grid.at
        fixed = self.standards.means("direct") if len(self.standards) else at
        u = size * np.abs(at**3 - np.polyval(np.polyfit(fixed, fixed**3, 1), at))
        result = replace(result, added=(*result.added, AddedUncertainty("Divider", at, u, "V")))
        return with_line(result, "Divider", self._note(top), lambda each: np.interp(each.at, at, u))

    @property
    def _has_meter(self) -> bool:
        return any("reference" in point and point.step != "short" for point in self.points)

    def _note(self, top: float) -> str:
        return f"Self-heating, at most {self.settings.heating_limit(top) * 1e6:.2g} µV/V"


class TwoChannelFit(DividedFit):
    """Pairs that were read on two channels at once."""

    def read_pairs(self) -> Pairs:
        points, short = self.points.of("sweep"), self.evaluation.short
        direct, scaled, influences = points.means("direct"), points.means("scaled"), []
        if short is not None:
            scaled = scaled - (short.mean("scaled") - short.mean("direct"))
            repeats = [u_mean(short.values(each)) for each in ("direct", "scaled")]
            u = math.hypot(*repeats, self.evaluation.u_emf, self.evaluation.u_emf)
            influences.append(Influence("Channel mismatch", scaled=u, note="Measured shorted"))
        if short is None or self.settings.design != "published":
            influences.append(offset_influence(direct, shorted=short is not None))
        influences += self.heating(direct, scaled)

        # The item's own noise is told apart from the source's, where a short has shown it.
        seen = [pooled(self._repeats(points, each)) for each in self.inputs]
        noise = [self._own_noise(points, *both) for both in zip(self.inputs, seen, strict=True)]
        ratio = float(direct @ scaled / (direct @ direct))
        weights = [0.0] * (len(seen) - 2) + [ratio, 1.0]
        excess = sum(w**2 * (u**2 - own**2) for w, u, own in zip(weights, seen, noise, strict=True))
        # A zero that wanders moves both readings of a pair alike.
        variance = np.maximum(excess, 0) + ((1 - ratio) * self.evaluation.wander()) ** 2
        if len(seen) > 2:
            noise[0] = math.hypot(
                float(np.median(seen[0])), self.evaluation.wander("a"), self.evaluation.wander()
            )
        return Pairs(points, direct, scaled, noise, influences, np.sqrt(variance))

    def assumptions(self) -> list[str]:
        return ["Channels 0 and 1 share one non-linearity, and differ only in offset and gain."]

    def _own_noise(self, points: Points, of: Input, seen: Array) -> float:
        own = self.evaluation.own_noise(of.quantity, len(points[0].values(of.quantity)))
        return min(float(np.median(seen)), math.inf if own is None else own)

    @staticmethod
    def _repeats(points: Points, of: Input) -> list[float]:
        """The standard deviation of an input's mean in each pair.

        The two halves of a direct block lie either side of the scaled one, so their difference
        also shows how much the source wanders within a pair.
        """
        found = []
        for values in (point.values(of.quantity) for point in points):
            before, after = np.array_split(values, 2)
            apart = 0.0 if of.divided else abs(before.mean() - after.mean()) / 2
            found.append(math.sqrt((u_mean(values) ** 2 + (apart or u_mean(values)) ** 2) / 2))
        return found


class PairFit(TwoChannelFit):
    """Two converters, of which B also reads the divider."""

    def solve(self, standards: Points) -> Result:
        a, b = (self.evaluation.known(standards, each) for each in ("a", "direct"))
        rows = zip(b.true, a.reading, b.reading, np.maximum(a.u, b.u), b.time, strict=True)
        options = self.options(b)
        options["influences"] += [
            Influence("Self-calibration", a=shift, note=RECALIBRATED)
            for shift in self.evaluation.recalibrations(self.pairs.points, "a")
        ]
        return scaling_pair(
            self.pairs.points.means("a"),
            self.pairs.direct,
            self.pairs.scaled,
            [PairStandard(true, on_a, on_b, u, time=time) for true, on_a, on_b, u, time in rows],
            **options,
        )


class AdcDivider(ScalingProcedure[DividerSettings]):
    """One converter with two channels."""

    title = "A/D converter, with a divider"
    purpose = "The whole bias curve from two or three known voltages and any divider."
    position = 10
    uses: ClassVar[tuple[Use, ...]] = (
        Use(
            devices.CONVERTER,
            "two inputs and a divider give the whole curve with any source and any meter",
            (devices.DIVIDER, devices.SECOND_INPUT),
            rank=30,
        ),
    )
    inputs: ClassVar[Inputs] = TWO_CHANNELS
    settings_type = DividerSettings
    fit_type = TwoChannelFit

    def connection(self) -> Setup:
        return self.wiring.source(self.inputs, self.levels[0], self.settings.ratio)

    def sweep(self, run: Run) -> None:
        Sweep(self.bench, self.pairs, lambda: take_pair(self.bench), self.stopping(run)).run()


class AdcPair(AdcDivider):
    """Two converters at once."""

    title = "Two A/D converters at once"
    purpose = "Both bias curves from one sweep, with a divider on the second converter."
    position = 11
    uses = (
        Use(
            devices.CONVERTER,
            "one sweep then calibrates both converters",
            (devices.DIVIDER, devices.SECOND_INPUT, devices.BETTER_METER, devices.SECOND_CONVERTER),
            rank=10,
        ),
    )
    inputs = TWO_CONVERTERS
    needs_meter = True
    fit_type = PairFit
    seconds_a_pair = 6

    def simulation_options(self) -> dict[str, str]:
        return super().simulation_options() | {"converters": "2"}
