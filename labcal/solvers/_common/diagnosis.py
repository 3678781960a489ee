"""Says in plain words what a fit's residuals and extra terms show to be wrong.

Each test gives a false alarm at most three times in a thousand.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from labcal.results import Array, ResultWarning
from labcal.solvers._common.basis import Basis
from labcal.solvers._common.fit import Fit
from labcal.solvers._common.model import BiasModel
from labcal.solvers._common.outliers import FALSE_ALARM
from labcal.solvers._common.residuals import in_a_run, patterned, periodic
from labcal.solvers._common.solution import FEWEST_REPEATS, Solution
from labcal.units import format_quantity

_WIDENED = "The uncertainty has been widened."
_EXACTLY_KNOWN_DOF = 1e7


def lack_of_fit(cause: str, message: str, **details: float) -> ResultWarning:
    return ResultWarning("lack-of-fit", message, {"cause": cause, **details})


def pattern(fit: Fit) -> ResultWarning | None:
    """Residuals that are not random, along the level or in the order taken."""
    if fit.within_rounding:
        return None
    level, scaling = fit.equations.level, fit.is_scaling
    suspects = [row % len(level) for row in fit.terms.suspects if row < fit.linear.measured.stop]
    if in_a_run(level, suspects) or patterned(fit.blocks[:, np.argsort(level, kind="stable")]):
        message = (
            "The residuals are not random: they follow a pattern in level. The bias has finer "
            f"detail than the curve follows{', or the ratio is not constant' * scaling}."
        )
        return lack_of_fit("pattern", f"{message} {_WIDENED}")
    if patterned(fit.blocks[:, np.argsort(fit.equations.sites.time[: len(level)], kind="stable")]):
        message = (
            "The residuals are not random: they follow a pattern in time. Something changed "
            "unsteadily during the measurement. The uncertainty has been widened, but may still "
            "be too small."
        )
        return lack_of_fit("pattern", message)
    if any(periodic(level, block, fit.dof / len(fit.blocks)) for block in fit.blocks):
        message = (
            "The error repeats along the range, as it does where a converter's bits have unequal "
            f"weights. {_cannot_follow(scaling)}"
        )
        return lack_of_fit("steps", message)
    return None


def _cannot_follow(scaling: bool) -> str:
    if scaling:
        return (
            "Scaling cannot follow such steps, so they are in the uncertainty and are not "
            "corrected. To correct them, compare the device with a reference at many levels."
        )
    return "They are in the uncertainty and are not corrected. Closer levels would show them."


def excess_scatter(fit: Fit, noun: str) -> ResultWarning | None:
    """Whether the rows scatter more than their stated noise allows (an F test)."""
    from scipy.special import fdtrc

    if fit.noise.origin != "stated":
        return None
    average = fit.average
    # Among a few levels, a shape may explain the scatter just as well.
    likely = (
        fit.terms.plain
        or average.weights @ average.scatter.chance_of_excess(average.squares) > 0.95
    )
    ratio = fit.observed_variance / average.scatter.known
    if not likely or fdtrc(fit.dof, fit.noise.dof or _EXACTLY_KNOWN_DOF, ratio) > FALSE_ALARM:
        return None
    message = (
        f"The {noun}s scatter about the curve {np.sqrt(ratio):.1f} times as much as their stated "
        "noise allows. The bias may have fine steps, or the source may be unsteady."
    )
    return lack_of_fit("scatter", f"{message} {_WIDENED}")


def low_order(fit: Fit) -> ResultWarning | None:
    """Whether one of the next four terms would improve a plain polynomial."""
    order, sites = fit.terms.order, fit.equations.sites
    if fit.exact or fit.average.scatter.dof < 3:
        return None
    higher = [
        Basis(basis.low, basis.high).values(fit.linear.position, order + 4)[:, order + 1 :]
        * (sites.device == device)[:, None]
        for device, basis in enumerate(fit.terms.bases)
    ]
    chances = fit.average.try_terms(fit.linear.rows(np.hstack(higher)))[0]
    if chances.min() * len(chances) > FALSE_ALARM:
        return None
    message = (
        f"Order {order} is too low: a higher one fits clearly better. Leave the order out, so "
        "that the shape is taken from the data."
    )
    return lack_of_fit("order", f"{message} {_WIDENED}")


def steps(fit: Fit, model: BiasModel, device: int, unit: str) -> ResultWarning | None:
    """The steps of one device's curve that stand out from their uncertainty."""
    part = model.basis.parts(model.order)["steps"]
    u = np.linalg.norm(np.hstack([line.root[part] for line in model.contributions]), axis=1)
    clear = np.abs(model.coefficients[part]) > 3 * u
    if not clear.any():
        return None
    heights = model.coefficients[part][clear] / fit.linear.per_reading[device]
    largest = int(np.argmax(np.abs(heights)))
    ends = np.array(model.basis.steps)[clear][largest]
    place, height = float(model.reading_at(ends).mean()), float(heights[largest])
    where = f"{format_quantity(height, unit, 2)} near {format_quantity(place, unit)}"
    if len(heights) == 1:
        message = (
            f"The bias is not smooth: it has a step of {where}. The curve includes it, but its "
            "exact place is not known. Compare the device with a reference there."
        )
        return lack_of_fit("step", message, at=place, step=height)
    message = (
        f"The bias is not smooth: it has {len(heights)} or more steps, the largest of {where}. The "
        f"curve includes these, and there may be many smaller ones. "
        + _cannot_follow(fit.is_scaling)
    )
    return lack_of_fit("steps", message, at=place, step=height)


