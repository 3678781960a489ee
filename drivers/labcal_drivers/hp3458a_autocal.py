"""The 3458A's internal temperatures, and the autocal that corrects for them."""

import math
from contextlib import suppress

from labcal_drivers.errors import CommunicationError, ConfigurationError, InstrumentError
from labcal_drivers.hp3458a_protocol import READY, REAL, CommandRefused, Conversation
from labcal_drivers.hp3458a_specification import Function
from labcal_drivers.instrument import Instrument
from labcal_drivers.prompts import Action, Choice, Confirm, Instruction, Operator

# Calibration constants that hold a temperature. Current is adjusted by the OHMS autocal.
_AT_CALIBRATION = 59
_AT_AUTOCAL = {"DCV": 175, "DCI": 176}
_PARTS = {"DCV": ("DCV",), "DCI": ("DCV", "OHMS")}
_ASSUMED = 5.0  # kelvin, for a difference that the meter cannot report

# Seconds.
_LIMIT = {"DCV": 300, "OHMS": 900}
_SETTLING = {"DCV": 15 * 60, "DCI": 30 * 60}
_LONGEST_COMMAND, _LONGEST_AUTOCAL, _POLL = 6, 1200, 2
_AUTOCAL_LIFE = 24 * 3600
_TEMPERATURE_LIFE = 300


class Autocal:
    """Temperatures are in degrees Celsius inside the meter, and NaN if it does not report them."""

    def __init__(self, meter: Instrument, conversation: Conversation, code: int | None) -> None:
        self.running = False
        self.temperature = self._at_autocal = self._at_calibration = math.nan
        self._meter = meter
        self._conversation = conversation
        self._code = "" if code is None else f",{code}"
        self._now = meter.surroundings.clock.now
        self._read_at = self._done_at = math.nan

    @property
    def change(self) -> float:
        """The change of temperature since the last autocal, in kelvin."""
        return _difference(self.temperature, self._at_autocal)

    @property
    def offset(self) -> float:
        """The last autocal's temperature minus that of the calibration, in kelvin."""
        return _difference(self._at_autocal, self._at_calibration)

    def describe(self) -> dict[str, str]:
        unknown = f"not reported; {_ASSUMED:g} °C of difference is allowed for"
        found = {"temperature": self.temperature, "autocal temperature": self._at_autocal}
        return {key: unknown if math.isnan(t) else f"{t:.1f} °C" for key, t in found.items()}

    def read_calibration(self) -> None:
        self._at_calibration = self._ask(f"CAL? {_AT_CALIBRATION}", REAL)

    def read_last(self, function: Function) -> None:
        self._at_autocal = self._ask(f"CAL? {_AT_AUTOCAL[function]}", REAL)

    def read_temperature(self) -> None:
        self.temperature = self._ask("TEMP?", r"(\d\d?\.\d+)")
        self._read_at = self._now()

    def refresh(self) -> None:
        if self._now() - self._read_at > _TEMPERATURE_LIFE:
            self.read_temperature()

    def advice(self) -> str | None:
        """The meter has no clock, so only an autocal made through this driver has a known age."""
        if self._conversation.wants_calibration:
            return 'The meter has reported the error "calibration required".'
        if (change := abs(self.temperature - self._at_autocal)) > 1:
            return f"The meter's temperature has moved {change:.1f} °C since its last autocal."
        if self._now() - self._done_at > _AUTOCAL_LIFE:
            return "The meter's last autocal was more than 24 hours ago."
        return None

    def have_inputs_cleared(self, function: Function) -> None:
        minutes = 18 if function == "DCV" else 45
        self._operator.ask(
            Confirm(
                f"Disconnect all leads from the inputs of the {self._meter.title}.",
                detail=f"Autocal and the settling after it take about {minutes} minutes.",
                action=Action("disconnect", {"instrument": self._meter.name}),
            )
        )

    def adjust(self, function: Function) -> None:
        self._operator.instruct(
            Instruction("Autocal is running.", "Do not reset or unplug the meter.")
        )
        for part in _PARTS[function]:
            self.running = True
            self._conversation.write(f"ACAL {part}{self._code}", autocal=True)
            try:
                self._finish(_LIMIT[part])
            except CommandRefused as refusal:
                raise InstrumentError(
                    self._meter.name,
                    f"it refused the autocal ({refusal.errors}). Autocal may be locked: set "
                    "`autocal_code` to its security code, which is 3458 from the factory.",
                ) from refusal
        self._done_at = self._now()
        self._conversation.wants_calibration = False

    def settle(self, function: Function) -> None:
        self._operator.instruct(Instruction("The meter is settling after its autocal."))
        self._meter.surroundings.wait(_SETTLING[function])

    def wait_until_idle(self) -> None:
        """Call before the first device clear, which would cut short an autocal begun earlier."""
        if self._becomes_idle(_LONGEST_COMMAND):
            return
        busy = "is busy, perhaps with an autocal, which takes up to 20 minutes."
        if (operator := self._meter.surroundings.operator) is not None:
            detail = "Interrupt it only if its display shows no autocal."
            prompt = Choice(
                f"The {self._meter.title} {busy}", ("Wait", "Interrupt it"), detail=detail
            )
            if operator.ask(prompt) != "Wait":
                return
            operator.instruct(Instruction(f"Waiting for the {self._meter.title} to finish."))
            if self._becomes_idle(_LONGEST_AUTOCAL):
                return
        raise InstrumentError(
            self._meter.name,
            f"it {busy} Nothing was sent to it. Wait; or, if its display shows no autocal, switch "
            "it off and on.",
        )

    def let_finish(self) -> None:
        if self.running:
            with suppress(CommunicationError):
                self._finish(max(_LIMIT.values()))

    @property
    def _operator(self) -> Operator:
        if (operator := self._meter.surroundings.operator) is None:
            raise ConfigurationError(
                self._meter.name, "autocal needs an operator to clear the inputs."
            )
        return operator

    def _becomes_idle(self, seconds: int) -> bool:
        for _ in range(seconds // _POLL):
            if not self._conversation.is_busy():
                return True
            self._meter.surroundings.wait(_POLL)
        return not self._conversation.is_busy()

    def _finish(self, limit: float) -> None:
        # An abort is not caught here, and leaves it marked as running.
        try:
            self._conversation.wait_for(READY, "autocal", 2, limit, 2)
        except InstrumentError:
            self.running = False
            raise
        self.running = False

    def _ask(self, query: str, shape: str) -> float:
        return float(self._conversation.optional(query, shape, "a temperature") or "nan")


def _difference(first: float, second: float) -> float:
    return _ASSUMED if math.isnan(first - second) else first - second
