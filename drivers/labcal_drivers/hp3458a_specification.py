"""The 3458A's accuracy specification, from its Calibration Manual (edition 6).

The terms are limits and add linearly, as in the data sheet's examples. Their sum is taken as the
half-width of a rectangular distribution.
"""

import math
from bisect import bisect_right
from dataclasses import dataclass
from typing import Literal, NamedTuple

from labcal_drivers.roles.electrical import MeterSetting

Function = Literal["DCV", "DCI"]
DAYS = {"24h": 1, "90d": 90, "1y": 366, "2y": 731}
INTERVALS = tuple(DAYS)
_PPM = 1e-6


class _Range(NamedTuple):
    """In ppm. Accuracy is by interval; a temperature coefficient is (of reading, of range)."""

    of_reading: tuple[float, float, float, float]
    of_range: tuple[float, float, float, float]
    without_autocal: tuple[float, float]
    with_autocal: tuple[float, float]
    noise_factor: float


_RANGES: dict[Function, dict[float, _Range]] = {
    "DCV": {
        0.1: _Range((2.5, 5.0, 9, 14), (3, 3, 3, 3), (1.2, 1), (0.15, 1), 20),
        1: _Range((1.5, 4.6, 8, 14), (0.3, 0.3, 0.3, 0.3), (1.2, 0.1), (0.15, 0.1), 2),
        10: _Range((0.5, 4.1, 8, 14), (0.05, 0.05, 0.05, 0.05), (0.5, 0.01), (0.15, 0.01), 1),
        100: _Range((2.5, 6.0, 10, 14), (0.3, 0.3, 0.3, 0.3), (2, 0.4), (0.15, 0.1), 2),
        1000: _Range((2.5, 6.0, 10, 14), (0.1, 0.1, 0.1, 0.1), (2, 0.04), (0.15, 0.01), 1),
    },
    "DCI": {
        1e-7: _Range((10, 30, 30, 35), (400, 400, 400, 400), (10, 200), (2, 50), 100),
        1e-6: _Range((10, 15, 20, 25), (40, 40, 40, 40), (2, 20), (2, 5), 10),
        1e-5: _Range((10, 15, 20, 25), (7, 10, 10, 10), (10, 4), (2, 1), 1),
        1e-4: _Range((10, 15, 20, 25), (6, 8, 8, 8), (10, 3), (2, 1), 1),
        1e-3: _Range((10, 15, 20, 25), (4, 5, 5, 5), (10, 2), (2, 1), 1),
        1e-2: _Range((10, 15, 20, 25), (4, 5, 5, 5), (10, 2), (2, 1), 1),
        0.1: _Range((25, 30, 35, 40), (4, 5, 5, 5), (25, 2), (2, 1), 1),
        1: _Range((100, 100, 110, 115), (10, 10, 10, 10), (25, 3), (2, 2), 1),
    },
}
# The high-stability reference lowers the DCV ppm of reading by the same amount on every range.
_OPTION_002_GAIN = (0, 1.5, 4, 4)
_TRACEABILITY = {"DCV": 2, "DCI": 5}
_STEP_SETTLING = {"DCV": 1, "DCI": 10}
# DCV without a null, ppm of range: (settled, within 4 minutes of selecting the range).
_NO_NULL = {0.1: (7, 17), 1: (0.7, 1.7), 10: (0.15, 0.25)}

# Read from the manual's graphs, so good to about a quarter.
_NPLC = (0.01, 0.1, 1, 10, 100)
_GAIN_ERROR = (15, 2, 0.5, 0.14, 0.04)
_RMS_NOISE = {"DCV": (2.3, 0.4, 0.08, 0.027, 0.01), "DCI": (50, 11, 2.5, 0.9, 0.35)}
_PEAK_OVER_RMS = 3


