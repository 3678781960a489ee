"""Finds the peaks of a spectrum. Places and widths are in samples."""

from dataclasses import dataclass

import numpy as np
from scipy.signal import find_peaks

from labcal.errors import InputError
from labcal.results import Array
from labcal.solvers._spectrum.noise_model import noise, noise_floor

_MOST_PEAKS = 80


@dataclass(frozen=True)
class Peaks:
    """Highest first, with `heights` relative to that one.

    `usual` is the width of a single line near each peak.
    """

    places: Array
    heights: Array
    widths: Array
    usual: Array

    @property
    def u_places(self) -> Array:
        """How far a peak may lie from its line. One that is wider than usual holds several."""
        excess = np.clip(self.widths - 1.1 * self.usual, 0, 2 * self.usual)
        return np.asarray(np.sqrt((0.1 * self.usual) ** 2 + 0.15**2 + (0.6 * excess) ** 2))


def peaks(values: Array) -> tuple[Array, Array, Array]:
    """Place, prominence and width at half height of what stands out, except hot pixels."""
    least = max(10 * noise_floor(values), 0.002 * np.ptp(values))
    tops, found = find_peaks(values, prominence=least, width=1.15)
    # On a bright, broad line, counting noise makes small peaks of its own.
    levels = values[tops] - np.quantile(values, 0.1)
    real = found["prominences"] > np.minimum(7 * noise(values)[tops], 0.3 * levels)
    places = (found["left_ips"] + found["right_ips"]) / 2
    return places[real], found["prominences"][real], found["widths"][real]


def strongest_peaks(values: Array, clipped: Array) -> Peaks:
    """`clipped` holds the indices of saturated samples. Raises InputError if there is no peak."""
    places, heights, widths = peaks(values)
    if not places.size:
        raise InputError("The spectrum is empty: no line stands out from the noise.")
    order = np.argsort(-heights)[:_MOST_PEAKS]
    places, heights, widths = places[order], heights[order] / heights.max(), widths[order]
    whole = ~(np.abs(places[:, None] - clipped) < widths[:, None] / 2).any(axis=1)
    clear = np.flatnonzero(whole if whole.sum() > 1 else heights)[:25]
    # Overlapping lines are wider than the instrument's own, so the narrower peaks tell its width.
    typical = np.quantile(widths[clear[:8]], 0.3)
    near = clear[np.argsort(np.abs(places[:, None] - places[clear]), axis=1)[:, :5]]
    usual = np.clip(np.median(widths[near], axis=1), 0.8 * typical, 1.3 * typical)
    return Peaks(places, heights, widths, usual if len(clear) > 8 else 0 * usual + typical)
