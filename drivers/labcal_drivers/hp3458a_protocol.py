"""The commands that may be sent to a 3458A, and the forms that its replies must have."""

import math
import re
from dataclasses import replace

from labcal_drivers.errors import (
    CommunicationError,
    ConfigurationError,
    InstrumentError,
    InstrumentFault,
    NoReplyError,
)
from labcal_drivers.hp3458a_specification import Conditions
from labcal_drivers.instrument import Instrument
from labcal_drivers.transports import open_message_link

POWER_ON, READY, ERROR, DATA = 8, 16, 32, 128

_VALUE = r"[0-9.]+(E[+-][0-9]+)?"
# Whole commands, not headers: CAL, which rewrites calibration memory, is one character from CAL?.
_ALLOWED = re.compile(
    r"(ID|REV|CALNUM|TERM|TEMP|LFREQ|FUNC|NPLC|ERRSTR|MCOUNT)\?|CAL\? [0-9]+"
    r"|PRESET NORM|CSB|END ALWAYS|QFORMAT NUM|OFORMAT ASCII|MFORMAT DREAL|FIXEDZ OFF"
    r"|TARM (HOLD|SGL|AUTO)|TRIG AUTO|NRDGS [0-9]+,AUTO|MEM (OFF|FIFO)|RMEM 1,[0-9]+"
    rf"|(INBUF|AZERO) (ON|OFF)|(DCV|DCI|NPLC) {_VALUE}"
)
_AUTOCAL = re.compile(r"ACAL (DCV|OHMS)(,[0-9]+)?")

# Real meters send nine decimals; the manual shows a sign and eight.
_READING = re.compile(r"[ -]\d\.\d{9}E[+-]\d\d")
_MANUAL_READING = re.compile(r"[+-]\d\.\d{8}E[+-]\d\d")
REAL = r"([+-]?\d{1,3}\.\d{5,9}E[+-]\d\d)(?:,.*)?"
_ERROR_ENTRY = r'(\d{1,3}), *"(.*)"'
# Errors from trigger too fast to parameter out of range, and a refused security code.
_REFUSAL = re.compile(r"10[2-6],|.*SECUR", re.IGNORECASE)
_CALIBRATION_REQUIRED = "110,"
# Hardware, calibration, destructive overload, out of calibration, calibration required and system
# errors, and the whole auxiliary register. A refused security code is no fault of the meter.
_FAULT = re.compile(r"(10[0189]|11[04]|2\d\d),(?!.*SECUR)", re.IGNORECASE)
_ERROR_BITS = 32
_MOST_OLD_REPLIES = 4
_TERMINALS = {"1": "front", "2": "rear"}
_FUNCTION_CODE = {"DCV": 1, "DCI": 6}


class CommandRefused(CommunicationError):
    """The meter reports only errors that a wrong or garbled command can cause."""

    def __init__(self, instrument: str, errors: str, during: str) -> None:
        super().__init__(instrument, f"it reports {errors} during {during}. Check the GPIB cable.")
        self.errors = errors


