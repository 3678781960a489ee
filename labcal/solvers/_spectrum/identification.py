"""Finds a lamp's listed lines in its spectrum. Places and widths are in samples."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labcal.errors import InputError
from labcal.results import Array, ResultWarning
from labcal.solvers._common import checks
from labcal.solvers._spectrum.grid import place_of, wavelength_at
from labcal.solvers._spectrum.line_lists import LAMPS
from labcal.solvers._spectrum.lines import LARGEST_SHIFT, Blend, Line, Survey
from labcal.solvers._spectrum.matching import LARGEST_ERROR, Matches, match
from labcal.solvers._spectrum.peak_finding import Peaks, strongest_peaks

_UNRESOLVED = 0.6  # of a line width: listed lines closer than this are treated as one
_MINOR = 0.15  # of a close neighbour's strength: so weak a line does not join two others together
_MOST_LISTED = 2000
_CERTAIN = 0.9  # the probability that a match must have
_LEAST_EVIDENCE = float(np.log(20))
_LEAST_EXPLAINED = 0.6  # of the sum of the peaks' heights
# Of the highest peak. An unmatched peak beyond the outermost line matters more: it may be the
# line with the largest error.
_STRONG_BETWEEN, _STRONG_BEYOND = 0.05, 0.02
_U_ROUGH = 0.15  # of a peak's width, for its middle at half height where no shape fits it
# Stray light and unlisted lines of about this part of the highest peak lie under every line, and
# move a faint one by that much over its height, in line widths. Judged on real mercury spectra.
_BACKGROUND = 0.0005


def line_list(lamp: str | ArrayLike) -> Array:
    """Rows of wavelength in nm and strength, from a lamp's name or a user's own list."""
    if isinstance(lamp, str):
        if lamp not in LAMPS:
            raise InputError(f"There is no line list {lamp!r}. The lamps are: {', '.join(LAMPS)}.")
        return np.array(LAMPS[lamp])
    rows = checks.finite("lamp", lamp)
    if rows.ndim == 1:
        rows = np.column_stack([rows, np.ones(len(rows))])
    if rows.ndim != 2 or rows.shape[1] != 2 or not 2 <= len(rows) <= _MOST_LISTED:
        raise InputError(
            f"A line list needs 2 to {_MOST_LISTED} wavelengths, each with a strength or none."
        )
    if rows.min() <= 0:
        raise InputError("The wavelengths and strengths of a line list must be above zero.")
    return np.asarray(rows[np.argsort(rows[:, 0])])


def lamp_name(lamp: str | ArrayLike) -> str:
    return lamp if isinstance(lamp, str) else "the given list"


def survey(values: Array, grid: Array, lamp: str | ArrayLike, clipped: ArrayLike = ()) -> Survey:
    """Match, fit the scale's error, match again, and measure each line.

    `grid` is in nm, and `clipped` holds the indices of saturated samples. Raises InputError unless
    the spectrum is mostly this lamp's lines.
    """
    listed, saturated = line_list(lamp), np.asarray(clipped, dtype=float)
    found = strongest_peaks(values, saturated)
    blends, matches = _match(found, grid, listed)
    # From here on, each listed line is due where the fitted error puts it.
    true = grid - matches.error(grid)
    blends = [replace(blend, places=place_of(true, blend.wavelengths)) for blend in blends]
    nearest, known = _match_again(found, grid, blends, matches)
    whole = Survey((), tuple(blends), found.places[~known], found.heights[~known])
    lines = _measure(whole, values, found, nearest, known, saturated)
    explained = found.heights[known].sum() / found.heights.sum()
    why = ""
    if known.any() and (other := _better_lamp(found, known, grid, lamp, listed)):
        why = f"the lines of {other} fit it better"
    elif len(lines) < 2 or explained < _LEAST_EXPLAINED:
        why = f"its lines explain {explained:.0%} of the peaks' height, and {len(lines)} are usable"
    elif matches.evidence < _LEAST_EVIDENCE:
        why = "its lines fit no better than they might by chance"
    if why:
        name = f"a lamp of {lamp}" if isinstance(lamp, str) else "the listed lamp"
        raise InputError(
            f"This is not the spectrum of {name}: {why}. The strongest peak is at "
            f"{wavelength_at(grid, found.places)[0]:.1f} nm. Check the lamp, and that the "
            "wavelengths are in nm and right to 5 nm."
        )
    # A grating also shows each line at twice its wavelength, which is no cause for a warning.
    doubled = place_of(true, np.array([2 * line.blend.wavelength for line in lines]))
    second = (np.abs(found.places[:, None] - doubled) < found.widths[:, None] / 2).any(axis=1)
    return replace(whole, lines=lines, unmatched_heights=(found.heights * ~second)[~known])


def unmatched_warning(found: Survey, grid: Array, lamp: str | ArrayLike) -> ResultWarning | None:
    """The warning `unmatched-lines`, if strong peaks are not in the list."""
    places = [line.place for line in found.lines]
    beyond = (found.unmatched < min(places)) | (found.unmatched > max(places))
    strong = found.unmatched_heights >= np.where(beyond, _STRONG_BEYOND, _STRONG_BETWEEN)
    if not strong.any():
        return None
    read = wavelength_at(grid, found.unmatched[strong]).round(2).tolist()
    named = ", ".join(f"{each:.1f}" for each in sorted(read[:8]))
    more = f" and {len(read) - 8} more" if len(read) > 8 else ""
    return ResultWarning(
        "unmatched-lines",
        f"Strong peaks match no line of {lamp_name(lamp)}: at {named} nm{more}. The wavelength "
        "error there may be larger than the curve shows. Keep other light out, or give a list "
        "that holds all of the lamp's lines.",
        {"wavelengths": sorted(read), "prevents_pass": True},
    )


def _match(found: Peaks, grid: Array, listed: Array) -> tuple[list[Blend], Matches]:
    limits = float(grid.min()), float(grid.max())
    step = np.abs(wavelength_at(grid, found.places + 0.5) - wavelength_at(grid, found.places - 0.5))
    inside = np.abs(listed[:, 0] - np.mean(limits)) < np.ptp(limits) / 2 + LARGEST_ERROR
    groups = _groups(listed[inside], float(np.quantile(found.usual * step, 0.3)))
    blends = [Blend(g[:, 0], place_of(grid, g[:, 0]), g[:, 1] / g[:, 1].sum()) for g in groups]
    return blends, match(
        wavelength_at(grid, found.places),
        found.u_places * step,
        np.array([blend.wavelength for blend in blends]),
        np.array([2 * blend.u_wavelength for blend in blends]),
        np.array([group[:, 1].sum() for group in groups]),
        limits,
    )


def _match_again(
    found: Peaks, grid: Array, blends: list[Blend], matches: Matches
) -> tuple[NDArray[np.intp], NDArray[np.bool_]]:
    """Each peak's nearest blend, and whether it is that blend, now that the error is fitted.

    Between sure matches the error is known, so a peak close to a line is that line. The same holds
    beyond them, as far as the error stays as it was.
    """
    sure = (matches.lines >= 0) & (matches.certainty >= _CERTAIN)
    if not sure.any():
        return matches.lines, sure
    apart = np.column_stack([abs(found.places[:, None] - b.places).min(axis=1) for b in blends])
    close = apart.min(axis=1) <= _UNRESOLVED * np.maximum(found.widths, found.usual)
    read = wavelength_at(grid, found.places)
    change = matches.error(read) - matches.error(np.clip(read, read[sure].min(), read[sure].max()))
    steady = np.abs(change) < _UNRESOLVED / 2 * found.usual * np.ptp(grid) / len(grid)
    return np.where(matches.lines >= 0, matches.lines, apart.argmin(axis=1)), sure | (
        close & steady
    )


def _groups(listed: Array, width: float) -> list[Array]:
    """The rows of a line list, grouped into what lines of this width in nm show as one."""
    if not len(listed):
        return []
    wavelengths, strengths = listed.T
    close = np.abs(wavelengths[:, None] - wavelengths) <= _UNRESOLVED * width
    strongest = np.argmax(close * strengths, axis=1)
    major = strengths >= _MINOR * strengths[strongest]
    number = np.zeros(len(listed), dtype=int)
    number[major] = np.cumsum(np.diff(wavelengths[major], prepend=-np.inf) > _UNRESOLVED * width)
    for index in sorted(np.flatnonzero(~major), key=lambda index: -strengths[index]):
        number[index] = number[strongest[index]]
    return [listed[number == each] for each in np.unique(number)]


def _measure(
    whole: Survey,
    values: Array,
    found: Peaks,
    nearest: NDArray[np.intp],
    known: NDArray[np.bool_],
    clipped: Array,
) -> tuple[Line, ...]:
    """The lines whose shapes fit. Clipped peaks, and strong outermost ones, are taken as read."""
    fitted, rough, taken = [], [], set()
    for peak in np.flatnonzero(known):
        blend, place, usual = whole.blends[nearest[peak]], found.places[peak], found.usual[peak]
        if nearest[peak] in taken or not usual < place < len(values) - 1 - usual:
            continue
        taken.add(nearest[peak])
        height, width = float(found.heights[peak]), found.widths[peak]
        crowded = sum(abs(each.place - blend.place) < 1.5 * usual for each in whole.blends) > 1
        overlapped = crowded or np.ptp(blend.places) > 0.1 * usual
        u = max(found.u_places[peak] * overlapped, _U_ROUGH * width, blend.spread)
        as_read = Line(blend, place - blend.place, usual, u, height=height, distorted=True)
        if np.any(np.abs(clipped - place) < 2 * usual):
            fitted.append(as_read)
        elif height >= _STRONG_BEYOND or not overlapped:
            start = Line(blend, 0.0 if crowded else as_read.shift, usual)
            line = whole.measure(values, start)
            # A crowded line that comes out much wider than the rest has taken in a neighbour.
            shape_fits = 0.5 < line.width / usual < (1.25 if crowded else 1.7)
            in_place = abs(line.shift - start.shift) < 0.95 * LARGEST_SHIFT * usual
            if shape_fits and in_place and line.u_shift < 0.1 * usual:
                u = math.hypot(line.u_shift, _BACKGROUND * usual / height)
                fitted.append(replace(line, u_shift=u, height=height))
            elif height >= _STRONG_BEYOND:
                rough.append(as_read)
    places = [line.place for line in fitted] or [np.nan]
    beyond = [line for line in rough if line.place < min(places) or line.place > max(places)]
    return tuple(sorted(fitted + beyond, key=lambda line: line.blend.wavelength))


def _better_lamp(
    found: Peaks, known: NDArray[np.bool_], grid: Array, lamp: str | ArrayLike, listed: Array
) -> str:
    """Another lamp that explains the matched peaks better: a long list matches some by chance."""
    if not isinstance(lamp, str):
        return ""
    matched = Peaks(*(each[known] for each in vars(found).values()))
    others = [name for name in LAMPS if not set(name.split("-")) & set(lamp.split("-"))]
    evidence = {name: _match(matched, grid, line_list(name))[1].evidence for name in others}
    best = max(evidence, key=lambda name: evidence[name])
    return best if evidence[best] > _match(matched, grid, listed)[1].evidence else ""
