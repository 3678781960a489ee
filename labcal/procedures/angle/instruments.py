"""The encoder, the table and the level, as the steps use them. Tilts are in arcseconds."""

import math
from dataclasses import dataclass

import numpy as np

from labcal.procedures.angle.settings import AngleSettings
from labcal.records import Reading
from labcal.results import Array
from labcal.sequencing import CheckFailed, Need, Run, events
from labcal.sequencing.run import Stopwatch
from labcal_drivers.instrument import Measurement
from labcal_drivers.prompts import Action
from labcal_drivers.roles.angle import AngleReadout, EncoderFault, Indexer, Level

ENCODER = Need("encoder", AngleReadout, "Encoder", "item", "a")
TABLE = Need("table", Indexer, "Indexing table", "item", "b")
LEVEL = Need("level", Level, "Level")

NPLC, _QUICK_NPLC = 50, 10
_RADIAN = 180 * 3600 / math.pi
_STILL = 0.3  # how far the encoder may move during a point
_POLL, _STILL_POLLS = 0.5, 3
_PATIENCE = 180  # seconds of reading before the operator is asked what is wrong
_TRIES = 5
_MOST_ALIKE = 12


@dataclass(frozen=True)
class Scale:
    """The level's output: `zero` volts when levelled, and `sensitivity` volts per arcsecond."""

    zero: float
    sensitivity: float

    def tilt(self, volts: float) -> float:
        sine = (volts - self.zero) / self.sensitivity / _RADIAN
        return math.asin(max(-1.0, min(1.0, sine))) * _RADIAN


