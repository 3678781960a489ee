"""A plan file's entries as text, each with its line: from TOML, or from a table."""

import difflib
import re
from collections import defaultdict, deque
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from labcal.errors import InputError
from labcal.files.source import ZIP, read_bytes
from labcal.files.tables.cells import Stored
from labcal.files.tables.grid import Comment, Row, text_grid
from labcal.files.toml import MAX_BYTES, read_toml, settings_text
from labcal.units import plain

FORMAT = 1
PLAN_KEYS = ("format", "title", "model", "reading", "standard", "notes")
GROUP_KEYS = ("group", "function", "unit", "wiring", "wires", "null", "runs")
POINT_KEYS = (
    *("range", "value", "tolerance", "resolution", "counts", "note", "standard_accuracy"),
    *("repeats", "settle", "nplc", "thermal_emf", "input_resistance", "lead_resistance"),
)
_OTHER_NAMES = {
    **dict.fromkeys(("values", "nominal", "nominal_value", "applied", "test_point"), "value"),
    **dict.fromkeys(("limit", "accuracy", "specification", "spec", "tol"), "tolerance"),
    **dict.fromkeys(("comment", "comments", "remark", "remarks"), "note"),
    **dict.fromkeys(("wiring_note", "wiring_notes", "connection", "connections"), "wiring"),
    "units": "unit",
}
_LIMITS = ("tolerance", "standard_accuracy")
_NUMBERING = ("no", "nr", "point", "step", "number", "id", "#", "")
_MAYBE_THOUSANDS = re.compile(r"(?<![\d.,])[1-9]\d{0,2}\.\d{3}(?![\d.,])")
_WITH_UNIT = re.compile(r"(.*?)\s*[(\[](.*)[)\]]")
_TOML_TOKEN = re.compile(
    r"""#[^\n]*|(?:"([\w-]+)"|'([\w-]+)'|(?<![\w-])([\w-]+))[ \t\xa0]*=|"{3}.*?"{3}|'{3}.*?'{3}"""
    r"""|"(?:[^"\\\n]|\\.)*"|'[^'\n]*'""",
    re.DOTALL,
)


@dataclass(frozen=True)
class Entry:
    """What was written for one key. Only `value` may have several `texts`."""

    texts: tuple[str, ...]
    line: int


Entries = dict[str, Entry]


@dataclass
class Section:
    """Points, and the entries that hold for all of them."""

    shared: Entries = field(default_factory=dict)
    points: list[Entries] = field(default_factory=list)


@dataclass
class PlanFile:
    """`heading` describes the plan, and gives entries that hold for all its points."""

    source: str
    heading: Entries = field(default_factory=dict)
    sections: list[Section] = field(default_factory=list)

    def mistake(self, line: int, message: str) -> InputError:
        """The error for a mistake at this line; 0 if it has none."""
        text = f"{self.source}, line {line}: {message}" if line else f"{self.source}: {message}"
        return InputError(text, field="plan")

    def known_key(self, name: str, line: int, allowed: Sequence[str], what: str = "key") -> str:
        """The key that `name` stands for, or an error that lists the allowed ones."""
        key = _key(name)
        if key == "notes" and key not in allowed:
            return "note"
        if key in allowed:
            return key
        if key in PLAN_KEYS:
            raise self.mistake(line, f"{key!r} belongs at the top, before the points.")
        near = difflib.get_close_matches(key, allowed, 1)
        hint = f"Did you mean {near[0]!r}? " if near else ""
        known = ", ".join(allowed)
        raise self.mistake(line, f"there is no {what} {name[:40]!r}. {hint}Known: {known}.")

    def as_toml(self) -> str:
        """The same entries as a TOML plan."""
        import tomlkit

        def table(entries: Entries) -> dict[str, Any]:
            return {
                key: list(map(str, entry.texts)) if len(entry.texts) > 1 else str(entry.texts[0])
                for key, entry in entries.items()
            }

        groups = [
            table(each.shared) | {"points": list(map(table, each.points))} for each in self.sections
        ]
        return tomlkit.dumps(table(self.heading) | {"format": FORMAT, "groups": groups})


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


