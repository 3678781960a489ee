"""Applies a lens result to image coordinates."""

import numpy as np
from numpy.typing import ArrayLike

from labcal.errors import InputError
from labcal.results import Array, Corrected, Result
from labcal.results.budgets import inherited_warnings
from labcal.solvers._common import checks
from labcal.solvers._lens import diagnosis
from labcal.solvers._lens.model import load


def correct_lens(result: Result, x: ArrayLike, y: ArrayLike) -> Corrected:
    """Move places in a picture, in pixels, to where a lens without distortion would put them.

    `value` and `u` have one row of (x, y) for each place. The standard uncertainty is that of the
    curve and its centre, with the noise of one dot as it was in the calibration. Places beyond the
    outermost dot raise `extrapolation`. The result's own warnings are repeated.

    Args:
        result: A result of `lens`.
        x, y: The places, in pixels.
    """
    model = load(result)
    frame = model.frame
    pixels = np.column_stack(checks.columns(x=x, y=y))
    places = frame.reduced(pixels)
    if (distance := np.hypot(*places.T)).max() > 2:
        row = int(np.argmax(distance))
        raise InputError(
            f"Point {row + 1}, ({pixels[row, 0]:g}, {pixels[row, 1]:g}), is far outside the "
            f"{frame.width} × {frame.height} picture that was calibrated."
        )
    value, u = model.corrected(places)
    offsets = places - model.centre
    radius = np.hypot(*offsets.T)
    beyond = diagnosis.extrapolation(model, radius, "points")
    along = np.abs(offsets) / np.maximum(radius, 1e-300)[:, None]
    added = along * added_uncertainty(result, radius[:, None] * frame.half_diagonal)
    return Corrected(
        value=frame.pixels(value),
        u=np.hypot(u * frame.half_diagonal, added),
        unit="px",
        warnings=(*beyond, *inherited_warnings(result)),
        column_names=("x", "y"),
        includes_added=True if result.added else None,
    )


def added_uncertainty(result: Result, radius: Array) -> Array:
    """What was added to the curve's uncertainty after solving, at these radii. All in pixels."""
    pixel = 1.0
    if result.added and result.unit == "mm":
        per_pixel, per_mm = (float(result.parameters[name].u) for name in ("k1_pixels", "k1"))
        pixel = (per_pixel / per_mm) ** 0.5
    variance = sum(each.at_values(radius * pixel) ** 2 for each in result.added)
    return np.asarray(np.sqrt(variance) / pixel)
