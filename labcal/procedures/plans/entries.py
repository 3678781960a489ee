"""A plan file's entries as text, each with its line, and how TOML gives them."""

import difflib
import re
from collections import defaultdict, deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

from labcal.errors import InputError
from labcal.units import parse_quantity, plain

T = TypeVar("T")

FORMAT = 1
_LONGEST_TEXT = 2000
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
        key = key_of(name)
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


class Fields:
    """The entries that hold for one point. An InputError in parsing one gets its line."""

    def __init__(self, file: PlanFile, entries: Entries, line: int) -> None:
        self.file, self.entries, self.line = file, entries, line

    def text(self, key: str) -> str:
        text = self.entries[key].texts[0] if key in self.entries else ""
        if len(text) > _LONGEST_TEXT:
            raise self.mistake(key, f"the {key} is longer than {_LONGEST_TEXT} characters.")
        return " ".join("".join(c if c.isprintable() else " " for c in text).split())

    def mistake(self, key: str, message: str) -> InputError:
        return self.file.mistake(
            self.entries[key].line if key in self.entries else self.line, message
        )

    def parsed(self, key: str, parse: Callable[[str], T], text: str | None = None) -> T:
        text = self.text(key) if text is None else text
        try:
            return parse(text)
        except InputError as error:
            raise self.mistake(key, f"{key}: {error}") from None

    def number(self, key: str, unit: str, default: float, low: float, high: float) -> float:
        if not self.text(key):
            return default
        value = self.parsed(key, lambda text: parse_quantity(text, unit))
        if not low <= value <= high:
            raise self.mistake(key, f"{key} must be from {low:g} to {high:g} {unit}".strip() + ".")
        return value

    def whole(self, key: str, low: int, high: int) -> int | None:
        value = self.number(key, "", 0, low, high)
        if value != int(value):
            raise self.mistake(key, f"{key} must be a whole number.")
        return int(value) or None

    def choice(self, key: str, allowed: Sequence[str]) -> str:
        word = re.sub(r"[\s_]+", "-", self.text(key).lower()).removesuffix(".0")
        if word and word not in allowed:
            raise self.mistake(key, f"{key} is {word!r}, and must be one of: {', '.join(allowed)}.")
        return word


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


def key_of(name: str) -> str:
    """The key that a name or a column header stands for, whether or not a plan has it."""
    key = re.sub(r"[\s_-]+", "_", plain(name[:100]).lower().strip(" :.*±"))
    return _OTHER_NAMES.get(key, key)
