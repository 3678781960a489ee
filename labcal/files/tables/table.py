"""Opens a text file or a workbook, and finds the table in it."""

import re
from collections.abc import Sequence
from pathlib import Path

from labcal.errors import InputError
from labcal.files.source import ZIP, read_bytes, read_text, split_lines
from labcal.files.tables.columns import ReadOptions
from labcal.files.tables.grid import SPACES, find_delimiter, named_delimiter, text_grid
from labcal.files.tables.headers import Sought
from labcal.files.tables.layout import Layout, find_layout
from labcal.files.tables.workbook import read_sheets

_DECIMALS = {".": ".", "point": ".", "dot": ".", "period": ".", ",": ",", "comma": ","}


def decimal_of(options: ReadOptions) -> str | None:
    if options.decimal and options.decimal.lower() not in _DECIMALS:
        raise InputError(f"--decimal {options.decimal!r}: give '.' or ','.")
    return _DECIMALS[options.decimal.lower()] if options.decimal else None


def is_workbook(path: Path) -> bool:
    return read_bytes(path, 4) == ZIP


def open_table(path: Path, sought: Sought, options: ReadOptions) -> Layout:
    if is_workbook(path):
        return _sheet(path, sought, options)
    text = read_text(path, options.encoding)
    return text_table(path, split_lines(path, text), sought, options, [text.note])


def text_table(
    path: Path, lines: list[str], sought: Sought, options: ReadOptions, notes: Sequence[str]
) -> Layout:
    stated = re.fullmatch(r'"?sep=(.)"?[;,\s]*', lines[0])
    if stated:
        lines[0] = ""
    if name := options.delimiter or (stated and stated[1]):
        return find_layout(path, text_grid(lines, named_delimiter(name), notes), sought)
    delimiter = find_delimiter(lines[_below_notes(lines, sought) :], decimal_of(options))
    layout = find_layout(path, text_grid(lines, delimiter, notes), sought)
    if delimiter == "," and len(layout.headers) == 1 and "," not in lines[layout.header_line - 1]:
        # One name above 1,5 and 2,5: the commas are decimal marks.
        spaced = find_layout(path, text_grid(lines, SPACES, notes), sought)
        if spaced.width == 1 and len(spaced.headers) == 1:
            return spaced
    return layout


def _below_notes(lines: Sequence[str], sought: Sought) -> int:
    """Notes above the header may outnumber the rows, and have another delimiter."""
    for index, line in enumerate(lines[:200]):
        if sought.count(re.split(r'[,;\t|"]', line[:2000])) >= 2:
            return index
    return 0


def _sheet(path: Path, sought: Sought, options: ReadOptions) -> Layout:
    layouts: dict[str, Layout] = {}
    sheets = read_sheets(path, options.sheet)
    for title, grid in sheets.items():
        try:
            layouts[title] = find_layout(path, grid, sought)
        except InputError:
            if len(sheets) == 1:
                raise
    if not layouts:
        raise InputError(f"{path} has no rows of numbers on any sheet.")
    counts = {
        title: min(sought.required, sought.count([header.text for header in layout.headers]))
        for title, layout in layouts.items()
    }
    fitting = [title for title, count in counts.items() if count == max(counts.values())]
    if len(fitting) > 1:
        titles = ", ".join(map(repr, fitting))
        raise InputError(f"{path} has data on the sheets {titles}. Choose one with --sheet.")
    return layouts[fitting[0]]
