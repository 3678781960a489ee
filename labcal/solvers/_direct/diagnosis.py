"""Tests a comparison's residuals and design, and says in plain words what is wrong."""

import numpy as np

from labcal.results import Array, ResultWarning
from labcal.solvers._common.residuals import FALSE_ALARM, outlying, patterned, without_worst
from labcal.solvers._direct.fit import Fit
from labcal.solvers._scaling.coverage import gap_warning
from labcal.solvers._scaling.diagnosis import low_order_message
from labcal.solvers._scaling.trials import ANY_STEP, ONE_TERM
from labcal.units import format_quantity

# A stretch with no point is a gap above this part of the span, and this many mean spacings.
GAP = 0.25
GAP_SPACINGS = 6
# The curve's uncertainty, over that of one point, at which a design is called poor.
AMPLIFICATION = 10


def outliers(fit: Fit) -> list[int]:
    if fit.exact:
        return []
    ladder, rung = fit.ladder, fit.best if fit.fixed_order else _without_worst(fit)[0]
    residuals = ladder.residuals(fit.target, rung)
    return outlying(ladder.q[:, : ladder.sizes[rung]], residuals, len(residuals))


def _without_worst(fit: Fit) -> tuple[int, float]:
    return without_worst(fit.ladder, fit.target, len(fit.target), fit.bic, fit.deviance)


def misfit(fit: Fit, unit: str, noise_dof: float | None) -> tuple[ResultWarning, float] | None:
    """The likeliest lack of fit, and the standard uncertainty that it adds to a reading."""
    from scipy.special import fdtrc

    if fit.exact:
        return None
    size = float(np.std(fit.residuals * fit.u))
    details: dict[str, object]
    if step := _step(fit):
        place, height = step
        details, size = {"cause": "step", "at": place, "step": height}, max(size, abs(height) / 2)
        message = (
            "The bias is not smooth: the points fit better with a step of "
            f"{format_quantity(height, unit, 2)} near {format_quantity(place, unit)}. The curve "
            "cannot follow it."
        )
    elif fit.fixed_order and fit.bic[fit.best] - fit.bic[fit.best :].min() > ONE_TERM:
        details, message = {"cause": "order"}, low_order_message(fit.order)
    elif fit.points.weighted and fdtrc(fit.dof, noise_dof or 1e7, fit.scatter**2) < FALSE_ALARM:
        details = {"cause": "scatter"}
        message = (
            f"The points scatter about the curve {fit.scatter:.1f} times as much as their "
            f"uncertainties allow (chi-squared is {fit.chi2:.4g} for {fit.dof} degrees of freedom)."
        )
    elif patterned(fit.residuals[np.argsort(fit.points.reference, kind="stable")]) or patterned(
        fit.residuals
    ):
        details = {"cause": "pattern"}
        message = (
            "The residuals are not random: neighbours follow one another. The bias has finer "
            "detail than the curve follows, or something drifted."
        )
    else:
        return None
    message += " The curve's uncertainty has been widened."
    return ResultWarning("lack-of-fit", message, details), size


def _step(fit: Fit) -> tuple[float, float] | None:
    """The place, as a reading, and the height of a step that the points ask for, at any order."""
    ladder, count = fit.ladder, len(fit.target)
    rising = np.argsort(fit.points.reference)
    x, weight = fit.points.reference[rising], 1 / fit.u[rising]
    places = np.flatnonzero(np.diff(x) > 0)
    places = places[(places > 1) & (places < count - 3)]
    rungs = [rung for rung in range(len(ladder.orders)) if count - ladder.sizes[rung] > 5]
    if not places.size or not rungs:
        return None
    # A step's column is the weights up to its place, so running sums try every place at once.
    along = np.cumsum(ladder.q[rising] * weight[:, None], axis=0)[places]
    total = np.cumsum(weight**2)[places]
    zero = (x[places] <= 0) & (x[places + 1] >= 0)
    bic, found = fit.bic, []
    for rung in rungs:
        residuals = ladder.residuals(fit.target, rung)[rising]
        overlap = np.cumsum(residuals * weight)[places]
        left = total - np.sum(along[:, : ladder.sizes[rung]] ** 2, axis=1)
        height = overlap / np.where(left > 1e-9 * total, left, np.inf)
        squares = np.maximum(ladder.squares[rung] - height * overlap, 1e-12 * ladder.squares[rung])
        gain = fit.deviance(ladder.squares[rung]) - fit.deviance(squares) + bic.min() - bic[rung]
        # With few degrees of freedom a trial term gains more by chance.
        margin = gain * (1 - (ladder.sizes[rung] + 1.5) / count) - np.where(
            zero, ONE_TERM, ANY_STEP
        )
        best = int(np.argmax(margin))
        found.append((margin[best], places[best], -float(height[best])))
    evidence, place, step = max(found)
    if evidence < max(0, _without_worst(fit)[1] - ANY_STEP):
        return None
    return float(fit.response(x[place : place + 2].mean())), step


def design(fit: Fit, root: Array, unit: str) -> list[ResultWarning]:
    """`root` is what the stated uncertainties, or equal ones, give the coefficients."""
    levels, basis = np.unique(fit.points.reference), fit.points.basis
    widest = int(np.argmax(np.diff(levels)))
    ends = levels[widest : widest + 2]
    if np.ptp(ends) > max(GAP, GAP_SPACINGS / len(levels)) * np.ptp(levels):
        low, high = sorted(fit.response(ends).tolist())
        return [gap_warning(low, high, "points", unit)]
    terms = basis.values(np.linspace(basis.low, basis.high, 201), len(root) - 1)
    amplification = np.linalg.norm(terms @ root, axis=1).max() / fit.u.max()
    if amplification < AMPLIFICATION or fit.exact:
        return []
    message = (
        f"These points determine a curve of order {fit.order} poorly: between them its uncertainty "
        f"reaches {amplification:.0f} times their own. Take more points or lower the order."
    )
    return [ResultWarning("ill-conditioned", message)]
