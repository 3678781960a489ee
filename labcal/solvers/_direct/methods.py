"""The conventional calibration: every point compared with a reference."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from labcal.errors import InputError
from labcal.results import Array, Result
from labcal.solvers._common import checks, clipping
from labcal.solvers._common.analysis import Analysis, Wording
from labcal.solvers._common.basis import HIGHEST_ORDER
from labcal.solvers._common.budget import Source
from labcal.solvers._common.equations import Noise
from labcal.solvers._common.inputs import (
    Influence,
    arithmetic_limit,
    direction_of,
    effect,
    resolution_of,
    run_fraction,
)
from labcal.solvers._common.levels import same_level
from labcal.solvers._common.residuals import naming_gross_errors
from labcal.solvers._common.transducer import as_transducer as as_transducer
from labcal.solvers._direct import refusals
from labcal.solvers._direct.comparison import Comparison
from labcal.solvers._direct.report import report

_SETTINGS = (
    "The readings are round values, and were taken as exact settings. If a display was read, its "
    "resolution is not in U."
)


def direct(
    reference: ArrayLike,
    reading: ArrayLike,
    *,
    u_reference: ArrayLike | None = None,
    u_reading: ArrayLike | None = None,
    order: int | None = None,
    at: ArrayLike | None = None,
    unit: str = "V",
    noise_dof: float | None = None,
    noise_is_lower_bound: bool = False,
    resolution: float | None = None,
    influences: Sequence[Influence] = (),
    time: ArrayLike | None = None,
    direction: ArrayLike | None = None,
    clips_at: Sequence[float | None] | None = None,
    reference_unit: str | None = None,
    lsb: float | None = None,
) -> Result:
    """Fit the reading against the reference value, with errors on both axes where they are given.

    Args:
        reference: The reference value of each point, in `unit` or `reference_unit`.
        reading: The device's reading of it, in `unit`.
        u_reference: The standard uncertainty of each reference value, or one for all;
            independent from point to point.
        u_reading: The same for the readings. With neither, repeats or residuals give the scatter.
        order: Fit one plain polynomial of this order to every point, as ISO 6143 does, in place of
            the bias model.
        at: Readings at which to give the curve; by default 101 across the calibrated range.
        unit: The unit of the readings.
        noise_dof: The degrees of freedom of the uncertainties, where they are estimates.
        noise_is_lower_bound: The uncertainties come from quick repeats, which miss slow changes.
            More scatter than they allow then widens the band without a warning.
        resolution: The step of the reading, in `unit`; by default its last decimal place.
        influences: Effects common to all points, such as a reference meter's gain error, each a
            line of the budget. Their `standards` shift the reference values.
        time: When each point was read, in any one unit. By default their order stands for it.
        direction: For each point, +1 or "up" if its level was reached from below, -1 or "down" if
            from above, and 0 if neither. By default it follows from the order of the points.
        clips_at: The lowest and the highest reading that the device can give; either may be None.
            Points that reach one, or that lie on a flat end, are left out and named.
        reference_unit: The unit of the reference, where it is another quantity than the reading.
            The result is then a transducer's, with a table of values in place of curve and points.
        lsb: A converter's least significant bit, in `unit`. For readings in counts it is 1.

    Returns:
        A result with the curve "device", the measured points, and the parameters "coefficients",
        "offset", "gain_error", "nonlinearity" and "largest_residual"; also "drift", "zero_drift"
        and "hysteresis" where the data show them, and `chi2` and `dof` where uncertainties were
        given. Where a reading does not stand for one true value, the curve is cut short or left
        out, with a warning.

    Raises:
        InputError: The data do not determine a curve; the message gives the cause.
    """
    x, y = checks.columns(reference=reference, reading=reading)
    u_x, u_y = (
        checks.uncertainties(name, 0 if u is None else u, len(x))
        for name, u in (("u_reference", u_reference), ("u_reading", u_reading))
    )
    order = None if order is None else checks.whole_number("order", order, 1, HIGHEST_ORDER)
    if any(influence.scaled is not None for influence in influences):
        raise InputError("A direct comparison has no scaled readings for an influence to shift.")
    effects = [effect(influence, 2, len(x), len(x)) for influence in influences]
    at = None if at is None else checks.vector("at", at)
    noise_dof = checks.degrees_of_freedom("noise_dof", noise_dof)
    if lsb is not None and checks.number("lsb", lsb) <= 0:
        raise InputError("'lsb' is the size of one code, and must be above zero.")
    refusals.check_count(x, y, order)
    step = resolution_of(y, resolution)
    if settings := resolution is None and _are_settings(y, x, step):
        step = arithmetic_limit(y)
    refusals.check_uncertainties(u_x, u_y, step if resolution else 0)
    limits = clipping.find_limits(clipping.given_limits(clips_at), y, x, step)
    kept = ~clipping.clipped(y, limits)
    clipped = clipping.clipped_warnings("point", ~kept, [limits], unit)
    times = np.arange(len(x), dtype=float) if time is None else checks.each("time", time, len(x))

    with clipping.naming_clipped(clipped), naming_gross_errors("point", kept, np.array([x, y])):
        refusals.check_points(x[kept], y[kept], order)
        if len(same_level(x[kept]).counts) < 3:
            # Two levels show nothing of the shape between them.
            order = order or 1
        noise = _noise(u_x[kept], u_y[kept], step, arithmetic_limit(y), order is not None)
        if noise_is_lower_bound and noise.origin == "stated":
            noise = replace(noise, origin="repeats")
        points = Comparison(
            level=x[kept],
            reading=y[kept],
            u_reference=u_x[kept],
            time=run_fraction(times)[0][kept],
            direction=direction_of(direction, len(x))[kept],
            effects=tuple(
                replace(each, shifts=each.shifts[:, kept], standards=each.standards[kept])
                for each in effects
            ),
            noise=replace(noise, dof=noise_dof),
            ends=(float(x[kept].min()), float(x[kept].max())),
        )
        stated, other = (
            Source(
                name,
                "As stated, independent from point to point",
                "A" if noise_dof else "B",
                noise_dof,
            )
            for name in ("Readings", "Reference values")
        )
        numbers = np.flatnonzero(kept) + 1
        wording = Wording("point", numbers, {"device": "Device"}, unit, unit, stated, other)
        with checks.determined():
            analysis = Analysis(points, order, [step], wording, direction is not None)
            lsb = lsb or (1.0 if unit.lower() in ("count", "counts", "lsb") else None)
            result = report(analysis, points, at, lsb)
    assumptions = (*result.assumptions, *[_SETTINGS] * settings)
    result = replace(result, warnings=(*clipped, *result.warnings), assumptions=assumptions)
    return result if reference_unit is None else as_transducer(result, reference_unit)


def _are_settings(readings: Array, reference: Array, step: float) -> bool:
    """Whether the readings are a source's settings, whose last digit is no resolution.

    They then count in steps as large as those between levels, and the reference, which has more
    digits, follows them far more closely than rounding to such a step would allow.
    """
    spacing = np.diff(np.unique(readings))
    if not len(spacing) or spacing.min() > 5 * step or resolution_of(reference, None) >= step:
        return False
    line = np.polynomial.Polynomial.fit(reference, readings, 1)
    return bool(np.std(readings - line(reference)) < step / 100)


def _noise(u_x: Array, u_y: Array, step: float, arithmetic: float, plain: bool) -> Noise:
    rounding = np.full((1, 1), step / np.sqrt(12))
    # Repeats that never change digit hide the rounding, which the points still suffer.
    known = np.maximum(u_y, rounding)
    if not (u_x.any() or u_y.any()):
        return Noise(known, known, "rounding", rounding)
    if plain:
        # ISO 6143 takes stated uncertainties as they stand.
        known = np.where((u_x > 0) | (u_y > 0), np.maximum(u_y, 1e-3 * arithmetic), known)
    return Noise(known, known, "stated", rounding)
