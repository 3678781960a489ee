"""The readings of a translation, checked, and the linear system that they make."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labcal.errors import InputError
from labcal.results import Array
from labcal.solvers._common import checks
from labcal.solvers._translation.shifts import blind_harmonics, wrapped

MOST_HARMONICS = 180
MOST_READINGS = 100_000
MOST_TIMED_READINGS = 5000
MOST_SETS = 400
SAME_ANGLE = 0.02  # degrees; shifts or positions closer than this are one
_CHUNK = 5000
_RADIANS_SPAN = 13  # two turns in radians

Index = NDArray[np.intp]


def waves(degrees: Array, order: int) -> Array:
    """Columns cos t, sin t, cos 2t and so on."""
    phase = np.radians(np.outer(degrees % 360, np.arange(1, order + 1)) % 360)
    return np.stack([np.cos(phase), np.sin(phase)], axis=2).reshape(len(degrees), 2 * order)


def labels(degrees: Array) -> Index:
    """Numbers each run of nearly equal values, from the lowest."""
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


@dataclass(frozen=True)
class Readings:
    """`rows` are their places in the input. A `group` shares one free constant."""

    devices: int
    shift: Array
    angle: Array
    difference: Array
    rows: Index
    group: Index
    time: Array | None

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
        count, most = len(angles), MOST_READINGS if time is None else MOST_TIMED_READINGS
        if count > most:
            raise InputError(f"There are {count:,} readings; the limit is {most:,}.")
        shifts = checks.each("shift", shift, count)
        if max(np.abs(shifts).max(), np.abs(angles).max()) > 36_000:
            raise InputError("An angle or a shift is over 100 turns. Both must be in degrees.")
        _require_shifts(shifts, devices)
        if 0 < (span := np.ptp(angles)) < _RADIANS_SPAN:
            raise InputError(
                f"The angles span only {span:.3g}°. They must go round the circle, and angles and "
                "shifts must be in degrees, not radians."
            )
        # Unshifted, one device is compared with itself.
        rows = np.flatnonzero((np.abs(wrapped(shifts)) > SAME_ANGLE) | (devices == 2))
        keys = [labels(shifts), checks.each("group", 0 if group is None else group, count)]
        groups = np.unique(np.stack(keys)[:, rows], axis=1, return_inverse=True)[1].ravel()
        if groups.max() >= MOST_SETS:
            raise InputError(
                f"There are {groups.max() + 1} different shifts; the limit is {MOST_SETS}. Give "
                "each set's nominal shift, and check that shift and angle are not exchanged."
            )
        times = None if time is None else checks.each("time", time, count)[rows]
        return cls(devices, shifts[rows], angles[rows], differences[rows], rows, groups, times)

    def __len__(self) -> int:
        return len(self.angle)

    @cached_property
    def sets(self) -> Index:
        return labels(self.shift)

    @cached_property
    def shifts(self) -> Array:
        """Each set's, in the order of `sets`."""
        return np.array([np.median(self.shift[self.sets == n]) for n in range(self.sets.max() + 1)])

    def positions(self, device: int) -> Array:
        """Where a device was read; for one device, both ends of each shift."""
        both = (self.angle, self.angle + self.shift)
        return (both[device] if self.devices == 2 else np.concatenate(both)) % 360

    def since_group_began(self, values: Array) -> Array:
        first = np.full(self.group.max() + 1, np.inf)
        np.minimum.at(first, self.group, values)
        return values - first[self.group]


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


class Design:
    """The columns: a constant for each group, a slope for each set, then the harmonics.

    A slope goes with time where that is known, else with the angle. `harmonic` gives each
    column's harmonic, and 0 before them. A blind harmonic has two columns for the difference
    between two devices, and none for one device.
    """

    def __init__(self, readings: Readings) -> None:
        self.readings = readings
        devices, self.constants = readings.devices, int(readings.group.max()) + 1
        along = readings.angle / 360 if readings.time is None else readings.time / 3600
        self._along = readings.since_group_began(along)
        self.sloped = np.flatnonzero(np.bincount(readings.sets, self._along) > 0)
        self.slopes = self.constants + np.arange(len(self.sloped))
        sampled = [readings.angle, readings.angle + readings.shift][:devices]
        highest = min(MOST_HARMONICS, *(int(places(each).max()) // 2 for each in sampled))
        blind = blind_harmonics(readings.shifts, highest, devices) if highest else []
        widths = np.array([2 * (devices - (n in blind)) for n in range(1, highest + 1)], dtype=int)
        self.highest = int(np.sum(self.constants + np.cumsum(widths) < len(readings)))
        self.blind = [n for n in blind if n <= self.highest]
        orders = np.repeat(np.arange(1, self.highest + 1), widths[: self.highest])
        self.harmonic = np.concatenate([np.zeros(self.constants + len(self.slopes), int), orders])

    def chunks(self) -> Iterator[tuple[slice, Array]]:
        """The matrix, some rows at a time, with the readings as its last column."""
        for start in range(0, len(self.readings), _CHUNK):
            rows = slice(start, start + _CHUNK)
            yield rows, self.matrix(rows)

    def matrix(self, rows: slice = slice(None)) -> Array:
        readings, order = self.readings, self.highest
        count = len(readings.angle[rows])
        here = waves(readings.angle[rows], order).reshape(count, order, 2)
        there = waves(readings.angle[rows] + readings.shift[rows], order).reshape(count, order, 2)
        both = np.concatenate([here, -there], axis=2) if readings.devices == 2 else here - there
        kept = np.ones(both.shape[1:], dtype=bool)
        kept[np.array(self.blind, dtype=int) - 1, -2:] = False
        constants = readings.group[rows, None] == np.arange(self.constants)
        slopes = (readings.sets[rows, None] == self.sloped) * self._along[rows, None]
        return np.column_stack([constants, slopes, both[:, kept], readings.difference[rows]])

    def to_device(self, device: int) -> Array:
        """The map from all unknowns to one device's cos and sin terms.

        A blind harmonic's difference is shared equally, which errs least whoever owns it.
        """
        mapping = np.zeros((2 * self.highest, len(self.harmonic)))
        for n in range(1, self.highest + 1):
            rows, columns = slice(2 * n - 2, 2 * n), np.flatnonzero(self.harmonic == n)
            if n not in self.blind:
                mapping[rows, columns[2 * device : 2 * device + 2]] = np.eye(2)
            elif len(columns):
                phase = np.radians(n * self.readings.shifts[0])
                turn = np.array([[np.cos(phase), -np.sin(phase)], [np.sin(phase), np.cos(phase)]])
                mapping[rows, columns] = (-turn if device else np.eye(2)) / 2
        return mapping
