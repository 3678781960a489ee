"""Applies a fitted filter to a later spectrum."""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from labcal.results import Array, Corrected, Result, ResultWarning
from labcal.results.budgets import with_added
from labcal.solvers._common import checks
from labcal.solvers._spectrum import grid, inspection, report
from labcal.solvers._spectrum.clipping import saturation
from labcal.solvers._spectrum.filter import Filter
from labcal.solvers._spectrum.model import Model
from labcal.solvers._spectrum.noise_model import boxcar_width, estimate_noise, smoothed_gain
from labcal.solvers._spectrum.propagation import Propagated, propagate
from labcal.solvers._spectrum.trials import compare, run_trials
from labcal.uncertainty.intervals import WEAK

DEFAULT_BOUND = 0.001
FLATTENED = 4  # times the fitted peak
_BEYOND = 0.4  # of the fitted peak; this far, the filter's error does not grow
_FAINTEST = 0.02
_FEEDBACK_TAIL = 100  # samples, in which the largest feedback decays to 3e-5


def correct_spectrum(
    result: Result,
    raw: ArrayLike,
    wavelength: ArrayLike | None = None,
    *,
    data_bound: float = DEFAULT_BOUND,
    dark: ArrayLike | None = None,
    noise: ArrayLike | None = None,
    monte_carlo: int | None = None,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Corrected:
    """Correct a later spectrum, with bounds and a standard uncertainty for each value.

    Args:
        result: A result of `spectrum`.
        raw: The spectrum, in the unit of the calibration's raw values.
        wavelength: Each sample's wavelength in nm, to be checked against the calibration's.
        data_bound: The relative limit of error of each raw and dark value.
        dark: A dark spectrum to subtract, in the unit of `raw`.
        noise: The standard deviation of the raw values less the dark, in their unit, as one number
            or one for each. By default it is estimated from the spectrum.
        monte_carlo: A number of trials to compare the bounds with.
        progress: Is told the fraction of the trials done.

    Returns:
        The corrected values. `lower` and `upper` bound each while the data are within `data_bound`,
        and the parameters within the result's own bound. `u` takes those errors as independent and
        rectangular, and adds the noise. The filter's own error is not in them: a table gives it.
    """
    model = Model.of(result)
    values = inspection.samples("raw", raw)
    bound = inspection.relative_bound("data_bound", data_bound)
    inspection.require_variation("raw", values)
    axis = None if wavelength is None else grid.checked(wavelength, len(values))
    signal, limits = values, bound * np.abs(values)
    if dark is not None:
        offset = inspection.samples("dark", dark, len(values))
        signal, limits = values - offset, limits + bound * np.abs(offset)
        inspection.require_variation("dark-corrected", signal)
    moved = None if axis is None or model.grid is None else grid.mismatch(model.grid, axis)
    boxcar = boxcar_width(signal)
    if noise is None:
        sd, enlargement = estimate_noise(signal, boxcar)
    else:
        sd, enlargement = checks.uncertainties("noise", noise, len(signal)), 1.0
    found = propagate(model.filter, signal, limits, model.parameter_bound, sd)
    response = _impulse_response(model.filter, boxcar)
    inherited = found.noise * smoothed_gain(response, boxcar)
    empty = inspection.emptiness(signal)
    warnings = (
        saturation(values),
        empty
        or _no_improvement(model.filter, response, signal, found.value, sd, inherited, boxcar),
        moved,
        intensity_range(model, signal),
        _missing_dark(model, values) if dark is None else None,
        _nonlinearity(found),
        *(each for each in result.warnings if each.code in ("lack-of-fit", "verification-failed")),
    )
    drawing = report.Drawing(axis, result.unit, model.filter, signal, found)
    tables = [report.bounds_table(model, bound, found, inherited)]
    plots = [drawing.plot("Corrected spectrum")]
    if monte_carlo is not None:
        trials = run_trials(
            model.filter, signal, limits, model.parameter_bound, monte_carlo, progress
        )
        table, plot = compare(trials, drawing)
        tables.append(table)
        plots.append(plot)
    corrected = Corrected(
        found.value,
        np.hypot(found.u, enlargement * inherited),
        result.unit,
        tuple(filter(None, warnings)),
        found.value - found.half_width,
        found.value + found.half_width,
        tables=tuple(tables),
        plots=tuple(plots),
        wavelength=axis,
    )
    return with_added(result, corrected)


def intensity_range(model: Model, signal: Array) -> ResultWarning | None:
    low, high, margin = signal.min(), signal.max(), _BEYOND * model.highest
    if high > FLATTENED * model.highest:
        effect = "The filter flattens values so high: they are wrong. Check the unit and exposure."
    elif high > model.highest + margin or low < min(model.lowest, 0) - margin / 4:
        effect = "The filter is untested there."
    elif high < _FAINTEST * model.highest:
        effect = "The filter is untested on so faint a spectrum. Check the unit and exposure."
    else:
        return None
    return ResultWarning(
        "extrapolation",
        f"The raw values, {low:.4g} to {high:.4g}, are outside the fitted intensity range, "
        f"{model.lowest:.4g} to {model.highest:.4g}. {effect}",
    )


def _impulse_response(filter: Filter, margin: int) -> Array:
    """To a small raw value in the middle, out to at least `margin` samples beyond the taps."""
    half = filter.reach + margin + _FEEDBACK_TAIL
    small = 1e-6 * filter.raw_scale
    return filter(small * (np.arange(2 * half + 1) == half)) / small


def _no_improvement(
    filter: Filter,
    response: Array,
    signal: Array,
    corrected: Array,
    sd: Array,
    inherited: Array,
    boxcar: int,
) -> ResultWarning | None:
    """Warns where the filter adds more error than it removes, as on a smooth continuum.

    `sd` is the noise of the raw values, and `inherited` that of the corrected ones. The blur that
    is removed is the filter's whole change, less its change to the noise and to a flat spectrum.
    Samples fewer than `boxcar` apart share noise. `response` is the filter's impulse response.
    """
    gain, level = filter.scale / filter.raw_scale, filter.of_flat(signal)
    lags = np.abs(np.arange(len(response)) - len(response) // 2)
    own_weight, slope = float(response @ np.maximum(1 - lags / boxcar, 0)), float(response.sum())
    raw_noise, new_noise = float(sd @ sd), float(inherited @ inherited)
    changed_noise = new_noise + (slope**2 - 2 * slope * own_weight) * raw_noise
    blur = max(float(np.sum((corrected - level) ** 2)) - changed_noise, 0.0)
    level_error = float(np.sum((level - gain * signal) ** 2))
    before, after = blur + gain**2 * raw_noise, new_noise + level_error
    if after <= before:
        return None
    size = gain * float(np.linalg.norm(signal))
    cause = "amplifies its noise" if new_noise > level_error else "changes its level"
    return ResultWarning(
        "no-improvement",
        f"This spectrum is too smooth or too noisy for the filter, which mostly {cause}: the error "
        f"rises from about {report.percent(math.sqrt(before) / size):g} % to "
        f"{report.percent(math.sqrt(after) / size):g} %. The filter is for lines. Use a continuum "
        "as it was read.",
    )


def _missing_dark(model: Model, raw: Array) -> ResultWarning | None:
    if not model.dark or np.quantile(raw, 0.05) < 0.5 * model.dark:
        return None
    return ResultWarning(
        "baseline",
        f"The filter was fitted after subtracting a dark of about {model.dark:.4g}, which this "
        "spectrum seems still to hold. Give its dark spectrum.",
    )


def _nonlinearity(found: Propagated) -> ResultWarning | None:
    remainder, widest = found.remainder.max(), found.half_width.max()
    if remainder <= WEAK * widest:
        return None
    return ResultWarning(
        "non-linear",
        "The filter is too non-linear over these bounds for the interval method. They have been "
        f"widened by the remainder, {remainder / widest:.0%} of their width, and still hold; "
        "u is only a first-order figure.",
    )
