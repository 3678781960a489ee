"""Tables as they are printed. The terminal, the window and certificates all round here."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

from labcal.results.result import Column, Table
from labcal.uncertainty.coverage import stated_factor
from labcal.uncertainty.rounding import (
    exact,
    last_place,
    round_result,
    round_significant,
    round_to_place,
    shift,
)
from labcal.units import display_unit

Cell = Decimal | str | None

# A number that comes as text, such as "< 0.01" or "+0.07". Whole numbers may be mere names.
FIGURE = re.compile(r"(?:(?P<bound>[<>]) |(?=.*[.e]))(?P<number>[+-]?\d+(?:\.\d+)?(?:e[+-]\d+)?)")
_SMALL_LENGTHS = {"mm": -3, "µm": -6}  # powers of ten; these take a smaller prefix if need be
_PLAIN_DIGITS = 6  # for numbers that come with no uncertainty
_NOISE = 1e-12  # values below this part of a column's largest are rounding errors


@dataclass(frozen=True)
class DerivedColumn(Column):
    """A column that knows more about its printing than a stored one does.

    `k` gives each row its coverage factor. `rounded_like` rounds each value as if that were its
    U. `magnitude` picks the prefix, so that columns can share one. `units` are by row.
    `role` says what it holds, for other programs: reference, reading, error, limit and so on.
    With `magnitudes`, each row has its own prefix, and prints it if the rows' prefixes differ.
    """

    k: tuple[float, ...] | None = None
    rounded_like: tuple[float, ...] | None = None
    magnitude: float | None = None
    units: tuple[str, ...] | None = None
    magnitudes: tuple[float, ...] | None = None
    role: str = ""


@dataclass(frozen=True)
class RoundedColumn:
    """The numbers exactly as printed, in the prefixed `unit`, or by row in `units`.

    With `inline`, each row's unit is printed in the cell and not in a column of its own.
    """

    name: str
    unit: str
    values: tuple[Cell, ...]
    expanded: tuple[Decimal | None, ...] | None = None
    k: tuple[Decimal, ...] | None = None
    units: tuple[str, ...] | None = None
    inline: bool = False
    role: str = ""


def rounded(table: Table) -> list[RoundedColumn]:
    """The table's numbers as data. `formatted` only turns these into text."""
    return [_round_column(column) for column in table.columns]


def formatted(table: Table) -> tuple[list[str], list[list[str]]]:
    """Headers and rows of text, with a U column after each column that has uncertainties."""
    printed = _printed(table)
    length = max((len(cells) for _, cells, _ in printed), default=0)
    rows = [
        [cell_text(cells[row]) if row < len(cells) else "" for _, cells, _ in printed]
        for row in range(length)
    ]
    return [header for header, _, _ in printed], rows


def numeric(table: Table) -> list[bool]:
    """For each printed column, whether it holds numbers and so is set flush right."""
    return [number for _, _, number in _printed(table)]


def holds_numbers(cells: Sequence[Cell]) -> bool:
    """Also true if some cells hold a word in place of a missing value."""
    texts = [cell for cell in cells if isinstance(cell, str) and re.search(r"\d", cell)]
    written = bool(texts) and all(map(FIGURE.fullmatch, texts))
    return written or any(isinstance(cell, Decimal) for cell in cells)


def coverage_note(table: Table) -> str:
    """What U means in this table; empty if it has none."""
    factors = sorted({k for column in rounded(table) for k in column.k or ()})
    if not factors:
        return ""
    stated = f"k = {factors[0]}" if len(factors) == 1 else f"k from {factors[0]} to {factors[-1]}"
    return f"U is the expanded uncertainty for a coverage probability of about 95 % ({stated})."


def cell_text(cell: Cell) -> str:
    """Plain decimals, unless they would be mostly zeros."""
    if not isinstance(cell, Decimal):
        return cell or ""
    tiny = cell.adjusted() < -10 or (cell and cell.adjusted() < -6 and last_place(cell) < -8)
    if tiny or last_place(cell) > 6:
        return f"{cell:e}"
    return f"{cell:f}"


def _printed(table: Table) -> list[tuple[str, Sequence[Cell], bool]]:
    """Each printed column's header and cells, and whether it holds numbers."""
    printed: list[tuple[str, Sequence[Cell], bool]] = []
    for column in rounded(table):
        unit = f" ({column.unit})" if column.unit and not column.inline else ""
        for name, cells in ((column.name, column.values), ("U", column.expanded)):
            if cells is not None:
                shown = _with_units(cells, column.units or ()) if column.inline else cells
                printed.append((name + unit, shown, holds_numbers(cells)))
        if not column.inline and column.units is not None and any(column.units):
            printed.append(("Unit", column.units, False))
    return printed


