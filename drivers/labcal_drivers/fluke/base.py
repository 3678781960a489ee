"""What the drivers of both families do, with the rules that keep 1000 V safe."""

import math
import re
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import ClassVar

from labcal_drivers.errors import (
    CommunicationError,
    ConfigurationError,
    InstrumentError,
    OverloadError,
)
from labcal_drivers.fluke.protocol import NUMBER, OPERATING, SETTLED, FlukeLink
from labcal_drivers.instrument import Identity
from labcal_drivers.options import Options
from labcal_drivers.roles.calibrator import HAZARD_VOLTS, Calibrator, Output
from labcal_drivers.roles.electrical import UNITS, Function
from labcal_drivers.wired import Wired

# For each range: the largest value, ppm of the output, and the fixed term.
Specification = Sequence[tuple[float, float, float]]
K_99 = 2.58  # Fluke states its figures at 99 % confidence, for a normal distribution

_WIRE_UNITS: Mapping[Function, str] = {"dcv": "V", "dci": "A", "ohms": "OHM"}
_FINEST_STEP: Mapping[Function, float] = {"dcv": 1e-7, "dci": 1e-9, "ohms": 1e-4}
# Bench seconds. The settled bit can keep its old value for 60 ms, and after 1000 V the operating
# bit was seen to stay set for over a second.
_FIRST_POLL, _POLL, _LONGEST_SWITCHING, _LONGEST_SETTLING = 0.1, 0.5, 5.0, 45.0


def specified_limit(specification: Specification, value: float) -> float:
    """The maker's limit for a value, on the lowest range that holds it."""
    _, ppm, floor = next(each for each in specification if abs(value) <= each[0])
    return ppm * 1e-6 * abs(value) + floor


