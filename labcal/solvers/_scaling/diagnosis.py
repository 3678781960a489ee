"""Tests a fit's residuals, and says in plain words what is wrong.

Each test has a false-alarm rate of a few in a thousand, so that together they stay under 5 %.
"""

from dataclasses import dataclass

import numpy as np

from labcal.results import Array, ResultWarning
from labcal.solvers._common.residuals import (
    FALSE_ALARM,
    in_a_run,
    outlying,
    patterned,
    without_worst,
)
from labcal.solvers._scaling import trials
from labcal.solvers._scaling.fit import EXACTLY_KNOWN_DOF, Fit
from labcal.units import format_quantity

# A step this little short of a warning is taken to be as likely as not.
DOUBT = 5.5


@dataclass(frozen=True)
class Misfit:
    """A lack of fit. The columns of `root` are what it may have done to the unknowns.

    One that is only suspected has no warning.
    """

    warning: ResultWarning | None
    root: Array


def excess_scatter(fit: Fit) -> ResultWarning | None:
    """Whether the pairs scatter more than repeat readings do."""
    from scipy.special import fdtrc

    system = fit.system
    if system.noise is None:
        return None
    rows = system.pair_rows
    dof = float(fit.ladder.redundancy(fit.best)[rows].sum())
    pooled = 1 + fit.linear.noise_share * ((system.noise / fit.noise) ** 2 - 1)
    ratio = float(np.sum(fit.residuals[rows] ** 2 / pooled)) / dof
    if fdtrc(dof, system.noise_dof or EXACTLY_KNOWN_DOF, ratio) > FALSE_ALARM:
        return None
    message = (
        f"The pairs scatter about the curve {np.sqrt(ratio):.1f} times as much as repeat readings "
        "do. The bias may not be smooth, or the source or the ratio may be unsteady. The "
        "uncertainty uses the larger scatter."
    )
    return ResultWarning("lack-of-fit", message, {"cause": "scatter"})


def outliers(fit: Fit) -> list[int]:
    """Indices of the pairs that the others contradict, worst first."""
    if fit.exact:
        return []
    rung = fit.best if fit.fixed_order or fit.restrained else _without_worst(fit)[0]
    ladder, count = fit.ladder, fit.system.pair_rows.stop
    rows = outlying(
        ladder.q[:, : ladder.sizes[rung]], ladder.residuals(fit.linear.target, rung), count
    )
    return list(dict.fromkeys(row % fit.system.pairs for row in rows))


def _without_worst(fit: Fit) -> tuple[int, float]:
    count = fit.system.pair_rows.stop
    return without_worst(fit.ladder, fit.linear.target, count, fit.bic, fit.deviance)


def misfits(fit: Fit, unit: str) -> list[Misfit]:
    """The likeliest fault in the pairs, if any, and any conflict with the standards."""
    found, standards = None if fit.exact else _fault(fit, unit), _standards(fit, unit)
    cause = found and found.warning and found.warning.details["cause"]
    if standards and cause in ("order", "pattern"):
        # A curve that cannot follow the pairs misses the standards too; they are not to blame.
        standards = Misfit(None, standards.root)
    return [misfit for misfit in (found, standards) if misfit]


def _fault(fit: Fit, unit: str) -> Misfit | None:
    pattern = _pattern(fit)
    if pattern and fit.unconverged and not fit.reaches_zero:
        # What the series has left over mimics every other fault.
        return pattern
    if fit.system.alpha is not None and (ratio := trials.other_ratio(fit)).margin > 0:
        message = (
            f"The pairs do not fit the ratio given, {fit.alpha:.9g}; they suggest "
            f"{fit.alpha + ratio.size:.9g}. Leave the ratio out, so that it is estimated."
        )
        return _misfit("ratio", message if ratio.explains else None, ratio.change[:, None])
    steps = (trials.step(fit, device) for device in range(len(fit.system.bases)))
    step = max(steps, key=lambda trial: trial.margin)
    if pattern and (step.margin < 0 or abs(step.size) < fit.noise):
        return pattern
    root = np.column_stack([step.change, _offsets(fit, step.size / 2)])
    if step.margin < 0:
        return Misfit(None, root * np.sqrt(0.5)) if step.margin > -DOUBT else None
    sways = _without_worst(fit)[1] > step.margin + trials.ANY_STEP - 1
    if sways and (wild := outliers(fit)) and not in_a_run(fit.linear.level, wild):
        # One wild pair explains as much.
        return Misfit(None, root)
    rows = fit.system.standard_rows.stop
    slip = without_worst(fit.ladder, fit.linear.target, rows, fit.bic, fit.deviance)[1]
    if slip > step.margin + trials.ANY_STEP - 1 and _standards(fit, unit):
        # So does one wrong standard.
        return Misfit(None, root)
    message = (
        "The bias is not smooth: the pairs fit better with a step of "
        f"{format_quantity(step.size, unit, 2)} near {format_quantity(step.place, unit)}. The "
        "curve cannot follow a step, and its uncertainty has been widened. Compare the device "
        "with a reference there."
    )
    return _misfit("step", message if step.explains else None, root, at=step.place, step=step.size)


