"""Twin of a Prologix or AR488 adapter: `++` commands and escaped data, on a TCP port."""

import re
import time
from collections.abc import Mapping

from labcal_simulators.clock import BenchClock
from labcal_simulators.controller import Controller
from labcal_simulators.gpib_twin import GpibTwin
from labcal_simulators.loopback import Connection, Receiver

_LINE = re.compile(rb"((?:\x1b.|[^\x1b\r\n])*+)[\r\n]", re.DOTALL)
# An escape protects the byte after it; a bare plus sign never reaches the instrument.
_SPECIAL = re.compile(rb"\x1b(.)|\+", re.DOTALL)
_ENDINGS = (b"\r\n", b"\r", b"\n", b"")
_LONGEST_LINE = 65536
_LONGEST_STREAM = 100  # messages in one read, from an instrument that never raises EOI
_BOOT_SECONDS = 1.5

# Each setting's value at power-on, and its limits.
_SETTINGS = {
    "mode": (1, 0, 1),
    "addr": (5, 0, 30),
    "auto": (0, 0, 1),
    "eoi": (1, 0, 1),
    "eos": (0, 0, 3),
    "eot_enable": (0, 0, 1),
    "eot_char": (0, 0, 255),
    "read_tmo_ms": (500, 1, 3000),
    "savecfg": (1, 0, 1),
}
_AR488_SETTINGS = {"idn": (0, 0, 2), "flags": (0, 0, 7)}


