"""The converters, the meter and the source, as the steps use them. Values are in nominal volts."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from labcal.errors import InputError
from labcal.procedures.adc.inputs import METER, SOURCE, Input, Inputs, converters, undivided
from labcal.procedures.adc.layout import Layout, Scale, scale_of
from labcal.procedures.adc.settings import ConverterSettings
from labcal.procedures.adc.steadiness import Probe, Steadiness
from labcal.records import Reading
from labcal.results import Array
from labcal.sequencing import CheckFailed, Run, events
from labcal.units import format_quantity
from labcal_drivers.errors import OverloadError
from labcal_drivers.instrument import Measurement
from labcal_drivers.prompts import Choice
from labcal_drivers.roles.electrical import (
    COUNTS,
    Converter,
    Meter,
    SelfAdjusting,
    VoltageSource,
    Voltmeter,
)

T = TypeVar("T")
Readings = dict[str, Reading]
Wanted = Callable[[float], bool]

# An item may be wrong by this part of the range; more is taken for a fault in the wiring. A real
# ESP32 is wrong by 6 %, and a buffer that nears its supply rail by more than 10 %.
ITEM_ERROR = 0.2
_METER_MARGIN = 0.015  # of the range: how near a level must be on the reference meter
# Of the range. A smaller move of the source is waited for, since a dead zone may hide it.
_SMALL_MOVE = 0.06
_BLOCK_SECONDS, _LARGEST_BLOCK = 0.4, 32
_SETTLING = 2.0  # seconds allowed for a source that nothing watches
_ROUNDS, _ATTEMPTS = 4, 4
_INWARD = 0.08  # of the range: the step away from a level that clips
# The short is read for long enough to show how the zero wanders.
_SHORT_ROUNDS, _SHORT_SECONDS = 16, 48.0
_NO_UNCERTAINTY = (
    "The reference meter states no uncertainty, so it is no standard. For a meter that is read by "
    "eye, give its `accuracy` in the bench file."
)


class ConverterBench:
    """One for each connection to the instruments: it remembers the noise and the source's level."""

    def __init__(
        self, run: Run, settings: ConverterSettings, inputs: Inputs, layout: Layout
    ) -> None:
        self.run = run
        self.settings = settings
        self.inputs = inputs
        self.layout = layout
        self.direct = next(each for each in inputs if each.quantity == "direct")
        self.source = run.instrument(SOURCE.name, VoltageSource)
        self.meter = run.instrument(METER.name, Voltmeter) if run.has(METER.name) else None
        self.steadiness = Steadiness(run, settings.steady, layout.width, self.source.hand_set)
        self.ratio = 1.0  # the divider's, as the wiring check found it
        self.setting: float | None = None  # the level that the source was last sent to
        self.settling = 0.0  # the seconds that it took to get there
        self._rest: tuple[str, float] | None = None  # the probe that saw it arrive, and where

    def configure(self, top: float) -> None:
        """Set the ranges for levels of up to `top` volts, and keep the source within the item's."""
        for need in converters(self.inputs):
            converter = self.run.instrument(need.name, Converter)
            if isinstance(converter, Meter):
                converter.configure_voltage(top, nplc=self.settings.nplc)
            else:
                converter.select_range(top)
        if self.meter is not None:
            self.meter.configure_voltage(self.layout.top, nplc=self.settings.nplc)
        if isinstance(self.meter, Meter) and self.meter.accuracy(self.layout.top) is None:
            raise InputError(_NO_UNCERTAINTY)
        self.source.restrict(self.layout.low, self.layout.high)

    def offer_autocal(self) -> None:
        """Run the meter's autocal, if the operator asks for it."""
        if not isinstance(self.meter, SelfAdjusting):
            return
        wanted = self.settings.autocal
        if not wanted and (advice := self.meter.autocal_advice()):
            detail = f"{advice} Without one, its uncertainty is larger."
            prompt = Choice("Run the meter's autocal?", ("Go on without", "Run it"), detail=detail)
            wanted = self.run.ask(prompt) == "Run it"
        if wanted:
            self.meter.autocal()
            self.run.remark("The reference meter's autocal was run before the measurements.")

    def converter(self, of: Input) -> Converter:
        return self.run.instrument(of.converter.name, Converter)

    def probe(self, of: Input, fed_by: str = "") -> Probe:
        converter, scale = self.converter(of), self._scale(of)
        fed_by = fed_by or ("the divider's output" if of.divided else "the source")
        return Probe(
            of.title,
            lambda: Measurement(scale.volts(converter.read_channel(of.channel).value), "V"),
            converter.resolution * scale.per_count,
            f"both leads from {fed_by} to {of.label}",
        )

    @property
    def meter_probe(self) -> Probe | None:
        """The reference meter, if it can be read without the operator."""
        if self.meter is None or self.meter.hand_set:
            return None
        step = self.meter.setting.resolution if isinstance(self.meter, Meter) else 0.0
        leads = "its leads, and its front/rear switch"
        return Probe("The meter", self.meter.read_voltage, step, leads)

    def block(self, of: Input, length: int = 1) -> Array:
        """Readings in a row, for `length` times 0.4 s. A display is read once."""
        converter, scale = self.converter(of), self._scale(of)
        each = self.steadiness.seconds(self.probe(of))
        count = min(max(round(length * _BLOCK_SECONDS / each), 2), length * _LARGEST_BLOCK)
        series = converter.read_series(of.channel, 1 if converter.hand_set else count)
        return np.array([scale.volts(reading.value) for reading in series])

    def reading(self, of: Input, values: Array) -> Reading:
        """What is stored of a block: the numbers that the converter gave."""
        converter, scale = self.converter(of), self._scale(of)
        if converter.unit == COUNTS:
            values = np.round((values - scale.offset) / scale.per_count, 6)
        return Reading(values, converter.unit, instrument=converter.name)

    def record(self, key: str, readings: Readings) -> None:
        """Store a point, with what its evaluation must know about the converters."""
        self.source.check_output()
        facts: Readings = {}
        for each in undivided(self.inputs):
            name, converter, scale = each.converter.name, self.converter(each), self._scale(each)
            values = {f"self_calibration_{name}": (converter.self_calibrated_at, "s")}
            if converter.unit == COUNTS:
                values[f"volts_per_count_{name}"] = (scale.per_count, "V")
                values[f"volts_at_no_count_{name}"] = (scale.offset, "V")
            facts |= {k: Reading(*v, instrument=converter.name) for k, v in values.items()}
        step = max(self.probe(each).resolution for each in self.inputs)
        facts["resolution"] = Reading(step, "V", instrument=self.converter(self.direct).name)
        self.run.record(key, **readings, **facts)

    @property
    def is_at_rest(self) -> bool:
        """Whether the source was seen to arrive where it was last sent."""
        return self._rest is not None

    def switch_source_off(self) -> None:
        self.source.make_safe()
        self.forget_level()

    def forget_level(self) -> None:
        """The source was moved by other means than `move_to`."""
        self.setting = self._rest = None

    def move_to(
        self,
        level: float,
        watched: Input | None = None,
        wanted: Wanted | None = None,
        gain: float = 1,
    ) -> float | None:
        """Bring the source to about `level`, and return the steady reading that shows it there.

        The reading is that of the input `watched`, else the meter's, and should be `gain` times
        the level. `wanted` accepts other readings instead. None if nothing can be watched.
        """
        probe, margin = self.meter_probe, _METER_MARGIN
        if (watched is not None or probe is None) and not self.layout.item_by_eye:
            probe, margin = self.probe(watched or self.direct), ITEM_ERROR
        elif watched is not None:
            gain = 1  # the meter is on the source, whatever feeds the item
        if probe is None:
            if level != self.setting:
                self.source.set_voltage(level)
                self.run.wait(_SETTLING)
            self.setting = level
            return None
        width, before, rest = self.layout.width, self.setting, self._rest
        step = abs(level - before) if before is not None else width
        # Where it stood before may be near enough to the new level, so it must be seen to leave.
        least = min(0.3 * step, margin * width) * abs(gain) if step > _SMALL_MOVE * width else 0.0

        def arrived(value: float) -> bool:
            if rest is not None and rest[0] == probe.label and abs(value - rest[1]) < least:
                return False
            return wanted(value) if wanted else abs(value - gain * level) <= margin * width

        began = self.run.now()
        if step:
            self.source.approach(level)
            if self.source.hand_set and not (least and rest and rest[0] == probe.label):
                self.run.wait(_SETTLING)  # nothing will show that the hand has begun
        elif self.source.hand_set:
            self.run.instruct(f"Keep the source at about {format_quantity(level, 'V')}.")
        self.setting, self._rest = level, None
        try:
            value = self.steadiness.settle(probe, arrived, waits_for_hand=True)
        except CheckFailed:
            self.setting = None
            self.source.check_output()  # a supply in current limit is the better explanation
            raise
        self._rest, self.settling = (probe.label, value), self.run.now() - began
        return value

    def at_readable_level(self, level: float, work: Callable[[float], T]) -> T:
        """Do `work` at `level` or, where the item clips there, nearer the middle of the range."""
        middle = (self.layout.low + self.layout.high) / 2
        for _ in range(_ATTEMPTS - 1):
            try:
                return work(level)
            except OverloadError:
                level += math.copysign(_INWARD * self.layout.width, middle - level)
        return work(level)

    def compare_at(self, level: float) -> Readings:
        """A comparison of the undivided inputs with the meter, near a level in volts."""

        def work(level: float) -> Readings:
            self.move_to(level)
            return self.compare(undivided(self.inputs))

        return self.at_readable_level(level, work)

    def compare(self, inputs: Inputs, due: float | None = None, *, short: bool = False) -> Readings:
        """The meter and the inputs in turn, ending as they began so that a steady drift cancels.

        A meter that is read by eye is read once, half way. With `due`, the volts that the inputs
        should read, the meter takes no part. A `short` is read for longer, and a connected meter
        with it.
        """
        self.run.instruct("Reading…", "Leave the source and the leads as they are.")
        with_meter = self.meter_probe is not None if short else due is None
        meter = self.meter if with_meter else None
        for attempt in range(1, _ATTEMPTS + 1):
            blocks, reference = self._rounds(inputs, meter, short)
            if (moved := self._moved(blocks, reference)) is None:
                break
            if attempt == _ATTEMPTS:
                raise CheckFailed(self.steadiness.complaint(*moved))
            self.steadiness.settle(moved[0], measure_noise=True)
        readings = {each.quantity: self.reading(each, block) for each, block in blocks.items()}
        if meter is None:
            for each, block in blocks.items():
                self.require_near(each, float(block.mean()), due or 0.0)
            return readings
        if reference[-1].u is None:
            raise InputError(_NO_UNCERTAINTY)
        values = np.array([measurement.value for measurement in reference])
        if not meter.hand_set:  # a typed reading would stay in sight, and seem to be live
            self.run.show(events.LiveReading("The meter", float(values.mean()), "V"))
        for each, block in blocks.items():
            self.require_near(each, float(block.mean()), float(values.mean()), "The meter reads")
        return {"reference": Reading(values, "V", reference[-1].u, meter.name), **readings}

    def require_near(
        self, of: Input, value: float, due: float, because: str = "The level should be"
    ) -> None:
        """Raise CheckFailed if an input is further from `due` than any item's error explains."""
        if abs(value - due) > ITEM_ERROR * self.layout.width:
            raise CheckFailed(
                f"{because} {format_quantity(due, 'V')}, but {of.label} reads "
                f"{format_quantity(value, 'V')}. Its input may be open: check the leads, and any "
                "number that was typed."
            )

    def _rounds(
        self, inputs: Inputs, meter: Voltmeter | None, long: bool
    ) -> tuple[dict[Input, Array], list[Measurement]]:
        rounds, pace = (_SHORT_ROUNDS, _SHORT_SECONDS / _SHORT_ROUNDS) if long else (_ROUNDS, 0.0)
        if self.layout.item_by_eye:
            rounds, pace = 1, 0.0
        connected = meter if meter is not None and not meter.hand_set else None
        reference = [connected.read_voltage()] if connected else []
        taken: dict[Input, list[Array]] = {each: [] for each in inputs}
        began = self.run.now()
        for number in range(rounds):
            if meter is not None and meter.hand_set and number == rounds // 2:
                reference.append(meter.read_voltage())
            for each in inputs:
                taken[each].append(self.block(each, 2))
            if connected:
                reference.append(connected.read_voltage())
            if number + 1 >= _ROUNDS and self.run.now() - began > _SHORT_SECONDS:
                break
            self.run.wait(began + (number + 1) * pace - self.run.now())
        return {each: np.concatenate(blocks) for each, blocks in taken.items()}, reference

    def _moved(
        self, blocks: dict[Input, Array], reference: list[Measurement]
    ) -> tuple[Probe, float] | None:
        """A probe that did not hold still, with its spread."""
        series = [(self.probe(each), block) for each, block in blocks.items()]
        limit = 0.0
        if len(reference) == 1 and not self.layout.item_by_eye:
            # A typed reading is asked for again only if the level moved, and not for a spike of
            # noise. The rounds' means must then stay within half of what single readings may.
            series = [
                (probe, 2 * np.array([part.mean() for part in np.array_split(block, _ROUNDS)]))
                for probe, block in series
            ]
        elif (meter := self.meter_probe) is not None and reference:
            # The source wanders more in the time that a slow meter takes, and all of them see it.
            limit = max(self.steadiness.limit(probe) for probe in (meter, series[0][0]))
            series.append((meter, np.array([measurement.value for measurement in reference])))
        for probe, values in series:
            if not self.steadiness.stayed(probe, values, limit):
                return probe, float(np.ptp(values))
        return None

    def _scale(self, of: Input) -> Scale:
        return scale_of(self.converter(of), self.settings) or Scale()
