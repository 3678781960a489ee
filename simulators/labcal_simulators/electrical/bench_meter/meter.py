"""A bench meter's settings and its measurement."""

import math
from typing import Any

from labcal_simulators.electrical.bench_meter.models import Model
from labcal_simulators.electrical.meter_errors import INPUTS, MeterErrors
from labcal_simulators.roles import Place
from labcal_simulators.scpi_ports import ScpiDevice

FUNCTIONS = {"VOLT:DC": "dcv", "CURR:DC": "dci", "RES": "ohms", "FRES": "ohms"}
_PPM = 1e-6
_MAINS = 50
_LOOKS = 4  # at the input during one integration
# The rms noise at 10 mains cycles, as a part of the specification's range term: 1.5 µV on 10 V.
_NOISE = 0.03


class Meter(ScpiDevice):
    """`state` holds the settings; those of one function have its header in front of their name.

    `rear` is the position of the front/rear switch. The leads are always at the front.
    """

    senses = True

    def __init__(self, place: Place, model: Model) -> None:
        super().__init__(place.clock)
        self.model = model
        self.state: dict[str, Any] = {}
        self.rear = self.remote = False
        self.errors = MeterErrors(place, self._limits, nonlinearity=0.6 * _PPM)
        self.volts_range = 10.0  # of the latest reading of DC volts
        self._place = place
        self._leads = float(place.errors.uniform(0.02, 0.08))  # ohms, in a 2-wire reading

    def power_on(self) -> None:
        self.reset()
        self.remote = False
        self.state["continuous"] = self.model.family == "2000"

    def reset(self) -> None:
        self.state |= {"function": "VOLT:DC", "high resistance": False, "autozero": True}
        self.state |= {"math": False, "continuous": False, "samples": 1, "last": None}
        for header, function in FUNCTIONS.items():
            defaults = {
                "range": max(self.model.ranges[function]),
                "autorange": True,
                "nplc": 10 if self.model.family == "hp" else 1,
                "filter": False,
                "filter count": 10,
                "null": False,
                "null value": 0.0,
            }
            self.state |= {f"{header} {name}": value for name, value in defaults.items()}

    @property
    def input_resistance(self) -> float:
        """Ohms, on DC volts."""
        is_high = self.state["high resistance"] or self.model.family == "2000"
        return 1e11 if is_high and self.state["VOLT:DC range"] <= 10 else 1e7

    def range_for(self, header: str, size: float) -> float:
        """The lowest range that holds `size`, or else the highest."""
        ranges = self.model.ranges[FUNCTIONS[header]]
        return min((r for r in ranges if size <= self.full_scale(header, r)), default=max(ranges))

    def full_scale(self, header: str, nominal: float) -> float:
        is_top = nominal == max(self.model.ranges[FUNCTIONS[header]]) and "RES" not in header
        return nominal * (1.01 if is_top else 1.2)

    def measure(self) -> str:
        """Integrate the input, from now or the end of the last reading, and format the result."""
        state, header = self.state, self.state["function"]
        function, nplc = FUNCTIONS[header], state[f"{header} nplc"]
        nplc *= state[f"{header} filter count"] if state[f"{header} filter"] else 1
        start, aperture = max(self.clock.elapsed, self.busy_until), nplc / _MAINS
        self.busy_until = start + aperture * (2 if state["autozero"] else 1) + 0.019
        signal = self._place.signal(INPUTS[function])
        true = sum(signal(start + aperture * (i + 0.5) / _LOOKS) for i in range(_LOOKS)) / _LOOKS
        if self.rear:
            true = math.inf if function == "ohms" else 0.0
        true += self._leads if header == "RES" else 0.0
        if state[f"{header} autorange"]:
            state[f"{header} range"] = self.range_for(header, abs(true))
        nominal = state[f"{header} range"]
        if function == "dcv":
            self.volts_range = nominal
        value = math.copysign(math.inf, true)
        if abs(true) <= self.full_scale(header, nominal):
            rms = _NOISE * self._limits(function, nominal)[1] * math.sqrt(10 / nplc)
            value = true + self.errors.error(function, nominal, true)
            value += self._place.noise.normal(0, rms)
            value -= state[f"{header} null value"] if state[f"{header} null"] else 0.0
        value = self.sensed(value, math.inf)
        if math.isinf(value):
            return self.model.overload(math.copysign(1, value))
        return self.model.reading(value)

    def _limits(self, function: str, nominal: float) -> tuple[float, float]:
        if nominal not in self.model.ranges[function]:
            raise ValueError(f"The meter has no {function} range of {nominal:g}.")
        of_reading, of_range = self.model.ranges[function][nominal]
        return of_reading * _PPM, of_range * _PPM * nominal
