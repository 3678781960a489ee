"""Says how a table was understood, and warns of what was assumed."""

import math
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

import numpy as np

from labcal.files.tables.body import Body
from labcal.files.tables.columns import Columns, Found, ReadOptions, is_uncertainty
from labcal.files.tables.grid import Comment
from labcal.files.tables.headers import Header, matches
from labcal.files.tables.layout import Layout, pattern_of
from labcal.files.tables.profiles import Profile
from labcal.results import Array, ResultWarning

Remarks = tuple[list[str], list[ResultWarning]]


def named_lines(lines: Sequence[int]) -> str:
    """Such as "lines 3, 4, 9": the first ten."""
    more = f" and {len(lines) - 10:,} more" if len(lines) > 10 else ""
    return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines[:10]))}{more}"


def layout_notes(layout: Layout) -> list[str]:
    header = (
        f"The header is on line {layout.header_line}" if layout.headers else "There is no header"
    )
    return [*layout.grid.notes, f"{header}, and the data begin on line {layout.start}."]


def choice_notes(layout: Layout, found: Found, options: ReadOptions) -> list[str]:
    """What the reader decided without one of labcal's names or an option to go by."""
    taken = []
    for name, (column, place) in found.items():
        if column.role and layout.headers and name not in options.columns:
            names = (name, *column.aliases)
            if not any(place in matches(each, layout.headers) for each in names):
                header = layout.headers[place].text if place < len(layout.headers) else ""
                taken.append(f"{header[:60] or place + 1!r} as {name}")
    notes = [f"Columns were chosen by their headers and values: {', '.join(taken)}."] * bool(taken)
    if layout.settings:
        notes.append(
            f"Rows of settings below the header are not data: {named_lines(layout.settings)}."
        )
    return notes


def body_remarks(path: Path, layout: Layout, body: Body) -> Remarks:
    notes, warnings = [], []
    if body.comments:
        notes.append(f"Comments were skipped: {named_lines(body.comments)}.")
    if layout.width == 1 and layout.grid.delimiter and body.lines:
        span = range(body.lines[0], body.lines[-1])
        blank = [line for line in span if not layout.grid.lines[line - 1].strip(' \t"')]
        # In a single column a blank line may be a lost value, unless all lines are spaced so.
        if 0 < len(blank) < len(body.lines) - 1:
            message = f"{path.name} has no value on {named_lines(blank)}, so later values move up."
            warnings.append(ResultWarning("blank-rows", message, {"lines": blank}))
    if body.repeats:
        notes.append(f"The header is repeated: {named_lines(body.repeats)}.")
    if body.footer:
        message = f"{path.name}: text below the data was left out: {named_lines(body.footer)}."
        warnings.append(ResultWarning("skipped-text", message))
    unread = [
        line
        for line, cells in layout.above
        if line not in (layout.header_line, *layout.settings)
        and not isinstance(cells, Comment)
        and pattern_of(cells) == layout.pattern
        and len(cells) == layout.width
    ]
    if unread:
        message = f"{path.name}: numbers above the header were left out: {named_lines(unread)}."
        warnings.append(ResultWarning("skipped-text", message))
    return notes, warnings


def matching_remarks(
    path: Path, layout: Layout, found: Found, columns: Columns, options: ReadOptions
) -> Remarks:
    taken = ", ".join(f"{name} from {header!r}" for name, header in columns.headers.items())
    notes, warnings = [f"{len(columns.lines):,} rows were read: {taken}."], []
    used = {found[name][1] for name in columns.headers}
    if unused := [
        repr(h.text[:40]) for i, h in enumerate(layout.headers) if i not in used and h.text
    ]:
        notes.append(f"Not used: {', '.join(unused[:12])}{' and more' * (len(unused) > 12)}.")
    guessed = [name for name in columns.headers if name not in options.columns]
    if not layout.headers and any(found[name][0].optional for name in guessed):
        message = f"{path.name} has no header, so columns were taken in order: {taken}."
        warnings.append(ResultWarning("no-header", message))
    if not layout.headers and {"reference", "reading"} <= set(guessed):
        x, y = (Profile(0, Header("", ""), "", columns.values[n]) for n in ("reference", "reading"))
        if y.stepped and not x.stepped:
            message = (
                f"{path.name} has no header, and the column taken as the reading is in even steps, "
                "like a setting. If it is the reference, name both columns with --column."
            )
            warnings.append(ResultWarning("no-header", message))
    for name in filter(is_uncertainty, guessed):
        if _may_be_expanded(columns.headers[name], columns.headers.values()):
            message = (
                f"{path.name}: {columns.headers[name]!r} was taken as a standard uncertainty. "
                "If it is an expanded one, divide it by its coverage factor."
            )
            warnings.append(ResultWarning("expanded-uncertainty", message))
    for name, header in options.columns.items():
        namesake = [i for i, each in enumerate(layout.headers) if each.text == header.strip()]
        if name in found and namesake and found[name][1] not in namesake:
            message = (
                f"{path.name}: --column {name}={header} was taken as a column's number. For the "
                f"column that is headed {header!r}, give --column {name}={namesake[0] + 1}."
            )
            warnings.append(ResultWarning("column-number", message))
    return notes, warnings


def _may_be_expanded(header: str, headers: Iterable[str]) -> bool:
    """Whether "uncertainty", or a U that is not just a capital first letter, heads the column."""
    if header.lower().startswith("unc") or not header.startswith("U"):
        return header.lower().startswith("unc")
    words = [text for text in headers if re.match(r"[^\W\dU][^\W\d_]", text)]
    capitalised = bool(words) and all(text[0].isupper() for text in words)
    return not capitalised or bool(re.match(r"U[\W_]*[a-z]", header))


_SHORTEST = 5
_FALSE_ALARM = 1e-6


def stuck_values(file: str, header: str, values: Array, lines: Array) -> ResultWarning | None:
    """The longest run of one value, if the column's other repeats make it too long for chance."""
    edges = np.concatenate(([0], np.flatnonzero(np.diff(values)) + 1, [len(values)]))
    longest = int(np.argmax(np.diff(edges)))
    start, end = int(edges[longest]), int(edges[longest + 1])
    length, others = end - start, len(values) - (end - start)
    value = float(values[start])
    # A round value is a setting or a baseline.
    if length < _SHORTEST or others < 2 or float(f"{value:.3g}") == value:
        return None
    repeating = (others - (len(edges) - 2) + 1) / (others + 2)
    if math.log(len(values)) + (length - 1) * math.log(repeating) > math.log(_FALSE_ALARM):
        return None
    # Groups of equal size, such as the readings at each shift, are no accident.
    if np.count_nonzero(np.diff(edges) >= length / 4) > 0.5 * (len(edges) - 1):
        return None
    first, last = int(lines[start]), int(lines[end - 1])
    return ResultWarning(
        "stuck-values",
        f"{file}: {header!r} is stuck at {value:.10g} for {length:,} rows, lines {first} to "
        f"{last}. If the instrument saturated or stopped updating, leave those rows out.",
        {"column": header, "lines": [first, last]},
    )
