"""Roles on an angle bench. Angles are in degrees."""

from abc import abstractmethod

from labcal_drivers.errors import OverloadError
from labcal_drivers.instrument import Instrument, Measurement


class EncoderFault(OverloadError):
    """The readout has flagged its value, so there is none, and somebody must clear the fault."""


class AngleReadout(Instrument):
    """The display of an angle encoder.

    `resolution` is its step in degrees. It is set once the readout is open, and may grow when the
    readings show a coarser step.
    """

    resolution: float

    @abstractmethod
    def read_angle(self) -> Measurement:
        """The present angle, which may lie outside 0 to 360. May raise EncoderFault."""


class Indexer(Instrument):
    """A table that locks at every multiple of `resolution`."""

    resolution: float

    @abstractmethod
    def set_position(self, degrees: float) -> None:
        """Return once the table is locked there."""

    @abstractmethod
    def approach(self, degrees: float) -> None:
        """Start towards a position and return at once; the caller watches a reading settle."""


class Level(Instrument):
    """Gives a voltage that goes as the sine of its tilt.

    `nominal_sensitivity`, in volts per arcsecond near level, is only a guide: the true figure
    and its sign are found on the bench.
    """

    nominal_sensitivity: float

    @abstractmethod
    def set_integration(self, nplc: float) -> None:
        """Average each later reading over this many mains cycles."""

    @abstractmethod
    def read_level(self) -> Measurement:
        """A new reading, in volts."""
