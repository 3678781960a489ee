"""The instruments and the converter inputs that each calibration uses."""

from dataclasses import dataclass

from labcal.sequencing import Need
from labcal_drivers.roles.electrical import Converter, VoltageSource, Voltmeter

METER = Need("dmm", Voltmeter, "Reference voltmeter", "standard")
SOURCE = Need("source", VoltageSource, "Voltage source")
_DEVICE = Need("adc", Converter, "Converter or meter", "item", "device")
_A = Need("adc", Converter, "Converter A", "item", "a")
_B = Need("adc_b", Converter, "Converter B", "item", "b")


@dataclass(frozen=True)
class Input:
    """A channel, read as `quantity`. It sees the source or, if `divided`, the divider's output."""

    quantity: str
    converter: Need
    channel: int
    label: str
    divided: bool = False

    @property
    def title(self) -> str:
        return self.label[0].upper() + self.label[1:]

    @property
    def terminal(self) -> str:
        """Its name on the simulated bench."""
        return f"{self.converter.name}:{self.channel}"


Inputs = tuple[Input, ...]

ONE_INPUT = (Input("direct", _DEVICE, 0, "the item"),)
ONE_INPUT_DIVIDED = (Input("scaled", _DEVICE, 0, "the item", divided=True),)
TWO_CHANNELS = (
    Input("direct", _DEVICE, 0, "channel 0"),
    Input("scaled", _DEVICE, 1, "channel 1", divided=True),
)
TWO_CONVERTERS = (
    Input("a", _A, 0, "A's channel 0"),
    Input("direct", _B, 0, "B's channel 0"),
    Input("scaled", _B, 1, "B's channel 1", divided=True),
)


def converters(inputs: Inputs) -> list[Need]:
    """The converters that these inputs belong to, each once."""
    return list(dict.fromkeys(each.converter for each in inputs))


def undivided(inputs: Inputs) -> Inputs:
    """The inputs that see the source itself."""
    return tuple(each for each in inputs if not each.divided)