def _with_units(cells: Sequence[Cell], units: Sequence[str]) -> list[Cell]:
    return [
        f"{cell_text(cell)} {unit}" if isinstance(cell, Decimal) else cell
        for cell, unit in zip(cells, units, strict=True)
    ]


def _round_column(stored: Column) -> RoundedColumn:
    column = stored if isinstance(stored, DerivedColumn) else DerivedColumn(**vars(stored))
    count = len(column.values)
    numbers = {
        row: float(value)
        for row, value in enumerate(column.values)
        if value is not None and not isinstance(value, str) and math.isfinite(value)
    }
    factors, widths = None, column.rounded_like
    if column.u is not None:
        factors = column.k or (stated_factor(column.dof, column.k_rule),) * count
        widths = tuple(k * u for k, u in zip(factors, column.u, strict=True))
    sizes = {row: max(abs(value), widths[row] if widths else 0) for row, value in numbers.items()}
    unit = _prefixed(column.magnitude or max(sizes.values(), default=0), column.unit)
    by_row = [_prefixed(sizes.get(row, 0), name) for row, name in enumerate(column.units or ())]
    if column.magnitudes:
        by_row = [_prefixed(size, column.unit) for size in column.magnitudes]
        if len(set(by_row)) == 1:
            unit, by_row = by_row[0], []

    values: list[Cell] = [None if value is None else str(value) for value in column.values]
    expanded: list[Decimal | None] = [None] * count
    plain = {} if widths else _round_plain(numbers)
    for row, number in numbers.items():
        places = (by_row[row] if by_row else unit)[0]
        if widths:
            value, uncertainty = round_result(number, widths[row])
            values[row], expanded[row] = shift(value, places), shift(uncertainty, places)
            if column.role == "limit":
                values[row] = _short(shift(value, places))
        elif column.magnitudes:
            values[row] = _short(shift(exact(float(f"{number:.12g}")), places))
        else:
            values[row] = shift(plain[row], places)
    return RoundedColumn(
        column.name,
        unit[1],
        tuple(values),
        None if factors is None else tuple(expanded),
        None if factors is None else tuple(round_to_place(k, -2) for k in factors),
        tuple(name for _, name in by_row) or None,
        bool(column.magnitudes and by_row),
        column.role,
    )


def _short(number: Decimal) -> Decimal:
    """Without trailing zeros, which mean nothing in a value that was set and not measured."""
    return Decimal(f"{number.normalize():f}")


def _prefixed(magnitude: float, unit: str) -> tuple[int, str]:
    """The unit to print, and how many places it moves the decimal point."""
    above, per, below = unit.rpartition("per ")
    if per and magnitude >= 1000:  # such as lx per A, which reads best per nA
        size, shown = display_unit(1000 / magnitude, below)
        return round(math.log10(size)), above + per + shown
    power = 0
    if unit in _SMALL_LENGTHS and 0 < magnitude < 0.1:
        power, unit = _SMALL_LENGTHS[unit], "m"
    size, shown = display_unit(magnitude * 10.0**power, unit)
    return power - round(math.log10(size)), shown


def quantity_text(value: float, expanded: float, unit: str) -> tuple[str, str]:
    """A value and its U, rounded together and each with the same prefixed unit."""
    places, shown = _prefixed(max(abs(value), expanded), unit)
    number, width = (cell_text(shift(each, places)) for each in round_result(value, expanded))
    return f"{number} {shown}".strip(), f"{width} {shown}".strip()


def _round_plain(numbers: dict[int, float]) -> dict[int, Decimal]:
    """One place for the column: short where that is exact, and never merging different values."""
    largest = max(map(abs, numbers.values()), default=0.0)
    if largest == 0:
        return dict.fromkeys(numbers, Decimal(0))
    top = exact(largest).adjusted()
    clean = {row: float(round_to_place(value, top - 12)) for row, value in numbers.items()}
    distinct = set(clean.values())
    needed = min(last_place(exact(value).normalize()) for value in distinct if value)
    # Digits that somebody typed are kept; those of a computed number are cut.
    place = needed if needed > top - 9 else min(top - _PLAIN_DIGITS + 1, 0)
    while len({round_to_place(value, place) for value in distinct}) < len(distinct):
        place -= 1
    cells = {row: round_to_place(value, place) for row, value in numbers.items()}
    for row, value in numbers.items():
        if not cells[row] and abs(value) > _NOISE * largest:
            cells[row] = round_significant(value)
    return cells
