"""Turns a periodic fit into a Result."""

from dataclasses import replace
from typing import Literal

import numpy as np
from scipy.special import stdtrit

from labcal.results import (
    Array,
    Axis,
    Column,
    Contribution,
    MeasuredPoint,
    Parameter,
    Plot,
    Result,
    ResultWarning,
    Series,
    Table,
)
from labcal.solvers._common.plots import MOST_PLOTTED
from labcal.solvers._direct.periodic.fit import HarmonicFit, terms
from labcal.solvers._direct.periodic.levels import Levels
from labcal.solvers._direct.periodic.model import PeriodicModel

_GRID, _TABULATED = 361, 15
_MOST_POINTS = 720  # beyond this a table of points is of no use, and the curve is judged
_DIRECTIONS: tuple[Literal["down", "up"] | None, ...] = ("down", None, "up")
_FALSE_OUTLIER = 0.002


def report(
    model: PeriodicModel, levels: Levels, fit: HarmonicFit, at: Array | None, to_angle: float
) -> Result:
    """`to_angle` is the angle of one unit of the reference."""
    grid = np.linspace(0, model.period, _GRID)
    curve = model.curve(grid, _TABULATED) if at is None else model.curve(at)
    outliers = _outliers(levels, fit, model)
    warnings = [*model.in_gaps(model.true_angle(curve.at))]
    if outliers:
        rows = (np.flatnonzero(np.isin(levels.of_row, outliers))[:100] + 1).tolist()
        angles = ", ".join(f"{levels.turns[level] * model.turn:.6g}" for level in outliers[:10])
        message = f"The error at {angles} {model.unit} lies far from the fit, and widens the band."
        warnings.append(ResultWarning("outlier", message.replace("  ", " "), {"points": rows}))
    return Result(
        method="direct",
        unit=model.reading_unit,
        order=max(fit.harmonics, default=0),
        parameters=_parameters(model, levels, fit),
        curves={"device": curve},
        warnings=tuple(warnings),
        assumptions=_assumptions(model, len(levels.turns), to_angle),
        description=(
            f"Direct comparison with a reference at {len(levels.turns)} angles. The error was "
            "fitted by least squares as an offset and harmonics of the reference angle "
            f"({', '.join(map(str, fit.harmonics)) or 'none'}), and inverted to give the bias."
        ),
        tables=(_harmonics(model),) * bool(fit.harmonics),
        plots=_plots(model, levels, fit, outliers),
        model=model.stored(),
        points=_points(model, levels, fit),
    )


def _outliers(levels: Levels, fit: HarmonicFit, model: PeriodicModel) -> list[int]:
    """The worst level, if the scatter of all the others does not allow it (Grubbs's test)."""
    worst = int(np.argmax(np.abs(fit.residuals)))
    row = terms(levels.turns[[worst]], fit.harmonics)[0]
    square = fit.residuals[worst] ** 2 / max(1 - row @ fit.inverse @ row, 1e-9)
    others = (fit.variance * fit.dof - square) / (fit.dof - 1)
    limit = stdtrit(fit.dof - 1, 1 - _FALSE_OUTLIER / 2 / len(levels.turns))
    return [worst] * bool(square > limit**2 * max(others, model.lines[1][1] ** 2))


def _amplitudes(model: PeriodicModel) -> tuple[Array, Array]:
    variances = model.covariance.diagonal()
    amplitude = np.hypot(model.coefficients[1::2], model.coefficients[2::2])
    return amplitude, np.sqrt((variances[1::2] + variances[2::2]) / 2)


def _parameters(model: PeriodicModel, levels: Levels, fit: HarmonicFit) -> dict[str, Parameter]:
    unit, scatter = model.unit, float(np.hypot(np.sqrt(fit.variance), model.lines[1][1]))
    turns = np.linspace(0, 1, 4096, endpoint=False)
    error = model.error(turns * model.turn)
    ends = np.subtract(*terms(turns[[error.argmax(), error.argmin()]], fit.harmonics))
    u_span = np.sqrt(ends @ model.covariance @ ends + 2 * model.lines[0][1] ** 2)
    u_offset = float(np.sqrt(model.covariance[0, 0]))
    largest = float(np.abs(fit.residuals).max())
    found = {
        "offset": Parameter(float(fit.coefficients[0]), u_offset, unit, "Offset", fit.dof),
        "peak_to_peak": Parameter(
            float(np.ptp(error)), float(u_span), unit, "Error, peak to peak", fit.dof
        ),
        "largest_residual": Parameter(largest, scatter, unit, "Largest residual", fit.dof),
    }
    if fit.harmonics:
        names = tuple(f"Harmonic {harmonic}" for harmonic in fit.harmonics)
        found["amplitudes"] = Parameter(
            *_amplitudes(model), unit, "Amplitudes of the harmonics", fit.dof, row_names=names
        )
    if levels.hysteresis:
        found["hysteresis"] = Parameter(*levels.hysteresis, unit, "Hysteresis")
    return found


