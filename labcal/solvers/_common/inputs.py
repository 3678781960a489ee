"""What a caller tells a bias method besides the readings, and the checks on it."""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from labcal.errors import InputError
from labcal.results import Array
from labcal.solvers._common import checks
from labcal.solvers._common.levels import Groups

# Arithmetic decides a fit's residuals below these parts of the span and of the largest value.
_ARITHMETIC_SPAN, _ARITHMETIC_VALUE = 1e-11, 1e-14
_DIRECTIONS = {"up": 1.0, "down": -1.0, "": 0.0}


@dataclass(frozen=True)
class Influence:
    """One fully correlated effect, as the shift that one standard uncertainty of it gives.

    `scaled` and `reading` shift each pair's scaled and direct reading; with two devices they are
    B's, and `a` shifts A's. `standards` shifts each standard's true value or, in a direct
    comparison, each reference value. A single number shifts all alike. Each shift is in the unit
    of what it shifts. Influences with the same `source` are independent and share one line of the
    budget.
    """

    source: str
    scaled: ArrayLike | None = None
    reading: ArrayLike | None = None
    standards: ArrayLike | None = None
    dof: float | None = None
    note: str = ""
    a: ArrayLike | None = None


@dataclass(frozen=True)
class Anchor:
    """A checked standard, with one reading for each device."""

    true: float
    readings: tuple[float, ...]
    u: float
    dof: float | None = None
    time: float | None = None


@dataclass(frozen=True)
class Effect:
    """A checked influence: `shifts` has a row for each channel, `standards` a value for each."""

    source: str
    shifts: Array
    standards: Array
    dof: float | None = None
    note: str = ""

    def merged(self, groups: Groups) -> Self:
        return replace(self, shifts=groups.mean(self.shifts))


def effect(influence: Influence, channels: int, pairs: int, standards: int) -> Effect:
    """The influence, checked, with a shift for every reading and every standard."""

    def shift(part: str, values: ArrayLike | None, count: int) -> Array:
        return checks.each(f"{influence.source}: {part}", 0 if values is None else values, count)

    if not influence.source.strip():
        raise InputError("An influence needs a source, which names its line of the budget.")
    shifts = np.zeros((channels, pairs))
    if influence.a is not None and channels < 3:
        raise InputError(f"{influence.source}: there is no device A for it to shift.")
    shifts[0] = shift("a", influence.a, pairs)
    shifts[-2] = shift("reading", influence.reading, pairs)
    shifts[-1] = shift("scaled", influence.scaled, pairs)
    dof = checks.degrees_of_freedom(f"{influence.source}: dof", influence.dof)
    on_standards = shift("standards", influence.standards, standards)
    return Effect(influence.source, shifts, on_standards, dof, influence.note)


def arithmetic_limit(readings: Array) -> float:
    """The smallest difference between readings that a fit in floating point can show."""
    largest = float(np.abs(readings).max())
    return max(_ARITHMETIC_SPAN * float(np.ptp(readings)), _ARITHMETIC_VALUE * largest)


def resolution_of(readings: Array, given: float | None) -> float:
    """The step of the readings: the one given, or else their last decimal place."""
    limit = arithmetic_limit(readings)
    if given is not None:
        return max(float(checks.uncertainties("resolution", given, 1)[0]), limit)
    step = min(1.0, 10 ** np.floor(np.log10(np.ptp(readings))))
    while step > 10 * limit:
        if np.abs(readings - step * np.round(readings / step)).max() < limit / 10:
            return float(f"{step:.0e}")
        step /= 10
    return limit


def run_fraction(*times: Array) -> list[Array]:
    """Times on one clock, as parts of the whole run from -1/2 to 1/2."""
    everything = np.concatenate([each.ravel() for each in times])
    middle, length = (everything.min() + everything.max()) / 2, np.ptp(everything)
    return [(each - middle) / (length or 1) for each in times]


def direction_of(values: Any, count: int) -> Array:
    """+1, -1 or 0 for each row, from numbers or from the words "up" and "down"."""
    if values is None:
        return np.zeros(count)
    given = np.asarray(values)
    if given.dtype.kind in "US":
        words = [str(word).strip().lower() for word in given.ravel()]
        if unknown := set(words) - _DIRECTIONS.keys():
            raise InputError(f"A direction must be 'up' or 'down', not '{min(unknown)}'.")
        given = np.array([_DIRECTIONS[word] for word in words]).reshape(given.shape)
    return np.asarray(np.sign(checks.each("direction", given, count)))
