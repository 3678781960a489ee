"""The type A evaluation of repeated readings (GUM 4.2)."""

import math

import numpy as np

from labcal.uncertainty.arrays import Array


def u_mean(values: Array) -> float:
    """The standard uncertainty of the mean of independent values; zero for a single value."""
    return float(np.std(values, ddof=1) / math.sqrt(len(values))) if len(values) > 1 else 0.0
