"""The 3458A's settings, registers and reading memory."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from labcal_simulators.electrical.hp3458a import language, triggering
from labcal_simulators.electrical.hp3458a.analogue import DCV, MAINS, Analogue

END_ON, END_ALWAYS = 1, 2
LIFO, FIFO, CONTINUE = 1, 2, 3
ALPHA = 2
_POWER_ON, _ERROR = 8, 32
MEMORY_BYTES = 151552

_SWITCH = {"OFF": 0, "ON": 1}
ONCE = _SWITCH | {"ONCE": 2}
MEMORY_MODES = {"OFF": 0, "LIFO": LIFO, "FIFO": FIFO, "CONT": CONTINUE}
# Settings that only hold a keyword: the keywords, the power-on value, and the default parameter.
KEYWORDS = {
    "END": ({"OFF": 0, "ON": END_ON, "ALWAYS": END_ALWAYS}, 0, END_ALWAYS),
    "QFORMAT": ({"NUM": 0, "NORM": 1, "ALPHA": ALPHA}, 1, 1),
    "OFORMAT": (language.FORMATS, language.ASCII, language.ASCII),
    "MFORMAT": (language.FORMATS, language.SREAL, language.SREAL),
    "DISP": (_SWITCH | {"MSG": 2, "CLR": 3}, 1, 1),
    "MATH": ({"OFF": 0}, 0, 0),
    "MMATH": ({"OFF": 0}, 0, 0),
    **dict.fromkeys(("INBUF", "FIXEDZ", "OCOMP", "LOCK"), (_SWITCH, 0, 1)),
}
# Settings that only hold an integer: the power-on value and the limits.
INTEGERS = {"NDIG": (7, 3, 8), "EMASK": (32767, 0, 32767), "RQS": (0, 0, 255)}
_KEPT_BY_PRESET = ("END", "QFORMAT", "EMASK", "RQS")


class Meter:
    def __init__(self, analogue: Analogue, errors: np.random.Generator) -> None:
        self.analogue = analogue
        self.triggering = triggering.Triggering(analogue)
        self.temperature = errors.uniform(35, 37.5)
        self.constants = {59: self.temperature + errors.uniform(-1.5, 1.5), 72: 0.993368377}
        self.constants |= dict.fromkeys(
            (175, 176, 177), self.temperature + errors.uniform(-0.4, 0.4)
        )
        self.harmful_commands: list[str] = []  # for tests: a driver must leave this empty
        self.memory: deque[float] = deque()
        self.autocal_constants: tuple[int, ...] = ()  # those that the autocal under way will set
        self.autocal_code: int | None = None  # if autocal is locked
        self.autocal_ends = math.inf
        self.autocal_cut_short = False  # only ACAL ALL cures this
        self.power_on()

    def power_on(self) -> None:
        self.latched = _POWER_ON
        self.autocal_cut_short |= self.autocal_ends != math.inf
        self.reset()
        self.errors |= self.autocal_cut_short << language.CALIBRATION_REQUIRED

    def abort(self) -> None:
        self.triggering.abort()
        if self.autocal_ends != math.inf:
            self.autocal_cut_short, self.autocal_ends = True, math.inf
            self.errors |= 1 << language.CALIBRATION_REQUIRED
        self.latched = 0

    def fail(self, auxiliary_bit: int) -> None:
        """A hardware fault. It is reported once: reading the registers clears them."""
        self.auxiliary_errors |= 1 << auxiliary_bit
        self.errors |= 1 << language.HARDWARE

    @property
    def busy(self) -> bool:
        return self.triggering.holding or self.autocal_ends != math.inf

    @property
    def next_event(self) -> float:
        return min(self.triggering.due, self.autocal_ends)

    @property
    def status(self) -> int:
        return self.latched | _ERROR * bool(self.errors & self.settings["EMASK"])

    @property
    def memory_size(self) -> int:
        return MEMORY_BYTES // language.STORED_BYTES[self.settings["MFORMAT"]]

    @property
    def memory_full(self) -> bool:
        return len(self.memory) >= self.memory_size

    def store(self, value: float) -> None:
        if self.memory_full:
            if self.memory_mode == FIFO:
                return
            self.memory.popleft()
        form = self.settings["MFORMAT"]
        self.memory.append(language.as_stored(value, form, self.analogue.range.nominal))

    def encode(self, values: Sequence[float]) -> bytes:
        form = self.settings["OFORMAT"]
        readings = [language.encode(each, form, self.analogue.range.nominal) for each in values]
        return b",".join(readings) + b"\r\n" if form == language.ASCII else b"".join(readings)

    def finish_autocal(self) -> None:
        self.constants |= dict.fromkeys(self.autocal_constants, self.temperature)
        self.autocal_cut_short &= len(self.autocal_constants) < 3
        time, self.autocal_ends = self.autocal_ends, math.inf
        self.triggering.proceed(time)

    def reset(self) -> None:
        self.analogue.reset()
        self.triggering.reset()
        self.settings = {name: value for name, (_, value, _) in KEYWORDS.items()}
        self.settings |= {name: value for name, (value, _, _) in INTEGERS.items()}
        self.memory.clear()
        self.memory_on, self.memory_mode = False, FIFO
        self.errors = self.auxiliary_errors = 0
        self.autocal_ends = math.inf
        self.line_frequency = MAINS

    def preset(self, fast: bool) -> None:
        kept = {name: self.settings[name] for name in _KEPT_BY_PRESET}
        errors, line_frequency = (self.errors, self.auxiliary_errors), self.line_frequency
        self.reset()
        (self.errors, self.auxiliary_errors), self.line_frequency = errors, line_frequency
        self.settings |= kept | {"NDIG": 6}
        self.analogue.set_nplc(1)
        if fast:
            self.analogue.select(DCV, 10)
            self.analogue.autozero = 0
            self.triggering.arm = triggering.SYN
            self.settings |= {"OFORMAT": language.DINT, "MFORMAT": language.DINT, "DISP": 0}
        else:
            self.triggering.trigger = triggering.SYN
