"""Instruments with no interface of their own, whose outputs the bench connects to meters."""

from dataclasses import dataclass

from labcal_simulators.roles import Placed
from labcal_simulators.twin import Signal


@dataclass(frozen=True)
class Sensor(Placed):
    """`outputs` are its channels in volts or amperes, as functions of bench time.

    The bench adds the meters, and names them in the sensor's entry.
    """

    outputs: tuple[Signal, ...] = ()
