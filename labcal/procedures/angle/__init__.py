"""The parts of the angle calibration."""
