"""Stored points as the solvers take them: known values, their uncertainties, and shared errors."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import Chebyshev

from labcal.errors import InputError
from labcal.procedures.adc.inputs import Input, Inputs
from labcal.procedures.adc.readings import in_volts, pooled, u_comparison, wander
from labcal.procedures.adc.settings import ConverterSettings
from labcal.records import Point, Points
from labcal.results import Array
from labcal.solvers import Influence
from labcal.uncertainty.repeats import u_mean

RECTANGULAR = 1 / math.sqrt(3)
METER_LINE, REFERENCE_LINE = "Reference meter", "Voltage reference"
RECALIBRATED = "The converter calibrated itself again during the run"
# The steps that read one level of the source normal, reversed, and normal again.
REVERSAL = ("polarity", "polarity-reversed", "polarity-again")


@dataclass(frozen=True)
class Known:
    """Levels whose `true` value is known, and an input's `reading` of each, in volts.

    `u` is independent from level to level. `shared` are the errors that the levels have in common.
    """

    true: Array
    reading: Array
    u: Array
    time: Array
    shared: list[Influence]


class Evaluation:
    """A run's points so far, in volts. Raises InputError while there are none."""

    def __init__(self, points: Points, settings: ConverterSettings, inputs: Inputs) -> None:
        if not len(points):
            raise InputError("Nothing has been read yet.")
        self.points = in_volts(points, inputs)
        self.inputs = {each.quantity: each for each in inputs}
        self.short = next(iter(self.points.of("short")), None)
        self.u_emf = RECTANGULAR * settings.thermal_emf
        # In runs of format 1, only the short has the resolution.
        steps = (point.mean("resolution") for point in self.points if "resolution" in point)
        self.resolution = next(steps, 0.0)
        # A meter that was read on the short is nulled on that reading.
        self._nulled = self.short is not None and "reference" in self.short
        self._null = self.short.mean("reference") if self.short and self._nulled else 0.0
        self._top, self._u_gain, self._u_floor = self._specification()

    def wander(self, quantity: str = "direct") -> float:
        """How far the input's zero wanders, as a standard deviation; zero if no short was read."""
        if self.short is None:
            return 0.0
        return wander(self.short.values(quantity if quantity in self.short else "direct"))

    def own_noise(self, quantity: str, readings: int) -> float | None:
        """The noise of a mean of `readings` readings with no source connected, if it is known."""
        if self.short is None:
            return None
        values = self.short.values(quantity if quantity in self.short else "direct")
        if len(values) < 2:
            return 0.0
        # Successive differences leave out the slow wander.
        return math.sqrt(float(np.mean(np.diff(values) ** 2)) / 2 / readings)

    def known(
        self, points: Points, quantity: str = "direct", *, every_level: bool = False
    ) -> Known:
        """The short, readings of the voltage reference, and comparisons with the meter.

        With `every_level` the meter is trusted for the whole shape of the curve, so its floor is
        shared by all levels, and does not average down. Otherwise the floor is each level's own.
        """
        of = self.inputs[quantity]
        true = np.array([self._true(point) for point in points])
        by_meter = np.array(["reference" in point for point in points], dtype=bool)
        is_short = np.array([point.step == "short" for point in points], dtype=bool)
        repeats = np.array([u_comparison(point, quantity) for point in points])
        repeats[by_meter & ~is_short] = pooled(repeats[by_meter & ~is_short])
        repeats[is_short] = [u_mean(point.values(quantity)) for point in points.of("short")]
        by_eye = np.array(["reference" in p and len(p.values("reference")) == 1 for p in points])
        floor = self._u_floor * (by_eye if every_level else by_meter & ~is_short)
        recalibrated = np.array([self._u_recalibrated(point, of) for point in points])
        variance = repeats**2 + self.wander(quantity) ** 2 + floor**2
        if not every_level:  # a direct comparison has these as influences
            variance += self.u_emf**2 + recalibrated**2 + self.resolution**2 / 12
        shared = self._meter_errors(true, by_meter, every_level) + self._reference_error(points)
        times = np.array([point.time for point in points])
        return Known(true, points.means(quantity), np.sqrt(variance), times, shared)

    def reversal(self, u_source: float = 0.0) -> Known | None:
        """The short and one level with both signs, which fix the zero and rollover but no gain.

        `u_source` is how well the source holds that level, in volts, where a sweep has shown it.
        """
        steps = [self.points.of(step) for step in REVERSAL]
        if self.short is None or not all(map(len, steps)):
            return None
        first, opposite, again = (points[0] for points in steps)
        normal = interpolated(first, again, opposite.time)
        level = (normal - opposite.mean("direct")) / 2
        own = max(u_comparison(point, "direct") for point in (first, opposite, again))
        moved = abs(first.mean("direct") - again.mean("direct")) / math.sqrt(2)
        common = math.hypot(self.u_emf, self.wander(), self.resolution / math.sqrt(12))
        u = math.hypot(max(own, moved, u_source), common)
        return Known(
            np.array([0.0, level, -level]),
            np.array([self.short.mean("direct"), normal, opposite.mean("direct")]),
            np.array([math.hypot(u_mean(self.short.values("direct")), common), u, u]),
            np.array([self.short.time, opposite.time, opposite.time]),
            [],
        )

    def recalibrations(self, points: Points, quantity: str = "direct") -> list[Array]:
        """For each earlier self-calibration, what one u of its offset does to the points.

        Its gain changes both readings of a pair alike, and so shows only in the standards.
        """
        of = self.inputs[quantity]
        times = points.means(_calibration(of))
        earlier = set(times.tolist()) - {self._last_calibration(of)}
        return [(times == time) * self._u_repeated(of) for time in sorted(earlier)]

    def _true(self, point: Point) -> float:
        if "certified" in point:
            return point.mean("certified")
        return point.mean("reference") - self._null if "reference" in point else 0.0

    def _specification(self) -> tuple[float, float, float]:
        """The largest level on the meter; and its standard uncertainty as a gain, and at zero."""
        read = [point for point in self.points if "reference" in point]
        sizes = np.abs([self._true(point) for point in read])
        if not sizes.any():
            return 1.0, 0.0, 0.0
        u = np.array([_u_stated(point) for point in read])
        top = int(np.argmax(sizes))
        if self._nulled and self.short is not None:
            floor = _u_stated(self.short)
        elif np.ptp(sizes) > 0.2 * sizes[top]:
            floor = float(np.clip(np.polyfit(sizes, u, 1)[1], 0, u.min()))
        else:  # one level cannot tell gain from offset, so the whole is allowed for as each
            return float(sizes[top]), float(u[top] / sizes[top]), float(u.min())
        # Where the meter changes range, a low level may have the largest relative uncertainty.
        large = sizes > 0.2 * sizes[top]
        gains = np.sqrt(np.maximum(u[large] ** 2 - floor**2, 0)) / sizes[large]
        gain = gains[np.argmax(sizes[large])] if self._nulled else gains.max()
        return float(sizes[top]), float(gain), floor

    def _meter_errors(self, true: Array, by_meter: Array, every_level: bool) -> list[Influence]:
        """The meter's gain, and the smooth errors that its specification allows at zero."""
        if not self._u_gain and not self._u_floor:
            return []
        level = true / self._top
        if every_level:
            shapes = [Chebyshev.basis(order)(level) for order in (0, 2, 3)]
        else:  # the pairs give the shape, but cannot see the meter's offset or its rollover
            shapes = [np.abs(level), *([] if self._nulled else [np.ones(len(level))])]
        shifts = [self._u_gain * true, *(self._u_floor * shape for shape in shapes)]
        note = "Its specification"
        return [Influence(METER_LINE, standards=each * by_meter, note=note) for each in shifts]

    def _reference_error(self, points: Points) -> list[Influence]:
        if not any("certified" in point for point in self.points):
            return []
        shift = [
            math.copysign(point.readings["certified"].u or 0.0, point.mean("certified"))
            if "certified" in point
            else 0.0
            for point in points
        ]
        note = "Its certificate, and its drift since"
        return [Influence(REFERENCE_LINE, standards=np.array(shift), note=note)]

    def _last_calibration(self, of: Input) -> float:
        return self.points[len(self.points) - 1].mean(_calibration(of))

    def _u_repeated(self, of: Input) -> float:
        """Two self-calibrations differ by the noise of the single conversions that they use."""
        point = self.short or next(point for point in self.points if of.quantity in point)
        values = point.values(of.quantity)
        return math.sqrt(2 * len(values)) * u_mean(values)

    def _u_recalibrated(self, point: Point, of: Input) -> float:
        if point.mean(_calibration(of)) == self._last_calibration(of):
            return 0.0
        top = max(abs(each.mean(of.quantity)) for each in self.points if of.quantity in each)
        level = point.mean(of.quantity) / top
        return self._u_repeated(of) * math.hypot(1 - level, level)


def interpolated(first: Point, last: Point, time: float) -> float:
    """The direct reading at a time between two points."""
    ends = sorted([first, last], key=lambda point: point.time)
    return float(np.interp(time, [p.time for p in ends], [p.mean("direct") for p in ends]))


def _calibration(of: Input) -> str:
    return f"self_calibration_{of.converter.name}"


def _u_stated(point: Point) -> float:
    u = point.readings["reference"].u
    if u is None:
        raise InputError("The reference meter stated no uncertainty, so it is no standard.")
    return u
