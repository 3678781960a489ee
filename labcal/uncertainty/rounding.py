"""Rounding for reports (ILAC P14, section 5): U to two digits, the value to U's last digit.

The results are Decimals, which remember their trailing zeros and scale without error.
"""

from decimal import ROUND_CEILING, ROUND_HALF_UP, Context, Decimal

# Wide enough for any double at any place.
_CONTEXT = Context(prec=700, rounding=ROUND_HALF_UP)


def exact(value: float) -> Decimal:
    """The shortest decimal that is this double."""
    return Decimal(repr(float(value)))


def last_place(number: Decimal) -> int:
    """The power of ten of the last digit."""
    return int(number.as_tuple().exponent)


def round_to_place(value: float, place: int) -> Decimal:
    """Round to a multiple of 10**place. Zero has no sign."""
    rounded = exact(value).quantize(Decimal(1).scaleb(place), context=_CONTEXT)
    return rounded if rounded else rounded.copy_abs()


def round_significant(value: float) -> Decimal:
    """To two digits, which lowers a U by less than the 5 % that EA-4/02 allows."""
    if value == 0:
        return Decimal(0)
    rounded = round_to_place(value, exact(value).adjusted() - 1)
    # 9.96 has become 10.0, which is one digit too many.
    return round_to_place(float(rounded), rounded.adjusted() - 1)


def round_up(value: float) -> float:
    """The least number of two significant digits that is not below a positive value."""
    number = exact(float(f"{value:.12g}"))
    return float(number.quantize(Decimal(1).scaleb(number.adjusted() - 1), ROUND_CEILING))


def round_result(value: float, expanded: float) -> tuple[Decimal, Decimal]:
    """A value and its expanded uncertainty as they are reported. An exact value is not rounded."""
    if expanded == 0:
        return Decimal(f"{value + 0.0:.15g}"), Decimal(0)
    uncertainty = round_significant(expanded)
    return round_to_place(value, last_place(uncertainty)), uncertainty


def shift(number: Decimal, places: int) -> Decimal:
    """Multiply by 10**places, keeping every digit."""
    return number.scaleb(places, _CONTEXT) if number or last_place(number) else number
