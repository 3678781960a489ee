"""Reads and checks a test plan. Every mistake is named by its line."""

import difflib
import math
import re
import tomllib
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import groupby
from pathlib import Path

from labcal.errors import InputError
from labcal.paths import configs
from labcal.procedures.plans.entries import Fields, PlanFile, from_toml
from labcal.procedures.plans.files import read_entries
from labcal.procedures.plans.limits import Limit, parse_accuracy, parse_limit
from labcal.procedures.plans.plan import (
    READINGS,
    STANDARDS,
    Group,
    Plan,
    PlanPoint,
    function_title,
)
from labcal.units import display_unit, parse_quantity, ratio, split_quantity, symbol
from labcal_drivers.roles.electrical import UNITS

MOST_POINTS = 1000
_OVER_RANGE = 1.2  # bench meters read up to 120 % of a range's name
_LARGEST = 1e15  # so that no square in a budget overflows or vanishes
_SPELLINGS = {
    "dcv": "dcv vdc dcvoltage dcvolts voltagedc voltsdc",
    "dci": "dci dca adc idc dccurrent dcamps currentdc",
    "ohms": "ohms ohm ω res resistance",
}
_FUNCTIONS = {word: name for name, words in _SPELLINGS.items() for word in words.split()}


def shipped_plans() -> list[str]:
    """The names of the plans that come with labcal."""
    return sorted(path.stem for path in (configs() / "plans").glob("*.toml"))


def read_plan(name: str) -> Plan:
    """A shipped plan by its name, or a plan file by its path. Raises InputError for a mistake."""
    shipped = shipped_plans()
    path = Path(name.strip('"')).expanduser()
    # "34401A" and "handheld" find their plans too.
    short = {re.sub("^hp|-", "", each): each for each in shipped}
    if known := short.get(re.sub("^hp|[- ]", "", name.lower())):
        path = configs() / "plans" / f"{known}.toml"
    elif re.fullmatch(r"[\w -]{0,100}", name) and not path.is_file():
        near = difflib.get_close_matches(name.lower(), shipped, 1)
        hint = f"Did you mean {near[0]!r}? " if near else ""
        raise InputError(
            f"There is no plan {name!r}. {hint}Give a file, or one of: {', '.join(shipped)}.",
            field="plan",
        )
    try:
        return _plan(read_entries(path), _source(name))
    except InputError as error:
        raise InputError(str(error), field="plan") from None


def kept_plan(name: str, text: str) -> Plan:
    """The plan that a run kept, from the `name` that it was read by and its `Plan.text`."""
    source = _source(name)
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"The run's copy of {source} cannot be read: {error}.") from None
    return _plan(from_toml(source, document, text), source)


def function_named(name: str) -> str | None:
    """`dcv`, `dci` or `ohms`, for any usual spelling of one of them."""
    return _FUNCTIONS.get(re.sub(r"[\s_-]", "", name.lower()))


def _source(name: str) -> str:
    """The file's name, wherever the path was written."""
    return re.split(r"[\\/]", name.strip('"'))[-1]


def _plan(file: PlanFile, source: str) -> Plan:
    heading = Fields(file, file.heading, 0)
    groups: list[Group] = []
    count = 0
    for section in file.sections:
        rows = [
            Fields(
                file,
                file.heading | section.shared | entries,
                min((each.line for each in entries.values()), default=0),
            )
            for entries in section.points
        ]
        for _, members in groupby(rows, _group_key):
            groups.append(_group(list(members), count))
            count += len(groups[-1].points)
    if not groups:
        raise file.mistake(0, "it has no points.")
    return Plan(
        source,
        file.as_toml(),
        heading.text("title") or Path(source).stem,
        tuple(_with_distinct_titles(groups)),
        heading.text("model"),
        heading.choice("reading", READINGS),
        heading.choice("standard", STANDARDS),
        heading.text("notes"),
    )


def _group_key(row: Fields) -> tuple[str, ...]:
    keys = ("group", "wiring", "wires", "null", "runs")
    return (*_function(row)[:2], *(row.text(key).lower() for key in keys))


def _function(row: Fields) -> tuple[str, str, str]:
    """The function, the unit of its results, and the unit of a number that is written bare."""
    name, given = row.text("function"), row.text("unit")
    if known := function_named(name):
        unit = next(unit for function, unit in UNITS.items() if function == known)
        row.parsed("unit", lambda text: ratio(text, unit))
        return known, unit, given or unit
    unit = given or _unit_in(row.text("value")) or _unit_in(row.text("range"))
    base = next((each for each in UNITS.values() if _converts(unit, each)), None)
    if not name:
        raise row.mistake("function", "the function is missing: dcv, dci, ohms or your own word.")
    if not given and (base or not unit):
        raise row.mistake(
            "function",
            f"there is no function {name!r}. Use dcv, dci or ohms. For any other quantity, which "
            "is then set and read by hand, give its unit too.",
        )
    if len(unit) > 20 or len(name) > 60:
        raise row.mistake("function", "a function has at most 60 characters, and a unit 20.")
    return name, base or symbol(unit) or unit, unit


def _converts(given: str, wanted: str) -> bool:
    try:
        return bool(given and ratio(given, wanted))
    except InputError:
        return False


def _unit_in(text: str) -> str:
    parts = split_quantity(text.rpartition(" to ")[2])
    return parts[3] if parts else ""


