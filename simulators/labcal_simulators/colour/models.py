"""The colour heads, the picoammeter and the reference, as models that take roles on a bench."""

from collections.abc import Callable, Mapping
from typing import Any, cast

import numpy as np

from labcal_simulators.colour import light
from labcal_simulators.colour.cl200a import CL200ATwin
from labcal_simulators.colour.head import Detectors, noisy
from labcal_simulators.colour.keithley6485 import Keithley6485Twin, Picoammeter
from labcal_simulators.colour.light import WAVELENGTHS, Array
from labcal_simulators.roles import Place, Placed, TwinModel
from labcal_simulators.sensors import Sensor
from labcal_simulators.spectrometer.pr655 import Flicker, PR655Twin
from labcal_simulators.twin import Signal

Actions = dict[str, Callable[[Mapping[str, Any]], object]]


def radiance_at(place: Place) -> Callable[[float], Array]:
    """The light at a place against time, in W/(sr m² nm) at `light.WAVELENGTHS`."""
    return cast(Callable[[float], Array], place.inputs["radiance"])


def _detectors(place: Place, gains: Array) -> Detectors:
    mismatch, per_decade = (place.options.get(name, 0.0) for name in ("mismatch", "nonlinearity"))
    return Detectors(place.errors, gains, mismatch, per_decade / 100)


def _battery(twin: CL200ATwin | PR655Twin) -> Actions:
    return {"set-battery": lambda arguments: setattr(twin, "battery_low", arguments["low"])}


def _photocurrent_head(place: Place) -> Sensor:
    detectors = _detectors(place, place.errors.uniform(1e-9, 2.5e-9, 3))
    dark, radiance = place.errors.uniform(20e-12, 200e-12, 3), radiance_at(place)

    def amperes(channel: int) -> Signal:
        return lambda time: noisy((detectors(radiance(time)) + dark)[channel], 3e-12, place.noise)

    return Sensor(entry={"serial": "SIMULATED"}, outputs=tuple(map(amperes, range(3))))


def _cl200a(place: Place) -> Placed:
    errors, radiance, detectors = place.errors, radiance_at(place), _detectors(place, np.ones(3))
    # The source fills one steradian, so that a candela per square metre gives a lux.
    gains = 1 + errors.uniform(-0.02, 0.02) + errors.normal(0, 3e-3, 3)
    detectors.adjust(light.illuminant_a(), gains)
    twin = CL200ATwin(
        place.clock, lambda t: [noisy(lux, 0.02, place.noise) for lux in detectors(radiance(t))]
    )
    return Placed(twin, {"serial": "SIMULATED"}, actions=_battery(twin))


def _keithley6485(place: Place) -> Placed:
    meter = Picoammeter(place.clock, place.errors, place.noise, place.signal("amperes"))
    actions = {"move-lead": lambda arguments: meter.move_lead()}
    return Placed(Keithley6485Twin(place.clock, meter), address=14, actions=actions)


def _pr655(place: Place) -> Placed:
    radiance = radiance_at(place)
    twin = PR655Twin(
        place.clock,
        place.errors,
        place.noise,
        lambda at, time: np.interp(at, WAVELENGTHS, radiance(time)),
        observer=lambda at: np.array([np.interp(at, WAVELENGTHS, y) for y in light.observer()]),
        receptor=place.options.get("receptor", "lens"),
    )

    def set_flicker(arguments: Mapping[str, Any]) -> None:
        twin.flicker = Flicker(arguments["frequency"]) if arguments["frequency"] else None

    refresh = place.options.get("refresh")
    entry = {"sync": round(refresh)} if refresh and place.options["sync"] == "true" else {}
    return Placed(twin, entry, actions={**_battery(twin), "set-flicker": set_flicker})


PHOTOCURRENT_HEAD = TwinModel(("colour-head",), _photocurrent_head)
CL200A = TwinModel(("colour-head",), _cl200a)
KEITHLEY_6485 = TwinModel(("ammeter",), _keithley6485)
PR655 = TwinModel(("spectroradiometer",), _pr655)
