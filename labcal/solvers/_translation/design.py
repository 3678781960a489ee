"""The linear system that the readings of a translation make."""

from collections.abc import Iterator

import numpy as np

from labcal.results import Array
from labcal.solvers._translation.readings import Index, Readings, places
from labcal.solvers._translation.shifts import blind_harmonics

MOST_HARMONICS = 180
# A device that was read at more positions than this is given no unknown for each of them.
MOST_POSITIONS = 720
_CHUNK = 5000

Chunks = Iterator[tuple[slice, Array]]


def waves(degrees: Array, order: int) -> Array:
    """Columns cos t, sin t, cos 2t and so on."""
    phase = np.radians(np.outer(degrees % 360, np.arange(1, order + 1)) % 360)
    return np.stack([np.cos(phase), np.sin(phase)], axis=2).reshape(len(degrees), 2 * order)


class Design:
    """The columns: a constant for each group, a drift for each set, harmonics, then positions.

    `harmonic` gives each column's harmonic, and 0 for the other columns. A blind harmonic has two
    columns for the difference between two devices, and none for one device. `series` lists the
    columns before the positions; `positions` lists, for each device, those of its own errors.
    """

    def __init__(self, readings: Readings, *, drift: bool = True) -> None:
        self.readings = readings
        devices, self.constants = readings.devices, int(readings.group.max()) + 1
        self.durations = np.zeros(len(readings.shifts))
        np.maximum.at(self.durations, readings.sets, readings.elapsed)
        self.drifting_sets = np.flatnonzero((self.durations > 0) & drift)
        self.drifts = self.constants + np.arange(len(self.drifting_sets))
        sampled = [readings.angle, readings.angle + readings.shift][:devices]
        highest = min(MOST_HARMONICS, *(int(places(each).max()) // 2 for each in sampled))
        blind = blind_harmonics(readings.shifts, highest, devices) if highest else []
        widths = np.array([2 * (devices - (n in blind)) for n in range(1, highest + 1)], dtype=int)
        self.highest = int(np.sum(self.constants + np.cumsum(widths) < len(readings)))
        self.blind = [n for n in blind if n <= self.highest]
        orders = np.repeat(np.arange(1, self.highest + 1), widths[: self.highest])
        size = self.constants + len(self.drifts) + len(orders)
        self.series = np.arange(size)
        self._places = [places(readings.positions(device)) for device in range(devices)]
        self.positions: list[Index] = []
        for each in self._places:
            count = int(each.max()) + 1
            self.positions.append(size + np.arange(count if count <= MOST_POSITIONS else 0))
            size += len(self.positions[-1])
        self.harmonic = np.zeros(size, dtype=int)
        self.harmonic[self.series[len(self.series) - len(orders) :]] = orders

    def chunks(self) -> Chunks:
        """The matrix, some rows at a time, with the readings as its last column."""
        for start in range(0, len(self.readings), _CHUNK):
            rows = slice(start, start + _CHUNK)
            yield rows, self._matrix(rows)

    def _matrix(self, rows: slice) -> Array:
        readings, order = self.readings, self.highest
        count = len(readings.angle[rows])
        here = waves(readings.angle[rows], order).reshape(count, order, 2)
        there = waves(readings.angle[rows] + readings.shift[rows], order).reshape(count, order, 2)
        both = np.concatenate([here, -there], axis=2) if readings.devices == 2 else here - there
        kept = np.ones(both.shape[1:], dtype=bool)
        kept[np.array(self.blind, dtype=int) - 1, -2:] = False
        constants = readings.group[rows, None] == np.arange(self.constants)
        drifts = (readings.sets[rows, None] == self.drifting_sets) * readings.elapsed[rows, None]
        ends = np.concatenate(self._places).reshape(2, -1)[:, rows, None]
        first = 1.0 * (ends[0] == np.arange(len(self.positions[0])))
        second = -1.0 * (ends[1] == np.arange(len(self.positions[-1])))
        own = [first, second] if readings.devices == 2 else [first + second]
        return np.column_stack([constants, drifts, both[:, kept], *own, readings.difference[rows]])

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
