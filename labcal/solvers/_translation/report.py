"""Turns a fit into the Result: curves, harmonic tables, plots and words."""

import numpy as np

from labcal.errors import listed
from labcal.results import Array, Axis, Column, Plot, Result, ResultWarning, Series, Table
from labcal.results.json_format import plain
from labcal.solvers._translation.design import waves
from labcal.solvers._translation.diagnosis import Diagnosis
from labcal.solvers._translation.fitting import Solution
from labcal.solvers._translation.model import UNIT, Harmonics, PositionErrors
from labcal.solvers._translation.readings import Readings, distinct
from labcal.solvers._translation.residuals import Residuals

_MOST_PLOTTED = 2000


def report(
    solution: Solution,
    diagnosis: Diagnosis,
    at: Array | None,
    names: dict[str, str],
    *,
    counter_rotating: bool,
    u_scale: float,
) -> Result:
    """`names` holds each curve's label."""
    readings, estimate = solution.fits.design.readings, solution.estimate
    grid = np.arange(360.0) if at is None else at
    warnings, curves, models, tables = diagnosis.warnings(), {}, {}, []
    for device, (name, label) in enumerate(names.items()):
        mirrored = counter_rotating and device == 1
        model = _harmonics(solution, diagnosis, device, mirrored, u_scale)
        curves[name] = model.curve(grid, label, stride=10 if at is None else 1)
        models[name] = plain(model)
        tables.append(_table(model, diagnosis, readings.devices, name, label))
        warnings += model.unmeasured(grid, label)
    residuals = Residuals(solution, estimate.order)
    left, flagged = residuals.plain, residuals.outliers()
    if flagged:
        warnings.append(_outlier_warning(readings, flagged, left))
    return Result(
        method="translation-pair" if readings.devices == 2 else "translation",
        unit=UNIT,
        order=diagnosis.order,
        curves=curves,
        warnings=tuple(warnings),
        assumptions=(
            "Each error repeats every turn, and stayed the same in all sets.",
            "Each curve has zero mean: its zero is a choice, not a measurement.",
            *diagnosis.assumptions(),
        ),
        description=_description(solution, diagnosis.order),
        tables=tuple(tables),
        plots=(_residual_plot(readings, left, flagged),),
        model=models,
    )


def _harmonics(
    solution: Solution,
    diagnosis: Diagnosis,
    device: int,
    mirrored: bool,
    u_scale: float,
) -> Harmonics:
    design, estimate = solution.fits.design, solution.estimate
    used = design.harmonic[np.diag(estimate.from_noise) > 0]
    highest = max([diagnosis.order, *(int(n) for n in used if n not in diagnosis.blind)])
    terms = design.to_device(device)[: 2 * highest]
    sign = -1 if mirrored else 1
    own = _position_errors(solution, terms, device, sign) if solution.fits.ratios[device] else None
    # Where mirrored, the fit found -e(-t), whose cosine terms have the other sign.
    terms[::2] *= sign
    return Harmonics(
        coefficients=terms @ estimate.values,
        from_noise=terms @ estimate.from_noise @ terms.T,
        from_order=terms @ estimate.from_order @ terms.T,
        allowances=diagnosis.allowances(device),
        positions=np.sort(distinct(sign * design.readings.compared_positions(device))),
        reach=30 / solution.fits.highest,
        noise=estimate.noise,
        dof=estimate.dof,
        u_scale=u_scale,
        own=own,
    )


def _position_errors(solution: Solution, terms: Array, device: int, sign: int) -> PositionErrors:
    design, estimate = solution.fits.design, solution.estimate
    at, columns = distinct(design.readings.positions(device)), design.positions[device]
    whole = waves(at, len(terms) // 2) @ terms
    whole[np.arange(len(at)), columns] = 1
    variance = np.sum((whole @ (estimate.from_noise + estimate.from_order)) * whole, axis=1)
    at = sign * at % 360
    rising = np.argsort(at)
    return PositionErrors(
        at[rising], sign * estimate.values[columns][rising], variance[rising].clip(0)
    )


def _table(model: Harmonics, diagnosis: Diagnosis, devices: int, name: str, label: str) -> Table:
    orders = [n for n in range(1, diagnosis.order + 1) if n not in diagnosis.blind]
    rows = np.array(orders) - 1
    covariance = model.from_noise + model.from_order
    values = model.coefficients.reshape(-1, 2)[rows]
    variances = np.diag(covariance).reshape(-1, 2)[rows] + (model.u_scale * values) ** 2
    # The mean of the two serves for the amplitude: near zero it has no direction to follow.
    columns = {
        "Cosine": (values[:, 0], variances[:, 0]),
        "Sine": (values[:, 1], variances[:, 1]),
        "Amplitude": (np.hypot(*values.T), variances.mean(axis=1)),
    }
    note = "Bias at reading t is the sum of Cosine × cos nt + Sine × sin nt over the harmonics n."
    if diagnosis.blind:
        unknown = "separated between the devices" if devices == 2 else "seen"
        note += f" Not {unknown}, and so not listed: {listed(diagnosis.blind, 12)}."
    if model.own is not None:
        note += " At the positions read, the curve also holds each position's own error."
    return Table(
        f"{label}: harmonics",
        (
            Column("Harmonic", tuple(map(float, orders))),
            *(
                Column(title, tuple(value.tolist()), UNIT, tuple(np.sqrt(v).tolist()), model.dof)
                for title, (value, v) in columns.items()
            ),
        ),
        note,
        name,
    )


def _outlier_warning(readings: Readings, flagged: list[int], left: Array) -> ResultWarning:
    worst, rows = flagged[0], [int(readings.rows[index]) + 1 for index in flagged]
    others = f", and so do readings {listed(rows[1:], 12)}" if rows[1:] else ""
    message = (
        f"Reading {rows[0]} (shift {readings.shift[worst]:g}°, angle {readings.angle[worst]:g}°) "
        f"stands out, {abs(left[worst]):.3g} {UNIT} from the fit{others}. Nothing was left out: "
        "check it, and measure again."
    )
    return ResultWarning("outlier", message, {"points": rows})


def _residual_plot(readings: Readings, left: Array, flagged: list[int]) -> Plot:
    shown = slice(None, None, 1 + len(left) // _MOST_PLOTTED)
    series = [Series("Residuals", "points", readings.angle[shown], left[shown], "measured")]
    if flagged:
        series.append(
            Series("Outliers", "points", readings.angle[flagged], left[flagged], "flagged")
        )
    axes = Axis("Angle", "°"), Axis("Residual", UNIT)
    return Plot("Residuals", *axes, tuple(series), on_certificate=False)


def _description(solution: Solution, order: int) -> str:
    design, averaged = solution.fits.design, bool(solution.estimate.from_order.any())
    readings = design.readings
    what = (
        "The two devices were compared with each other"
        if readings.devices == 2
        else "The device was compared with itself"
    )
    shifts = ", ".join(f"{shift:g}°" for shift in sorted(readings.shifts, key=abs)[:12])
    shifts += " and others" * (len(readings.shifts) > 12)
    drift = ", a steady drift and a random walk of the zero" * bool(len(design.drifts))
    return (
        f"Translation, with no standard: the full circle is the reference. {what} in "
        f"{len(readings)} readings, at shifts of {shifts}. Each error is a Fourier series of "
        f"{order} harmonics{', averaged with other likely orders' * averaged}, fitted to all sets "
        f"by least squares, allowing each set its own constant{drift}."
    )
