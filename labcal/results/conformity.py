"""Statements of conformity (ISO/IEC 17025, 7.8.6)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from labcal.errors import InputError
from labcal.results.columns import LEAST_RISK, TUR_NOTE, ratio_column, risk_column
from labcal.results.errors import StatedErrors, stated_errors
from labcal.results.formatting import DerivedColumn
from labcal.results.points import PointGroup, limit_widths, place_text
from labcal.results.result import Curve, Result, Table
from labcal.results.tables import curve_table
from labcal.uncertainty.arrays import Array
from labcal.uncertainty.conformity import DEFAULT_RULE, OUTCOMES, Conformity, Outcome, decide
from labcal.uncertainty.tolerance import Tolerance

_FINDINGS: dict[Outcome, str] = {
    "pass": "{what} meets {specification} {where}.",
    "conditional pass": "{what} is within {specification} {where}, but by less than U at {worst}.",
    "conditional fail": "{what} is outside {specification} at {worst}, but nowhere by more than U.",
    "fail": "{what} does not meet {specification}; it is worst at {worst}.",
}
_INSIDE_GUARD_BAND = (
    "{what} is within {specification}, but at {worst} the margin is less than the guard band, so "
    "the decision rule does not accept it."
)
_OWN_LIMITS = "the limit listed for each point"


@dataclass(frozen=True)
class Statement:
    """Conformity of one set of errors: the specification, the sentence and each point's decision.

    `doubt` is why the result cannot give a plain pass, whatever its points say.
    """

    errors: StatedErrors
    specification: str
    text: str
    decision: Conformity
    doubt: str = ""

    @property
    def name(self) -> str:
        return self.errors.name

    @property
    def label(self) -> str:
        return self.errors.label

    @property
    def outcome(self) -> Outcome:
        outcome = self.decision.outcome
        return "conditional pass" if self.doubt and outcome == "pass" else outcome


def assess(result: Result, settings: Mapping[str, Any]) -> tuple[tuple[Statement, ...], str]:
    """The statements that a run's tolerance and its points' own lead to, or why there are none."""
    text, rule = settings.get("tolerance") or "", settings.get("decision_rule") or DEFAULT_RULE
    if not text and all(point.tolerance is None for point in result.points):
        return (), ""
    try:
        found = [_statement(each, text, rule, doubt(result)) for each in stated_errors(result)]
    except InputError as error:
        # The results still get a certificate.
        return (), f"The tolerance “{text}” was not applied. {error}"
    unfit = (
        f"The tolerance “{text}” was not applied: this method gives no error to compare with it."
    )
    return tuple(filter(None, found)), "" if any(found) else unfit


def overall(statements: Sequence[Statement]) -> Outcome:
    """The worst of their outcomes."""
    return max((each.outcome for each in statements), key=OUTCOMES.index)


def summary(result: Result | None, settings: Mapping[str, Any]) -> dict[str, Any]:
    """For JSON: the `decision`, the `rule` and each statement's outcome by name; or nothing.

    If the result cannot give a plain pass, `doubt` says why.
    """
    statements = assess(result, settings)[0] if result else ()
    if not statements:
        return {}
    return {
        **{each.name or each.label: each.outcome for each in statements},
        "decision": _code(overall(statements)),
        "rule": statements[0].decision.rule,
        **({"doubt": statements[0].doubt} if statements[0].doubt else {}),
    }


def with_decisions(result: Result, settings: Mapping[str, Any]) -> Result:
    """The result with each point's `limit`, `decision` and `tur` as the settings give them."""
    points = [replace(point, limit=None, decision=None, tur=None) for point in result.points]
    for statement in assess(result, settings)[0] if points else ():
        group, found = statement.errors.values, statement.decision
        for n, row in enumerate(group.rows if isinstance(group, PointGroup) else ()):
            ratio = float(found.ratio[n]) if np.isfinite(found.ratio[n]) else None
            limit, decision = float(found.limit[n]), _code(found.outcomes[n])
            points[row] = replace(points[row], limit=limit, decision=decision, tur=ratio)
    return replace(result, points=tuple(points))


def failed_check(result: Result) -> str:
    """What a check of the result found wrong; empty if none did."""
    if result.verdict is not None and not result.verdict.passed:
        return result.verdict.message
    return next((w.message for w in result.warnings if w.code == "verification-failed"), "")


def only_curve_failed(result: Result) -> bool:
    """Whether a check failed that concerns fitted curves which all have measured points."""
    measured = {point.curve for point in result.points}
    return bool(failed_check(result) and result.curves) and result.curves.keys() <= measured


def discrediting_check(result: Result) -> str:
    """As `failed_check`, but empty if the measured points still hold."""
    return "" if only_curve_failed(result) else failed_check(result)


def doubt(result: Result) -> str:
    """Why the result cannot give a plain pass; empty if it can."""
    if discrediting_check(result):
        return "The check of the result failed, so this decision cannot be relied on."
    if found := [each.finding for each in result.warnings if each.details.get("prevents_pass")]:
        return f"The result is incomplete, so a pass is only conditional. {' '.join(found)}"
    return ""


