"""A line lamp as a known spectrum: its own lines, made narrower."""

from collections.abc import Sequence

import numpy as np
from scipy.optimize import nnls

from labcal.errors import InputError
from labcal.results import Array, Column, Table
from labcal.solvers._spectrum.fit import Training
from labcal.solvers._spectrum.lines import Line, Survey, half_height_width, shaped, window

NARROWEST = 1.5  # samples; a narrower line cannot be drawn on the grid
_KNOWN = 3.5  # line widths to each side of a line
_NAMED_WITHIN = 0.6  # nm


def target_width(survey: Survey) -> float:
    return min(max(0.6 * survey.width, NARROWEST), 0.85 * survey.width)


def choose(survey: Survey, wavelengths: Array | None) -> list[Line]:
    """The lines with these wavelengths, or all."""
    if wavelengths is None:
        return list(survey.lines)
    chosen = set()
    for wavelength in wavelengths:
        apart = [np.abs(line.blend.wavelengths - wavelength).min() for line in survey.lines]
        if min(apart) > _NAMED_WITHIN:
            found = ", ".join(f"{line.blend.wavelength:.3f}" for line in survey.lines)
            raise InputError(f"No usable line is at {wavelength:g} nm. These are: {found}.")
        chosen.add(int(np.argmin(apart)))
    if len(chosen) < 2:
        raise InputError("A fit needs at least two separate lines.")
    return [survey.lines[index] for index in sorted(chosen)]


def known_spectrum(values: Array, survey: Survey, used: Sequence[Line], width: float) -> Training:
    """Each line stays where it was read, with its area. Strong and weak ones weigh alike."""
    reference, weights = values.copy(), np.zeros(len(values))
    lines = [line for line in survey.lines if line in used or line in shaped(survey.lines)]
    places = np.array([line.place for line in lines])
    for index, line in enumerate(lines):
        at = window(line.place, _KNOWN * survey.width, len(values))
        seen = values[at.astype(int)]
        areas = nnls(survey.shapes(at, line, line.width), seen, maxiter=1000)[0]
        own = np.abs(at[:, None] - places).argmin(axis=1) == index
        samples = at[own].astype(int)
        reference[samples] = (survey.shapes(at, line, width) @ areas)[own]
        if line in used:
            weights[samples] = 1 / np.hypot(np.ptp(seen) / np.ptp(values), 0.05)
    for place in survey.unmatched:
        if np.abs(places - place).min() > survey.width:
            weights[window(place, survey.width, len(values)).astype(int)] = 0
    for line in survey.lines:
        if line.distorted:
            weights[window(line.place, 2.5 * survey.width, len(values)).astype(int)] = 0
    if not weights.any():
        raise InputError("No line is both clear and unsaturated, so the filter cannot be fitted.")
    return Training(values, reference, weights, True, (_KNOWN - 1) * survey.width)


def nanometres(grid: Array, place: float, samples: float) -> float:
    """A distance in samples near a place, signed as the wavelength runs."""
    index = round(place)
    low, high = max(index - 8, 0), min(index + 8, len(grid) - 1)
    return float(samples * (grid[high] - grid[low]) / (high - low))


def line_table(
    title: str, survey: Survey, used: Sequence[Line], grid: Array, values: Array, corrected: Array
) -> Table:
    """What the filter does to each line's width and centre."""
    rows, lines = [], shaped(survey.lines) or survey.lines
    for line in lines:
        after = survey.measure(corrected, line)
        step = nanometres(grid, line.place, 1)
        others = np.array([b.place + line.shift for b in survey.blends if b is not line.blend])
        found = (half_height_width(each, line, others) for each in (values, corrected))
        widths = ("merged" if each is None else round(abs(step) * each, 2) for each in found)
        rows.append((*widths, round(step * (after.shift - line.shift), 2) + 0.0))
    raw, narrowed, moved = zip(*rows, strict=True)
    names = tuple(round(line.blend.wavelength, 3) for line in lines)
    blends = tuple("yes" if len(line.blend.shares) > 1 else "no" for line in lines)
    fitted = tuple("yes" if line in used else "no" for line in lines)
    columns = (
        Column("Line", names, "nm"),
        Column("Blend", blends),
        *([Column("In the fit", fitted)] if len(set(fitted)) > 1 else []),
        Column("Raw width", raw, "nm"),
        Column("Corrected width", narrowed, "nm"),
        Column("Centre moved", moved, "nm"),
    )
    note = (
        "Widths are full widths at half height; centres are those of fitted Gaussians. Each line "
        "is corrected by a filter that was not fitted to it."
    )
    return Table(title, columns, note)
