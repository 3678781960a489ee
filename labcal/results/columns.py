"""Columns of plain figures that several tables print."""

import math
from collections.abc import Sequence
from decimal import Decimal

from labcal.results.formatting import DerivedColumn
from labcal.results.result import Column
from labcal.uncertainty.rounding import round_significant

LEAST_RISK = 1e-4  # the smallest probability that is printed as a number
TUR_NOTE = "TUR, the test uncertainty ratio, is the limit over U, rounded down."


def two_decimals(name: str, values: Sequence[float]) -> Column:
    return DerivedColumn(name, tuple(values), rounded_like=(0.1,) * len(values))


def factor_column(k: Sequence[float]) -> list[Column]:
    """The coverage factors, unless they are all alike: the table's note then gives the one."""
    return [two_decimals("k", k)] if len({round(each, 2) for each in k}) > 1 else []


def ratio_column(ratios: Sequence[float | None]) -> Column:
    """Test uncertainty ratios, rounded down so that 3.98 does not read as the usual aim of 4.0."""
    return _figures("TUR", "", [None if each is None else _ratio(each) for each in ratios])


def risk_column(probabilities: Sequence[float]) -> Column:
    """Probabilities from 0 to 1, printed in per cent."""
    return _figures("Risk", "%", [_risk(each) for each in probabilities])


def _figures(name: str, unit: str, values: Sequence[float | str | None]) -> Column:
    """Numbers that are already rounded, each to its own two digits."""
    widths = tuple(min(value, 10.0) if isinstance(value, float) else 0.0 for value in values)
    return DerivedColumn(name, tuple(values), unit, rounded_like=widths)


def _ratio(ratio: float) -> float | str:
    if ratio > 1e4:
        return "> 10000"
    if ratio == 0:
        return 0.0
    place = min(math.floor(math.log10(ratio)) - 1, 0)
    return float(Decimal(math.floor(ratio / 10.0**place + 1e-9)).scaleb(place))


def _risk(probability: float) -> float | str:
    if probability < LEAST_RISK:
        return "< 0.01"
    return "> 99" if probability > 0.99 else float(round_significant(100 * probability))
