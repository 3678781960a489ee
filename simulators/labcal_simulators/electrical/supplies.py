"""Twins of SCPI bench supplies and of the Keithley 2400 and 2450.

No accuracy or noise figures were found for these; the twins' are assumed, and typical.
"""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from labcal_simulators import scpi
from labcal_simulators.electrical import twin_options
from labcal_simulators.roles import Output, Place, Placed, TwinModel
from labcal_simulators.scpi import Handler, ScpiError, bare, boolean, setting
from labcal_simulators.scpi_ports import ScpiDevice

_DIVIDER, _SHORT_CIRCUIT = 20e3, 1.0  # ohms
_LEVEL = "[:LEVel][:IMMediate][:AMPLitude]"
_CHANNEL_LIST = re.compile(r"(.*?),?\s*\(@(\d)\)")
# The identity, and the far end of each channel's span.
_SUPPLIES = {
    "generic": ("LABCAL,SUPPLY,SIMULATED,1.0", (30.0,)),
    "E3631A": ("HEWLETT-PACKARD,E3631A,0,2.1-5.0-1.0", (6.0, 25.0, -25.0)),
    "E3632A": ("HEWLETT-PACKARD,E3632A,0,1.4-5.0-1.0", (30.0,)),
    "E36312A": ("Keysight Technologies,E36312A,SIMULATED,1.0.4", (6.0, 25.0, 25.0)),
    "DP832": ("RIGOL TECHNOLOGIES,DP832,SIMULATED,00.01.14", (30.0, 30.0, 5.0)),
}
_RANGES_2400 = (0.2, 2.0, 20.0, 200.0)
_ELEMENTS = ("VOLTage", "CURRent", "RESistance", "TIME", "STATus")
_real = "{:+.6E}".format


class _Source(ScpiDevice):
    """`wired` holds the level, the limit and the switch of the output that the bench uses."""

    wired: dict[str, Any]

    def __init__(self, place: Place, gain: float, offset: float) -> None:
        super().__init__(place.clock)
        self._place = place
        self._gain = 1 + place.errors.uniform(-gain, gain)
        self._offset = place.errors.uniform(-offset, offset)
        self._driven: float | None = None
        self.shorted = "current-limit" in twin_options.option(place, "setup")

    def execute(self, message: str) -> str | None:
        reply = super().execute(message)
        self.update()
        return reply

    def switch_off(self) -> None:
        self.wired["on"] = False
        self.update()

    def update(self) -> None:
        driven = self.volts(self.wired) if self.wired["on"] else None
        if driven != self._driven:
            self._driven = driven
            self._place.drive(driven)

    def volts(self, output: dict[str, Any]) -> float:
        most = output["limit"] * self.load(output)
        level = output["level"] * self._gain + self._offset
        return float(max(-most, min(most, level))) if output["on"] else 0.0

    def load(self, output: dict[str, Any]) -> float:
        if self.shorted and output is self.wired:
            return _SHORT_CIRCUIT
        given = self._place.inputs.get("load")
        return given(self.clock.elapsed) if given and output is self.wired else _DIVIDER