class FlukeCalibrator(Wired[FlukeLink], Calibrator):
    """Every value is selected in standby, and read back before the output goes on."""

    known_options: ClassVar[Mapping[str, str]] = {
        "ceiling": "The largest voltage that it may give, in volts (default: no limit)",
        "timeout": "Seconds to wait for a reply (default 3)",
    }
    models: ClassVar[tuple[str, ...]]
    largest: ClassVar[Mapping[Function, float]]
    zero_due: ClassVar[int]  # the code of the fault that asks for a zero calibration
    trips: ClassVar[tuple[int, ...]]  # the codes of faults that a wrong load causes

    model = ""
    _ceiling = math.inf
    _selected: Output | None = None

    def open(self) -> Identity:
        options = Options(self)
        self._ceiling = options.number("ceiling", 1100, 0, 1100)
        timeout = options.number("timeout", 3, 0.05, 60)
        with self.opening(lambda: FlukeLink(self, timeout)) as link:
            self._selected = None
            maker, self.model, serial, firmware = self._identify()
            self.title = f"Fluke {self.model}"  # type: ignore[misc]  # for the certificate
            # First of all: a program that was killed may have left the output on.
            self.standby()
            old = link.faults()
            self.cautions = tuple(
                f"The {self.model} reports that its zero calibration is due ({text})."
                for code, text in old.items()
                if code == self.zero_due
            )
            self._reset()
            details = {"firmware": firmware, "old errors": "; ".join(old.values()) or "none"}
            details |= self._read_specification()
        return Identity(f"{maker} {self.model}", serial, details)

    def refusal(self, function: Function, value: float) -> str | None:
        unit = UNITS[function]
        if not abs(value) <= self.largest[function] or (function == "ohms" and value < 0):
            return f"it gives at most {self.largest[function]:g} {unit}"
        if function == "dcv" and abs(value) > self._ceiling:
            return f"its ceiling in the bench file is {self._ceiling:g} V"
        return None

    def select(self, function: Function, value: float, *, four_wire: bool = False) -> Output:
        if reason := self.refusal(function, value):
            raise ConfigurationError(
                self.name, f"{value:g} {UNITS[function]} is refused: {reason}."
            )
        self._selected = None
        self.standby()
        # At high voltage, OPER is refused while the error queue holds anything.
        self.link.faults()
        self._end_sensing()
        # With no frequency the old one is kept, and the output could be AC.
        frequency = "" if function == "ohms" else ", 0 HZ"
        self.link.write(f"OUT {value + 0.0:.10G} {_WIRE_UNITS[function]}{frequency}")
        sensed = function == "ohms" and four_wire and self._begin_sensing(value)
        self._raise_faults()
        found = self._read_output(function)
        if abs(found - value) > self._deviation(function) * abs(value) + self._step(function):
            raise CommunicationError(
                self.name, f"it was set to {value:g} {UNITS[function]}, but reports {found:.9g}."
            )
        self._selected = self._describe(function, found, sensed)
        return self._selected

    def operate(self, *, high_voltage: bool = False) -> None:
        output = self._require_selected()
        if output.function == "dcv" and abs(output.value) > HAZARD_VOLTS and not high_voltage:
            raise ConfigurationError(
                self.name,
                f"{output.value:g} V is dangerous, and the operator has not agreed to it.",
            )
        try:
            self._require_unchanged(output)
            self.link.write("OPER")
            self._await_settling()
            self.check_output()
        except BaseException:
            with suppress(InstrumentError):
                self.standby()
            raise

    def check_output(self) -> None:
        output = self._require_selected()
        status = self.link.integer("ISR?")
        self._raise_faults()
        self._require_unchanged(output)
        if not status & OPERATING:
            raise CommunicationError(self.name, "its output went off while it was in use.")
        self._check_status(status, output)

    def standby(self) -> None:
        with self.link.uninterrupted():
            with suppress(CommunicationError):
                self._go_to_standby()
                return
            try:
                self.link.resynchronise()
                self._go_to_standby()
            except CommunicationError as error:
                raise CommunicationError(
                    self.name,
                    "standby could not be confirmed, so its output may still be on. Press STBY on "
                    "its front panel before you touch the leads.",
                ) from error

    def recover(self) -> None:
        self._selected = None
        self.link.resynchronise()
        self.standby()
        self.link.faults()
        self._reset()

    def make_safe(self) -> None:
        if self.is_open:
            self.standby()

    def release(self) -> None:
        self.link.local()

    @abstractmethod
    def _in_standby(self, status: int) -> bool:
        """Whether standby is confirmed, given the status register."""

    @abstractmethod
    def _begin_sensing(self, ohms: float) -> bool:
        """Switch four-wire sensing on. Returns False if this resistance has none."""

    @abstractmethod
    def _end_sensing(self) -> None: ...

    @abstractmethod
    def _describe(self, function: Function, value: float, sensed: bool) -> Output:
        """The selected output, with its uncertainty."""

    def _read_specification(self) -> dict[str, str]:
        """Ask what the specification depends on. Returns details to keep with a run."""
        return {}

    def _check_status(self, status: int, output: Output) -> None:
        """Raise if the status register shows a mode that changes the output."""

    def _deviation(self, function: Function) -> float:
        """The largest relative difference of the output from the value asked for."""
        return 1e-5  # the step of a range, at the bottom of that range

    def _step(self, function: Function) -> float:
        return _FINEST_STEP[function]

    def _reset(self) -> None:
        """End any range lock, offset or sensing that another user left."""
        self.link.write("*RST")
        self.link.faults()

    def _identify(self) -> list[str]:
        reply = self.link.query("*IDN?")
        if re.match(r"\*IDN|\d* ?>", reply):
            raise ConfigurationError(
                self.name,
                "its serial port is in terminal mode. In its setup menu, set REMOTE I/F to "
                "computer. Its output was not switched off.",
            )
        fields = [field.strip() for field in reply.split(",")]
        if len(fields) != 4 or (fields[0].upper() != "FLUKE" and self.link.query("*IDN?") != reply):
            raise self.link.bad_reply(reply, "an identity")
        if fields[1][:5] not in self.models:
            raise ConfigurationError(
                self.name, f"{reply!r} answered, not a {type(self).title}. Check the address."
            )
        return fields

    def _go_to_standby(self) -> None:
        self.link.remote()  # in local, STBY is ignored
        self.link.write("STBY")
        for _ in range(round(_LONGEST_SWITCHING / _POLL)):
            if self._in_standby(self.link.integer("ISR?")):
                return
            self.surroundings.clock.sleep(_POLL)  # unlike `wait`, an abort does not end it
        raise CommunicationError(self.name, "it does not go to standby.")

    def _await_settling(self) -> None:
        self.surroundings.wait(_FIRST_POLL)
        for poll in range(round(_LONGEST_SETTLING / _POLL)):
            status = self.link.integer("ISR?")
            if status & OPERATING and status & SETTLED:
                return
            if not status & OPERATING:
                self._raise_faults()
                if poll * _POLL >= _LONGEST_SWITCHING:
                    raise CommunicationError(self.name, "its output does not switch on.")
            self.surroundings.wait(_POLL)
        raise InstrumentError(
            self.name, "its output does not settle. Check the leads and the load."
        )

    def _read_output(self, function: Function) -> float:
        # The 55xx also reports a second output, which must be off.
        pattern = rf"({NUMBER}),([A-Z]+),(?:({NUMBER}),\w+,)?({NUMBER})"
        value, unit, second, hertz = self.link.matched("OUT?", pattern, "an output").groups()
        if unit.upper() != _WIRE_UNITS[function] or float(hertz) or float(second or 0):
            raise CommunicationError(
                self.name,
                f"it was set to DC {UNITS[function]}, but reports {value} {unit} at {hertz} Hz.",
            )
        return float(value)

    def _require_selected(self) -> Output:
        if self._selected is None:
            raise ConfigurationError(self.name, "no output is selected. Call select() first.")
        return self._selected

    def _require_unchanged(self, output: Output) -> None:
        if (found := self._read_output(output.function)) != output.value:
            raise CommunicationError(
                self.name,
                f"its output changed from {output.value:.9g} to {found:.9g}. Check whether it was "
                "switched off or set by hand.",
            )

    def _raise_faults(self) -> None:
        faults = self.link.faults()
        faults.pop(self.zero_due, None)
        said = f"it reports {'; '.join(faults.values())}."
        if any(code in self.trips for code in faults):
            raise OverloadError(self.name, f"{said} Check the leads and the meter's function.")
        if faults:
            raise InstrumentError(self.name, f"{said} Check its display and its output limits.")
