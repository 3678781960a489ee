"""Twin of the Yokogawa GS200 without the monitor option."""

import math
from collections.abc import Callable

import numpy as np

from labcal_simulators import scpi
from labcal_simulators.clock import BenchClock
from labcal_simulators.electrical.twin_options import option
from labcal_simulators.gpib_twin import GpibTwin
from labcal_simulators.roles import Place, Placed, TwinModel

# For each range, the largest level and the step.
_RANGES = {
    "VOLT": {
        0.01: (0.012, 1e-7),
        0.1: (0.12, 1e-6),
        1: (1.2, 1e-5),
        10: (12, 1e-4),
        30: (32, 1e-3),
    },
    "CURR": {0.001: (0.0012, 1e-8), 0.01: (0.012, 1e-7), 0.1: (0.12, 1e-6), 0.2: (0.2, 1e-6)},
}
_LIMITERS = {"VOLTage": (1.0, 30.0), "CURRent": (0.001, 0.2)}
_LOAD = 20e3  # ohms: the divider
_LONGEST_MESSAGE = 4096


def _format(value: float) -> str:
    """As in `+30E+0`: the exponent is a multiple of three."""
    exponent = 3 * math.floor(math.log10(abs(value)) / 3) if value else 0
    return f"{value / 10.0**exponent:+.7g}E{exponent:+d}"


class GS200Twin(GpibTwin):
    """`drive` is told the voltage at the terminals when it changes, or None for output off."""

    def __init__(
        self, clock: BenchClock, errors: np.random.Generator, drive: Callable[[float | None], None]
    ) -> None:
        super().__init__(clock)
        self._drive = drive
        self._driven: float | None = None
        self._gain_error = errors.uniform(-160e-6, 160e-6)
        self._offset_of_range = errors.uniform(-24e-6, 24e-6)
        commands: dict[str, scpi.Handler] = {
            "*IDN?": scpi.bare(lambda: "YOKOGAWA,GS210,SIMULATED,2.02"),
            "*OPT?": scpi.bare(lambda: "NONE"),
            "*RST": scpi.bare(self._reset),
            "*STB?": scpi.bare(lambda: str(self.serial_poll())),
            ":SYSTem:LFRequency?": scpi.bare(lambda: "50"),
            ":STATus:CONDition?": scpi.bare(lambda: "0"),
            ":STATus:EVENt?": scpi.bare(lambda: "0"),
            ":SOURce:FUNCtion": self._set_function,
            ":SOURce:FUNCtion?": scpi.bare(lambda: self._function),
            ":SOURce:RANGe": self._set_range,
            ":SOURce:RANGe?": scpi.bare(lambda: _format(self._range)),
            ":SOURce:LEVel[:FIX]": self._set_level,
            ":SOURce:LEVel:AUTO": self._set_level_and_range,
            ":SOURce:LEVel[:FIX]?": scpi.bare(lambda: _format(self._level)),
            ":SOURce:LEVel:AUTO?": scpi.bare(lambda: _format(self._level)),
            **self._switch(":OUTPut[:STATe]", "output"),
            **self._switch(":SENSe:REMote", "four-wire"),
            **self._switch(":SENSe:GUARd", "guard"),
            **self._limiter("VOLTage"),
            **self._limiter("CURRent"),
        }
        self._parser = scpi.ScpiParser(commands)
        self.power_cycle()

    def power_cycle(self) -> None:
        self.device_clear()
        self._parser.clear_status()
        self._reset()
        self._update_terminals()

    def device_clear(self) -> None:
        super().device_clear()
        self._received = b""

    def serial_poll(self) -> int:
        return 4 * bool(self._parser.errors) + 16 * self.has_output

    def write(self, data: bytes, eoi: bool, deadline: float) -> bool:
        *messages, self._received = (self._received + data + b"\n" * eoi).split(b"\n")
        if len(self._received) > _LONGEST_MESSAGE:
            self._received = b""
            self._parser.report(-102)
        for message in filter(bytes.strip, messages):
            self.discard_output()
            reply = self._parser.execute(message.decode("latin-1"))
            self._update_terminals()
            if reply is not None:
                self.output.append((reply.encode("ascii") + b"\n", True))
        return True

    def _reset(self) -> None:
        self._function, self._range, self._level = "VOLT", 10.0, 0.0
        self._switches = dict.fromkeys(("output", "four-wire", "guard"), False)
        self._limits = {name: high for name, (_, high) in _LIMITERS.items()}

    def _switch(self, header: str, name: str) -> dict[str, scpi.Handler]:
        def set_switch(text: str) -> None:
            self._switches[name] = scpi.boolean(text)

        return {header: set_switch, f"{header}?": scpi.bare(lambda: f"{self._switches[name]:d}")}

    def _limiter(self, name: str) -> dict[str, scpi.Handler]:
        def set_limit(text: str) -> None:
            self._limits[name] = scpi.number(text, *_LIMITERS[name])

        def query(text: str) -> str:
            return _format(scpi.number(text, *_LIMITERS[name]) if text else self._limits[name])

        return {f":SOURce:PROTection:{name}": set_limit, f":SOURce:PROTection:{name}?": query}

    def _set_function(self, text: str) -> None:
        function = scpi.keyword(text, "VOLTage", "CURRent")
        if function != self._function:
            self._function, self._level = function, 0.0
            self._range = 10 if function == "VOLT" else 0.001
            self._switches["output"] = False

    def _set_range(self, text: str) -> None:
        ranges = _RANGES[self._function]
        wanted = scpi.number(text, 0, max(ranges))
        self._range = min(each for each in ranges if each >= wanted)
        if abs(self._level) > ranges[self._range][0]:
            self._level = 0.0

    def _set_level(self, text: str) -> None:
        span, step = _RANGES[self._function][self._range]
        self._level = round(round(scpi.number(text, -span, span) / step) * step, 9)

    def _set_level_and_range(self, text: str) -> None:
        ranges = _RANGES[self._function]
        ceiling = ranges[max(ranges)][0]
        size = abs(scpi.number(text, -ceiling, ceiling))
        self._range = min(each for each, (span, _) in ranges.items() if span >= size)
        self._set_level(text)

    def _update_terminals(self) -> None:
        level = self._level * (1 + self._gain_error) + self._offset_of_range * self._range
        if self._function == "VOLT":
            volts, limit = level, self._limits["CURRent"] * _LOAD
        else:
            volts, limit = level * _LOAD, self._limits["VOLTage"]
        driven = max(-limit, min(limit, volts)) if self._switches["output"] else None
        if driven != self._driven:
            self._driven = driven
            self._drive(driven)


def _build(place: Place) -> Placed:
    twin = GS200Twin(place.clock, place.errors, place.drive)
    if "four-wire" in option(place, "setup"):  # as the last user left it
        twin.write(b":SENS:REM 1;:SENS:GUAR 1", True, math.inf)
    return Placed(twin, actions={"switch-off": lambda _: twin.write(b":OUTP 0", True, math.inf)})


MODEL = TwinModel(("voltage-source",), _build)
