"""Restates a result for a transducer, whose reading is not in its reference's unit."""

from dataclasses import replace

import numpy as np

from labcal.results import Axis, Column, Plot, Result, Series, Table
from labcal.solvers._common.stored import REFERENCE_UNIT, load
from labcal.uncertainty.coverage import MOST_DOF

_MOST_LISTED = 60  # measured points; a longer table would add a page to a certificate


def coefficients_label(unit: str, reference_unit: str) -> str:
    label = "Coefficients of reading = c0 + c1 × reference + ..."
    if unit == reference_unit:
        return label + f", both in {unit}" * bool(unit)
    units = (("reading", unit), ("reference", reference_unit))
    return label + "".join(f", {name} in {each}" for name, each in units if each)


def as_transducer(result: Result, reference_unit: str) -> Result:
    """Reading less reference means nothing here, so a table of values replaces the bias curve.

    Args:
        result: A result of `direct` or `scaling`.
        reference_unit: The unit of the reference values, or of the standards.
    """
    parameters = dict(result.parameters)
    if "coefficients" in parameters:
        label = coefficients_label(result.unit, reference_unit)
        parameters["coefficients"] = replace(parameters["coefficients"], label=label)
    if error := parameters.get("gain_error"):
        unit = f"{result.unit}/{reference_unit}" if result.unit and reference_unit else ""
        gain = replace(error, value=1 + error.value, unit=unit, label="Gain of the straight line")
        parameters = {
            "gain" if each is error else name: gain if each is error else each
            for name, each in parameters.items()
        }
    plots = tuple(
        replace(plot, x=replace(plot.x, unit=reference_unit))
        if plot.x.label == "Reference"
        else plot
        for plot in result.plots
    )
    result = replace(
        result,
        parameters=parameters,
        plots=plots,
        points=(),
        tables=(*_measured(result, reference_unit), *result.tables),
        description=result.description.replace("the bias", "the value for a reading"),
        assumptions=tuple(each.replace("The bias", "The value") for each in result.assumptions),
    )
    if not result.curves:
        return result
    curve, model = result.curves["device"], load(result, "device")
    readings = curve.at[curve.tabulated]
    if curve.stride > 1:
        # The default rows are put at short numbers, so that each value is for the reading printed.
        readings = readings.round(4 - int(np.log10(np.ptp(readings)))) + 0.0
    value, u = model.indicated(readings)
    dof = float(curve.dof.min()) if curve.dof.min() < MOST_DOF else None
    columns = (
        Column("Reading", tuple(f"{each:.15g}" for each in readings), result.unit),
        Column(
            "Value", tuple(value.tolist()), reference_unit, tuple(u.tolist()), dof, true_values=True
        ),
    )
    grid = model.grid(result.unit).at
    response = Series("Fit", "line", model.indicated(grid)[0], grid)
    axes = Axis("Reference", reference_unit), Axis("Reading", result.unit)
    return replace(
        result,
        curves={},
        tables=(Table("Value for a reading", columns), *result.tables),
        plots=(Plot("Response", *axes, (response,)), *result.plots),
        model=result.model | {REFERENCE_UNIT: reference_unit},
    )


def _measured(result: Result, reference_unit: str) -> list[Table]:
    """What was applied and read. Without it, a certificate would give only fitted values."""
    points = result.points
    if not 0 < len(points) <= _MOST_LISTED:
        return []
    columns = [
        Column("Reference", tuple(f"{each.reference:.8g}" for each in points), reference_unit),
        Column("Reading", tuple(f"{each.reading:.8g}" for each in points), result.unit),
    ]
    if any(each.direction for each in points):
        columns.insert(0, Column("Going", tuple(each.direction for each in points)))
    return [Table("Measured points", tuple(columns))]