def with_limits(tables: Sequence[Table], statements: Sequence[Statement]) -> list[Table]:
    """The tables, with limit and decision added to each curve's or column's that was judged."""
    judged = {
        (each.errors.table or curve_table(each.name, each.errors.values)).title: each
        for each in statements
        if isinstance(each.errors.values, Curve)
    }
    return [_decision_table(judged[t.title]) if t.title in judged else t for t in tables]


def _decision_table(statement: Statement) -> Table:
    errors, decision = statement.errors, statement.decision
    curve, table = errors.values, errors.table
    assert isinstance(curve, Curve)
    rows = list(range(len(curve.at)))
    if table is None:
        rows = sorted({*curve.tabulated, decision.worst, int(np.argmax(np.abs(curve.bias)))})
        table = curve_table(errors.name, curve, rows)
    limits, widths = decision.limit[rows].tolist(), curve.expanded[rows].tolist()
    size = max(*np.abs(curve.bias[rows]), *widths)
    accepted = [row for row in rows if decision.outcomes[row].endswith("pass")]
    notable = decision.risk[accepted].max(initial=0) >= LEAST_RISK
    risks = [risk_column(decision.risk[rows].tolist())] if notable else []
    columns = (
        *(
            DerivedColumn(**vars(each), role="error") if each.toleranced else each
            for each in table.columns
        ),
        DerivedColumn(
            "Limit", tuple(limits), curve.unit, rounded_like=limit_widths(widths, limits),
            magnitude=size, role="limit",
        ),
        ratio_column(decision.ratio[rows].tolist()),
        *risks,
        DerivedColumn("Decision", tuple(decision.outcomes[row] for row in rows), role="decision"),
    )  # fmt: skip
    chance = "probability that the true error is beyond the limit"
    note = TUR_NOTE
    if notable:
        note += f" Risk is the {chance}."
    elif accepted:
        note += f" Where a point passes, the {chance} is below 0.01 %."
    if len(rows) < len(curve.at):
        note += f" All {len(curve.at)} computed points were judged, and the worst is listed."
    return replace(table, columns=columns, note=f"{statement.doubt} {table.note} {note}".strip())


def _statement(errors: StatedErrors, text: str, rule: str, doubted: str) -> Statement | None:
    values = errors.values
    if isinstance(values, PointGroup) and not text:
        values = values.subset([n for n, p in enumerate(values.points) if p.tolerance is not None])
        errors = replace(errors, values=values, place=values.place)
    if not len(values.at) or not (text or isinstance(values, PointGroup)):
        return None
    limit, specification = _limit(errors, text)
    decision, count = decide(values, limit, rule), len(values.at)
    if errors.table is not None:
        what, where = f"“{errors.quantity}”", f"in all {count} rows of “{errors.table.title}”"
    else:
        low, high = (place_text(each, values.at_unit) for each in (min(values.at), max(values.at)))
        how = "measured" if isinstance(values, PointGroup) else "evaluated"
        what = f"The {errors.quantity.lower()}"
        where = f"at all {count} points {how}, from {low} to {high}" if count > 1 else f"at {low}"
    finding = _finding(values, decision).format(
        what=what,
        specification=specification
        if specification == _OWN_LIMITS
        else f"the tolerance of {specification}",
        where=where,
        worst=errors.place(decision.worst),
    )
    return Statement(errors, specification, finding, decision, doubted)


def _limit(errors: StatedErrors, text: str) -> tuple[Array, str]:
    """A point's own tolerance comes before the run's."""
    values = errors.values
    own = np.full(len(values.at), np.nan)
    if isinstance(values, PointGroup):
        own = np.array([point.tolerance for point in values.points], dtype=float)
    if not np.isnan(own).any():
        return own, _OWN_LIMITS
    tolerance = Tolerance.parse(text, values.unit)
    if errors.table is not None:
        if tolerance.of_reading or tolerance.of_range:
            raise InputError(f"{errors.quantity} takes an absolute tolerance.")
        if not np.isfinite(values.bias).all():
            raise InputError(f"“{errors.table.title}” lacks a value in some row.")
    limit = np.where(np.isnan(own), tolerance.limit(values), own)
    return limit, tolerance.describe(values) if np.isnan(own).all() else _OWN_LIMITS


def _finding(errors: PointGroup | Curve, decision: Conformity) -> str:
    """A rule may reject an item that the measurement does not show to be out of tolerance."""
    excess, finding = np.abs(errors.bias) - decision.limit, _FINDINGS[decision.outcome]
    if decision.outcome == "fail" and (excess <= 0).all():
        finding = _INSIDE_GUARD_BAND
    elif decision.outcome == "fail" and (excess <= errors.expanded).all():
        finding = f"{_FINDINGS['conditional fail']} The decision rule does not accept it."
    if (decision.ratio < 1).any():
        finding += " At some points U is larger than the tolerance."
    return finding


def _code(outcome: Outcome) -> str:
    return outcome.replace(" ", "-")
