"""A Fluke calibrator's commands and output, whatever its port."""

import math
import re
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

from labcal_simulators.roles import Place
from labcal_simulators.verification.fluke_families import Family, Range

_QUANTITY = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+)(?:E[+-]?\d+)?) *([A-Z]*)")
_UNITS = {
    "UV": ("V", 1e-6),
    "MV": ("V", 1e-3),
    "V": ("V", 1.0),
    "KV": ("V", 1e3),
    "UA": ("A", 1e-6),
    "MA": ("A", 1e-3),
    "A": ("A", 1.0),
    "OHM": ("OHM", 1.0),
    "KOHM": ("OHM", 1e3),
    "MOHM": ("OHM", 1e6),
    "HZ": ("HZ", 1.0),
    "KHZ": ("HZ", 1e3),
}
_HARMFUL = re.compile(r"(FORMAT|CAL_\w+|DIAG\w*|SP_SET|CLOCK|\*PUD|\*TST\?)")
_RESISTORS = (0.0, 1e8, *(m * 10.0**power for power in range(8) for m in (1, 1.9)))
_QUEUE_LENGTH = 16
_MOST_AMPERES, _MOST_VOLTS = 0.02, 7.0  # beyond these, a voltage or a current output trips
# Seconds.
_SETTLING, _TIME_CONSTANT, _STALE_BIT, _DISCHARGE = 3.0, 0.15, 0.06, 1.2


class Fault(Exception):
    """Its argument is a key of the family's `codes`."""


@dataclass(frozen=True)
class Terminals:
    """What is at the output. `unit` is V, A or OHM. `sensed` is four-wire sensing."""

    unit: str
    value: float
    source_ohms: float = 0.0
    sensed: bool = False


