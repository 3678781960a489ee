"""What to know first about any result. The window and the terminal both lead with it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np

from labcal.results.conformity import Statement, assess, failed_check, only_curve_failed, overall
from labcal.results.errors import LargestError, largest_errors, stated_values
from labcal.results.formatting import formatted, quantity_text
from labcal.results.points import groups, point_table
from labcal.results.result import (
    EXACT_REFERENCE,
    FILE_RESOLUTION,
    TAKEN_AS_TRANSDUCER,
    Result,
    ResultWarning,
    Table,
)
from labcal.results.tables import (
    curve_table,
    parameter_tables,
    single_parameter_table,
)
from labcal.uncertainty.coverage import stated_factor

Tone = Literal["info", "good", "warning", "bad"]

_MOST_FINDINGS = 2
_MOST_PARAMETERS = 3
_BRIEF_ROWS, _CURVE_ROWS = 8, 5
_REPEATED = (EXACT_REFERENCE, FILE_RESOLUTION, TAKEN_AS_TRANSDUCER)
_LINEARITY_ALONE = "This is the linearity alone: no standard fixes the gain and the offset."


@dataclass(frozen=True)
class Figure:
    """One number as printed, such as "Largest error", "+206 µV", "31 µV" and "at 2.4 V"."""

    name: str
    value: str
    expanded: str
    place: str = ""

    @property
    def detail(self) -> str:
        """The words that follow the value."""
        uncertainty = self.expanded and f"with U = {self.expanded} (95 %)"
        return ", ".join(filter(None, (self.place, uncertainty)))


@dataclass(frozen=True)
class Headline:
    """One `decision` and its `reason`. The `tone` is good only for a pass with no warning.

    `figures` are the largest errors or, where the result states none, its first parameters, the
    diagonal of its matrix, or else the last row of its first table.
    A failed check is the decision or the first of the `warnings`. `notes` say what the figures
    rest on, and which check they passed.
    """

    decision: str
    tone: Tone
    reason: str
    figures: tuple[Figure, ...]
    warnings: tuple[ResultWarning, ...]
    left_out: tuple[str, ...]
    notes: tuple[str, ...]


def headline(result: Result, settings: Mapping[str, Any]) -> Headline:
    """`settings` are the run's, which may hold a `tolerance` and a `decision_rule`."""
    statements, unassessed = assess(result, settings)
    failure = failed_check(result)
    warnings = [each for each in result.warnings if each.message != failure]
    decision, tone, reason = _conformity(statements, unassessed)
    if failure and statements and only_curve_failed(result):
        decision += " at the measured points"
        message = f"The fitted curve failed its check, so do not correct with it. {failure}"
        warnings.insert(0, ResultWarning("verification-failed", message))
    elif failure:
        decision, tone = "Check failed", "bad"
        what = "this result"
        if only_curve_failed(result):
            what = "the fitted curve. The measured points hold"
        elif statements:
            what += f", or on the decision that its figures give: {overall(statements)}"
        reason = f"Do not rely on {what}. {failure}"
    if warnings:
        decision += f", with {len(warnings)} warning{'s' * (len(warnings) > 1)}"
        tone = "bad" if tone == "bad" else "warning"

    linearity = bool(result.model.get("linearity"))
    name = "Largest non-linearity" if linearity else "Largest error"
    figures = [_error(name, each) for each in largest_errors(result)]
    figures = figures or _parameters(result) or _diagonal(result) or _last_row(result)
    notes = [_LINEARITY_ALONE] * linearity
    notes += [each for each in result.assumptions if any(words in each for words in _REPEATED)]
    if result.verdict is not None and not failure:
        notes.append(f"Check of the measurement: {result.verdict.message}")
    left_out = tuple(f"{each.what}. {each.reason}" for each in result.omissions)
    return Headline(decision, tone, reason, tuple(figures), tuple(warnings), left_out, tuple(notes))


