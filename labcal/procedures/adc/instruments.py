"""The converters, the meter and the source, as the steps use them."""

from collections.abc import Callable

import numpy as np

from labcal.procedures.adc.inputs import METER, SOURCE, Input, Inputs, converters
from labcal.procedures.adc.settings import ConverterSettings
from labcal.records import Reading
from labcal.results import Array
from labcal.sequencing import CheckFailed, Run, events
from labcal.sequencing.run import Stopwatch
from labcal.units import format_quantity
from labcal_drivers.errors import OverloadError
from labcal_drivers.instrument import Measurement
from labcal_drivers.prompts import Choice
from labcal_drivers.roles.electrical import Converter, SelfAdjusting, VoltageSource, Voltmeter

_ROUNDS, _PER_ROUND = 4, 8


class ConverterBench:
    def __init__(self, run: Run, settings: ConverterSettings, inputs: Inputs) -> None:
        self.run = run
        self.settings = settings
        self.inputs = inputs
        self.direct = next(each for each in inputs if each.quantity == "direct")
        self.meter = run.instrument(METER.name, Voltmeter)
        self.source = run.instrument(SOURCE.name, VoltageSource)

    def offer_autocal(self) -> None:
        """Autocal runs only when the operator asks for it."""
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

    def read(self, of: Input) -> Measurement:
        return self.converter(of).read_channel(of.channel)

    def block(self, of: Input, count: int) -> Array:
        return np.array([self.read(of).value for _ in range(count)])

    def reading(self, of: Input, values: Array | float) -> Reading:
        return Reading(values, "V", instrument=self.converter(of).name)

    def record(self, key: str, readings: dict[str, Reading]) -> None:
        """Store a point, with the time of the self-calibration that each converter was under."""
        for need in converters(self.inputs):
            converter = self.run.instrument(need.name, Converter)
            when = Reading(converter.self_calibrated_at, "s", instrument=converter.name)
            readings = {**readings, f"self_calibration_{need.name}": when}
        self.run.record(key, **readings)

    def quiet_block(self, of: Input, wired_to: str) -> Array:
        """Steady readings of a channel, which an open input never gives."""
        return self.run.wait_until_steady(
            of.title,
            lambda: self.read(of),
            within=self.settings.steady,
            unit="V",
            advice=f"Its input may be open: check both leads from {wired_to} to {of.label}.",
            count=6,
            timeout=8,
        )

    def reach_on_meter(self, level: float) -> float:
        """Bring the source near a level, and return what the meter reads once it is steady."""
        self.source.approach(level)
        margin = 0.02 * self.settings.span
        return self.wait_for(
            "The meter", self.meter.read_voltage, lambda value: abs(value - level) <= margin, 3
        )

    def wait_for(
        self,
        label: str,
        read: Callable[[], Measurement],
        wanted: Callable[[float], bool],
        count: int = 4,
    ) -> float:
        """Watch until the reading is steady at a wanted value; else say what is wrong."""
        patience = 60 if self.source.hand_set else 10
        stopwatch = Stopwatch(self.run.now)
        resting_at: float | None = None
        warned = False
        while True:
            try:
                for values, steady in self.run.watch(
                    label, stopwatch.timing(read), within=self.settings.steady, count=count
                ):
                    level = float(values.mean())
                    if steady and wanted(level):
                        return level
                    if steady and (resting_at is None or abs(level - resting_at) > self._nudge):
                        resting_at, stopwatch.seconds = level, 0.0
                    if stopwatch.seconds > patience and len(values) == count:
                        raise self._stalled(label, values, steady)
            except OverloadError:
                # A dial is easily turned too far, and as easily turned back.
                if not self.source.hand_set or stopwatch.seconds > patience:
                    raise
                if not warned:
                    self.run.show(events.Notice(f"{label} is over range: turn the source back."))
                warned = True

    def compare(self) -> dict[str, Reading] | None:
        """Meter and converter in turn, ending as they began so that a steady drift cancels.

        None if the level moved meanwhile.
        """
        self.run.instruct("Reading the meter and the converter…", "Leave the source as it is.")
        reference = [self.meter.read_voltage()]
        blocks: dict[Input, list[Array]] = {each: [] for each in self.inputs if not each.divided}
        for _ in range(_ROUNDS):
            for each, taken in blocks.items():
                taken.append(self.block(each, _PER_ROUND))
            reference.append(self.meter.read_voltage())
        values = np.array([measurement.value for measurement in reference])
        read = {each: np.concatenate(taken) for each, taken in blocks.items()}
        if max(map(np.ptp, (values, *read.values()))) > 2 * self.settings.steady:
            return None
        for each, block in read.items():
            if abs(block.mean() - values.mean()) > 0.02 * self.settings.span:
                raise CheckFailed(
                    f"The meter reads {format_quantity(float(values.mean()), 'V')} but "
                    f"{each.label} reads {format_quantity(float(block.mean()), 'V')}. "
                    "Check their leads."
                )
        return {
            "reference": Reading(values, "V", reference[-1].u, self.meter.name),
            **{each.quantity: self.reading(each, block) for each, block in read.items()},
        }

    def compare_at(self, level: float | None) -> dict[str, Reading]:
        """A comparison near a level or, with None, of the inputs as they are."""
        for _ in range(3):
            if level is not None:
                self.reach_on_meter(level)
            if (readings := self.compare()) is not None:
                return readings
        raise CheckFailed(
            "The level keeps moving while it is read. Leave the source alone once it is steady, "
            "and check for a loose lead."
        )

    def compare_shorted(self) -> dict[str, Reading]:
        """Every input and the meter, with the converter's step for the budget."""
        before = {each: self.quiet_block(each, "the short") for each in self.inputs if each.divided}
        readings = self.compare_at(None)
        for each, first in before.items():
            block = np.concatenate([first, self.block(each, _ROUNDS * _PER_ROUND)])
            if np.ptp(block) > 2 * self.settings.steady:
                raise CheckFailed(f"{each.title} moved while it was read. Check its short.")
            readings[each.quantity] = self.reading(each, block)
        step = max(self.converter(each).resolution for each in self.inputs)
        return {**readings, "resolution": self.reading(self.direct, step)}

    @property
    def _nudge(self) -> float:
        return 0.002 * self.settings.span

    def _stalled(self, label: str, values: Array, steady: bool) -> CheckFailed:
        if steady:
            return CheckFailed(
                f"The source does not move: {label.lower()} stays at "
                f"{format_quantity(float(values.mean()), 'V')}. Check that the source's output is "
                "on, that it responds, and that its leads are in place."
            )
        return CheckFailed(
            f"{label} does not settle: it moves by "
            f"{format_quantity(float(np.ptp(values)), 'V', 2)}. Its input may be open: check both "
            "of its leads, and that the source's output is on."
        )
