"""Tests a bias curve against check points that took no part in its fit."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from labcal.errors import InputError
from labcal.results import Array, BudgetLine, CheckPoint, Result, ResultWarning, Verdict
from labcal.solvers._common import checks
from labcal.solvers._common.inputs import Influence
from labcal.solvers._common.model import BiasModel
from labcal.solvers._common.stored import load
from labcal.units import format_quantity

FAILED = "verification-failed"
# False-alarm rates of the three tests: of each point, of all together, and for rollover, which
# gets the most because only the check points can see it.
FALSE_ALARM = 0.002
FALSE_ROLLOVER = 0.008
MOST_POINTS = 2000


def verify(
    result: Result,
    reading: ArrayLike,
    true: ArrayLike,
    u: ArrayLike,
    *,
    curve: str = "device",
    u_common: ArrayLike | None = None,
    shared: Sequence[Influence] = (),
) -> Result:
    """Return the result with check points and a verdict; the curve itself does not change.

    One point in twenty has a normalised error above 1 by chance, so the verdict judges the
    points together, with their correlations. It fails a sound curve about once in a hundred.

    Args:
        result: A result of `scaling`, `scaling_pair` or `direct`.
        reading: The device's reading of each check point, in the result's unit.
        true: The reference's value of it.
        u: Each point's own, independent standard uncertainty.
        curve: With two devices, the one that was read.
        u_common: The gain and offset of a reference that all the points share, and that took no
            part in the curve.
        shared: Errors that all the points share. `standards` shifts their true values, and
            `reading` their readings. An influence with the `source` of one in the fit is the same
            error, so it cancels as far as it moves curve and points alike. Several with one
            source are matched in order.

    Returns:
        The result with `verdict` and the curve's `checks`. On failure it has the warning
        `verification-failed`, whose details hold `side`, -1 or +1, if only the side of zero that
        has no standard disagrees.
    """
    model = load(result, curve)
    at, values = checks.columns(reading=reading, true=true)
    if len(at) > MOST_POINTS:
        raise InputError(f"There are {len(at)} check points; the limit is {MOST_POINTS}.")
    own = checks.uncertainties("u", u, len(at))
    common = np.abs(checks.each("u_common", 0 if u_common is None else u_common, len(at)))

    predicted, terms = model.curve(at), model.terms(at)
    # By source, what one standard uncertainty of each error adds to a point less the curve.
    roots = {index: -terms @ line.root for index, line in enumerate(model.contributions)}
    sources = {line.source: index for index, line in enumerate(model.contributions)}
    u_point, seen = np.hypot(own, common), Counter[str]()
    # The meter's gain moves the two sides of zero opposite ways, and its offset moves all alike.
    apart = [common * np.sign(values), np.full(len(at), common.min())]
    budget = [*predicted.budget, BudgetLine("Check point", u_point)]
    for each in shared:
        shift = np.subtract(
            *(
                checks.each(each.source, 0 if s is None else s, len(at))
                for s in (each.reading, each.standards)
            )
        )
        u_point, index = np.hypot(u_point, shift), sources.get(each.source)
        if index is not None and seen[each.source] < roots[index].shape[1]:
            roots[index][:, seen[each.source]] += shift
            budget[index] = replace(budget[index], u=np.linalg.norm(roots[index], axis=1))
        else:
            apart.append(shift)
            budget.append(BudgetLine(each.source, np.abs(shift), dof=each.dof))
        seen[each.source] += 1
    total = np.sqrt(sum(line.u**2 for line in budget))
    difference = replace(
        predicted, bias=at - values - predicted.bias, u=total, budget=tuple(budget)
    )
    normalised = difference.bias / difference.expanded
    points = tuple(
        CheckPoint(*map(float, row))
        for row in zip(at, at - values, u_point, predicted.bias, normalised, strict=True)
    )

    root = np.column_stack([*roots.values(), *apart])
    independent = own**2 + sum(line.u**2 for line in predicted.budget[len(roots) :])
    covariance = root @ root.T + np.diag(independent + (1e-4 * total) ** 2)
    dof = float(min(difference.dof.min(), 1e6))
    free = np.maximum((model.free_side or 0) * (at - _zero_margin(model)), 0)
    passed = _agree(difference.bias, covariance, free, dof)

    held = free == 0
    one_sided = not held.all() and (
        not held.any() or _agree(difference.bias[held], covariance[held][:, held], free[held], dof)
    )
    side = model.free_side if one_sided else None
    verdict = Verdict(passed, _message(points, passed, side, result.unit))
    warnings = [w for w in result.warnings if (w.code, w.details.get("curve")) != (FAILED, curve)]
    others = [warning for warning in warnings if warning.code == FAILED]
    if not passed:
        details = {"curve": curve} | ({"side": side} if side else {})
        warnings.append(ResultWarning(FAILED, verdict.message, details))
    elif others:
        verdict = Verdict(False, others[0].message)
    curves = result.curves | {curve: replace(result.curves[curve], checks=points)}
    return replace(result, curves=curves, verdict=verdict, warnings=tuple(warnings))


def keep_checks(refitted: Result, verified: Result) -> Result:
    """Give a result that was fitted to its check points too the verdict of the earlier test.

    Args:
        refitted: The fit with the check points as further standards.
        verified: What `verify` returned for the fit without them.
    """
    curves = {
        name: replace(curve, checks=verified.curves[name].checks)
        for name, curve in refitted.curves.items()
    }
    failures = tuple(warning for warning in verified.warnings if warning.code == FAILED)
    note = "The check points were first used to test the curve, and then added to its fit."
    return replace(
        refitted,
        curves=curves,
        verdict=verified.verdict,
        warnings=refitted.warnings + failures,
        description=f"{refitted.description} {note}",
    )


def _zero_margin(model: BiasModel) -> float:
    """A reading this close to zero belongs to neither side."""
    return (model.free_side or 0) * 0.01 * model.basis.half_span


def _agree(difference: Array, covariance: Array, rollover: Array, dof: float) -> bool:
    from scipy.special import fdtrc

    count = len(difference)
    weighted, weighted_rollover = np.linalg.solve(covariance, np.array([difference, rollover]).T).T
    chances = [
        count * fdtrc(1, dof, np.max(difference**2 / np.diag(covariance))),
        fdtrc(count, dof, difference @ weighted / count),
    ]
    if rollover.any():
        score = (rollover @ weighted) ** 2 / (rollover @ weighted_rollover)
        if fdtrc(1, dof, score) < FALSE_ROLLOVER:
            return False
    return bool(min(chances) > FALSE_ALARM)


def _message(points: tuple[CheckPoint, ...], passed: bool, side: int | None, unit: str) -> str:
    worst = max(points, key=lambda point: abs(point.normalised_error))
    size = abs(worst.normalised_error)
    largest = f"the largest normalised error is {size:.2f}, at {format_quantity(worst.at, unit)}"
    many = len(points) > 1
    subject = f"The {len(points)} check points" if many else "The check point"
    if passed:
        chance = ", which chance allows" if size > 1 else ""
        return f"{subject} {'agree' if many else 'agrees'} with the curve: {largest}{chance}."
    pattern = "" if size > 1 else ", but together they depart from it by more than chance allows"
    failure = f"{subject} {'do' if many else 'does'} not agree with the curve: {largest}{pattern}."
    if side is None:
        return f"{failure} Do not use the curve; check the standards and the connections."
    name = "negative" if side < 0 else "positive"
    return (
        f"{failure} Only the {name} side disagrees, and it has no standard: the gain may differ "
        f"on the two sides of zero. Take a standard on the {name} side."
    )
