"""What the spectrometer procedure is made of."""
