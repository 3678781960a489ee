"""Translation on a circle: angle errors as Fourier series, with no standard."""