class SupplyTwin(_Source):
    """Channel 1 is wired to the bench. On the E3631A one switch serves all three channels."""

    reply_ending = b"\r\n"

    def __init__(self, place: Place, model: str) -> None:
        super().__init__(place, gain=5e-4, offset=3e-3)
        identity, self._spans = _SUPPLIES[model]
        self._model = model
        self.outputs: list[dict[str, Any]] = [{} for _ in self._spans]
        self.wired, self._selected = self.outputs[0], 0
        self.remote = False
        per_channel: dict[str, Callable[[int, str], str | None]] = {
            f"[:SOURce]:VOLTage{_LEVEL}": self._set_level,
            f"[:SOURce]:VOLTage{_LEVEL}?": lambda n, _: _real(self.outputs[n]["level"]),
            f"[:SOURce]:CURRent{_LEVEL}": self._set_limit,
            f"[:SOURce]:CURRent{_LEVEL}?": lambda n, _: _real(self.outputs[n]["limit"]),
            ":OUTPut[:STATe]": self._switch,
            ":OUTPut[:STATe]?": lambda n, _: self._switch_word(self.outputs[n]["on"]),
            ":MEASure:VOLTage[:DC]?": lambda n, _: _real(round(self.volts(self.outputs[n]), 3)),
            ":MEASure:CURRent[:DC]?": self._amperes,
        }
        commands = {
            header: partial(self._for_channel, each) for header, each in per_channel.items()
        }
        others: dict[str, Handler] = {
            "*IDN?": bare(lambda: identity),
            "*RST": bare(self._reset),
            ":SYSTem:REMote": bare(partial(self._set_remote, True)),
            ":SYSTem:LOCal": bare(partial(self._set_remote, False)),
        }
        if len(self._spans) > 1:
            others[":INSTrument:NSELect"] = self._select
        if model == "E3632A":
            others["[:SOURce]:VOLTage:RANGe"] = self._set_range
        self.parser = scpi.ScpiParser({**commands, **others}, '{:+d},"{}"')

    def power_on(self) -> None:
        self.remote = False
        self._reset()
        self.update()

    def _reset(self) -> None:
        self._selected = 0
        for output, span in zip(self.outputs, self._spans, strict=True):
            far = 15.0 if self._model == "E3632A" else span
            output |= {"level": 0.0, "limit": 1.0, "on": False, "far": far}

    def _for_channel(self, handler: Callable[[int, str], str | None], text: str) -> str | None:
        if self.on_rs232 and self._model.startswith("E363") and not self.remote:
            raise ScpiError(550)
        listed = _CHANNEL_LIST.fullmatch(text) if self._model == "E36312A" else None
        if listed is None:
            return handler(self._selected, text)
        return handler(int(scpi.number(listed[2], 1, len(self.outputs))) - 1, listed[1])

    def _select(self, text: str) -> None:
        self._selected = int(scpi.number(text, 1, len(self.outputs))) - 1

    def _set_remote(self, remote: bool) -> None:
        if not self.on_rs232:
            raise ScpiError(514)
        self.remote = remote

    def _set_range(self, text: str) -> None:
        self.wired["far"] = float(scpi.keyword(text, "P15V", "P30V")[1:3])

    def _set_level(self, channel: int, text: str) -> None:
        output = self.outputs[channel]
        output["level"] = round(scpi.number(text, *sorted((0.0, output["far"]))), 3)

    def _set_limit(self, channel: int, text: str) -> None:
        self.outputs[channel]["limit"] = round(scpi.number(text, 0, 3), 3)

    def _switch(self, channel: int, text: str) -> None:
        for output in self.outputs if self._model == "E3631A" else [self.outputs[channel]]:
            output["on"] = boolean(text)

    def _switch_word(self, on: bool) -> str:
        return ("OFF", "ON")[on] if self._model == "DP832" else f"{on:d}"

    def _amperes(self, channel: int, text: str) -> str:
        output = self.outputs[channel]
        return _real(round(self.volts(output) / self.load(output), 3))


