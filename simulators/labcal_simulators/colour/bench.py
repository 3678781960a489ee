"""The bench on which a colour head is calibrated: one light, seen by head and reference.

`head` (colour-head) and `reference` (spectroradiometer) get the inputs `X`, `Y` and `Z` in cd/m²,
and `radiance`, which gives a spectrum at `light.WAVELENGTHS`. They may offer the actions
`set-battery` (`low`) and `set-flicker` (`frequency`). A head that is a Sensor is read by the
ammeters `pico_x`, `pico_y` and `pico_z`, or by `head_dmm` alone, which may offer `move-lead`.
"""

from collections.abc import Callable, Mapping
from typing import Any, ClassVar, cast

import numpy as np

from labcal_simulators import options
from labcal_simulators.bench import SimulatedBench
from labcal_simulators.colour import light
from labcal_simulators.colour.light import Array
from labcal_simulators.roles import role
from labcal_simulators.sensors import Sensor
from labcal_simulators.twin import Signal

_AMMETERS = ("pico_x", "pico_y", "pico_z")
_MISTAKES = ("no-cap", "cap-left-on", "same-colour", "too-bright", "too-dim", "low-battery")
_LEVELS = {"too-bright": 3000.0, "too-dim": 1e-5}
# Expanded uncertainties (k = 2) on the sources' certificates: per cent of Y, and of x and y.
_CERTIFIED_LEVEL, _CERTIFIED_XY = 1.0, 0.001


