"""The tables that show a result, shared by the terminal, the window and the certificate."""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from labcal.results.budgets import COMBINED
from labcal.results.columns import factor_column, two_decimals
from labcal.results.formatting import DerivedColumn, formatted
from labcal.results.points import groups, point_budget_table, point_table
from labcal.results.result import Column, Curve, Parameter, Result, Table
from labcal.uncertainty.coverage import coverage_factor, stated_factor

_BUDGET_POINTS = 5


def tables(result: Result) -> list[Table]:
    """The measured points, each curve and its check points, the parameters, then other tables."""
    found = [point_table(group) for group in groups(result)]
    for name, curve in result.curves.items():
        found.append(curve_table(name, curve))
        if curve.checks:
            found.append(check_table(name, curve))
    return [*found, *parameter_tables(result), *result.tables]


def budget_tables(result: Result) -> list[Table]:
    """The budgets of the measured points, and each curve's at a few of its points."""
    budgeted = (group for group in groups(result) if all(point.budget for point in group.points))
    return [
        *map(point_budget_table, budgeted),
        *(_budget_table(name, curve) for name, curve in result.curves.items() if curve.budget),
    ]


def curve_table(name: str, curve: Curve, rows: list[int] | None = None) -> Table:
    """The bias and its U at the points `rows`; by default, at those that the curve tabulates."""
    rows = rows or curve.tabulated
    bias, u, k = (_floats(each[rows]) for each in (curve.bias, curve.u, curve.k))
    columns = (
        DerivedColumn(curve.at_label, _floats(curve.at[rows]), curve.at_unit, role="reading"),
        DerivedColumn("Bias", bias, curve.unit, u, k=k, role="error"),
        *factor_column(k),
    )
    note = "Bias is the reading minus the true value: subtract it to correct a reading."
    return Table(f"{curve.label}: bias", columns, note, name)


def check_table(name: str, curve: Curve) -> Table:
    at, bias, u, predicted, errors = (
        _floats(values)
        for values in zip(
            *((c.at, c.bias, c.u, c.predicted, c.normalised_error) for c in curve.checks),
            strict=True,
        )
    )
    size = max(map(abs, (*bias, *predicted, *u)))
    widths = tuple(coverage_factor() * each for each in u)
    # An error just over the limit must not print as if it were on it.
    shown = [math.copysign(max(abs(e), 1.01), e) if abs(e) > 1 else e for e in errors]
    columns = (
        Column(curve.at_label, at, curve.at_unit),
        DerivedColumn("Measured bias", bias, curve.unit, u, magnitude=size),
        DerivedColumn("Curve", predicted, curve.unit, rounded_like=widths, magnitude=size),
        two_decimals("Normalised error", shown),
    )
    note = (
        "The curve in this table was fitted without these points. The normalised error is the "
        "difference from it over the expanded uncertainty of that difference; about 95 % should "
        "lie within ±1."
    )
    return Table(f"{curve.label}: check points", columns, note, name)


def parameter_tables(result: Result) -> list[Table]:
    """One table for all single numbers, and one for each vector or matrix."""
    named = [(each.label or name, each) for name, each in result.parameters.items()]
    arrays = [_array_table(label, each) for label, each in named if np.ndim(each.value) > 0]
    return [*single_parameter_table(result), *arrays]


def single_parameter_table(result: Result) -> list[Table]:
    """The table of the parameters that are single numbers, if there are any."""
    named = [
        (each.label or name, _readable(name, each)) for name, each in result.parameters.items()
    ]
    single = [(label, each) for label, each in named if np.ndim(each.value) == 0]
    if not single:
        return []
    k = tuple(stated_factor(each.dof, each.k_rule) for _, each in single)
    values = DerivedColumn(
        "Value",
        tuple(float(each.value) for _, each in single),
        u=tuple(float(each.u) for _, each in single),
        k=k,
        units=tuple(each.unit for _, each in single),
    )
    labels = Column("Parameter", tuple(label for label, _ in single))
    return [Table("Parameters", (labels, values, *factor_column(k)))]


