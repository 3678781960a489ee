"""Any board that prints lines of numbers on a serial port."""

from labcal_drivers.serial_lines.driver import SerialLines

__all__ = ["SerialLines"]
