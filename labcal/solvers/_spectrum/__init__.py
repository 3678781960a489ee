"""Spectrometer correction: a recursive filter that carries its own error bounds."""
