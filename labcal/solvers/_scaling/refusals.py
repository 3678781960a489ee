"""Refuses pairs and standards that cannot determine a curve, naming the cause."""

import numpy as np

from labcal.errors import InputError
from labcal.results import Array
from labcal.solvers._common.clipping import Limits
from labcal.solvers._common.inputs import Anchor
from labcal.solvers._common.levels import same_level, straight_line
from labcal.solvers._common.stuck import check_moves, check_stuck
from labcal.units import format_quantity

FEWEST_PAIRS = 8
MOST_PAIRS = 100_000
MOST_STANDARDS = 1000
# How near a ratio may come to 0, or its size to 1.
RATIO_MARGIN = 1e-3


class NotMonotonic(InputError):
    """A reading turns back, so it stands for two values."""


def check_count(pairs: int) -> None:
    if pairs < FEWEST_PAIRS:
        raise InputError(f"Too few points: {pairs} pairs, and the fit needs {FEWEST_PAIRS}.")
    if pairs > MOST_PAIRS:
        raise InputError(f"There are {pairs} pairs; the limit is {MOST_PAIRS}.")


def check_order(reading: Array, order: int | None) -> None:
    levels = len(np.unique(reading))
    if order is not None and order + 4 > levels:
        raise InputError(
            f"Too few points: order {order} needs {order + 4} pairs at different levels, and "
            f"there are {levels}. Take more pairs or lower the order."
        )


def check_columns(columns: dict[str, Array], lead: int = 0) -> None:
    """Enough levels, and every column rising or falling with the one at index `lead`."""
    leader = list(columns)[lead]
    direct = columns[leader]
    check_count(len(direct))
    for name, values in columns.items():
        check_moves(name, values)
    apart = np.diff(np.sort(direct)) > min(1e-3, 0.1 / len(direct)) * np.ptp(direct)
    levels = min(1 + int(apart.sum()), len(same_level(direct).counts))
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


def check_pairs(columns: dict[str, Array], alpha: float | None, order: int | None) -> None:
    """The last two columns are one device's direct and scaled readings."""
    *_, direct, scaled = columns.values()
    if alpha is not None:
        check_ratio(alpha, "The ratio given is")
    check_columns(columns, -2)
    check_order(direct, order)
    ratio = straight_line(direct, scaled)[1]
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
            "such as zero and one well up the range, to fix the gain and check the offset. With "
            "none, the joint fit gives the linearity alone."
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


def check_unclipped(standards: tuple[Anchor, ...], limits: list[Limits], unit: str) -> None:
    for number, standard in enumerate(standards, 1):
        for reading, (low, high) in zip(standard.readings, limits, strict=True):
            if not low < reading < high:
                raise InputError(
                    f"Standard {number} reads {format_quantity(reading, unit, 6)}, where the "
                    "device clips. Use a known value that the device can read."
                )


def check_ratio(ratio: float, subject: str) -> None:
    if abs(ratio) < RATIO_MARGIN or abs(abs(ratio) - 1) < RATIO_MARGIN:
        raise InputError(
            f"{subject} {ratio:.6g}. A ratio at or near 0, 1 or -1 says nothing about the bias; "
            "use one such as 0.5 or 2."
        )


def _check_monotonic(name: str, values: Array, other_name: str, other: Array) -> None:
    order = np.argsort(other)
    rising = values[order] * np.sign(straight_line(other, values)[1])
    # A running median leaves single bad pairs to be named as outliers.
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
