"""Tests a bias curve against check points that took no part in its fit."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from labcal.errors import InputError
from labcal.results import Array, BudgetLine, CheckPoint, Result, ResultWarning, Verdict
from labcal.solvers._common import checks
from labcal.solvers._scaling.model import BiasModel, load
from labcal.units import format_quantity

FAILED = "verification-failed"
# False-alarm rates of the three tests: of each point, of all together, and for rollover, which
# gets the most because nothing but the check points can see it.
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
) -> Result:
    """Return the result with check points and a verdict; the curve itself does not change.

    `u` is each point's own, independent standard uncertainty. `u_common` comes on top of it: the
    gain and offset of a reference meter that all the points share.

    One point in twenty has a normalised error above 1 by chance, so the verdict judges the
    points together, with their correlations, and fails a sound curve about once in a hundred.
    On failure a `verification-failed` warning is added. Its details hold `side`, -1 or +1, when
    only the side of zero that has no standard disagrees.
    """
    model = load(result, curve)
    at, values = checks.columns(reading=reading, true=true)
    if len(at) > MOST_POINTS:
        raise InputError(f"There are {len(at)} check points; the limit is {MOST_POINTS}.")
    own = checks.uncertainties("u", u, len(at))
    common = checks.each("u_common", 0 if u_common is None else u_common, len(at))
    common = np.abs(common)

    predicted = model.curve(at)
    u_point = np.hypot(own, common)
    difference = replace(
        predicted,
        bias=at - values - predicted.bias,
        u=np.hypot(predicted.u, u_point),
        budget=(*predicted.budget, BudgetLine("Check point", u_point)),
    )
    normalised = difference.bias / difference.expanded
    points = tuple(
        CheckPoint(*map(float, row))
        for row in zip(at, at - values, u_point, predicted.bias, normalised, strict=True)
    )

    # The meter's gain moves the two sides of zero opposite ways, and its offset moves all alike.
    offset = np.full(len(at), common.min())
    shared = np.column_stack([model.root(at), common * np.sign(values), offset])
    independent = np.maximum(predicted.u**2 - np.sum(shared[:, :-2] ** 2, axis=1), 0) + own**2
    covariance = shared @ shared.T + np.diag(independent + (1e-4 * difference.u) ** 2)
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
