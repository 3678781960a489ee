"""The name and the unit in a header, and which header is meant by which name."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from labcal.files.tables.cells import kind
from labcal.files.tables.columns import Wanted
from labcal.units import is_unit, plain, symbol

_BRACKETED = re.compile(r"(.*?) ?[(\[{] ?(?:in )?([^(\[{]*?) ?[)\]}]")
_SUFFIX = re.compile(r"( in |_in_| ?/ ?|, ?|[ _])")
_REMARK = re.compile(r".*\d{3}.*|\S+ \S{3,}.*|raw|avg|mean|average|dut|uut|ref|set|\d+", re.I)
_STANDARD = re.compile(r"(?:(\S+?)[,;]? )?(?:k ?= ?1|1 ?(?:σ|sigma))")
SEXAGESIMAL = re.compile(r"d[ .:°-]*m[ .:'-]*s[.\"]?|dd?d?:mm:ss|° ?' ?\"|deg.?min.?sec", re.I)


@dataclass(frozen=True)
class Header:
    """A column's name and unit.

    `ends_comment` says that it follows a comment with no break. `remark` is what it has in brackets
    that is no unit, and `doubtful` says that this may be a unit that is not known here.
    """

    text: str
    name: str
    unit: str = ""
    ends_comment: bool = False
    remark: str = ""
    doubtful: bool = False


@lru_cache(maxsize=4096)
def parse_header(text: str) -> Header:
    """Each of "Reading (mV)", "angle [deg]", "U / V" and "meter_volt" gives a name and a unit."""
    clean = plain(text[:200]).strip("'") if text[:1] == "'" else plain(text[:200])
    if (match := _BRACKETED.fullmatch(clean)) and match[1]:
        inner = match[2]
        if re.fullmatch(r"[uU]\([A-Za-z]\w*\)", clean) and not symbol(inner):
            return Header(text, f"u_{inner}")
        if standard := _STANDARD.fullmatch(inner):
            before = parse_header(match[1])
            return Header(text, before.name, standard[1] or before.unit)
        if is_unit(inner) or SEXAGESIMAL.fullmatch(inner) or re.search(r"\bk ?=|%", inner):
            second = _BRACKETED.fullmatch(match[1]) if " (" in match[1] else None
            name, remark = second.groups() if second else (match[1], "")
            return Header(text, name, inner, remark=remark)
        first, before = re.split("[ ,;]", inner)[0], parse_header(match[1])
        unit = first if symbol(first) else before.unit
        doubtful = not unit and bool(inner.strip("-")) and not _REMARK.fullmatch(inner)
        return Header(text, before.name, unit, remark=inner, doubtful=doubtful)
    for gap in _SUFFIX.finditer(clean, 1):
        unit = clean[gap.end() :]
        if (symbol(unit) and not (gap[0] in " _" and _is_label(unit))) or unit.lower() == "dms":
            return Header(text, clean[: gap.start()], unit)
    return Header(text, clean)


def _is_label(unit: str) -> bool:
    """The A of "meter_A" and the min of "t_min" are more often labels than units."""
    word = unit.lower() in ("min", "meter", "meters", "count", "second")
    return word or (len(unit) == 1 and unit not in 'Vv°"%Ω')


def stated_unit(header: Header) -> str:
    """The header's unit, which may be all that it says."""
    bare = header.name.strip("()[] ")
    alone = symbol(bare) and (bare != header.name or not _is_label(bare))
    return header.unit or (bare if alone else "")


def unit_of_cell(cell: str) -> str | None:
    """The unit in a cell of a row of units, or None if it is something else."""
    clean = plain(cell[:200])
    if clean[:1] + clean[-1:] in ("()", "[]"):
        inner = clean[1:-1].strip().strip("-")
        return None if kind(inner) == "number" else inner
    return "" if clean in ("", "-") else clean if symbol(clean) else None


def cased_key(name: str) -> str:
    return re.sub(r"[\s_\-.:()]+", "", plain(name))


def key(name: str) -> str:
    return cased_key(name).casefold()


def matches(name: str, headers: Sequence[Header]) -> list[int]:
    """The columns that have a name, by the strictest comparison that finds any."""
    exact = [i for i, header in enumerate(headers) if header.text == name]
    for fold in (cased_key, key):
        sought = fold(name)
        found = [
            index
            for index, header in enumerate(headers)
            if sought and sought in (fold(header.name), fold(header.text))
        ]
        if found:
            # "X" beside "x" are two quantities; "Reading" beside "reading" is ambiguous.
            return found if len(sought.lstrip("uU")) <= 1 else _alike(name, headers)
    if headers and headers[0].ends_comment:
        ending = re.compile(rf".*[^a-z_]{re.escape(name)}", re.IGNORECASE)
        if ending.fullmatch(headers[0].name) or ending.fullmatch(headers[0].text):
            return [0]
    return exact


def _alike(name: str, headers: Sequence[Header]) -> list[int]:
    return [i for i, h in enumerate(headers) if key(name) in (key(h.name), key(h.text))]


class Sought:
    """The headers by which a row is known to be the header row.

    `by_number` says that the user gave the number of every required column.
    """

    def __init__(self, wanted: Sequence[Wanted], columns: Mapping[str, str]) -> None:
        self.required = sum(not column.optional for column in wanted)
        self.names = [
            name.replace("{}", "1")
            for column in wanted
            if column.kind == "number"  # "Date" and "Time" also label the notes above a table
            for name in (column.name, *column.aliases)
        ]
        self.names += [name for name in columns.values() if not _position(name)]
        self.by_number = all(
            _position(columns.get(column.name.format(1), ""))
            for column in wanted
            if not column.optional
        ) and any(map(_position, columns.values()))
        self.keys = {key(name) for name in self.names} - {""}

    def count(self, cells: Sequence[str]) -> int:
        """How many of the names are among the cells."""
        found = {key(text) for cell in cells for text in (cell[:200], parse_header(cell).name)}
        return len(found & self.keys)


def _position(name: str) -> bool:
    return name.strip().isdecimal() and len(name.strip()) < 4
