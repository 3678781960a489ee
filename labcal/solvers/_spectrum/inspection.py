"""What can be wrong with a spectrum before any filter sees it."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from labcal.errors import InputError
from labcal.results import Array, ResultWarning
from labcal.solvers._common import checks

FEWEST_SAMPLES, FEWEST_FITTED, MOST_SAMPLES = 16, 48, 2_000_000
_FULL_SCALES = tuple(2.0**bits - 1 for bits in (10, 12, 14, 15, 16, 18, 20))
_SD_PER_MAD = 1.4826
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
    if fault := saturation(values) or emptiness(signal):
        raise InputError(fault.message)
    if signal.max() <= 0.2 * -signal.min():
        raise InputError(
            "The raw spectrum is mostly below zero. Check its sign, and that it and the dark are "
            "not exchanged."
        )
    level = float(np.median(offset))
    return signal, level if level > 5 * noise_floor(signal) else 0.0


def noise_floor(values: Array) -> float:
    """The typical noise of one sample, unmoved by lines."""
    curvature = np.abs(np.diff(values, 4))
    middle = len(curvature) // 2
    return float(_SD_PER_MAD * np.partition(curvature, middle)[middle] / np.sqrt(70))


def noise(values: Array) -> Array:
    """Each sample's noise, from what is too rough to be signal.

    Lines only a few samples wide look rough too, so it is capped at 1 % of the value.
    """
    from scipy.ndimage import uniform_filter1d
    from scipy.special import comb

    order = 12
    rough = np.diff(np.pad(values, order // 2, "reflect", reflect_type="odd"), order)
    local = uniform_filter1d(rough**2 / comb(2 * order, order), 15)
    return np.minimum(np.sqrt(np.abs(local)), np.hypot(noise_floor(values), 0.01 * values))


def emptiness(values: Array) -> ResultWarning | None:
    if np.ptp(values) > _SIGNAL * noise_floor(values):
        return None
    return ResultWarning(
        "empty",
        "The raw spectrum is empty: nothing in it stands out from the noise. Check the light "
        "path and the exposure.",
    )


def saturation(raw: Array) -> ResultWarning | None:
    """Judged before the dark is subtracted, where a clipped top is flat."""
    top, span = raw.max(), np.ptp(raw)
    nearly = np.flatnonzero(raw > top - 0.004 * span)
    if len(nearly) < 2:
        return None
    highest = np.flatnonzero(raw == top)
    if top in _FULL_SCALES and len(highest) > 1:
        return _saturated(highest, top)
    runs = _runs(highest)
    # Rounding flattens a broad top too, but then it falls away by one step at a time.
    flat = [run for run in runs if len(run) > 1 and _drop(raw, run).max() > 0]
    if flat:
        step = np.diff(np.unique(raw)).min()
        steep = [run for run in flat if _drop(raw, run).max() > min(4 * step, 0.01 * span)]
        # Two equal samples are also what a line centred between them gives, if it is symmetric.
        lopsided = [run for run in steep if np.ptp(_drop(raw, run)) > 0.02 * span]
        if any(len(run) > 2 for run in steep) or len(lopsided) > 1:
            return _saturated(highest, top)
    # Once a dark has been taken off, the top is flat only to within the dark's own noise.
    for run in _runs(nearly):
        if len(run) > 3 and _drop(raw, run).sum() > 0.08 * span:
            return _saturated(run, top)
    return None


def _runs(indices: NDArray[np.intp]) -> list[NDArray[np.intp]]:
    return np.split(indices, np.flatnonzero(np.diff(indices) > 1)[:200] + 1)[:200]


def _drop(raw: Array, run: NDArray[np.intp]) -> Array:
    """From a run of high samples to the one on each side."""
    beside = np.clip([run[0] - 1, run[-1] + 1], 0, len(raw) - 1)
    return np.asarray(raw[run].max() - raw[beside])


def _saturated(indices: NDArray[np.intp], top: float) -> ResultWarning:
    return ResultWarning(
        "saturated",
        f"The raw spectrum is saturated: {len(indices)} samples, from sample {indices[0] + 1}, are "
        f"clipped at {top:.6g}. Values near them are wrong. Shorten the exposure or dim the light.",
        {"samples": (indices[:100] + 1).tolist()},
    )
