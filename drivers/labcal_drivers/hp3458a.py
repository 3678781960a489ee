"""HP, Agilent or Keysight 3458A: DC voltage and current, each reading with its uncertainty."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import ClassVar

from labcal_drivers import hp3458a_specification as specification
from labcal_drivers.errors import (
    CommunicationError,
    ConfigurationError,
    OverloadError,
)
from labcal_drivers.hp3458a_autocal import Autocal
from labcal_drivers.hp3458a_protocol import DATA, READY, REAL, Conversation
from labcal_drivers.hp3458a_specification import Conditions, Function
from labcal_drivers.instrument import Identity, Measurement
from labcal_drivers.options import Options
from labcal_drivers.repeats import Repeats
from labcal_drivers.roles import electrical
from labcal_drivers.roles.electrical import Accuracy, Meter, MeterSetting, SelfAdjusting
from labcal_drivers.wired import Wired

_UNIT = {"DCV": "V", "DCI": "A"}
_FUNCTIONS: Mapping[str, Function] = {"dcv": "DCV", "dci": "DCI"}
_OVERLOAD = 1e37
_LONGEST_BURST = 1000
# Readings this quick are noisy enough not to repeat for long, and agree to this part of the range.
_QUICK_NPLC, _QUICK_TRIES, _QUICK_AGREEMENT = 0.1, 6, 1e-5
_RANGE_SETTLING = 240  # seconds
_SLOWEST_MAINS = "50"  # hertz; assumed, for timing only, if the meter does not say


class HP3458A(Wired[Conversation], Meter, SelfAdjusting):
    """After a failed or aborted exchange, the next call first brings the meter back in step."""

    title = "HP 3458A"
    known_options: ClassVar[Mapping[str, str]] = {
        "serial": "Serial number; the meter cannot report it",
        "interval": "Shortest specification to use: 24h, 90d, 1y or 2y (default: by age, or 1y)",
        "option_002": "true if the high-stability reference is fitted",
        "range": "Volts to hold until a procedure chooses a range (default 10)",
        "autocal_code": "Security code, if autocal is locked",
        "timeout": "Seconds to wait for a reply (default 3)",
    }

    functions = ("dcv", "dci")
    intervals = specification.DAYS

    def open(self) -> Identity:
        options = Options(self)
        self.interval = options.choice("interval", "1y", self.intervals)
        self.shortest_interval = options.choice("interval", "90d", self.intervals)
        serial = options.text("serial")
        code = int(options.number("autocal_code", 0, 0, 2**31 - 1))
        self._conditions = Conditions(
            "DCV",
            self._range_for("DCV", options.number("range", 10, 0, 1000)),
            nplc=10,
            option_002=options.flag("option_002"),
        )
        timeout = options.number("timeout", 3, 0.05, 60)
        self._repeats = Repeats()
        with self.opening(lambda: Conversation(self, timeout)) as meter:
            self._autocal = Autocal(self, meter, code if "autocal_code" in self.options else None)
            self._autocal.wait_until_idle()
            meter.restart()
            details = meter.describe()
            self._set_up()
        details |= self._autocal.describe()
        details["mains"] = f"{self._mains:.0f} Hz"
        details["specification"] = self.interval + (
            ", option 002" if self._conditions.option_002 else ""
        )
        return Identity(self.title, serial, details)

    def ranges(self, function: electrical.Function) -> tuple[float, ...]:
        return specification.ranges(self._function(function))

    def configure(
        self,
        function: electrical.Function,
        maximum: float,
        *,
        nplc: float = 10,
        four_wire: bool = False,
    ) -> MeterSetting:
        self._configure(self._function(function), maximum, nplc, True)
        return self.setting

    def confirm_setting(self) -> MeterSetting:
        with self.exchange() as meter:
            meter.verify("a check of its settings")
        return self.setting

    def accuracy(self, value: float, days: float | None = None) -> Accuracy | None:
        if (interval := self.interval_at(days)) is None:
            return None
        limit = sum(specification.limits(value, self._present_conditions(interval)).values())
        return Accuracy(limit, limit / math.sqrt(3), interval)

    def read(self) -> Measurement:
        return self._read(strict=True)

    def configure_voltage(self, maximum: float, *, nplc: float = 10, autozero: bool = True) -> None:
        self._configure("DCV", maximum, nplc, autozero)

    def configure_current(self, maximum: float, *, nplc: float = 10) -> None:
        self._configure("DCI", maximum, nplc, True)

    def read_voltage(self) -> Measurement:
        self._require("DCV", "configure_voltage")
        return self._read(strict=True)

    def read_current(self) -> Measurement:
        self._require("DCI", "configure_current")
        return self._read(strict=True)

    def sample(self) -> Measurement:
        return self._read(strict=False)

    def read_burst(self, count: int) -> list[Measurement]:
        """Readings taken back to back into the meter's memory; oldest first."""
        if not isinstance(count, int) or not 1 <= count <= _LONGEST_BURST:
            raise ConfigurationError(self.name, f"a burst is 1 to 1000 readings, not {count}.")
        with self.exchange() as meter:
            self._trigger(count, READY, f"MFORMAT DREAL;MEM FIFO;NRDGS {count},AUTO;")
            meter.query("MCOUNT?", str(count), f"the {count} readings asked for")
            meter.write(f"RMEM 1,{count}")
            values = meter.readings(count)
            meter.write("MEM OFF;NRDGS 1,AUTO")
        return [self._measurement(value) for value in reversed(values)]

    def temperature(self) -> float:
        """Degrees Celsius inside the meter; NaN if its firmware does not say."""
        with self.exchange():
            self._autocal.read_temperature()
        return self._autocal.temperature

    def autocal_advice(self) -> str | None:
        self.temperature()
        return self._autocal.advice()

    def autocal(self) -> None:
        with self.exchange():
            function = self._conditions.function
        self._autocal.have_inputs_cleared(function)
        with self.exchange():
            self._autocal.adjust(function)
            self._set_up()
        self._autocal.settle(function)

    def recover(self) -> None:
        meter = self.link
        self._in_step = False
        self._autocal.let_finish()
        if meter.lost_power():
            self.surroundings.remark(
                f"The {self.title} ({self.name}) lost power, so its warm-up was interrupted."
            )
        meter.restart()
        meter.check_errors("the fault", ignore_garbled=True)
        self._set_up()

    def release(self) -> None:
        # An interrupted autocal leaves the meter unusable until a full one is made.
        if not self._autocal.running:
            self.link.release()

    def _now(self) -> float:
        return self.surroundings.clock.now()

    def _require(self, function: Function, method: str) -> None:
        if self.is_open and self._conditions.function != function:
            raise ConfigurationError(self.name, f"it is not set to {function}. Call {method}.")

    def _function(self, function: electrical.Function) -> Function:
        if function not in _FUNCTIONS:
            raise ConfigurationError(self.name, "its driver measures DC volts and current only.")
        return _FUNCTIONS[function]

    def _present_conditions(self, interval: str) -> Conditions:
        return replace(
            self._conditions,
            interval=interval,
            since_autocal=self._autocal.change,
            autocal_offset=self._autocal.offset,
            range_is_new=self._now() - self._range_time < _RANGE_SETTLING,
        )

    def _range_for(self, function: Function, maximum: float) -> float:
        nominal = specification.range_for(function, maximum)
        if nominal is None:
            raise ConfigurationError(self.name, f"no range holds {maximum:g} {_UNIT[function]}.")
        return nominal

    def _configure(self, function: Function, maximum: float, nplc: float, autozero: bool) -> None:
        nominal = self._range_for(function, maximum)
        if not 0.01 <= nplc <= 1000:
            raise ConfigurationError(self.name, f"NPLC must be from 0.01 to 1000, not {nplc:g}.")
        if nplc > 1:
            grid = 10 if nplc > 10 else 1
            nplc = math.ceil(nplc / grid) * grid
        with self.exchange():
            old = self._conditions
            self._conditions = replace(
                old, function=function, range=nominal, nplc=nplc, autozero=autozero
            )
            self._apply(new_range=(function, nominal) != (old.function, old.range))

    def _set_up(self) -> None:
        meter = self.link
        meter.write("PRESET NORM")
        meter.write("INBUF ON;TARM HOLD;TRIG AUTO;NRDGS 1,AUTO;END ALWAYS;OFORMAT ASCII;CSB")
        self._mains = float(meter.optional("LFREQ?", REAL, "a frequency") or _SLOWEST_MAINS)
        if not 44 < self._mains < 66:
            raise CommunicationError(self.name, f"it reports {self._mains:g} Hz mains. Reset it.")
        self._autocal.read_calibration()
        self._autocal.read_temperature()
        self._apply(new_range=True)
        self._in_step = True

    def _apply(self, *, new_range: bool) -> None:
        meter, wanted = self.link, self._conditions
        meter.configure(wanted)
        self.setting = specification.setting(wanted)
        if new_range:
            self._autocal.read_last(wanted.function)
            self._range_time = self._now()
            self._last_value = 0.0

    def _read(self, *, strict: bool) -> Measurement:
        with self.exchange():
            began, value = self._now(), self._one_reading()
            if abs(value) < _OVERLOAD and self._repeats.suspect(
                value, began, self._now(), strict=strict
            ):
                value = self._unless_stuck(value)
                self._repeats.cleared(value, self._now())
        return self._measurement(value)

    def _one_reading(self, nplc: float | None = None) -> float:
        self._trigger(1, DATA, nplc=nplc)
        return self.link.readings(1)[0]

    def _unless_stuck(self, value: float) -> float:
        self.link.set_nplc(_QUICK_NPLC)
        for _ in range(_QUICK_TRIES):
            if (quick := self._one_reading(_QUICK_NPLC)) != value:
                break
        else:
            raise CommunicationError(
                self.name,
                f"its reading is stuck at {value:.9g}, without its usual noise. Run its self-test.",
            )
        self.link.set_nplc(self._conditions.nplc)
        agrees = abs(quick - value) <= _QUICK_AGREEMENT * self._conditions.range
        return value if agrees else self._one_reading()

    def _trigger(
        self, count: int, done: int, preamble: str = "", nplc: float | None = None
    ) -> None:
        meter, conditions = self.link, self._conditions
        if (meter.status("the pause between readings") or 0) & DATA:
            raise CommunicationError(
                self.name,
                "it holds a reading that was not asked for. Check that the front panel and other "
                "programs are not being used.",
            )
        self._autocal.refresh()
        meter.write(f"{preamble}TARM SGL")
        each = (nplc or conditions.nplc) / self._mains * (2 if conditions.autozero else 1)
        duration = count * (each + (0.005 if conditions.function == "DCI" else 0.001))
        interval = min(max(duration / 200, 0.002), 0.2)
        meter.wait_for(done, "a reading", duration, 1.5 * duration + 3, interval)

    def _measurement(self, value: float) -> Measurement:
        function, nominal = self._conditions.function, self._conditions.range
        unit = _UNIT[function]
        if abs(value) >= _OVERLOAD:
            raise OverloadError(
                self.name,
                f"overload on the {nominal:g} {unit} range. Lower the input, and check that both "
                "leads are connected.",
            )
        if abs(value) > 1.01 * specification.full_scale(function, nominal):
            self._in_step = False
            raise CommunicationError(
                self.name,
                f"{value:g} {unit} cannot come from the {nominal:g} {unit} range. Check that the "
                "front panel and other programs are not being used.",
            )
        conditions = replace(self._present_conditions(self.interval), step=value - self._last_value)
        self._last_value = value
        return Measurement(value, unit, specification.standard_uncertainty(value, conditions))
