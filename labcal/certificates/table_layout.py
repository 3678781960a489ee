"""Fits a table to the page."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from labcal.results import Table
from labcal.results.formatting import coverage_note, formatted, numeric

# Room across the page, and what a column's margins take, in the widths of a digit.
_LINE = 114
_MARGINS = 2
_LONGEST_TEXT = 22  # longer text wraps
_FOLDED_ROWS = range(12, 91)  # a narrow table of so many rows is set in two halves, side by side
_LEAST_SCALE = 0.83  # of the type in such a table: 7.5 points
_NUMBER = re.compile(r"-?\d[\d.e+-]*( \S+)?")


def table_blocks(table: Table, title: str) -> Iterator[dict[str, Any]]:
    """A wide table comes in parts, each of which repeats the first column."""
    widths = [sum(_widths(replace(table, columns=(column,)))) for column in table.columns]
    parts: list[list[int]] = [[0]]
    for index in range(1, len(widths)):
        if len(parts[-1]) > 1 and sum(widths[each] for each in (*parts[-1], index)) > _LINE:
            parts.append([0])
        parts[-1].append(index)
    for number, part in enumerate(parts if widths else (), 1):
        named = f"{title} (part {number} of {len(parts)})" if len(parts) > 1 else title
        note = table.note if number == len(parts) else ""
        yield table_block(Table(named, tuple(table.columns[index] for index in part), note))


def table_block(table: Table, stages: Sequence[str] = ()) -> dict[str, Any]:
    """One block, in smaller type if it is too wide. `stages` are headings above the columns."""
    headers, rows = formatted(table)
    numbers, widths = _numeric(table), _widths(table)
    halves = 2 * sum(widths) + _MARGINS
    folded = not stages and len(rows) in _FOLDED_ROWS and halves * _LEAST_SCALE <= _LINE
    return {
        "kind": "table",
        "title": table.title,
        "headers": headers,
        "stages": [(stage, list(stages).count(stage)) for stage in dict.fromkeys(stages)],
        "numeric": numbers,
        "widths": widths,
        "scale": min(1.0, _LINE / (halves if folded else sum(widths))),
        "folded": folded,
        "rows": [
            [
                re.sub(r"^-(?=\d)", "−", cell) if number else cell
                for cell, number in zip(row, numbers, strict=True)
            ]
            for row in rows
        ],
        "note": f"{table.note} {coverage_note(table)}".strip(),
    }


def _numeric(table: Table) -> list[bool]:
    """Also true of a column whose numbers are text already."""
    columns = zip(*formatted(table)[1], strict=True)
    written = [any(cells) and all(_NUMBER.fullmatch(c) for c in cells if c) for cells in columns]
    return [
        number or text for number, text in zip(numeric(table), written, strict=False)
    ] or numeric(table)


def _widths(table: Table) -> list[int]:
    """What each printed column needs. A number is never broken, and decimal points line up."""
    headers, rows = formatted(table)
    widths = []
    for place, (header, number) in enumerate(zip(headers, _numeric(table), strict=True)):
        cells = [row[place] for row in rows]
        needed = max(map(len, cells), default=0)
        if not number:
            needed = min(needed, _LONGEST_TEXT)
        elif not any(" " in cell for cell in cells):
            halves = [cell.partition(".") for cell in cells]
            needed = max(len(half[0]) for half in halves) + max(len(half[2]) for half in halves) + 1
        word = min(max(map(len, header.split()), default=0), _LONGEST_TEXT)
        widths.append(max(needed, word, 4) + _MARGINS)
    return widths
