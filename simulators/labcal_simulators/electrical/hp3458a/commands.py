"""The 3458A's commands. Only DC volts and DC current are simulated; the rest are syntax errors."""

from collections.abc import Callable

from labcal_simulators.electrical.hp3458a import language, triggering
from labcal_simulators.electrical.hp3458a.analogue import DCI, DCV, MAINS, MEASURED_MAINS
from labcal_simulators.electrical.hp3458a.language import Command, CommandError
from labcal_simulators.electrical.hp3458a.meter import (
    FIFO,
    INTEGERS,
    KEYWORDS,
    LIFO,
    MEMORY_MODES,
    ONCE,
    Meter,
)
from labcal_simulators.electrical.hp3458a.queries import answer

_FUNCTIONS = {"DCV": DCV, "DCI": DCI}
_PRESETS = {"FAST": 0, "NORM": 1}
_AUTOCALS = {"ALL": 0, "DCV": 1, "AC": 2, "OHMS": 4}
# Seconds taken, and the constants that record the temperature.
_AUTOCAL_WORK = {0: (960, (175, 176, 177)), 1: (165, (175,)), 2: (165, (177,)), 4: (664, (176,))}
_HARMFUL = ("CAL", "SCAL", "SECURE", "CALSTR", "DEFEAT", "SCRATCH", "PURGE", "DELSUB", "SSTATE")


def execute(meter: Meter, command: Command, bus_status: int) -> bytes | None:
    """Returns the reply, if the command has one."""
    reply = None
    try:
        if command.header.endswith("?"):
            reply = answer(meter, command, bus_status).encode("ascii") + b"\r\n"
        else:
            reply = _dispatch(meter, command)
    except CommandError as error:
        meter.errors |= 1 << error.bit
    if not meter.busy:
        meter.triggering.proceed(command.time)
    return reply


def _dispatch(meter: Meter, command: Command) -> bytes | None:
    header = command.header
    if header in _OTHERS:
        return _OTHERS[header](meter, command)
    if header in _MEASURING:
        _MEASURING[header](meter, command)
        meter.triggering.abort()
    elif header in KEYWORDS:
        codes, _, default = KEYWORDS[header]
        meter.settings[header] = command.keyword(0, default, codes)
        if header == "MFORMAT":
            meter.memory.clear()
    elif header in INTEGERS:
        meter.settings[header] = command.integer(0, *INTEGERS[header])
    elif header in _HARMFUL:
        meter.harmful_commands.append(header)
    else:
        raise CommandError(language.NOT_FROM_REMOTE if header == "ADDRESS" else language.SYNTAX)
    return None


def _select(meter: Meter, function: int, command: Command, place: int) -> None:
    limit = 1000 if function == DCV else 1.2
    automatic = command.text(place) in ("", "AUTO")
    meter.analogue.select(function, None if automatic else command.number(place, 0, 0, limit))


def _set_aperture(meter: Meter, command: Command) -> None:
    meter.analogue.nplc = command.number(0, 0, 0, 1) * MAINS


def _set_autorange(meter: Meter, command: Command) -> None:
    mode = command.keyword(0, 1, ONCE)
    if mode == 2:
        meter.analogue.autorange = True
        meter.analogue.measure(command.time)
    meter.analogue.autorange = mode == 1


def _set_autozero(meter: Meter, command: Command) -> None:
    meter.analogue.autozero = command.keyword(0, 1, ONCE)


def _set_count(meter: Meter, command: Command) -> None:
    count = command.integer(0, 1, 1, 16777215)
    meter.triggering.sample = command.keyword(1, triggering.AUTO, triggering.SAMPLE_EVENTS)
    meter.triggering.count = count


def _set_delay(meter: Meter, command: Command) -> None:
    meter.triggering.delay = command.number(0, -1, 0, 6000)


