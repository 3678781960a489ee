"""Takes the columns of a file with no header in the order that the method lists them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from labcal.errors import InputError
from labcal.files.tables.cells import Marks, Notation, numbers
from labcal.files.tables.columns import Found, Wanted, is_uncertainty
from labcal.files.tables.layout import Layout
from labcal.results import Array

_MAX_NUMBERED = 999


def in_order(path: Path, layout: Layout, wanted: Sequence[Wanted]) -> Found:
    """With no header: the required columns alone, or all the wanted ones."""
    places = list(layout.pattern)
    required = [column for column in wanted if not column.optional]
    spare = len(places) - len(required)
    chosen: list[tuple[str, Wanted]] = []
    if any(column.numbered for column in required):
        # With more than five, the last ones might be uncertainties.
        if 0 <= spare < (5 if len(required) < len(wanted) else _MAX_NUMBERED):
            for column in required:
                counts = range(1, spare + 2) if column.numbered else [0]
                chosen += [(column.name.format(count), column) for count in counts]
    elif len(places) in (len(required), len(wanted)):
        chosen = [(column.name, column) for column in (wanted if spare else required)]
    problem = f"{len(places)} column{'s' * (len(places) != 1)} of numbers"
    if len(chosen) == len(places):
        values = [_sample(layout, place) for place in places]
        chosen = _wavelength_first(chosen, values)
        if not spare or not (problem := _ambiguity([name for name, _ in chosen], values)):
            return {name: (c, place) for (name, c), place in zip(chosen, places, strict=True)}
    example = " ".join(f"--column {c.name.replace('{}', '1')}=NUMBER" for c in required)
    commas = layout.grid.delimiter == "," and layout.width == 2 and len(required) == 1
    raise InputError(
        f"{path} has no header, and {problem}. Add a header, or give {example}."
        + (" If the comma is a decimal mark, give --decimal ','." if commas else "")
    )


def _sample(layout: Layout, place: int) -> Array:
    cells = [cells[place] for _, cells in layout.sample if place < len(cells)]
    values, faults = numbers(cells, Notation(Marks.of(cells).proven or "."))
    return np.delete(values, list(faults))


def _wavelength_first(
    chosen: list[tuple[str, Wanted]], values: Sequence[Array]
) -> list[tuple[str, Wanted]]:
    """Spectra are written with the wavelength first, whatever its place in `wanted`."""
    axis = [entry for entry in chosen if entry[0] == "wavelength"]
    ordered = [bool(np.all(np.diff(v) > 0) or np.all(np.diff(v) < 0)) for v in values]
    if axis and ordered[0] and not ordered[chosen.index(axis[0])]:
        return axis + [entry for entry in chosen if entry not in axis]
    return chosen


def _ambiguity(names: Sequence[str], values: Sequence[Array]) -> str:
    first = values[0]
    counting = len(first) > 2 and first[0] in (0, 1) and np.all(np.diff(first) == 1)
    if counting and not any(map(is_uncertainty, names)):
        return "its first column may only count the rows"
    if any(map(is_uncertainty, names)):
        for index, name in enumerate(names[1:], 1):
            own, left = values[index], values[index - 1]
            if is_uncertainty(name) or not len(own) or not len(left):
                continue
            if own.min() >= 0 and own.max() < 0.25 * np.ptp(left):
                return f"column {index + 1} may be {name!r} or the uncertainty of column {index}"
    return ""
