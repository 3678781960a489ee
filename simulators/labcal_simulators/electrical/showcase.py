"""One of each meter, board and source, for `labcal simulate`. No procedure runs on it."""

from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar

from labcal_simulators.bench import SimulatedBench
from labcal_simulators.electrical import twin_options
from labcal_simulators.options import Option, number_argument
from labcal_simulators.twin import Signal

_READERS = ("hp34401a", "truevolt", "keithley2000", "dmm6500", "serial-lines", "display")
_SOURCES = ("scpi-supply", "keithley2400", "hand-source")


class ShowcaseBench(SimulatedBench):
    """Each instrument is named for its model. Every meter has 1 V, 5 mA and 1 kΩ at its terminals.

    While a source is on, its output takes the place of the 1 V. The board's second channel has
    half of that. The action `apply` changes the 1 V. `outputs` holds the sources that are on.
    """

    OPTIONS: ClassVar[Mapping[str, Option]] = twin_options.OPTIONS

    def build(self) -> None:
        self.outputs: dict[str, float] = {}
        self._applied = 1.0
        self.actions["apply"] = self._apply
        inputs: dict[str, Signal] = {
            "volts": self._volts,
            "volts:1": lambda time: self._volts(time) / 2,
            "amperes": lambda time: 0.005,
            "ohms": lambda time: 1000.0,
        }
        for model in _READERS:
            self.place(model, model, inputs)
        for model in _SOURCES:
            self.place(model, model, drive=partial(self._drive, model))

    def _apply(self, arguments: Mapping[str, Any]) -> None:
        self._applied = number_argument(arguments, "volts")

    def _volts(self, time: float) -> float:
        return next(reversed(self.outputs.values()), self._applied)

    def _drive(self, name: str, volts: float | None) -> None:
        self.outputs.pop(name, None)
        if volts is not None:
            self.outputs[name] = volts
