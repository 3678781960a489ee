"""Wavetek 220: a source with a dial and no known remote interface, so the operator sets it."""

from collections.abc import Mapping
from typing import ClassVar

from labcal_drivers.errors import ConfigurationError
from labcal_drivers.instrument import Identity
from labcal_drivers.options import Options
from labcal_drivers.prompts import Action, Confirm, Instruction, Operator
from labcal_drivers.roles.electrical import VoltageSource


class Wavetek220(VoltageSource):
    title = "Wavetek 220"
    hand_set = True
    known_options: ClassVar[Mapping[str, str]] = {"serial": "Serial number"}

    _used = False

    def open(self) -> Identity:
        return Identity(self.title, Options(self).text("serial"), {"control": "set by hand"})

    def set_voltage(self, volts: float) -> None:
        self._operator_for(volts).ask(
            Confirm(
                f"Set the {self.title} to about {_rounded(volts)}.",
                detail="Close is enough: the level is measured, not taken from the dial.",
                action=Action("set-dial", {"instrument": self.name, "volts": volts}),
            )
        )

    def approach(self, volts: float) -> None:
        self._operator_for(volts).instruct(
            Instruction(
                f"Turn the {self.title} to about {_rounded(volts)}, then let go.",
                "The reading is taken as soon as it is steady.",
                Action("turn-dial", {"instrument": self.name, "volts": volts}),
            )
        )

    def make_safe(self) -> None:
        operator = self.surroundings.operator
        if self._used and operator is not None:
            operator.instruct(
                Instruction(
                    f"Turn the {self.title} down to 0 V and switch its output off.",
                    action=Action("source-off", {"instrument": self.name}),
                )
            )
            self._used = False

    def _operator_for(self, volts: float) -> Operator:
        self.require_allowed(volts)
        if self.surroundings.operator is None:
            raise ConfigurationError(
                self.name, "it is set by hand, so its surroundings need an operator."
            )
        self._used = True
        return self.surroundings.operator


def _rounded(volts: float) -> str:
    return f"{volts:+.2f} V" if abs(volts) >= 0.005 else "0 V"
