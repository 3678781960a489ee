"""The sheets of an .xlsx workbook as rows of cells."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

from labcal.errors import InputError
from labcal.files.source import MAX_ROWS, read_bytes
from labcal.files.tables.cells import Stored
from labcal.files.tables.grid import Comment, Grid, Row, uncommented

MAX_UNPACKED = 400_000_000
MAX_EXPANSION = 200
MAX_CELLS = 20_000_000


def read_sheets(path: Path, chosen: str | None) -> dict[str, Grid]:
    """The chosen sheet, else every visible sheet that holds something."""
    sheets, room = {}, MAX_CELLS
    with _opened(path) as present:
        for sheet in _choose(path, present, chosen):
            rows, room = _rows(path, sheet, room)
            if rows:
                note = f"The sheet {sheet.title!r} was read."
                sheets[sheet.title] = Grid(partial(iter, rows), None, notes=(note,))
    if not sheets:
        raise InputError(f"{path} is empty" + (f" on the sheet {chosen!r}." if chosen else "."))
    return sheets


def sheet_titles(path: Path) -> tuple[str, ...]:
    with _opened(path) as sheets:
        return tuple(sheet.title for sheet in sheets)


@contextmanager
def _opened(path: Path) -> Iterator[list[Any]]:
    from openpyxl import load_workbook

    content = read_bytes(path)
    try:
        _check_archive(path, content)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions
            yield load_workbook(io.BytesIO(content), read_only=True, data_only=True).worksheets
    except InputError:
        raise
    except Exception as error:  # a damaged archive or its XML can fail in any way
        raise InputError(f"{path} is a damaged workbook ({error}). Save it again.") from None


def _check_archive(path: Path, content: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = archive.infolist()
    if not any(m.filename.startswith("xl/") and m.filename.endswith(".xml") for m in members):
        raise InputError(f"{path} is a binary archive, not an .xlsx workbook. Save it as .xlsx.")
    size = sum(member.file_size for member in members)
    if size > MAX_UNPACKED or size > max(10_000_000, MAX_EXPANSION * len(content)):
        raise InputError(
            f"{path} expands to {size / 1e6:,.0f} MB. The limit for a workbook is "
            f"{MAX_UNPACKED / 1e6:.0f} MB, and {MAX_EXPANSION} times its size. Save it as .csv."
        )


def _choose(path: Path, sheets: list[Any], chosen: str | None) -> list[Any]:
    if not chosen:
        return [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    named = [s for s in sheets if s.title.strip().casefold() == chosen.strip().casefold()]
    numbered = [sheet for number, sheet in enumerate(sheets, 1) if str(number) == chosen]
    if not named and not numbered:
        titles = ", ".join(repr(sheet.title) for sheet in sheets)
        raise InputError(f"{path} has no sheet {chosen!r}. Give --sheet one of {titles}.")
    return named or numbered


def _rows(path: Path, sheet: Any, room: int) -> tuple[list[Row], int]:
    sheet.reset_dimensions()  # some programs state them wrongly
    rows: list[Row] = []
    for number, values in enumerate(sheet.iter_rows(values_only=True), 1):
        room -= len(values)
        if number > MAX_ROWS or room < 0:
            raise InputError(
                f"{path} is past the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells."
            )
        cells = ["" if value is None else _cell(value) for value in values]
        while cells and not cells[-1]:
            cells.pop()
        if cells and (first := uncommented(cells[0])) != cells[0]:
            rows.append((number, Comment([first.strip(), *cells[1:]])))
        elif cells:
            rows.append((number, cells))
    return rows, room


def _cell(value: object) -> str:
    if type(value) in (int, float):
        return Stored(value)
    if isinstance(value, timedelta):  # what a spreadsheet makes of the angle 120:30:15
        minutes, seconds = divmod(abs(value.total_seconds()), 60)
        return f"{'-' * (value.days < 0)}{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(value).strip()
