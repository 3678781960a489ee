"""Reads the wanted columns of a table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from labcal.errors import InputError
from labcal.files.tables.body import Body, read_body
from labcal.files.tables.cells import Notation, numbers, unit_in
from labcal.files.tables.columns import UNSETTLED, Columns, ReadOptions, Wanted
from labcal.files.tables.conversion import plan_conversion
from labcal.files.tables.decimals import decimal_marks
from labcal.files.tables.headers import SEXAGESIMAL, Header, Sought, key
from labcal.files.tables.layout import Layout
from labcal.files.tables.matching import Found, is_uncertainty, match_columns
from labcal.files.tables.remarks import (
    body_remarks,
    layout_notes,
    listed,
    matching_remarks,
    stuck_values,
)
from labcal.files.tables.table import open_table
from labcal.results import ResultWarning


def read_columns(path: Path, wanted: Sequence[Wanted], options: ReadOptions = UNSETTLED) -> Columns:
    """Read a text file or a workbook. Whatever is ambiguous or unreadable is an InputError."""
    sought = Sought(wanted, options.columns)
    layout = open_table(path, sought, options)
    return read_table(path, layout, match_columns(path, layout, wanted, options), sought, options)


def read_table(
    path: Path, layout: Layout, found: Found, sought: Sought, options: ReadOptions
) -> Columns:
    """The columns, with remarks on how they were matched and on stuck values."""
    columns = take_columns(path, layout, found, sought, options)
    notes, warnings = matching_remarks(path, layout, found, columns, options)
    for name, values in columns.values.items():
        if not is_uncertainty(name):
            stuck = stuck_values(path.name, columns.headers[name], values, columns.lines)
            warnings += [stuck] if stuck else []
    return replace(columns, notes=(*columns.notes, *notes), warnings=(*columns.warnings, *warnings))


def take_columns(
    path: Path, layout: Layout, found: Found, sought: Sought, options: ReadOptions
) -> Columns:
    if not found:
        raise InputError(f"{path} has none of the columns that are needed.")
    beside = _unit_columns(layout, found)
    places = [place for _, place in found.values()] + list(beside.values())
    body = read_body(path, layout, places, sought)
    found = {
        name: (column, place)
        for name, (column, place) in found.items()
        if not column.optional or any(body.cells[place])
    }
    headers = {name: _header(layout, place) for name, (_, place) in found.items()}
    cells = {name: body.cells[place] for name, (_, place) in found.items()}
    stated = {name: headers[name].unit or unit_in(cells[name][:100]) for name in found}
    stated |= {n: _row_unit(path, body, at) for n, at in beside.items() if stated.get(n) == ""}
    plan = plan_conversion(path, found, stated, options.unit)
    marks, warnings = decimal_marks(path, layout, body, cells, options)
    values, faults = {}, dict(body.faults)
    for name, header in headers.items():
        packed = SEXAGESIMAL.fullmatch(header.unit) is not None
        notation = Notation(marks[name], bool(options.decimal), plan.written[name], packed)
        values[name], wrong = numbers(cells[name], notation)
        for index, fault in wrong.items():
            cell = f": {cells[name][index][:40]!r}" if cells[name][index] else ""
            faults.setdefault(body.lines[index], f"{header.text[:60]}{cell} {fault}")
    lines = np.array(body.lines, dtype=np.float64)
    good = ~np.isin(lines, list(faults))
    if faults:
        warnings.append(_bad_rows(path, faults, options.skip_bad_rows and bool(good.any())))
    if not good.any():
        raise InputError(f"{path} has no rows of numbers.")
    notes, remarks = body_remarks(path, layout, body)
    if "," in marks.values():
        notes.append("The decimal mark is a comma.")
    return Columns(
        {name: column[good] * plan.factors[name] for name, column in values.items()},
        plan.device,
        lines[good],
        {name: header.text for name, header in headers.items()},
        (*layout_notes(layout), *notes, *plan.notes),
        (*warnings, *remarks, *plan.warnings),
        plan.delivered,
    )


def _header(layout: Layout, place: int) -> Header:
    if place < len(layout.headers) and layout.headers[place].text:
        return layout.headers[place]
    return Header(f"column {place + 1}", "")


def _unit_columns(layout: Layout, found: Found) -> dict[str, int]:
    """A column headed "unit" serves the column before it or, if alone, all the device's."""
    places = [i for i, header in enumerate(layout.headers) if key(header.text) in ("unit", "units")]
    beside = {name: place + 1 for name, (_, place) in found.items() if place + 1 in places}
    if len(places) == 1 and beside:
        beside |= {name: places[0] for name, (column, _) in found.items() if column.unit is None}
    return beside


def _row_unit(path: Path, body: Body, place: int) -> str:
    units = body.cells[place]
    for line, unit in zip(body.lines, units, strict=True):
        if unit and unit != units[0]:
            raise InputError(
                f"{path}, line {line}: the unit changes from {units[0][:20]!r} to {unit[:20]!r}. "
                "Give a column's values in one unit, or write the unit in the cell, as in 2.5 mV."
            )
    return units[0] if units else ""


def _bad_rows(path: Path, faults: Mapping[int, str], skip: bool) -> ResultWarning:
    lines = sorted(faults)
    causes = "; ".join(f"line {line}: {faults[line]}" for line in lines[:5])
    if len(lines) > 5:
        causes += f"; also {listed(lines[5:])}"
    rows = "1 row" if len(lines) == 1 else f"{len(lines):,} rows"
    if not skip:
        raise InputError(
            f"{path}, {causes}. Mend the file, or leave {rows} out with --skip-bad-rows."
        )
    message = f"{rows} of {path.name} left out ({causes})."
    return ResultWarning("skipped-rows", message, {"lines": lines})