class Conversation:
    """Everything sent to the meter passes through `write`.

    A bare socket has no serial poll. There a reading is simply waited for, and the errors and
    settings are read after it, which shows that it was not stale and that the power stayed on.
    """

    def __init__(self, meter: Instrument, timeout: float) -> None:
        self._link = open_message_link(meter)
        self._name = meter.name
        self._surroundings = meter.surroundings
        self._timeout = timeout
        self._sends_nine_decimals = False
        self._answered: dict[str, bool] = {}
        self._unpolled_wait = 0.0  # real seconds that a reading may still take
        self.wants_calibration = False
        self._faults: list[str] = []  # those that no autocal can cure

    def write(self, message: str, *, autocal: bool = False) -> None:
        for command in message.split(";"):
            if not (_AUTOCAL if autocal else _ALLOWED).fullmatch(command):
                raise ConfigurationError(
                    self._name,
                    f"{command!r} was not sent. Only commands known to leave calibration memory "
                    "alone are allowed.",
                )
        self._link.write(message)

    def query(
        self, command: str, shape: str, expected: str, timeout: float | None = None
    ) -> re.Match[str]:
        self.write(command)
        reply = self._link.read_line(timeout or self._timeout)
        match = re.fullmatch(shape, reply.strip(" "))
        if match is None:
            raise self._link.bad_reply(reply, expected)
        return match

    def optional(self, command: str, shape: str, expected: str) -> str | None:
        """The first group of the reply, or None from firmware that has never answered this."""
        if not self._answered.get(command, True):
            return None
        timeout = self._timeout if all(self._answered.values()) else self._timeout / 3
        try:
            reply = self.query(command, shape, expected, timeout)[1]
        except NoReplyError:
            if command in self._answered:
                raise
            # A reply that was only late, or a lost connection, makes this fail.
            self.check_errors(command, ignore_garbled=True)
            reply = None
        self._answered[command] = reply is not None
        return reply

    def real(self, command: str) -> float:
        return float(self.query(command, REAL, "a complete number")[1])

    def readings(self, count: int) -> list[float]:
        """The next line, which must hold `count` whole readings."""
        unpolled, self._unpolled_wait = self._unpolled_wait, 0.0
        reply = self._link.read_line(self._timeout + 0.01 * count + unpolled)
        fields = reply.split(",")
        # On a meter that sends nine decimals, eight mean that one was lost.
        self._sends_nine_decimals |= any(map(_READING.fullmatch, fields))
        shape = _READING if self._sends_nine_decimals else _MANUAL_READING
        if len(fields) != count or not all(map(shape.fullmatch, fields)):
            raise self._link.bad_reply(reply, "a whole reading" if count == 1 else "a whole burst")
        if unpolled:
            self.verify("a reading")
        return [float(field) for field in fields]

    def errors(self) -> list[str]:
        """Read and clear both error registers."""
        errors: list[str] = []
        while int((entry := self.query("ERRSTR?", _ERROR_ENTRY, "an error entry"))[1]):
            errors.append(entry[0])
            if _FAULT.match(entry[0]):
                self._note_fault(entry[0])
            if len(errors) > _ERROR_BITS:
                raise InstrumentError(
                    self._name, f"it keeps reporting {entry[0]}. Run its self-test."
                )
        return errors

    def check_errors(self, during: str, *, ignore_garbled: bool = False) -> None:
        errors = self.errors()
        self.require_no_fault()
        if errors:
            listed = "; ".join(errors)
            if not all(map(_REFUSAL.match, errors)):
                raise InstrumentError(
                    self._name,
                    f"it reports {listed} during {during}. Check its inputs; run its self-test.",
                )
            if not ignore_garbled:
                raise CommandRefused(self._name, listed, during)

    def require_no_fault(self) -> None:
        """Raise InstrumentFault if the meter has reported a fault on this connection."""
        if self._faults:
            raise InstrumentFault(
                self._name,
                f"it reported {'; '.join(self._faults)}, so its hardware or calibration is faulty. "
                "Run its self-test from the front panel, and have it repaired or calibrated.",
            )

    def is_busy(self) -> bool:
        """Whether it is still carrying out a command. Asking does not disturb it."""
        status = self._link.poll()
        return status is not None and not status & READY

    def configure(self, wanted: Conditions) -> None:
        """Set function, range and integration, and read them back."""
        setting = (
            f"{wanted.function} {wanted.range:G};AZERO {'ON' if wanted.autozero else 'OFF'};"
            f"FIXEDZ OFF;NPLC {wanted.nplc:G}"
        )
        self.write(setting)
        self._wanted = wanted
        self.verify(setting)

    def status(self, during: str) -> int | None:
        """The status byte, unless it shows an error or a restart."""
        if (status := self._link.poll()) is None:
            return None
        if status & POWER_ON:
            raise CommunicationError(
                self._name,
                "it was switched off and on, and lost its settings. Check its mains lead; it "
                "needs 4 hours of warm-up to meet its specification.",
            )
        if status & ERROR:
            self.check_errors(during)
            raise CommunicationError(
                self._name, f"it signalled an error during {during}. Check its display."
            )
        return status

    def wait_for(self, bit: int, during: str, least: float, most: float, interval: float) -> None:
        """Poll until a status bit is set. The times are bench seconds."""
        self._surroundings.wait(least)
        waited = least
        while (status := self.status(during)) is not None and not status & bit:
            if waited > most:
                raise CommunicationError(
                    self._name,
                    f"{during} did not finish within {most:.0f} s. Check that the front panel "
                    "and other programs are not being used.",
                )
            self._surroundings.wait(interval)
            waited += interval
        if status is None:
            rest = self._timeout + (most - least) / self._surroundings.clock.speed
            if bit == DATA:
                self._unpolled_wait = rest
            else:  # commands are obeyed in turn
                self.query("ID?", r".*3458A", "its identity", rest)
                self.verify(during)

    def lost_power(self) -> bool:
        """Ask this before `restart`, whose device clear resets the power-on bit."""
        self._link.connect()
        return bool((self._link.poll() or 0) & POWER_ON)

    def set_nplc(self, nplc: float) -> None:
        self.write(f"NPLC {nplc:G}")
        self._wanted = replace(self._wanted, nplc=nplc)
        if not math.isclose(found := self.real("NPLC?"), nplc, rel_tol=0.01):
            raise self._link.bad_reply(f"{found:g}", f"NPLC {nplc:g}")

    def restart(self) -> None:
        """Stop the meter, drop whatever it was about to say, and check that it is a 3458A."""
        self._link.connect()
        self._link.clear()
        self.write("TARM HOLD;END ALWAYS;QFORMAT NUM;MEM OFF")
        # That command let a free-running meter resume for a moment.
        self._link.clear()
        self.write("ID?")
        for _ in range(_MOST_OLD_REPLIES):  # a bare socket has no device clear
            if re.search("[A-Z]{2}|3458A", reply := self._link.read_line(self._timeout)):
                break
        if not reply.rstrip().endswith("3458A"):
            raise self._link.bad_reply(reply, "the identity of a 3458A (is the address right?)")

    def describe(self) -> dict[str, str]:
        details = {
            "old errors": "; ".join(self.errors()) or "none",
            "firmware": self.optional("REV?", r"([\d.]+, *[\d.]+)", "a revision"),
            "calibration number": self.optional("CALNUM?", r"(\d{1,10})", "a whole number"),
            "terminals": _TERMINALS.get(self.optional("TERM?", "([12])", "1 or 2") or ""),
        }
        self.require_no_fault()
        return {key: text or "not reported" for key, text in details.items()}

    def release(self) -> None:
        """Leave the meter free-running under its front panel."""
        self._link.clear()
        self.write("MEM OFF;NRDGS 1,AUTO;INBUF OFF;TRIG AUTO;TARM AUTO")
        self._link.local()

    def close(self) -> None:
        self._link.close()

    def verify(self, during: str) -> None:
        """Read the errors, and check that function, range and integration are as configured."""
        wanted = self._wanted
        self.check_errors(during)
        found = self.query("FUNC?", r"(\d+), *(\d*\.?\d+(?:E[+-]?\d+)?)", "a function and range")
        nplc = self.real("NPLC?")
        if not (
            int(found[1]) == _FUNCTION_CODE[wanted.function]
            and math.isclose(float(found[2]), wanted.range, rel_tol=1e-6)
            and math.isclose(nplc, wanted.nplc, rel_tol=0.01)
        ):
            raise CommunicationError(
                self._name,
                f"after {during} it reports function and range {found[0]}, NPLC {nplc:g}. "
                "Check that no other program is using it.",
            )

    def _note_fault(self, entry: str) -> None:
        if entry.startswith(_CALIBRATION_REQUIRED):
            self.wants_calibration = True
        else:
            self._faults.append(entry)
        self._surroundings.fault(self._name, entry)
