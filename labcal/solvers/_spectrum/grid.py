"""Wavelength grids. The filter counts in samples, so it holds only on the grid it was fitted on."""

import numpy as np
from numpy.typing import ArrayLike

from labcal.errors import InputError
from labcal.results import Array, ResultWarning
from labcal.solvers._spectrum.inspection import samples

_KNOTS = 65
_STEP_TOLERANCE = 0.03
_PLACE_TOLERANCE = 0.2  # of a sample; wavelengths are often printed short


def checked(wavelength: ArrayLike, count: int) -> Array:
    """In order, rising or falling, and with no gap."""
    grid = samples("wavelength", wavelength, count)
    steps = np.diff(grid) * np.sign(grid[-1] - grid[0])
    disordered = np.flatnonzero(steps <= 0)
    uneven = np.flatnonzero(np.abs(np.diff(steps)) > 0.6 * np.minimum(steps[1:], steps[:-1])) + 1
    for found, fault in ((disordered, "is out of order"), (uneven, "has a gap or an uneven step")):
        if found.size:
            index = found[0]
            raise InputError(
                f"The wavelength grid {fault} at sample {index + 2}: {grid[index]:g} is followed "
                f"by {grid[index + 1]:g}. The filter needs every pixel, in order."
            )
    return grid


def require_same(grid: Array, other: Array, name: str) -> None:
    """Two spectra that are to be combined sample by sample."""
    step = np.ptp(grid) / max(len(grid) - 1, 1)
    if len(grid) != len(other) or np.abs(grid - other).max() > _PLACE_TOLERANCE * step:
        raise InputError(
            f"The grids do not match: {name} has {_describe(other)}, where {_describe(grid)} "
            "are expected. Export both from the same instrument, with the same settings."
        )


def wavelength_at(grid: Array, places: Array) -> Array:
    """The wavelengths read at these places, which count samples from 0."""
    return _interpolate(places, np.arange(len(grid), dtype=float), grid)


def place_of(grid: Array, wavelengths: Array) -> Array:
    """The places at which the grid reads these wavelengths."""
    order = np.argsort(grid)
    return _interpolate(wavelengths, grid[order], order.astype(float))


def _interpolate(at: Array, x: Array, y: Array) -> Array:
    """Linear, and beyond each end along the slope of the last eight steps."""
    below = np.minimum(at - x[0], 0) * (y[8] - y[0]) / (x[8] - x[0])
    above = np.maximum(at - x[-1], 0) * (y[-1] - y[-9]) / (x[-1] - x[-9])
    return np.asarray(np.interp(at, x, y) + below + above)


def knots(grid: Array) -> Array:
    """Enough of a grid to recognise it: rows of sample number and wavelength."""
    chosen = np.linspace(0, len(grid) - 1, min(_KNOTS, len(grid) // 8)).round().astype(int)
    return np.array([chosen, grid[chosen]], dtype=float)


def mismatch(fitted: Array, grid: Array) -> ResultWarning | None:
    """Raises where the step differs, and warns where only the pixels do."""
    numbers, wavelengths = fitted[:, np.argsort(fitted[1])]
    own_numbers, own = knots(grid)
    middles, steps = (wavelengths[1:] + wavelengths[:-1]) / 2, np.diff(wavelengths)
    due = np.interp((own[1:] + own[:-1]) / 2, middles, steps / np.diff(numbers))
    found = np.diff(own) / np.diff(own_numbers)
    if abs(np.median(found / due) - 1) > _STEP_TOLERANCE or np.ptp(found / due) > 0.2:
        worst = np.argmax(np.abs(found / due - 1))
        raise InputError(
            f"The wavelength grids do not match: this spectrum has steps of {found[worst]:.4g} nm, "
            f"and the filter was fitted on steps of {due[worst]:.4g} nm. Fit one for this grid."
        )
    places = np.interp(own, wavelengths, numbers)
    margin = _PLACE_TOLERANCE * abs(due).min()
    inside = wavelengths[0] - margin <= own.min() and own.max() <= wavelengths[-1] + margin
    if inside and np.abs(places - own_numbers - round(places[0])).max() <= _PLACE_TOLERANCE:
        return None
    return ResultWarning(
        "grid-mismatch",
        f"The wavelength grid has about the fitted step, but other pixels: {_describe(grid)}, "
        f"against {wavelengths[0]:g} to {wavelengths[-1]:g} nm. The correction holds only if the "
        "instrument and its line shape are the same.",
    )


def _describe(grid: Array) -> str:
    return f"{len(grid)} samples from {grid[0]:g} to {grid[-1]:g} nm"
