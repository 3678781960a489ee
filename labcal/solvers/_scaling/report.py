"""Turns a fit into a Result: curves, parameters, warnings, assumptions and plots."""

from dataclasses import replace

import numpy as np

from labcal.errors import InputError
from labcal.results import Array, Parameter, Plot, Result, ResultWarning
from labcal.solvers._common.plots import order_plot, residual_plot
from labcal.solvers._common.residuals import in_a_run, outlier_warning
from labcal.solvers._scaling import budget, coverage, diagnosis
from labcal.solvers._scaling.budget import Contribution
from labcal.solvers._scaling.fit import Fit, without_stated_noise
from labcal.solvers._scaling.model import GRID_POINTS, BiasModel, stored
from labcal.uncertainty.coverage import effective_dof
from labcal.units import format_quantity

# The curve's uncertainty, over the noise of one reading, at which a design is called poor.
AMPLIFICATION = 100
# The same uncertainty, over the span, at which there is no curve to speak of.
UNDETERMINED = 0.1


def report(
    fit: Fit,
    method: str,
    labels: dict[str, str],
    unit: str,
    at: Array | None = None,
    resolution: float = 0.0,
) -> Result:
    """Diagnose the fit and describe it. `labels` maps each device's curve name to its label."""
    warnings = []
    if scatter := diagnosis.excess_scatter(fit):
        warnings.append(scatter)
        fit = without_stated_noise(fit)
    lines = budget.contributions(fit)
    misfits = diagnosis.misfits(fit, unit)
    faults = [misfit.warning for misfit in misfits if misfit.warning]
    warnings = faults + warnings
    if misfits:
        root = np.hstack([misfit.root for misfit in misfits])
        note = "See the warnings" if faults else "A step in the bias that the pairs cannot rule out"
        lines.append(Contribution("Lack of fit", root, note=note))
    outliers = diagnosis.outliers(fit)
    if faults and in_a_run(fit.linear.level, outliers):
        outliers = []
    if outliers:
        warnings.append(outlier_warning("pair", fit.system.channels[0].reading, outliers, unit))

    models, curves = {}, {}
    for device, (name, label) in enumerate(labels.items()):
        model = models[name] = _model(fit, device, lines, resolution)
        grid = model.grid(unit, label)
        curves[name] = grid if at is None else model.curve(at, unit, label)
        from_pairs = np.hypot(*(line.u for line in grid.budget[:3] if line.evaluation == "A"))
        design = _design_warnings(fit, device, float(from_pairs.max()), unit)
        for warning in (*design, *model.extrapolation(curves[name].at, unit)):
            prefix = f"{label}: " if len(labels) > 1 else ""
            warnings.append(replace(warning, message=prefix + warning.message))
    return Result(
        method=method,
        unit=unit,
        order=fit.order,
        parameters=_parameters(fit, lines, labels, unit),
        curves=curves,
        warnings=tuple(warnings),
        assumptions=_assumptions(fit),
        description=_description(fit),
        plots=_plots(fit, outliers, unit),
        model=stored(models),
    )


def _model(fit: Fit, device: int, lines: list[Contribution], resolution: float) -> BiasModel:
    system, equations = fit.system, fit.equations
    own = equations.device == device
    channel = next(channel for channel in system.channels if channel.device == device)
    basis, noise = system.bases[device], fit.noise * channel.noise
    growing = noise * system.noise_shape(np.linspace(basis.low, basis.high, GRID_POINTS))
    return BiasModel(
        basis=basis,
        order=equations.order,
        coefficients=fit.unknowns[own],
        contributions=tuple(replace(line, root=line.root[own]) for line in lines),
        noise=noise if system.steady_share == 1 else growing.tolist(),
        resolution=resolution,
        free_side=coverage.side_without_standard(system, device),
    ).trimmed(fit.order)


def _design_warnings(fit: Fit, device: int, u: float, unit: str) -> list[ResultWarning]:
    if u > UNDETERMINED * 2 * fit.system.bases[device].half_span:
        raise InputError(
            "The data do not determine a curve: its uncertainty would reach "
            f"{format_quantity(u, unit)}. Take pairs over the whole range, between the standards "
            "and down to zero."
        )
    if gap := coverage.widest_gap(fit.system, device):
        return [coverage.gap_warning(*gap, "pairs", unit)]
    amplification = u / np.hypot(fit.noise, np.max(fit.system.u_scaled))
    if amplification < AMPLIFICATION or fit.exact:
        return []
    message = (
        f"These pairs determine the curve poorly: its uncertainty reaches {amplification:.0f} "
        "times their scatter. Take more pairs, down to zero, with a ratio near 0.5 or 2 and a "
        "standard near the end of the range."
    )
    return [ResultWarning("ill-conditioned", message)]


