"""Brings an encoder's counts and a reference's angles to one scale and one sense of rotation."""

import numpy as np

from labcal.errors import InputError
from labcal.results import Array
from labcal.solvers._direct.periodic.fit import terms

# The mean resultant length of the errors (N. I. Fisher, Statistical Analysis of Circular Data,
# 1993, 2.3). At 0.95 they scatter by 18 degrees, which is no longer an error of the same angle.
_TOGETHER = 0.95
# 1000, 2000 and 4000 counts, the nearest usual numbers, are 2.3 % below a power of two.
_POWER_OF_TWO = 0.008


def wrapped(angle: Array, period: float) -> Array:
    """From minus to plus half a period."""
    return np.asarray(angle - period * np.round(angle / period))


def resultant(angle: Array, period: float) -> complex:
    """The mean of the angles as unit vectors."""
    return complex(np.exp(2j * np.pi * angle / period).mean())


def scale_factors(
    reference: Array, reading: Array, period: float, counts: float | None, in_counts: bool | None
) -> tuple[float, float]:
    """What turns the reference and the reading into angles that rise together.

    `counts` is the number in one turn, if known. `in_counts` says whether the reading's unit is
    counts, or is None if it has no unit.
    """
    factors = [1.0, 1.0]
    apart = _agreement(reference, reading, period) < _TOGETHER
    unlike = in_counts or apart or period < reading.max() < 1.5 * period
    wider = _whole(reference) and np.ptp(reference) > max(period, np.ptp(reading))
    if not in_counts and wider and apart and not _whole(reading):
        factors[0] = period / (counts or _counts(reading / period, reference))
    elif counts or (in_counts is not False and unlike and _whole(reading)):
        factors[1] = period / (counts or _counts(reference / period, reading))
    x, y = reference * factors[0], reading * factors[1]
    if _agreement(x, y, period) < _TOGETHER:
        raise InputError(
            f"The reading does not follow the reference around a period of {period:g}. Check "
            "--period and the columns, or give an encoder's counts in one turn with --counts.",
            field="period",
        )
    forward = abs(resultant(y - x, period)) >= abs(resultant(y + x, period))
    return factors[0], factors[1] * (1 if forward else -1)


def _agreement(x: Array, y: Array, period: float) -> float:
    return max(abs(resultant(y - x, period)), abs(resultant(y + x, period)))


def _whole(values: Array) -> bool:
    return bool(np.all(values == np.round(values)))


def _counts(turns: Array, counts: Array) -> float:
    """The counts in one turn, which are taken from the data only if they are a power of two."""
    rising = np.argsort(counts)[:: 1 + len(counts) // 5000]
    turns, counts = np.unwrap(turns[rising], period=1), counts[rising]
    harmonics = tuple(range(1, min(4, len(turns) // 8) + 1))
    design = np.column_stack([turns, terms(turns, harmonics)])
    found = abs(float(np.linalg.lstsq(design, counts, rcond=None)[0][0]))
    power = float(2 ** round(np.log2(max(found, 1))))
    if abs(found / power - 1) > _POWER_OF_TWO:
        raise InputError(
            f"One column seems to hold counts, about {found:.0f} in one turn. Give the exact "
            "number with --counts.",
            field="counts",
        )
    return power