@dataclass(frozen=True)
class Conditions:
    """How a reading was taken. `range` is nominal (10, not 12); temperatures are in kelvin.

    `since_autocal` is the change of temperature since the last autocal, `autocal_offset` that
    autocal's distance from the calibration temperature, and `step` the change from the last input.
    """

    function: Function
    range: float
    nplc: float = 100
    interval: str = "1y"
    option_002: bool = False
    autozero: bool = True
    since_autocal: float = 0.0
    autocal_offset: float = 0.0
    range_is_new: bool = False
    step: float = 0.0


def ranges(function: Function) -> tuple[float, ...]:
    """The nominal ranges, in volts or amperes."""
    return tuple(_RANGES[function])


def setting(conditions: Conditions) -> MeterSetting:
    """The conditions in the terms of the meter role."""
    nominal, largest = conditions.range, full_scale(conditions.function, conditions.range)
    if conditions.function == "DCI":
        return MeterSetting("dci", nominal, largest, max(1e-7 * nominal, 1e-12), conditions.nplc)
    resistance = 1e10 if nominal <= 10 else 9.9e6
    step = max(1e-8 * nominal, 1e-8)
    return MeterSetting("dcv", nominal, largest, step, conditions.nplc, False, resistance)


def full_scale(function: Function, nominal: float) -> float:
    """The largest reading on a range."""
    return nominal * (1.05 if nominal == max(_RANGES[function]) else 1.2)


def range_for(function: Function, maximum: float) -> float | None:
    """The lowest range that holds `maximum`, or None."""
    fitting = (r for r in _RANGES[function] if abs(maximum) <= full_scale(function, r) * (1 + 1e-9))
    return next(fitting, None)


def limits(value: float, conditions: Conditions) -> dict[str, float]:
    """Each term of the limit of error, in the unit of `value`."""
    c, size = conditions, abs(value)
    row, column = _RANGES[c.function][c.range], INTERVALS.index(c.interval)
    is_voltage = c.function == "DCV"

    def ppm(of_reading: float, of_range: float) -> float:
        return (of_reading * size + of_range * c.range) * _PPM

    of_reading = row.of_reading[column]
    if is_voltage and c.option_002:
        of_reading -= _OPTION_002_GAIN[column]
    if is_voltage and size > 100 and c.range == 1000:
        of_reading += 12 * (size / 1000) ** 2
    allowance = 1 if c.interval == "24h" else 5
    terms = {
        "accuracy": ppm(of_reading, row.of_range[column]),
        "traceability": ppm(_TRACEABILITY[c.function], 0),
        "temperature": max(0, abs(c.since_autocal) - 1) * ppm(*row.without_autocal)
        + max(0, abs(c.autocal_offset) - allowance) * ppm(*row.with_autocal),
        "settling": _STEP_SETTLING[c.function] * abs(c.step) * _PPM,
    }
    if c.nplc < _NPLC[-1]:
        noise = _PEAK_OVER_RMS * row.noise_factor * _from_graph(_RMS_NOISE[c.function], c.nplc)
        terms["integration"] = ppm(_from_graph(_GAIN_ERROR, c.nplc), noise)
    if is_voltage and c.range in _NO_NULL:
        terms["no null"] = ppm(0, _NO_NULL[c.range][c.range_is_new])
    if is_voltage and not c.autozero:
        per_kelvin = 5e-6 if c.range <= 10 else 500e-6
        terms["no autozero"] = per_kelvin * max(1, abs(c.since_autocal))
    return terms


def standard_uncertainty(value: float, conditions: Conditions) -> float:
    """In the unit of `value`."""
    return sum(limits(value, conditions).values()) / math.sqrt(3)


def _from_graph(curve: tuple[float, ...], nplc: float) -> float:
    """Straight lines between the points on logarithmic axes."""
    i = max(0, bisect_right(_NPLC, nplc) - 1)
    return float(curve[i] * (curve[i + 1] / curve[i]) ** math.log10(nplc / _NPLC[i]))
