"""Instruments with no interface: a hand-held meter, and a potentiometer across a supply."""

from collections.abc import Mapping
from typing import Any

from labcal_simulators.electrical.meter_errors import INPUTS, MeterErrors
from labcal_simulators.electrical.twin_options import option
from labcal_simulators.options import number_argument
from labcal_simulators.roles import Output, Place, Placed, TwinModel

# A common 6000-count meter: 0.09 % + 2 counts.
_OF_READING, _COUNTS, _FULL_SCALE = 9e-4, 2, 6000
_VOLTS_RANGE = 6.0
_FLICKER = 0.2  # counts rms
_READING_TIME = 4.0  # seconds to read and type


def _limits(function: str, nominal: float) -> tuple[float, float]:
    return _OF_READING, _COUNTS * nominal / _FULL_SCALE


def _build_display(place: Place) -> Placed:
    errors = MeterErrors(place, _limits, nonlinearity=1e-5)

    def read(arguments: Mapping[str, Any]) -> float:
        function, step = str(arguments.get("function")), number_argument(arguments, "resolution")
        if function not in INPUTS or not step > 0:
            raise ValueError("The action read-display needs a function and a resolution.")
        place.clock.sleep(_READING_TIME / 2)
        true = place.signal(INPUTS[function])(place.clock.elapsed)
        place.clock.sleep(_READING_TIME / 2)
        shown = true + errors.error(function, step * _FULL_SCALE, true)
        return float(f"{round(shown / step + place.noise.normal(0, _FLICKER)) * step:.12g}")

    return Placed(
        entry={"resolution": _VOLTS_RANGE / _FULL_SCALE, "accuracy": "0.09% + 2 counts"},
        bias=lambda readings: errors.bias(_VOLTS_RANGE, readings),
        actions={
            "read-display": read,
            "hidden-error": errors.tell,
            "input-resistance": lambda _: 1e7,
        },
    )


def _build_hand_source(place: Place) -> Placed:
    noise = option(place, "supply_noise")
    return Placed(
        entry={"low": 0, "high": option(place, "supply") or 3.3},
        output=Output(settling=0.03, drift=5e-5, noise=1e-4 if noise is None else noise),
    )


DISPLAY = TwinModel(("meter", "voltmeter", "converter"), _build_display)
HAND_SOURCE = TwinModel(("voltage-source",), _build_hand_source)
