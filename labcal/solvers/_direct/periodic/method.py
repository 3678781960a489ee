"""The direct comparison of angles that wrap."""

import numpy as np
from numpy.typing import ArrayLike

from labcal.errors import InputError
from labcal.results import Array, Result
from labcal.solvers._common import checks
from labcal.solvers._direct.periodic.fit import HIGHEST_HARMONIC, HarmonicFit, fit_harmonics
from labcal.solvers._direct.periodic.levels import Levels, gather
from labcal.solvers._direct.periodic.model import Line, PeriodicModel
from labcal.solvers._direct.periodic.report import report
from labcal.solvers._direct.periodic.scales import resultant, scale_factors
from labcal.units import is_angle

# With a wider gap, even the first harmonic is poorly told from the mean.
_WIDEST_GAP = 1 / 3
# Harmonics up to this one have the usual mechanical and magnetic causes, and are taken as real.
_LOW_HARMONICS = 4
# A higher one needs more than so many evenly spaced angles in each of its cycles. With fewer, it
# was mostly an alias in the public tables of tests/benchmarks/periodic_study.py.
_PER_CYCLE = 8


def direct_periodic(
    reference: ArrayLike,
    reading: ArrayLike,
    period: float = 360.0,
    *,
    counts: float | None = None,
    u_reference: ArrayLike | None = None,
    u_reading: ArrayLike | None = None,
    order: int | None = None,
    at: ArrayLike | None = None,
    unit: str = "deg",
    reading_unit: str | None = None,
    resolution: float = 0.0,
    direction: ArrayLike | None = None,
) -> Result:
    """Fit reading - reference = offset + a sum of harmonics of the reference, modulo the period.

    Args:
        reference: The reference angle of each row, in `unit`. It may run over several turns.
        reading: The device's reading, in `reading_unit`. It may count the other way.
        period: One turn, in `unit`.
        counts: An encoder's counts in one turn. A power of two is found from the data.
        u_reference: The standard uncertainty of each reference angle, or one for all;
            independent from row to row.
        u_reading: The same for the readings, in `reading_unit`.
        order: Fit the harmonics 1 to `order`. By default, those that the data show, with a
            line in the budget for those that evenly spaced angles cannot tell from higher ones.
        at: Readings at which to give the curve; by default 361 around the turn.
        unit: The unit of the angles.
        reading_unit: That of the readings, if it is not `unit`: "counts", or "" if unknown.
        resolution: The step of the reading, in `reading_unit`.
        direction: +1 or -1 for each row, or 0 if unknown. By default from the order of the rows.

    Returns:
        A result with the curve "device", the parameters "offset", "amplitudes", "peak_to_peak"
        and "largest_residual", and a table of the harmonics with their phases.

    Raises:
        InputError: The data do not determine a curve; the message gives the cause.
    """
    x, y = checks.columns(reference=reference, reading=reading)
    if (turn := checks.number("period", period)) <= 0:
        raise InputError(f"The period must be positive, not {turn:g}.", field="period")
    if counts is not None and checks.number("counts", counts) < 4:
        raise InputError(f"One turn must have 4 counts or more, not {counts:g}.", field="counts")
    order = None if order is None else checks.whole_number("order", order, 1, HIGHEST_HARMONIC)
    own = unit if reading_unit is None else reading_unit
    with checks.determined():
        _check_count(len(x), order)
        to_angle, scale = scale_factors(x, y, turn, counts, not is_angle(own) if own else None)
        signs = None if direction is None else checks.each("direction", direction, len(x))
        levels = gather(x * to_angle, y * scale, turn, signs)
        _check_count(len(levels.turns), order)
        gaps = _gaps(levels.turns)
        stated = np.hypot(
            checks.uncertainties("u_reference", 0 if u_reference is None else u_reference, len(x))
            * to_angle,
            checks.uncertainties("u_reading", 0 if u_reading is None else u_reading, len(x))
            * scale,
        )
        step = float(checks.uncertainties("resolution", resolution, 1)[0]) * abs(scale)
        fit = fit_harmonics(levels.turns, levels.error, order)
        noise, variance, lines = _budget(levels, fit, stated, max(step, 1e-12 * turn))
        lines += [] if order else _aliasing(levels.turns, fit)
        model = PeriodicModel(
            turn=turn,
            period=turn / abs(scale),
            scale=scale,
            harmonics=fit.harmonics,
            coefficients=fit.coefficients,
            covariance=fit.inverse * variance,
            dof=fit.dof,
            lines=lines,
            noise=noise,
            gaps=gaps,
            unit=unit,
            reading_unit=own or "counts" * (abs(scale) != 1),
        )
        return report(model, levels, fit, None if at is None else checks.vector("at", at), to_angle)


