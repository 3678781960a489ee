"""Takes the cells of chosen columns from the rows below the header."""

import re
from array import array
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from labcal.errors import InputError
from labcal.files.tables.cells import kind
from labcal.files.tables.grid import SPACES, Comment, Row
from labcal.files.tables.headers import Sought, key, parse_header, unit_of_cell
from labcal.files.tables.layout import Layout, pattern_of

_SUMMARY = re.compile(
    r"(total|sum|mean|average|avg|median|std\.? ?dev\w*|standard deviation|mittelwert|summe):?",
    re.IGNORECASE,
)
_END = re.compile(r"[\W_]*(end|eof)\b|>{3}|[-=_*]{3}", re.IGNORECASE)
_STARTS = frozenset("0123456789+-.−")


@dataclass
class Body:
    """`cells` holds each chosen column, and `faults` by line what is wrong with a whole row."""

    cells: dict[int, list[str]]
    lines: "array[int]" = field(default_factory=lambda: array("q"))
    faults: dict[int, str] = field(default_factory=dict)
    comments: list[int] = field(default_factory=list)
    repeats: list[int] = field(default_factory=list)
    footer: list[int] = field(default_factory=list)


def read_body(path: Path, layout: Layout, places: Sequence[int], sought: Sought) -> Body:
    body = Body({place: [] for place in places})
    columns = list(body.cells.items())
    above = {
        tuple(cells)
        for line, cells in layout.above
        if line in (layout.header_line, *layout.settings) or pattern_of(cells) != layout.pattern
    }
    width, probe, needed = layout.width, layout.pattern[0], max(places) + 1
    last: deque[Row] = deque(maxlen=10)
    remarks: list[int] = []
    for line, cells in layout.grid.rows():
        if line < layout.start:
            continue
        # Most rows need no closer look.
        number = cells[probe] if len(cells) == width > probe else ""
        if isinstance(cells, Comment) or number[:1] not in _STARTS or not number[-1].isdigit():
            if _skipped(path, layout, (line, cells), above, sought, body):
                continue
            if len(layout.pattern) > 1 and _is_remark(cells, layout):
                remarks += [] if _END.match(cells[0]) and body.lines else [line]
                continue
            if fault := _wrong_cell_count(layout, line, cells):
                body.faults[line] = fault
                continue
        if len(cells) < needed:
            cells = cells + [""] * (needed - len(cells))
        for place, column in columns:
            column.append(cells[place])
        body.lines.append(line)
        last.append((line, cells))
    end = body.lines[-1] if body.lines else 0
    body.footer = [line for line in remarks if line > end]
    body.faults |= {line: "it holds text, not numbers" for line in remarks if line < end}
    for line, cells in last:
        label = next(filter(_SUMMARY.fullmatch, cells), None)
        if label and label not in layout.sample[0][1]:
            body.faults[line] = f"it is a summary ({label!r}), not a reading"
    if _cut_off(layout, last):
        body.faults[end] = "the file ends in the middle of a number"
    return body


def _cut_off(layout: Layout, last: Sequence[Row]) -> bool:
    """Whether a last line with no end has fewer decimals than the fixed count before it."""
    if len(last) < 10 or last[-1][0] != len(layout.grid.lines):
        return False
    *before, final = (len(re.sub(r"^[^.,]*", "", cells[-1])) for _, cells in last)
    numeric = kind(last[-2][1][-1]) == "number" and len(last[-1][1]) == len(last[-2][1])
    return numeric and len(set(before)) == 1 and before[0] > 3 and final < before[0] - 1


def check_header_fits(path: Path, layout: Layout) -> None:
    if not layout.header_fits:
        count = len(layout.headers)
        advice = "Give each column's number with --column NAME=NUMBER, or give --delimiter."
        if layout.grid.delimiter == ",":
            advice += " Decimal commas need quotes, or semicolons between the cells."
        raise InputError(
            f"{path}: the header on line {layout.header_line} has {count} names, but the rows "
            f"have {layout.width} cells, so which is which is ambiguous. {advice}"
        )


def _skipped(
    path: Path, layout: Layout, row: Row, above: set[tuple[str, ...]], sought: Sought, body: Body
) -> bool:
    """Whether the row is a comment or repeats the header."""
    line, cells = row
    comment = isinstance(cells, Comment)
    if tuple(cells) in above:
        (body.comments if comment else body.repeats).append(line)
        return True
    if not any(cell[:1].isdigit() and kind(cell) == "number" for cell in cells):
        again = [(key(header.name), header.unit) for header in map(parse_header, cells)]
        if again == [(key(header.name), header.unit) for header in layout.headers]:
            body.repeats.append(line)
            return True
        named = sought.count(cells) >= max(1, min(2, sought.required))
        units = bool(layout.headers) and all(c.strip("-") and unit_of_cell(c) for c in cells)
        if (named or units) and (not comment or len(cells) == len(layout.headers)):
            raise InputError(
                f"{path}, line {line}: a second header differs from the first, so the rows below "
                "may have another order or unit. Put each table in a file of its own."
            )
    if comment:
        body.comments.append(line)
    return comment


def _is_remark(cells: Sequence[str], layout: Layout) -> bool:
    if layout.grid.delimiter != SPACES and len(cells) > 1:
        return False
    return kind(cells[0]) == "text" and not cells[0][:1].isdigit() and not pattern_of(cells)


def _wrong_cell_count(layout: Layout, line: int, cells: Sequence[str]) -> str:
    """A lost or an added cell would move the others into the wrong columns."""
    delimiter, width = layout.grid.delimiter, layout.width
    if delimiter is None or len(cells) == width or pattern_of(cells) == layout.pattern:
        return ""
    if delimiter == SPACES:
        valid = len(cells) == len(layout.headers)
    elif len(cells) < width:
        # Empty cells at the end are allowed, where their separators are there.
        valid = layout.grid.lines[line - 1].count(delimiter) >= layout.pattern[-1]
    else:
        valid = len(cells) <= len(layout.headers) and not _split_number(layout, cells)
    count = f"{len(cells)} cell{'s' * (len(cells) != 1)}"
    return "" if valid else f"it has {count} where the other rows have {width}"


def _split_number(layout: Layout, cells: Sequence[str]) -> bool:
    """Whether a comma seems to have been typed for a point."""
    pairs = zip(layout.sample[0][1], cells, cells[1:], strict=False)
    return layout.grid.delimiter == "," and any(
        "." in usual and whole.lstrip("+-").isdecimal() and decimals.isdecimal()
        for usual, whole, decimals in pairs
    )
