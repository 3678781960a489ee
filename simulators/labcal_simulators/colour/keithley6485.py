"""Twin of the Keithley 6485 picoammeter, on GPIB and on RS-232."""

import math
from collections.abc import Callable

import numpy as np

from labcal_simulators import scpi
from labcal_simulators.clock import BenchClock
from labcal_simulators.gpib_twin import GpibTwin
from labcal_simulators.serial_twin import SerialTwin
from labcal_simulators.twin import Signal

_RANGES = tuple(2 * 10.0**exponent for exponent in range(-9, -1))
_GAIN_LIMITS = (4e-3, 4e-3, 2e-3, 1.5e-3, 1e-3, 1e-3, 1e-3, 1e-3)
_OFFSET_LIMIT = 50e-6  # of the range
_ELEMENTS = ("READing", "UNITs", "TIME", "STATus")
_MAINS = 50
# Moving a lead leaves charge on an input that is not shunted. Size and decay are assumed.
_LEAD_CURRENT, _LEAD_DECAY = 2e-9, 2.0  # amperes, seconds
_LEFTOVER = b"+1.040564E-06A,+2.236299E+02,+0.000000E+00"
_LONGEST_MESSAGE = 4096
_SWITCHES = {
    ":SYSTem:ZCHeck[:STATe]": ("zero check", True),
    ":SYSTem:ZCORrect[:STATe]": ("zero correct", False),
    ":SYSTem:AZERo[:STATe]": ("autozero", True),
    "[:SENSe]:CURRent[:DC]:RANGe:AUTO": ("autorange", True),
    "[:SENSe]:MEDian[:STATe]": ("median", False),
    "[:SENSe]:AVERage[:STATe]": ("average", False),
}


class Picoammeter:
    """The meter behind either port. `amperes` is its input."""

    def __init__(
        self,
        clock: BenchClock,
        errors: np.random.Generator,
        noise: np.random.Generator,
        amperes: Signal,
    ) -> None:
        self._clock = clock
        self._noise = noise
        self._amperes = amperes
        self.sensed: Callable[[float, float], float] = lambda value, overload: value
        self._gains = 1 + errors.uniform(-1, 1, len(_RANGES)) * _GAIN_LIMITS
        self._offsets = errors.uniform(-0.8, 0.8, len(_RANGES)) * _OFFSET_LIMIT * np.array(_RANGES)
        self._amplifier_offset = errors.uniform(-300e-15, 300e-15)
        identity = (
            f"KEITHLEY INSTRUMENTS INC.,MODEL 6485,SIM{errors.integers(1000, 10000)},"
            "C01   Jun 23 2010 12:22:00/A02  /J"
        )
        commands: dict[str, scpi.Handler] = {
            "*IDN?": scpi.bare(lambda: identity),
            "*RST": scpi.bare(self._reset),
            "*STB?": scpi.bare(lambda: str(4 * bool(self.parser.errors))),
            ":STATus:QUEue[:NEXT]?": scpi.bare(lambda: self.parser.execute(":SYST:ERR?")),
            ":SYSTem:LFRequency?": scpi.bare(lambda: str(_MAINS)),
            ":SYSTem:ZCORrect:ACQuire": scpi.bare(self._acquire_zero),
            ":CONFigure[:CURRent][:DC]": scpi.bare(lambda: None),
            ":INITiate[:IMMediate]": scpi.bare(self._measure),
            ":READ?": scpi.bare(self._read),
            ":FORMat:ELEMents": self._set_elements,
            "[:SENSe]:CURRent[:DC]:RANGe[:UPPer]": self._set_range,
            "[:SENSe]:CURRent[:DC]:RANGe[:UPPer]?": scpi.bare(lambda: f"{self._limit:.6E}"),
            "[:SENSe][:CURRent][:DC]:NPLCycles": self._set_cycles,
            "[:SENSe][:CURRent][:DC]:NPLCycles?": scpi.bare(lambda: f"{self._cycles:.2f}"),
            # The filters are not simulated; their settings are only checked.
            "[:SENSe]:AVERage:TCONtrol": _checked(lambda t: scpi.keyword(t, "REPeat", "MOVing")),
            "[:SENSe]:AVERage:COUNt": _checked(lambda text: scpi.number(text, 1, 100)),
        }
        for header, (name, _) in _SWITCHES.items():
            commands |= self._switch(header, name)
        self.parser = scpi.ScpiParser(commands)
        self.power_on()

    def move_lead(self) -> None:
        if not self._switches["zero check"]:
            self._lead_moved = self._clock.elapsed

    def power_on(self) -> None:
        self._lead_moved = -math.inf
        self._switched_on = self._clock.elapsed
        self.parser.clear_status()
        self._reset()

    @property
    def _limit(self) -> float:
        return 1.05 * _RANGES[self._range]

    def _reset(self) -> None:
        self._switches = dict(_SWITCHES.values())
        self._range, self._cycles, self._zero = 5, 5.0, 0.0
        self._elements = {"READ", "UNIT", "TIME", "STAT"}
        self._raw: float | None = None

    def _switch(self, header: str, name: str) -> dict[str, scpi.Handler]:
        def set_switch(text: str) -> None:
            self._switches[name] = scpi.boolean(text)

        return {header: set_switch, f"{header}?": scpi.bare(lambda: f"{self._switches[name]:d}")}

    def _set_range(self, text: str) -> None:
        self._range = _lowest_range(scpi.number(text, -0.021, 0.021))
        self._switches["autorange"] = False

    def _set_cycles(self, text: str) -> None:
        self._cycles = scpi.number(text, 0.01, 5)

    def _set_elements(self, text: str) -> None:
        self._elements = {scpi.keyword(word.strip(), *_ELEMENTS) for word in text.split(",")}

    def _acquire_zero(self) -> None:
        if self._raw is None or not self._switches["zero check"]:
            raise scpi.ScpiError(-221)
        self._zero = self._raw

    def _measure(self) -> None:
        began, integration = self._clock.elapsed, self._cycles / _MAINS
        current = 0.0
        if not self._switches["zero check"]:
            current = self._amperes(began + integration / 2)
            current += _LEAD_CURRENT * math.exp((self._lead_moved - began) / _LEAD_DECAY)
        if self._switches["autorange"]:
            self._range = _lowest_range(current)
        offset = self._offsets[self._range] + self._amplifier_offset
        spread = (1e-6 * _RANGES[self._range] + 2e-14) * (5 / self._cycles) ** 0.5
        self._raw = float(self._noise.normal(current * self._gains[self._range] + offset, spread))
        self._clock.wait_until(began + 3 * integration + 0.01)

    def _read(self) -> str:
        self._measure()
        assert self._raw is not None
        value = self.sensed(self._raw - self._zero * self._switches["zero correct"], 1.0)
        overflow = abs(value) > self._limit
        switches = self._switches
        status = overflow + 512 * switches["zero check"] + 1024 * switches["zero correct"]
        fields = {
            "READ": f"{9.9e37 if overflow else value:+.6E}" + "A" * ("UNIT" in self._elements),
            "TIME": f"{(self._clock.elapsed - self._switched_on) % 100_000:+.6E}",
            "STAT": f"{status:+.6E}",
        }
        return ",".join(text for name, text in fields.items() if name in self._elements)


