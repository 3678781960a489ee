"""Turns a comparison's fit into a Result."""

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from labcal.errors import InputError
from labcal.results import Array, Parameter, Plot, Result, ResultWarning
from labcal.solvers._common.plots import order_plot, residual_plot
from labcal.solvers._common.residuals import in_a_run, outlier_warning
from labcal.solvers._direct import diagnosis, refusals
from labcal.solvers._direct.fit import Fit
from labcal.solvers._direct.transducer import coefficients_label
from labcal.solvers._scaling.budget import (
    Contribution,
    compact,
    fading_terms,
    merged,
)
from labcal.solvers._scaling.model import GRID_POINTS, BiasModel, stored
from labcal.solvers._scaling.system import Effect
from labcal.uncertainty.coverage import effective_dof
from labcal.units import format_quantity


def report(
    fit: Fit,
    effects: list[Effect],
    at: Array | None,
    unit: str,
    noise_dof: float | None,
    resolution: float,
) -> Result:
    points = fit.points
    lines = _contributions(fit, effects, noise_dof)
    parameters = {"coefficients": _coefficients(fit, lines, unit), **_departures(fit, unit)}
    if not fit.fixed_order:
        note = "Orders that the data cannot rule out"
        lines.append(Contribution("Order", _order(fit), "A", note=note))
    branch = refusals.branch(fit, np.hstack([line.root for line in lines]))
    if branch is None and not fit.fixed_order:
        raise InputError(
            "The data do not determine a curve: the reading does not follow the reference. One is "
            "stuck, not monotonic or only noise."
        )

    warnings, outliers = [], diagnosis.outliers(fit)
    if misfit := diagnosis.misfit(fit, unit, noise_dof):
        warnings.append(misfit[0])
        offset = misfit[1] * np.eye(len(lines[0].root), 1)
        lines.append(Contribution("Lack of fit", offset, note="See the warnings"))
        outliers = [] if in_a_run(points.reference, outliers) else outliers
    if outliers:
        warnings.append(outlier_warning("point", points.reading, outliers, unit))

    models, curves = {}, {}
    if branch is not None:
        model = models["device"] = _model(fit, lines, branch, resolution)
        curves["device"] = model.grid(unit) if at is None else model.curve(at, unit)
        warnings += model.extrapolation(curves["device"].at, unit)
    if branch == [points.basis.low, points.basis.high]:
        warnings += diagnosis.design(fit, fit.ladder.r_inverse[:, : fit.order + 1], unit)
    else:
        warnings.append(_cut_short(models.get("device"), unit))
    return Result(
        method="direct",
        unit=unit,
        order=fit.order,
        parameters=parameters,
        curves=curves,
        warnings=tuple(warnings),
        assumptions=_assumptions(fit, effects),
        chi2=fit.chi2 if points.weighted else None,
        dof=fit.dof if points.weighted else None,
        description=_description(fit),
        plots=_plots(fit, outliers, unit),
        model=stored(models),
    )


def _contributions(fit: Fit, effects: list[Effect], dof: float | None) -> list[Contribution]:
    """What the points and the influences do to the coefficients, at the order chosen."""
    points, root = fit.points, fit.ladder.r_inverse[:, : fit.order + 1]
    slope = fit.response.deriv()(points.reference)
    lines = [Contribution("Noise", root * fit.scatter, "A", fit.dof, "Scatter of the points")]
    if points.weighted:
        share = np.minimum(points.u_reading / fit.u, 1)[:, None]
        note = "As stated, independent from point to point"
        lines = [
            Contribution(source, root @ compact((fit.q * part).T), "A" if dof else "B", dof, note)
            for source, part in (("Readings", share), ("Reference values", np.sqrt(1 - share**2)))
            if part.any()
        ]
    influences = []
    for effect in effects:
        shift = (effect.shifts[0] - slope * effect.standards) / fit.u
        moved = root @ (fit.q.T @ shift)[:, None]
        influences.append(Contribution(effect.source, moved, "B", effect.dof, effect.note))
    return lines + merged(influences)


def _order(fit: Fit) -> Array:
    """The spread of the likely orders, and the small terms that may lie below the noise."""
    ladder, weights = fit.ladder, fit.weights
    roots = [(ladder.solutions - ladder.solutions[fit.best]).T * np.sqrt(weights)]
    if not fit.exact:
        roots.append(fading_terms(ladder, fit.best, 2, 1.0 if fit.points.weighted else fit.scatter))
    if not fit.points.weighted:
        # Each higher order brings the noise of its further terms with it.
        further = np.arange(fit.order + 1, ladder.sizes[-1])
        chance = (ladder.sizes > further[:, None]) @ weights
        roots.append(ladder.r_inverse[:, further] * np.sqrt(chance) * fit.scatter)
    return compact(np.hstack(roots))


