"""Finds a lamp's listed lines in its spectrum. Positions and widths are in samples."""

from dataclasses import replace

import numpy as np
from scipy.signal import find_peaks

from labcal.errors import InputError
from labcal.results import Array
from labcal.solvers._spectrum.inspection import noise_floor
from labcal.solvers._spectrum.line_lists import LAMPS
from labcal.solvers._spectrum.lines import Blend, Line, Survey

LARGEST_OFFSET = 5.0  # nm
_UNRESOLVED = 0.6  # of a line width: listed lines closer than this are treated as one
_MOST_LINES = 20


def peaks(values: Array) -> tuple[Array, Array, Array]:
    """Place, prominence and width at half height of what stands out, hot pixels apart."""
    least = max(10 * noise_floor(values), 0.002 * np.ptp(values))
    _, found = find_peaks(values, prominence=least, width=1.15)
    return (found["left_ips"] + found["right_ips"]) / 2, found["prominences"], found["widths"]


def survey(values: Array, grid: Array, lamp: str) -> Survey:
    """Raises InputError unless the spectrum is mostly this lamp's lines."""
    if lamp not in LAMPS:
        raise InputError(f"There is no line list {lamp!r}. The lamps are: {', '.join(LAMPS)}.")
    places, heights, widths = (each[:2000] for each in peaks(values))
    if not places.size:
        raise InputError("The spectrum is empty: no line stands out from the noise.")
    # Blends are wider than the instrument's own line, so the narrower peaks tell its width.
    width = float(np.quantile(widths[np.argsort(heights)[-8:]], 0.3))
    blends = _blends(grid, lamp, width)
    step = float(np.ptp(grid)) / (len(grid) - 1)
    matches = _match(places, heights, blends, LARGEST_OFFSET / step, max(0.5 * width, 1.5))
    known = np.isin(np.arange(len(places)), list(matches))
    found = Survey((), blends, places[~known])
    lines = []
    for peak in sorted(matches, key=lambda peak: -heights[peak])[:_MOST_LINES]:
        blend = matches[peak]
        if heights[peak] > 0.01 * heights.max() and width < places[peak] < len(grid) - 1 - width:
            line = found.measure(values, Line(blend, places[peak] - blend.place, width))
            if line.u_shift < 0.1 * width and 0.5 < line.width / width < 1.7:
                lines.append(line)
    lines = _without_swollen(lines, blends)
    explained = heights[known].sum() / heights.sum()
    if len(lines) < 2 or explained < 0.6:
        strongest = np.interp(places[np.argmax(heights)], np.arange(len(grid)), grid)
        raise InputError(
            f"This is not the spectrum of a lamp of {lamp}: its list explains {explained:.0%} of "
            f"the peaks' height, with {len(lines)} usable lines. The strongest peak is at "
            f"{strongest:.1f} nm. Check the lamp, and that the wavelengths are in nm and right "
            f"to {LARGEST_OFFSET:g} nm."
        )
    return replace(found, lines=tuple(sorted(lines, key=lambda line: line.blend.wavelength)))


def _without_swollen(lines: list[Line], blends: tuple[Blend, ...]) -> list[Line]:
    """A crowded line that comes out much wider than the rest has swallowed a neighbour."""
    usual = float(np.median([line.width for line in lines])) if lines else 0.0
    return [
        line
        for line in lines
        if line.width < 1.25 * usual
        or sum(abs(blend.place - line.blend.place) < 1.5 * usual for blend in blends) == 1
    ]


def _blends(grid: Array, lamp: str, width: float) -> tuple[Blend, ...]:
    wavelengths, strengths = np.array(LAMPS[lamp]).T
    order = np.argsort(grid)
    places = np.asarray(np.interp(wavelengths, grid[order], order, left=np.nan, right=np.nan))
    inside = np.flatnonzero(np.isfinite(places))
    groups = np.split(
        inside, np.flatnonzero(abs(np.diff(places[inside])) > _UNRESOLVED * width) + 1
    )
    return tuple(
        Blend(wavelengths[group], places[group], strengths[group] / strengths[group].sum())
        for group in groups
        if group.size
    )


def _match(
    places: Array, heights: Array, blends: tuple[Blend, ...], largest: float, tolerance: float
) -> dict[int, Blend]:
    """Peaks' blends, under the common offset that explains the most."""
    apart = np.asarray(np.subtract.outer(places, [blend.place for blend in blends]))
    offsets = apart[np.abs(apart) <= largest]
    if not offsets.size:
        return {}

    def score(offset: float) -> float:
        miss = np.abs(apart - offset).min(axis=1) / tolerance
        return float(np.sqrt(heights) @ np.clip(1 - miss**2, 0, None))

    miss = np.asarray(np.abs(apart - float(max(offsets, key=score))))
    return {
        peak: blends[nearest]
        for peak, nearest in enumerate(miss.argmin(axis=1).tolist())
        if miss[peak, nearest] <= tolerance and miss[:, nearest].argmin() == peak
    }