def _checked(parse: Callable[[str], object]) -> scpi.Handler:
    def handle(text: str) -> None:
        parse(text)

    return handle


def _lowest_range(amperes: float) -> int:
    holding = (index for index, size in enumerate(_RANGES) if abs(amperes) <= 1.050001 * size)
    return next(holding, len(_RANGES) - 1)


class Keithley6485Twin(GpibTwin):
    leftover = _LEFTOVER + b"\n"
    senses = True

    def __init__(self, clock: BenchClock, meter: Picoammeter) -> None:
        super().__init__(clock)
        self._meter = meter
        meter.sensed = self.sensed
        self._heard = b""

    def power_cycle(self) -> None:
        self.device_clear()
        self._meter.power_on()

    def device_clear(self) -> None:
        super().device_clear()
        self._heard = b""

    def serial_poll(self) -> int:
        return 4 * bool(self._meter.parser.errors) + 16 * self.has_output

    def write(self, data: bytes, eoi: bool, deadline: float) -> bool:
        *lines, rest = (self._heard + data + b"\n" * eoi).split(b"\n")
        self._heard = rest[:_LONGEST_MESSAGE]
        for line in filter(bytes.strip, lines):
            self.discard_output()
            if (reply := self._meter.parser.execute(line.decode("latin-1"))) is not None:
                self.output.append((f"{reply}\n".encode(), True))
        return True


class Keithley6485SerialTwin(SerialTwin):
    """`terminator` ends its replies, as set on the panel: CR, LF, CR LF or LF CR."""

    leftover = _LEFTOVER + b"\r"
    senses = True

    def __init__(self, clock: BenchClock, meter: Picoammeter, terminator: bytes = b"\r") -> None:
        super().__init__(clock)
        self._meter, self._terminator = meter, terminator
        meter.sensed = self.sensed
        self._heard = b""

    def power_cycle(self) -> None:
        self._heard = b""
        self._meter.power_on()

    def receive(self, data: bytes) -> None:
        *lines, rest = (self._heard + data).split(b"\r")
        self._heard = rest[:_LONGEST_MESSAGE]
        for line in lines:
            if (reply := self._meter.parser.execute(line.decode("latin-1"))) is not None:
                self.send(reply.encode() + self._terminator)
