"""Approximates a response by a short table of polynomial pieces.

The response is a black box, which may have knees and steps. It is sampled until straight lines
between the samples follow it, and each piece is then made as long as the samples allow.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from labcal.results import Array, Corrected

TOLERANCE = 0.1
"""The table agrees with the response to this fraction of the standard uncertainty."""

# Shares of the tolerance: for the pieces, for the gaps between samples, and for rounding.
_PIECES, _SAMPLES, _ROUNDING = 0.7, 0.1, 0.1
_FIRST_SAMPLES = 4097  # one for each code of a 12-bit converter
_MOST_SAMPLES = 200_000
_HALVINGS = 40  # of the gap at a step, which leaves about one step of a double
_SINGLE = float(np.finfo(np.float32).eps)


@dataclass(frozen=True)
class Samples:
    """Values and their standard uncertainties `u` at rising readings."""

    reading: Array
    value: Array
    u: Array

    @property
    def gain(self) -> float:
        """The slope from the first sample to the last."""
        return float((self.value[-1] - self.value[0]) / (self.reading[-1] - self.reading[0]))

    @property
    def remainder(self) -> Array:
        """What the table holds: the value less `gain` times the reading."""
        return self.value - self.gain * self.reading

    @property
    def tolerance(self) -> Array:
        """In the value's unit. It has a floor, since noise-free data give a u of nearly zero."""
        floor = 1e-8 * np.ptp(self.remainder) + 1e-13 * np.abs(self.value).max()
        return np.asarray(np.maximum(TOLERANCE * self.u, floor))


@dataclass(frozen=True)
class Table:
    """value = gain × reading + a polynomial in t, which goes from 0 to 1 between two `knots`.

    Each row of `coefficients` is one piece, with its highest power first. Beyond the end knots,
    t stays at 0 or 1. A `single` table holds only single-precision numbers.
    """

    gain: float
    knots: Array
    coefficients: Array
    single: bool = False

    @property
    def size(self) -> int:
        """In bytes."""
        return (self.knots.size + self.coefficients.size) * (4 if self.single else 8)

    def __call__(self, reading: Array) -> Array:
        held = np.clip(reading, self.knots[0], self.knots[-1])
        piece = np.searchsorted(self.knots[1:-1], held, side="right")
        t = (held - self.knots[piece]) / np.diff(self.knots)[piece]
        remainder = np.zeros_like(t)
        for column in self.coefficients.T:
            remainder = remainder * t + column[piece]
        return self.gain * reading + remainder


def sample(
    response: Callable[[Array], Corrected], low: float, high: float, margin: float = 0.0
) -> Samples:
    """Sample a response between two readings, more closely where it bends or steps.

    `margin` is how far to go beyond each of them, in the reading's unit.
    """
    beyond = np.linspace(0, margin, _FIRST_SAMPLES // 16)
    # Kinks and steps are most often at zero.
    further = np.r_[low - beyond, high + beyond, np.clip(0.0, low, high)]
    reading = np.union1d(np.linspace(low, high, _FIRST_SAMPLES), further)
    first = response(reading)
    found = Samples(reading, first.value, first.u)
    gaps = np.arange(len(reading) - 1)
    for _ in range(_HALVINGS):
        left, right = found.reading[gaps], found.reading[gaps + 1]
        middle = (left + right) / 2
        divisible = (left < middle) & (middle < right)
        gaps, middle = gaps[divisible], middle[divisible]
        if not 0 < len(gaps) <= _MOST_SAMPLES - len(found.reading):
            break
        new = response(middle)
        departure = np.abs(new.value - (found.value[gaps] + found.value[gaps + 1]) / 2)
        bent = departure > _SAMPLES * found.tolerance[gaps]
        found = Samples(
            np.insert(found.reading, gaps + 1, middle),
            np.insert(found.value, gaps + 1, new.value),
            np.insert(found.u, gaps + 1, new.u),
        )
        halves = (gaps + np.arange(len(gaps)))[bent]
        gaps = np.union1d(halves, halves + 1)
    return found


def knot_indices(samples: Samples, degree: int, required: Sequence[int] = ()) -> list[int]:
    """The samples at which pieces of this degree meet, with the `required` ones among them."""
    reading, remainder, allowed = samples.reading, samples.remainder, _PIECES * samples.tolerance

    def fits(start: int, end: int) -> bool:
        part = slice(start, end + 1)
        t, coefficients = _piece(reading[part], remainder[part], degree)
        return bool((np.abs(np.polyval(coefficients, t) - remainder[part]) <= allowed[part]).all())

    knots = [0]
    for last in (*required, len(reading) - 1):
        while (start := knots[-1]) < last:
            # Double the length until the piece fails, then bisect.
            good, bad = start + 1, last + 1
            while bad - good > 1:
                trial = min(2 * good - start, last) if bad > last else (good + bad) // 2
                good, bad = (trial, bad) if fits(start, trial) else (good, trial)
            knots.append(good)
    return knots


def smallest_table(samples: Samples) -> Table:
    """Cubic pieces or straight ones, whichever take less memory."""
    return min((_table(samples, degree) for degree in (1, 3)), key=lambda table: table.size)


def needs_double(samples: Samples) -> bool:
    """Whether single-precision arithmetic would add more than the tolerance."""
    largest = np.abs(samples.gain * samples.reading) + np.abs(samples.remainder)
    return bool((2 * _SINGLE * largest > samples.tolerance).any())


def _table(samples: Samples, degree: int) -> Table:
    knots, reading, remainder = knot_indices(samples, degree), samples.reading, samples.remainder
    rows = [
        _piece(reading[start : end + 1], remainder[start : end + 1], degree)[1]
        for start, end in pairwise(knots)
    ]
    exact = Table(samples.gain, reading[knots], np.array(rows))
    with np.errstate(over="ignore"):
        rounded = [each.astype(np.float32).astype(float) for each in (exact.knots, np.array(rows))]
    if not all(np.isfinite(each).all() for each in rounded) or (np.diff(rounded[0]) <= 0).any():
        return exact
    single = replace(exact, knots=rounded[0], coefficients=rounded[1], single=True)
    change = np.abs(single(reading) - exact(reading))
    return single if (change <= _ROUNDING * samples.tolerance).all() else exact


def _piece(reading: Array, remainder: Array, degree: int) -> tuple[Array, Array]:
    """t at each sample, and the polynomial through the ends and the Chebyshev points between."""
    t = (reading - reading[0]) / (reading[-1] - reading[0])
    inner = (1 - np.cos(np.pi * np.arange(1, degree) / degree)) / 2
    nodes = np.unique([0, *np.searchsorted(t, inner), len(t) - 1])
    if np.diff(t[nodes]).min() < 0.1:  # samples crowd at a step, and would give huge coefficients
        nodes = nodes[[0, -1]]
    coefficients = np.linalg.solve(np.vander(t[nodes]), remainder[nodes])
    return t, np.concatenate([np.zeros(degree + 1 - len(nodes)), coefficients])
