"""What a set of shifts can see. Angles are in degrees."""

import numpy as np

from labcal.results import Array

SAME_ANGLE = 0.02  # degrees; shifts or positions closer than this are one
# A harmonic whose phase moves less than this is lost: noise would be amplified a thousandfold.
_BLIND_PHASE = 0.06


def wrapped(degrees: Array) -> Array:
    """The same angles, from -180 up to 180."""
    return (degrees + 180) % 360 - 180


def blind_harmonics(shifts: Array, highest: int, devices: int) -> list[int]:
    """Those that no shift changes: unseen on one device, and not told apart between two."""
    moves = shifts - shifts[0] if devices == 2 else shifts
    phases = wrapped(np.outer(np.arange(1, highest + 1), moves))
    return [int(n) + 1 for n in np.flatnonzero(np.abs(phases).max(axis=1) < _BLIND_PHASE)]
