"""Scaling on one input: a sweep direct, the same through the divider, and direct again.

The source need only repeat. The two direct passes lie either side of the divided one in time, so a
steady drift cancels, and their differences measure how well it does repeat.
"""

import math
from functools import cached_property, partial

import numpy as np

from labcal.errors import InputError
from labcal.procedures import devices
from labcal.procedures.adc.divider import DividedFit, offset_influence
from labcal.procedures.adc.evaluation import interpolated
from labcal.procedures.adc.fitting import Pairs
from labcal.procedures.adc.inputs import ONE_INPUT, ONE_INPUT_DIVIDED, Input, Inputs
from labcal.procedures.adc.instruments import Readings
from labcal.procedures.adc.scaling import ScalingProcedure
from labcal.procedures.adc.settings import DividerSettings
from labcal.procedures.adc.sweep import Sweep, repeat_until_steady, steady_readings
from labcal.records import Point, Points
from labcal.results import Array, Result
from labcal.sequencing import Run, Setup, Step, Use
from labcal.uncertainty.repeats import u_mean
from labcal.units import format_quantity
from labcal_drivers.errors import OverloadError

_LEVELS, _LEVELS_BY_EYE = 41, 13
_LONGEST_WAIT = 30.0  # seconds
_FEWEST_REPEATS = 6  # levels read twice, before their differences say anything
_LEAST_SHARE = 0.1  # no level's variance is taken as less than this part of the mean
# A source whose scatter is this many times the item's own noise is what limits the result.
_NOISY_SOURCE = 10.0


class TwoPassFit(DividedFit):
    """Pairs whose two readings were taken in different passes."""

    def __init__(self, points: Points, settings: DividerSettings, inputs: Inputs) -> None:
        super().__init__(points, settings, inputs + ONE_INPUT_DIVIDED)
        self._first, self._again = (
            {point.key: point for point in self.points.of(step)} for step in ("sweep", "again")
        )

    def read_pairs(self) -> Pairs:
        points = Points(point for point in self.points.of("divided") if point.key in self._first)
        if len(points) < 3:
            raise InputError("The curve needs the pass through the divider.")
        direct, scaled = np.array([self._direct(p) for p in points]), points.means("scaled")
        influences = [
            offset_influence(direct, shorted=self.evaluation.short is not None),
            *self.heating(direct, scaled),
        ]
        if self._source_variance is None:
            return Pairs(points, direct, scaled, None, influences)
        # The direct reading is the mean of two passes, where both were read.
        share = np.array([0.5 if point.key in self._again else 1.0 for point in points])
        ratio = float(direct @ scaled / (direct @ direct))
        u_scaled = ratio * np.sqrt((1 + share) * self._variance_at(direct))
        noise = [self._own_noise * math.sqrt(share.mean()), self._own_noise]
        return Pairs(points, direct, scaled, noise, influences, u_scaled)

    def assumptions(self) -> list[str]:
        sentences = ["The item's input resistance, which is part of the ratio, does not vary."]
        if self._source_variance is not None:
            size = format_quantity(self.u_source(), "V", 2)
            sentences.append(f"The source repeats with a standard deviation of up to {size}.")
        return sentences

    def u_source(self) -> float:
        return math.sqrt(float(self._variance_at(self.pairs.direct).max()))

    def remedy(self, result: Result) -> str:
        """The source limits the result, and the shape of the curve lies within its noise."""
        curve, scatter = (
            result.curves["device"],
            math.sqrt(self._variance_at(self.pairs.direct).mean()),
        )
        own = math.hypot(self._own_noise, self.evaluation.resolution / math.sqrt(12))
        shape = curve.bias - np.polyval(np.polyfit(curve.at, curve.bias, 1), curve.at)
        if scatter < _NOISY_SOURCE * own or np.std(shape) > 2 * scatter:
            return ""
        return (
            f"The source repeats only within {format_quantity(scatter, 'V', 2)}. Use a quieter "
            "source, such as a calibrator or a precision DC source, or compare with a reference "
            "meter in adc-direct."
        )

    def _direct(self, divided: Point) -> float:
        first = self._first[divided.key]
        return interpolated(first, self._again.get(divided.key, first), divided.time)

    @cached_property
    def _own_noise(self) -> float:
        """The standard deviation of a level's mean reading that is the item's own."""
        blocks = [point.values("direct") for point in self._first.values()]
        repeats = math.sqrt(float(np.mean([u_mean(block) ** 2 for block in blocks])))
        own = self.evaluation.own_noise("direct", len(blocks[0]))
        return math.hypot(repeats if own is None else own, self.evaluation.wander())

    @cached_property
    def _source_variance(self) -> tuple[float, float, float] | None:
        """a, b and the least value of the variance a + b level², from the two direct passes."""
        from scipy.optimize import nnls

        keys = [key for key in self._again if key in self._first]
        if len(keys) < _FEWEST_REPEATS:
            return None
        level = np.array([self._first[key].mean("direct") for key in keys])
        change = np.array([self._again[key].mean("direct") for key in keys]) - level
        # A change of gain between the passes cancels, or becomes part of the ratio.
        change -= level * (level @ change) / (level @ level)
        squares = change**2 / 2 * len(keys) / (len(keys) - 1)
        if not (mean := float(squares.mean())):
            return 0.0, 0.0, 0.0
        top = float(np.max(level**2))
        terms, weights = np.column_stack([np.ones(len(keys)), level**2 / top]), np.ones(len(keys))
        for _ in range(3):  # a square's scatter is in proportion to its expected value
            parts = nnls(terms * weights[:, None], squares / mean * weights)[0]
            weights = 1 / np.maximum(terms @ parts, _LEAST_SHARE)
        return mean * parts[0], mean * parts[1] / top, _LEAST_SHARE * mean

    def _variance_at(self, level: Array) -> Array:
        """The variance of the source's output, with the item's own noise taken out."""
        constant, relative, least = self._source_variance or (0.0, 0.0, 0.0)
        total = np.maximum(constant + relative * level**2, least)
        return np.asarray(np.maximum(total - self._own_noise**2, 0.0))


