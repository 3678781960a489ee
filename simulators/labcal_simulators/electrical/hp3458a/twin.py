"""The 3458A on the bus: its buffers, its status byte and the passing of time."""

import math
import re
from collections import deque

import numpy as np

from labcal_simulators.clock import BenchClock
from labcal_simulators.electrical.hp3458a import commands, language
from labcal_simulators.electrical.hp3458a.analogue import OVERLOAD, Analogue
from labcal_simulators.electrical.hp3458a.meter import END_ALWAYS, END_ON, FIFO, Meter
from labcal_simulators.electrical.hp3458a.triggering import HOLD
from labcal_simulators.electrical.twin_options import option
from labcal_simulators.gpib_twin import GpibTwin
from labcal_simulators.roles import Place, Placed, TwinModel
from labcal_simulators.twin import Signal

_READY, _SERVICE, _DATA = 16, 64, 128
_INPUT_BUFFER = 255
_CONVERGENCE = 4  # a bit of the auxiliary error register
_FACTORY_CODE = 3458
_LONGEST_WAIT = 3600.0  # for one reading, however long the controller's time-out


def _nothing(time: float) -> float:
    return 0.0


class HP3458ATwin(GpibTwin):
    """`volts` and `amperes` give the input at a bench time, which may be a little in the past.

    `errors` draws the meter's hidden gains and offsets.
    """

    leftover = b" 1.234567890E+00\r\n"
    senses = True

    def __init__(
        self,
        clock: BenchClock,
        errors: np.random.Generator,
        noise: np.random.Generator,
        *,
        volts: Signal = _nothing,
        amperes: Signal = _nothing,
    ) -> None:
        super().__init__(clock)
        self.meter = Meter(Analogue(errors, noise, volts, amperes), errors)
        self._commands: deque[str] = deque()
        self._received = ""  # the start of a command
        self.power_cycle()

    def power_cycle(self) -> None:
        self._clear_buffers()
        self.meter.power_on()
        self.meter.triggering.proceed(self.clock.elapsed)

    def device_clear(self) -> None:
        self.catch_up()
        self._clear_buffers()
        self.meter.abort()
        self._suspended = True

    def trigger(self) -> None:
        self.catch_up()
        triggering = self.meter.triggering
        triggering.trigger = HOLD
        triggering.proceed(self.clock.elapsed, fired=True)

    def serial_poll(self) -> int:
        self.catch_up()
        meter = self.meter
        status = meter.status | _READY * (not meter.busy) | _DATA * self.has_output
        return status | _SERVICE * bool(status & meter.settings["RQS"])

    def write(self, data: bytes, eoi: bool, deadline: float) -> bool:
        self.catch_up()
        for piece in re.findall(r"[^;\r\n]*[;\r\n]|[^;\r\n]+", data.decode("latin-1")):
            # Even the LF after a CR is not taken from the bus until there is room for it.
            while self.meter.busy and not self._has_room(len(piece)):
                if not self._wait(deadline):
                    return False
            self._received = (self._received + piece)[-_INPUT_BUFFER:]
            if piece[-1] in ";\r\n" or eoi:
                command, self._received = self._received.strip("; \t\r\n"), ""
                if command:
                    self._commands.append(command)
                    self._obey(self.clock.elapsed)
        return True

    def await_output(self, deadline: float) -> None:
        meter = self.meter
        if not (self._suspended or meter.busy or (meter.memory_on and meter.memory)):
            meter.triggering.proceed(self.clock.elapsed, asked=True)
        deadline = min(deadline, self.clock.elapsed + _LONGEST_WAIT)
        while not self.output:
            if meter.memory_on and meter.memory:
                oldest_first = meter.memory_mode == FIFO
                value = meter.memory.popleft() if oldest_first else meter.memory.pop()
                self._offer(value, last=not meter.memory and not meter.busy)
            elif not self._wait(deadline):
                return

    def catch_up(self) -> None:
        meter, now = self.meter, self.clock.elapsed
        while (time := meter.next_event) <= now:
            if time == meter.autocal_ends:
                meter.finish_autocal()
            else:
                self._take_reading(now)
            self._obey(time)

    def _clear_buffers(self) -> None:
        self.discard_output()
        self._commands.clear()
        self._received = ""
        self._reply_waiting = False
        self._suspended = False

    def _has_room(self, size: int) -> bool:
        queued = sum(map(len, self._commands)) + size
        return bool(self.meter.settings["INBUF"]) and queued <= _INPUT_BUFFER

    def _wait(self, deadline: float) -> bool:
        """Wait for the next thing to happen. False if nothing does by the deadline."""
        event = self.meter.next_event
        if event == math.inf or self.clock.stopped:
            return False
        self.clock.wait_until(min(event, deadline))
        self.catch_up()
        return event <= deadline

    def _obey(self, time: float) -> None:
        meter = self.meter
        while self._commands and not meter.busy:
            self._suspended = False
            command = language.Command(self._commands.popleft(), time)
            reply = commands.execute(meter, command, _DATA * self.has_output)
            if command.header == "RESET":
                self.discard_output()
            if reply is not None:
                end = meter.settings["END"]
                eoi = end == END_ALWAYS or (end == END_ON and command.header == "RMEM")
                self.discard_output()
                self.output.append((reply, eoi))
                self._reply_waiting = True

    def _take_reading(self, now: float) -> None:
        meter, triggering = self.meter, self.meter.triggering
        if not meter.memory_on or (meter.memory_mode == FIFO and meter.memory_full):
            triggering.skip(now, keep=1)
        elif meter.memory_mode != FIFO:
            triggering.skip(now, keep=meter.memory_size)
        value = self.sensed(meter.analogue.measure(triggering.due), OVERLOAD)
        last = triggering.finish_reading()
        if meter.memory_on:
            meter.store(value)
        elif not (self._reply_waiting and self.output):
            self._offer(value, last)

    def _offer(self, value: float, last: bool) -> None:
        """The output buffer holds one reading; a new one replaces it."""
        end = self.meter.settings["END"]
        self.output.clear()
        self.output.append(
            (self.meter.encode([value]), end == END_ALWAYS or (end == END_ON and last))
        )
        self._reply_waiting = False


def _build(place: Place) -> Placed:
    volts, amperes = place.signal("volts"), place.signal("amperes")
    twin = HP3458ATwin(place.clock, place.errors, place.noise, volts=volts, amperes=amperes)
    setup = option(place, "setup")
    if "hardware-fault" in setup:
        twin.meter.fail(_CONVERGENCE)
    if "calibration-fault" in setup:
        twin.meter.errors |= 1 << language.OUT_OF_CALIBRATION
    if "autocal-locked" in setup:
        twin.meter.autocal_code = _FACTORY_CODE
    return Placed(twin, {"serial": "SIMULATED"}, address=22)


MODEL = TwinModel(("voltmeter", "ammeter"), _build)
