"""A result as a function from one reading to one value, exactly as `labcal apply` evaluates it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from labcal.errors import InputError
from labcal.files.tables.columns import Columns, ReadOptions, Wanted
from labcal.methods.base import Request
from labcal.methods.bias import BiasMethod
from labcal.methods.devices import device_names, one_device
from labcal.methods.options import parse_options
from labcal.methods.solving import make_method
from labcal.methods.translation import Translation
from labcal.results import Array, Corrected, Result


@dataclass
class _GivenReadings(Request):
    """Gives a method readings from memory, where it would read a file."""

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
    calibrated range, and `device` names the device where the result has several. A circular scale
    has a `period`, in the reading's unit. Where `apply` brings its values back into one `turn`,
    this function leaves them continuous.
    """

    def __init__(self, result: Result, typed: Mapping[str, Any]) -> None:
        self._result, self._method = result, make_method(result.method)
        if not has_response(result):
            raise InputError(
                f"A {result.method} result does not turn one reading into one value, so it has no "
                "such table. Correct later readings with `labcal apply`."
            )
        self._options = parse_options(self._method.apply_options, typed)
        alone, curve = one_device(result, self._options.get("curve"))
        self.device = str(self._options["curve"]) if len(device_names(result)) > 1 else ""
        self.low, self.high = 0.0, 360.0
        self.period = self.turn = self._scale = 0.0
        if _is_angle(result):
            self.period = self.high
        elif "period" in alone.model:
            self._apply(np.zeros(1))  # refuses a damaged model before it is read here
            self.period, self.turn, self._scale = (
                float(alone.model[key]) for key in ("period", "turn", "scale")
            )
            self.high = self.period
        else:
            from labcal.solvers import calibrated_range

            self.low, self.high = map(float, calibrated_range(alone, curve))
        corrected, self.reading_unit = self._apply(np.linspace(self.low, self.high, 721))
        self.unit, self.warnings = corrected.unit, corrected.warnings
        self._first = float(corrected.value[0])

    def __call__(self, readings: Array) -> Corrected:
        corrected = self._apply(readings)[0]
        if not self.turn:
            return corrected
        turns = np.round((corrected.value - self._first - self._scale * readings) / self.turn)
        return replace(corrected, value=corrected.value - turns * self.turn)

    def _apply(self, readings: Array) -> tuple[Corrected, str]:
        request = _GivenReadings((Path("readings"),), self._options, readings=readings)
        return self._method.apply(self._result, request, lambda fraction: None), request.unit
