"""The options that the twins of meters, boards and sources take from their bench.

A bench that offers them puts `OPTIONS` among its own.
"""

from collections.abc import Mapping
from typing import Any

from labcal_simulators import options
from labcal_simulators.roles import Place
from labcal_simulators.scpi_ports import OnGpib, OnLine, ScpiDevice

OPTIONS: Mapping[str, options.Option] = {
    "out_of_tolerance": options.number(0.0, 0.0, 1.0),
    "carries": options.number(0.0, -100, 100),
    "channels": options.number(2, 1, 6),
    "counts": options.flag(),
    "supply": options.number(None, 0.1, 30),
    "supply_noise": options.number(None, 0.0, 0.1),
    "interface": options.choice("gpib", "stream"),
    "variant": options.several("34461A", "34470A", "2450", "E3631A", "E3632A", "E36312A", "DP832"),
    "setup": options.several(
        *("command-set", "local", "rear", "baud", "current-limit"),
        *("four-wire", "hardware-fault", "calibration-fault", "autocal-locked"),
    ),
}


def option(place: Place, name: str) -> Any:
    """The bench's value, or the default if the bench does not offer the option."""
    return place.options.get(name, OPTIONS[name].default)


def variant(place: Place, *known: str) -> str:
    """The one of `known` that the option `variant` names; by default the first."""
    return next((each for each in option(place, "variant") if each in known), known[0])


def connect(place: Place, device: ScpiDevice, *, has_rs232: bool) -> OnGpib | OnLine:
    """GPIB, unless the options ask for RS-232 or a socket, or for a mistake that needs RS-232."""
    mistakes = option(place, "setup") if has_rs232 else ()
    if option(place, "interface") == "stream" or {"baud", "local"} & set(mistakes):
        return OnLine(device, rs232=has_rs232, wrong_baud="baud" in mistakes)
    return OnGpib(device)
