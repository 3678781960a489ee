"""Adds to a solved result's uncertainty: budget lines, a capability and a coverage factor."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from labcal.results.errors import as_curve
from labcal.results.points import PointGroup, groups
from labcal.results.result import (
    BudgetLine,
    Column,
    Contribution,
    Corrected,
    Curve,
    Parameter,
    Result,
    ResultWarning,
    Table,
)
from labcal.uncertainty.arrays import Array
from labcal.uncertainty.coverage import MOST_DOF, KRule, stated_factors
from labcal.units import convertible, ratio

Values = PointGroup | Curve
# Gives a standard uncertainty for each of the errors, or None to leave them as they are.
Extra = Callable[[Values], Array | None]

COMBINED = "Combined standard uncertainty"
CAPABILITY = "Laboratory's capability"
_OWN = "Measurement"  # stands for the uncertainty of a result that came with no budget


def error_levels(values: Values) -> Array:
    """The values that a relative figure is a part of: zero for errors in another unit."""
    return values.at if values.at_unit == values.unit else np.zeros(len(values.at))


def with_line(result: Result, source: str, note: str, extra: Extra) -> Result:
    """Add one independent type B contribution to the stated errors, curves and true values."""
    points = list(result.points)
    for group in groups(result):
        if (added := extra(group)) is None:
            continue
        for row, point, u in zip(group.rows, group.points, added.tolist(), strict=True):
            total = float(np.hypot(point.u, u))
            budget = point.budget or (Contribution(_OWN, point.u, "A", point.dof),)
            budget += (Contribution(source, u, note=note),)
            dof = _grown_dof(point.dof, point.u, total)
            points[row] = replace(point, u=total, dof=dof, budget=budget)
    curves = {name: _curve(each, source, note, extra) for name, each in result.curves.items()}
    tables = tuple(
        replace(table, columns=tuple(_column(each, extra) for each in table.columns))
        for table in result.tables
    )
    return replace(result, points=tuple(points), curves=curves, tables=tables)


class Variation(NamedTuple):
    """A result that was solved with one input changed by its standard uncertainty over `scale`."""

    result: Result
    scale: float


def with_differences(result: Result, alternatives: Sequence[Sequence[Variation]]) -> Result:
    """Add a contribution to the parameters and tables, by numerical propagation (GUM 5.1.4).

    The changes within one of the `alternatives` add up, as the terms of "4 µV/V + 1 µV" do.
    Each figure takes the alternative that changes it most. The first gives the correlations.
    """

    def changes(value: Array | float, find: Callable[[Result], Array | float | None]) -> Array:
        def change(varied: Variation) -> Array:
            other = find(varied.result)
            if other is None or np.shape(other) != np.shape(value):
                return np.zeros(np.shape(value))
            return np.asarray(np.nan_to_num(varied.scale * (np.asarray(other) - value)))

        sizes = [np.sum([np.abs(change(each)) for each in terms], axis=0) for terms in alternatives]
        return np.array([change(alternatives[0][0]), np.max(sizes, axis=0)])

    def parameter(name: str, each: Parameter) -> Parameter:
        first, largest = changes(each.value, partial(_parameter_value, name))
        u, covariance = np.hypot(each.u, largest), each.covariance
        if covariance is not None:
            rest = np.diag(np.ravel(largest**2 - first**2))
            covariance = covariance + np.outer(first, first) + rest
        dof = _grown_dof(each.dof, np.asarray(each.u), u)
        return replace(each, u=u if u.ndim else float(u), dof=dof, covariance=covariance)

    def column(title: str, place: int, each: Column) -> Column:
        if not each.u or each.true_values:  # true values get their lines from `with_line`
            return each
        _, largest = changes(as_curve(each).bias, partial(_column_values, title, place))
        return _widened(each, largest)

    tables = tuple(
        replace(t, columns=tuple(column(t.title, n, each) for n, each in enumerate(t.columns)))
        for t in result.tables
    )
    parameters = {name: parameter(name, each) for name, each in result.parameters.items()}
    return replace(result, parameters=parameters, tables=tables)


def is_budget(table: Table) -> bool:
    """Whether one of a method's own tables is a budget: its last row is then COMBINED."""
    return bool(table.columns) and table.columns[0].values[-1:] == (COMBINED,)


