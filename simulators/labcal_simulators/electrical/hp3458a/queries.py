"""The 3458A's replies to queries."""

from labcal_simulators.electrical.hp3458a import language, triggering
from labcal_simulators.electrical.hp3458a.analogue import MEASURED_MAINS
from labcal_simulators.electrical.hp3458a.language import Command, CommandError, engineering
from labcal_simulators.electrical.hp3458a.meter import (
    ALPHA,
    KEYWORDS,
    MEMORY_BYTES,
    MEMORY_MODES,
    ONCE,
    Meter,
)


def answer(meter: Meter, command: Command, bus_status: int) -> str:
    """`bus_status` holds the bits of the status byte that the buffers set."""
    name = command.header[:-1]
    if name == "ID":
        return "HP3458A"
    if name == "ERRSTR":
        return _next_error(meter)
    if name == "ERR":
        reply, meter.errors = str(meter.errors), 0
    elif name == "AUXERR":
        reply, meter.auxiliary_errors = str(meter.auxiliary_errors), 0
    elif name == "CAL":
        number = command.integer(0, 0, 0, 253)
        if number not in meter.constants:
            raise CommandError(language.OUT_OF_RANGE)
        return engineering(meter.constants[number])
    elif (found := _replies(meter, bus_status).get(name)) is not None:
        reply = found if isinstance(found, str) else str(int(found))
    else:
        raise CommandError(language.SYNTAX)
    if meter.settings["QFORMAT"] != ALPHA:
        return reply
    spelt = {header: codes for header, (codes, _, _) in KEYWORDS.items()}
    spelt |= dict.fromkeys(("TARM", "TRIG"), triggering.TRIGGER_EVENTS)
    spelt |= {"TERM": {"FRONT": 1}, "AZERO": ONCE, "ARANGE": ONCE, "MEM": MEMORY_MODES}
    words = {str(code): word for word, code in spelt.get(name, {}).items()}
    return f"{name} {words.get(reply, reply.strip())}"


def _replies(meter: Meter, bus_status: int) -> dict[str, str | int]:
    analogue, events = meter.analogue, meter.triggering
    scale = language.integer_scale(meter.settings["OFORMAT"], analogue.range.nominal)
    return {
        **meter.settings,
        "REV": "9,1",
        "OPT": "1,0",
        "CALNUM": 2562,
        "TERM": 1,
        "DEFEAT": 0,
        "STB": meter.status | bus_status,
        "TEMP": f"{meter.temperature:.1f}",
        "LINE": engineering(MEASURED_MAINS),
        "LFREQ": engineering(meter.line_frequency),
        "FUNC": f"{analogue.function}, {analogue.range.name}",
        "RANGE": analogue.range.name,
        "ARANGE": analogue.autorange,
        "AZERO": analogue.autozero,
        "NPLC": engineering(analogue.nplc),
        "APER": engineering(analogue.aperture),
        "ISCALE": engineering(scale),
        "TARM": events.arm,
        "TRIG": events.trigger,
        "NRDGS": f"{events.count}, {events.sample}",
        "DELAY": engineering(events.delay),
        "TIMER": engineering(events.timer),
        "MEM": meter.memory_mode if meter.memory_on else 0,
        "MCOUNT": len(meter.memory),
        "MSIZE": f"{MEMORY_BYTES},14152",
    }


def _next_error(meter: Meter) -> str:
    if auxiliary := meter.auxiliary_errors:
        bit = (auxiliary & -auxiliary).bit_length() - 1
        meter.auxiliary_errors &= ~(1 << bit)
        return f'{200 + bit},"HARDWARE FAILURE"'
    if not meter.errors:
        return '0,"NO ERROR"'
    bit = (meter.errors & -meter.errors).bit_length() - 1
    meter.errors &= ~(1 << bit)
    return f'{100 + bit},"{language.ERROR_TEXTS.get(bit, "SYSTEM ERROR")}"'
