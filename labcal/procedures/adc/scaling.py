"""The steps of a calibration by scaling: standards, a sweep of pairs, and check points."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from functools import cached_property, partial
from typing import Any, ClassVar, TypeVar

import numpy as np

from labcal.errors import InputError
from labcal.procedures.adc.evaluation import REVERSAL
from labcal.procedures.adc.fitting import ScalingFit
from labcal.procedures.adc.inputs import undivided
from labcal.procedures.adc.procedure import LEVELS_FOR_TARGET, ConverterProcedure
from labcal.procedures.adc.readings import in_volts
from labcal.procedures.adc.settings import DEFAULT_SPAN, ScalingSettings
from labcal.procedures.adc.stopping import Stopping
from labcal.records import Points, Reading, Store
from labcal.results import Result
from labcal.sequencing import Run, Setup, Step, events
from labcal_drivers.prompts import Choice

S = TypeVar("S", bound=ScalingSettings)
_CHECKS = 11
# A default run sets the source at most 50 times. Two are kept for levels that turn out to clip.
_SETTINGS = 48
_FEWEST_PAIRS = 24
_REFERENCE_BEYOND = 1.05  # a reference may lie this far out, as a multiple of the range's end


@dataclass(frozen=True)
class VoltageReference:
    """A fixed standard: its id in the register, and its value and standard uncertainty in volts."""

    id: str
    volts: float
    u: float


class ScalingProcedure(ConverterProcedure[S]):
    """A subclass says how the source is wired, how pairs are taken, and how they are fitted."""

    needs_meter = False
    fit_type: ClassVar[type[ScalingFit[Any]]]
    seconds_a_pair: ClassVar[float] = 5

    @abstractmethod
    def connection(self) -> Setup:
        """How the source is wired for the standards and the check points."""

    @abstractmethod
    def sweep(self, run: Run) -> None:
        """The work of the step "sweep", which chooses the levels."""

    def sweep_steps(self, wired: Setup) -> list[Step]:
        """The steps that take the pairs. They begin and end with the set-up `wired`."""
        seconds = self.seconds_a_pair * self.pairs
        return [Step("sweep", "Sweep the range", self.sweep, wired, self.pairs, seconds)]

    def solve(self, points: Points) -> Result:
        return self.fit_type(points, self.settings, self.inputs).result()

    def adapt(self, drivers: Mapping[str, Any]) -> None:
        _ = self.reference  # a missing entry is named before anything is connected

    def simulation_options(self) -> dict[str, str]:
        self.adapt({})
        return {}

    @cached_property
    def reference(self) -> VoltageReference | None:
        """The voltage reference that the settings name, as the register gives it for today."""
        if not self.settings.reference:
            return None
        with Store() as store:
            try:
                entry = store.register.get(self.settings.reference)
                return VoltageReference(entry.id, *entry.value_on(date.today(), "V"))
            except InputError as error:
                message = f"Setting 'reference': {error}"
                raise InputError(message, field="reference", cause=str(error)) from None

    @property
    def default_span(self) -> float:
        return float(f"{abs(self.reference.volts):.3g}") if self.reference else DEFAULT_SPAN

    @property
    def suits_a_board(self) -> bool:
        return not self.settings.reference  # whose second standard is a short

    @property
    def largest_input(self) -> float:
        return max(self.layout.top, abs(self.reference.volts) if self.reference else 0)

    @property
    def published(self) -> bool:
        return self.settings.design == "published"

    @property
    def levels(self) -> list[float]:
        """The levels of the standards that the source gives; the first checks the wiring."""
        return self.layout.standard_levels(self.settings.standard, published=self.published)

    @property
    def checks(self) -> int:
        """How many check points are taken."""
        if self.layout.meter == "none" or self.settings.checks is not None:
            return (self.settings.checks or 0) * (self.layout.meter != "none")
        return _CHECKS if self.layout.meter == "connected" and not self.layout.item_by_eye else 0

    @property
    def pairs(self) -> int:
        """The most pairs that the sweep takes."""
        if self.settings.pairs is not None:
            return self.settings.pairs
        if self.settings.target is not None:
            return LEVELS_FOR_TARGET
        on_meter = len(self._opening_levels) + len(self.levels) * self._closes
        on_meter = on_meter if self._meter_is_standard else 1
        return max(_SETTINGS - on_meter - self.checks, _FEWEST_PAIRS)

    def stopping(self, run: Run) -> Stopping | None:
        """The rule for ending the sweep early. A number of levels that was asked for is taken."""
        if self.settings.pairs is not None and self.settings.target is None:
            return None
        return Stopping(run, self.solve, self.settings.target)

    def prepare(self, run: Run) -> None:
        if (reference := self.reference) is not None and not self.layout.problem:
            low, high = (_REFERENCE_BEYOND * end for end in (self.layout.low, self.layout.high))
            if not low <= reference.volts <= high:
                raise InputError(
                    f"The reference {reference.id} gives {reference.volts:g} V, outside the range "
                    f"of {self.layout.low:g} to {self.layout.high:g} V. Widen the range."
                )
            if not self.layout.short_is_standard:
                raise InputError(
                    "One voltage reference needs a short as the second standard, and this range "
                    "or item does not reach zero. Leave `reference` empty, and use a meter."
                )
        super().prepare(run)

    def steps(self) -> list[Step]:
        wired, checks = self.connection(), self.checks
        opening, closing = self._standard_steps(wired)
        steps = [*self.first_steps("Read the short"), *opening, *self.sweep_steps(wired)]
        if checks:
            seconds = self.comparison_seconds * checks
            steps.append(
                Step("check", "Check against the meter", self._check, wired, checks, seconds)
            )
        if self.published and checks and self._meter_is_standard:
            steps.append(Step("review", "Review", self._review, wired, seconds=2))
        return steps + closing

    @property
    def _meter_is_standard(self) -> bool:
        return self.layout.meter != "none" and not self.settings.reference

    @property
    def _closes(self) -> bool:
        """Whether the standards are read again at the end. That is not worth more typing."""
        return not self.published and (self.layout.meter == "connected" or bool(self.checks))

    @property
    def _opening_levels(self) -> list[float]:
        """Scaling can hardly tell x ln x from an error of the ratio, so one more level fixes it.

        It lies at 1/e of the first, where that shape is furthest from a straight line.
        """
        first, *others = self.levels
        if self.published or not self.layout.short_is_standard:
            return self.levels
        return [first, first / math.e, *others]

    def _standard_steps(self, wired: Setup) -> tuple[list[Step], list[Step]]:
        """The steps before the sweep, and those that end the run."""
        if (reference := self.reference) is not None:
            return self._reference_steps(reference)
        if self._meter_is_standard:
            # The last check point is at the lower end, so the closing standards begin there.
            first = self._on_meter(
                "standard", "Standards, on the meter", self._opening_levels, wired
            )
            last = self._on_meter("closing", "The standards again", self.levels[::-1], wired)
            return [first], [last] * self._closes
        if not (self.layout.bipolar and self.layout.reads_zero and self.settings.reverse):
            return [], []
        opposite = self.wiring.reversed_source(self.inputs, self.levels[0])
        titles = ("One level", "The same level, reversed", "The same level again")
        plan = zip(REVERSAL, titles, (wired, opposite, wired), strict=True)
        return [
            Step(key, title, self._polarity, setup, seconds=30) for key, title, setup in plan
        ], []

    def _reference_steps(self, reference: VoltageReference) -> tuple[list[Step], list[Step]]:
        both = self.layout.bipolar and not self.published
        both &= self.layout.low * _REFERENCE_BEYOND <= -reference.volts
        opening: list[Step] = []
        closing: list[Step] = []
        for sign in (1, -1) if both else (1,):
            setup = self.wiring.reference(
                self.inputs, reference.id, reference.volts, reference.u, sign
            )
            work = partial(self._read_reference, reference, sign)
            key, title = ("reference", "The voltage reference")
            if sign < 0:
                key, title = ("reference-reversed", "The reference, reversed")
            opening.append(Step(key, title, work, setup, seconds=40))
            closing.insert(0, Step(f"closing-{key}", f"{title}, again", work, setup, seconds=40))
        return opening, [] if self.published else closing

    def _on_meter(self, key: str, title: str, levels: list[float], wired: Setup) -> Step:
        def work(run: Run) -> None:
            for name, level in run.remaining(levels):
                self.bench.record(name, self.bench.compare_at(level))

        return Step(
            key, title, work, wired, len(levels), (self.comparison_seconds + 8) * len(levels)
        )

    def _read_reference(self, reference: VoltageReference, sign: int, run: Run) -> None:
        for key, _ in run.remaining([sign]):
            readings = self.bench.compare(undivided(self.inputs), sign * reference.volts)
            certified = Reading(sign * reference.volts, "V", reference.u, reference.id)
            self.bench.record(key, {"certified": certified, **readings})

    def _polarity(self, run: Run) -> None:
        sign = -1 if run.step == REVERSAL[1] else 1
        for key, level in run.remaining([self.bench.setting or self.levels[0]]):
            self.bench.record(key, self.bench.compare(undivided(self.inputs), sign * level))

    def _check(self, run: Run) -> None:
        """Up through every second level and down through the rest, within the sweep's ends."""
        swept = run.points.of("sweep")
        name = next(each for each in ("setting", "dial", "direct") if all(each in p for p in swept))
        reached = in_volts(swept, self.inputs).means(name)
        inset = 0.05 * float(np.ptp(reached))
        levels = np.linspace(reached.min() + inset, reached.max() - inset, self.checks).tolist()
        for key, level in run.remaining(levels[1::2] + levels[::2][::-1]):
            self.bench.record(key, self.bench.compare_at(level))

    def _review(self, run: Run) -> None:
        """Two standards cannot show a gain that differs across zero; the check points can."""
        found = [each for each in self.solve(run.points).warnings if each.details.get("side")]
        if not found or run.count("review"):
            return
        options = ("Take a third standard", "Finish without")
        prompt = Choice("One side of zero is off.", options, detail=found[0].message)
        if run.ask(prompt) == options[0]:
            level = math.copysign(self.levels[0], found[0].details["side"])
            self.bench.record("0", self.bench.compare_at(level))
            run.remark(
                "The check points failed on one side of zero, so a third standard was taken there."
            )

    def _begin(self, run: Run) -> None:
        super()._begin(run)
        if self.layout.meter == "none":
            gain = "" if self.settings.reference else ", and the result is the linearity alone"
            run.show(events.Notice(f"With no reference meter there are no check points{gain}."))
