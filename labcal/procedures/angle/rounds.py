"""One set: level, find the level's scale, counter-rotate round the circle, and close."""

import math
from collections import Counter

import numpy as np

from labcal.errors import LabcalError
from labcal.procedures.angle import evaluation
from labcal.procedures.angle.instruments import AngleBench, Scale
from labcal.procedures.angle.settings import AngleSettings
from labcal.records import Point, Reading
from labcal.results import Axis, Plot, Series
from labcal.sequencing import CheckFailed, Run
from labcal_drivers.prompts import Choice, Confirm

_SWING = 0.1  # degrees either way, to find the level's scale
_MOST_SETBACKS = 3


class Rounds:
    """Remembers only whether the level still stands as it did; all else is in the stored points."""

    def __init__(self, settings: AngleSettings) -> None:
        self._settings = settings
        self._leg: int | None = None
        self._table: float | None = None  # where the level last confirmed it
        self._setbacks: Counter[tuple[str, str]] = Counter()

    def forget(self) -> None:
        self._leg = self._table = None

    def go_round(self, run: Run, shift: int) -> None:
        bench = AngleBench(run, self._settings)
        angles = range(0, 361, self._settings.step)
        while True:
            points = run.points.of(run.step)
            done = {point.key for point in points}
            if not (left := [angle for angle in angles if str(angle) not in done]):
                break
            before = max(left[0] - self._settings.step, 0)
            if (leg := evaluation.scales(points).get(self._leg or 0)) is None:
                self._begin_leg(bench, before, shift)
            else:
                in_leg = sum(point.number > leg.number for point in points)
                self._take(bench, left[0] if in_leg else before, shift, leg, in_leg)
        gained, limit = evaluation.closure(evaluation.positions(points)), self._settings.closure
        if abs(gained) > limit:
            failure = CheckFailed(
                f"The set does not close: 360° differs from 0° by {gained:+.1f}″, and the limit is "
                f"{limit:g}″. Something slipped or drifted. Check the clamps, let the bench "
                "reach its temperature, and take the set again.",
                discard=True,
            )
            self._start_afresh(run, "closure", failure)
            raise failure

    def _start_afresh(self, run: Run, where: str, failure: CheckFailed) -> None:
        """Going back makes new points, so the engine cannot tell that it leads nowhere."""
        self.forget()
        self._setbacks[run.step, where] += 1
        if self._setbacks[run.step, where] >= _MOST_SETBACKS:
            options = ("End the run", "Try once more")
            prompt = Choice("The same check keeps failing.", options, detail=str(failure))
            if run.ask(prompt) == options[0]:
                raise LabcalError(str(failure))

    def _begin_leg(self, bench: AngleBench, angle: int, shift: int) -> None:
        self.forget()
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
                self._start_afresh(bench.run, str(angle), failure)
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
            f"{nominal * 1e6:.2f} is due. Check its supply and leads, that its axis is horizontal "
            "and across the head's, and volts_per_g in the bench file."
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
