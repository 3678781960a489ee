"""Reads the wanted columns of a table."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import takewhile
from pathlib import Path

import numpy as np

from labcal.errors import InputError
from labcal.files.tables.body import Body, check_header_fits, read_body
from labcal.files.tables.cells import Notation, numbers, unit_in
from labcal.files.tables.columns import (
    UNSETTLED,
    Columns,
    Found,
    ReadOptions,
    Wanted,
    is_uncertainty,
    within,
)
from labcal.files.tables.context import date_column, informative, labels_in, not_used, read_context
from labcal.files.tables.conversion import plan_conversion
from labcal.files.tables.decimals import decimal_marks
from labcal.files.tables.headers import SEXAGESIMAL, Header, Sought, key, stated_unit
from labcal.files.tables.layout import Layout
from labcal.files.tables.matching import match_columns
from labcal.files.tables.remarks import (
    body_remarks,
    choice_notes,
    layout_notes,
    matching_remarks,
    named_lines,
    stuck_values,
)
from labcal.files.tables.resolution import written_step
from labcal.files.tables.table import open_table
from labcal.results import ResultWarning


def read_columns(path: Path, wanted: Sequence[Wanted], options: ReadOptions = UNSETTLED) -> Columns:
    """Read a text file or a workbook. Whatever is ambiguous or unreadable is an InputError.

    Args:
        path: The file. Its form is found from its content.
        wanted: The columns to read, each with the unit to deliver it in.
        options: The user's choices of columns, unit, decimal mark and so on.
    """
    sought = Sought(wanted, options.columns)
    layout = open_table(path, sought, options)
    return read_table(path, layout, match_columns(path, layout, wanted, options), sought, options)


def read_headers(path: Path, wanted: Sequence[Wanted], options: ReadOptions) -> tuple[Header, ...]:
    """For a method that takes its columns in more than one form. `wanted` holds all the forms."""
    return open_table(path, Sought(wanted, options.columns), options).headers


def read_table(
    path: Path, layout: Layout, found: Found, sought: Sought, options: ReadOptions
) -> Columns:
    """The columns, with remarks on how they were matched and on stuck values."""
    columns = take_columns(path, layout, found, sought, options)
    notes, warnings = matching_remarks(path, layout, found, columns, options)
    kept = ~within(columns.lines, options.excluded)
    for name, values in columns.values.items():
        if not is_uncertainty(name) and found[name][0].kind == "number" and kept.any():
            stuck = stuck_values(
                path.name, columns.headers[name], values[kept], columns.lines[kept]
            )
            warnings += [stuck] if stuck else []
    choices = choice_notes(layout, found, options)
    return replace(
        columns,
        notes=(*columns.notes, *notes, *choices),
        warnings=(*columns.warnings, *warnings),
        choices=tuple(choices),
    )


def take_columns(
    path: Path, layout: Layout, found: Found, sought: Sought, options: ReadOptions
) -> Columns:
    """The values of the columns found, in the units wanted, from the rows that can be read."""
    if not found:
        raise InputError(f"{path} has none of the columns that are needed.")
    check_header_fits(path, layout)
    beside, dates = _unit_columns(layout, found), date_column(layout, found)
    places = [place for _, place in found.values()] + list(beside.values()) + dates
    body = read_body(path, layout, places, sought)
    found = {
        name: (column, place)
        for name, (column, place) in found.items()
        if not column.optional or any(body.cells[place])
    }
    numeric = {name: entry for name, entry in found.items() if entry[0].kind == "number"}
    headers = {name: _header(layout, place) for name, (_, place) in found.items()}
    cells = {name: body.cells[place] for name, (_, place) in numeric.items()}
    stated = {name: stated_unit(headers[name]) or unit_in(cells[name][:100]) for name in cells}
    stated |= {n: _row_unit(path, body, at) for n, at in beside.items() if stated.get(n) == ""}
    unknown = {name: header.remark for name, header in headers.items() if header.doubtful}
    plan = plan_conversion(path, numeric, stated, options.unit, unknown)
    marks, warnings = decimal_marks(path, layout, body, cells, options)
    notes, remarks = body_remarks(path, layout, body)
    values, steps, faults = {}, {}, dict(body.faults)
    for name in cells:
        packed = SEXAGESIMAL.fullmatch(headers[name].unit) is not None
        notation = Notation(marks[name], bool(options.decimal), plan.written[name], packed)
        read, wrong = numbers(cells[name], notation)
        with np.errstate(over="ignore"):  # the solvers refuse a value that is not finite
            values[name] = read * plan.factors[name]
        faults = _by_line(body, headers[name], cells[name], wrong) | faults
        if step := written_step(cells[name], notation):
            steps[name] = step * plan.factors[name]
    unread = set(faults)
    for name in (name for name in cells if found[name][0].ragged):
        if ends := _empty_ends(body, cells[name]):
            faults = {line: fault for line, fault in faults.items() if line not in ends}
            notes.append(f"{len(ends):,} rows at the ends have no {name}, and were left out.")
    labels: tuple[str, ...] = ()
    for name, (column, place) in found.items():
        if column.kind == "number":
            continue
        read, wrong = read_context(column, headers[name], body, [*dates, place], options)
        named = _by_line(body, headers[name], body.cells[place], wrong)
        named = _outside({n: f for n, f in named.items() if n not in unread}, options.excluded)
        if name in options.columns:
            faults, unread = named | faults, unread | set(named)
        elif named:
            warnings += [not_used(path, name, named)] * (column.kind != "label")
            continue
        if name in options.columns or informative(column, np.delete(read, list(wrong))):
            read[list(wrong)] = 0.0
            values[name] = read
            labels = labels_in(body.cells[place]) if column.kind == "label" else labels
    lines = np.array(body.lines, dtype=np.float64)
    good = ~np.isin(lines, list(unread))
    excluded = sorted(faults.keys() - _outside(faults, options.excluded).keys())
    if faults := _outside(faults, options.excluded):
        warnings.append(_bad_rows(path, faults, options.skip_bad_rows and bool(good.any())))
    if not good.any():
        raise InputError(f"{path} has no rows of numbers.")
    if "," in marks.values():
        notes.append("The decimal mark is a comma.")
    return Columns(
        {name: column[good] for name, column in values.items()},
        plan.device,
        lines[good],
        {name: headers[name].text for name in values},
        (*layout_notes(layout), *notes, *plan.notes),
        (*warnings, *remarks, *plan.warnings),
        plan.delivered,
        steps,
        {name: found[name][1] for name in values},
        unread=tuple(excluded),
        labels=labels,
    )


def _by_line(
    body: Body, header: Header, cells: Sequence[str], wrong: Mapping[int, str]
) -> dict[int, str]:
    quoted = {index: f": {cells[index][:40]!r}" if cells[index] else "" for index in wrong}
    return {body.lines[i]: f"{header.text[:60]}{quoted[i]} {fault}" for i, fault in wrong.items()}


def _outside(faults: Mapping[int, str], runs: Sequence[tuple[int, int]]) -> dict[int, str]:
    excluded = within(np.array(list(faults), dtype=float), runs)
    return {line: faults[line] for line, out in zip(faults, excluded, strict=True) if not out}


def _empty_ends(body: Body, cells: Sequence[str]) -> set[int]:
    """The lines before a column's first value and after its last."""
    ends: set[int] = set()
    for rows in (range(len(cells)), reversed(range(len(cells)))):
        empty = takewhile(lambda row: cells[row] in ("", "NA", "N/A"), rows)
        ends.update(body.lines[row] for row in empty)
    return ends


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
        causes += f"; also {named_lines(lines[5:])}"
    rows = "1 row" if len(lines) == 1 else f"{len(lines):,} rows"
    if not skip:
        raise InputError(
            f"{path}, {causes}. Correct the file, or leave {rows} out with --skip-bad-rows."
        )
    message = f"{rows} of {path.name} left out ({causes})."
    return ResultWarning("skipped-rows", message, {"lines": lines})
