"""Scaling by a divider whose output goes to a second channel."""

import math
from dataclasses import replace

import numpy as np

from labcal.procedures.adc import wiring
from labcal.procedures.adc.evaluation import (
    RECTANGULAR,
    REPEATED,
    Evaluation,
    pair_noise,
    round_grid,
    u_mean,
)
from labcal.procedures.adc.inputs import TWO_CHANNELS, TWO_CONVERTERS
from labcal.procedures.adc.procedure import STANDARDS, ScalingProcedure
from labcal.procedures.adc.settings import DividerSettings
from labcal.procedures.adc.sweep import sweep, take_pair
from labcal.records import Points
from labcal.results import Array, Result
from labcal.sequencing import Run, Setup
from labcal.solvers import Influence, PairStandard, Standard, scaling, scaling_pair


class DividerProcedure(ScalingProcedure[DividerSettings]):
    settings_type = DividerSettings

    def connection(self) -> Setup:
        return wiring.source(self.settings, self.inputs, self.settings.ratio)

    def sweep(self, run: Run) -> None:
        bench, standard = self.bench(run), run.points.of("standard")[0]
        ratio = standard.mean("scaled") / standard.mean("direct")
        sweep(bench, self.settings.pairs, lambda: take_pair(bench, ratio))

    def solve(self, points: Points) -> Result:
        result = super().solve(points)
        shared = "Channels 0 and 1 share one non-linearity, and differ only in offset and gain."
        return replace(result, assumptions=(*result.assumptions, shared))

    def scaled(self, evaluation: Evaluation, pairs: Points) -> Array:
        """As channel 0 would have read them: the shorts gave the offset between the channels."""
        offset = evaluation.short.mean("scaled") - evaluation.short.mean("direct")
        return pairs.means("scaled") - offset

    def divider_influences(self, evaluation: Evaluation, pairs: Points) -> list[Influence]:
        shorted = [u_mean(evaluation.short.values(each)) for each in ("direct", "scaled")]
        mismatch = math.hypot(*shorted, evaluation.u_emf, evaluation.u_emf)
        power = (pairs.means("direct") / self.settings.span) ** 2
        heating = RECTANGULAR * self.settings.divider_heating * power * pairs.means("scaled")
        return [
            Influence("Channel mismatch", scaled=mismatch, note="The offset, measured shorted"),
            Influence("Divider", scaled=heating, note="Self-heating, at its stated limit"),
        ]


class AdcDivider(DividerProcedure):
    title = "A/D converter, with a divider"
    purpose = "The whole bias curve from a short, one known voltage and a divider of unknown ratio."
    position = 10
    inputs = TWO_CHANNELS

    def fit(self, evaluation: Evaluation, pairs: Points) -> Result:
        known, direct = evaluation.comparisons(*STANDARDS), pairs.means("direct")
        at, first_row = round_grid(direct, known.reading)
        result = scaling(
            direct,
            self.scaled(evaluation, pairs),
            list(map(Standard, known.true, known.reading, known.u)),
            at=at,
            noise=[pair_noise(pairs, each) for each in self.inputs],
            noise_dof=len(pairs),
            resolution=evaluation.short.mean("resolution"),
            influences=[
                *evaluation.shared_influences(pairs, known),
                *self.divider_influences(evaluation, pairs),
            ],
        )
        return evaluation.finish(result, first_row)


class AdcPair(DividerProcedure):
    title = "Two A/D converters at once"
    purpose = "Both bias curves from one sweep, with a divider on the second converter."
    position = 11
    inputs = TWO_CONVERTERS
    seconds_a_pair = 6

    def simulation_options(self) -> dict[str, str]:
        return {"converters": "2"}

    def fit(self, evaluation: Evaluation, pairs: Points) -> Result:
        a, b = (evaluation.comparisons(*STANDARDS, quantity=each) for each in ("a", "direct"))
        at, first_row = round_grid(pairs.means("direct"), b.reading)
        result = scaling_pair(
            pairs.means("a"),
            pairs.means("direct"),
            self.scaled(evaluation, pairs),
            list(map(PairStandard, b.true, a.reading, b.reading, np.maximum(a.u, b.u))),
            at=at,
            noise=[pair_noise(pairs, each) for each in self.inputs],
            noise_dof=len(pairs),
            resolution=evaluation.short.mean("resolution"),
            influences=[
                *evaluation.shared_influences(pairs, b),
                *self.divider_influences(evaluation, pairs),
                *(
                    Influence("Self-calibration", a=shift, note=REPEATED)
                    for shift in evaluation.recalibrations(pairs, "a")
                ),
            ],
        )
        return evaluation.finish(result, first_row)