def with_gain_line(result: Result, source: str, gain: float) -> Result:
    """Add a type B line, a relative standard uncertainty of gain, to each budget that is a table.

    The line goes into its columns in per cent.
    """

    def extended(column: Column) -> Column:
        *lines, total = column.values
        line: float | str | None = {"Source": source, "Type": "B"}.get(column.name, 0.0)
        if column.unit == "%" and isinstance(total, float):
            line, total = round(100 * gain, 3), round(float(np.hypot(total, 100 * gain)), 3)
        return replace(column, values=(*lines, line, total))

    tables = (
        replace(table, columns=tuple(map(extended, table.columns))) if is_budget(table) else table
        for table in result.tables
    )
    return replace(result, tables=tuple(tables))


def with_least_expanded(result: Result, least: Extra) -> Result:
    """Raise U to `least` wherever it is smaller, by a budget line (ILAC P14, section 5)."""

    def shortfall(values: Values) -> Array | None:
        wanted = least(values)
        if wanted is None or (values.expanded >= wanted).all():
            return None
        rule = (values.points[0] if isinstance(values, PointGroup) else values).k_rule
        low, high = values.u, np.maximum(wanted, values.u)
        for _ in range(50):  # by bisection, since k falls as the line grows
            middle = (low + high) / 2
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                dof = np.nan_to_num(values.dof * (middle / values.u) ** 4, nan=np.inf)
            enough = stated_factors(dof, rule) * middle >= wanted * (1 + 1e-9)
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return np.where(values.expanded >= wanted, 0.0, np.sqrt(high**2 - values.u**2))

    return with_line(result, CAPABILITY, "Raises U to the accredited capability", shortfall)


def with_coverage_factor(result: Result, k: KRule) -> Result:
    """Choose the coverage factor of every U in the result by this rule."""
    return replace(
        result,
        points=tuple(replace(each, k_rule=k) for each in result.points),
        curves={name: replace(each, k_rule=k) for name, each in result.curves.items()},
        parameters={name: replace(p, k_rule=k) for name, p in result.parameters.items()},
        tables=tuple(
            replace(table, columns=tuple(replace(c, k_rule=k) for c in table.columns))
            for table in result.tables
        ),
    )


def with_added(result: Result, corrected: Corrected) -> Corrected:
    """Corrected readings, with the part of the uncertainty that the solver's model lacks."""
    if corrected.includes_added or not result.added:
        return corrected
    u = corrected.u
    # A spectrum's intensities often have no unit, and a line in nm is not theirs.
    any_unit = not corrected.unit and corrected.lower is None
    for each in result.added:
        if each.unit in ("", corrected.unit) or any_unit:
            u = np.hypot(u, each.at_values(corrected.value))
        elif convertible(each.unit, corrected.unit):
            size = ratio(each.unit, corrected.unit)
            u = np.hypot(u, size * each.at_values(corrected.value / size))
    return replace(corrected, u=u, includes_added=True)


def inherited_warnings(result: Result) -> tuple[ResultWarning, ...]:
    """Those that corrected readings repeat. Whether these are in range is judged anew."""
    return tuple(warning for warning in result.warnings if warning.code != "extrapolation")


def _curve(curve: Curve, source: str, note: str, extra: Extra) -> Curve:
    if (u := extra(curve)) is None:
        return curve
    budget = (*(curve.budget or (BudgetLine(_OWN, curve.u),)), BudgetLine(source, u, note=note))
    return replace(curve, u=np.hypot(curve.u, u), budget=budget)


def _column(column: Column, extra: Extra) -> Column:
    u = extra(as_curve(column)) if column.u and (column.toleranced or column.true_values) else None
    return column if u is None else _widened(column, u)


def _parameter_value(name: str, result: Result) -> Array | float | None:
    return result.parameters[name].value if name in result.parameters else None


def _column_values(title: str, place: int, result: Result) -> Array | None:
    found = [c for t in result.tables if t.title == title for c in t.columns[place : place + 1]]
    return as_curve(found[-1]).bias if found and found[-1].u else None


def _widened(column: Column, extra: Array) -> Column:
    before = np.array(column.u)
    u = np.hypot(before, extra)
    return replace(column, u=tuple(u.tolist()), dof=_grown_dof(column.dof, before, u))


def _grown_dof(dof: float | None, before: Array | float, after: Array | float) -> float | None:
    """Welch-Satterthwaite (GUM G.4.1) after a type B addition. Of several values, the least."""
    old, new = np.broadcast_arrays(before, after)
    if dof is None or not (old > 0).any():
        return dof if (new == old).all() else None
    grown = dof * float(np.min(np.minimum(new[old > 0] / old[old > 0], 1e6))) ** 4
    return grown if grown < MOST_DOF else None
