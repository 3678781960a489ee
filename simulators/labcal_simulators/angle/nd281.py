"""Twin of the Heidenhain ND 281 B, set up for an angle encoder and showing 0 to 360 degrees."""

import math

from labcal_simulators.clock import BenchClock
from labcal_simulators.roles import Place, Placed, TwinModel
from labcal_simulators.serial_twin import SerialTwin
from labcal_simulators.twin import Signal

_STX, _ENQ, _ACK, _CR, _DC1, _DC3, _NAK, _ESC = 0x02, 0x05, 0x06, 0x0D, 0x11, 0x13, 0x15, 0x1B
_IDENTITY = ("ND-281 B", "349797-04", "2001-05-04")
_KEYS = {*(f"T000{digit}" for digit in range(10)), "T0100", "T0102", "T0104"}
_INPUT_BUFFER = 100
_SECONDS_PER_BYTE = 11 / 9600
_COUNTS_PER_DEGREE = {"decimal": 100_000, "dms": 36_000, "dms-seconds": 3600}
_DARK, _LIT, _BLINKING = "0", "1", "2"
DISPLAYS = tuple(_COUNTS_PER_DEGREE)


class ND281Twin(SerialTwin):
    """`degrees` is what the encoder reports. `error` is the message on the display, if any.

    The last digit counts in steps of `step`. After power-on it counts from where the head stands,
    and REF blinks, until `cross_reference_mark`. It starts with the mark crossed.
    """

    leftover = b"+ 123.45678    \r\n\n"
    senses = True

    def __init__(
        self, clock: BenchClock, degrees: Signal, display: str = "decimal", step: int = 1
    ) -> None:
        super().__init__(clock)
        self.display = display
        self.blank_lines = 1
        self._degrees = degrees
        self._step = step
        self.power_cycle()
        self.cross_reference_mark()

    def cross_reference_mark(self) -> None:
        self.error, self._lamp, self._zero = "", _LIT, 0.0

    def power_cycle(self) -> None:
        self.error = ""
        self._command: bytearray | None = None
        self._held: list[bytes] | None = None
        self._lamp, self._zero = _BLINKING, self._degrees(self.clock.elapsed)
        self._overspeed = False

    def receive(self, data: bytes) -> None:
        for byte in data:
            if byte == _DC3:
                self._held = self._held or []
            elif byte == _DC1:
                held, self._held = self._held or [], None
                for message in held:
                    self._reply(message)
            elif byte == _ESC:
                self._command = bytearray()
            elif self._command is not None:
                self._collect(self._command, byte)
            elif byte == _STX:
                self._reply(self._measured_value())
            elif byte == _ENQ:
                self._reply(self._obey("A0301"))

    def _collect(self, command: bytearray, byte: int) -> None:
        if byte == _CR or len(command) >= _INPUT_BUFFER:
            self._command = None
            self._reply(self._obey(command.decode("latin-1")))
        else:
            command.append(byte)

    def _reply(self, message: bytes) -> None:
        if self._held is not None:
            self._held.append(message)
            return
        self.clock.sleep(len(message) * _SECONDS_PER_BYTE)
        self.send(message)

    def _obey(self, command: str) -> bytes:
        if lines := self._output(command):
            return bytes([_STX]) + "".join(f"{line}\r\n" for line in lines).encode()
        if command == "T0100":
            self.error = ""
        elif command == "F0000":
            self._lamp = _BLINKING if self._lamp == _DARK else _DARK
        elif command == "S0000":
            self.power_cycle()
        elif command not in _KEYS and command != "S0001":
            return bytes([_NAK])
        return bytes([_ACK])

    def _output(self, command: str) -> list[str]:
        match command:
            case "A0000":
                return [line.ljust(10) for line in _IDENTITY]
            case "A0100":
                return [self._shown().rjust(11)]
            case "A0200":
                return ["+" + self._shown().replace(".", "").zfill(9)]
            case "A0301" if self.error:
                return [self.error.ljust(13)[:13]]
            case "A0400":
                return [_IDENTITY[1].ljust(10)]
            case "A0900":
                return [self._lamp.ljust(14, "0")]
        return []

    def _shown(self) -> str:
        per_degree = _COUNTS_PER_DEGREE[self.display]
        angle = self.sensed(self._degrees(self.clock.elapsed) - self._zero, math.inf)
        self._overspeed = angle == math.inf
        count = 0 if self._overspeed else round(angle * per_degree / self._step) * self._step
        degrees, rest = divmod(count % (360 * per_degree), per_degree)
        if self.display == "decimal":
            return f"{degrees}.{rest:05d}"
        minutes, rest = divmod(rest, per_degree // 60)
        seconds = f"{rest / 10:04.1f}" if self.display == "dms" else f"{rest:02d}"
        return f"{degrees}.{minutes:02d}.{seconds}"

    def _measured_value(self) -> bytes:
        # Three marks do not fit in ten characters; nine digit places and the marks are assumed.
        number = self._shown().rjust(12 if self.display == "dms" else 10)
        unit = "?" if self.error or self._overspeed else " "
        return f"+{number} {unit}  \r\n".encode() + b"\n" * self.blank_lines


def _build(place: Place) -> Placed:
    display, step = place.options.get("display", "decimal"), place.options.get("display_step", 1)
    twin = ND281Twin(place.clock, place.signal("degrees"), display, int(step))
    actions = {"cross-reference-mark": lambda arguments: twin.cross_reference_mark()}
    return Placed(twin, {"serial": "SIMULATED"}, actions=actions)


MODEL = TwinModel(("angle-readout",), _build)