def low_order_message(order: int) -> str:
    return (
        f"Order {order} is too low: a higher one fits clearly better. Leave the order out, so "
        "that it is chosen from the data."
    )


def _misfit(cause: str, message: str | None, root: Array, **details: float) -> Misfit:
    if message is None:
        cause, details = "pattern", {}
        message = (
            "The bias has finer detail than the longest series follows, and the uncertainty has "
            "been widened. Calibrate a narrower range, or compare the device with a reference."
        )
    return Misfit(ResultWarning("lack-of-fit", message, {"cause": cause, **details}), root)


def _offsets(fit: Fit, size: float) -> Array:
    """An unknown error of this size at every reading."""
    equations = fit.equations
    root = np.zeros((len(equations.degree), 1))
    for device in range(len(fit.system.bases)):
        root[np.flatnonzero((equations.device == device) & (equations.degree == 0))[-1:]] = size
    return root


def _pattern(fit: Fit) -> Misfit | None:
    """Residuals that follow their neighbours, in level or in the order taken."""
    system = fit.system
    residuals = fit.residuals[system.pair_rows].reshape(-1, system.pairs)
    root = _offsets(fit, fit.noise)
    if fit.fixed_order and fit.bic[fit.best] - fit.bic[fit.best :].min() > trials.ONE_TERM:
        return _misfit("order", low_order_message(fit.order), root)
    for sequence, how, advice in (
        (np.argsort(fit.linear.level), "level", "The bias has finer detail than the curve follows"),
        (np.arange(system.pairs), "time", "Something drifted while the pairs were taken"),
    ):
        if patterned(residuals[:, sequence]):
            message = (
                f"The residuals are not random: they follow a pattern in {how}. {advice}, or the "
                "ratio is not constant. The uncertainty may be too small."
            )
            return _misfit("pattern", message, root)
    return None


def _standards(fit: Fit, unit: str) -> Misfit | None:
    """Standards beyond the minimum are a check on one another and on the pairs."""
    from scipy.special import fdtrc

    system, ladder = fit.system, fit.ladder
    if not system.standards:
        return None
    rows = system.standard_rows
    redundancy = np.maximum(ladder.redundancy(fit.best)[rows], 1e-12)
    scores = fit.residuals[rows] ** 2 / redundancy * (redundancy > 1e-10)
    worst = int(np.argmax(scores))
    standard = system.standards[worst % len(system.standards)]
    dof = min(standard.dof or np.inf, fit.noise_dof)
    if len(scores) * fdtrc(1, dof, scores[worst]) > FALSE_ALARM:
        return None
    error = fit.residuals[rows][worst] / redundancy[worst]
    size = ladder.sizes[fit.best]
    moved = ladder.r_inverse[:, :size] @ ladder.q[rows][worst, :size] * error
    apart = abs(float(error * fit.linear.standard_u[worst]))
    message = (
        f"The standard at {format_quantity(standard.true, unit, 6)} is "
        f"{format_quantity(apart, unit, 2)} from what the pairs and the other standards give, "
        "which its uncertainty does not allow. Check the standards, and for an offset between the "
        "direct and scaled channels."
    )
    root = np.column_stack([moved, _offsets(fit, apart / 2)])
    return _misfit("standards", message, root, standard=worst % len(system.standards) + 1)
