"""The resolution that a column's digits show."""

from collections.abc import Sequence

from labcal.errors import InputError
from labcal.files.tables.cells import Notation, Stored, split_cell
from labcal.units import ratio, with_point

_SAMPLE = 2000
# A double holds 15 to 17 digits. So many are a program's printing, not an instrument's display.
_FLOAT_DIGITS = 15


def written_step(cells: Sequence[str], notation: Notation) -> float | None:
    """The value of the last digit, trailing zeros included, in the column's unit.

    It is that of the cells with the most digits, since spreadsheets drop trailing zeros, and of
    the largest among them, since a meter with a fixed count of digits is coarsest there.
    """
    sample = cells[:: 1 + len(cells) // _SAMPLE]
    found = [last for cell in sample if (last := _last_digit(cell, notation))]
    return max(found)[1] if found else None


def _last_digit(cell: str, notation: Notation) -> tuple[int, float] | None:
    """The count of significant digits, and the value of the last."""
    if (parts := split_cell(cell)) is None:
        return None
    _, digits, exponent, unit = parts
    number = with_point(digits, "." if isinstance(cell, Stored) else notation.decimal)
    if number is None or len(exponent) > 5:
        return None
    if len(number.replace(".", "").lstrip("0")) >= _FLOAT_DIGITS:
        number, _, power = f"{float(number + exponent):.{_FLOAT_DIGITS - 2}g}".partition("e")
        exponent = f"e{power or 0}"
    count = len(number.replace(".", "").lstrip("0"))
    place = int(exponent[1:] or 0) - len(number.partition(".")[2])
    try:
        return (count, float(f"1e{place}") * ratio(unit, notation.unit)) if count else None
    except InputError:
        return None