def _group(rows: Sequence[Fields], before: int) -> Group:
    first = rows[0]
    points: list[PlanPoint] = []
    for row in rows:
        for point in _points(row):
            points.append(point)
            if before + len(points) > MOST_POINTS:
                raise row.mistake("value", f"a plan can have at most {MOST_POINTS} points.")
    function = points[0].function
    runs = first.choice("runs", ("as-listed", "up", "down", "up-down"))
    if runs in ("up", "down", "up-down"):
        rising = sorted(points, key=lambda point: point.nominal)
        # After a rising run, the highest point cannot be approached from above.
        falling = rising[::-1] if runs == "down" else rising[-2::-1]
        points = [replace(point, direction="up") for point in rising if runs != "down"]
        points += [replace(point, direction="down") for point in falling if runs != "up"]
    wires = first.choice("wires", ("2", "4"))
    if wires == "4" and function != "ohms":
        raise first.mistake("wires", "only the function ohms can have 4 wires.")
    null = first.choice("null", ("true", "yes", "false", "no")) in ("true", "yes")
    if null and function != "dcv":
        raise first.mistake("null", "only the function dcv can have a null.")
    title = function_title(function) + (f", {wires or 2}-wire" if function == "ohms" else "")
    numbered = (replace(point, number=before + place) for place, point in enumerate(points, 1))
    return Group(
        first.text("group") or title, tuple(numbered), first.text("wiring"), wires == "4", null
    )


def _points(row: Fields) -> Iterator[PlanPoint]:
    function, unit, bare = _function(row)
    for key in ("value", "tolerance"):
        if not row.text(key):
            raise row.mistake(key, f"this point has no {key}.")

    def quantity(text: str) -> float:
        value = parse_quantity(text if _unit_in(text) else f"{text} {bare}", unit)
        if value and not 1 / _LARGEST <= abs(value) <= _LARGEST:
            raise InputError(f"Its size must be from {1 / _LARGEST:g} to {_LARGEST:g} {unit}.")
        return value

    ends = row.parsed("range", lambda text: _range(text, quantity)) if row.text("range") else None
    if ends is None and function in UNITS:
        raise row.mistake("range", "this point has no range.")
    span = None if ends is None else ends[1] - ends[0]
    resolution = _resolution(row, quantity, span)
    for text in row.entries["value"].texts:
        nominal = row.parsed("value", quantity, text)
        shown = _unit_in(row.text("range")) or _unit_in(text) or bare
        shown = symbol(shown) or (
            shown if _converts(shown, unit) else display_unit(span or 0, unit)[1]
        )
        _check_value(row, text, nominal, ends, function)
        # Beside "100 mV", a bare tolerance could be in millivolts or in volts.
        written = {_unit_in(text), _unit_in(row.text("range"))} - {""}
        plain_unit = (
            bare if all(_converts(u, bare) and ratio(u, bare) == 1 for u in written) else None
        )
        tolerance = row.parsed("tolerance", partial(parse_limit, unit=unit, bare_unit=plain_unit))
        size = row.parsed("tolerance", partial(_size, tolerance, nominal, span, resolution))
        if size < 1 / _LARGEST:
            raise row.mistake("tolerance", f"the tolerance is zero at {text}. Add a fixed term.")
        if size > _LARGEST:
            raise row.mistake("tolerance", "the tolerance is too large.")
        accuracy = partial(parse_accuracy, unit=unit, bare_unit=plain_unit)
        yield PlanPoint(
            0,
            function,
            unit,
            nominal,
            tolerance,
            span,
            resolution,
            shown,
            None,
            row.parsed("standard_accuracy", accuracy) if row.text("standard_accuracy") else None,
            row.whole("repeats", 1, 100),
            row.number("settle", "s", 2, 0, 3600),
            row.number("nplc", "", 10, 0.01, 1000),
            row.number("thermal_emf", "V", 1e-6, 0, 1),
            row.number("input_resistance", "Ω", 10e6, 1, 1e15),
            row.number("lead_resistance", "Ω", 0.2, 0, 100),
            row.text("note"),
        )


def _size(limit: Limit, value: float, span: float | None, count: float | None, _: str) -> float:
    return limit.at(value, span, count)


def _range(text: str, quantity: Callable[[str], float]) -> tuple[float, float]:
    """Both ends, from "10 V" or "-50 to 150 °C"."""
    low, _, high = text.lstrip("±").rpartition(" to ")
    if low and not _unit_in(low):
        low = f"{low} {_unit_in(high)}"
    ends = quantity(low) if low else 0.0, quantity(high)
    if ends[1] <= ends[0]:
        raise InputError("It must be greater than zero, or run from low to high.")
    return ends


def _check_value(
    row: Fields, text: str, value: float, ends: tuple[float, float] | None, function: str
) -> None:
    if function == "ohms" and value < 0:
        raise row.mistake("value", f"{text} is negative, and a resistance cannot be.")
    if ends is not None:
        low, high = ends
        margin = (_OVER_RANGE - 1) * (high - low) * (1 + 1e-9)
        if not (low or -high) - margin <= value <= high + margin:
            raise row.mistake("value", f"{text} is beyond the range of {row.text('range')}.")


def _resolution(row: Fields, quantity: Callable[[str], float], span: float | None) -> float | None:
    if row.text("resolution"):
        if (step := row.parsed("resolution", quantity)) <= 0:
            raise row.mistake("resolution", "the resolution must be greater than zero.")
        return step
    counts = row.whole("counts", 10, 10**10)
    if counts is None or span is None:
        return None
    # The smallest power of ten with which the display holds the range: 1999 counts hold 2 V.
    return float(f"1e{math.ceil(math.log10(span / (counts + 1)) - 1e-9)}")


def _with_distinct_titles(groups: Sequence[Group]) -> Iterator[Group]:
    """A group's title is the key of its step in the records."""
    used: Counter[str] = Counter()
    for group in groups:
        title = group.title
        while used[title]:
            used[group.title] += 1
            title = f"{group.title} ({used[group.title]})"
        used[title] += 1
        yield replace(group, title=title)
