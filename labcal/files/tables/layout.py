"""Where the header and the data lie among titles, notes and comments."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from labcal.errors import InputError
from labcal.files.tables.cells import kind
from labcal.files.tables.grid import MAX_COLUMNS, SPACES, Comment, Grid, Row
from labcal.files.tables.headers import Header, Sought, key, parse_header, unit_of_cell
from labcal.files.tables.names import parted_names, row_headers, spaced_names
from labcal.units import symbol

_SAMPLE_ROWS, _SAMPLE_CELLS = 3000, 60_000
_RULE = re.compile(r"[-=_*+~: ]*")
_SETTING = re.compile(
    r"(kind|type|format|gain|offset|scale|scaling|factor|range|nplc|resolution|serial|model"
    r"|channel|coupling|probe|slope|multiplier|rate|filter)\b.*",
    re.IGNORECASE,
)

Pattern = tuple[int, ...]


def pattern_of(cells: Sequence[str]) -> Pattern:
    """The columns in which a row has numbers."""
    return tuple(i for i, cell in enumerate(cells) if kind(cell) in ("number", "quantity"))


@dataclass(frozen=True)
class Layout:
    """The data begin on the line `start`. `pattern` and `width` are those of a usual row, and
    `sample` holds the first rows. With no header, `headers` is empty. `settings` are the lines
    between header and data that hold a label and values, such as each channel's gain."""

    grid: Grid
    headers: tuple[Header, ...]
    header_line: int
    start: int
    pattern: Pattern
    width: int
    above: tuple[Row, ...]
    sample: tuple[Row, ...]
    settings: tuple[int, ...] = ()

    @property
    def header_fits(self) -> bool:
        """Whether the names can be paired with the columns."""
        count = len(self.headers)
        if not count or self.grid.delimiter is None:
            return True
        spare = self.grid.delimiter == SPACES and all(len(row) < count for _, row in self.sample)
        return self.pattern[-1] < count and not spare


