"""The spectrometer procedure."""
