"""Reads the columns that describe a row and are no measurement: time, direction and label."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from labcal.files.tables.body import Body
from labcal.files.tables.cells import Marks, Notation, numbers, unit_in
from labcal.files.tables.columns import Found, ReadOptions, Wanted
from labcal.files.tables.headers import Header, key, stated_unit
from labcal.files.tables.layout import Layout
from labcal.files.tables.sequence import Parsed, directions, is_clock_or_date, seconds
from labcal.files.tables.table import decimal_of
from labcal.results import Array, ResultWarning
from labcal.units import convertible, ratio


def date_column(layout: Layout, found: Found) -> list[int]:
    """The column of dates that goes with a column of clock times."""
    times = [place for column, place in found.values() if column.kind == "time"]
    dates = [i for i, header in enumerate(layout.headers) if key(header.name) in ("date", "datum")]
    return [place for place in dates[:1] if times and place not in times]


def read_context(
    column: Wanted, header: Header, body: Body, places: Sequence[int], options: ReadOptions
) -> Parsed:
    """Times, directions or labels, from the last of the places. Any place before it holds dates."""
    cells = body.cells[places[-1]]
    if column.kind == "direction":
        return directions(cells)
    if column.kind == "label":
        index = {label: number for number, label in enumerate(labels_in(cells))}
        empty = {row: "is empty" for row, cell in enumerate(cells) if not cell}
        return np.array([index.get(cell, 0) for cell in cells], dtype=float), empty
    first = next(filter(None, cells))
    if is_clock_or_date(first):
        if len(places) > 1 and re.fullmatch(r"[\d:.,]+ ?([ap]m)?", first, re.IGNORECASE):
            cells = [" ".join(both) for both in zip(body.cells[places[0]], cells, strict=True)]
        return seconds(cells)
    unit = stated_unit(header) or unit_in(cells[:100])
    values, wrong = numbers(
        cells, Notation(decimal_of(options) or Marks.of(cells).likely, True, unit)
    )
    return values * (ratio(unit, "s") if convertible(unit, "s") else 1), wrong


def not_used(path: Path, name: str, faults: Mapping[int, str]) -> ResultWarning:
    line = min(faults)
    message = (
        f"The {name} column of {path.name} was not used (line {line}: {faults[line]}). The rows "
        "are taken to be in the order in which they were measured."
    )
    return ResultWarning("column-unread", message)


def labels_in(cells: Sequence[str]) -> tuple[str, ...]:
    return tuple(str(cell) for cell in dict.fromkeys(cells) if cell)


def informative(column: Wanted, values: Array) -> bool:
    """Times that are all alike say nothing. Nor do labels on under three rows each, on average."""
    distinct = len(np.unique(values))
    if column.kind == "label":
        return 1 < distinct <= len(values) / 3
    return column.kind == "direction" or distinct > 1
