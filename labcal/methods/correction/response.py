"""A result as a function from one reading to one value, exactly as `labcal apply` evaluates it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from labcal.errors import InputError
from labcal.files.tables.columns import Columns, ReadOptions, Wanted
from labcal.methods.base import Request
from labcal.methods.bias import BiasMethod
from labcal.methods.options import parse_options
from labcal.methods.solving import make_method
from labcal.methods.translation import Translation
from labcal.results import Array, Corrected, Result


@dataclass
class _GivenReadings(Request):
    """Hands a method readings from memory, where it would read a file."""

    readings: Array = field(default_factory=lambda: np.zeros(1))
    unit: str = ""

    def table(self, path: Path, *wanted: Wanted, reading: ReadOptions | None = None) -> Columns:
        (column,) = (each for each in wanted if not each.optional)
        self.unit = column.unit or ""
        lines = np.arange(1.0, len(self.readings) + 1)
        name = column.name
        return Columns({name: self.readings}, self.unit, lines, {}, units={name: self.unit})


def has_response(result: Result) -> bool:
    """Whether the result turns one reading into one value. Colours, spectra and pictures do not."""
    return _is_angle(result) or isinstance(make_method(result.method), BiasMethod)


def _is_angle(result: Result) -> bool:
    return isinstance(make_method(result.method), Translation)


class Response:
    """The corrected value against the reading. `typed` holds the options of `labcal apply`.

    Readings are in `reading_unit` and values in `unit`. `low` and `high` are the ends of the
    calibrated range. `period` is that of a circular scale, or None.
    """

    def __init__(self, result: Result, typed: Mapping[str, Any]) -> None:
        self._result, self._method = result, make_method(result.method)
        if not has_response(result):
            raise InputError(
                f"A {result.method} result does not turn one reading into one value, so it has no "
                "such table. Correct later readings with `labcal apply`."
            )
        self._options = parse_options(self._method.apply_options, typed)
        self.curve = str(self._options.get("curve") or next(iter(result.curves), "device"))
        self.period = 360.0 if _is_angle(result) else None
        if self.period:
            self.low, self.high = 0.0, self.period
        else:
            from labcal.solvers._scaling import load

            self.low, self.high = load(result, self.curve).limits
        request = self._request(np.linspace(self.low, self.high, 721))
        corrected = self._method.apply(result, request, lambda fraction: None)
        self.reading_unit, self.unit, self.warnings = (
            request.unit,
            corrected.unit,
            corrected.warnings,
        )

    def __call__(self, readings: Array) -> Corrected:
        return self._method.apply(self._result, self._request(readings), lambda fraction: None)

    def _request(self, readings: Array) -> _GivenReadings:
        return _GivenReadings((Path("readings"),), self._options, readings=readings)
