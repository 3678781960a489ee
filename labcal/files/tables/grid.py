"""Text cut into rows of cells."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from labcal.errors import InputError
from labcal.files.tables.cells import kind
from labcal.units import symbol

SPACES = " "
MAX_COLUMNS = 20_000
DELIMITERS = {"\t": "tabs", ";": "semicolons", "|": "bars", ",": "commas", SPACES: "spaces"}
_NAMES = {"tab": "\t", "\\t": "\t", "semicolon": ";", "comma": ",", "space": SPACES, "bar": "|"}
# A spreadsheet's #N/A and a sample's #12 are cells.
_COMMENT = re.compile(
    r"\s*(?:#(?!N/A|NV\b|DIV/0|[A-Z]+[!?]|#{3,}\s*[,;\t]|\d+\s*[,;\t]\s*[-+\d])+|//+|%+|!+)"
)
_SPACED = re.compile(
    r"""
    "[^"]*"(?!\S)
    | \d+[-/.]\d+[-/.]\d+\ \d+:\d\d\S*(?:\ [AP]M\b)?
    | \S*\d[°º](?:\ ?\d+(?:[.,]\d+)?['′’](?!['′]))?(?:\ ?[\d.,]+(?:["″”]|''))?(?!\S)
    | [^ \t]+
    """,
    re.VERBOSE,
)
_ONLY_NUMBERS = re.compile(r"[-+\d.,eE \t]*")

Row = tuple[int, list[str]]


class Comment(list[str]):
    """The cells of a comment line, which may hold the header."""


@dataclass(frozen=True)
class Grid:
    """`rows` gives each row that is not blank, with its line. A workbook has no `delimiter`."""

    rows: Callable[[], Iterator[Row]]
    delimiter: str | None
    lines: Sequence[str] = ()
    notes: tuple[str, ...] = ()


def uncommented(line: str) -> str:
    mark = _COMMENT.match(line)
    return line[mark.end() :] if mark else line


def named_delimiter(name: str) -> str:
    delimiter = _NAMES.get(name.lower().removesuffix("s"), name)
    if len(delimiter) != 1 or delimiter.isalnum() or delimiter in '"\n\r.+-':
        raise InputError(f"--delimiter {name!r}: give one character, or 'tab' or 'space'.")
    return delimiter


def find_delimiter(lines: Sequence[str], decimal: str | None) -> str:
    """The delimiter that leaves the most cells as numbers and the fewest as broken ones."""
    filled = (line for line in lines if line.strip() and not _COMMENT.match(line))
    sample = [line[:2000] for line in islice(filled, 3000)]
    sample = sample[:: max(1, len(sample) // 100)]
    if decimal == "," and not any('"' in line for line in sample):
        candidates = [mark for mark in DELIMITERS if mark != ","]
    else:
        candidates = list(DELIMITERS)

    def score(delimiter: str) -> float:
        total = 0.0
        for line in sample:
            if delimiter != SPACES and delimiter not in line:
                continue
            cells = [cell for cell in split(line, delimiter) if re.search(r"\d", cell)][:50]
            good = sum(kind(cell) != "text" for cell in cells)
            # The share of the line's digits that lie in numbers.
            digits = [(len(re.findall(r"\d", cell)), kind(cell) != "text") for cell in cells]
            if good:
                total += sum(n for n, fits in digits if fits) / sum(n for n, _ in digits)
        return total

    scores = {delimiter: score(delimiter) for delimiter in candidates}
    best = max(scores.values())
    if not best:
        return next((d for d in candidates if any(d in line for line in sample)), SPACES)
    # Spaces also find numbers in titles and remarks, so they must win clearly.
    numeric = sum(any(map(str.isdigit, line)) for line in sample)
    for delimiter in ("\t", ";", "|"):
        present = sum(delimiter in line.strip() for line in sample)
        if scores[delimiter] >= 0.7 * best and present >= 0.3 * numeric:
            return delimiter
    if scores.get(",", 0) >= 0.7 * best and not _spaced_decimal_commas(sample):
        return ","
    return max(scores, key=lambda delimiter: scores[delimiter])


def _spaced_decimal_commas(sample: Sequence[str]) -> bool:
    rows = [line.split() for line in sample if "," in line]
    spaced = sum(
        len(row) > 1 and all(kind(cell) != "text" for cell in row if "," in cell) for row in rows
    )
    return spaced > len(rows) / 2


def split(line: str, delimiter: str) -> list[str]:
    if delimiter == SPACES:
        return _split_at_spaces(line)
    try:
        cells = _quoted(line, delimiter) if '"' in line else line.split(delimiter)
    except csv.Error:
        cells = line.split(delimiter)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _quoted(line: str, delimiter: str) -> list[str]:
    line = line.replace('" ' + delimiter, '"' + delimiter).rstrip(" ")
    cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True, strict=True))
    return [cell[2:-1] if cell.startswith('="') and cell[-1] == '"' else cell for cell in cells]


def _split_at_spaces(line: str) -> list[str]:
    if _ONLY_NUMBERS.fullmatch(line):
        return line.split()
    # A no-break space between digits marks thousands.
    line = re.sub(r"(?<!\d)[^\S\t]|[^\S\t](?!\d{3})", " ", line)
    cells: list[str] = []
    for cell in _SPACED.findall(line):
        if cells and cell.startswith("#") and kind(cell) == "text" and kind(cells[-1]) != "text":
            break
        if cells and symbol(cell) and kind(cells[-1]) == "number":
            cells[-1] += " " + cell
        else:
            cells.append(cell[1:-1].strip() if cell[0] == '"' == cell[-1] else cell)
    return cells


def text_grid(lines: Sequence[str], delimiter: str, notes: Sequence[str] = ()) -> Grid:
    def rows() -> Iterator[Row]:
        taken = 0
        for number, line in enumerate(lines, 1):
            if number <= taken:
                continue
            if mark := _COMMENT.match(line):
                yield number, Comment(split(line[mark.end() :], delimiter))
                continue
            if '"' in line and line.count('"') % 2 and delimiter != SPACES:
                line, taken = _whole_row(lines, number, delimiter)
            if cells := split(line, delimiter):
                yield number, cells

    shown = DELIMITERS.get(delimiter, repr(delimiter))
    return Grid(rows, delimiter, lines, (*notes, f"Cells are separated by {shown}."))


def _whole_row(lines: Sequence[str], number: int, delimiter: str) -> tuple[str, int]:
    """A row with a line break in a quoted cell, and its last line. A stray quote joins nothing."""
    row = lines[number - 1]
    if not re.search(rf'(^|{re.escape(delimiter)}) ?"([^"]|"")*$', row[-2000:]):
        return row, number
    for last, line in enumerate(lines[number : number + 20], number + 1):
        inside = line.partition('"')[0]
        if delimiter in inside and any(kind(c) == "number" for c in inside.split(delimiter)):
            break
        row += " " + line
        if line.count('"') % 2:
            return row, last
    return lines[number - 1], number