def brief_tables(result: Result, *, whole_curves: bool = False) -> list[Table]:
    """A few rows that go with the headline: points that do not pass, curves, and short tables.

    With `whole_curves`, every tabulated row of a curve or a response is given.
    """
    found = []
    for group in groups(result):
        rows = [n for n, point in enumerate(group.points) if point.decision not in (None, "pass")]
        if 0 < len(rows) <= _BRIEF_ROWS:
            title = f"{group.label}: points that do not pass"
            found.append(replace(point_table(group.subset(rows)), title=title))
    if whole_curves or not failed_check(result):
        for name, curve in result.curves.items():
            rows = curve.tabulated
            if not whole_curves and len(rows) > _CURVE_ROWS:
                rows = [rows[round(n)] for n in np.linspace(0, len(rows) - 1, _CURVE_ROWS)]
            found.append(curve_table(name, curve, rows))
    short = single_parameter_table(result) if result.curves else parameter_tables(result)
    found += [table for table in short if len(table.columns[0].values) <= _BRIEF_ROWS]
    if whole_curves:
        found += [each.table for each in stated_values(result) if each.table]
    return found


def _conformity(statements: Sequence[Statement], unassessed: str) -> tuple[str, Tone, str]:
    if unassessed:
        return "Not judged", "warning", unassessed
    if not statements:
        return "Measured", "info", "No tolerance was given, so there is no pass or fail."
    outcome, several = overall(statements), len(statements) > 1
    deciding = [each for each in statements if each.outcome == outcome]
    if outcome == "pass" and len(deciding) > _MOST_FINDINGS:
        deciding = []
    deciding = deciding[:_MOST_FINDINGS]
    texts = [f"{each.label}: " * several + each.text for each in deciding]
    others = [each for each in statements if all(each is not one for one in deciding)]
    texts += [f"{each.label}: {each.outcome}." for each in others]
    tone: Tone = "good" if outcome == "pass" else "bad" if outcome == "fail" else "warning"
    return outcome.capitalize(), tone, " ".join([*texts, statements[0].doubt]).strip()


def _error(name: str, largest: LargestError) -> Figure:
    place = f"at {largest.place}"
    if largest.share is not None:
        name = "Error at the worst point"
        place += f" ({largest.share * 100:.0f} % of its limit)"
    if largest.label.startswith("Error "):
        name = f"Largest e{largest.label[1:]}"
    elif largest.label:
        name += f" ({largest.label})"
    return Figure(name, largest.error, largest.expanded, place)


def _parameters(result: Result) -> list[Figure]:
    figures = []
    for name, each in result.parameters.items():
        if np.ndim(each.value) == 0 and name != "largest_residual":  # that is only scatter
            expanded = stated_factor(each.dof, each.k_rule) * float(each.u)
            texts = quantity_text(float(each.value), expanded, each.unit)
            figures.append(Figure(each.label or name, *texts))
    return figures[:_MOST_PARAMETERS]


def _diagonal(result: Result) -> list[Figure]:
    figures = []
    for name, each in result.parameters.items():
        k = stated_factor(each.dof, each.k_rule)
        for n, (row, column) in enumerate(zip(each.row_names, each.column_names, strict=False)):
            value, u = (float(np.asarray(numbers)[n, n]) for numbers in (each.value, each.u))
            label = f"{(each.label or name).capitalize()}: {row} from {column}"
            figures.append(Figure(label, *quantity_text(value, k * u, each.unit)))
    return figures[:_MOST_PARAMETERS]


def _last_row(result: Result) -> list[Figure]:
    if not result.tables or len(result.tables[0].columns[0].values) > _BRIEF_ROWS:
        return []
    headers, rows = formatted(result.tables[0])
    return [
        Figure(header, cell, "", f"({headers[0]}: {row[0]})")
        for row in rows[-1:]
        for header, cell in zip(headers[1:], row[1:], strict=True)
    ][:_MOST_PARAMETERS]
