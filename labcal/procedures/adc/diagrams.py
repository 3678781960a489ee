"""Wiring diagrams of the converter calibrations."""

from dataclasses import dataclass

from labcal.procedures.adc.inputs import METER, Input, Inputs, converters, undivided
from labcal.sequencing import Diagram, Link, Part

_HEAD, _ROW, _GAP = 4.5, 4.5, 2.5  # heights: a part's name, one terminal, between two parts


@dataclass(frozen=True)
class Drawing:
    """The meter, if any, above the converters. A `single_ended` converter has one return, GND."""

    inputs: Inputs
    meter: bool
    single_ended: bool

    def shorts(self) -> Diagram:
        """Each pair of terminals joined."""
        pairs = [*self._meter_pair(), *map(self._pair, self.inputs)]
        return Diagram(tuple(self._instruments()), tuple(Link(*pair) for pair in pairs))

    def source(self, *, reversed_leads: bool = False) -> Diagram:
        """The source on the meter and the inputs, with the divider where an input is divided."""
        parts = self._instruments()
        high, low = ("source:LO", "source:HI") if reversed_leads else ("source:HI", "source:LO")
        links = []
        for plus, minus in [*self._meter_pair(), *map(self._pair, undivided(self.inputs))]:
            links += [Link(high, plus), Link(low, minus)]
        level = parts[0].y
        parts.append(Part("source", "Source", 11, level, 20, _height(2), right=("HI", "LO")))
        for plus, minus in (self._pair(each) for each in self.inputs if each.divided):
            bottom = parts[-2].y + parts[-2].height / 2
            sides = (("IN", "LO"), ("OUT", "COM"))
            place = (46, bottom - _height(2) / 2 + 2 * _ROW * (len(self.inputs) > 1))
            parts.append(Part("divider", "Divider", *place, 24, _height(2), "box", *sides))
            links += [Link(high, "divider:IN"), Link(low, "divider:LO")]
            links += [Link("divider:OUT", plus), Link("divider:COM", minus)]
        return Diagram(tuple(parts), tuple(links))

    def reference(self, *, reversed_leads: bool) -> Diagram:
        """The voltage reference alone, on each input that is not divided."""
        parts = Drawing(self.inputs, False, self.single_ended)._instruments()
        height, level = _height(2), parts[0].y
        parts.append(Part("reference", "Reference", 30, level, 24, height, right=("HI", "LO")))
        ends = ("reference:HI", "reference:LO")[:: -1 if reversed_leads else 1]
        pairs = map(self._pair, undivided(self.inputs))
        links = [Link(*lead) for pair in pairs for lead in zip(ends, pair, strict=True)]
        return Diagram(tuple(parts), tuple(links))

    def _meter_pair(self) -> list[tuple[str, str]]:
        return [(f"{METER.name}:HI", f"{METER.name}:LO")] if self.meter else []

    def _pair(self, of: Input) -> tuple[str, str]:
        name, channel = of.converter.name, f"CH {of.channel}"
        if len(self.inputs) == 1:
            return f"{name}:HI", f"{name}:{'GND' if self.single_ended else 'LO'}"
        if self.single_ended:
            return f"{name}:{channel}", f"{name}:GND"
        return f"{name}:{channel} +", f"{name}:{channel} −"

    def _instruments(self) -> list[Part]:
        boxes = {METER: ("HI", "LO")} if self.meter else {}
        terminals: dict[str, tuple[str, ...]] = {}
        for need in converters(self.inputs):
            ends = [
                end for each in self.inputs if each.converter == need for end in self._pair(each)
            ]
            names = dict.fromkeys(end.partition(":")[2] for end in ends)
            terminals[need.name] = tuple(sorted(names, key=lambda name: name == "GND"))
        parts, top = [], 0.0
        for need in (*boxes, *converters(self.inputs)):
            left = boxes.get(need) or terminals[need.name]
            height = _height(len(left))
            parts.append(Part(need.name, need.label, 86, top + height / 2, 32, height, left=left))
            top += height + _GAP
        return parts


def _height(terminals: int) -> float:
    return _HEAD + _ROW * terminals
