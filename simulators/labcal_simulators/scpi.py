"""SCPI message syntax and the error queue, for twins on any kind of port."""

import functools
import re
from collections import deque
from collections.abc import Callable, Mapping
from typing import Any

_ERRORS = {
    0: "No error",
    -102: "Syntax error",
    -104: "Data type error",
    -108: "Parameter not allowed",
    -109: "Missing parameter",
    -113: "Undefined header",
    -213: "Init ignored",
    -221: "Settings conflict",
    -222: "Data out of range",
    -224: "Illegal parameter value",
    -230: "Data stale",
    -350: "Queue overflow",
    -410: "Query INTERRUPTED",
    511: "RS-232 framing error",
    514: "Command allowed only with RS-232",
    550: "Command not allowed in local",
    803: "Not permitted with OUTPUT off",
}
_QUEUE_LENGTH = 16
_NUMBER = re.compile(r"[+-]?(\d+(\.\d*)?|\.\d+)(E[+-]?\d+)?", re.IGNORECASE)

Handler = Callable[[str], str | None]
"""Takes the text after the header. A query returns its reply."""


class ScpiError(Exception):
    def __init__(self, code: int) -> None:
        super().__init__(code)
        self.code = code


@functools.cache
def _pattern(notation: str) -> re.Pattern[str]:
    """From a manual's notation, such as `:OUTPut[:STATe]?`."""
    text = notation.replace("*", r"\*").replace("?", r"\?").replace("[", "(").replace("]", ")?")
    return re.compile(re.sub("([a-z]+)", r"(\1)?", text), re.IGNORECASE)


def bare(action: Callable[[], str | None]) -> Handler:
    """A handler that takes no parameter."""

    def handler(text: str) -> str | None:
        if text:
            raise ScpiError(-108)
        return action()

    return handler


def keyword(text: str, *allowed: str) -> str:
    """The short form of the allowed keyword, such as `VOLTage`, that the text spells."""
    for notation in allowed:
        if _pattern(notation).fullmatch(text):
            return re.sub("[a-z]", "", notation)
    raise ScpiError(-224 if text else -109)


def boolean(text: str) -> bool:
    return keyword(text, "ON", "OFF", "1", "0") in ("ON", "1")


def setting(
    header: str,
    state: dict[str, Any],
    key: str,
    parse: Callable[[str], Any],
    show: Callable[[Any], str] = "{:d}".format,
) -> dict[str, Handler]:
    """The command and the query for a plain setting, which is kept as `state[key]`."""

    def store(text: str) -> None:
        state[key] = parse(text)

    return {header: store, f"{header}?": bare(lambda: show(state[key]))}


def number(text: str, low: float, high: float) -> float:
    if text.upper() in ("MIN", "MINIMUM"):
        return low
    if text.upper() in ("MAX", "MAXIMUM"):
        return high
    if not _NUMBER.fullmatch(text):
        raise ScpiError(-104 if text else -109)
    if not low <= float(text) <= high:
        raise ScpiError(-222)
    return float(text)


class ScpiParser:
    """Headers are written as in a manual, from the root: `[:SOURce]:VOLTage?`, `*IDN?`.

    `error_form` formats the code and the text of an entry of the error queue.
    """

    def __init__(self, commands: Mapping[str, Handler], error_form: str = '{},"{}"') -> None:
        self._error_form = error_form
        self._found: dict[str, Handler] = {}
        self.errors: deque[int] = deque()
        self._events = 0
        common: dict[str, Handler] = {
            ":SYSTem:ERRor[:NEXT]?": bare(self._next_error),
            "*CLS": bare(self.clear_status),
            "*ESR?": bare(self._read_events),
            "*OPC?": bare(lambda: "1"),
            "*WAI": bare(lambda: None),
        }
        self._commands = [(_pattern(name), each) for name, each in {**common, **commands}.items()]

    def execute(self, message: str) -> str | None:
        """Carry out one line. Returns the replies to its queries, with `;` between."""
        replies = []
        path = ""
        for unit in filter(str.strip, message.split(";")):
            header, *parameters = unit.split(None, 1)
            header = header.replace(":*", "*")  # as PyMeasure sends to Keithleys
            if not header.startswith("*"):
                header = header if header.startswith(":") else f"{path}:{header}"
                path = header.rpartition(":")[0]
            try:
                reply = self._find(header)("".join(parameters).strip())
            except ScpiError as error:
                self.report(error.code)
            else:
                if reply is not None:
                    replies.append(reply)
        return ";".join(replies) if replies else None

    def report(self, code: int) -> None:
        """Put a SCPI error, such as -222, in the queue."""
        self._events |= 32 if -200 < code < 0 else 16  # command error, execution error
        if len(self.errors) < _QUEUE_LENGTH:
            self.errors.append(code)
        else:
            self.errors[-1] = -350

    def clear_status(self) -> None:
        """Empty the error queue and the event register, as `*CLS` does."""
        self.errors.clear()
        self._events = 0

    def _find(self, header: str) -> Handler:
        if header in self._found:
            return self._found[header]
        for pattern, handler in self._commands:
            if pattern.fullmatch(header):
                self._found[header] = handler
                return handler
        raise ScpiError(-113)

    def _next_error(self) -> str:
        code = self.errors.popleft() if self.errors else 0
        return self._error_form.format(code, _ERRORS[code])

    def _read_events(self) -> str:
        events, self._events = self._events, 0
        return str(events)
