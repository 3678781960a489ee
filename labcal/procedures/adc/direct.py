"""An A/D converter's bias curve the conventional way: every level against the reference meter."""

import math

import numpy as np
from numpy.polynomial import Chebyshev
from pydantic import Field

from labcal.procedures.adc import wiring
from labcal.procedures.adc.evaluation import REPEATED, Comparisons, Evaluation, round_grid, u_mean
from labcal.procedures.adc.inputs import ONE_CHANNEL
from labcal.procedures.adc.procedure import ConverterProcedure
from labcal.procedures.adc.settings import ConverterSettings
from labcal.procedures.adc.sweep import sweep
from labcal.records import Points
from labcal.results import Result
from labcal.sequencing import Run, Step
from labcal.solvers import Influence, direct

_COMPARED = ("reference", "direct")


class DirectSettings(ConverterSettings):
    levels: int = Field(40, ge=10, le=2000, title="Levels", description="Levels in the sweep")


class AdcDirect(ConverterProcedure[DirectSettings]):
    title = "A/D converter, against the meter"
    purpose = "The conventional comparison: the reference meter reads every level."
    position = 13
    inputs = ONE_CHANNEL
    settings_type = DirectSettings

    def steps(self) -> list[Step]:
        wired, levels = wiring.source(self.settings, self.inputs), self.settings.levels
        seconds = self.comparison_seconds * levels
        return [
            *self.first_steps("Null the meter on a short"),
            Step("sweep", "Sweep the range", self._sweep, wired, levels, seconds),
        ]

    def solve(self, points: Points) -> Result:
        evaluation = Evaluation(points, self.settings, self.inputs)
        compared = evaluation.comparisons("short", "sweep")
        at, first_row = round_grid(compared.reading)
        taken = points.of("short", "sweep")
        repeats = [u_mean(each.values(name)) ** 2 for each in taken for name in _COMPARED]
        result = direct(
            compared.true,
            compared.reading,
            u_reading=math.sqrt(sum(repeats) / len(taken)),
            noise_dof=len(repeats),
            at=at,
            resolution=evaluation.short.mean("resolution"),
            influences=[
                *self._meter_influences(evaluation, compared),
                *(
                    Influence("Self-calibration", reading=shift * shape, note=REPEATED)
                    for shift in evaluation.recalibrations(taken)
                    for shape in (1, compared.true / self.settings.span)
                ),
            ],
        )
        return self.with_assumptions(evaluation.finish(result, first_row))

    def _meter_influences(self, evaluation: Evaluation, compared: Comparisons) -> list[Influence]:
        """What all levels share does not average down, so none of it counts as scatter."""
        level = compared.true / self.settings.span
        floor = [evaluation.u_floor * Chebyshev.basis(order)(level) for order in (0, 2, 3)]
        shorted = np.arange(len(level)) == 0
        return [
            *(
                Influence("Reference meter", standards=shift, note="Its specification")
                for shift in (compared.u_meter, *floor)
            ),
            *(
                Influence(
                    "Thermal EMF", reading=evaluation.u_emf * leads, note="At its stated limit"
                )
                for leads in (shorted, ~shorted)
            ),
        ]

    def _sweep(self, run: Run) -> None:
        bench = self.bench(run)
        sweep(bench, self.settings.levels, bench.compare)
