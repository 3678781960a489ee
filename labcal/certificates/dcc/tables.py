"""Tables as DCC results. They hold the very numbers that the PDF prints."""

from collections.abc import Iterable, Iterator, Sequence
from decimal import Decimal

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
from labcal.uncertainty.conformity import RULES, Outcome
from labcal.uncertainty.coverage import COVERAGE_PROBABILITY

_OUTCOMES: dict[Outcome, str] = {
    "pass": "pass",
    "conditional pass": "conditionalPass",
    "conditional fail": "conditionalFail",
    "fail": "fail",
}


def results(measurement: Measurement) -> Iterator[Element]:
    """One for each table, in the PDF's order."""
    for table in measurement.tables:
        yield _result(table)
    for table in measurement.budgets:
        yield _result(table, "basic_uncertainty")


def conformity(measurement: Measurement, statement: Statement) -> Element:
    """The decision as a whole."""
    notice = wording.conformity(measurement, statement)
    return element(
        "metaData",
        words("name", notice.lead),
        words("description", f"Decision rule: {RULES[statement.decision.rule]}"),
        element("norm", "ILAC G8:09/2019"),
        words("declaration", notice.text),
        element("conformity", _OUTCOMES[statement.outcome]),
        refType="basic_conformity",
    )


def _result(table: Table, role: str = "") -> Element:
    columns = rounded(table)
    length = max((len(column.values) for column in columns), default=0)
    by_row = next((column for column in columns if column.units and not column.inline), None)
    if by_row is not None:
        content = [_single(columns[0].values[row], by_row, row) for row in range(length)]
    else:
        quantities = [_column(column, length) for column in columns]
        # Only a curve's own table is "the" error: programs would read a second as more points.
        if table.curve is not None and not role and [c.name for c in columns[1:2]] == ["Bias"]:
            quantities[0].set("refType", "basic_measuredValue")
            quantities[1].set("refType", "basic_measurementError")
        roles = {column.role: n for n, column in enumerate(columns)}
        if "decision" in roles:
            judged = _decisions(columns[roles["decision"]], columns[roles["limit"]])
            quantities[roles["error"]].append(judged)
        content = [element("list", *quantities)]
    return element(
        "result",
        words("name", table.title),
        words("description", table.note, coverage_note(table)),
        element("data", *content),
        refType=role,
    )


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
        # Entries of a list cannot hold spaces, so text has an element for each row.
        rows = (element("content", cell_text(cell), lang="en") for cell in cells)
        header = f"{column.name} ({column.unit})" if column.unit else column.name
        return element("quantity", words("name", header), element("noQuantity", *rows))
    name, unit = _named(column.name, column.unit)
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


def _decisions(decisions: RoundedColumn, tolerance: RoundedColumn) -> Element:
    limits = []
    for side, sign in (("Lower", -1), ("Upper", 1)):
        values = tuple(sign * each for each in tolerance.values if isinstance(each, Decimal))
        limit = RoundedColumn(f"{side} tolerance limit", tolerance.unit, values)
        limits.append(_column(limit, len(values)))
        limits[-1].set("refType", f"basic_toleranceLimit{side}")
    outcomes = (_OUTCOMES[each] for each in decisions.values)  # type: ignore[index]
    each_row = element(
        "metaData",
        words("declaration", "Against the limits"),
        element("conformityXMLList", " ".join(outcomes)),
        element("data", *limits),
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


def _label(cell: Cell) -> str:
    """Tells a value from a bound, or from text in its place."""
    if not isinstance(cell, str):
        return "none" if cell is None else "value"
    if (figure := FIGURE.fullmatch(cell)) is None:
        return "_".join(printable(cell).split()) or "none"
    return {"<": "lessThan", ">": "greaterThan"}.get(figure["bound"], "value")
