"""One set: level, find the level's scale, counter-rotate round the circle, and close."""

import math
from collections import Counter

import numpy as np

from labcal.errors import LabcalError
from labcal.procedures.angle import evaluation
from labcal.procedures.angle.instruments import AngleBench, Scale
from labcal.procedures.angle.settings import AngleSettings
from labcal.records import Point, Points, Reading
from labcal.results import Axis, Plot, Series
from labcal.sequencing import CheckFailed, Run
from labcal_drivers.prompts import Choice, Confirm

_SWING = 0.1  # degrees either way, to find the level's scale
_MOST_FAILURES = 3
_WATCH_SECONDS = (120, 600)  # the least and the most; between them, a third of the set's time


class SetMeasurement:
    """Keeps only whether the level is still as it was set. All else is in the stored points."""

    def __init__(self, settings: AngleSettings) -> None:
        self._settings = settings
        self._leg: int | None = None
        self._table: float | None = None  # where the level last confirmed it
        self._failures: Counter[tuple[str, str]] = Counter()

    def _forget_leg(self) -> None:
        self._leg = self._table = None

    def measure_set(self, run: Run, shift: int) -> None:
        bench = AngleBench(run, self._settings)
        angles = range(0, 361, self._settings.chosen_step)
        while True:
            points = run.points.of(run.step)
            done = {point.key for point in points}
            if not (left := [angle for angle in angles if str(angle) not in done]):
                break
            before = max(left[0] - self._settings.chosen_step, 0)
            if (leg := evaluation.scales(points).get(self._leg or 0)) is None:
                self._begin_leg(bench, before, shift)
            else:
                in_leg = sum(point.number > leg.number for point in points)
                self._take(bench, left[0] if in_leg else before, shift, leg, in_leg)
        self._close(bench, points)

    def _close(self, bench: AngleBench, points: Points) -> None:
        """A set that does not close has slipped or drifted. The fit takes steady drift out."""
        run, limit = bench.run, self._settings.closure
        closure = evaluation.Closure.of(evaluation.positions(points))
        if abs(closure.unexplained(evaluation.drift_rate(points))) <= limit:
            return
        rate = evaluation.drift_rate(run.points)
        readings = {"drift": Reading(rate, "arcsec/s")}
        if closure.is_drift(rate, limit):  # as the operator has accepted for an earlier set
            run.record("drift", **readings)
            return
        scale = evaluation.scale_of(list(evaluation.scales(points).values())[-1])
        readings = bench.watch_drift(scale, float(np.clip(closure.seconds / 3, *_WATCH_SECONDS)))
        rate = float(np.mean(readings["drift"].value))
        found = (
            f"The set does not close: 360° differs from 0° by {closure.gained:+.1f}″, and the "
            f"limit is {limit:g}″. At rest the level drifts by {3600 * rate:+.1f}″ an hour, which "
            f"explains {rate * closure.seconds:+.1f}″."
        )
        advice = "Something slipped, or the drift is uneven. Check the clamps and the temperature."
        if closure.is_drift(rate, limit):
            options = ("Keep the set", "Take it again")
            detail = f"{found} The fit takes steady drift out, so the set is good."
            if run.ask(Choice("The level drifts steadily.", options, detail=detail)) == options[0]:
                run.record("drift", **readings)
                return
            advice = "Let the bench reach its temperature."
        failure = CheckFailed(f"{found} {advice} Then take the set again.", discard=True)
        self._restart_leg(run, "closure", failure)
        raise failure

    def _restart_leg(self, run: Run, where: str, failure: CheckFailed) -> None:
        """Count the failures here: a new leg stores points, which the engine takes for progress."""
        self._forget_leg()
        self._failures[run.step, where] += 1
        if self._failures[run.step, where] >= _MOST_FAILURES:
            options = ("End the run", "Try once more")
            prompt = Choice("The same check keeps failing.", options, detail=str(failure))
            if run.ask(prompt) == options[0]:
                raise LabcalError(str(failure))

    def _begin_leg(self, bench: AngleBench, angle: int, shift: int) -> None:
        self._forget_leg()
        table = self._settings.table_position(angle, shift)
        bench.turn_head(angle)
        bench.table.set_position(table)
        bench.set_level()
        bench.run.ask(
            Confirm("Clamp the accelerometer.", detail="It must not move until this set is done.")
        )
        readings: dict[str, Reading] = {}
        for suffix, offset in (("_low", -_SWING), ("_high", _SWING), ("", 0)):
            bench.turn_head(angle + offset, "This finds the level's scale; leave the table.")
            taken = bench.measure(angle + offset, bench.nominal)
            readings |= {name + suffix: taken[name] for name in ("encoder", "level")}
        _check_scale(Point(0, "", "", 0, readings), bench)
        resolution = Reading(bench.encoder.resolution, "°", instrument=bench.encoder.name)
        self._leg = bench.run.record("scale", **readings, resolution=resolution).number
        self._table = table

    def _take(self, bench: AngleBench, angle: int, shift: int, leg: Point, in_leg: int) -> None:
        settings, scale = self._settings, evaluation.scale_of(leg)
        table = settings.table_position(angle, shift)
        was, self._table = self._table, None
        bench.turn_head(angle)
        turn = 0.0
        if was is None:
            bench.table.set_position(table)
        elif was != table:
            sense = 1 if settings.table_scale == "with-head" else -1
            turn = sense * math.remainder(was - table, 360)
            bench.table.approach(table)
        try:
            readings = bench.measure(angle, scale, table, turn)
        except CheckFailed as failure:
            # With the table confirmed by hand, the level itself is at fault. And early in a leg,
            # it may have been levelled with the table wrong.
            if was is None or in_leg < 2:
                self._restart_leg(bench.run, str(angle), failure)
            raise
        self._table = table
        bench.run.record(
            str(angle), **readings, table=Reading(table, "°"), leg=Reading(float(leg.number))
        )
        bench.run.show(_progress_plot(bench.run))


def _check_scale(point: Point, bench: AngleBench) -> None:
    scale, nominal = evaluation.scale_of(point), bench.nominal.sensitivity
    if not 0.5 <= abs(scale.sensitivity) / nominal <= 2:
        raise CheckFailed(
            f"The level gives {abs(scale.sensitivity) * 1e6:.2f} µV per arcsecond, where about "
            f"{nominal * 1e6:.2f} is expected. Check its supply and leads, that its axis is "
            "horizontal and across the head's, and volts_per_g in the bench file."
        )
    low = Scale(point.mean("level_low"), scale.sensitivity)
    turned = (point.mean("encoder") - point.mean("encoder_low")) * 3600
    if abs(missing := low.tilt(scale.zero) - turned) > 0.02 * abs(turned):
        raise CheckFailed(
            f"The level does not follow the head: on coming back it is {missing:+.0f}″ off. "
            "Check the clamps of the table and the accelerometer."
        )


def _progress_plot(run: Run) -> Plot:
    taken = evaluation.positions(run.points.of(run.step))
    angles, differences = np.array([(each.angle, each.difference) for each in taken]).T
    series = Series("This set", "points", angles, differences, "measured")
    axes = Axis("Encoder reading", "°"), Axis("Both errors together", "arcsec")
    return Plot("Readings", *axes, (series,))
