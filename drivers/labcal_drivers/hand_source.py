"""Any source that the operator sets: a supply's knob, or a potentiometer."""

import math
from collections.abc import Mapping
from typing import ClassVar

from labcal_drivers.errors import ConfigurationError
from labcal_drivers.instrument import Identity
from labcal_drivers.options import Options
from labcal_drivers.prompts import Action, Confirm, Instruction, Operator
from labcal_drivers.roles.electrical import VoltageSource


class HandSource(VoltageSource):
    """It cannot enforce a limit. It only never asks for a level outside `limits`."""

    title = "Source set by hand"
    hand_set = True
    known_options: ClassVar[Mapping[str, str]] = {
        "serial": "Serial number, for the certificate",
        "low": "The lowest voltage that it gives, such as 0",
        "high": "The highest voltage that it gives, such as 3.3",
        "ceiling": "Volts that are never asked for or exceeded, of either sign",
        "current_limit": "Amperes to which the operator is asked to limit it",
    }
    called = "source"  # in instructions

    _used = False

    def open(self) -> Identity:
        options = Options(self)
        low, high = (options.optional_number(key, -1000, 1000) for key in ("low", "high"))
        self.span = (-math.inf if low is None else low, math.inf if high is None else high)
        if self.span[0] >= self.span[1]:
            raise ConfigurationError(self.name, "`high` must be above `low`.", key="high")
        self.ceiling = options.optional_number("ceiling", 0.001, 1000) or math.inf
        self.current_limit = options.optional_number("current_limit", 1e-6, 10)
        return Identity(self.title, options.text("serial"), {"control": "set by hand"})

    def set_voltage(self, volts: float) -> None:
        detail = self._detail("Close is enough: the level is measured, not taken from the dial.")
        self._operator_for(volts).ask(
            Confirm(
                f"Set the {self.called} to about {_rounded(volts)}.",
                detail=detail,
                action=Action("set-dial", {"instrument": self.name, "volts": volts}),
            )
        )

    def approach(self, volts: float) -> None:
        detail = self._detail("The reading is taken as soon as it is steady.")
        self._operator_for(volts).instruct(
            Instruction(
                f"Turn the {self.called} to about {_rounded(volts)}, then let go.",
                detail,
                Action("turn-dial", {"instrument": self.name, "volts": volts}),
            )
        )

    def make_safe(self) -> None:
        operator = self.surroundings.operator
        if self._used and operator is not None:
            operator.instruct(
                Instruction(
                    f"Turn the {self.called} down to 0 V and switch its output off.",
                    action=Action("source-off", {"instrument": self.name}),
                )
            )
            self._used = False

    def _detail(self, text: str) -> str:
        """The first instruction also gives the limits."""
        if self._used:
            return text
        if self.current_limit is not None:
            text = f"First limit its current to {self.current_limit:g} A. {text}"
        low, high = self.limits
        if self.span[0] < low or high < self.span[1]:
            text = f"{text} Stay between {low:g} and {high:g} V."
        return text

    def _operator_for(self, volts: float) -> Operator:
        self.require_allowed(volts)
        if self.surroundings.operator is None:
            raise ConfigurationError(
                self.name, "it is set by hand, so its surroundings need an operator."
            )
        self._used = True
        return self.surroundings.operator


def _rounded(volts: float) -> str:
    """Small levels, as for a millivolt range, keep two figures."""
    if abs(volts) >= 0.1:
        return f"{volts:+.2f} V"
    return f"{float(f'{1000 * volts:.2g}'):+g} mV" if abs(volts) >= 1e-4 else "0 V"
