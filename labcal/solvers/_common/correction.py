"""Applies a bias curve to later readings."""

import numpy as np
from numpy.typing import ArrayLike

from labcal.errors import InputError
from labcal.results import Corrected, Curve, Result
from labcal.results.budgets import inherited_warnings, with_added
from labcal.solvers._common import checks
from labcal.solvers._common.model import BiasModel
from labcal.solvers._common.stored import COUNTS, REFERENCE_UNIT, damaged, load


def correct(
    result: Result, reading: ArrayLike, *, curve: str = "device", u_reading: ArrayLike | None = None
) -> Corrected:
    """Subtract the bias of any scaling or direct result from later readings.

    Args:
        result: A result of `scaling`, `scaling_pair` or `direct`, or of a run that used one.
        reading: The readings, in the result's unit. For a converter that was read in counts, they
            are counts.
        curve: With two devices, the one that was read: "a" or "b".
        u_reading: The readings' own standard uncertainty, in their unit. By default it is the
            noise of one reading in the calibration, together with any drift seen there.

    Returns:
        The corrected values and their standard uncertainties; for a transducer, in the unit of its
        reference. Readings outside the calibrated range give the warning `extrapolation`. The
        result's own warnings are repeated, because they bear on every value.
    """
    model = load(result, curve)
    offset, scale = _from_counts(result)
    readings = offset + scale * checks.vector("reading", reading)
    if REFERENCE_UNIT in result.model:
        (value, u), unit = model.indicated(readings), str(result.model[REFERENCE_UNIT])
    else:
        _check_unedited(result.curves[curve], model)
        evaluated = model.curve(readings)
        value, u, unit = readings - evaluated.bias, evaluated.u, result.unit
    noise = model.later_at(readings)
    if u_reading is not None:
        noise = scale * checks.uncertainties("u_reading", u_reading, len(readings))
    corrected = Corrected(
        value=value,
        u=np.hypot(u, model.sensitivity(readings) * noise),
        unit=unit,
        warnings=model.extrapolation(readings, result.unit) + inherited_warnings(result),
    )
    return with_added(result, corrected)


def calibrated_range(result: Result, curve: str = "device") -> tuple[float, float]:
    """The lowest and the highest reading of a `curve` of the `result`, as `correct` takes them."""
    offset, scale = _from_counts(result)
    low, high = sorted((end - offset) / scale for end in load(result, curve).limits)
    return low, high


def _from_counts(result: Result) -> tuple[float, float]:
    """The offset and the factor that turn a converter's counts into the curve's readings."""
    if COUNTS not in result.model:
        return 0.0, 1.0
    try:
        offset, scale = (
            checks.number(k, result.model[COUNTS][k]) for k in ("offset", "volts_per_count")
        )
    except (KeyError, TypeError, ValueError) as error:
        raise damaged(error) from None
    if not scale:
        raise damaged("a count is worth nothing")
    return offset, scale


def _check_unedited(shown: Curve, model: BiasModel) -> None:
    """Values come from the model, so an edit of the curve alone would be silently ignored."""
    stored = model.curve(shown.at)
    if not (np.abs(shown.bias - stored.bias) <= stored.u + 1e-9 * np.abs(shown.at)).all():
        raise InputError(
            "This result's curve is not the one that its model gives: one of them was edited. "
            "Solve it again."
        )
