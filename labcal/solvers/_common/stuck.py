"""Refuses a column that does not follow the source."""

import numpy as np

from labcal.errors import InputError
from labcal.results import Array

# With this many different values, a column shows how long it usually holds each.
_MANY_CODES = 8


def check_moves(name: str, values: Array) -> None:
    """Refuse a column that has one value throughout."""
    if np.ptp(values) <= max(1e-9 * np.abs(values).max(), 1e-100):
        raise InputError(
            f"'{name}' is stuck at {values[0]:g}. Check that the source moves, that the input is "
            "connected" + (" and that the ratio is not 0." if "scaled" in name else ".")
        )


def check_stuck(name: str, values: Array, other: Array, allowed: float = 0.0) -> None:
    """Refuse one value that repeats while the other column moves by several of its usual steps."""
    levels, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    low, high = np.full(len(levels), np.inf), np.full(len(levels), -np.inf)
    np.minimum.at(low, which, other)
    np.maximum.at(high, which, other)
    moved = (high - low) * (counts >= 3)
    worst = int(np.argmax(moved))
    if len(levels) >= _MANY_CODES:
        # A coarse, noisy converter holds every one of its codes over some stretch.
        allowed = max(allowed, 4 * float(np.median(moved)))
    if moved[worst] <= max(max(0.02, 2.5 / len(levels)) * np.ptp(other), allowed):
        return
    edges = np.flatnonzero(np.diff(which, prepend=-1, append=-1))
    first, end = edges[np.argmax(np.diff(edges)) :][:2]
    if end - first >= counts[worst]:
        raise InputError(
            f"'{name}' is stuck at {values[first]:g} for {end - first} points in a row. The "
            "device may be clipping or may have stopped updating: remove them."
        )
    raise InputError(
        f"'{name}' is stuck at {levels[worst]:g} for {counts[worst]} points while the other column "
        "moves. Check that both follow the source, and remove any points where the device clips."
    )