class AngleBench:
    def __init__(self, run: Run, settings: AngleSettings) -> None:
        self.run = run
        self.settings = settings
        self.encoder = run.instrument(ENCODER.name, AngleReadout)
        self.table = run.instrument(TABLE.name, Indexer)
        self.level = run.instrument(LEVEL.name, Level)
        self.nominal = Scale(0.0, self.level.nominal_sensitivity)

    @property
    def _still(self) -> float:
        return max(_STILL, 1.5 * 3600 * self.encoder.resolution)

    def turn_head(self, target: float, why: str = "") -> None:
        """Return once the encoder rests near the target, in degrees. It may be there already."""
        if abs(_off(self._angle(), target)) <= self.settings.window / 2:
            return
        self.run.instruct(
            f"Turn the head to {target:.6g}°.",
            f"{why} Within {self.settings.window:g}″ is close enough. Then let go of it.".strip(),
            Action("turn-head", {"degrees": target}),
        )

        def off_target() -> Measurement:
            self.run.wait(_POLL)
            angle = self._angle()
            self.run.show(events.Dial(angle % 360, target, self.settings.window / 3600))
            return Measurement(_off(angle, target), "arcsec")

        stopwatch = Stopwatch(self.run.now)
        for values, steady in self.run.watch(
            "Head from target", stopwatch.timing(off_target), within=self._still, count=_STILL_POLLS
        ):
            if steady and abs(values[-1]) <= self.settings.window:
                return
            if stopwatch.seconds > _PATIENCE:
                raise CheckFailed(
                    f"The head has not come to rest at {target:.6g}°: the readout is "
                    f"{values[-1] / 3600:+.4f}° from it. Check that the readout follows the head."
                )

    def set_level(self) -> None:
        limit = self.settings.level_range / 3
        self.run.instruct(
            "Level the accelerometer.",
            f"Turn it on its mount until the level is within {limit:.0f}″ of zero. "
            "Leave the head and the table as they are.",
            Action("level"),
        )
        self.level.set_integration(_QUICK_NPLC)
        stopwatch = Stopwatch(self.run.now)
        read = stopwatch.timing(lambda: self._tilt(self.nominal))
        for tilts, steady in self.run.watch("Level", read, within=limit / 10, count=6):
            if steady and abs(tilts[-1]) <= limit:
                break
            if stopwatch.seconds > _PATIENCE:
                raise CheckFailed(
                    f"The level is still {tilts[-1]:+.0f}″ from zero, or does not rest. Check the "
                    "accelerometer's supply, its load resistor and the leads to the voltmeter."
                )
        self.level.set_integration(NPLC)

    def measure(
        self, target: float, scale: Scale, table: float | None = None, table_turn: float = 0.0
    ) -> dict[str, Reading]:
        """Both devices at rest. Given `table`, the level must show that it is there.

        `table_turn` is the tilt, in degrees, that stays until the operator has moved the table.
        """
        for _ in range(_TRIES):
            tilt = self._settled(scale, table_turn)
            before = self._angle()
            if abs(_off(before, target)) > self.settings.window:
                self.turn_head(target, "It has moved.")
                continue
            if table is not None and abs(tilt) > self.settings.level_range:
                raise CheckFailed(self._out_of_range(tilt, table, table_turn))
            self.run.instruct("Reading the level…", "Do not touch the bench.")
            volts = self._block(scale)
            after = self._angle()
            calm = np.ptp(volts) <= 2 * self.settings.steady * abs(scale.sensitivity)
            same = abs(scale.tilt(float(volts.mean())) - tilt) <= 2 * self.settings.steady
            if calm and same and abs(_off(after, before)) <= self._still:
                angles = target + np.array([_off(before, target), _off(after, target)]) / 3600
                return {
                    "target": Reading(target, "°"),
                    "encoder": Reading(angles, "°", instrument=self.encoder.name),
                    "level": Reading(volts, "V", instrument=self.level.name),
                }
        raise CheckFailed(
            "The bench keeps moving while it is read. Do not touch it, and check the clamps."
        )

    def watch_drift(self, scale: Scale, seconds: float) -> dict[str, Reading]:
        """Read the level at rest for so long. "drift" is in the sense of a set's differences."""
        self.run.instruct(
            "Watching the level for drift…",
            f"The set does not close. Do not touch the bench for {math.ceil(seconds / 60)} min.",
        )
        self.level.set_integration(NPLC)
        times, volts, stopwatch = [], [], Stopwatch(self.run.now)
        read = stopwatch.timing(self.level.read_level)
        while stopwatch.seconds < seconds:
            self.run.between_points()
            volts.append(read().value)
            times.append(self.run.now())
            self.run.show(events.LiveReading("Level", scale.tilt(volts[-1]), "arcsec"))
        elapsed = np.array(times) - times[0]
        slope = np.polyfit(elapsed, [scale.tilt(each) for each in volts], 1)[0]
        return {
            "level": Reading(np.array(volts), "V", instrument=self.level.name),
            "elapsed": Reading(elapsed, "s"),
            "drift": Reading(-float(slope), "arcsec/s"),
        }

    def _angle(self) -> float:
        try:
            return self.encoder.read_angle().value
        except EncoderFault as fault:
            raise CheckFailed(str(fault)) from fault

    def _tilt(self, scale: Scale) -> Measurement:
        return Measurement(scale.tilt(self.level.read_level().value), "arcsec")

    def _block(self, scale: Scale) -> Array:
        volts: list[float] = []
        wanted = self.settings.readings
        # A few readings of a quiet level can be equal by chance.
        while len(volts) < (_MOST_ALIKE if len(set(volts)) == 1 else 0) or len(volts) < wanted:
            volts.append(self.level.read_level().value)
            self.run.show(events.LiveReading("Level", scale.tilt(volts[-1]), "arcsec"))
        if len(set(volts)) == 1:
            raise CheckFailed("The level gives one value over and over. Check the voltmeter.")
        return np.array(volts)

    def _settled(self, scale: Scale, table_turn: float) -> float:
        stopwatch = Stopwatch(self.run.now)
        read = stopwatch.timing(lambda: self._tilt(scale))
        readings = self.run.watch("Level", read, within=self.settings.steady, count=3)
        while True:
            tilts, steady = next(readings)
            waiting = table_turn and abs(tilts[-1] / 3600 - table_turn) < 0.03 * abs(table_turn)
            if steady and (not waiting or stopwatch.seconds > _PATIENCE):
                return float(tilts[-1])
            if stopwatch.seconds > _PATIENCE:
                raise CheckFailed(
                    f"The level does not settle: it moves by {np.ptp(tilts):.1f}″, and must stay "
                    f"within {self.settings.steady:g}″. Check the clamps, and for vibration."
                )

    def _out_of_range(self, tilt: float, table: float, table_turn: float) -> str:
        degrees = tilt / 3600
        whole = round(degrees)
        if not whole or abs(degrees - whole) > 0.1 + 0.02 * abs(whole):
            return (
                f"The level is out of range: it reads {tilt:+.0f}″, and must stay within "
                f"{self.settings.level_range:g}″. Check that the table is seated at {table:g}°. "
                "If it is, the accelerometer has moved, and you will be asked to level it again."
            )
        sense = 1 if self.settings.table_scale == "with-head" else -1
        message = (
            f"The table is {abs(whole)}° wrong: the level puts it at "
            f"{(table + sense * whole) % 360:g}°, not {table:g}°. Set it again."
        )
        if whole == round(2 * table_turn):
            message += (
                " If it does show that, its numbers rise the other way: abort, and change the "
                "setting table_scale."
            )
        return message


def _off(angle: float, target: float) -> float:
    return math.remainder(angle - target, 360) * 3600
