"""What the programmable sources share: a level is confirmed before the output goes on."""

from abc import abstractmethod
from contextlib import suppress
from typing import Generic, TypeVar

from labcal_drivers.errors import CommunicationError, InstrumentError
from labcal_drivers.roles.electrical import VoltageSource
from labcal_drivers.scpi import Scpi
from labcal_drivers.wired import Wired

S = TypeVar("S", bound=Scpi)

_CHARGING = 0.5  # bench seconds in which a capacitor across the output may draw the full current


class ScpiSource(Wired[S], VoltageSource, Generic[S]):
    """`_level` and `_on` are the state last confirmed. `_settling` is in bench seconds."""

    current_limit: float
    _settling = 0.05
    _level = 0.0
    _on = False

    @abstractmethod
    def _set_up(self) -> None:
        """Switch off, set the range, the current limit and `_level`, and verify them."""

    @abstractmethod
    def _send_level(self, volts: float) -> None: ...

    @abstractmethod
    def _send_output(self, on: bool) -> None: ...

    @abstractmethod
    def _verify(self, level: float, on: bool) -> None:
        """Read the settings back, and raise unless they are these."""

    def _is_on(self) -> bool:
        return self.link.switch(":OUTP?")

    def _is_limiting(self) -> bool:
        """False on a model that cannot tell."""
        return False

    def _reconnect(self) -> None:
        self.link.resynchronise()
        self.link.errors()

    def set_voltage(self, volts: float) -> None:
        self.approach(volts)
        self.surroundings.wait(self._settling)
        self._check_current()

    def approach(self, volts: float) -> None:
        self.require_open()
        self.require_allowed(volts)
        self._send_level(volts)
        # The output goes on only once the level and the current limit are known to be right.
        self._verify(volts, self._on)
        self._level = volts
        if not self._on:
            self._switch_on()

    def check_output(self) -> None:
        self._verify(self._level, self._on)
        self._check_current()

    def recover(self) -> None:
        self._reconnect()
        with suppress(CommunicationError):
            self._verify(self._level, self._on)
            return
        self._set_up()
        if self._on:
            self._switch_on()
            self.surroundings.wait(self._settling)

    def make_safe(self) -> None:
        if not self.is_open:
            return
        self._on = False
        with self.link.uninterrupted():
            with suppress(CommunicationError):
                self._switch_off()
                return
            try:
                self._switch_off()
            except CommunicationError as error:
                raise CommunicationError(
                    self.name, "its output may still be on. Switch it off at the front panel."
                ) from error

    def release(self) -> None:
        self.link.local()

    def _check_current(self) -> None:
        if not (self._on and self._is_limiting()):
            return
        self.surroundings.wait(_CHARGING)
        if self._is_limiting():
            self.make_safe()
            raise InstrumentError(
                self.name,
                f"it was in current limit ({self.current_limit:g} A) at {self._level:g} V, so its "
                "output is switched off. Look for a short circuit. If the load needs more "
                "current, raise `current_limit`.",
            )

    def _switch_on(self) -> None:
        self._send_output(True)
        self._verify(self._level, True)
        self._on = True

    def _switch_off(self) -> None:
        self._send_output(False)
        if self._is_on():
            raise self.link.bad_reply("1", "0")

    def _not_as_set(self, level: float, on: bool, found: str) -> CommunicationError:
        return CommunicationError(
            self.name,
            f"it was set to {level:g} V with the output {'on' if on else 'off'}, but reports "
            f"{found}. Check whether it was switched off or set by hand.",
        )