class ColourBench(SimulatedBench):
    OPTIONS: ClassVar[Mapping[str, options.Option]] = {
        "head": role("photocurrent-head", "colour-head"),
        "meters": options.choice("3", "1"),
        "reference": role("pr655", "spectroradiometer", optional=True),
        **dict.fromkeys(_AMMETERS, role("keithley6485", "ammeter", "meter")),
        "head_dmm": role("hp3458a", "ammeter", "meter"),
        "receptor": options.choice("lens", "cosine"),
        "refresh": options.number(None, 20, 400),
        "sync": options.choice("true", "false"),
        "nonlinearity": options.number(0.0, -10, 10),
        "all": options.flag(),
        "mismatch": options.number(1.0, 0, 10),
        "drift": options.number(2e-4, 0, 0.05),
        "mistake": options.several(*_MISTAKES),
    }

    def build(self) -> None:
        self._streams: dict[str, str] = {}
        everything, drift = self.options["all"], self.options["drift"]
        self._lamp = light.Lamp(self.noise("lamp"), drift)
        self._display = light.Display(self.rng("display"), self.noise("display"), drift)
        self._source: Callable[[float], Array] = self._lamp
        self._showing = "filter 0"
        self._level, self._capped, self._channel = 1.0, False, 1
        self._mistakes = list(self.options["mistake"])
        self._add_head("head", "photocurrent-head" if everything else self.options["head"])
        if everything:
            self._add_head("chroma_meter", "cl200a")
        reference = "pr655" if everything else self.options["reference"]
        self.place("reference", reference, _inputs(self.radiance))
        self.actions = {
            "cap-head": self._cap,
            "uncap-head": self._uncap,
            "select-channel": self._select_channel,
            "fit-filter": self._fit_filter,
            "fit-grey": self._dim,
            "show-patch": self._show_patch,
            "read-certificate": self._read_certificate,
        }

    def radiance(self, time: float) -> Array:
        """In W/(sr m² nm), at `light.WAVELENGTHS`."""
        return self._level * self._source(time)

    @property
    def tristimulus(self) -> Array:
        """The true X, Y and Z of the light as it is now, in cd/m²."""
        return light.tristimulus(self.radiance(self.clock.elapsed))

    def _at_head(self, time: float) -> Array:
        return self.radiance(time) * (not self._capped)

    def rng(self, name: str) -> np.random.Generator:
        first, slash, rest = name.partition("/")
        return super().rng(self._streams.get(first, first) + slash + rest)

    def _add_head(self, name: str, model: str) -> None:
        if model == "cl200a":  # its hidden errors are the same in either role, and in stored runs
            self._streams[name] = model
        head = self.place(name, model, _inputs(self._at_head))
        if not isinstance(head, Sensor):
            return
        meters: dict[str, Signal] = dict(zip(_AMMETERS, head.outputs, strict=True))
        if self.options["meters"] == "1":
            meters = {"head_dmm": lambda time: head.outputs[self._channel](time)}
        for meter, amperes in meters.items():
            self.place(meter, self.options[meter], {"amperes": amperes})
        # It is opened after its meters.
        self.instruments[name] = {**self.instruments.pop(name), "meters": list(meters)}

    def _tell_twins(self, action: str, **arguments: Any) -> None:
        for placed in self.placed.values():
            if action in placed.actions:
                placed.actions[action](arguments)

    def _cap(self, arguments: Mapping[str, Any]) -> None:
        self.spend(2)
        self._capped = not self._makes_mistake("no-cap")

    def _uncap(self, arguments: Mapping[str, Any]) -> None:
        """Also puts right whatever went wrong with the light or a battery."""
        self.spend(3)
        self._capped = self._makes_mistake("cap-left-on")
        self._level = next((_LEVELS[each] for each in _LEVELS if self._makes_mistake(each)), 1.0)
        flat = self._makes_mistake("low-battery")
        self._tell_twins("set-battery", low=flat)

    def _select_channel(self, arguments: Mapping[str, Any]) -> None:
        if arguments.get("channel") not in (0, 1, 2):
            raise ValueError("The action select-channel needs a 'channel' of 0, 1 or 2.")
        self.spend(3)
        self._channel = int(arguments["channel"])
        self._tell_twins("move-lead")

    def _fit_filter(self, arguments: Mapping[str, Any]) -> None:
        number = max(int(options.number_argument(arguments, "number")), 0)
        self.spend(5)
        if number and self._makes_mistake("same-colour"):
            return
        self._showing = f"filter {number}"
        glass = light.filter_glass(number, self.rng(self._showing))
        self._source = lambda time: glass * self._lamp(time)
        self._tell_twins("set-flicker", frequency=None)

    def _dim(self, arguments: Mapping[str, Any]) -> None:
        """Fit a neutral filter of about this transmittance, in place of any other."""
        wanted = min(max(options.number_argument(arguments, "transmittance"), 0), 1)
        self.spend(5)
        self._showing = f"grey {wanted}"
        glass = wanted * light.neutral_glass(self.rng(self._showing))
        self._source = lambda time: glass * self._lamp(time)

    def _show_patch(self, arguments: Mapping[str, Any]) -> None:
        rgb = [min(max(options.number_argument(arguments, part), 0), 1) for part in "rgb"]
        if min(rgb) < 1 and self._makes_mistake("same-colour"):
            return
        self._showing = f"patch {rgb}"
        self._source = lambda time: self._display(rgb, time)
        self._tell_twins("set-flicker", frequency=self.options["refresh"])

    def _read_certificate(self, arguments: Mapping[str, Any]) -> float:
        """What the certificate of the present source says. Half of its variance is shared."""
        shared, own = self.rng("certificates"), self.rng(f"certificate of {self._showing}")
        errors = (shared.normal(size=3) + own.normal(size=3)) / 2**1.5
        xyz = light.tristimulus(self._source(self.clock.elapsed))
        values = {
            "Y": float(f"{xyz[1] * (1 + errors[0] * _CERTIFIED_LEVEL / 100):.4g}"),
            "x": round(xyz[0] / xyz.sum() + errors[1] * _CERTIFIED_XY, 4),
            "y": round(xyz[1] / xyz.sum() + errors[2] * _CERTIFIED_XY, 4),
            "U_level": _CERTIFIED_LEVEL,
            "U_xy": _CERTIFIED_XY,
        }
        if arguments.get("quantity") not in values:
            raise ValueError(f"A certificate gives these quantities: {', '.join(values)}.")
        return float(values[arguments["quantity"]])


def _inputs(radiance: Callable[[float], Array]) -> dict[str, Signal]:
    def axis(index: int) -> Signal:
        return lambda time: float(light.tristimulus(radiance(time))[index])

    return {"radiance": cast(Signal, radiance), "X": axis(0), "Y": axis(1), "Z": axis(2)}
