"""An A/D converter's bias curve with no divider: the source's own dial halves each level."""

import math
from dataclasses import replace

import numpy as np
from numpy.polynomial import Chebyshev
from pydantic import Field

from labcal.procedures.adc import wiring
from labcal.procedures.adc.evaluation import RECTANGULAR, Evaluation, round_grid, u_mean
from labcal.procedures.adc.inputs import ONE_CHANNEL
from labcal.procedures.adc.instruments import ConverterBench
from labcal.procedures.adc.procedure import STANDARDS, ScalingProcedure
from labcal.procedures.adc.settings import ScalingSettings, Volts
from labcal.records import Points, Reading
from labcal.results import Array, Result, ResultWarning
from labcal.sequencing import CheckFailed, Run, Setup
from labcal.solvers import Influence, Standard, scaling
from labcal.units import format_quantity
from labcal_drivers.prompts import Action, Confirm

_RATIO = 0.5
_SMOOTH_ORDERS = (2, 3, 4)  # a dial's gain cancels in the ratio, and its zero is fitted
_UNRESOLVED = ResultWarning(
    "unresolved",
    "The dial is too coarse to resolve this converter's bias. The band bounds the bias, but "
    "correcting readings by the curve may make them worse. Use a divider or a better source.",
)


class DialSettings(ScalingSettings):
    pairs: int = Field(24, ge=12, le=200, title="Levels", description="Each is set, then halved")
    dial_error: Volts = Field(
        0.02,
        gt=0,
        title="Dial error",
        description="Limit of the source's departure from a straight line, jumps included",
    )


class AdcDial(ScalingProcedure[DialSettings]):
    title = "A/D converter, by the dial"
    purpose = "No divider: the source's dial halves each level, and its error limits the result."
    position = 12
    inputs = ONE_CHANNEL
    settings_type = DialSettings
    seconds_a_pair = 16

    def connection(self) -> Setup:
        return wiring.source(self.settings, self.inputs)

    def sweep(self, run: Run) -> None:
        bench = self.bench(run)
        for key, mark in run.remaining(self._marks()):
            direct, scaled = self._read_at(bench, mark), self._read_at(bench, _RATIO * mark)
            dial = Reading(mark, "V", instrument=bench.source.name)
            bench.record(key, {"dial": dial, "direct": direct, "scaled": scaled})

    def fit(self, evaluation: Evaluation, pairs: Points) -> Result:
        known, direct = evaluation.comparisons(*STANDARDS), pairs.means("direct")
        at, first_row = round_grid(direct, known.reading)
        u_dial = RECTANGULAR * self.settings.dial_error
        result = scaling(
            direct,
            pairs.means("scaled"),
            list(map(Standard, known.true, known.reading, known.u)),
            alpha=_RATIO,
            at=at,
            noise=math.sqrt(np.mean([u_mean(pair.values("direct")) ** 2 for pair in pairs])),
            resolution=evaluation.short.mean("resolution"),
            influences=[
                *evaluation.shared_influences(pairs, known),
                Influence("Dial, zero", scaled=0.01 * self.settings.span, note="Found by the fit"),
                *self._smooth_dial_errors(pairs.means("dial"), u_dial),
            ],
            u_scaled=u_dial * math.hypot(1, _RATIO),
        )
        limit = format_quantity(self.settings.dial_error, "V")
        trusted = f"The source's output is linear in its dial within {limit}."
        result = replace(result, assumptions=(trusted, *result.assumptions))
        curve = result.curves["device"]
        if np.linalg.norm(curve.bias) < np.linalg.norm(curve.expanded):
            result = replace(result, warnings=(*result.warnings, _UNRESOLVED))
        return evaluation.finish(result, first_row)

    def _marks(self) -> list[float]:
        """Round marks whose halves are round too, from the ends inwards."""
        top, each_side = 0.96 * self.settings.span, math.ceil(self.settings.pairs / 2)
        grain = 2 * 10 ** math.floor(math.log10(top / each_side / 2))
        sizes = np.round(
            np.floor(np.linspace(top, 0, each_side + 1)[:-1] / grain + 1e-9) * grain, 12
        )
        return [sign * float(size) for size in sizes for sign in (1, -1)][: self.settings.pairs]

    def _read_at(self, bench: ConverterBench, mark: float) -> Reading:
        if bench.source.hand_set:
            bench.run.ask(
                Confirm(
                    f"Set the dial to exactly {mark:+g} V.",
                    detail="Go by the dial, not by a reading: here the dial is the ratio.",
                    action=Action("set-dial", {"instrument": bench.source.name, "volts": mark}),
                )
            )
        else:
            bench.source.set_voltage(mark)
        block = bench.quiet_block(bench.direct, "the source")
        if abs(block.mean() - mark) > 0.01 * self.settings.span + self.settings.dial_error:
            raise CheckFailed(
                f"The dial should be at {mark:+g} V, but {bench.direct.label} reads "
                f"{format_quantity(float(block.mean()), 'V')}. Check the dial, its sign, and that "
                "the source responds to it."
            )
        return bench.reading(bench.direct, block)

    def _smooth_dial_errors(self, marks: Array, u: float) -> list[Influence]:
        """A smooth error of the dial looks exactly like bias, so no number of pairs lessens it."""
        span = self.settings.span
        shapes = [Chebyshev.basis(order, domain=(-span, span)) for order in _SMOOTH_ORDERS]
        size = u / math.sqrt(len(shapes))
        return [
            Influence(
                "Dial, smooth error",
                scaled=size * (shape(_RATIO * marks) - _RATIO * shape(marks)),
                note="Shares its stated limit among three shapes",
            )
            for shape in shapes
        ]
