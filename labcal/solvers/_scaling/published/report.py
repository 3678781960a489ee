"""Chooses the published form's order, and turns its estimate into a Result."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from labcal.errors import InputError
from labcal.results import Array, Parameter, Result, ResultWarning
from labcal.solvers._common.budget import LACK_OF_FIT, SHAPE
from labcal.solvers._common.diagnosis import labelled
from labcal.solvers._common.model import BiasModel, Component
from labcal.solvers._common.plots import order_plot, residual_plot
from labcal.solvers._common.stored import load, stored
from labcal.solvers._scaling.published.estimate import RESTATED_ORDER, Estimate, Problem, estimate
from labcal.solvers._scaling.published.series import valley
from labcal.solvers._scaling.refusals import check_order
from labcal.solvers._scaling.report import UNDETERMINED
from labcal.units import format_quantity

# The approximation's error, over the bias itself, at which the user is sent to the joint fit.
POOR_APPROXIMATION = 0.25
HIGHEST_AUTOMATIC_ORDER = 24
_OF_THE_SERIES = ("pattern", "ill-conditioned", "unresolved")


def report(
    problem: Problem,
    exact: Result | None,
    labels: dict[str, str],
    order: int | None,
    at: Array | None,
    unit: str,
) -> Result:
    """`exact` is the same data solved without the approximation, where they can be."""
    check_order(problem.rough, order)
    levels, tried = len(np.unique(problem.rough)), []
    highest = max(min(HIGHEST_AUTOMATIC_ORDER, max(levels // 2, min(levels - 5, 12))), order or 1)
    # Orders above one that the data do not determine are of no use either.
    with suppress(InputError):
        for each in range(1, highest + 1):
            tried.append(np.concatenate(estimate(problem, each).curves))
    found = estimate(problem, order or 1 + (valley(np.array(tried)) if len(tried) > 1 else 0))
    near = np.array(tried[max(found.order - 2, 0) : found.order + 1]) - np.concatenate(found.curves)
    warnings = []
    models, curves = {}, {}
    for index, (name, label) in enumerate(labels.items()):
        spread = np.hsplit(near, len(labels))[index].T / np.sqrt(2)
        compared = load(exact, name) if exact else None
        model = models[name] = _model(problem, found, index, spread, compared)
        curves[name] = model.grid(unit, label) if at is None else model.curve(at, unit, label)
        for warning in (*_approximation(model, unit), *model.extrapolation(curves[name].at, unit)):
            warnings.append(labelled(warning, label, len(labels)))
    if exact is not None:
        warnings = _diagnoses(exact, models, unit) + warnings
    ratio = Parameter(found.alpha, 0.0, label="Ratio (given)")
    if problem.alpha is None:
        u = found.u_alpha * found.noise
        off = found.alpha - float(exact.parameters["alpha"].value) if exact else 0.0
        ratio = Parameter(found.alpha, float(np.hypot(u, off)), label="Ratio", dof=found.dof)
    outliers = [i - 1 for w in warnings if w.code == "outlier" for i in w.details["points"]]
    residuals = dict(
        zip(("Scaled less direct", "Device B less device A"), found.residuals, strict=False)
    )
    return Result(
        method="scaling" if len(labels) == 1 else "scaling-pair",
        unit=unit,
        order=found.order,
        parameters={"alpha": ratio},
        curves=curves,
        warnings=tuple(warnings),
        assumptions=_assumptions(problem),
        description=_description(problem, found.order, order is None),
        plots=(
            residual_plot(problem.devices[0].reading, residuals, outliers, unit),
            order_plot(np.arange(1, len(tried) + 1), np.array(tried), found.order, unit),
        ),
        model=stored(models),
    )


def _diagnoses(exact: Result, models: dict[str, BiasModel], unit: str) -> list[ResultWarning]:
    """What the other fit says of the data; of its own series, only if that bears on this curve."""
    finer = all(
        exact.curves[name].u.mean() < model.grid(unit).u.mean() / 3
        for name, model in models.items()
    )
    return [
        warning
        for warning in exact.warnings
        if not (finer and warning.details.get("cause", warning.code) in _OF_THE_SERIES)
    ]


def _model(
    problem: Problem, found: Estimate, index: int, spread: Array, exact: BiasModel | None
) -> BiasModel:
    device, bias = problem.devices[index], found.curves[index]
    noise = found.noise * np.hstack(found.from_readings[index])
    lines = [Component("Noise", noise, "A", found.dof, "Scatter of the pairs")]
    if problem.standards:
        root = found.from_standards[index] * [standard.u for standard in problem.standards]
        lines.append(Component("Standards", root, note="Their values and the readings of them"))
    if exact is None:
        lines.append(Component("Order", spread, "A", note="Change to the orders on either side"))
    else:
        kept = tuple(c for c in exact.contributions if c.source in (SHAPE, LACK_OF_FIT))
        departure = (bias - exact.curve(device.nodes).bias)[:, None]
        # As much of it as the noise explains is in the budget already.
        departure *= np.sqrt(max(1 - np.sum(noise**2) / max(np.sum(departure**2), 1e-200), 0))
        if kept:
            departure = np.hstack(
                [departure, replace(exact, contributions=kept).root(device.nodes)]
            )
        note = "Departure from the fit that makes no approximation"
        lines.append(Component("Approximation", departure, note=note))
    lines = [replace(line, root=device.restating @ line.root) for line in lines]
    return BiasModel(
        device.basis,
        RESTATED_ORDER,
        device.restating @ bias,
        tuple(lines),
        found.noise,
        free_side=exact.free_side if exact else None,
    ).trimmed()


def _approximation(model: BiasModel, unit: str) -> list[ResultWarning]:
    curve = model.grid(unit)
    if curve.u.max() > 5 * UNDETERMINED * np.ptp(curve.at):
        raise InputError(
            "The data do not determine a curve by the published form: its uncertainty would reach "
            f"{format_quantity(curve.u.max(), unit)}. Give the ratio, or use the joint fit."
        )
    lines = {line.source: float(np.linalg.norm(line.u)) for line in curve.budget}
    if "Approximation" not in lines:
        message = (
            "The scaled reading is not monotonic, so the joint fit cannot check this curve. The "
            "error of the rough reference is not in its uncertainty."
        )
        return [ResultWarning("approximation", message)]
    part = lines["Approximation"] / max(float(np.linalg.norm(curve.bias)), 1e-100)
    if part < POOR_APPROXIMATION or lines["Approximation"] < 3 * lines["Noise"]:
        return []
    message = (
        f"The published form is a poor approximation here: it errs by about {part:.0%} of the "
        "bias. That is in its uncertainty; the joint fit does better."
    )
    return [ResultWarning("approximation", message)]


def _assumptions(problem: Problem) -> tuple[str, ...]:
    assumptions = [
        "The bias is a polynomial in the true value, the same for direct and scaled readings, with "
        "one gain on both sides of zero, and did not change during the measurement.",
        "The ratio is the same at every level and adds no offset.",
        "Putting a rough reference in place of the true value changes the curve by little more "
        "than a straight line."
        if problem.standards
        else "The true values are exact.",
    ]
    if problem.alpha is not None:
        assumptions.append(f"The ratio is exactly {problem.alpha:.12g}.")
    return tuple(assumptions)


def _description(problem: Problem, order: int, by_rule: bool) -> str:
    against, gain = "the true value", "The gain comes from the integral of the readings."
    if problem.standards:
        against = "a rough reference"
        gain = f"A straight line through {len(problem.standards)} standards fixes offset and gain."
    return (
        f"Scaling, in its published {'approximate' if problem.standards else 'ideal'} form. The "
        f"difference within each of {len(problem.rough)} pairs was fitted as a polynomial in "
        f"{against}, of order {order}{' (by the order rule)' if by_rule else ''}, which gives the "
        f"bias term by term. {gain}"
    )