def _readable(name: str, parameter: Parameter) -> Parameter:
    """A share of the range is given in per cent from 0.1 %, as data sheets give it."""
    if not name.endswith("_ppm") or np.abs(parameter.value).max() < 1000:
        return parameter
    return replace(parameter, value=parameter.value / 1e4, u=parameter.u / 1e4, unit="%")


def _array_table(label: str, parameter: Parameter) -> Table:
    value = np.asarray(parameter.value)
    shape = (len(value), math.prod(value.shape[1:]))
    u = np.broadcast_to(parameter.u, value.shape).reshape(shape)
    if value.ndim == 1:
        corner, rows = "Term", _names(parameter.row_names, shape[0], "", 0)
        headers: tuple[str, ...] = ("Value",)
    else:
        corner, rows = "Row", _names(parameter.row_names, shape[0], "", 1)
        headers = _names(parameter.column_names, shape[1], "Column ", 1)
    size = float(np.abs(value).max(initial=0))
    columns = (
        DerivedColumn(
            name,
            _floats(values),
            parameter.unit,
            _floats(each),
            parameter.dof,
            k_rule=parameter.k_rule,
            magnitude=size,
        )
        for name, values, each in zip(headers, value.reshape(shape).T, u.T, strict=True)
    )
    note = ""
    if parameter.covariance is not None:
        note = "These values are correlated, so their rounded figures do not reproduce the fit."
    return Table(label[:1].upper() + label[1:], (Column(corner, rows), *columns), note)


def _names(given: tuple[str, ...], count: int, word: str, first: int) -> tuple[str, ...]:
    return given if len(given) == count else tuple(f"{word}{first + n}" for n in range(count))


def _budget_table(name: str, curve: Curve) -> Table:
    points = _representative(curve)
    lines, expanded, k, dof = curve.budget, curve.expanded, curve.k, curve.dof
    blank = (None, None)
    columns = [
        Column(
            "Source",
            (*(line.source for line in lines), COMBINED, "Expanded, U"),
        ),
        Column("Type", (*(line.evaluation for line in lines), *blank)),
        Column("Degrees of freedom", (*(_dof_text(line.dof) for line in lines), *blank)),
    ]
    _, places = formatted(Table("", (Column("", _floats(curve.at[points])),)))
    size = float(expanded[points].max())
    for point, (place,) in zip(points, places, strict=True):
        values = _floats([*(line.u[point] for line in lines), curve.u[point], expanded[point]])
        widths = tuple(max(value, float(curve.u[point]) / 10) for value in values)
        heading = f"at {place}{' ' * (curve.at_unit != '°')}{curve.at_unit}".strip()
        columns.append(
            DerivedColumn(heading, values, curve.unit, rounded_like=widths, magnitude=size)
        )
    notes = [
        "Standard uncertainties, which add in quadrature. The effective degrees of freedom "
        f"(Welch-Satterthwaite) are {_listed(map(_dof_text, dof[points]))}, and k is "
        f"{_listed(f'{value:.2f}' for value in k[points])}.",
        *(f"{line.source}: {line.note.rstrip('.')}." for line in lines if line.note),
    ]
    return Table(f"{curve.label}: uncertainty budget", tuple(columns), " ".join(notes), name)


def _listed(texts: Iterable[str]) -> str:
    first, *others = texts
    return first if set(others) <= {first} else ", ".join([first, *others]) + " from left to right"


def _representative(curve: Curve) -> list[int]:
    """Tabulated points spread over the range; the least certain replaces its nearest."""
    rows = curve.tabulated
    spread = np.linspace(0, len(rows) - 1, min(_BUDGET_POINTS, len(rows))).round().astype(int)
    chosen = [rows[index] for index in spread]
    worst = rows[int(np.argmax(curve.expanded[rows]))]
    chosen[int(np.argmin([abs(point - worst) for point in chosen]))] = worst
    return chosen


def _dof_text(dof: float | None) -> str:
    if dof is None or dof >= 1e4:
        return "∞"
    return f"{dof:.0f}" if dof >= 100 else f"{round(dof, 1):g}"


def _floats(values: Iterable[float]) -> tuple[float, ...]:
    return tuple(float(value) for value in values)
