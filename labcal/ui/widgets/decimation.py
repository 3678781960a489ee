"""Picks the few points of a long trace that look the same as all of them."""

import numpy as np
from numpy.typing import NDArray

from labcal.results import Array

BUCKETS = 1000
LONG = 4 * BUCKETS


def extremes(
    x: Array, low: Array, high: Array, window: tuple[float, float] | None = None
) -> NDArray[np.intp]:
    """Indices of both ends, and of the least `low` and greatest `high` in each run of points.

    With a `window` of x, the runs divide only what is inside it, so zooming in reveals detail.
    """
    start, stop = 0, len(x)
    if window is not None and stop > LONG:
        inside = (x >= window[0]) & (x <= window[1])
        if inside.any():
            start = max(int(inside.argmax()) - 1, 0)
            stop = min(stop - int(inside[::-1].argmax()) + 1, stop)
    if stop - start <= LONG:
        picked = [np.arange(start, stop)]
    else:
        size = -(-(stop - start) // BUCKETS)
        whole = stop - (stop - start) % size
        picked = [np.array([start, stop - 1])]
        for first, last, length in ((start, whole, size), (whole, stop, stop - whole)):
            if length:
                offsets = np.arange(first, last, length)
                picked.append(offsets + _least(low[first:last].reshape(-1, length)))
                picked.append(offsets + _least(high[first:last].reshape(-1, length), -1))
    ends = np.array([0, len(x) - 1] if len(x) else [], dtype=np.intp)
    return np.unique(np.concatenate([ends, *picked]))


def _least(runs: Array, sign: int = 1) -> NDArray[np.intp]:
    found: NDArray[np.intp] = runs.argmin(axis=1) if sign > 0 else runs.argmax(axis=1)
    # A gap must not hide the peak beside it.
    gaps = np.isnan(runs[np.arange(len(runs)), found])
    found[gaps] = np.nan_to_num(sign * runs[gaps], nan=np.inf).argmin(axis=1)
    return found
