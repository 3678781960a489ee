"""How the bench meters' command sets differ, and the only commands that may be sent to them."""

import re
from dataclasses import dataclass

from labcal_drivers.scpi_session import Rs232

_FUNCTION = "(VOLT:DC|CURR:DC|F?RES)"
# Whole commands, not headers: CAL? adjusts a meter although it is a query.
ALLOWED = re.compile(
    r"\*(IDN\?|LANG\?|OPC\?|RST)|:SYST:ERR\?|SYST:(REM|LOC)|(READ|FETC|FUNC|ROUT:TERM|SYST:FRSW)\?"
    rf"|FUNC (\"{_FUNCTION}\"|'{_FUNCTION}')|FORM:ELEM READ|FORM:ASC:PREC 10"
    rf"|({_FUNCTION}:(RANG|RANG:AUTO|NPLC|ZERO:AUTO|AZER|(AVER|NULL|REF|REL):STAT)"
    r"|ZERO:AUTO|SYST:AZER:STAT|CALC:STAT|INIT:CONT|INP:IMP:AUTO|VOLT:INP)"
    r"(\?| (ON|OFF|AUTO|[0-9.]+(E[+-][0-9]+)?))"
)


@dataclass(frozen=True)
class Dialect:
    """In a header, `{}` stands for the function, such as VOLT:DC.

    `models` is a pattern for the model field of its identity. `nplc` lists the integration times
    that are used. `after_reset` is sent once. `switches` are set for each function and read back,
    and `defaults` are only read back. `high_resistance` is the header and word that select over
    10 GΩ on the ranges to 10 V; None if the meter always has that. `terminals` is the query and
    its replies for front and rear. `decimals` is the least that a whole reading has.
    """

    models: str
    nplc: tuple[float, ...]
    switches: tuple[tuple[str, str], ...]
    high_resistance: tuple[str, str] | None
    command_set: str
    defaults: tuple[tuple[str, str], ...] = ()
    after_reset: tuple[str, ...] = ()
    terminals: tuple[str, str, str] = ("ROUT:TERM?", "FRON", "REAR")
    quote: str = '"'
    decimals: int = 8
    has_languages: bool = False
    rs232: Rs232 | None = None


HP34401A = Dialect(
    "34401A",
    nplc=(1, 10, 100),
    switches=(("ZERO:AUTO", "ON"), ("CALC:STAT", "OFF")),
    high_resistance=("INP:IMP:AUTO", "ON"),
    command_set="In its I/O menu, set LANGUAGE to SCPI.",
    rs232=Rs232(
        "a null modem with DTR and DSR",
        stop_bits=2,
        parities=("none", "even"),
        clears=True,
        remote=True,
    ),
)
# It takes the 34401A's commands, which are the better confirmed. A reset switches its null off.
TRUEVOLT = Dialect(
    "34461A|34465A|34470A",
    nplc=(1, 10, 100),
    switches=(("ZERO:AUTO", "ON"),),
    high_resistance=("INP:IMP:AUTO", "ON"),
    command_set="In its menu, set the SCPI identity to its own model.",
)
KEITHLEY_2000 = Dialect(
    r"MODEL 2000\b",
    nplc=(1, 2, 5, 10),
    switches=(("{}:AVER:STAT", "OFF"), ("{}:REF:STAT", "OFF"), ("INIT:CONT", "OFF")),
    defaults=(("SYST:AZER:STAT", "ON"),),
    after_reset=("FORM:ELEM READ",),
    high_resistance=None,
    terminals=("SYST:FRSW?", "1", "0"),
    quote="'",
    command_set="In its GPIB menu, set the language to SCPI.",
    rs232=Rs232("straight through", ending=b"\r", clears=True, remote=True),
)
DMM6500 = Dialect(
    "DMM6500",
    nplc=(1, 2, 5, 10),
    switches=(("{}:AZER", "ON"), ("{}:AVER:STAT", "OFF"), ("{}:REL:STAT", "OFF")),
    after_reset=("FORM:ASC:PREC 10",),
    high_resistance=("VOLT:INP", "AUTO"),
    decimals=6,
    has_languages=True,
    command_set="In its system settings, set the command set to SCPI, then restart it.",
)
