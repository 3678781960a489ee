"""File formats of instruments and of other programs."""
