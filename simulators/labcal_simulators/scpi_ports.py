"""Puts a SCPI instrument's twin on GPIB, or on a serial line or socket."""

import math
import re
from abc import ABC, abstractmethod
from collections.abc import Callable

from labcal_simulators.clock import BenchClock
from labcal_simulators.gpib_twin import GpibTwin
from labcal_simulators.scpi import ScpiParser
from labcal_simulators.serial_twin import SerialTwin

_LONGEST_MESSAGE = 4096
_DEVICE_CLEAR = b"\x03"


class ScpiDevice(ABC):
    """An instrument without its port. A reply is not ready until the bench time `busy_until`.

    On RS-232, commands end with `command_ending` and replies with `reply_ending`, and byte 03
    draws `clear_reply`. With `speaks_scpi` false it is set to a language that the twin lacks.
    """

    parser: ScpiParser
    senses = False
    command_ending = b"\n"
    reply_ending = b"\n"
    clear_reply = b""

    def __init__(self, clock: BenchClock) -> None:
        self.clock = clock
        self.busy_until = -math.inf
        self.on_rs232 = False
        self.speaks_scpi = True
        self.sensed: Callable[[float, float], float] = lambda value, overload: value

    @abstractmethod
    def power_on(self) -> None:
        """Take the state that it has when it is switched on."""

    def execute(self, message: str) -> str | None:
        """Carry out one line, and return its reply."""
        return self.parser.execute(message) if self.speaks_scpi else None


class OnGpib(GpibTwin):
    def __init__(self, device: ScpiDevice) -> None:
        super().__init__(device.clock)
        self.device, self.senses, device.sensed = device, device.senses, self.sensed
        self._received = self._pending = b""
        device.power_on()

    def power_cycle(self) -> None:
        self.device_clear()
        self.device.parser.clear_status()
        self.device.power_on()

    def device_clear(self) -> None:
        super().device_clear()
        self._received = self._pending = b""
        self.device.busy_until = -math.inf

    def serial_poll(self) -> int:
        self.catch_up()
        return 4 * bool(self.device.parser.errors) + 16 * self.has_output

    def write(self, data: bytes, eoi: bool, deadline: float) -> bool:
        *messages, self._received = (self._received + data + b"\n" * eoi).split(b"\n")
        if len(self._received) > _LONGEST_MESSAGE:
            self._received = b""
            self.device.parser.report(-102)
        for message in filter(bytes.strip, messages):
            if self.has_output or self._pending:
                self.device.parser.report(-410)
            self.discard_output()
            reply = self.device.execute(message.decode("latin-1"))
            self._pending = b"" if reply is None else reply.encode("latin-1") + b"\n"
        self.catch_up()
        return True

    def catch_up(self) -> None:
        if self._pending and self.clock.elapsed >= self.device.busy_until:
            self.output.append((self._pending, True))
            self._pending = b""

    def await_output(self, deadline: float) -> None:
        if self._pending:
            self.clock.wait_until(min(self.device.busy_until, deadline))
            self.catch_up()


class OnLine(SerialTwin):
    """RS-232, or else a LAN socket. With `wrong_baud`, neither side can read the other's bytes."""

    def __init__(self, device: ScpiDevice, *, rs232: bool, wrong_baud: bool = False) -> None:
        super().__init__(device.clock)
        self.device, self.senses, device.sensed = device, device.senses, self.sensed
        self.wrong_baud = wrong_baud
        self._received = b""
        device.on_rs232 = rs232
        device.power_on()

    def power_cycle(self) -> None:
        self._received = b""
        self.device.parser.clear_status()
        self.device.power_on()

    def receive(self, data: bytes) -> None:
        device = self.device
        if self.wrong_baud:
            device.parser.report(511)
            return
        if device.on_rs232 and _DEVICE_CLEAR in data:
            self._received, data = b"", data.rpartition(_DEVICE_CLEAR)[2]
            if device.clear_reply:
                self.send(device.clear_reply + device.reply_ending)
        ending = device.command_ending if device.on_rs232 else b"\n"
        *messages, rest = re.split(ending, self._received + data)
        self._received = rest[-_LONGEST_MESSAGE:]
        for message in filter(bytes.strip, messages):
            reply = device.execute(message.decode("latin-1"))
            if reply is not None:
                self.clock.wait_until(max(device.busy_until, 0.0))
                self.send(
                    reply.encode("latin-1") + (device.reply_ending if device.on_rs232 else b"\n")
                )
