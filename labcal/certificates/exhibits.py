"""Chooses the plots and tables of a certificate, and of its annex. Each appears once."""

from collections.abc import Sequence
from dataclasses import replace

from labcal.certificates.model import Exhibits
from labcal.results import Curve, Result, Table
from labcal.results.budgets import is_budget
from labcal.results.conformity import Statement, only_curve_failed, with_limits
from labcal.results.points import groups, point_table
from labcal.results.tables import budget_tables, curve_table, single_parameter_table, tables
from labcal.results.views import error_plots


def for_certificate(result: Result) -> Result:
    """Without the simulated truth, and without what is meant for the screen only."""
    return replace(
        result,
        curves={name: replace(curve, truth=None) for name, curve in result.curves.items()},
        tables=tuple(
            table for table in result.tables if table.on_certificate or _is_toleranced(table)
        ),
        plots=tuple(
            replace(plot, series=tuple(each for each in plot.series if each.role != "truth"))
            for plot in result.plots
            if plot.on_certificate
        ),
    )


def exhibits(result: Result, statements: Sequence[Statement]) -> tuple[Exhibits, Exhibits]:
    """The main part and the annex. The first has the errors or, with none, all but budgets."""
    if only_curve_failed(result):
        result = _without_fit(result)
    parameters = {key: each for key, each in result.parameters.items() if key != "largest_residual"}
    result = replace(result, parameters=parameters)
    limits = {
        id(result.curves[each.name]): each.decision.limit
        for each in statements
        if isinstance(each.errors.values, Curve) and each.name in result.curves
    }
    plots = error_plots(result, lambda curve: limits.get(id(curve)))
    everything = with_limits(tables(result), statements)
    titles = {each.title for each in _errors(result) or everything if not is_budget(each)}
    judged = any(map(_is_toleranced, result.tables))
    leading = 0 if plots or judged else 1
    main = Exhibits(
        (*plots, *result.plots[:leading]), tuple(t for t in everything if t.title in titles)
    )
    others = tuple(each for each in everything if each.title not in titles)
    return main, Exhibits(result.plots[leading:], others, tuple(budget_tables(result)))


def _errors(result: Result) -> list[Table]:
    if not result.points and not result.curves:
        return []
    measured = {point.curve for point in result.points}
    return [
        *map(point_table, groups(result)),
        *(curve_table(name, each) for name, each in result.curves.items() if name not in measured),
        *filter(_is_toleranced, result.tables),
        *single_parameter_table(result),
    ]


def _is_toleranced(table: Table) -> bool:
    return any(column.toleranced for column in table.columns)


def _without_fit(result: Result) -> Result:
    """The measured points hold without the curve. Hysteresis is measured, and not fitted."""
    parameters = {name: each for name, each in result.parameters.items() if name == "hysteresis"}
    return replace(result, curves={}, parameters=parameters, plots=())
