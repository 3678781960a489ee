"""Applies a bias curve to later readings."""

import numpy as np
from numpy.typing import ArrayLike

from labcal.errors import InputError
from labcal.results import Corrected, Curve, Result
from labcal.solvers._common import checks
from labcal.solvers._scaling.model import REFERENCE_UNIT, BiasModel, load


def correct(
    result: Result, reading: ArrayLike, *, curve: str = "device", u_reading: ArrayLike | None = None
) -> Corrected:
    """Subtract the bias of any scaling or direct result from later readings.

    The standard uncertainty is the curve's together with `u_reading`, by default the noise of
    one reading taken as those of the calibration were. Readings outside the calibrated range
    raise `extrapolation`. The result's own warnings are repeated, since they bear on every value.
    A transducer's readings come back as values in its reference's unit.
    """
    model = load(result, curve)
    readings = checks.vector("reading", reading)
    if REFERENCE_UNIT in result.model:
        (value, u), unit = model.indicated(readings), str(result.model[REFERENCE_UNIT])
    else:
        _check_unedited(result.curves[curve], model)
        evaluated = model.curve(readings)
        value, u, unit = readings - evaluated.bias, evaluated.u, result.unit
    noise = model.noise_at(readings) if u_reading is None else u_reading
    noise = checks.uncertainties("u_reading", noise, len(readings))
    inherited = tuple(warning for warning in result.warnings if warning.code != "extrapolation")
    return Corrected(
        value=value,
        u=np.hypot(u, model.sensitivity(readings) * noise),
        unit=unit,
        warnings=model.extrapolation(readings, result.unit) + inherited,
    )


def _check_unedited(shown: Curve, model: BiasModel) -> None:
    """Values come from the model, so an edit of the curve alone would be silently ignored."""
    stored = model.curve(shown.at)
    if not (np.abs(shown.bias - stored.bias) <= stored.u + 1e-9 * np.abs(shown.at)).all():
        raise InputError(
            "This result's curve is not the one that its model gives: one of them was edited. "
            "Solve it again."
        )
