"""The columns that say when a row was taken, and from which direction its level was reached."""

import re
from collections.abc import Sequence
from datetime import date

import numpy as np

from labcal.results import Array
from labcal.units import plain

Parsed = tuple[Array, dict[int, str]]

_DAY = 86_400.0
_CLOCK = re.compile(
    r"(?<![\d:])(\d{1,4}):([0-5]\d(?:[.,]\d+)?)(?::([0-6]\d(?:[.,]\d+)?))?(?![\d:])"
    r" ?([ap](?=\.?m))?(?:\.?m\.?)?(?: ?([+-])(\d\d):?(\d\d)$)?",
    re.IGNORECASE,
)
_MONTHS = re.compile("(jan)|(feb)|(mar)|(apr)|(may)|(jun)|(jul)|(aug)|(sep)|(oct)|(nov)|(dec)")
_UP = re.compile(
    r"up\w*|u|ris\w+|inc\w*|asc\w*|load\w*|forward|fwd|cw|auf\w*|steigend|[+↑]|\+?1(\.0*)?"
)
_DOWN = re.compile(
    r"down\w*|dn|d|fall\w*|dec\w*|desc\w*|unload\w*|rev\w*|back\w*|bwd|ccw|ab\w*|[-↓]|-1(\.0*)?"
)


def is_clock_or_date(cell: str) -> bool:
    """Whether a cell holds a time of day, or a date with separators."""
    return bool(_CLOCK.search(cell[:100]) or re.search(r"\d+([-/.])\w+\1\d+", cell[:100]))


def seconds(cells: Sequence[str]) -> Parsed:
    """Dates and clock times in seconds, and by index what is wrong with each cell that has none.

    The zero is arbitrary, but the same for all files with dates. Where 01/02 may be day and month
    or the reverse, the order that gives the shorter run is used.
    """
    clock, days, faults = np.zeros(len(cells)), [], {}
    for index, cell in enumerate(cells):
        text = cell[:100]
        if match := _CLOCK.search(text):
            clock[index] = _time_of_day(match)
            text = f"{text[: match.start()]} {text[match.end() :]}"
        days.append(text.strip(" TZ"))
        if not match and not days[-1]:
            faults[index] = "is empty"
    written = set(days) - {""}
    if not written:
        return _past_midnight(clock, list(faults)), faults
    readings = [{text: _day(text, order) for text in written} for order in ("dmy", "mdy", "ymd")]
    numbers = min(readings, key=_misfit)
    for index, text in enumerate(days):
        if (day := numbers.get(text)) is None:
            faults.setdefault(index, "is not a date and time")
        else:
            clock[index] += day * _DAY
    return clock, faults


def directions(cells: Sequence[str]) -> Parsed:
    """+1 for up, -1 for down and 0 for an empty cell, and what is wrong with any other cell."""
    signs: dict[str, float] = {"": 0.0, "0": 0.0}
    for cell in set(cells) - set(signs):
        word = plain(cell[:40]).lower().rstrip(".")
        signs[cell] = 1.0 if _UP.fullmatch(word) else -1.0 if _DOWN.fullmatch(word) else np.nan
    if "0" in cells and -1.0 not in signs.values():
        signs["0"] = np.nan  # beside 1 alone, it may mean down
    values = np.array([signs[cell] for cell in cells])
    unknown = np.flatnonzero(np.isnan(values)).tolist()
    return values, dict.fromkeys(unknown, "is neither up nor down")


def direction_named(header: str) -> int:
    """+1 for a header such as "Reading up", -1 for "Falling (bar)", and else 0."""
    words = set(re.findall(r"[a-z]+", header.lower()))
    up = words & {"up", "upscale", "rising", "increasing", "ascending", "loading"}
    down = words & {"down", "downscale", "falling", "decreasing", "descending", "unloading"}
    return bool(up) - bool(down)


def _time_of_day(match: re.Match[str]) -> float:
    hour, minute, second = (float((part or "0").replace(",", ".")) for part in match.groups()[:3])
    if match[4]:
        hour = hour % 12 + 12 * (match[4].lower() == "p")
    zone = int(match[5] + "1") * (3600 * int(match[6]) + 60 * int(match[7])) if match[5] else 0
    return 3600 * hour + 60 * minute + second - zone


def _past_midnight(clock: Array, missing: Sequence[int]) -> Array:
    """A clock that goes back by over half its cycle has started again. mm:ss counts to 60."""
    known = np.delete(np.arange(len(clock)), list(missing))
    cycle = _DAY if clock.max(initial=0) < _DAY else 60 * 3600.0
    steps = np.diff(clock[known])
    clock[known[1:]] += cycle * np.cumsum((steps < -cycle / 2) * 1.0 - (steps > 0.75 * cycle))
    return clock


def _day(text: str, order: str) -> int | None:
    """Days since 1970. `order` names the parts, unless a year in full or a month's name does."""
    parts = re.findall(r"\d+", text)
    if len(parts) == 1 and len(packed := parts[0]) == 8:
        cuts = (4, 6) if order == "ymd" else (2, 4)
        parts = [packed[: cuts[0]], packed[cuts[0] : cuts[1]], packed[cuts[1] :]]
    elif month := _MONTHS.search(text.lower()):
        parts, order = [*parts, str(month.lastindex)], "ydm" if order == "ymd" else "dym"
    if len(parts) != 3 or any(
        len(part) > 2 for part, of in zip(parts, order, strict=True) if of != "y"
    ):
        return None
    named = dict(zip(order, map(int, parts), strict=True))
    try:
        day = date(named["y"] + 2000 * (named["y"] < 100), named["m"], named["d"])
    except (ValueError, OverflowError):
        return None
    return (day - date(1970, 1, 1)).days


def _misfit(days: dict[str, int | None]) -> tuple[int, int]:
    known = [day for day in days.values() if day is not None]
    return len(days) - len(known), max(known, default=0) - min(known, default=0)