def _coefficients(fit: Fit, lines: list[Contribution], unit: str) -> Parameter:
    size = fit.order + 1
    powers = np.zeros((size, size))
    for degree in range(size):
        term = Chebyshev.basis(degree, fit.response.domain).convert(kind=Polynomial).coef
        powers[: len(term), degree] = term
    root = powers @ np.hstack([line.root[:size] for line in lines])
    variances = [float(np.sum(line.root**2)) for line in lines]
    return Parameter(
        value=powers @ fit.ladder.solutions[fit.best, :size],
        u=np.linalg.norm(root, axis=1),
        label=coefficients_label(unit, unit),
        dof=effective_dof(variances, [line.dof for line in lines]),
        covariance=root @ root.T,
        row_names=tuple(f"c{degree}" for degree in range(size)),
    )


def _departures(fit: Fit, unit: str) -> dict[str, Parameter]:
    """Each is one point's, so its uncertainty is that point's."""
    u = fit.u if fit.points.weighted else fit.u * fit.scatter
    found = {}
    for name, label, rung in (
        ("largest_residual", "Largest residual", fit.best),
        ("nonlinearity", "Largest departure from a straight line", 0),
    ):
        departure = np.abs(fit.ladder.residuals(fit.target, rung) * fit.u)
        worst = int(np.argmax(departure))
        found[name] = Parameter(float(departure[worst]), float(u[worst]), unit, label)
    return found


def _model(
    fit: Fit, lines: list[Contribution], branch: list[float], resolution: float
) -> BiasModel:
    points = fit.points
    rising = np.argsort(points.reading)
    ends = fit.response(np.array(branch))
    levels = np.linspace(ends.min(), ends.max(), GRID_POINTS)
    noise = np.interp(levels, points.reading[rising], points.u_reading[rising])
    return BiasModel(
        basis=points.basis,
        order=len(fit.ladder.r_inverse) - 1,
        coefficients=fit.ladder.solutions[fit.best],
        contributions=tuple(lines),
        noise=noise.tolist() if points.weighted else float(fit.scatter * fit.u[0]),
        resolution=resolution,
        branch=branch,
    ).trimmed(fit.order)


def _cut_short(model: BiasModel | None, unit: str) -> ResultWarning:
    cause = "the polynomial is too flat, too uncertain or not monotonic"
    if model is None:
        message = f"No curve is given, only coefficients: {cause} to tell the value from a reading."
        return ResultWarning("ill-conditioned", message)
    low, high = model.limits
    message = (
        f"The curve is given only for readings from {format_quantity(low, unit, 6)} to "
        f"{format_quantity(high, unit, 6)}. Beyond them {cause} to tell the value from a reading."
    )
    return ResultWarning("ill-conditioned", message, {"range": [low, high]})


def _assumptions(fit: Fit, effects: list[Effect]) -> tuple[str, ...]:
    assumptions = [
        "The bias is a smooth function of the reading, and did not change during the measurement.",
        "The reference values share no error, such as one of gain"
        + (", but for what the budget lists." if effects else ". The budget has no line for one."),
    ]
    if not fit.points.weighted:
        assumptions.append("All readings are equally uncertain, and the reference is exact.")
    if fit.fixed_order:
        assumptions.append(f"A polynomial of order {fit.order} describes the response.")
    return tuple(assumptions)


def _description(fit: Fit) -> str:
    how = "weighted least squares" if fit.points.weighted else "least squares"
    both = " with errors on both axes" if fit.points.u_reference.any() else ""
    return (
        f"Direct comparison with a reference at {len(fit.target)} points. The reading was fitted "
        f"as a polynomial of order {fit.order}{'' if fit.fixed_order else ', chosen by BIC,'} in "
        f"the reference value, by {how}{both}, and the polynomial inverted to give the bias."
    )


def _plots(fit: Fit, outliers: list[int], unit: str) -> tuple[Plot, ...]:
    points, basis, ladder = fit.points, fit.points.basis, fit.ladder
    residuals = residual_plot(
        points.reading, {"Reading less fit": fit.residuals * fit.u}, outliers, unit
    )
    terms = basis.values(np.linspace(basis.low, basis.high, GRID_POINTS), len(ladder.r_inverse) - 1)
    if len(ladder.orders) < 2:
        return (residuals,)
    return residuals, order_plot(ladder.orders, ladder.solutions @ terms.T, fit.order, unit)
