"""The lens method."""

import numpy as np
from numpy.typing import ArrayLike

from labcal.errors import InputError
from labcal.results import Array, Result, ResultWarning
from labcal.solvers._common import checks
from labcal.solvers._lens import diagnosis, report, views
from labcal.solvers._lens.dots import FEWEST_DOTS, MOST_DOTS, find_dots
from labcal.solvers._lens.matching import match
from labcal.solvers._lens.model import HIGHEST_ORDER, Frame, stored
from labcal.solvers._lens.orders import fit_lens

PIXEL_SIZES = (1e-4, 0.5)


def lens(
    near: ArrayLike,
    far: ArrayLike,
    *,
    size: tuple[int, int] | None = None,
    pixel_size: float | None = None,
    unit: str | None = None,
    at: ArrayLike | None = None,
    order: int | None = None,
    flatness: float = 0.0,
) -> Result:
    """Recover a lens's radial distortion from two views of one flat plate of dots.

    Args:
        near: The view from nearer: a picture, as rows of grey levels, or the dots' centres, as
            rows of (x, y) in pixels. Rows may be in any order, and dots may be missing.
        far: The view from farther, in either form.
        size: The pictures' (width, height). Needed where both views are centres.
        pixel_size: The distance between pixels, in mm.
        unit: Of the curve and of `at`: "mm" (the default, given `pixel_size`) or "px".
        at: Radii at which to give the curve; by default a grid out to the outermost dot.
        order: The highest power of the radius. An odd order fits odd powers only, and an even one
            every power. By default it is chosen from the dots.
        flatness: The limit of the plate's bow over its near distance, for the budget.

    Returns:
        A result with the curve "device": radius read less true radius, against radius read. Its
        parameters are "alpha" (far over near), "k1" (per square mm; only with `pixel_size`),
        "k1_pixels", "centre_x", "centre_y" and "turn".

    Raises:
        InputError: The views do not determine a curve; the message gives the cause.
    """
    pixel = _pixel_in(unit := unit or ("px" if pixel_size is None else "mm"), pixel_size)
    radii = None if at is None else checks.vector("at", at)
    order = None if order is None else checks.whole_number("order", order, 3, HIGHEST_ORDER)
    if not 0 <= checks.number("flatness", flatness) <= 0.05:
        raise InputError("'flatness' is the plate's bow over its distance, from 0 to 0.05.")
    given = {"near": _array("near", near), "far": _array("far", far)}
    frame = _frame(given, size)
    dots = {name: _dots(name, view, frame) for name, view in given.items()}
    reduced = [frame.reduced(each) for each in dots.values()]

    matched = match(reduced[0], reduced[1], 1 / frame.half_diagonal)
    model, best = fit_lens(matched, frame, order, flatness)
    length = frame.half_diagonal * pixel
    curve = report.curve(model, radii, length, unit)
    parameters = report.parameters(model, pixel_size)
    counts = {name: len(each) for name, each in dots.items()}
    counts |= {"matched": len(matched.near), "outliers": len(matched.outliers_near)}
    return Result(
        method="lens",
        unit=unit,
        order=best.degrees[-1],
        parameters=parameters,
        curves={"device": curve},
        warnings=(
            *diagnosis.fit_warnings(model, best, matched, float(parameters["alpha"].value)),
            *_frame_warnings(frame, np.vstack(list(dots.values()))),
            *diagnosis.extrapolation(model, curve.at / length, "radii"),
        ),
        assumptions=diagnosis.assumptions(model, matched, pixel_size, order, flatness),
        description=report.description(best, matched, order),
        tables=(report.dot_table(model, counts),),
        plots=(
            *views.matched_plots(model, matched, *reduced),
            views.residual_plot(model, best, matched),
        ),
        model=stored(model) | {"dots": counts},
    )


def require_one_size(sizes: dict[str, tuple[int, int]]) -> tuple[int, int]:
    """`sizes` holds each (width, height) by what to call it."""
    if len(set(sizes.values())) > 1:
        listed = ", ".join(f"{name} is {each[0]} × {each[1]}" for name, each in sizes.items())
        raise InputError(
            f"The image sizes differ: {listed} pixels. Both views must come from one camera, "
            "neither cropped nor resized."
        )
    return next(iter(sizes.values()))


def _pixel_in(unit: str, pixel_size: float | None) -> float:
    low, high = PIXEL_SIZES
    if pixel_size is not None and not low <= checks.number("pixel_size", pixel_size) <= high:
        raise InputError(
            f"The pixel size is in mm, from {low:g} to {high:g}, so it cannot be {pixel_size:g}. "
            "For 9.9 µm give 0.0099."
        )
    if unit == "px":
        return 1.0
    if unit != "mm" or pixel_size is None:
        raise InputError(f"The curve can be in px or, given the pixel size, in mm; not in {unit}.")
    return pixel_size


def _array(name: str, view: ArrayLike) -> Array:
    array = view if isinstance(view, np.ndarray) else checks.finite(name, view)
    if array.ndim != 2 or array.shape[1] < 2:
        raise InputError(
            f"'{name}' must be rows of grey levels or rows of (x, y), not of shape {array.shape}."
        )
    return array


def _frame(given: dict[str, Array], size: tuple[int, int] | None) -> Frame:
    sizes = {
        f"the {name} picture": (view.shape[1], len(view))
        for name, view in given.items()
        if view.shape[1] > 2
    }
    if size is not None:
        if np.shape(size) != (2,):
            raise InputError("'size' must be (width, height) in pixels.")
        width, height = (checks.whole_number("size", side, 8, 10**6) for side in size)
        sizes["the size given"] = (width, height)
    if not sizes:
        raise InputError("Centres of dots need the 'size' of their pictures, (width, height).")
    return Frame(*require_one_size(sizes))


def _dots(name: str, view: Array, frame: Frame) -> Array:
    """Sorted and without repeats, so that the order of the rows cannot matter."""
    if view.shape[1] > 2:
        view = find_dots(view, f"the {name} picture")
    if len(view) > MOST_DOTS:
        raise InputError(f"The {name} view has {len(view):,} dots; the limit is {MOST_DOTS:,}.")
    dots = np.unique(checks.finite(name, view).round(9), axis=0)
    if len(dots) < FEWEST_DOTS:
        raise InputError(
            f"The {name} view has {len(dots)} different dots; at least {FEWEST_DOTS} are needed."
        )
    far_out = np.abs(frame.reduced(dots)).max() > 2
    small = np.ptp(dots, axis=0).max() < 0.05 * frame.half_diagonal
    if far_out or small or diagnosis.beyond_frame(frame, dots) > 0.4 * len(dots):
        (left, top), (right, bottom) = dots.min(axis=0), dots.max(axis=0)
        raise InputError(
            f"The {name} view's dots, at x from {left:.4g} to {right:.4g} and y from {top:.4g} to "
            f"{bottom:.4g}, do not suit a {frame.width} × {frame.height} picture. Give them in "
            "pixels from its corner, and check the size."
        )
    length, breadth = np.linalg.svd(dots - dots.mean(axis=0), compute_uv=False)
    if breadth < 0.04 * length:
        raise InputError(f"The {name} view's dots lie in one line. They must cover an area.")
    return dots


def _frame_warnings(frame: Frame, dots: Array) -> list[ResultWarning]:
    if not (count := diagnosis.beyond_frame(frame, dots)):
        return []
    message = f"{count} dots lie outside a {frame.width} × {frame.height} picture. Check the size."
    return [ResultWarning("outside-frame", message)]
