"""Which column of the file is which wanted column."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from itertools import product
from pathlib import Path

from labcal.errors import InputError
from labcal.files.tables.body import check_header_fits
from labcal.files.tables.columns import (
    Answer,
    Found,
    OpenChoice,
    ReadOptions,
    Wanted,
    is_uncertainty,
)
from labcal.files.tables.headerless import in_order
from labcal.files.tables.headers import cased_key, key, matches
from labcal.files.tables.layout import Layout
from labcal.files.tables.profiles import profiles
from labcal.files.tables.recognition import Choice, Undecided, recognise

_ANSWERS = 8  # that a question offers
PREFIXES = ("standard_", "dark_")  # of a name in --column, for the second file alone


def match_columns(
    path: Path, layout: Layout, wanted: Sequence[Wanted], options: ReadOptions
) -> Found:
    """By name, what was wanted and its column from 0."""
    check_header_fits(path, layout)
    given = _given(layout, wanted, options)
    if options.second_file and any(column.role for column in wanted):
        # What was said of the main file applies only if this one does not explain itself.
        with suppress(InputError):
            return _match(path, layout, wanted, _own(layout, wanted, given, options), options)
    return _match(path, layout, wanted, given, options)


def _match(
    path: Path,
    layout: Layout,
    wanted: Sequence[Wanted],
    given: Mapping[str, str],
    options: ReadOptions,
) -> Found:
    if not layout.headers and not given:
        try:
            return in_order(path, layout, [each for each in wanted if each.kind == "number"])
        except InputError:
            # A spectrum's values alone show which column is which.
            if [column.role for column in wanted if not column.optional] != ["signal"]:
                raise
    placed = {name: _place(path, layout, name, header) for name, header in given.items()}
    found: Found = {}
    # A label goes last, since "device" may also head the device's readings.
    labels = [each for each in wanted if each.kind == "label" and each.name not in placed]
    for column in (each for each in wanted if each not in labels):
        present = _present(path, layout, column, wanted, placed)
        if not present and not column.optional and not column.role:
            raise _absent(path, layout, column)
        found |= {name: (column, index) for name, index in present.items()}
    if any(column.role and column.name not in found for column in wanted):
        found |= _recognised(path, layout, wanted, found, options)
    for column in labels:
        used = {name: place for name, (_, place) in found.items()}
        found |= {n: (column, i) for n, i in _present(path, layout, column, wanted, used).items()}
    found |= _uncertainties_by_header(layout, wanted, found)
    order = {column: index for index, column in enumerate(wanted)}
    found = dict(sorted(found.items(), key=lambda item: order[item[1][0]]))
    taken: dict[int, str] = {}
    for name, (_, index) in found.items():
        other = taken.setdefault(index, name)
        if other != name and not (is_uncertainty(name) and is_uncertainty(other)):
            raise InputError(
                f"{path}: column {index + 1} would be both {other!r} and {name!r}. "
                "Give each its own with --column."
            )
    return found


def describe(layout: Layout) -> str:
    if not layout.headers:
        return f"It has no header, and {layout.width} column{'s' * (layout.width != 1)}."
    names = ", ".join(repr(header.text[:60]) for header in layout.headers[:30])
    more = " and more" if len(layout.headers) > 30 else ""
    return f"Its headers, on line {layout.header_line}, are {names}{more}."


def _given(layout: Layout, wanted: Sequence[Wanted], options: ReadOptions) -> dict[str, str]:
    """The entries of --column that are meant for this file."""
    given: dict[str, str] = {}
    for column in wanted:
        form = re.escape(column.name).replace(r"\{\}", r"\d{1,3}")
        given |= {n: h.strip() for n, h in options.columns.items() if re.fullmatch(form, n)}
    if not options.second_file:
        return given
    required = [column.name for column in wanted if not column.optional]
    if all(name in given for name in required):
        own = {name for name in given if not matches(name, layout.headers)}
    else:
        own = {n for n in given if layout.headers and not matches(n, layout.headers)}
        own = {name for name in own if not given[name].isdecimal()}
    given = {n: h for n, h in given.items() if n in own or matches(h, layout.headers)}
    for prefix, column in product(PREFIXES, wanted):
        if prefix + column.name in options.columns:
            given[column.name] = options.columns[prefix + column.name].strip()
    return given


def _own(
    layout: Layout, wanted: Sequence[Wanted], given: Mapping[str, str], options: ReadOptions
) -> dict[str, str]:
    """The entries that can only be meant for this second file, or that name one of its headers."""
    shared = {column.name for column in wanted if column.role not in ("", "reference")}
    numbers_apply = "true" in given and not any(
        prefix + "true" in options.columns for prefix in PREFIXES
    )
    return {
        name: header
        for name, header in given.items()
        if name not in shared
        or any(prefix + name in options.columns for prefix in PREFIXES)
        or (numbers_apply if header.isdecimal() else matches(header, layout.headers))
    }


def _absent(path: Path, layout: Layout, column: Wanted, prefix: str = "") -> InputError:
    name = column.name.replace("{}", "1")
    return InputError(
        f"{path} has no column {name!r}. {describe(layout)} "
        f"Say which it is with --column {prefix}{name}={'HEADER' if layout.headers else 'NUMBER'}"
        f"{', or give its number from 1' * bool(layout.headers)}."
    )


def _recognised(
    path: Path, layout: Layout, wanted: Sequence[Wanted], found: Found, options: ReadOptions
) -> Found:
    """The columns with a role that no name has found."""
    roles: dict[str, Wanted] = {column.role: column for column in wanted if column.role}
    columns = {each.place: each for each in profiles(layout)}
    places: dict[str, int] = {column.role: place for column, place in found.values() if column.role}
    known = {role: columns[place] for role, place in places.items() if place in columns}
    taken = {place for _, place in found.values()}
    for name, headers in options.further.items():
        taken |= {_place(path, layout, name, header.strip()) for header in headers}
    free = [each for place, each in columns.items() if place not in taken]
    missing = [column for column in roles.values() if column.name not in found]
    required = [column for column in missing if not column.optional]
    prefix = PREFIXES["signal" in roles] * options.second_file
    try:
        if len(known) < len(places):
            raise Undecided("")
        choice = recognise(list(roles), free, known)
    except Undecided as open_:
        if open_.choices:
            answers = [_answer(layout, roles, each, prefix) for each in open_.choices[:_ANSWERS]]
            raise OpenChoice(f"{path}: {open_.reason}.", answers) from None
        choice = {}
    if absent := [column for column in required if column.role not in choice]:
        raise _absent(path, layout, absent[0], prefix)
    return {
        each.name: (each, choice[each.role][0].place) for each in missing if each.role in choice
    }


def _answer(layout: Layout, roles: Mapping[str, Wanted], choice: Choice, prefix: str) -> Answer:
    """A column is named by its header where any shell passes that on, and else by its number."""
    answer = []
    for role, columns in choice.items():
        for each in columns:
            text = each.header.text
            usable = re.fullmatch(r"(?!\d+$)[\w ()\[\]/.+-]{1,40}", text, re.ASCII)
            unique = matches(text, layout.headers) == [each.place]
            word = text if usable and unique else str(each.place + 1)
            answer.append((prefix + roles[role].name, each.place + 1, word))
    return tuple(answer)


def _uncertainties_by_header(layout: Layout, wanted: Sequence[Wanted], found: Found) -> Found:
    """Where the reading is headed "meter", its uncertainty may be headed "u_meter"."""
    more: Found = {}
    taken = {place for _, place in found.values()}
    for column in wanted:
        _, place = found.get(column.name.removeprefix("u_"), (None, len(layout.headers)))
        if column.name not in found and place < len(layout.headers):
            own = matches(f"u_{layout.headers[place].name}", layout.headers)
            if len(own) == 1 and own[0] not in taken:
                more[column.name] = (column, own[0])
    return more


def _place(path: Path, layout: Layout, name: str, header: str) -> int:
    count = max(layout.width, len(layout.headers))
    if header.isdecimal() and len(header) < 9 and 1 <= int(header) <= count:
        return int(header) - 1
    exact = [index for index, found in enumerate(layout.headers) if found.text == header]
    if found := exact or matches(header, layout.headers):
        return _only(path, layout, name, found)
    raise InputError(
        f"{path} has no column {header!r} (--column {name}={header}). {describe(layout)}"
    )


def _only(path: Path, layout: Layout, name: str, found: Sequence[int]) -> int:
    if len(found) > 1:
        places = " and ".join(f"{i + 1} ({layout.headers[i].text!r})" for i in found[:5])
        raise InputError(
            f"{path}: {name!r} is ambiguous, since columns {places} both have that name. "
            f"Choose one with --column {name}=NUMBER."
        )
    return found[0]


def _present(
    path: Path, layout: Layout, column: Wanted, wanted: Sequence[Wanted], placed: Mapping[str, int]
) -> dict[str, int]:
    counts = [""]
    if column.numbered:
        texts = [*placed, *(header.name for header in layout.headers)]
        counts = sorted({n for text in texts for n in re.findall(r"\d{1,3}", text)}, key=int)
        counts = list(dict.fromkeys(str(int(count)) for count in counts))
    others = {cased_key(other.name) for other in wanted if other is not column}
    present = {}
    for count in counts:
        name = column.name.replace("{}", count)
        if name in placed:
            present[name] = placed[name]
            continue
        for alias in (column.name, *column.aliases):
            found = [
                index
                for index in matches(alias.replace("{}", count), layout.headers)
                if index not in placed.values()
                and cased_key(layout.headers[index].name) not in others
            ]
            if found and (len(found) == 1 or column.kind == "number"):
                present[name] = _only(path, layout, name, found)
                break
    if column.numbered and present and not column.optional:
        for number in range(1, len(present) + 1):
            if (name := column.name.format(number)) not in present:
                raise InputError(
                    f"{path} has no column {name!r}: they count from 1 with no gap. "
                    f"{describe(layout)} Say which it is with --column {name}=HEADER."
                )
    _refuse_chromaticity(path, layout, {n: i for n, i in present.items() if n not in placed})
    return present


def _refuse_chromaticity(path: Path, layout: Layout, present: Mapping[str, int]) -> None:
    """In a file with x, y and Y, the x is not X."""
    names = {cased_key(header.name) for header in layout.headers}
    for name, index in present.items():
        found = cased_key(layout.headers[index].name)
        if name in ("X", "Z") and found == key(name) and names & {"Y", "X", "Z"}:
            raise InputError(
                f"{path} has {found!r} but no column {name!r}, and small letters are "
                f"chromaticities. If it is {name}, give --column {name}={index + 1}."
            )
