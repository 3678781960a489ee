"""Finds the readings at which a device clips, so that they can be left out and named."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
from numpy.typing import NDArray

from labcal.errors import InputError
from labcal.results import Array, ResultWarning
from labcal.solvers._common import checks
from labcal.solvers._common.levels import Groups
from labcal.units import format_quantity

Limits = tuple[float, float]
# An end is flat if the reading should have moved this many times its scatter, or its step.
_TIMES_SCATTER, _TIMES_STEP = 5, 3
# The end codes of converters of 8 to 32 bits, signed or not.
_END_CODES = {0.0, *(code for bits in range(7, 33) for code in (2.0**bits - 1, -(2.0**bits)))}
_MOST_NAMED = 12


def given_limits(clips_at: Sequence[float | None] | None) -> Limits:
    if clips_at is None:
        return -np.inf, np.inf
    if np.shape(np.array(clips_at, dtype=object)) != (2,):
        raise InputError("'clips_at' must be two readings, the lowest and the highest.")
    low, high = (
        end if value is None else checks.number("clips_at", value)
        for value, end in zip(clips_at, (-np.inf, np.inf), strict=True)
    )
    if low >= high:
        raise InputError("'clips_at' must give the lowest reading first.")
    return low, high


def find_limits(limits: Limits, reading: Array, other: Array, resolution: float) -> Limits:
    """Narrow `limits` to any end at which `reading` stays flat while `other` moves on."""
    levels = Groups.of(other)
    rising = np.argsort(other[levels.first])
    x, y = other[levels.first][rising], levels.mean(reading)[rising]
    if len(x) < 5 or y[0] == y[-1]:
        return limits
    if y[-1] < y[0]:
        x, y = -x[::-1], y[::-1]
    between = y[:-2] + (y[2:] - y[:-2]) * (x[1:-1] - x[:-2]) / (x[2:] - x[:-2])
    # For normal noise, this is 1.2 times the median distance from the neighbours' line.
    scatter = 1.2 * float(np.median(np.abs(y[1:-1] - between)))
    counts = bool((reading == np.round(reading)).all() and np.ptp(reading) > 127)
    low = -_flat_top(-x[::-1], -y[::-1], scatter, resolution, counts and y[0] in _END_CODES)
    high = _flat_top(x, y, scatter, resolution, counts and y[-1] in _END_CODES)
    return max(limits[0], low), min(limits[1], high)


def _flat_top(x: Array, y: Array, scatter: float, step: float, end_code: bool) -> float:
    """The reading from which a rising curve is flat. One level is enough at a converter's end."""
    for noise in (0.0, 3 * scatter):
        last = int(np.flatnonzero(np.append(True, np.abs(y - y[-1]) > noise))[-1]) - 1
        if last < 2:
            continue
        inner = max(min(last - 2, int(np.searchsorted(x, x[last] - np.ptp(x) / 20))), 0)
        slope = (y[last] - y[inner]) / (x[last] - x[inner])
        codes = np.unique(y[: last + 1])
        if 1 < len(codes) < 0.7 * last:
            # A coarse converter holds each of its codes over several levels.
            step = max(step, float(np.median(np.diff(codes))))
        missing = slope * (x[-1] - x[last + 1])
        if end_code and not noise:
            missing = max(missing, y[last] + slope * (x[-1] - x[last]) - y[-1])
        # Noise alone can make two levels read alike, or several nearly alike.
        doubt = 10 if noise else 1 if abs(y[-1]) in _END_CODES or len(x) - last > 3 else 3
        if missing > max(_TIMES_SCATTER * scatter * doubt, _TIMES_STEP * step):
            return float(y[last + 1 :].min() - noise / 3)
    return np.inf


def clipped(reading: Array, limits: Limits) -> NDArray[np.bool_]:
    return (reading <= limits[0]) | (reading >= limits[1])


def clipped_warnings(
    noun: str, left_out: NDArray[np.bool_], limits: Sequence[Limits], unit: str
) -> list[ResultWarning]:
    points = (np.flatnonzero(left_out) + 1).tolist()
    if not points:
        return []
    ends = sorted({end for each in limits for end in each if np.isfinite(end)})
    named = ", ".join(map(str, points[:_MOST_NAMED]))
    if len(points) > _MOST_NAMED:
        named += f" and {len(points) - _MOST_NAMED} more"
    message = (
        f"The reading clips at {' and '.join(format_quantity(end, unit, 6) for end in ends)}, so "
        f"the fit leaves out {noun}{'s' * (len(points) > 1)} {named}. The result holds only for "
        "readings that do not clip."
    )
    return [ResultWarning("clipped", message, {"points": points, "prevents_pass": True})]


@contextmanager
def naming_clipped(warnings: list[ResultWarning]) -> Iterator[None]:
    """If the rows that remain are refused, say which were left out."""
    try:
        yield
    except InputError as error:
        if not warnings:
            raise
        raise InputError(f"{error} {warnings[0].message}") from None
