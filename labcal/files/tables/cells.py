"""The numbers in a column's cells."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from labcal.errors import InputError
from labcal.results import Array
from labcal.units import arcseconds, is_angle, plain, ratio, split_quantity, symbol, with_point

OVERLOAD = 9e36
_NO_READING = re.compile(
    r"[+-]?(nan|inf(inity)?|n/?a|null|none|ov(er)?_?(ld|load|flow|range)?|o\.?l\.?|err(or)?|-*|\?+"
    r"|#(n/a|nv|div/0!|value!|ref!|num!|name\?|null!|##+)|1\.#\w+)",
    re.IGNORECASE,
)
_NOT_SIMPLE = {mark: re.compile(rf"[^0-9eE+\n{mark}-]") for mark in ".,"}
_EITHER = re.compile(r"[1-9]\d{0,2}[.,]\d{3}")
_MODEL = re.compile(r"\d{3,5}A")
_REMARK = re.compile(r"\s#.*")
_FORTRAN = re.compile(r"(?<=\d)[dD](?=[+-]\d+$)")


class Stored(str):
    """A workbook's number, whose decimal mark is certain."""

    __slots__ = ()


def split_cell(cell: str) -> tuple[str, str, str, str] | None:
    """Sign, digits, exponent and unit, or None if the cell does not begin with a number."""
    bare = cell.strip("'") if cell[:1] == "'" else cell
    return split_quantity(_FORTRAN.sub("e", _REMARK.sub("", bare)))


def kind(cell: str) -> str:
    """Whether a cell is a "number", a "quantity" with its unit, "missing" or "text"."""
    parts = split_cell(cell)
    if parts is None:
        return "missing" if cell and _NO_READING.fullmatch(plain(cell)) else "text"
    if parts[1][-1] != "," and (with_point(parts[1], ".") or with_point(parts[1], ",")):
        if not parts[3]:
            return "number"
        # 10:30:00 is more often a time than an angle, and 3458A a meter than a current.
        if ":" in cell or _MODEL.fullmatch(cell):
            return "text"
        if symbol(parts[3]) or arcseconds(cell) is not None:
            return "quantity"
    return "text"


def unit_in(cells: Iterable[str]) -> str:
    """The first unit that is written beside a number."""
    units = (symbol(parts[3]) for cell in cells if (parts := split_cell(cell)) and parts[3])
    return next(filter(None, units), "")


@dataclass
class Marks:
    """How many cells prove each decimal mark, and a cell such as 1,234 that proves neither."""

    point: int = 0
    comma: int = 0
    either: str = ""
    hundreds: bool = False

    @classmethod
    def of(cls, cells: Sequence[str]) -> "Marks":
        """Of a long column, by a sample: a cell that disagrees is refused when it is read."""
        marks = cls()
        for cell in (*cells[:1000], *cells[1000 :: max(1, len(cells) // 2000)]):
            if isinstance(cell, Stored) or (parts := split_cell(cell)) is None:
                continue
            _, digits, exponent, rest = parts
            if rest and not symbol(rest):
                continue
            if not exponent and _EITHER.fullmatch(digits):
                marks.either = marks.either if "," in marks.either else cell
            elif digits.isdecimal():
                marks.hundreds |= len(digits) == 3
            else:
                point, comma = with_point(digits, "."), with_point(digits, ",")
                marks.point += bool(point and not comma)
                marks.comma += bool(comma and not point)
            if marks.point + marks.comma > 200:
                break
        return marks

    @property
    def proven(self) -> str | None:
        if not self.point and not self.comma:
            return None
        return "," if self.comma > self.point else "."

    @property
    def likely(self) -> str:
        return self.proven or ("," if "," in self.either else ".")


@dataclass(frozen=True)
class Notation:
    """How a column is written.

    `unit` is that of a bare number, and `decimal_given` says that the user named the decimal mark.
    Under `sexagesimal` 12.3015 may be 12°30'15", so it is refused.
    """

    decimal: str = "."
    decimal_given: bool = False
    unit: str = ""
    sexagesimal: bool = False


def numbers(cells: Sequence[str], notation: Notation) -> tuple[Array, dict[int, str]]:
    """The values, and by index what is wrong with each cell that has none."""
    values = np.empty(len(cells))
    faults: dict[int, str] = {}
    for start in range(0, len(cells), 1000):
        batch = cells[start : start + 1000]
        if (quick := _simple(batch, notation)) is not None:
            values[start : start + 1000] = quick
            continue
        for index, cell in enumerate(batch, start):
            value = _number(cell, notation)
            if isinstance(value, str):
                faults[index], value = value, math.nan
            values[index] = value
    for index in np.flatnonzero(np.abs(values) >= OVERLOAD).tolist():
        faults[index] = "is an instrument's overload value, not a reading"
    return values, faults


def _simple(cells: Sequence[str], notation: Notation) -> list[float] | None:
    text = "\n".join(cells).replace("−", "-")
    if notation.sexagesimal or _NOT_SIMPLE[notation.decimal].search(text):
        return None
    try:
        values = list(map(float, text.replace(",", ".").split("\n")))
    except ValueError:
        return None
    return values if len(values) == len(cells) else None


def _number(cell: str, notation: Notation) -> float | str:
    if not cell:
        return "is empty"
    if is_angle(notation.unit) and (angle := arcseconds(cell)) is not None:
        return angle / ratio(notation.unit, "arcsec")
    parts = split_cell(cell)
    if parts is None or (parts[3] and not symbol(parts[3])):
        return "is not a number"
    sign, digits, exponent, unit = parts
    if notation.sexagesimal and not unit and not digits.isdecimal():
        return "may be degrees or packed minutes and seconds: write it as 12°30'15\""
    decimal = "." if isinstance(cell, Stored) else notation.decimal
    number = with_point(digits, decimal)
    doubtful = decimal not in digits and _EITHER.fullmatch(digits) and not notation.decimal_given
    if number is None or doubtful:
        if with_point(digits, "," if decimal == "." else ".") is None:
            return "is not a number"
        advice = f" (if it marks thousands, give --decimal '{decimal}')" if doubtful else ""
        return f"does not have the decimal mark '{decimal}'{advice}"
    try:
        return float(sign + number + exponent) * ratio(unit, notation.unit)
    except InputError:
        return f"cannot be converted to {notation.unit or 'a plain number'}"