def from_toml(source: str, document: Mapping[str, Any], text: str) -> PlanFile:
    """The entries of a parsed TOML `document`. `text` is searched for their lines."""
    file, lines = PlanFile(source), _key_lines(text)

    def line_of(name: str) -> int:
        return lines[name].popleft() if lines[name] else 0

    def tables(name: str, value: Any) -> list[Mapping[str, Any]]:
        found = [value] if isinstance(value, dict) else value
        if not isinstance(found, list) or not all(isinstance(each, dict) for each in found):
            raise file.mistake(
                line_of(name), f'write {name} as a list of tables: [{{ value = "1 V", ... }}].'
            )
        return found

    def read(table: Mapping[str, Any], allowed: Sequence[str], depth: int) -> Section:
        section = Section()
        for name, value in table.items():
            if depth == 0 and name in ("groups", "group") and not isinstance(value, str):
                file.sections += [read(each, inner, 1) for each in tables(name, value)]
            elif depth < 2 and name in ("points", "point"):
                section.points += [read(each, inner, 2).shared for each in tables(name, value)]
            else:
                line = line_of(name)
                key = file.known_key(name, line, allowed)
                if key in section.shared:
                    raise file.mistake(line, f"{key!r} is given twice.")
                section.shared[key] = Entry(_toml_texts(file, key, value, line), line)
        if depth == 1 and not section.points:
            if "value" not in section.shared:
                first = min((each.line for each in section.shared.values()), default=0)
                raise file.mistake(first, "this group has no points.")
            section.points.append({"value": section.shared.pop("value")})
        return section

    inner = (*GROUP_KEYS, *POINT_KEYS)
    # A later format may have keys that this one lacks, so its number is looked at first.
    check_format(file, str(document.get("format", FORMAT)), next(iter(lines["format"]), 0))
    top = read(document, (*PLAN_KEYS, *inner), 0)
    file.heading = top.shared
    if top.points and file.sections:
        raise file.mistake(0, "it has points outside its groups. Put each point into a group.")
    if top.points:
        file.sections = [Section({}, top.points)]
    return file


def check_format(file: PlanFile, found: str, line: int) -> None:
    """Refuse a plan of another version than FORMAT."""
    if found not in (str(FORMAT), f"{FORMAT}.0", f"{FORMAT},0"):
        raise file.mistake(line, f"its format is {found[:20]}, and this labcal reads {FORMAT}.")


def _toml_texts(file: PlanFile, key: str, value: Any, line: int) -> tuple[str, ...]:
    values = value if isinstance(value, list) and key == "value" else [value]
    if not values or not all(isinstance(each, str | int | float) for each in values):
        raise file.mistake(line, f"{key} must be text in quotes, or a number.")
    return tuple(str(each).strip() for each in values)


def _key_lines(text: str) -> defaultdict[str, deque[int]]:
    """The lines on which each key is set, in order. The TOML parser keeps no positions."""
    lines: defaultdict[str, deque[int]] = defaultdict(deque)
    line, position = 1, 0
    for token in _TOML_TOKEN.finditer(text):
        if name := token[1] or token[2] or token[3]:
            line += text.count("\n", position, token.start())
            position = token.start()
            lines[name].append(line)
    return lines


def _key(name: str) -> str:
    key = re.sub(r"[\s_-]+", "_", plain(name[:100]).lower().strip(" :.*±"))
    return _OTHER_NAMES.get(key, key)


def _name_and_unit(cell: str) -> tuple[str, str]:
    match = _WITH_UNIT.fullmatch(cell[:100].strip())
    return (match[1], match[2].strip("±+/- ")) if match else (cell, "")


def _header_place(rows: Iterable[Row]) -> int | None:
    for place, (_, cells) in enumerate(rows):
        keys = {_key(_name_and_unit(cell)[0]) for cell in cells}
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
    if _key(filled[0]) == "format":
        check_format(file, filled[1], line)
    # A misspelt key is refused. Other rows, such as the author and the date, are the user's own.
    if difflib.get_close_matches(_key(filled[0]), allowed, 1, 0.8):
        key = file.known_key(filled[0], line, allowed)
        if len(filled) > 2 and key not in ("title", "notes", "wiring", "note"):
            raise file.mistake(line, f"{key} must be in one cell, and there are several.")
        file.heading[key] = Entry((filled[1] if len(filled) == 2 else ", ".join(filled[1:]),), line)


def _columns(file: PlanFile, line: int, cells: Sequence[str]) -> list[tuple[str | None, str]]:
    """Each column's key and unit. A column that only numbers the rows has the key None."""
    columns: list[tuple[str | None, str]] = []
    for name, unit in map(_name_and_unit, cells):
        if _key(name) in _NUMBERING:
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
