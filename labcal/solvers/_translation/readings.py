"""The readings of a translation, checked and put in the order in which they were taken."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labcal.errors import InputError
from labcal.results import Array
from labcal.solvers._common import checks
from labcal.solvers._translation.shifts import SAME_ANGLE, blind_harmonics, wrapped

MOST_READINGS = 100_000
MOST_SETS = 400
_RADIANS_SPAN = 13  # two turns in radians
_FEWEST_MOMENTS = 3

Index = NDArray[np.intp]


def labels(degrees: Array) -> Index:
    """Number each run of nearly equal values, from the lowest."""
    values, place = np.unique(degrees, return_inverse=True)
    numbers, start, number = np.zeros(len(values), dtype=np.intp), values[0], 0
    for index, value in enumerate(values):
        if value - start > SAME_ANGLE:
            start, number = value, number + 1
        numbers[index] = number
    return numbers[place]


def places(degrees: Array) -> Index:
    """As `labels`, on the circle."""
    return labels((degrees + SAME_ANGLE / 2) % 360)


def distinct(degrees: Array) -> Array:
    """One angle for each number that `places` gives, from 0° to 360°."""
    return np.asarray(degrees[np.unique(places(degrees), return_index=True)[1]] % 360)


@dataclass(frozen=True)
class Readings:
    """Sorted by group, then by time. `rows` are their places in the input.

    A `group` shares one free constant. `time` is in seconds if `timed`, else it counts the rows.
    """

    devices: int
    shift: Array
    angle: Array
    difference: Array
    rows: Index
    group: Index
    time: Array
    timed: bool

    @classmethod
    def checked(
        cls,
        devices: int,
        shift: ArrayLike,
        angle: ArrayLike,
        difference: ArrayLike,
        group: ArrayLike | None,
        time: ArrayLike | None,
    ) -> "Readings":
        angles, differences = checks.columns(angle=angle, difference=difference)
        count = len(angles)
        if count > MOST_READINGS:
            raise InputError(f"There are {count:,} readings; the limit is {MOST_READINGS:,}.")
        shifts = checks.each("shift", shift, count)
        _require_degrees(shifts, angles, devices)
        # Unshifted, one device is compared with itself.
        rows = np.flatnonzero((np.abs(wrapped(shifts)) > SAME_ANGLE) | (devices == 2))
        keys = [labels(shifts), checks.each("group", 0 if group is None else group, count)]
        groups = np.unique(np.stack(keys)[:, rows], axis=1, return_inverse=True)[1].ravel()
        if groups.max() >= MOST_SETS:
            raise InputError(
                f"There are {groups.max() + 1} different shifts; the limit is {MOST_SETS}. Give "
                "each set's nominal shift, and check that shift and angle are not exchanged."
            )
        times = checks.each("time", 0 if time is None else time, count)[rows]
        # Dates, or times so coarse that a set has only a few, say less than the order of rows.
        moments = np.unique(np.stack([groups, times]), axis=1).shape[1]
        timed = moments > _FEWEST_MOMENTS * (groups.max() + 1)
        clock = times if timed else rows.astype(float)
        order = np.lexsort((clock, groups))
        rows = rows[order]
        columns = shifts[rows], angles[rows], differences[rows]
        return cls(devices, *columns, rows, groups[order], clock[order], bool(timed))

    def __len__(self) -> int:
        return len(self.angle)

    @cached_property
    def sets(self) -> Index:
        return labels(self.shift)

    @cached_property
    def shifts(self) -> Array:
        """Each set's, in the order of `sets`."""
        return np.array([np.median(self.shift[self.sets == n]) for n in range(self.sets.max() + 1)])

    @cached_property
    def elapsed(self) -> Array:
        """The time since each reading's group began, as a part of the longest group's duration."""
        since = self.time - self.time[np.searchsorted(self.group, self.group)]
        return np.asarray(since / (since.max() or 1))

    def positions(self, device: int) -> Array:
        """Where a device was read, in degrees; for one device, both ends of each shift."""
        both = (self.angle, self.angle + self.shift)
        return (both[device] if self.devices == 2 else np.concatenate(both)) % 360

    def compared_positions(self, device: int) -> Array:
        """As `positions`, less a pair's fullest set: one set alone cannot separate two devices."""
        if self.devices == 1:
            return self.positions(device)
        fullest = np.argmax(np.bincount(self.sets))
        return np.asarray(self.positions(device)[self.sets != fullest])


def _require_degrees(shifts: Array, angles: Array, devices: int) -> None:
    if max(np.abs(shifts).max(), np.abs(angles).max()) > 36_000:
        raise InputError("An angle or a shift is over 100 turns. Both must be in degrees.")
    _require_shifts(shifts, devices)
    if 0 < (span := np.ptp(angles)) < _RADIANS_SPAN:
        raise InputError(
            f"The angles span only {span:.3g}°. They must go round the circle, and angles and "
            "shifts must be in degrees, not radians."
        )


def _require_shifts(shifts: Array, devices: int) -> None:
    if not blind_harmonics(shifts, 1, devices):
        return
    if devices == 2:
        raise InputError(
            f"There is a single shift, {shifts[0]:g}°, which shows only the difference between "
            "the two devices. Add a set at a second shift; `labcal plan-shifts` suggests one."
        )
    raise InputError(
        "The only shift is 0° or a whole turn, which compares the device with itself and shows "
        "nothing. Add a set at another shift; `labcal plan-shifts --devices 1` suggests one."
    )
