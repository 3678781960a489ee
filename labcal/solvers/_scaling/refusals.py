"""Refuses pairs and standards that cannot determine a curve, naming the cause."""

import numpy as np

from labcal.errors import InputError
from labcal.results import Array
from labcal.solvers._scaling.fit import rough_ratio
from labcal.solvers._scaling.system import Anchor

FEWEST_PAIRS = 8
MOST_PAIRS = 100_000
MOST_STANDARDS = 1000
# How near a ratio may come to 0, or its size to 1.
RATIO_MARGIN = 1e-3


class NotMonotonic(InputError):
    """A reading turns back, so it stands for two values."""


def check_columns(columns: dict[str, Array], lead: int = 0) -> None:
    """Enough levels, and every column rising or falling with the one at index `lead`."""
    leader = list(columns)[lead]
    direct = columns[leader]
    if len(direct) < FEWEST_PAIRS:
        raise InputError(f"Too few points: {len(direct)} pairs, and the fit needs {FEWEST_PAIRS}.")
    if len(direct) > MOST_PAIRS:
        raise InputError(f"There are {len(direct)} pairs; the limit is {MOST_PAIRS}.")
    for name, values in columns.items():
        check_moves(name, values)
    levels = 1 + np.count_nonzero(
        np.diff(np.sort(direct)) > min(1e-3, 0.1 / len(direct)) * np.ptp(direct)
    )
    if levels < FEWEST_PAIRS:
        raise InputError(
            f"Too few points: the pairs lie at only {levels} different levels, and the fit needs "
            f"{FEWEST_PAIRS}. Spread them over the range."
        )
    for name, values in columns.items():
        if name != leader:
            check_stuck(name, values, direct)
            check_stuck(leader, direct, values)
            _check_monotonic(name, values, leader, direct)


def check_pairs(columns: dict[str, Array], alpha: float | None) -> None:
    """The last two columns are one device's direct and scaled readings."""
    *_, direct, scaled = columns.values()
    if alpha is not None:
        check_ratio(alpha, "The ratio given is")
    check_columns(columns, -2)
    ratio = rough_ratio(direct, scaled)
    check_ratio(ratio, "The pairs show a ratio of")
    if alpha is not None and (alpha * ratio < 0 or (abs(alpha) > 1) != (abs(ratio) > 1)):
        raise InputError(
            f"The ratio given is {alpha:g}, but the pairs show about {ratio:.4g}. It is the scaled "
            "value over the direct one; check it and the order of the columns."
        )
    if ratio > 0 and (scaled.min() > direct.max() or scaled.max() < direct.min()):
        raise InputError(
            "The data do not determine a curve: the direct and the scaled readings do not overlap. "
            "Take pairs over a wider range, towards zero."
        )


def check_standards(standards: tuple[Anchor, ...], span: float) -> None:
    if len(standards) < 2:
        raise InputError(
            f"Too few standards: {len(standards)} given. Scaling needs two at different values, "
            "such as zero and one well up the range, to fix the gain and check the offset."
        )
    if len(standards) > MOST_STANDARDS:
        raise InputError(f"There are {len(standards)} standards; the limit is {MOST_STANDARDS}.")
    table = np.array([(standard.true, *standard.readings) for standard in standards])
    apart = np.ptp(table, axis=0)
    if apart[1:].min() < 1e-3 * span or apart[0] <= 3 * min(s.u for s in standards):
        raise InputError(
            "The standards coincide: their values or their readings are too close together to "
            "fix the gain. Use two that lie well apart, such as zero and one well up the range."
        )
    if (table[np.argmax(table[:, 0]), 1:] <= table[np.argmin(table[:, 0]), 1:]).any():
        raise InputError(
            "The higher standard has the lower reading. Check their signs and for swapped leads."
        )


def check_ratio(ratio: float, subject: str) -> None:
    if abs(ratio) < RATIO_MARGIN or abs(abs(ratio) - 1) < RATIO_MARGIN:
        raise InputError(
            f"{subject} {ratio:.6g}. A ratio at or near 0, 1 or -1 says nothing about the bias; "
            "use one such as 0.5 or 2."
        )


def check_moves(name: str, values: Array) -> None:
    if np.ptp(values) <= max(1e-9 * np.abs(values).max(), 1e-100):
        raise InputError(
            f"'{name}' is stuck at {values[0]:g}. Check that the source moves, that the input is "
            "connected" + (" and that the ratio is not 0." if "scaled" in name else ".")
        )


def check_stuck(name: str, values: Array, other: Array, allowed: float = 0.0) -> None:
    """One value, repeated while the other reading moved on by several of its usual steps."""
    levels, which, counts = np.unique(values, return_inverse=True, return_counts=True)
    low, high = np.full(len(levels), np.inf), np.full(len(levels), -np.inf)
    np.minimum.at(low, which, other)
    np.maximum.at(high, which, other)
    moved = (high - low) * (counts >= 3)
    worst = int(np.argmax(moved))
    if len(levels) >= FEWEST_PAIRS:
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


def _check_monotonic(name: str, values: Array, other_name: str, other: Array) -> None:
    order = np.argsort(other)
    rising = values[order] * np.sign(rough_ratio(other, values))
    # A running median leaves single wild pairs to be named as outliers.
    smooth = np.median(np.lib.stride_tricks.sliding_window_view(rising, 5), axis=1)
    fall = np.maximum.accumulate(smooth) - smooth
    if fall.max() > max(0.01 * np.ptp(smooth), 5 * np.median(np.abs(np.diff(rising, 2)))):
        turn = other[order][2 + np.argmax(smooth[: np.argmax(fall)])]
        raise NotMonotonic(
            f"The reading is not monotonic: '{name}' turns back where '{other_name}' is about "
            f"{turn:.4g}, so one reading stands for two values. Keep to the range before the turn."
        )
    middle = np.sort(other)[2:-2]
    if not (np.ptp(middle) and np.ptp(smooth)) or abs(np.corrcoef(middle, smooth)[0, 1]) < 0.7:
        raise InputError(
            f"'{name}' does not follow '{other_name}': one is stuck, not monotonic or only noise. "
            "Check the connections, that the source moves and that the ratio is not 0."
        )
