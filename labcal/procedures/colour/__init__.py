"""What the calibrations of a colour head share."""