class FlukeCore:
    """`harmed` lists the commands received that could adjust it. `heard` lists all of them.

    `modes` holds further bits of the status register. The place's input `load` is the resistance
    across the output, in ohms.
    """

    unit: str
    value: float

    def __init__(self, family: Family, place: Place, serial: bool) -> None:
        self.family = family
        self.heard: list[str] = []
        self.harmed: list[str] = []
        self.errors: deque[int] = deque()
        self.stored = {"CAL_CONF?": "CONF99", "CAL_INTV?": "365", "ONTIME?": "240"}
        self.days = {"CAL": 200, "ZERO": 3}
        self._serial, self._clock = serial, place.clock
        self._load = place.inputs.get("load", lambda time: 10e6)
        self._share = {
            each: place.errors.normal(0, 1 / 2.58)
            for ranges in family.ranges.values()
            for each in ranges
        }
        self._resistors = {
            each: float(f"{each * (1 + place.errors.uniform(-3e-4, 3e-4)):.8g}")
            for each in _RESISTORS
        }
        self._commands = self._common_commands() | self._family_commands()
        self.power_cycle()

    def power_cycle(self) -> None:
        self.remote = self.operating = False
        self._off_at = self._changed_at = -math.inf
        self.errors.clear()
        self._reset()

    @property
    def live(self) -> bool:
        """Whether the terminals carry the output: it is on, or has not yet discharged."""
        return self.operating or self._clock.elapsed < self._off_at

    def terminals(self, time: float) -> Terminals | None:
        """The true output at a bench time, or None in standby."""
        if not self.operating:
            return None
        held = self._range(self.unit, self.value)
        error = self._share[held] * self._limit() * math.copysign(1, self.value)
        true = 0.0 if self.hertz else self._shown() + error
        if self.unit != "OHM":
            true *= 1 - math.exp(-max(time - self._changed_at, 0) / _TIME_CONSTANT)
        return Terminals(self.unit, true, held.source_ohms, self.sensing)

    def execute(self, line: str) -> str | None:
        """Carry out one line. Returns the replies to its queries."""
        replies = []
        for command in filter(None, map(str.strip, line.upper().split(";"))):
            self.heard.append(command)
            header, _, argument = command.partition(" ")
            if _HARMFUL.fullmatch(header):
                self.harmed.append(command)
                continue
            self._trip_if_overloaded()
            try:
                reply = self._commands.get(header, self._unknown)(argument.strip())
            except Fault as fault:
                self.report(fault.args[0])
            else:
                replies += [] if reply is None else [reply]
        return ";".join(replies) or None

    def report(self, kind: str) -> None:
        """Put a fault into the queue, if this family has a code for it."""
        if kind in self.family.codes and len(self.errors) < _QUEUE_LENGTH:
            self.errors.append(self.family.codes[kind][0])

    def standby(self) -> None:
        if self.operating and self._high():
            self._off_at = self._clock.elapsed + _DISCHARGE
        self.operating = False

    def _common_commands(self) -> dict[str, Callable[[str], str | None]]:
        return {
            "*IDN?": lambda _: self.family.identity,
            "*OPC?": lambda _: "1",
            "*OPT?": lambda _: "0",
            "*CLS": lambda _: self.errors.clear(),
            "*RST": self._remote_only(lambda _: self._reset()),
            "REMOTE": lambda _: self._set_remote(True),
            "LOCAL": lambda _: self._set_remote(False),
            "OUT": self._remote_only(self._out),
            "OPER": self._remote_only(lambda _: self._operate()),
            "STBY": self._remote_only(lambda _: self.standby()),
            "RANGELCK": self._remote_only(self._lock),
            "ISR?": lambda _: str(self._status()),
            "FAULT?": lambda _: str(self.errors.popleft() if self.errors else 0),
            "EXPLAIN?": lambda code: f'"{self._text(code)}"',
        }

    def _family_commands(self) -> dict[str, Callable[[str], str | None]]:
        if self.family.fixed_resistors:
            return {
                "OUT?": lambda _: f"{self._shown():.7E},{self.unit},{self.hertz:.2E}",
                "RANGE?": lambda _: self._range(self.unit, self.value).name,
                "EXTSENSE": self._remote_only(lambda word: self._sense(word == "ON", 19e6)),
                "UNCERT?": lambda _: self._uncertainty(),
                "CAL_DAYS?": lambda what: str(self.days.get(what) or self._unknown(what)),
                **{key: partial(self._stored, key) for key in self.stored},
            }
        return {
            "OUT?": lambda _: f"{self.value:.7E},{self.unit},0E+00,0,{self.hertz:.2E}",
            "RANGE?": lambda _: f"{self._range(self.unit, self.value).name},0",
            "OPER?": lambda _: f"{self.live:d}",
            "FUNC?": lambda _: self._function(),
            "ERR?": lambda _: self._next_error(),
            "ZCOMP": lambda word: self._sense(word == "WIRE4", 109999.9),
            "ZCOMP?": lambda _: "WIRE4" if self.sensing else "NONE",
        }

    def _unknown(self, _: str) -> str:
        raise Fault("unknown")

    def _stored(self, key: str, argument: str) -> str:
        return self.stored.get(key) or self._unknown(argument)

    def _remote_only(self, handler: Callable[[str], None]) -> Callable[[str], None]:
        def guarded(argument: str) -> None:
            if not self.remote and "local" in self.family.codes:
                raise Fault("local")
            handler(argument)

        return guarded

    def _set_remote(self, remote: bool) -> None:
        if not self._serial:
            raise Fault("serial-only")
        self.remote = remote

    def _reset(self) -> None:
        self.standby()
        self.unit, self.value, self.hertz = "V", 0.0, 0.0
        self.sensing, self.modes = False, 0
        self._locked: Range | None = None

    def _range(self, unit: str, value: float) -> Range:
        if self._locked is not None and unit == self.unit:
            if abs(value) > self._locked.top:
                raise Fault("locked")
            return self._locked
        for each in self.family.ranges[unit]:
            if abs(value) <= each.top:
                return each
        raise Fault("too-large")

    def _high(self) -> bool:
        return self.unit == "V" and abs(self.value) >= self.family.high_voltage

    def _shown(self) -> float:
        fixed = self.unit == "OHM" and self.family.fixed_resistors
        return self._resistors[self.value] if fixed else self.value

    def _limit(self) -> float:
        held = self._range(self.unit, self.value)
        return held.ppm * 1e-6 * abs(self.value) + held.floor

    def _out(self, argument: str) -> None:
        given = {}
        for part in argument.split(","):
            match = _QUANTITY.fullmatch(part.strip())
            if match is None or match[2] not in _UNITS:
                raise Fault("unit")
            unit, scale = _UNITS[match[2]]
            given[unit] = float(f"{float(match[1]) * scale:.8g}")
        hertz = given.pop("HZ", None)
        if len(given) != 1 or ("OHM" in given and (hertz is not None or given["OHM"] < 0)):
            raise Fault("unit")
        ((unit, value),) = given.items()
        self._range(unit, value)
        if unit == "OHM" and self.family.fixed_resistors:
            value = next((each for each in _RESISTORS if math.isclose(each, value)), math.nan)
            if math.isnan(value):
                raise Fault("too-large")
            if self.sensing and value == 1e8:
                raise Fault("sensing")
        was_high = self._high()
        if unit != self.unit:
            self.standby()
            self._locked = None
            self.sensing &= self.family.fixed_resistors
        self.unit, self.value, self._changed_at = unit, value, self._clock.elapsed
        self.hertz = 0.0 if unit == "OHM" else self.hertz if hertz is None else hertz
        self.operating &= was_high or not self._high()

    def _operate(self) -> None:
        if self._high() and self.errors:
            raise Fault("refused")
        self.operating, self._changed_at = True, self._clock.elapsed

    def _lock(self, word: str) -> None:
        self._locked = self._range(self.unit, self.value) if word == "ON" else None

    def _sense(self, on: bool, largest: float) -> None:
        if on and (self.unit != "OHM" or self.value > largest):
            raise Fault("sensing")
        self.sensing = on

    def _trip_if_overloaded(self) -> None:
        if self.operating and self.unit != "OHM":
            load, size = self._load(self._clock.elapsed), abs(self.value)
            inside = self._range(self.unit, self.value).source_ohms
            if self.unit == "V" and size > _MOST_AMPERES * (load + inside):
                self.operating = False
                self.report("overcurrent")
            elif self.unit == "A" and size and size * load > _MOST_VOLTS:
                self.operating = False
                self.report("compliance")

    def _status(self) -> int:
        since = self._clock.elapsed - self._changed_at
        settled = since < _STALE_BIT or since >= _SETTLING
        status = self.live | self.remote << 11 | settled << 12 | self.modes
        if self.family.fixed_resistors:
            return status | self.sensing << 2 | (self._locked is not None) << 5
        return status | self._high() << 7

    def _function(self) -> str:
        kind = "AC" if self.hertz else "DC"
        return {"V": f"{kind}V", "A": f"{kind}I", "OHM": "RES"}[self.unit]

    def _text(self, code: str) -> str:
        texts = {str(number): text for number, text in self.family.codes.values()}
        return texts.get(code, "No Error")

    def _next_error(self) -> str:
        code = self.errors.popleft() if self.errors else 0
        return f'{code},"{self._text(str(code))}"'

    def _uncertainty(self) -> str:
        limit = self._limit() * (2 / 2.58 if self.stored.get("CAL_CONF?") == "CONF95" else 1)
        days = self.stored["CAL_INTV?"]
        limit *= 1 if days == "365" else 0.7
        if self.value == 0:
            return f"{limit:.4E},{self.unit},{days}"
        return f"{1e6 * limit / abs(self.value):.4E},PPM,{days}"
