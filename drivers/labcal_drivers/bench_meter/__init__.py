"""6½-digit SCPI multimeters: one driver, and a table for each model."""

from labcal_drivers.bench_meter.driver import DMM6500, HP34401A, BenchMeter, Keithley2000, Truevolt

__all__ = ["DMM6500", "HP34401A", "BenchMeter", "Keithley2000", "Truevolt"]