class AdcTwoPass(ScalingProcedure[DividerSettings]):
    """A meter or converter with one input, and a programmable source."""

    title = "Meter with one input, with a divider"
    purpose = "Its linearity with no standard at all, or its whole error curve with one."
    position = 12
    uses = tuple(
        Use(
            device,
            "a programmable source repeats each level through the divider, so one input is enough",
            (devices.DIVIDER, devices.PROGRAMMABLE_SOURCE),
            rank=40,
        )
        for device in (devices.MULTIMETER, devices.CONVERTER)
    )
    inputs = ONE_INPUT
    settings_type = DividerSettings
    fit_type = TwoPassFit
    curve_step = "divided"

    def simulation_options(self) -> dict[str, str]:
        return super().simulation_options() | {"adc": "hp34401a", "source": "gs200"}

    @property
    def pairs(self) -> int:
        return self.settings.pairs or (_LEVELS_BY_EYE if self.layout.item_by_eye else _LEVELS)

    def prepare(self, run: Run) -> None:
        super().prepare(run)
        if self.bench.source.hand_set:
            raise InputError(
                "`adc-two-pass` needs a programmable source, since each level must repeat. With a "
                "source that is set by hand, use `adc-divider`, `adc-dial` or `adc-direct`."
            )

    def connection(self) -> Setup:
        return self.wiring.source(self.inputs, self.levels[0], text="Connect the source directly.")

    def sweep_steps(self, wired: Setup) -> list[Step]:
        text = "Connect the item through the divider."
        divided = self.wiring.source(ONE_INPUT_DIVIDED, self.levels[0], self.settings.ratio, text)
        size = (self.pairs, self.seconds_a_pair * self.pairs)
        second, third = (partial(self._repeat, each[0]) for each in (ONE_INPUT_DIVIDED, ONE_INPUT))
        return [
            Step("sweep", "Sweep directly", self.sweep, wired, *size),
            Step("divided", "Sweep through the divider", second, divided, *size),
            Step("again", "Sweep directly again", third, wired, *size),
        ]

    def sweep(self, run: Run) -> None:
        Sweep(self.bench, self.pairs, partial(self._take, self.bench.direct)).run()

    def _repeat(self, of: Input, run: Run) -> None:
        """The first pass's settings in their order, so that each is reached from the same side."""
        bench, done = self.bench, {point.key for point in run.points.of(run.step)}
        gain = bench.ratio if of.divided else 1.0

        def work(first: Point) -> None:
            bench.move_to(first.mean("setting"), of, gain=gain)
            readings = self._take(of)
            bench.record(first.key, {**readings, "setting": first.readings["setting"]})

        plan = [point for point in run.points.of("sweep") if point.key not in done]
        clipped = 0
        for first in plan:
            run.between_points()
            try:
                repeat_until_steady(bench, partial(work, first))
            except OverloadError:  # a divided level may fall in a dead zone near zero
                clipped += 1
                if clipped > self.pairs / 3:
                    raise

    def _take(self, of: Input) -> Readings:
        # Waiting as long again leaves only the square of what was still to settle.
        self.bench.run.wait(min(self.bench.settling, _LONGEST_WAIT))
        block = self.bench.block(of, 4)
        if self.layout.item_by_eye and (level := self.bench.setting) is not None:
            due = level * (self.bench.ratio if of.divided else 1)
            self.bench.require_near(of, float(block.mean()), due)
        return steady_readings(self.bench, {of: block})
