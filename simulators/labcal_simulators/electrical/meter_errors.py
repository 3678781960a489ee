"""A multimeter's hidden errors: offset, gain and nonlinearity, for each function and range."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from labcal_simulators.electrical.twin_options import option
from labcal_simulators.options import number_argument
from labcal_simulators.roles import Place
from labcal_simulators.signals import signed

INPUTS = {"dcv": "volts", "dci": "amperes", "ohms": "ohms"}
_ITEM_NAMES = ("adc", "adc_b")

Limits = Callable[[str, float], tuple[float, float]]
"""From a function and a nominal range: the limit as a part of the reading, and a fixed amount."""


@dataclass(frozen=True)
class _RangeErrors:
    offset: float
    gain: float
    bow: float
    s_shape: float


class MeterErrors:
    """Offset and gain are within half of the `limits`.

    The option `out_of_tolerance` is the chance that a range's gain is beyond them instead.
    `nonlinearity` is a part of the range. The item of a converter procedure has five times as much.
    """

    def __init__(self, place: Place, limits: Limits, nonlinearity: float) -> None:
        self._seed = int(place.errors.integers(2**63))
        self._limits = limits
        self._chance_outside = option(place, "out_of_tolerance")
        is_item = place.name in _ITEM_NAMES
        self._nonlinearity = nonlinearity * (5 if is_item else 1)
        self._rollover = place.options.get("rollover", 0.0) if is_item else 0.0
        self._drawn: dict[tuple[str, float], _RangeErrors] = {}

    def error(self, function: str, nominal: float, true: Any) -> Any:
        """Reading minus true value. `true` is a number or an array."""
        errors, x = self._of(function, nominal), true / nominal
        curve = errors.bow * (x * x - abs(x) * (function != "dcv")) + errors.s_shape * (x**3 - x)
        return errors.offset + errors.gain * true + curve + self._rollover * abs(true) / 2

    def bias(self, nominal: float, readings: NDArray[np.float64]) -> NDArray[np.float64]:
        """Reading minus true value on a range of DC volts, as a function of the reading."""
        bias = np.zeros_like(readings)
        for _ in range(4):
            bias = self.error("dcv", nominal, readings - bias)
        return bias

    def tell(self, arguments: Mapping[str, Any]) -> float:
        """The action `hidden-error`, with `function`, `range` and the true `value`."""
        function = str(arguments.get("function"))
        if function not in INPUTS:
            raise ValueError(f"There is no function {function!r}. Known: {', '.join(INPUTS)}.")
        nominal, value = (number_argument(arguments, key) for key in ("range", "value"))
        return float(self.error(function, nominal, value))

    def _of(self, function: str, nominal: float) -> _RangeErrors:
        if (function, nominal) not in self._drawn:
            # Each range has its own stream, so the order of use does not matter.
            rng = np.random.default_rng([self._seed, *f"{function} {nominal:g}".encode()])
            relative, fixed = self._limits(function, nominal)
            offset, gain = rng.uniform(-0.5, 0.5) * fixed, rng.uniform(-0.5, 0.5) * relative
            size = self._nonlinearity * nominal
            bow, s_shape = signed(rng, 0.3, 1) * size, signed(rng, 0.5, 2) * size
            if rng.random() < self._chance_outside:
                gain = signed(rng, 1.5, 3) * (relative + fixed / nominal)
            self._drawn[function, nominal] = _RangeErrors(offset, gain, bow, s_shape)
        return self._drawn[function, nominal]
