"""Fluke multifunction calibrators: DC voltage, DC current and resistance."""
