r"""A conversation as text: the form of a wire log, and a port that replays one.

Each line is an optional label, a direction and the content:

    dmm > "ID?\n"           sent; text is a JSON string
    adc < 81 5C 00 80       received; anything but text is hexadecimal
    dmm # poll 144          an event: poll N or none, clear, local, baud N, dtr N, silence, pause,
                            lost WHY
    # any other remark is ignored

The label ends with the instrument's name; a time may stand before that.
"""

import json
import re
from collections import deque
from types import TracebackType
from typing import NamedTuple, Self

from labcal_drivers.transports.ports import PortError, Silence

_LINE = re.compile(r"(?:(.*?)\s)??([<>#])(?:\s+(.*))?")
_EVENT = re.compile(r"(?:poll|baud|dtr) [0-9]{1,7}|poll none|clear|local|silence|pause|lost .*")
_TEXT = re.compile(rb"[ -~\r\n]{2,}")


class ScriptError(AssertionError):
    """The script cannot be read, or the driver departed from it."""


def show(data: bytes) -> str:
    """Bytes as they stand in a script or a message."""
    if not data or _TEXT.fullmatch(data):
        return json.dumps(data.decode("ascii"))
    return data.hex(" ").upper()


def format_line(name: str, direction: str, data: bytes) -> str:
    """One line of a wire log, without its ending, from the arguments of `Surroundings.log`."""
    content = " ".join(data.decode(errors="replace").split()) if direction == "#" else show(data)
    return f"{name} {direction} {content}"


class _Step(NamedTuple):
    line: int
    direction: str
    data: bytes


class Script:
    """Stands in for an instrument: put it in `Surroundings.scripts` under the instrument's name.

    With `name`, lines labelled for other instruments are skipped. Leaving a `with` block, or
    `finish`, fails if any of the script is unused.
    """

    def __init__(self, text: str, name: str = "") -> None:
        self._steps: deque[_Step] = deque()
        for number, line in enumerate(text.removeprefix("\ufeff").splitlines(), 1):
            if line.strip() and (step := _parse(number, line.strip(), name)):
                self._steps.append(step)

    def finish(self) -> None:
        """Fail if any of the script is unused."""
        if self._steps:
            raise self._departure("stopped")

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        if kind is None:
            self.finish()

    def connect(self) -> None:
        return

    def close(self) -> None:
        return

    def write(self, data: bytes) -> None:
        self._expect(">", data)

    def read(self, count: int | None) -> bytes:
        if self._next_is("<"):
            step = self._steps.popleft()
            if count is not None and len(step.data) > count:
                self._steps.appendleft(step._replace(data=step.data[count:]))
            return step.data[:count]
        self._fail_if_lost()
        self._expect("#", b"silence")
        raise Silence

    def take_waiting(self) -> bytes:
        data = b""
        while self._next_is("<"):
            data += self._steps.popleft().data
        if self._next_is("#", b"pause"):
            self._steps.popleft()
        self._fail_if_lost()
        return data

    def poll(self) -> int | None:
        self._fail_if_lost()
        if not self._next_is("#", b"poll "):
            raise self._departure("made a serial poll")
        status = self._steps.popleft().data.split()[1]
        return None if status == b"none" else int(status)

    def clear(self) -> None:
        self._expect("#", b"clear")

    def local(self) -> None:
        self._expect("#", b"local")

    def set_baud(self, baud: int) -> None:
        self._expect("#", b"baud %d" % baud)

    def set_dtr(self, high: bool) -> None:
        self._expect("#", b"dtr %d" % high)

    def _next_is(self, direction: str, start: bytes = b"") -> bool:
        steps = self._steps
        return bool(steps) and steps[0].direction == direction and steps[0].data.startswith(start)

    def _expect(self, direction: str, data: bytes) -> None:
        if not self._steps or self._steps[0][1:] != (direction, data):
            raise self._departure("came to" + format_line("", direction, data))
        self._steps.popleft()
        if data != b"silence":
            self._fail_if_lost()

    def _fail_if_lost(self) -> None:
        if self._next_is("#", b"lost "):
            raise PortError(self._steps.popleft().data.removeprefix(b"lost ").decode())

    def _departure(self, action: str) -> ScriptError:
        if not self._steps:
            return ScriptError(f"The driver {action} after the end of the script.")
        line, direction, data = self._steps[0]
        return ScriptError(
            f"The driver {action} where line {line} has{format_line('', direction, data)}"
        )


def _parse(number: int, line: str, name: str) -> _Step | None:
    match = _LINE.fullmatch(line)
    if match is None:
        raise ScriptError(f"Line {number} has no >, < or # standing by itself.")
    label, direction, content = match.groups("")
    if name and label and not f" {label.strip()}".endswith(f" {name}"):
        return None
    if direction == "#":
        return _Step(number, "#", content.encode()) if _EVENT.fullmatch(content) else None
    try:
        is_text = content.startswith('"')
        data = json.loads(content).encode("latin-1") if is_text else bytes.fromhex(content)
    except ValueError as error:
        raise ScriptError(f"Line {number} is neither quoted text nor hexadecimal.") from error
    return _Step(number, direction, data)
