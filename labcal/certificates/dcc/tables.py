"""Tables as DCC results. They hold the very numbers that the PDF prints."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from decimal import Decimal

import numpy as np

from labcal.certificates import wording
from labcal.certificates.characters import printable
from labcal.certificates.dcc.elements import Element, element, words
from labcal.certificates.dcc.units import ONE, dsi_unit
from labcal.certificates.model import Measurement
from labcal.results import Table
from labcal.results.conformity import Statement
from labcal.results.formatting import (
    FIGURE,
    Cell,
    RoundedColumn,
    cell_text,
    coverage_note,
    holds_numbers,
    rounded,
)
from labcal.uncertainty.conformity import RULES, acceptance_limit
from labcal.uncertainty.coverage import COVERAGE_PROBABILITY
from labcal.uncertainty.rounding import last_place, round_to_place

CONFORMITY: dict[str, str] = {
    "pass": "pass",
    "conditional pass": "conditionalPass",
    "conditional fail": "conditionalFail",
    "fail": "fail",
}
_REF_TYPES = {
    "reference": "basic_referenceValue",
    "reading": "basic_measuredValue",
    "error": "basic_measurementError",
}


def results(measurement: Measurement) -> Iterator[Element]:
    """One for each table, in the PDF's order.

    Only the main tables have refTypes: programs would read a fitted curve as more points.
    """
    rule = next((each.decision.rule for each in measurement.statements), "")
    for table in measurement.main.tables:
        yield _result(table, _marked(rounded(table), rule))
    for table in measurement.annex.budgets:
        yield _result(table, _quantities(rounded(table)), "basic_uncertainty")
    for table in measurement.annex.tables:
        yield _result(table, _quantities(rounded(table)))


def conformity(measurement: Measurement, statement: Statement) -> Element:
    """The decision as a whole."""
    notice = wording.conformity(measurement, statement)
    return element(
        "metaData",
        words("name", notice.lead),
        words("description", f"Decision rule: {RULES[statement.decision.rule]}"),
        element("norm", "ILAC G8:09/2019"),
        words("declaration", notice.text),
        element("conformity", CONFORMITY[statement.outcome]),
        refType="basic_conformity",
    )


def _result(table: Table, quantities: list[Element], role: str = "") -> Element:
    columns = rounded(table)
    content = [element("list", *quantities)]
    if by_row := next((each for each in columns if each.units and not each.inline), None):
        content = [_single(label, by_row, row) for row, label in enumerate(columns[0].values)]
    return element(
        "result",
        words("name", table.title),
        words("description", table.note, coverage_note(table)),
        element("data", *content),
        refType=role,
    )


def _quantities(columns: Sequence[RoundedColumn]) -> list[Element]:
    length = max((len(column.values) for column in columns), default=0)
    return [_column(column, length) for column in columns]


def _marked(columns: Sequence[RoundedColumn], rule: str) -> list[Element]:
    """The columns with PTB's refTypes, and the decisions attached to the errors."""
    quantities, roles = _quantities(columns), {each.role: each for each in columns}
    for column, quantity in zip(columns, quantities, strict=True):
        if column.role in _REF_TYPES:
            quantity.set("refType", _REF_TYPES[column.role])
        if column.role == "error" and "decision" in roles and all(roles["decision"].values):
            quantity.append(_decisions(column, roles["limit"], roles["decision"], rule))
    return quantities


def _single(label: Cell, column: RoundedColumn, row: int) -> Element:
    assert column.units is not None and column.expanded is not None and column.k is not None
    name, unit = _named(cell_text(label), column.units[row])
    uncertainty = element(
        "si:expandedMU",
        element("si:valueExpandedMU", _numbers([column.expanded[row]])),
        element("si:coverageFactor", _numbers([column.k[row]])),
        element("si:coverageProbability", str(COVERAGE_PROBABILITY)),
    )
    real = element(
        "si:real",
        element("si:value", _numbers([column.values[row]])),
        element("si:unit", unit),
        element("si:measurementUncertaintyUnivariate", uncertainty),
    )
    return element("quantity", words("name", name), real)


