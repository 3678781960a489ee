"""The role of an instrument that measures the spectrum and the colour of light."""

from abc import abstractmethod
from dataclasses import dataclass

from labcal_drivers.errors import InstrumentError
from labcal_drivers.instrument import Instrument

Triple = tuple[float, float, float]


class LowLightError(InstrumentError):
    """There is too little light for a measurement."""


class LowBatteryError(InstrumentError):
    """The battery is too low for a measurement to be trusted."""


@dataclass(frozen=True)
class Colour:
    """CIE 1931 X, Y, Z, with the standard uncertainties that the specification gives.

    `unit` is cd/m² for luminance, or lx for illuminance.
    `u_luminance` is relative, and shared by X, Y and Z. `u_chromaticity` is that of x and of y.
    """

    xyz: Triple
    unit: str
    u_luminance: float
    u_chromaticity: float

    @property
    def covariance(self) -> tuple[tuple[float, ...], ...]:
        """Of X, Y and Z, taking the errors of Y, x and y as independent."""
        total = sum(self.xyz)
        y = self.xyz[1] / total
        by_x, by_y = total * self.u_chromaticity, self.u_chromaticity / y
        effects = (
            [value * self.u_luminance for value in self.xyz],
            [by_x, 0.0, -by_x],
            [-self.xyz[0] * by_y, 0.0, -(self.xyz[1] + self.xyz[2]) * by_y],
        )
        return tuple(
            tuple(sum(effect[row] * effect[column] for effect in effects) for column in range(3))
            for row in range(3)
        )

    @property
    def u(self) -> tuple[float, ...]:
        """Standard uncertainties of X, Y and Z."""
        return tuple(row[index] ** 0.5 for index, row in enumerate(self.covariance))


@dataclass(frozen=True)
class Spectrum:
    """`values`, in `unit`, at `wavelengths` in nm; `colour` is from the same measurement."""

    wavelengths: tuple[float, ...]
    values: tuple[float, ...]
    unit: str
    colour: Colour


class Spectroradiometer(Instrument):
    """A measurement may raise OverloadError, LowLightError or LowBatteryError."""

    @abstractmethod
    def read_colour(self) -> Colour:
        """Take a new measurement and give its colour."""

    @abstractmethod
    def read_spectrum(self) -> Spectrum:
        """Take a new measurement and give its spectrum."""