def _harmonics(model: PeriodicModel) -> Table:
    amplitude, u = _amplitudes(model)
    phase = np.degrees(np.arctan2(model.coefficients[1::2], model.coefficients[2::2]))
    u_phase = np.degrees(u / np.maximum(amplitude, u))
    columns = (
        Column("Harmonic k", tuple(map(str, model.harmonics))),
        Column("Phase", tuple(phase.tolist()), "deg", tuple(u_phase.tolist()), model.dof),
    )
    note = "Error = offset + the sum of amplitude × sin(k θ + phase), with θ the reference angle."
    return Table("Phases of the harmonics", columns, note)


def _points(model: PeriodicModel, levels: Levels, fit: HarmonicFit) -> tuple[MeasuredPoint, ...]:
    """One for each level and, where they differ, each direction.

    There are none where the reading is in counts or runs backwards: the curve is then judged.
    """
    signs = levels.direction.astype(int) * bool(levels.hysteresis)
    groups, of_row = np.unique(3 * levels.of_row + signs + 1, return_inverse=True)
    if len(groups) > _MOST_POINTS or model.scale != 1:
        return ()
    counts = np.bincount(of_row)
    known = (model.noise, levels.repeat_dof if levels.repeat_dof >= 3 else None)
    noise, dof = known if model.noise else (np.sqrt(fit.variance), fit.dof)
    points = []
    for group, count, error in zip(
        groups, counts, np.bincount(of_row, levels.row_error) / counts, strict=True
    ):
        budget = (
            Contribution("Noise", float(noise / np.sqrt(count)), "A", dof),
            Contribution(*model.lines[1]),
        )
        angle = float(levels.turns[group // 3] * model.turn)
        direction = _DIRECTIONS[int(group) % 3]
        reading = angle + float(error)
        point = MeasuredPoint.from_budget(angle, reading, budget, unit=model.unit)
        points.append(replace(point, reading=reading % model.turn, direction=direction))
    return tuple(points)


def _assumptions(model: PeriodicModel, count: int, to_angle: float) -> tuple[str, ...]:
    found = [
        "The error repeats with each turn, and did not change during the measurement.",
        "The reference has no periodic error of its own, unless the budget lists one.",
        f"No harmonic near a multiple of {count} is large: {count} evenly spaced angles would "
        "take it for a lower one.",
    ]
    for name, factor in (("reference", to_angle), ("reading", abs(model.scale))):
        if factor != 1:
            found.append(f"The {name} has {model.turn / factor:.10g} counts in one turn.")
    if model.scale < 0:
        found.append("The reading falls as the reference rises, so its sign was reversed.")
    return tuple(found)


def _plots(
    model: PeriodicModel, levels: Levels, fit: HarmonicFit, outliers: list[int]
) -> tuple[Plot, ...]:
    angle, shown = (
        levels.turns * model.turn,
        slice(None, None, 1 + len(levels.turns) // MOST_PLOTTED),
    )
    grid, offset = np.linspace(0, model.turn, 1441), fit.coefficients[0]
    across, unit = Axis("Reference angle", model.unit), model.unit
    error = (
        Series("Measured", "points", angle[shown], levels.error[shown] - offset, "measured"),
        Series("Fit", "line", grid, model.error(grid) - offset),
    )
    residuals = [Series("Error less fit", "points", angle[shown], fit.residuals[shown], "measured")]
    if outliers:
        residuals.append(
            Series("Outliers", "points", angle[outliers], fit.residuals[outliers], "flagged")
        )
    bars = Series("", "bars", np.array(fit.harmonics, dtype=float), _amplitudes(model)[0])
    return (
        Plot("Error without the offset", across, Axis("Error", unit), error),
        Plot("Harmonics", Axis("Harmonic"), Axis("Amplitude", unit), (bars,)),
        Plot("Residuals", across, Axis("Residual", unit), tuple(residuals)),
    )
