"""Twins of the 34401A, the Truevolt meters, the Keithley 2000 and the DMM6500."""