def conflicts(cleaned: Fit, given_ratio: float, unit: str) -> list[ResultWarning]:
    """A given ratio, or a standard, that the other data contradict."""
    found, standards = [], cleaned.equations.standards
    if cleaned.terms.suspect_ratio:
        message = (
            f"The pairs do not fit the ratio given, {given_ratio:.9g}; they suggest "
            f"{cleaned.trial.ratio:.9g}. Leave the ratio out, so that it is estimated."
        )
        found.append(lack_of_fit("ratio", f"{message} {_WIDENED}"))
    errors = cleaned.unknowns[cleaned.design.suspects]
    for row, error in zip(cleaned.terms.suspects, errors, strict=True):
        if (index := row - cleaned.linear.standards.start) >= 0:
            apart = abs(error / cleaned.linear.standard_weights[index])
            index %= len(standards)
            message = (
                f"The standard at {format_quantity(standards[index].true, unit, 6)} is "
                f"{format_quantity(apart, unit, 2)} from what the pairs and the other standards "
                "give, which its uncertainty does not allow. Check the standards, and look for "
                "drift or an offset between the direct and scaled channels."
            )
            return [*found, lack_of_fit("standards", f"{message} {_WIDENED}", standard=index + 1)]
    return found


def outlying_rows(solution: Solution) -> list[int]:
    """The rows that the others contradict: whole levels, and single repeats within a level."""
    fit, groups = solution.cleaned, solution.groups
    count = len(groups.counts)
    levels = [row % count for row in fit.terms.suspects if row < fit.linear.measured.stop]
    if in_a_run(fit.equations.level, levels):
        levels = []
    repeats = [] if solution.timed.terms.disturbances else _outlying_repeats(solution)
    whole = set(levels) - set(groups.label[repeats].tolist())
    return sorted({*repeats, *np.flatnonzero(np.isin(groups.label, list(whole))).tolist()})


def _outlying_repeats(solution: Solution) -> list[int]:
    """Judged against the noisiest of the other levels, since noise may vary with the level."""
    from scipy.special import fdtrc

    groups = solution.groups
    if groups.repeats < 2 * FEWEST_REPEATS or len(groups.counts) < 3:
        return []
    counts = groups.counts[groups.label]
    squares = np.sum(groups.within(solution.rows.rough_misfit()) ** 2, axis=0)
    scores = squares * counts / np.maximum(counts - 1, 1) * (counts > 2)
    row = int(np.argmax(scores))
    variances = groups.mean(scores)
    variances[groups.label[row]] = 0
    # One digit up or down is no outlier, even if no other reading moved.
    variance = max(variances.max(), 12 * float(np.sum(solution.rows.noise.rounding**2)))
    return (
        [row]
        if len(scores) * fdtrc(1, groups.repeats, scores[row] / variance) < FALSE_ALARM
        else []
    )


def outlier_warning(
    noun: str, reading: Array, numbers: NDArray[np.int_], unit: str
) -> ResultWarning:
    """`numbers` count the rows from 1."""
    named = ", ".join(
        f"{noun} {number} (at {format_quantity(value, unit, 5)})"
        for number, value in zip(numbers[:20], reading, strict=False)
    )
    named += " and more" * (len(numbers) > 20)
    message = (
        f"Far from the curve that the other {noun}s give: {named}. They are still in the fit. "
        "Retake or remove what is wrong, and solve again."
    )
    return ResultWarning("outlier", message, {"points": numbers.tolist()})


def gap_warning(low: float, high: float, noun: str, unit: str) -> ResultWarning:
    message = (
        f"There is a gap in coverage from {format_quantity(low, unit, 4)} to "
        f"{format_quantity(high, unit, 4)}. The curve there rests on smoothness alone. Take "
        f"{noun}s in the gap."
    )
    return ResultWarning("coverage-gap", message, {"range": [low, high]})


def labelled(warning: ResultWarning, label: str, devices: int) -> ResultWarning:
    """With two devices, a warning about one starts with its name."""
    return replace(warning, message=f"{label}: {warning.message}") if devices > 1 else warning
