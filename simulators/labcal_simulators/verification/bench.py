"""The bench for test plans: a standard, and an item that is connected or read by eye."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any, ClassVar

from labcal_simulators.bench import SimulatedBench
from labcal_simulators.electrical import twin_options
from labcal_simulators.options import Option, choice, flag, number, number_argument
from labcal_simulators.roles import role
from labcal_simulators.signals import signed
from labcal_simulators.verification.fluke_core import Terminals

_INPUTS = {"volts": "V", "amperes": "A", "ohms": "OHM"}
_TWINS_OF_MODELS = {
    "34401": "hp34401a",
    "3446": "truevolt",
    "3447": "truevolt",
    "3458": "hp3458a",
    "2000": "keithley2000",
    "6500": "dmm6500",
}
_DISPLAY_OHMS = 10e6  # the input resistance of an item that is read by eye
_SHUNT_OHMS = 0.1
# Of a step of the display. A steady display has less noise than a step.
_DISPLAY_NOISE = 0.25
_HYSTERESIS = 0.2  # of the tolerance, between the directions
_HAND_SETTING = 3e-3  # how closely a source is set by hand, as a part of the value
_SECONDS = {"wire": 20.0, "set": 8.0, "read": 4.0}


class VerificationBench(SimulatedBench):
    """Its leads are always connected. A `mistake` lasts until the operator has wired twice.

    An item that is read by eye may be of any kind, so the prompt tells its resolution and its
    tolerance, which scale its hidden errors. `item_errors` lists them, one for each reading.
    """

    OPTIONS: ClassVar[Mapping[str, Option]] = {
        **twin_options.OPTIONS,
        "dmm": role("", "meter", "voltmeter", optional=True, label="Connected item"),
        "calibrator": role("fluke55xx", "calibrator", optional=True, label="Calibrator"),
        "reference": role("none", "meter", "voltmeter", optional=True, label="Reference meter"),
        "source": role("none", "voltage-source", optional=True, label="Programmable source"),
        "item_model": Option("", "the model that the plan names", str),
        "by_eye": flag(),  # whether an item of a model that has no twin can be read by eye
        "calibrator_port": choice("gpib", "serial", "terminal"),
        "mistake": choice("none", "open-lead", "reversed-leads", "current-socket"),
        "thermal_emf": number(1e-6, 0, 1e-2),
        "all": flag(),
    }

    def build(self) -> None:
        self.item_errors: list[float] = []
        self._by_hand: Terminals | None = None
        self._times_wired = 0
        self._emf = self.rng("thermal emf").uniform(-1, 1) * self.options["thermal_emf"]
        self._noise = self.noise("operator")
        self.place("calibrator", self.options["calibrator"], {"load": self._load})
        self.place("source", self.options["source"], drive=self._drive)
        model = self.options["item_model"]
        otherwise = "none" if self.options["by_eye"] else "hp34401a"
        likely = next((twin for text, twin in _TWINS_OF_MODELS.items() if text in model), otherwise)
        self.place("dmm", self.options["dmm"] or likely, self._inputs(item=True))
        # The option is about the item: a reference stays within its specification.
        chance, self.options["out_of_tolerance"] = self.options["out_of_tolerance"], 0.0
        self.place("reference", self.options["reference"], self._inputs(item=False))
        self.options["out_of_tolerance"] = chance
        if self.options["all"]:
            self.place("calibrator_57xx", "fluke57xx")
        self.actions |= {
            "wire": self._wire,
            "set-standard": self._set_standard,
            "set-source": self._set_source,
            "source-off": lambda _: self._drive(None),
            "read-item": self._read_item,
        }

    def applied(self, time: float) -> Terminals | None:
        """What the source or the standard truly gives at a bench time; None while it is off."""
        calibrator = self.placed.get("calibrator")
        output = calibrator.actions["terminals"]({"time": time}) if calibrator else None
        return output if isinstance(output, Terminals) else self._by_hand

    @property
    def _mistake(self) -> str:
        return str(self.options["mistake"]) if self._times_wired < 2 else "none"

    def _inputs(self, *, item: bool) -> dict[str, Any]:
        return {name: partial(self._at_input, unit, item) for name, unit in _INPUTS.items()}

    def _at_input(self, unit: str, item: bool, time: float) -> float:
        output, mistake = self.applied(time), self._mistake if item else "none"
        if output is None or output.unit != unit or mistake in ("open-lead", "current-socket"):
            return math.inf if unit == "OHM" else 0.0
        value = -output.value if mistake == "reversed-leads" and unit != "OHM" else output.value
        if unit == "V":
            load = self._input_ohms()
            return float(value * load / (load + output.source_ohms) + self._emf * item)
        return value

    def _input_ohms(self) -> float:
        actions = self.placed["dmm"].actions if "dmm" in self.placed else {}
        ohms = actions["input-resistance"]({}) if "input-resistance" in actions else None
        return ohms if isinstance(ohms, float) else _DISPLAY_OHMS

    def _load(self, time: float) -> float:
        """Ohms across the calibrator's output."""
        output = self.applied(time)
        if self._mistake == "open-lead":
            return math.inf
        in_shunt = self._mistake == "current-socket" or (output is not None and output.unit == "A")
        return _SHUNT_OHMS if in_shunt else self._input_ohms()

    def _drive(self, volts: float | None) -> None:
        self._by_hand = None if volts is None else Terminals("V", volts)

    def _wire(self, arguments: Mapping[str, Any]) -> None:
        self._times_wired += 1
        self.spend(_SECONDS["wire"])

    def _set_by_hand(self, arguments: Mapping[str, Any], true: float) -> None:
        self._by_hand = Terminals(str(arguments.get("unit")).replace("Ω", "OHM"), true)
        self.spend(_SECONDS["set"])

    def _set_source(self, arguments: Mapping[str, Any]) -> None:
        value = number_argument(arguments, "value")
        self._set_by_hand(arguments, value * (1 - abs(self._noise.normal(0, _HAND_SETTING))))

    def _set_standard(self, arguments: Mapping[str, Any]) -> float:
        value, accuracy = (number_argument(arguments, key) for key in ("value", "accuracy"))
        share = self.rng(f"standard {arguments.get('unit')}").uniform(-1, 1)
        self._set_by_hand(arguments, value + share * accuracy)
        return float(f"{value / number_argument(arguments, 'scale'):.12g}")

    def _read_item(self, arguments: Mapping[str, Any]) -> float:
        """What the display shows, in its own unit. An overload is infinite."""
        step, tolerance, scale = (
            number_argument(arguments, key) for key in ("resolution", "tolerance", "scale")
        )
        self.spend(_SECONDS["read"])
        output, function = self.applied(self.clock.elapsed), arguments.get("function")
        unit = "OHM" if function == "ohms" else "" if output is None else output.unit
        true = self._at_input(unit, True, self.clock.elapsed)
        rng = self.rng(f"item {function} {arguments.get('range')}")
        share = rng.uniform(-0.5, 0.5)
        if rng.random() < self.options["out_of_tolerance"]:
            share = signed(rng, 0.8, 2)
        lag = {"up": -0.5, "down": 0.5}.get(str(arguments.get("direction")), 0.0)
        self.item_errors.append((share + lag * _HYSTERESIS) * tolerance)
        if math.isinf(true):
            return math.inf
        shown = true + self.item_errors[-1] + self._noise.normal(0, _DISPLAY_NOISE * step)
        return float(f"{round(shown / step) * step / scale:.12g}")
