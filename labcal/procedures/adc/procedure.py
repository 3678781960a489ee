"""The steps that the converter calibrations share."""

import math
from abc import abstractmethod
from dataclasses import replace
from typing import ClassVar, TypeVar

import numpy as np

from labcal.errors import InputError
from labcal.procedures.adc import wiring
from labcal.procedures.adc.evaluation import Evaluation
from labcal.procedures.adc.inputs import METER, SOURCE, Inputs, converters
from labcal.procedures.adc.instruments import ConverterBench
from labcal.procedures.adc.settings import ConverterSettings, ScalingSettings
from labcal.records import Points
from labcal.results import Result
from labcal.sequencing import Need, Procedure, Run, Setup, Step
from labcal_drivers.prompts import Choice

C = TypeVar("C", bound=ConverterSettings)
S = TypeVar("S", bound=ScalingSettings)
STANDARDS = ("short", "standard", "review")  # the steps whose points anchor a scaling fit


class ConverterProcedure(Procedure[C]):
    unit = "V"
    simulated_bench = "adc"
    inputs: ClassVar[Inputs]

    def needs(self) -> list[Need]:
        return [*converters(self.inputs), METER, SOURCE]

    def prepare(self, run: Run) -> None:
        bench = self.bench(run)
        reach = min(bench.converter(each).full_scale for each in self.inputs)
        if self.settings.span > reach:
            raise InputError(f"The converter reads only to {reach:g} V.")
        bench.meter.configure_voltage(self.settings.span, nplc=self.settings.nplc)

    def bench(self, run: Run) -> ConverterBench:
        return ConverterBench(run, self.settings, self.inputs)

    def first_steps(self, short_title: str) -> list[Step]:
        shorts = wiring.shorts(self.settings, self.inputs)
        return [
            Step("prepare", "Prepare the meter", self._offer_autocal, seconds=2),
            Step("short", short_title, self._short, shorts, seconds=40),
        ]

    def with_assumptions(self, result: Result, *assumptions: str) -> Result:
        state = "The result is for channel 0, as the converter's last self-calibration left it."
        return replace(result, assumptions=(state, *assumptions, *result.assumptions))

    @property
    def comparison_seconds(self) -> float:
        return 3 + 4 * len(converters(self.inputs)) + 0.32 * self.settings.nplc

    def _offer_autocal(self, run: Run) -> None:
        self.bench(run).offer_autocal()

    def _short(self, run: Run) -> None:
        bench = self.bench(run)
        for key, _ in run.remaining([0.0]):
            bench.record(key, bench.compare_shorted())


class ScalingProcedure(ConverterProcedure[S]):
    """Two standards, a sweep of pairs, and check points that take no part in the fit."""

    seconds_a_pair: ClassVar[float] = 5

    @abstractmethod
    def connection(self) -> Setup:
        """How the source is wired."""

    @abstractmethod
    def sweep(self, run: Run) -> None: ...

    @abstractmethod
    def fit(self, evaluation: Evaluation, pairs: Points) -> Result: ...

    def steps(self) -> list[Step]:
        wired, pairs, checks = self.connection(), self.settings.pairs, self.settings.checks
        checking = self.comparison_seconds * checks
        return [
            *self.first_steps("First standard: a short"),
            Step("standard", "Second standard", self._standard, wired, seconds=60),
            Step("sweep", "Sweep the range", self.sweep, wired, pairs, self.seconds_a_pair * pairs),
            Step("check", "Check against the meter", self._check, wired, checks, checking),
            Step("review", "Review", self._review, wired, seconds=2),
        ]

    def solve(self, points: Points) -> Result:
        if not len(points.of("standard")) or len(points.of("sweep")) < 2:
            raise InputError("The curve needs the two standards and the sweep.")
        return self.with_assumptions(
            self.fit(Evaluation(points, self.settings, self.inputs), points.of("sweep")),
            "The check points use the standard's meter, so they cannot reveal its gain error.",
        )

    def _standard(self, run: Run) -> None:
        bench = self.bench(run)
        for key, level in run.remaining([self.settings.standard]):
            readings = bench.compare_at(level)
            for each in self.inputs:
                if each.divided:
                    block = bench.quiet_block(each, each.fed_by)
                    readings[each.quantity] = bench.reading(each, block)
            bench.record(key, readings)

    def _check(self, run: Run) -> None:
        bench, top = self.bench(run), 0.9 * self.settings.span
        for key, level in run.remaining(np.linspace(-top, top, self.settings.checks)):
            bench.record(key, bench.compare_at(float(level)))

    def _review(self, run: Run) -> None:
        """Two standards cannot show a gain that differs across zero; the check points can."""
        found = [each for each in self.solve(run.points).warnings if each.details.get("side")]
        if not found or len(run.points.of("review")):
            return
        options = ("Take a third standard", "Finish without")
        if (
            run.ask(Choice("One side of zero is off.", options, detail=found[0].message))
            == options[0]
        ):
            bench = self.bench(run)
            level = math.copysign(self.settings.standard, found[0].details["side"])
            bench.record("0", bench.compare_at(level))
            run.remark(
                "The check points failed on one side of zero, so a third standard was taken there."
            )
