"""Checks on a spectrum and its bounds, before it is fitted or corrected."""

import numpy as np
from numpy.typing import ArrayLike

from labcal.errors import InputError
from labcal.results import Array, ResultWarning
from labcal.solvers._common import checks
from labcal.solvers._spectrum.noise_model import noise_floor

FEWEST_SAMPLES, FEWEST_FITTED, MOST_SAMPLES = 16, 48, 2_000_000
_SIGNAL = 10  # noise sd between the lowest and highest value; noise alone spans about 7


def samples(name: str, values: ArrayLike, count: int | None = None) -> Array:
    """A spectrum's values; `count` is the length of the raw one that it goes with."""
    array = checks.vector(name, values)
    if count is not None and len(array) != count:
        raise InputError(
            f"The grids do not match: '{name}' has {len(array)} samples, and 'raw' has {count}."
        )
    if not FEWEST_SAMPLES <= len(array) <= MOST_SAMPLES:
        raise InputError(
            f"'{name}' has {len(array)} samples. A spectrum needs {FEWEST_SAMPLES} to "
            f"{MOST_SAMPLES:,}."
        )
    return array


def relative_bound(name: str, value: float) -> float:
    bound = checks.number(name, value)
    if not 0 <= bound <= 0.1:
        raise InputError(
            f"The {name.replace('_', ' ')} is relative, from 0 to 0.1, not {bound:g}. "
            "For 0.1 %, give 0.001."
        )
    return bound


def require_variation(name: str, values: Array) -> None:
    if np.ptp(values) < 1 / checks.LARGEST:
        raise InputError(
            f"The {name} spectrum is empty{', or saturated throughout' if values[0] > 0 else ''}: "
            f"every value is {values[0]:g}. Check the light path and the exposure."
        )


def fit_signal(raw: ArrayLike, dark: ArrayLike | None) -> tuple[Array, float]:
    """The raw spectrum less the dark, and the dark's level if that shows above the noise."""
    values = samples("raw", raw)
    if len(values) < FEWEST_FITTED:
        raise InputError(f"A fit needs at least {FEWEST_FITTED} samples, not {len(values)}.")
    offset = np.zeros(1) if dark is None else samples("dark", dark, len(values))
    signal = values - offset
    require_variation("raw", values)
    require_variation("dark-corrected", signal)
    if fault := emptiness(signal):
        raise InputError(fault.message)
    if signal.max() <= 0.2 * -signal.min():
        raise InputError(
            "The raw spectrum is mostly below zero. Check its sign, and that it and the dark are "
            "not exchanged."
        )
    level = float(np.median(offset))
    return signal, level if level > 5 * noise_floor(signal) else 0.0


def emptiness(values: Array) -> ResultWarning | None:
    if np.ptp(values) > _SIGNAL * noise_floor(values):
        return None
    return ResultWarning(
        "empty",
        "The raw spectrum is empty: nothing in it stands out from the noise. Check the light "
        "path and the exposure.",
    )
