"""Twins of the Fluke 55xx and 57xx calibrators, on GPIB or on a serial line."""

import re
from collections.abc import Mapping
from functools import partial
from typing import Any

from labcal_simulators.gpib_twin import GpibTwin
from labcal_simulators.roles import Place, Placed, TwinModel
from labcal_simulators.serial_twin import SerialTwin
from labcal_simulators.verification.fluke_core import FlukeCore
from labcal_simulators.verification.fluke_families import SERIES_55, SERIES_57, Family

_LONGEST_LINE = 4096


def _lines(data: bytes) -> tuple[list[str], bytes]:
    """The complete lines, with no control characters, and what is left over."""
    *lines, rest = re.split(rb"[\r\n]", data)
    texts = (re.sub(rb"[\0-\x1f]", b"", line).decode("latin-1") for line in lines)
    return [text for text in texts if text.strip()], rest[-_LONGEST_LINE:]


class FlukeOnGpib(GpibTwin):
    """Being addressed puts it in remote."""

    def __init__(self, family: Family, place: Place) -> None:
        super().__init__(place.clock)
        self.core = FlukeCore(family, place, serial=False)
        self._heard = b""

    def power_cycle(self) -> None:
        self.device_clear()
        self.core.power_cycle()

    def device_clear(self) -> None:
        super().device_clear()
        self._heard = b""

    def serial_poll(self) -> int:
        return 8 * bool(self.core.errors) + 16 * self.has_output

    def write(self, data: bytes, eoi: bool, deadline: float) -> bool:
        self.core.remote = True
        lines, self._heard = _lines(self._heard + data + b"\n" * eoi)
        for line in lines:
            self.discard_output()
            if (reply := self.core.execute(line)) is not None:
                self.output.append((reply.encode("latin-1") + b"\n", True))
        return True


class FlukeOnSerial(SerialTwin):
    """In `terminal` mode it echoes each line and adds a prompt."""

    def __init__(self, family: Family, place: Place, *, terminal: bool = False) -> None:
        super().__init__(place.clock)
        self.core = FlukeCore(family, place, serial=True)
        self.terminal = terminal
        self._heard = b""

    def power_cycle(self) -> None:
        self._heard = b""
        self.core.power_cycle()

    def receive(self, data: bytes) -> None:
        *cleared, data = data.split(b"\x03")
        for piece in cleared:
            self._carry_out(piece)
            self._heard = b""
        self._carry_out(data)

    def _carry_out(self, data: bytes) -> None:
        lines, self._heard = _lines(self._heard + data)
        for line in lines:
            reply = self.core.execute(line)
            text = "" if reply is None else f"{reply}\r\n"
            if text := f"{line}\r\n{text}3> " if self.terminal else text:
                self.send(text.encode("latin-1"))


def _build(family: Family, place: Place) -> Placed:
    port = place.options.get("calibrator_port", "gpib")
    twin: FlukeOnGpib | FlukeOnSerial = (
        FlukeOnGpib(family, place)
        if port == "gpib"
        else FlukeOnSerial(family, place, terminal=port == "terminal")
    )

    def press_local(_: Mapping[str, Any]) -> None:
        twin.core.remote = False

    actions = {
        "terminals": lambda arguments: twin.core.terminals(arguments["time"]),
        "switch-off": lambda _: twin.core.standby(),
        "press-local": press_local,
    }
    entry = {} if family.fixed_resistors else {"ohms_zero": "12h"}
    return Placed(twin, entry, address=4, actions=actions)


FLUKE_55XX = TwinModel(("calibrator",), partial(_build, SERIES_55))
FLUKE_57XX = TwinModel(("calibrator",), partial(_build, SERIES_57))