def find_layout(path: Path, grid: Grid, sought: Sought) -> Layout:
    rows = _first_rows(path, grid)
    patterns = [() if isinstance(cells, Comment) else pattern_of(cells) for _, cells in rows]
    named = _named_header(rows, patterns, sought)
    first = 0 if named is None else named + 1
    counts = Counter(pattern for pattern in reversed(patterns[first:]) if pattern)
    if not counts:
        cause = "no rows of numbers" + ("" if named is None else " below its header")
        raise InputError(f"{path} has {cause}.")
    pattern = max(counts, key=lambda found: counts[found] * len(found))
    alike = [index for index in range(first, len(rows)) if patterns[index] == pattern]
    model = rows[alike[len(alike) // 2]][1]
    usual = next((i for i in alike if not _is_setting(rows[i][1], model)), alike[0])
    widths = Counter(len(rows[index][1]) for index in alike)
    width = widths.most_common(1)[0][0]
    if named is None:
        first = _first_data_row(rows, usual, pattern)
        top = _above_settings(rows, first, model)
        named = _unnamed_header(grid, rows[:top], pattern, width, sought)
    headers: tuple[Header, ...] = ()
    if named is not None:
        headers = row_headers(grid, rows[named], sorted(widths, key=lambda w: -widths[w]), sought)
        headers, first = _below_header(rows, named + 1, usual, headers)
    sample = tuple(row for row in rows[first:] if not isinstance(row[1], Comment))
    line = 0 if named is None else rows[named][0]
    settings = tuple(n for n, cells in rows[:first] if n > line > 0 and _is_setting(cells, model))
    above = tuple(rows[:first])
    layout = Layout(grid, headers, line, rows[first][0], pattern, width, above, sample, settings)
    if sought.by_number and not layout.header_fits:
        note = f"The names on line {line} do not fit the columns, and were not used."
        return replace(layout, grid=replace(grid, notes=(*grid.notes, note)), headers=())
    return layout


def _first_rows(path: Path, grid: Grid) -> list[Row]:
    rows: list[Row] = []
    count = cells = 0
    for row in grid.rows():
        if len(row[1]) > MAX_COLUMNS:
            raise InputError(f"{path}, line {row[0]}: the limit is {MAX_COLUMNS:,} columns.")
        rows.append(row)
        if not isinstance(row[1], Comment):
            count, cells = count + 1, cells + len(row[1])
        if count >= _SAMPLE_ROWS or (cells > _SAMPLE_CELLS and count > 20):
            break
    return rows


def _named_header(rows: Sequence[Row], patterns: Sequence[Pattern], sought: Sought) -> int | None:
    """Of the rows that name the most wanted columns, the one nearest above the first numbers."""
    best, found, closed = (0, False), None, False
    for index, ((_, cells), pattern) in enumerate(zip(rows, patterns, strict=True)):
        comment = isinstance(cells, Comment)
        # Only the first row can be a header of bare model numbers.
        if index and pattern and all(kind(cell) == "number" for cell in cells if cell):
            closed = found is not None
            continue
        count = sought.count(cells)
        if count and comment:
            # A sentence may use the names too.
            following = zip(rows[index : index + 50], patterns[index : index + 50], strict=True)
            width = next((len(row[1]) for row, numbers in following if numbers), len(cells))
            if len(cells) > 2 * width + 1:
                continue
        if count and count >= min(2, sought.required):
            score = (min(count, sought.required), not comment)
            if comment and closed:
                continue
            if score > best or (score == best and not closed):
                best, found, closed = score, index, False
        elif pattern and found is not None and len(cells) >= len(rows[found][1]):
            closed = True
    return found


def _first_data_row(rows: Sequence[Row], usual: int, pattern: Pattern) -> int:
    """Rows with a bad cell may stand above the first usual row."""
    first, model = usual, rows[usual][1]
    for index in reversed(range(usual)):
        cells = rows[index][1]
        if isinstance(cells, Comment):
            continue
        kinds = [(kind(cells[i]), kind(model[i])) for i in pattern if i < len(cells)]
        if _is_setting(cells, model):
            break
        if _is_rule(cells) or cells[0].endswith((":", "=")) or cells[1:2] == ["="]:
            break
        alike = len(cells) > 1 and len(set(cells)) == 1 and not symbol(cells[0])
        if not alike and not any(found in ("number", "missing", own) for found, own in kinds):
            break
        first = index
    return first


def _is_setting(cells: Sequence[str], model: Sequence[str]) -> bool:
    """Whether a row above the data begins with a label, where a usual row has a value."""
    label = cells[0] if len(cells) > 1 and not isinstance(cells, Comment) else ""
    if kind(label) != "text" or not label[:1].isalpha() or _units(cells):
        return False
    if not any(map(str.isdigit, model[0])):
        return bool(_SETTING.fullmatch(label)) and not _SETTING.fullmatch(model[0])
    return not any(map(str.isdigit, label)) or bool(
        _SETTING.fullmatch(label) and not model[0][0].isalpha()
    )


def _above_settings(rows: Sequence[Row], first: int, model: Sequence[str]) -> int:
    """Where the rows of settings begin that lie between an unknown header and the data."""
    top = first
    for index in reversed(range(1, first)):
        cells = rows[index][1]
        if len(cells) != len(model) or not (_is_setting(cells, model) or _units(cells)):
            break
        # A row of names stays the header, unless it only describes the columns named above it.
        described = len(set(cells[1:])) < len(cells) - 1 or key(cells[0]) in ("kind", "type")
        if not (pattern_of(cells) or described or _units(cells)):
            break
        top = index
    if top and len(rows[top - 1][1]) == len(model) and not pattern_of(rows[top - 1][1]):
        return top
    # With no names above them they are notes, and the file has no header.
    last = rows[first - 1][1] if first else []
    return 0 if _is_setting(last, model) and len(pattern_of(last)) == len(last) - 1 else first


def _unnamed_header(
    grid: Grid, rows: Sequence[Row], pattern: Pattern, width: int, sought: Sought
) -> int | None:
    """Of the rows above the data, the one that names the columns."""
    above = [index for index in range(len(rows)) if not _is_rule(rows[index][1])]
    bare = [index for index in above if not isinstance(rows[index][1], Comment)]
    if len(bare) > 1 and _units(rows[bare[-1]][1]) and len(rows[bare[-2]][1]) >= min(2, width):
        bare.pop()
    if bare:
        cells = rows[bare[-1]][1]
        sentence = grid.delimiter == SPACES and (len(cells) > 2 * width + 1 or pattern_of(cells))
        if sum(map(bool, cells)) >= min(2, len(pattern)) and not sentence:
            return bare[-1]
        # A title may hold a separator too, but hardly a unit or a name that is wanted.
        line = grid.lines[rows[bare[-1]][0] - 1] if grid.delimiter else ""
        names = parted_names(line, [width]) or spaced_names(line, [width], sought)
        marked = re.search(r"[\t;|]", line) or ("," in line and " " not in line.strip())
        likely = marked or sought.count(names) or any(parse_header(name).unit for name in names)
        if len(names) == width > 1 and likely and not pattern_of(names):
            return bare[-1]
    if above and isinstance(cells := rows[above[-1]][1], Comment):
        headers = [parse_header(cell) for cell in cells]
        if any(header.unit for header in headers) and len(cells) >= width:
            return above[-1]
        words = all(" " not in header.name for header in headers[1:])
        if grid.delimiter != SPACES and len(cells) == width > 1 and words:
            return above[-1]
    return None


def _is_rule(cells: Sequence[str]) -> bool:
    return all(_RULE.fullmatch(cell) and len(cell) != 1 for cell in cells)


def _units(cells: Sequence[str]) -> list[str] | None:
    if cells and all(re.fullmatch(r"[(\[]?[-–—][)\]]?", cell) for cell in cells):
        return [""] * len(cells)
    units = [unit_of_cell(cell) for cell in cells]
    if cells and key(cells[0]) in ("unit", "units"):
        units[0] = ""
    known = [unit for unit in units if unit is not None]
    # The unit of a time or a remark need not be known.
    unknown = len(units) - len(known)
    fitting = any(known) and unknown < len(known) and not pattern_of(cells)
    fitting = fitting and not any(kind(cell) == "missing" for cell in cells if cell.strip("-"))
    return [c if u is None else u for c, u in zip(cells, units, strict=True)] if fitting else None


def _below_header(
    rows: Sequence[Row], first: int, usual: int, headers: tuple[Header, ...]
) -> tuple[tuple[Header, ...], int]:
    """Take in a row of units below the header, and pass over ruled lines and settings."""
    while first < usual:
        cells = rows[first][1]
        units = _units(cells)
        pairs = list(zip(headers, [*(units or ()), *[""] * len(headers)], strict=False))
        if units and all(_same_unit(header.unit, unit) for header, unit in pairs):
            headers = tuple(replace(header, unit=header.unit or unit) for header, unit in pairs)
        elif not (
            isinstance(cells, Comment) or _is_rule(cells) or _is_setting(cells, rows[usual][1])
        ):
            break
        first += 1
    return headers, first


def _same_unit(one: str, other: str) -> bool:
    return not one or not other or (symbol(one) or one) == (symbol(other) or other)
