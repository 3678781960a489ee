"""Finds the samples at which the detector was full. Judged before a dark is subtracted."""

import numpy as np
from numpy.typing import NDArray
from scipy.signal import find_peaks
from scipy.special import bdtrc

from labcal.results import Array, ResultWarning

Indices = NDArray[np.intp]

_FULL_SCALES = tuple(2.0**bits - 1 for bits in (10, 12, 14, 15, 16, 18, 20))
# Of the spectrum's span. Software that subtracts a dark leaves a clipped top this uneven.
_NEARLY = 0.004
_COINCIDENCE = 1e-3  # the accepted probability that unclipped peaks look equally high
_UNLIKE = 1.05  # ratio of widths: a peak that is clipped more deeply is wider


def clipped_samples(raw: Array) -> Indices:
    """Their indices, from 0; none if the spectrum is not saturated."""
    top, span = raw.max(), np.ptp(raw)
    nearly, highest = np.flatnonzero(raw > top - _NEARLY * span), np.flatnonzero(raw == top)
    if len(nearly) < 2:
        return nearly[:0]
    if len(highest) > 1 and (top in _FULL_SCALES or _has_flat_top(raw, highest)):
        return highest
    runs = _runs(nearly)
    broad = any(len(run) > 3 and _drop(raw, run).sum() > 0.08 * span for run in runs)
    return nearly if broad or (len(runs) > 1 and _peaks_stop_together(raw)) else nearly[:0]


def saturation(raw: Array) -> ResultWarning | None:
    """The warning `saturated`, if it applies."""
    clipped = clipped_samples(raw)
    if not clipped.size:
        return None
    peaks = int(np.sum(np.diff(clipped) > 2)) + 1
    return ResultWarning(
        "saturated",
        f"The raw spectrum is saturated: {f'{peaks} peaks stop' if peaks > 1 else 'a peak stops'} "
        f"at {raw.max():.6g}, first at sample {clipped[0] + 1}. Values near "
        f"{'them' if peaks > 1 else 'it'} are wrong. Shorten the exposure or dim the light.",
        {"samples": (clipped[:100] + 1).tolist(), "prevents_pass": True},
    )


def _has_flat_top(raw: Array, highest: Indices) -> bool:
    span, step = np.ptp(raw), np.diff(np.unique(raw)).min()
    # Rounding flattens a broad top too, but then it falls away by one step at a time.
    flat = [run for run in _runs(highest) if len(run) > 1]
    steep = [run for run in flat if _drop(raw, run).max() > min(4 * step, 0.01 * span)]
    # Two equal samples are also what a line centred between them gives, if it is symmetric.
    lopsided = [run for run in steep if np.ptp(_drop(raw, run)) > 0.02 * span]
    finely_counted = step < _COINCIDENCE * span / 10
    return any(len(run) > 2 for run in steep) or len(lopsided) > (0 if finely_counted else 1)


def _peaks_stop_together(raw: Array) -> bool:
    """Whether the highest peaks are more alike in height than chance allows, yet unlike in width.

    By chance, the heights of the peaks in the upper half would be spread evenly over that half.
    """
    top, span = raw.max(), np.ptp(raw)
    places, found = find_peaks(raw, top - span / 2, prominence=span / 4, width=1.15, wlen=2001)
    order = np.argsort(-raw[places])
    below, widths = top - raw[places[order]], found["widths"][order]
    # The width of a peak that overlaps another says nothing of clipping.
    alone = found["prominences"][order] > 0.9 * span
    step = np.diff(np.unique(raw)).min()
    for count in range(2, min(int(np.sum(below < _NEARLY * span)), 200) + 1):
        share = min(2 * (below[count - 1] + step / 2) / span, 1.0)
        unlikely = bdtrc(count - 2, len(places) - 1, share) < _COINCIDENCE
        identical = below[count - 1] == 0 and np.ptp(widths[:count]) > 1e-6
        compared = widths[:count][alone[:count]]
        unlike = compared.max(initial=0) > _UNLIKE * compared.min(initial=np.inf)
        if unlikely and (identical or unlike):
            return True
    return False


def _runs(indices: Indices) -> list[Indices]:
    return np.split(indices, np.flatnonzero(np.diff(indices) > 1)[:200] + 1)[:200]


def _drop(raw: Array, run: Indices) -> Array:
    """From a run of high samples to the one on each side."""
    beside = np.clip([run[0] - 1, run[-1] + 1], 0, len(raw) - 1)
    return np.asarray(raw[run].max() - raw[beside])