class SourceMeterTwin(_Source):
    """A 2400 or a 2450 that sources voltage. Its leads are at the front."""

    command_ending = reply_ending = b"\r"

    def __init__(self, place: Place, model: str) -> None:
        super().__init__(place, gain=1e-4, offset=3e-4)
        state: dict[str, Any] = {}
        self.wired = state
        self.language = "SCPI"
        maker = "KEITHLEY INSTRUMENTS" + (" INC." if model == "2400" else "")
        commands: dict[str, Handler] = {
            "*IDN?": bare(lambda: f"{maker},MODEL {model},SIMULATED,1.7.7b"),
            "*RST": bare(self._reset),
            ":STATus:PRESet": bare(lambda: None),
            f":SOURce:VOLTage{_LEVEL}": self._set_level,
            f":SOURce:VOLTage{_LEVEL}?": bare(lambda: _real(state["level"])),
            ":SOURce:VOLTage:RANGe": self._set_range,
            ":SOURce:VOLTage:RANGe?": bare(lambda: _real(state["range"])),
            **setting(":SOURce:VOLTage:RANGe:AUTO", state, "autorange", boolean),
            **setting(":OUTPut[:STATe]", state, "on", boolean),
            **setting(":SOURce:FUNCtion[:MODE]", state, "function", _word("VOLTage"), str),
            **setting(":ROUTe:TERMinals", state, "terminals", _word("FRONt", "REAR"), str),
        }
        limit = ":SOURce:VOLTage:ILIMit" if model == "2450" else "[:SENSe]:CURRent[:DC]:PROTection"
        commands |= setting(limit, state, "limit", lambda t: scpi.number(t, 1e-9, 1.05), _real)
        commands |= self._of_2400() if model == "2400" else self._of_2450()
        self.parser = scpi.ScpiParser(commands, '{},"{}"' if model == "2400" else '{},"{};0;0 0"')

    def execute(self, message: str) -> str | None:
        if self.language != "SCPI" and not message.startswith("*"):
            return None
        return super().execute(message)

    def power_on(self) -> None:
        self._reset()
        self.update()

    def volts(self, output: dict[str, Any]) -> float:
        return super().volts(output) if output["terminals"] == "FRON" else 0.0

    def _of_2400(self) -> dict[str, Handler]:
        commands: dict[str, Handler] = {
            ":FORMat:ELEMents[:SENSe]": self._set_elements,
            ":STATus:QUEue:CLEar": bare(lambda: self.parser.errors.clear()),
            ":READ?": bare(self._read),
            ":ABORt": bare(lambda: None),
            "[:SENSe]:FUNCtion[:ON]": lambda text: None,
            "[:SENSe]:FUNCtion[:ON]:ALL": bare(lambda: None),
        }
        for name in ("VOLTage", "CURRent"):
            root, cycles = f"[:SENSe]:{name}[:DC]", partial(scpi.number, low=0.01, high=10)
            commands[f":MEASure:{name}[:DC]?"] = bare(self._switch_on_and_read)
            commands |= setting(f"{root}:NPLCycles", self.wired, "nplc", cycles, _real)
            commands |= setting(f"{root}:RANGe:AUTO", self.wired, "sense autorange", boolean)
        return commands

    def _of_2450(self) -> dict[str, Handler]:
        def tripped() -> str:
            amperes = abs(self.volts(self.wired)) / self.load(self.wired)
            return f"{math.isclose(amperes, self.wired['limit']):d}"

        return {
            "*LANG?": bare(lambda: self.language),
            ":SOURce:VOLTage:ILIMit:TRIPped?": bare(tripped),
        }

    def _reset(self) -> None:
        self.wired |= {"level": 0.0, "limit": 105e-6, "on": False, "range": 20.0, "autorange": True}
        self.wired |= {"function": "VOLT", "terminals": "FRON", "nplc": 1, "sense autorange": True}
        self._elements = {scpi.keyword(each, *_ELEMENTS) for each in _ELEMENTS}

    def _set_range(self, text: str) -> None:
        self.wired |= {"range": _range_for(scpi.number(text, -210, 210)), "autorange": False}

    def _set_level(self, text: str) -> None:
        most = 210 if self.wired["autorange"] else 1.05 * self.wired["range"]
        level = scpi.number(text, -most, most)
        if self.wired["autorange"]:
            self.wired["range"] = _range_for(level)
        step = 2.5e-5 * self.wired["range"]
        self.wired["level"] = round(level / step) * step

    def _set_elements(self, text: str) -> None:
        self._elements = {scpi.keyword(each.strip(), *_ELEMENTS) for each in text.split(",")}

    def _switch_on_and_read(self) -> str:
        self.wired["on"] = True
        return self._read()

    def _read(self) -> str:
        if not self.wired["on"]:
            raise ScpiError(803)
        self.busy_until = self.clock.elapsed + 3 * self.wired["nplc"] / 50
        volts = self.volts(self.wired)
        fields = {"VOLT": volts, "CURR": volts / self.load(self.wired), "RES": 9.91e37}
        fields |= {"TIME": self.clock.elapsed, "STAT": 0}
        return ",".join(_real(value) for name, value in fields.items() if name in self._elements)


def _word(*allowed: str) -> Callable[[str], str]:
    return lambda text: scpi.keyword(text, *allowed)


def _range_for(volts: float) -> float:
    return min(each for each in _RANGES_2400 if abs(volts) <= 1.05 * each)


def _placed(place: Place, source: _Source, address: int, output: Output, rs232: bool) -> Placed:
    if (noise := twin_options.option(place, "supply_noise")) is not None:
        output = replace(output, noise=noise)
    return Placed(
        twin_options.connect(place, source, has_rs232=rs232),
        address=address,
        output=output,
        actions={"switch-off": lambda _: source.switch_off()},
    )


def _build_supply(place: Place) -> Placed:
    model = twin_options.variant(place, *_SUPPLIES)
    output = Output(settling=0.04, drift=2e-5, noise=1e-4)
    return _placed(place, SupplyTwin(place, model), 5, output, rs232=model != "E36312A")


def _build_source_meter(place: Place) -> Placed:
    model = twin_options.variant(place, "2400", "2450")
    source = SourceMeterTwin(place, model)
    if "command-set" in twin_options.option(place, "setup"):
        source.language, source.speaks_scpi = "TSP", model == "2450"
    return _placed(place, source, 24, Output(drift=2e-6, noise=3e-6), rs232=model == "2400")


SUPPLY = TwinModel(("voltage-source",), _build_supply)
KEITHLEY_2400 = TwinModel(("voltage-source",), _build_source_meter)