class Adapter(Controller):
    """Its settings outlast a connection, so a client finds them as the last one left them.

    After the fault `reboot` it also restarts whenever its port is opened, as Arduino boards do.
    Two faults make it an AR488: `old-firmware`, which answers only a bare `++spoll`, and
    `customised`, with `++idn 1`, `++flags 7` and another version string in its saved settings.
    """

    fault_kinds = (*Controller.fault_kinds, "auto-read", "reboot", "old-firmware", "customised")

    def __init__(self, bus: Mapping[int, GpibTwin], clock: BenchClock, *, ar488: bool) -> None:
        super().__init__(bus, clock)
        self.saves = 0  # for tests: an AR488 writes its memory at each ++savecfg
        self._ar488 = ar488
        self.version = ""  # in place of its own
        self._reboots = self._old_firmware = self._customised = False
        self._booting_until: float | None = None
        self._power_on()

    def serve(self, client: Connection) -> Receiver:
        if self._reboots:
            self._reboot()
        received = b""

        def receive(data: bytes) -> None:
            nonlocal received
            received = b"" if self._is_booting() else (received + data)[-_LONGEST_LINE:]
            while client.is_open and (line := _LINE.match(received)):
                received = received[line.end() :]
                if line[1].startswith(b"++"):
                    self._command(client, *line[1][2:].decode("latin-1").lower().split() or [""])
                elif line[1]:
                    self._pass_on(client, _SPECIAL.sub(rb"\1", line[1]))

        return receive

    def strike(self, kind: str) -> None:
        super().strike(kind)
        if kind == "auto-read":
            self.settings["auto"] = 1
        elif kind == "reboot":
            self._reboots = True
            self._reboot()
        elif kind in ("old-firmware", "customised"):
            self._ar488 = True
            self._old_firmware |= kind == "old-firmware"
            self._customised |= kind == "customised"
            self.version = "Bench 2" if self._customised else ""
            self._power_on()

    def _power_on(self) -> None:
        self.settings = {name: value for name, (value, _, _) in _SETTINGS.items()}
        if self._ar488:
            self.settings |= {"read_tmo_ms": 1200, "idn": int(self._customised)}
        if self._ar488 and not self._old_firmware:
            self.settings["flags"] = 7 * self._customised

    def _reboot(self) -> None:
        self._power_on()
        self._booting_until = time.perf_counter() + _BOOT_SECONDS / self.clock.speed

    def _is_booting(self) -> bool:
        """However fast the bench, the first thing sent after a restart is lost."""
        until = self._booting_until
        if until is None:
            return False
        if time.perf_counter() < until:
            return True
        self._booting_until = None
        return self.clock.speed > 100

    def _command(self, client: Connection, name: str, *words: str) -> None:
        numbers = [int(word) for word in words if re.fullmatch("[0-9]{1,6}", word)]
        twin = self._addressed(numbers[0] if numbers and name in ("spoll", "trg") else None)
        reply: object = None
        if name == "savecfg" and self._ar488:
            self.saves += 1
        elif name in self.settings:
            reply = self._setting(name, numbers) if numbers or not words else None
        elif name == "ver":
            make = "AR488 GPIB controller" if self._ar488 else "Prologix GPIB-USB Controller"
            is_real = words == ("real",) or not self.version
            reply = f"{make} version SIMULATED" if is_real else self.version
        elif name == "read":
            self._read(client, twin, words == ("eoi",), numbers[0] % 256 if numbers else None)
            self._show_flag(client, 2, b"Read^OK")
        elif name == "srq":
            twins = filter(None, map(self.at, self._bus))
            reply = int(any(each.serial_poll() & 64 for each in twins))
        elif name == "rst":
            self._reboot()
        elif name not in ("spoll", "clr", "trg", "loc", "llo", "ifc"):
            reply = "Unrecognized command"
        elif twin is not None and not (self._old_firmware and name == "spoll" and words):
            reply = _operate(twin, name)
        if reply is not None:
            client.send(f"{reply}\r\n".encode())

    def _setting(self, name: str, numbers: list[int]) -> int | None:
        if not numbers:
            return self.settings[name]
        _, low, high = (_SETTINGS | _AR488_SETTINGS)[name]
        if low <= numbers[0] <= (32000 if self._ar488 and name == "read_tmo_ms" else high):
            self.settings[name] = numbers[0]
        return None

    def _addressed(self, address: int | None = None) -> GpibTwin | None:
        if self.settings["mode"] != 1:
            return None
        return self.at(self.settings["addr"] if address is None else address)

    def _deadline(self) -> float:
        return self.clock.elapsed + self.settings["read_tmo_ms"] / 1000

    def _pass_on(self, client: Connection, data: bytes) -> None:
        settings = self.settings
        if settings.get("idn") and data.lower().startswith(b"*idn?"):
            client.send(b"AR488\r\n")
            return
        if twin := self._addressed():
            deadline = self.clock.elapsed + max(3, settings["read_tmo_ms"] / 1000)
            twin.listen(data + _ENDINGS[settings["eos"]], bool(settings["eoi"]), deadline)
        self._show_flag(client, 4, b"Send^OK")
        if settings["auto"]:
            self._read(client, twin, True, None)

    def _show_flag(self, client: Connection, bit: int, text: bytes) -> None:
        if self.settings.get("flags", 0) & bit:
            client.send(b"\r\n%s\r\n" % text)

    def _read(
        self, client: Connection, twin: GpibTwin | None, to_eoi: bool, last: int | None
    ) -> None:
        """Pass bytes on as they come. A read that expires says nothing, and is not repeated."""
        for _ in range(_LONGEST_STREAM):
            deadline = self._deadline()
            stop = ord("\n") if last is None else last
            data, eoi = twin.talk(4096, stop, deadline) if twin else (b"", False)
            marked = eoi and self.settings["eot_enable"]
            client.send(data + bytes([self.settings["eot_char"]] if marked else []))
            if (eoi and to_eoi) or (data and data[-1] == last) or client.has_input:
                return
            if not (eoi or len(data) == 4096 or data.endswith(bytes([stop]))):
                self.clock.wait_until(deadline)
                return


def _operate(twin: GpibTwin, name: str) -> int | None:
    if name == "spoll":
        return twin.serial_poll()
    if name == "clr":
        twin.clear()
    elif name == "trg":
        twin.trigger()
    return None
