"""When a sweep has taken enough levels."""

from collections.abc import Callable

import numpy as np

from labcal.errors import InputError
from labcal.procedures.adc.evaluation import METER_LINE, REFERENCE_LINE
from labcal.records import Points
from labcal.results import Result
from labcal.sequencing import Run, events
from labcal.units import format_quantity

FEWEST_LEVELS = 16  # fewer do not show the shape of a curve, whatever its band says
_GAIN = 0.97  # two more passes must narrow the band to this part of what it was


def largest_band(result: Result) -> float:
    """The largest U of any curve."""
    return max((float(curve.expanded.max()) for curve in result.curves.values()), default=np.inf)


class Stopping:
    """Called after each pass: true when U has reached `target`, or has stopped improving."""

    def __init__(self, run: Run, solve: Callable[[Points], Result], target: float | None) -> None:
        self._run = run
        self._solve = solve
        self._target = target
        self._bands: list[float] = []

    def __call__(self) -> bool:
        count = self._run.count(self._run.step)
        if count < FEWEST_LEVELS:
            return False
        try:
            result = self._solve(self._run.points)
        except InputError:
            return False
        band = largest_band(result)
        self._bands.append(_reducible(result) if self._target is None else band)
        if self._target is not None and band <= self._target:
            why = "has reached its target"
        elif len(self._bands) > 2 and min(self._bands[-2:]) > _GAIN * min(self._bands[:-2]):
            why = "has stopped improving"
        else:
            return False
        size = format_quantity(band, "V", 2)
        self._run.show(events.Notice(f"After {count} levels, U is at most {size} and {why}."))
        return True


def _reducible(result: Result) -> float:
    """The rms standard uncertainty without the standard's own, which no sweep can reduce."""
    lines = [line for curve in result.curves.values() for line in curve.budget]
    kept = (line for line in lines if line.source not in (METER_LINE, REFERENCE_LINE))
    return float(np.sqrt(sum(np.mean(line.u**2) for line in kept)))