def _column(column: RoundedColumn, length: int) -> Element:
    def padded(cells: Sequence[Cell]) -> list[Cell]:
        return [*cells, *[None] * (length - len(cells))]

    cells = padded(column.values)
    if not holds_numbers(cells):
        header = f"{column.name} ({column.unit})" if column.unit else column.name
        entries = " ".join(_entry(cell_text(cell)) for cell in cells)
        return element("quantity", words("name", header), element("charsXMLList", entries))
    name, unit = _named(column.name, column.unit)
    if column.inline and column.units:
        unit = " ".join(_named("", each)[1] for each in column.units)
    uncertainty = labels = None
    if column.expanded is not None and column.k is not None:
        expanded = element(
            "si:expandedMUXMLList",
            element("si:valueExpandedMUXMLList", _numbers(padded(column.expanded))),
            element("si:coverageFactorXMLList", _numbers(padded(column.k))),
            element("si:coverageProbabilityXMLList", str(COVERAGE_PROBABILITY)),
        )
        uncertainty = element("si:measurementUncertaintyUnivariateXMLList", expanded)
    if set(kinds := [_label(cell) for cell in cells]) != {"value"}:
        labels = element("si:labelXMLList", " ".join(kinds))
    values = element(
        "si:realListXMLList",
        labels,
        element("si:valueXMLList", _numbers(cells)),
        element("si:unitXMLList", unit),
        uncertainty,
    )
    return element("quantity", words("name", name), values)


def _decisions(
    errors: RoundedColumn, limits: RoundedColumn, decisions: RoundedColumn, rule: str
) -> Element:
    """Acceptance limits are computed from the printed limit and U; decisions are not."""
    widths = [each for each in errors.expanded or () if each is not None]
    tolerance = [each for each in limits.values if isinstance(each, Decimal)]
    found = acceptance_limit(np.array(tolerance, dtype=float), np.array(widths, dtype=float), rule)
    acceptance = [
        round_to_place(max(value, 0), min(last_place(width), last_place(limit)))
        for value, width, limit in zip(found, widths, tolerance, strict=True)
    ]
    quantities = []
    for kind, sizes in (("tolerance", tolerance), ("acceptance", acceptance)):
        for side, sign in (("Lower", -1), ("Upper", 1)):
            values = tuple(sign * each if each else each for each in sizes)
            column = replace(limits, name=f"{side} {kind} limit", values=values)
            quantities.append(_column(column, len(values)))
            quantities[-1].set("refType", f"basic_{kind}Limit{side}")
    each_row = element(
        "metaData",
        words("declaration", "Conformity at each point"),
        element("conformityXMLList", " ".join(CONFORMITY[str(each)] for each in decisions.values)),
        element("data", *quantities),
        refType="basic_conformity",
    )
    return element("measurementMetaData", each_row)


def _named(name: str, unit: str) -> tuple[str, str]:
    """Divided by a unit that D-SI lacks, a quantity is a plain number; its name says so."""
    known = dsi_unit(unit)
    return (name or "Value", known) if known else (f"{name} / ({unit})", ONE)


def _numbers(cells: Iterable[Cell]) -> str:
    def number(cell: Cell) -> str:
        if isinstance(cell, Decimal):
            return cell_text(cell)
        figure = FIGURE.fullmatch(cell or "")
        return figure["number"].lstrip("+") if figure else "NaN"

    return " ".join(map(number, cells))


def _entry(text: str) -> str:
    """The entries of a list are separated by spaces, so they cannot hold any."""
    return "_".join(printable(text).split()) or "none"


def _label(cell: Cell) -> str:
    """Tells a value from a bound, or from text in its place."""
    if not isinstance(cell, str):
        return "none" if cell is None else "value"
    if (figure := FIGURE.fullmatch(cell)) is None:
        return _entry(cell)
    return {"<": "lessThan", ">": "greaterThan"}.get(figure["bound"], "value")