def _check_count(count: int, order: int | None) -> None:
    if count < (needed := 2 * (order or 1) + 3):
        raise InputError(f"Too few points: {count} different angles, and the fit needs {needed}.")


def _gaps(turns: Array) -> list[tuple[float, float]]:
    """The arcs in which several points of an even spacing would lie, and chance would put one."""
    steps = np.diff(turns, append=turns[0] + 1)
    if steps.max() > _WIDEST_GAP:
        raise InputError(
            f"The reference angles leave {steps.max():.0%} of the period without a point. A "
            "periodic fit needs the whole turn: check the period, or solve the arc without it.",
            field="period",
        )
    # The widest gap among n random angles exceeds (ln n + 5) / n less than once in 100.
    wide = steps > max(1 / 36, min((np.log(len(turns)) + 5) / len(turns), 1 / 4))
    return list(zip(turns[wide].tolist(), steps[wide].tolist(), strict=True))


def _aliasing(turns: Array, fit: HarmonicFit) -> list[Line]:
    """At n evenly spaced angles, harmonic k cannot be told from n - k, n + k and so on.

    If a fitted harmonic of amplitude A is such an alias, the curve is wrong by A (rms) between
    the angles: it has a harmonic that is not there, and lacks one that is.
    """
    count = round(1 / float(np.median(np.diff(turns))))
    if abs(resultant(turns, 1 / count)) < 0.5:
        return []
    harmonics = np.repeat(fit.harmonics, 2)
    doubtful = (harmonics > _LOW_HARMONICS) & (_PER_CYCLE * harmonics >= count)
    u = float(np.linalg.norm(fit.coefficients[1:][doubtful]))
    return [("Aliasing", u, "B", None, "Harmonics that may stand for higher ones")] if u else []


def _budget(
    levels: Levels, fit: HarmonicFit, stated: Array, step: float
) -> tuple[float, float, list[Line]]:
    """The noise of one reading, the variance of a level's mean, and the lines alike at all angles.

    Scatter that repeats or stated uncertainties do not explain may be an error of short period.
    Averaging does not reduce that, so it counts in full.
    """
    repeated = levels.repeat_dof >= 3
    noise = max(levels.repeat_variance * repeated, float(np.mean(stated**2)))
    of_mean = noise * float(np.mean(1 / levels.count))
    # The difference of two variances is itself uncertain by about this much.
    fewest = min(fit.dof, levels.repeat_dof) if repeated else fit.dof
    unexplained = max(fit.variance - of_mean, 0) + of_mean * np.sqrt(2 / fewest)
    lines: list[Line] = [
        ("Short-period error", float(np.sqrt(unexplained)), "A", fit.dof, "Scatter about the fit"),
        ("Resolution", float(step / np.sqrt(12)), "B", None, "Rectangular"),
    ]
    if levels.hysteresis:
        note = "Half the largest difference between the directions, rectangular"
        lines.append(("Hysteresis", float(levels.hysteresis[0] / 2 / np.sqrt(3)), "B", None, note))
    return float(np.sqrt(noise)), max(fit.variance, of_mean, step**2 / 12), lines
