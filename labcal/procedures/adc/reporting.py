"""What the converter calibrations add to a solver's result: round rows, and plain statements."""

import math
from dataclasses import dataclass, replace

import numpy as np

from labcal.errors import InputError
from labcal.procedures.adc.evaluation import METER_LINE, REFERENCE_LINE, Evaluation
from labcal.procedures.adc.readings import count_scale
from labcal.procedures.adc.settings import ConverterSettings
from labcal.procedures.adc.stopping import largest_band
from labcal.results import Array, Curve, Result, ResultWarning
from labcal.units import format_quantity

_STRIDE, _FEWEST_POINTS = 5, 70
_END_MARGIN = 0.002  # of the range; the solvers count a reading this far outside as inside
_COARSE = 1e-5  # of the range: a converter with larger steps than this is read in counts
_REMEDIES = {
    METER_LINE: "Use a more accurate reference meter, or a divider and a voltage reference.",
    REFERENCE_LINE: "Use a voltage reference with a smaller uncertainty.",
    "Divider": (
        "Use resistors that heat less, and set “Divider self-heating” (divider_heating) from their "
        "data sheet."
    ),
    "Resolution": "Read the item with more digits.",
}
_USUAL_REMEDY = "Use a quieter source, more levels or a longer “Meter integration” (nplc)."
_STEPS_REMEDY = "adc-direct can follow them, since it reads every level on a reference meter."


@dataclass(frozen=True)
class Grid:
    """The readings at which a curve is given, and the first of them that tables print."""

    at: Array
    first_row: int


def round_grid(low: float, high: float) -> Grid:
    """About a hundred round values from `low` to `high`, both ends included."""
    if not high > low:
        raise InputError("The readings do not span a range yet.")
    fine = (high - low) / _FEWEST_POINTS
    decade = 10.0 ** math.floor(math.log10(fine))
    step = max(size * decade for size in (1, 2, 5) if size * decade <= fine * 1.000001)
    margin = _END_MARGIN * (high - low)
    first, last = math.ceil((low - margin) / step), math.floor((high + margin) / step)
    at = np.arange(first, last + 1) * step
    # An end that is not near a round value gets a row of its own.
    below = [round(low / decade, 1) * decade] if at[0] - low > margin else []
    above = [round(high / decade, 1) * decade] if high - at[-1] > margin else []
    return Grid(np.round([*below, *at, *above], 12), len(below) + -first % _STRIDE)


def grid_for(settings: ConverterSettings, direct: Array, others: Array) -> Grid:
    """Over the `direct` readings, and over the `others` as far as the range asked for goes."""
    lowest = -math.inf if settings.low is None else settings.low
    highest = math.inf if settings.high is None else settings.high
    low = min(direct.min(), max(others.min(initial=math.inf), lowest))
    high = max(direct.max(), min(others.max(initial=-math.inf), highest))
    return round_grid(float(low), float(high))


def finish(
    result: Result,
    evaluation: Evaluation,
    grid: Grid,
    settings: ConverterSettings,
    remedy: str = "",
) -> Result:
    """Label the curves, and add what every converter calibration states.

    `remedy` says what would help if the bench cannot resolve the error, where the caller knows.
    """
    labels = {each.converter.curve: each.converter.label for each in evaluation.inputs.values()}
    curves = {
        name: replace(
            curve,
            label=labels[name] if len(labels) > 1 else curve.label,
            stride=_STRIDE,
            first_row=grid.first_row,
        )
        for name, curve in result.curves.items()
    }
    result = replace(result, curves=curves)
    warnings = [_with_remedy(each) for each in result.warnings if each.code != "unresolved"]
    warnings += _unresolved(result, remedy) + _target_missed(result, settings.target)
    result = replace(result, warnings=tuple(warnings))
    return _with_state(result, evaluation)


def _with_state(result: Result, evaluation: Evaluation) -> Result:
    """Say what a reading is, and for which state of the converter the curve holds."""
    direct, last = evaluation.inputs["direct"], evaluation.points[len(evaluation.points) - 1]
    model, sentences = result.model, []
    if last.mean(f"self_calibration_{direct.converter.name}"):
        sentences.append(
            "The result is for channel 0, as the converter's last self-calibration left it."
        )
    width = max(float(np.ptp(curve.at)) for curve in result.curves.values())
    if (scale := count_scale(last, direct)) is not None:
        model = model | {"counts": {"volts_per_count": scale[0], "offset": scale[1]}}
        offset = f" {'+' if scale[1] > 0 else '−'} {abs(scale[1]):.9g} V" if scale[1] else ""
        sentences.append(
            f"The item gives counts, and a reading on the curve is the count × {scale[0]:.9g} V"
            f"{offset}. A correction takes the count and gives volts."
        )
    elif evaluation.resolution > _COARSE * width:
        step = format_quantity(evaluation.resolution, "V", 9)
        sentences.append(f"Readings are in volts, in steps of {step}.")
    return replace(result, model=model, assumptions=(*sentences, *result.assumptions))


def _with_remedy(warning: ResultWarning) -> ResultWarning:
    if warning.details.get("cause") not in ("step", "steps") or "adc-direct" in warning.message:
        return warning
    return replace(warning, message=f"{warning.message} {_STEPS_REMEDY}")


def _unresolved(result: Result, remedy: str) -> list[ResultWarning]:
    """A correction helps only if the curve is larger than its own uncertainty."""
    by_solver = any(warning.code == "unresolved" for warning in result.warnings)
    for curve in result.curves.values():
        if remedy or by_solver or _rms(curve.bias) < _rms(curve.expanded):
            size, band = (format_quantity(_rms(x), "V", 2) for x in (curve.bias, curve.expanded))
            message = (
                f"This bench cannot resolve the error: the curve is {size} rms, and U is {band}. "
                "The band bounds the error, but correcting readings by the curve may make them "
                f"worse. {remedy or _REMEDIES.get(_largest_line(curve), _USUAL_REMEDY)}"
            )
            return [ResultWarning("unresolved", message)]
    return []


def _target_missed(result: Result, target: float | None) -> list[ResultWarning]:
    if target is None or largest_band(result) <= target:
        return []
    curve = max(result.curves.values(), key=lambda curve: curve.expanded.max())
    reached, wanted = (format_quantity(each, "V", 2) for each in (largest_band(result), target))
    message = (
        f"U is up to {reached}, above the target of {wanted}. The largest line of its budget is "
        f"“{_largest_line(curve)}”. {_REMEDIES.get(_largest_line(curve), _USUAL_REMEDY)}"
    )
    return [ResultWarning("target-missed", message)]


def _largest_line(curve: Curve) -> str:
    return max(curve.budget, key=lambda line: _rms(line.u)).source


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
