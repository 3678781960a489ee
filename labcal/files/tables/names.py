"""Cuts a header line into names, which may be parted otherwise than the numbers below."""

import re
from collections.abc import Sequence
from dataclasses import replace

from labcal.files.tables.grid import SPACES, Comment, Grid, Row, uncommented
from labcal.files.tables.headers import Header, Sought, key, parse_header
from labcal.units import symbol

_WORD = re.compile(r'"[^"]*"|\S{0,80}[(\[][^)\]]{0,80}[)\]]|\S+')
_COMMENT_BEFORE = re.compile(r".*(?:#|[=:]\s*(?:[\d.]+(?=[A-Za-z]{2}))?)\s*")

_NAME_BREAKS = (r"\t", ";", r"\|", "//", ",", r"\s/\s", r"\s-+\s", r"\bvs\b\.?", r"\s{2,}", ":")


def row_headers(grid: Grid, row: Row, widths: Sequence[int], sought: Sought) -> tuple[Header, ...]:
    """`widths` are the counts of cells in the rows of data, the most usual first."""
    line, cells = row
    names = list(cells)
    if grid.delimiter == SPACES:
        names = spaced_names(grid.lines[line - 1], widths, sought)
    elif isinstance(cells, Comment) and len(names) > max(widths) and grid.delimiter:
        extra = len(names) - max(widths)
        if re.search("[#=:]", "".join(names[: extra + 1])):
            names = names[extra:]
    if grid.delimiter and len(names) not in widths and len(names) < max(widths):
        spaced = spaced_names(grid.lines[line - 1], widths, sought) if len(names) == 1 else []
        parted = parted_names(grid.lines[line - 1], widths)
        names = parted or (spaced if len(spaced) in widths else names)
    headers = [parse_header(name) for name in names]
    if headers and isinstance(cells, Comment) and (note := _COMMENT_BEFORE.match(names[0][-500:])):
        headers[0] = replace(parse_header(names[0][-500:][note.end() :]), ends_comment=True)
    return tuple(headers)


def parted_names(line: str, widths: Sequence[int]) -> list[str]:
    """The names of a header that has another separator than the numbers, or none."""
    text = uncommented(line).strip()[:20_000]
    for mark in _NAME_BREAKS:
        names = [name.strip(' "') for name in re.split(mark, text)]
        if len(names := names[: -1 if not names[-1] else None]) in widths and len(names) > 1:
            return names
    return []


def spaced_names(line: str, widths: Sequence[int], sought: Sought) -> list[str]:
    """Names may hold spaces themselves: take the division that gives one for each column."""
    text = uncommented(line).strip()
    words: list[str] = []
    for word in _WORD.findall(text[:20_000]):
        joins = words and (word[0] in "([/" or words[-1].endswith("/"))
        if joins or (words and key(words[-1] + parse_header(word).name) in sought.keys):
            words[-1] += " " + word
        else:
            words.append(word.strip('"'))
    with_units: list[str] = []
    for word in words:
        if with_units and symbol(word) and key(word) not in sought.keys:
            with_units[-1] += " " + word
        else:
            with_units.append(word)
    divisions = [re.split(r"\s{2,}|\t", text), words, with_units]
    if ":" not in text and (parted := parted_names(line, widths)):
        divisions.insert(0, parted)
    for names in divisions[:]:
        labels = [i for i, name in enumerate(names[:-1]) if name.endswith(":")]
        divisions += [names[labels[-1] + 1 :]] if labels else []
    if text != line.strip():
        divisions.append(["#", *words])
    fitting = (names for width in widths for names in divisions if len(names) == width)
    return [name.strip('"') for name in next(fitting, words)]
