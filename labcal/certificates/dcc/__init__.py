"""A certificate as PTB's Digital Calibration Certificate."""
