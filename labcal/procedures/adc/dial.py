"""An A/D converter's bias curve with no divider: the source's own dial halves each level."""

import math
from collections.abc import Collection
from typing import Annotated

import numpy as np
from numpy.polynomial import Chebyshev
from pydantic import Field

from labcal.procedures import devices
from labcal.procedures.adc.evaluation import RECTANGULAR
from labcal.procedures.adc.fitting import Pairs, ScalingFit
from labcal.procedures.adc.inputs import ONE_INPUT
from labcal.procedures.adc.instruments import ITEM_ERROR
from labcal.procedures.adc.scaling import ScalingProcedure
from labcal.procedures.adc.settings import ScalingSettings, Volts
from labcal.procedures.adc.sweep import passes
from labcal.records import Reading
from labcal.results import Result
from labcal.sequencing import Aid, CheckFailed, Device, Run, Setup, Use
from labcal.sequencing.settings import STEERS
from labcal.solvers import Influence
from labcal.uncertainty.repeats import u_mean
from labcal.units import format_quantity
from labcal_drivers.errors import OverloadError
from labcal_drivers.prompts import Action, Confirm

_RATIO = 0.5
_MARKS = 24
_SMOOTH_ORDERS = (2, 3, 4)  # a dial's gain cancels in the ratio, and its zero is fitted
_DIAL_ZERO = 0.01  # of the end of the range: the standard uncertainty of that zero before the fit


class DialSettings(ScalingSettings):
    """What `adc-dial` takes."""

    pairs: Annotated[int | None, STEERS] = Field(
        _MARKS, ge=12, le=200, title="Levels", description="Each is set, then halved"
    )
    dial_error: Volts = Field(
        0.02,
        gt=0,
        title="Dial error",
        description="Limit of the source's departure from a straight line, jumps included",
    )


class DialFit(ScalingFit[DialSettings]):
    """Pairs whose ratio is that of two marks on the dial."""

    def read_pairs(self) -> Pairs:
        points, u = self.points.of("sweep"), RECTANGULAR * self.settings.dial_error
        marks = points.means("dial")
        top = float(np.abs(marks).max())
        repeats = math.sqrt(np.mean([u_mean(point.values("direct")) ** 2 for point in points]))
        influences = [Influence("Dial, zero", scaled=_DIAL_ZERO * top, note="Found by the fit")]
        # A smooth error of the dial looks exactly like bias, so no number of pairs reduces it.
        for order in _SMOOTH_ORDERS:
            shape = Chebyshev.basis(order, domain=(min(marks.min(), 0), max(marks.max(), 0)))
            shift = (shape(_RATIO * marks) - _RATIO * shape(marks)) / math.sqrt(len(_SMOOTH_ORDERS))
            note = "Its stated limit, shared among three shapes"
            influences.append(Influence("Dial, smooth error", scaled=u * shift, note=note))
        noise = [math.hypot(repeats, self.evaluation.wander())] * 2
        readings = (points.means("direct"), points.means("scaled"))
        return Pairs(points, *readings, noise, influences, u * math.hypot(1, _RATIO), _RATIO)

    def assumptions(self) -> list[str]:
        limit = format_quantity(self.settings.dial_error, "V")
        return [f"The source's output is linear in its dial within {limit}."]

    def remedy(self, result: Result) -> str:
        curve = result.curves["device"]
        largest = max(curve.budget, key=lambda line: float(np.linalg.norm(line.u)))
        if largest.source == "Reference meter" or np.linalg.norm(curve.bias) > np.linalg.norm(
            curve.expanded
        ):
            return ""
        return "The dial is too coarse. Use a divider, or a better source."


class AdcDial(ScalingProcedure[DialSettings]):
    """One input, and a source whose dial is trusted to be linear."""

    title = "A/D converter, by the dial"
    purpose = "No divider: the source's dial halves each level, and its error limits the result."
    position = 14
    uses = (
        Use(
            devices.CONVERTER,
            "the source's dial can take the place of a divider",
            (devices.LINEAR_DIAL,),
            rank=60,
        ),
    )
    inputs = ONE_INPUT
    settings_type = DialSettings
    fit_type = DialFit
    seconds_a_pair = 16

    def twins_for(self, device: Device, aids: Collection[Aid]) -> dict[str, str]:
        return {} if devices.BETTER_METER in aids else {"dmm": "none"}  # the dial is the method

    def connection(self) -> Setup:
        return self.wiring.source(self.inputs, self.levels[0])

    def sweep(self, run: Run) -> None:
        clipped, stopping = 0, self.stopping(run)
        for key, mark in run.remaining(self._marks()):
            try:
                direct, scaled = self._read_at(mark), self._read_at(_RATIO * mark)
            except OverloadError:  # an item may clip short of the ends of its range
                clipped += 1
                if clipped > self.pairs / 3:
                    raise
                continue
            dial = Reading(mark, "V", instrument=self.bench.source.name)
            self.bench.record(key, {"dial": dial, "direct": direct, "scaled": scaled})
            if stopping and run.count(run.step) % _MARKS == 0 and stopping():
                break

    def _marks(self) -> list[float]:
        """Round marks whose halves are round too: the ends first, then between the earlier ones."""
        layout, clear = self.layout, self.settings.dial_error + 0.001 * self.layout.width
        low, high = (
            max(layout.low, layout.clips[0] + clear),
            min(layout.high, layout.clips[1] - clear),
        )
        grain = 2 * 10 ** math.floor(math.log10((high - low) / self.pairs / 4))
        marks = np.trunc(np.linspace(low, high, self.pairs) / grain * (1 + 1e-9)) * grain
        # A level whose half the source cannot give makes no pair.
        usable = [float(m) for m in np.round(marks, 12) if m and self._can_give(_RATIO * m)]
        ends = [usable[-1], usable[0]]
        return ends + [usable[1:-1][index] for each in passes(len(usable) - 2) for index in each]

    def _can_give(self, volts: float) -> bool:
        low, high = self.bench.source.limits
        return low <= volts <= high

    def _read_at(self, mark: float) -> Reading:
        bench, layout = self.bench, self.layout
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
        bench.forget_level()
        if not layout.item_by_eye:
            bench.steadiness.settle(bench.probe(bench.direct))
        block = bench.block(bench.direct, 2)
        item_error = 0.02 * abs(mark) + (0.005 if layout.reads_zero else ITEM_ERROR) * layout.width
        if abs(block.mean() - mark) > item_error + self.settings.dial_error:
            raise CheckFailed(
                f"The dial should be at {mark:+g} V, but {bench.direct.label} reads "
                f"{format_quantity(float(block.mean()), 'V')}. Check the dial, its sign, and that "
                "the source responds to it."
            )
        return bench.reading(bench.direct, block)
