"""An ordinary SCPI bench supply, with a table for the models that differ."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from labcal_drivers.errors import ConfigurationError
from labcal_drivers.instrument import Identity
from labcal_drivers.options import Options
from labcal_drivers.scpi_session import SERIAL_OPTIONS, Rs232, ScpiSession
from labcal_drivers.scpi_source import ScpiSource

# A port that expects one stop bit also takes two, which the E363xA needs.
_RS232 = Rs232("the kind that its manual asks for", stop_bits=2, remote=True)
_COARSEST_STEP = 0.01  # volts
_CURRENT_STEP = 0.001  # amperes
# Read-back is coarse, so a voltage counts as short of its level only beyond 2 % + 50 mV.
_SHORTFALL = (0.02, 0.05)


@dataclass(frozen=True)
class _Model:
    """`volts` is the far end of each channel's span. `listed` puts (@1) after each value."""

    volts: tuple[float, ...] = ()
    prefix: str = ""
    listed: bool = False
    first: str = ""


_MODELS = {
    "E3631A": _Model((6, 25, -25)),
    "E3632A": _Model((30,), first="VOLT:RANG P30V"),
    "E3631[123]A": _Model(listed=True),
    "DP832": _Model((30, 30, 5), prefix=":SOUR:"),
}
_NOT_SUPPLIES = re.compile(r"MODEL (24\d\d|2000|6485|DMM)|344\d\dA|GS2[01]\d|FLUKE", re.IGNORECASE)


class ScpiSupply(ScpiSource[ScpiSession]):
    """It is never reset, since another channel may be powering the item."""

    title = "SCPI power supply"
    known_options: ClassVar[Mapping[str, str]] = {
        "channel": "The output to use, from 1, on a supply that has several",
        "current_limit": "Amperes (default 0.02)",
        "ceiling": "Volts that are never exceeded (default 30)",
        "serial": "Serial number, if the supply does not report it",
        **SERIAL_OPTIONS,
        "timeout": "Seconds to wait for a reply (default 3)",
    }
    _settling = 0.5

    def open(self) -> Identity:
        options = Options(self)
        self.current_limit = options.number("current_limit", 0.02, _CURRENT_STEP, 10)
        self.ceiling = options.number("ceiling", 30, 0.01, 1000)
        self._channel, serial = options.whole("channel", 1, 1, 8), options.text("serial")
        self._level, self._on = 0.0, False
        with self.opening(lambda: ScpiSession(self, _RS232)) as supply:
            found = supply.check_model("")
            self._adopt_model(found.description)
            old_errors = supply.take_control()
            self._try_channel()
            self._set_up()
        details = {
            **found.details,
            "old errors": "; ".join(old_errors) or "none",
            "channel": str(self._channel),
            "current limit": f"{self.current_limit:g} A",
        }
        return Identity(found.description, found.serial or serial, details)

    def _adopt_model(self, description: str) -> None:
        # On a source-measure unit, CURR sets a current to be forced, not a limit.
        if _NOT_SUPPLIES.search(description):
            raise ConfigurationError(
                self.name,
                f"a {description} answered, which is not an ordinary supply. Check the address, "
                "or choose its own model.",
                key="model",
            )
        known = (model for name, model in _MODELS.items() if re.search(name, description))
        self._model = model = next(known, _Model())
        if model.volts and self._channel > len(model.volts):
            raise ConfigurationError(
                self.name, f"a {description} has no channel {self._channel}.", key="channel"
            )
        far = model.volts[self._channel - 1] if model.volts else math.inf
        self.span = (min(far, 0.0), max(far, 0.0))
        has_several = len(model.volts) > 1 if model.volts else "channel" in self.options
        self._selects = has_several and not model.listed

    def _try_channel(self) -> None:
        """A supply with one output may not know the command that selects one."""
        if self._model.volts or not self._selects:
            return
        self._select()
        if errors := self.link.errors():
            if self._channel > 1:
                raise ConfigurationError(
                    self.name, f"it refuses channel {self._channel}: {errors[0]}.", key="channel"
                )
            self._selects = False

    def _reconnect(self) -> None:
        self.link.check_model("")
        self.link.take_control()

    def _set_up(self) -> None:
        if self._selects:  # or else the next command could switch another channel off
            self._select()
            self.link.check_errors()
        self._send_output(False)
        if self._model.first:
            self.link.write(self._model.first)
        self._set(f"{self._model.prefix}CURR", f"{self.current_limit:g}")
        self._send_level(self._level)
        self._verify(self._level, False)

    def _send_level(self, volts: float) -> None:
        self._select()
        self._set(f"{self._model.prefix}VOLT", f"{volts:.4f}")

    def _send_output(self, on: bool) -> None:
        self._select()
        self._set("OUTP", "ON" if on else "OFF")

    def _is_on(self) -> bool:
        return self.link.switch(self._query("OUTP"))

    def _verify(self, level: float, on: bool) -> None:
        self.link.check_errors()
        volts, limit = (self._number(self._model.prefix + each) for each in ("VOLT", "CURR"))
        is_on = self._is_on()
        if (
            abs(volts - level) > _COARSEST_STEP
            or not math.isclose(limit, self.current_limit, rel_tol=0.02, abs_tol=_CURRENT_STEP)
            or is_on != on
        ):
            found = f"{volts:g} V, limit {limit:g} A, output {'on' if is_on else 'off'}"
            raise self._not_as_set(level, on, found)

    def _is_limiting(self) -> bool:
        volts, amperes = (abs(self._number(each)) for each in ("MEAS:VOLT", "MEAS:CURR"))
        self.link.check_errors()  # also shows that the replies were in step
        is_short = abs(self._level) - volts > _SHORTFALL[0] * abs(self._level) + _SHORTFALL[1]
        return amperes >= (0.5 if is_short else 0.98) * self.current_limit

    def _select(self) -> None:
        if self._selects:
            self.link.write(f"INST:NSEL {self._channel}")

    def _set(self, header: str, value: str) -> None:
        self.link.write(f"{header} {value}" + (f", (@{self._channel})" * self._model.listed))

    def _query(self, header: str) -> str:
        return f"{header}?" + (f" (@{self._channel})" * self._model.listed)

    def _number(self, header: str) -> float:
        return self.link.number(self.link.query(self._query(header)))
