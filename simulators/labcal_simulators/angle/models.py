"""The indexing table and the accelerometer, as models that take roles on a bench."""

import math
from collections.abc import Mapping
from typing import Any

from labcal_simulators.angle.physics import ServoAccelerometer
from labcal_simulators.roles import Output, Place, Placed, TwinModel
from labcal_simulators.sensors import Sensor

# A voltmeter's twin samples its input eight times in a reading, which takes a second on this bench.
_SAMPLE_SECONDS = 0.125


def _accelerometer(place: Place) -> Sensor:
    level = ServoAccelerometer(place.errors, place.noise, place.options.get("drift"))
    tilt = place.signal("tilt")

    def find_null(arguments: Mapping[str, Any]) -> float:
        return -math.degrees(level.bias)

    return Sensor(
        entry={"serial": "SIMULATED"},
        output=Output(settling=level.settling),
        actions={"find-null": find_null},
        outputs=(lambda time: level.volts(tilt(time), time, _SAMPLE_SECONDS),),
    )


ACCELEROMETER = TwinModel(("level",), _accelerometer)
INDEXING_TABLE = TwinModel(("indexer",), lambda place: Placed(entry={"serial": "SIMULATED"}))
