"""Where the pairs and the standards lie, and so what the fit can see."""

import numpy as np

from labcal.results import Array, ResultWarning
from labcal.solvers._scaling.system import System
from labcal.units import format_quantity

# Parts of the span: a stretch with no pair that counts as a gap, within the pairs or between
# them and a standard beyond them, and what counts as near zero.
GAP = 0.15
GAP_AT_END = 0.08
NEAR_ZERO = 0.03


def widest_gap(system: System, device: int) -> tuple[float, float] | None:
    """The widest stretch of the calibrated range in which the pairs say too little."""
    basis = system.bases[device]
    readings = system.readings(device)
    # Scaled readings do not fill a hole in the direct ones: they only tie it to other levels.
    direct = np.sort(next(c.reading for c in system.channels if c.device == device))
    hole = int(np.argmax(np.diff(direct)))
    stretches = [
        (float(direct[hole]), float(direct[hole + 1]), GAP),
        (basis.low, float(readings.min()), GAP_AT_END),
        (float(readings.max()), basis.high, GAP_AT_END),
    ]
    gaps = [(low, high) for low, high, part in stretches if high - low > part * 2 * basis.half_span]
    return max(gaps, key=lambda gap: gap[1] - gap[0], default=None)


def gap_warning(low: float, high: float, points: str, unit: str) -> ResultWarning:
    message = (
        f"There is a gap in coverage from {format_quantity(low, unit, 4)} to "
        f"{format_quantity(high, unit, 4)}. The curve "
        f"there rests on smoothness alone. Take {points} in the gap."
    )
    return ResultWarning("coverage-gap", message, {"range": [low, high]})


def reaches_zero(levels: Array) -> bool:
    margin = NEAR_ZERO * np.ptp(levels)
    return bool(levels.min() < margin and levels.max() > -margin)


def sides(values: list[float], span: float) -> set[int]:
    """The sides of zero, as -1 and +1, on which some value lies well away from it."""
    return {1 if value > 0 else -1 for value in values if abs(value) > NEAR_ZERO * span}


def side_without_standard(system: System, device: int) -> int | None:
    """The side of zero that the range covers and whose gain no standard fixes."""
    basis = system.bases[device]
    span = 2 * basis.half_span
    held = sides([standard.true for standard in system.standards], span)
    missing = sides([basis.low, basis.high], span) - held
    return missing.pop() if held and missing else None