def _set_timer(meter: Meter, command: Command) -> None:
    meter.triggering.timer = command.number(0, 1, 1e-7, 6000)


def _set_line_frequency(meter: Meter, command: Command) -> None:
    hertz = MEASURED_MAINS if command.text(0) == "LINE" else command.number(0, MAINS, 45, 440)
    if 65 < hertz < 360:
        raise CommandError(language.OUT_OF_RANGE)
    meter.line_frequency = 1e7 / round(1e7 / (hertz / 8 if hertz > 65 else hertz))


def _arm(meter: Meter, command: Command) -> None:
    events = meter.triggering
    event = command.keyword(0, triggering.AUTO, triggering.ARM_EVENTS)
    times = max(1, command.integer(1, 1, 0, 2_100_000_000))
    events.abort()
    events.arm = triggering.HOLD if event == triggering.SGL else event
    if event == triggering.SGL:
        events.single_arms, events.holding = times, True
        events.proceed(command.time)


def _trigger(meter: Meter, command: Command) -> None:
    events = meter.triggering
    event = command.keyword(0, triggering.SGL, triggering.TRIGGER_EVENTS)
    arms = events.single_arms
    events.abort()
    events.single_arms = arms
    events.trigger = triggering.HOLD if event == triggering.SGL else event
    if event == triggering.SGL:
        events.holding = True
        events.proceed(command.time, fired=True)


def _set_memory(meter: Meter, command: Command) -> None:
    mode = command.keyword(0, FIFO, MEMORY_MODES)
    meter.memory_on = bool(mode)
    if mode in (LIFO, FIFO):
        meter.memory_mode = mode
        meter.memory.clear()


def _recall(meter: Meter, command: Command) -> bytes:
    first, count, record = (command.integer(place, 1, 1, 16777215) for place in range(3))
    start = (record - 1) * meter.triggering.count + first - 1
    if start + count > len(meter.memory):
        raise CommandError(language.MEMORY)
    meter.memory_on = False
    return meter.encode(list(reversed(meter.memory))[start : start + count])


def _autocal(meter: Meter, command: Command) -> None:
    if meter.autocal_code not in (None, command.integer(1, 0, 0, 2**31 - 1)):
        raise CommandError(language.OUT_OF_RANGE)  # which error a real meter gives is not known
    seconds, meter.autocal_constants = _AUTOCAL_WORK[command.keyword(0, 0, _AUTOCALS)]
    meter.triggering.abort()
    meter.autocal_ends = command.time + seconds


def _clear_status(meter: Meter, command: Command) -> None:
    meter.latched = 0


# Each of these abandons a reading in progress.
_MEASURING: dict[str, Callable[[Meter, Command], None]] = {
    "DCV": lambda meter, command: _select(meter, DCV, command, 0),
    "DCI": lambda meter, command: _select(meter, DCI, command, 0),
    "FUNC": lambda meter, command: _select(meter, command.keyword(0, DCV, _FUNCTIONS), command, 1),
    "RANGE": lambda meter, command: _select(meter, meter.analogue.function, command, 0),
    "NPLC": lambda meter, command: meter.analogue.set_nplc(command.number(0, 0, 0, 1000)),
    "APER": _set_aperture,
    "ARANGE": _set_autorange,
    "AZERO": _set_autozero,
    "NRDGS": _set_count,
    "DELAY": _set_delay,
    "TIMER": _set_timer,
    "LFREQ": _set_line_frequency,
    "PRESET": lambda meter, command: meter.preset(fast=command.keyword(0, 1, _PRESETS) == 0),
    "RESET": lambda meter, command: meter.reset(),
}
_OTHERS: dict[str, Callable[[Meter, Command], bytes | None]] = {
    "TARM": _arm,
    "TRIG": _trigger,
    "MEM": _set_memory,
    "RMEM": _recall,
    "ACAL": _autocal,
    "CSB": _clear_status,
    "TERM": lambda meter, command: None,
}
