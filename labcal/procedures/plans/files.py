"""Reads a plan file: TOML, or a table in a text file or a workbook."""

import difflib
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from labcal.errors import InputError
from labcal.files.source import ZIP, read_bytes
from labcal.files.tables.cells import Stored
from labcal.files.tables.grid import Comment, Row, text_grid
from labcal.files.toml import MAX_BYTES, read_toml, settings_text
from labcal.procedures.plans.entries import (
    GROUP_KEYS,
    PLAN_KEYS,
    POINT_KEYS,
    Entries,
    Entry,
    PlanFile,
    Section,
    check_format,
    from_toml,
    key_of,
)

_LIMITS = ("tolerance", "standard_accuracy")
_NUMBERING = ("no", "nr", "point", "step", "number", "id", "#", "")
_MAYBE_THOUSANDS = re.compile(r"(?<![\d.,])[1-9]\d{0,2}\.\d{3}(?![\d.,])")
_WITH_UNIT = re.compile(r"(.*?)\s*[(\[](.*)[)\]]")


def read_entries(path: Path) -> PlanFile:
    """Read a .toml file, or a table in a text file or a workbook."""
    head = read_bytes(path, MAX_BYTES + 1)
    if len(head) > MAX_BYTES:
        raise InputError(f"{path} is too large for a test plan: the limit is 1 MB.")
    if head.startswith(ZIP):
        from labcal.files.tables.workbook import read_sheets

        sheets = {
            f"{path}, sheet {name!r}": list(grid.rows())
            for name, grid in read_sheets(path, None).items()
        }
        plans = [name for name, rows in sheets.items() if _header_place(rows) is not None]
        if len(plans) > 1:
            raise InputError(f"{path} has a plan on several sheets. Keep one plan in a workbook.")
        source = plans[0] if plans else str(path)
        return _from_table(PlanFile(source), sheets.get(source, []))
    text = settings_text(path)
    if path.suffix.lower() == ".toml" or re.search(r"^\s*(\[\[|points\s*=)", text, re.MULTILINE):
        return from_toml(str(path), read_toml(path), text)
    lines = text.split("\n")
    tables = (list(text_grid(lines, mark).rows()) for mark in "\t;,|")
    rows = next((rows for rows in tables if _header_place(rows) is not None), [])
    return _from_table(PlanFile(str(path)), rows)


def _name_and_unit(cell: str) -> tuple[str, str]:
    match = _WITH_UNIT.fullmatch(cell[:100].strip())
    return (match[1], match[2].strip("±+/- ")) if match else (cell, "")


def _header_place(rows: Iterable[Row]) -> int | None:
    for place, (_, cells) in enumerate(rows):
        keys = {key_of(_name_and_unit(cell)[0]) for cell in cells}
        if "value" in keys and keys & {"tolerance", "function", "range", "unit"}:
            return place
    return None


def _from_table(file: PlanFile, rows: Sequence[Row]) -> PlanFile:
    place = _header_place(rows)
    if place is None:
        raise file.mistake(
            0, "no row holds the column names. A plan needs: function, range, value, tolerance."
        )
    for line, cells in rows[:place]:
        _read_heading(file, line, cells)
    columns = _columns(file, *rows[place])
    points: list[Entries] = []
    for line, cells in rows[place + 1 :]:
        if isinstance(cells, Comment) or cells == rows[place][1]:
            continue
        point = _read_row(file, line, cells, columns)
        before = points[-1] if points else {}
        # Merged or empty cells: what describes a group holds until its function changes.
        changed = any(
            key in point and (key not in before or _word(point[key]) != _word(before[key]))
            for key in ("function", "group")
        )
        kept = ("function",) if changed else GROUP_KEYS
        if point:
            points.append({key: before[key] for key in kept if key in before} | point)
    _refuse_mixed_decimals(file, [file.heading, *points])
    file.sections = [Section({}, points)]
    return file


def _word(entry: Entry) -> str:
    return entry.texts[0].casefold()


def _refuse_mixed_decimals(file: PlanFile, rows: Sequence[Entries]) -> None:
    """Beside decimal commas, 1.000 may well be a thousand."""
    numbers = [row[key] for row in rows for key in POINT_KEYS if key in row and key != "note"]
    if any(re.search(r"\d,\d", entry.texts[0]) for entry in numbers):
        for entry in numbers:
            if found := _MAYBE_THOUSANDS.search(entry.texts[0]):
                choices = f"{found[0].replace('.', '')} or {found[0].replace('.', ',')}"
                raise file.mistake(entry.line, f"{found[0]} is ambiguous: write {choices}.")


def _read_heading(file: PlanFile, line: int, cells: Sequence[str]) -> None:
    """A row above the column names: a key and its value, or free text such as a title."""
    filled = [cell for cell in cells if cell]
    if len(filled) == 1:
        filled = [part.strip() for part in re.split(r"[:=]", filled[0], maxsplit=1)]
    if isinstance(cells, Comment) or len(filled) < 2:
        return
    allowed = (*PLAN_KEYS, *GROUP_KEYS, *POINT_KEYS)
    if key_of(filled[0]) == "format":
        check_format(file, filled[1], line)
    # A misspelt key is refused. Other rows, such as the author and the date, are the user's own.
    if difflib.get_close_matches(key_of(filled[0]), allowed, 1, 0.8):
        key = file.known_key(filled[0], line, allowed)
        if len(filled) > 2 and key not in ("title", "notes", "wiring", "note"):
            raise file.mistake(line, f"{key} must be in one cell, and there are several.")
        file.heading[key] = Entry((filled[1] if len(filled) == 2 else ", ".join(filled[1:]),), line)


def _columns(file: PlanFile, line: int, cells: Sequence[str]) -> list[tuple[str | None, str]]:
    """Each column's key and unit. A column that only numbers the rows has the key None."""
    columns: list[tuple[str | None, str]] = []
    for name, unit in map(_name_and_unit, cells):
        if key_of(name) in _NUMBERING:
            columns.append((None, ""))
            continue
        key = file.known_key(name, line, (*GROUP_KEYS, *POINT_KEYS), "column")
        if any(key == other for other, _ in columns):
            raise file.mistake(line, f"two columns give the {key}.")
        columns.append((key, unit))
    return columns


def _read_row(
    file: PlanFile, line: int, cells: Sequence[str], columns: Sequence[tuple[str | None, str]]
) -> Entries:
    if len(cells) > len(columns):
        raise file.mistake(
            line, "there are more cells than column names. Put text that holds a comma in quotes."
        )
    point: Entries = {}
    for cell, (key, unit) in zip(cells, columns, strict=False):
        if key is None or not cell:
            continue
        # A spreadsheet stores a typed 0.5 % as the number 0.005.
        if isinstance(cell, Stored) and key in _LIMITS and unit in ("", "%"):
            raise file.mistake(
                line,
                f"the {key} is the bare number {cell}, which may have been a percentage. "
                "Write it as text with its unit, such as '0.5 % of reading' or '0.05 V'.",
            )
        bare = re.fullmatch(r"[-+±−\d\s.,eE]+", cell) is not None
        point[key] = Entry((f"{cell} {unit}" if unit and bare else str(cell),), line)
    return point
