"""Turns a comparison's fit into a Result."""

from dataclasses import replace

import numpy as np

from labcal.errors import InputError
from labcal.results import Array, Result, ResultWarning
from labcal.results.result import EXACT_REFERENCE
from labcal.solvers._common.analysis import Analysis
from labcal.solvers._common.diagnosis import gap_warning
from labcal.solvers._common.fit import Fit
from labcal.solvers._common.model import GRID_POINTS, BiasModel
from labcal.solvers._common.plots import residual_plot
from labcal.solvers._common.stored import stored
from labcal.solvers._direct import figures, refusals
from labcal.solvers._direct.comparison import Comparison
from labcal.solvers._direct.points import measured_points
from labcal.units import format_quantity

# A stretch with no point is a gap above this part of the span, and this many mean spacings.
GAP = 0.25
GAP_SPACINGS = 6
# A polynomial's uncertainty, over that of one point, at which its design is called poor.
AMPLIFICATION = 10


def report(analysis: Analysis, rows: Comparison, at: Array | None, lsb: float | None) -> Result:
    fit, unit, whole = analysis.fit, analysis.wording.unit, analysis.models[0]
    branch = refusals.branch(whole)
    if branch is None and not fit.terms.plain:
        raise InputError(
            "The data do not determine a curve: the reading does not follow the reference. One is "
            "stuck, not monotonic or only noise."
        )
    warnings, models, curves = list(analysis.warnings), {}, {}
    if branch is not None:
        model = models["device"] = whole if branch == whole.branch else _cut(whole, branch)
        curves["device"] = model.grid(unit) if at is None else model.curve(at, unit)
        warnings += model.extrapolation(curves["device"].at, unit)
    if branch == whole.branch:
        warnings += _design_warnings(fit, whole, unit)
    else:
        warnings.append(_cut_short(models.get("device"), unit))
    stated, order = (
        rows.noise.origin == "stated",
        min(analysis.order, len(set(fit.equations.level)) - 1),
    )
    residuals = {"Reading less fit": figures.residuals(fit)}
    share = fit.linear.known_share + fit.linear.other_share
    return Result(
        method="direct",
        unit=unit,
        order=order,
        parameters=figures.parameters(analysis, order, lsb) | analysis.parameters,
        curves=curves,
        warnings=tuple(warnings),
        assumptions=(*analysis.assumptions, *_assumptions(rows)),
        chi2=float(np.sum(fit.residuals**2 / share)) if stated else None,
        dof=round(fit.dof) if stated else None,
        description=_description(fit, rows),
        plots=(
            residual_plot(fit.equations.readings[0], residuals, analysis.outlying_levels, unit),
            figures.departure_plot(analysis, rows),
        ),
        model=stored(models),
        points=measured_points(analysis, rows),
    )


def _cut(whole: BiasModel, branch: list[float]) -> BiasModel:
    part = replace(whole, branch=branch)
    grid = np.linspace(*part.limits, GRID_POINTS)
    return replace(part, noise=whole.noise_at(grid).tolist(), later=whole.later_at(grid).tolist())


def _design_warnings(fit: Fit, model: BiasModel, unit: str) -> list[ResultWarning]:
    levels = np.unique(fit.equations.level)
    widest = int(np.argmax(np.diff(levels)))
    ends = levels[widest : widest + 2]
    if np.ptp(ends) > max(GAP, GAP_SPACINGS / len(levels)) * np.ptp(levels):
        low, high = sorted(model.reading_at(ends).tolist())
        return [gap_warning(low, high, "point", unit)]
    if not fit.terms.plain or fit.exact:
        return []
    terms = model.basis.values(np.linspace(levels[0], levels[-1], 2 * GRID_POINTS), fit.terms.order)
    root = np.linalg.qr(fit.average.operator.T)[1].T
    amplification = np.linalg.norm(terms @ root, axis=1).max() / fit.linear.row_sd.max()
    if amplification < AMPLIFICATION:
        return []
    message = (
        f"These points determine a curve of order {fit.terms.order} poorly: between them its "
        f"uncertainty reaches {amplification:.0f} times their own. Take more points or lower the "
        "order."
    )
    return [ResultWarning("ill-conditioned", message)]


def _cut_short(model: BiasModel | None, unit: str) -> ResultWarning:
    cause = "the response is too flat, too uncertain or not monotonic"
    if model is None:
        message = f"No curve is given, only coefficients: {cause} to tell the value from a reading."
        return ResultWarning("ill-conditioned", message)
    low, high = model.limits
    message = (
        f"The curve is given only for readings from {format_quantity(low, unit, 6)} to "
        f"{format_quantity(high, unit, 6)}. Beyond them {cause} to tell the value from a reading."
    )
    return ResultWarning("ill-conditioned", message, {"range": [low, high]})


def _assumptions(rows: Comparison) -> list[str]:
    if rows.effects:
        return [
            "The reference values share no error, such as one of gain, but what the budget lists."
        ]
    if rows.u_reference.any():
        return ["The reference values share no error, such as one of gain."]
    return [EXACT_REFERENCE]


def _description(fit: Fit, rows: Comparison) -> str:
    shape = "an average of smooth shapes, weighted by how well each explains the data"
    if fit.terms.plain:
        shape = f"a polynomial of order {fit.terms.order}, by least squares"
    levels = len(fit.equations.level)
    repeats = f", from {len(rows.level)} readings" if len(rows.level) > levels else ""
    both = ", with errors on both axes," if rows.u_reference.any() else ""
    return (
        f"Direct comparison with a reference at {levels} points{repeats}. The reading was fitted "
        f"against the reference value{both} as {shape}. That response was inverted to give the "
        "bias."
    )