def _parameters(
    fit: Fit, lines: list[Contribution], labels: dict[str, str], unit: str
) -> dict[str, Parameter]:
    def fitted(index: int, value: float, scale: float, label: str) -> Parameter:
        variances = [float(np.sum(line.root[index] ** 2)) for line in lines]
        dof = effective_dof(variances, [line.dof for line in lines])
        return Parameter(value * scale, float(np.sqrt(sum(variances))) * scale, "", label, dof)

    estimated = fit.system.alpha is None
    given = Parameter(fit.alpha, 0.0, label="Ratio (given)")
    parameters = {"alpha": fitted(0, fit.alpha, 1, "Ratio") if estimated else given}
    for device, (name, basis) in enumerate(zip(labels, fit.system.bases, strict=True)):
        if basis.kink is not None:
            index = int(np.argmax(fit.equations.device == device))
            key, label = "rollover", "Gain above zero less gain below"
            if len(labels) > 1:
                key, label = f"{key}_{name}", f"{label}, {labels[name]}"
            parameters[key] = fitted(index, float(fit.unknowns[index]), 2 / basis.half_span, label)
    return parameters


def _assumptions(fit: Fit) -> tuple[str, ...]:
    system = fit.system
    assumptions = [
        "The bias is a smooth function of the reading, the same for direct and scaled readings, "
        "and did not change during the measurement.",
        "The ratio is the same at every level and adds no offset, but for what the budget lists.",
    ]
    if system.alpha is not None:
        assumptions.append(f"The ratio is exactly {system.alpha:.12g}.")
    if fit.restrained:
        assumptions.append("Where there are no pairs, the bias is no rougher than where there are.")
    if fit.fixed_order:
        assumptions.append(f"A series of order {fit.order} describes the bias.")
    if side := coverage.side_without_standard(system, len(system.bases) - 1):
        name = "negative" if side < 0 else "positive"
        assumptions.append(
            "The gain is the same on both sides of zero (no rollover error). Scaling cannot see a "
            f"difference, and there is no standard on the {name} side: only a check point there "
            "tests this."
        )
    if not fit.reaches_zero:
        assumptions.append(
            "The range does not reach zero, so a ripple in the gain that repeats each time the "
            "level changes by the ratio cannot be seen. It is taken to be absent."
        )
        if system.alpha is None:
            assumptions.append(
                "Away from zero the ratio trades against a power law in the response; the "
                "standards alone tell the two apart."
            )
    return tuple(assumptions)


def _description(fit: Fit) -> str:
    system = fit.system
    order = (
        f"of order {fit.order}"
        if fit.fixed_order
        else f"averaged over orders by their BIC weights (the likeliest is {fit.order})"
    )
    if fit.restrained:
        order = "its terms held to the size that the measured part of the range allows"
    kink = any(basis.kink is not None for basis in system.bases)
    return (
        f"Joint scaling fit. Each of {system.pairs} levels was read directly and scaled by a "
        f"{'fixed, estimated' if system.alpha is None else 'known'} ratio, so the levels need not "
        f"be known. The bias is a Chebyshev series in the reading, {order}"
        f"{', with a separate gain on each side of zero' if kink else ''}. It was fitted by "
        "weighted least squares, with noise on every reading"
        f"{' that grows with its size' if system.steady_share < 1 else ''}, to these pairs"
        + (f" and {len(system.standards)} standards." if system.standards else ".")
    )


def _plots(fit: Fit, outliers: list[int], unit: str) -> tuple[Plot, Plot]:
    system, ladder = fit.system, fit.ladder
    blocks = fit.residuals[system.pair_rows].reshape(-1, system.pairs)
    blocks = blocks / np.diagonal(fit.linear.contrasts, 1).T
    residuals = dict(
        zip(("Scaled less direct", "Device B less device A"), blocks[::-1], strict=False)
    )
    terms = np.vstack(
        [
            fit.equations.terms(device, np.linspace(basis.low, basis.high, GRID_POINTS))
            for device, basis in enumerate(system.bases)
        ]
    )
    return (
        residual_plot(system.channels[0].reading, residuals, outliers, unit),
        order_plot(ladder.orders, ladder.solutions @ terms.T, fit.order, unit),
    )
