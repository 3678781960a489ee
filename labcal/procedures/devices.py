"""The kinds of device, and the things on a bench, that the built-in procedures' `uses` name."""

from labcal.sequencing import Aid, Device
from labcal.sequencing.suitability import Listed, Sign
from labcal_drivers.roles.angle import AngleReadout, Indexer, Level
from labcal_drivers.roles.calibrator import Calibrator
from labcal_drivers.roles.colour import ColourHead
from labcal_drivers.roles.electrical import Converter, Meter, VoltageSource, Voltmeter
from labcal_drivers.roles.spectroradiometer import Spectroradiometer

_ITEM_NAMES = ("adc", "adc_b", "item")
_REFERENCE_NAMES = ("dmm", "reference")


def _any(role: type) -> Sign:
    return lambda each: issubclass(each.driver, role)


def _connected(role: type) -> Sign:
    return lambda each: issubclass(each.driver, role) and not each.driver.hand_set


def _is_converter(each: Listed) -> bool:
    return issubclass(each.driver, Converter) and not issubclass(each.driver, Meter)


def _is_item(each: Listed) -> bool:
    """By its name or, if that does not say, because nothing else can be read."""
    alone = not any(issubclass(other, Converter | Voltmeter) for other in each.others)
    return each.name in _ITEM_NAMES or (alone and each.name not in _REFERENCE_NAMES)


def _is_for_a_meter(each: Listed) -> bool:
    return _any(Calibrator)(each) or (_any(Meter)(each) and _is_item(each))


def _has_two_inputs(each: Listed) -> bool:
    return issubclass(each.driver, Converter) and each.driver.channel_count(each.options) > 1


def _is_reference_meter(each: Listed) -> bool:
    return _connected(Voltmeter)(each) and not _is_item(each)


CONVERTER = Device("A/D converter", "Microcontroller, data logger", _is_converter)
MULTIMETER = Device("Multimeter", "Bench or hand-held", _is_for_a_meter)
GAUGE = Device("Gauge or thermometer", "Anything read by eye")
ENCODER = Device("Angle encoder", "With an indexing table", _any(AngleReadout))
COLORIMETER = Device("Colorimeter", "Colour head, display probe", _any(ColourHead))
SPECTROMETER = Device("Spectrometer", "Connected, or its files", _any(Spectroradiometer))
LENS = Device("Camera lens", "From two pictures")

DIVIDER = Aid("a divider (any two equal resistors)")
SECOND_INPUT = Aid("a second input on the item", _has_two_inputs)
BETTER_METER = Aid("a meter much better than the item", _is_reference_meter)
PROGRAMMABLE_SOURCE = Aid("a programmable source", _connected(VoltageSource), usual=False)
LINEAR_DIAL = Aid("a source more linear than the item", usual=False)
SECOND_CONVERTER = Aid("a second converter to calibrate", lambda x: x.name == "adc_b", usual=False)
CALIBRATOR = Aid("a calibrator", _any(Calibrator))
INDEXING_TABLE = Aid("an indexing table", _any(Indexer))
LEVEL = Aid("an electronic level", _any(Level))
TEST_COLOURS = Aid("a display, or lamps of several colours")
LAMP_A = Aid("a tungsten lamp at 2856 K")
LINE_LAMPS = Aid("two line lamps, such as mercury and neon")
CONNECTED_SPECTROMETER = Aid("a connection to the spectrometer", _any(Spectroradiometer))
DOT_PLATE = Aid("a flat plate of dots")
