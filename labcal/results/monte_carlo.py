"""Checks a result's stated uncertainty against Monte Carlo trials."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from labcal.errors import InputError
from labcal.results.plot import Axis, Plot, Series
from labcal.results.result import Column, Curve, Result, ResultWarning, Table
from labcal.uncertainty.arrays import Array
from labcal.uncertainty.monte_carlo import propagate

_ALLOWED_EXCESS = 0.1  # before the trials' own scatter is allowed for


def check_by_monte_carlo(
    result: Result,
    solve: Callable[[Mapping[str, Array]], Result],
    columns: Mapping[str, Array],
    scatter: Mapping[str, Array],
    trials: int,
    *,
    seed: int = 0,
    progress: Callable[[float], None] = lambda fraction: None,
) -> Result:
    """Solve again and again with normal errors of sd `scatter` added to the columns.

    The result gains a table and plots of the trials' spread beside the stated uncertainty, and
    the warning `monte-carlo` if the spread is the larger. Its values do not change.
    """
    spread, solved = propagate(
        lambda varied: _outputs(solve(varied), result),
        _outputs(result, result),
        columns,
        scatter,
        trials,
        seed=seed,
        progress=progress,
    )
    return _with_comparison(result, spread, solved)


def _outputs(trial: Result, original: Result) -> dict[str, Array]:
    if original.curves.keys() - trial.curves.keys():
        raise InputError("The varied data do not determine a curve.")
    outputs = {
        name: _bias_at(trial.curves[name], curve.at) for name, curve in original.curves.items()
    }
    for name, parameter in original.parameters.items():
        varied = trial.parameters.get(name)
        if varied is None or np.shape(varied.value) != np.shape(parameter.value):
            raise InputError(f"The form of {name!r} changed from one trial to the next.")
        outputs[name] = np.ravel(varied.value)
    return outputs


def _bias_at(curve: Curve, at: Array) -> Array:
    if np.array_equal(curve.at, at):
        return curve.bias
    from scipy.interpolate import CubicSpline

    # A default grid spans the readings, and so moves a little with them.
    spline, inside = CubicSpline(curve.at, curve.bias), np.clip(at, curve.at[0], curve.at[-1])
    # Beyond an end it follows its tangent, since a cubic would diverge.
    return np.asarray(spline(inside) + spline(inside, 1) * (at - inside), dtype=float)


def _with_comparison(result: Result, spread: Mapping[str, Array], trials: int) -> Result:
    stated = {name: (f"{curve.label}: bias", curve.u) for name, curve in result.curves.items()}
    for name, parameter in result.parameters.items():
        stated[name] = (parameter.label or name, np.ravel(parameter.u))
    ratios = {
        label: spread[name][u > 0] / u[u > 0] for name, (label, u) in stated.items() if u.any()
    }
    table = Table(
        "Monte Carlo check",
        (
            Column("Quantity", tuple(ratios)),
            Column("Least ratio", tuple(round(float(each.min()), 2) for each in ratios.values())),
            Column("Most ratio", tuple(round(float(each.max()), 2) for each in ratios.values())),
        ),
        f"The standard deviation of {trials} trials over the stated standard uncertainty. The "
        "trials vary the data, not the model, so a ratio below 1 is to be expected where the "
        "choice of model is in the budget.",
    )
    warnings = tuple(
        ResultWarning(
            "monte-carlo",
            f"{label} varies up to {each.max():.2f} times as much in Monte Carlo trials as its "
            "stated uncertainty allows. Enlarge that uncertainty by this factor.",
        )
        for label, each in ratios.items()
        if each.max() > 1 + _ALLOWED_EXCESS + 3 / np.sqrt(2 * trials)
    )
    plots = tuple(_plot(curve, spread[name]) for name, curve in result.curves.items())
    return replace(
        result,
        tables=(*result.tables, table),
        plots=(*result.plots, *plots),
        warnings=(*result.warnings, *warnings),
    )


def _plot(curve: Curve, spread: Array) -> Plot:
    return Plot(
        f"{curve.label}: Monte Carlo check",
        Axis(curve.at_label, curve.at_unit),
        Axis("Standard uncertainty", curve.unit),
        (
            Series("Stated", "line", curve.at, curve.u),
            Series("Monte Carlo", "points", curve.at, spread, "check"),
        ),
        on_certificate=False,
    )
