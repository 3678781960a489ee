"""How well a fitted filter does on what it has not seen, and how well its parameters are known."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray
from scipy.signal import correlate, find_peaks

from labcal.results import Array, ResultWarning
from labcal.solvers._spectrum.filter import Filter
from labcal.solvers._spectrum.fit import Training, refine
from labcal.solvers._spectrum.noise_model import noise
from labcal.solvers._spectrum.peak_finding import peaks

WORTHWHILE = 0.9
"""A filter must bring the error below this part of the raw spectrum's."""

_FOLDS = 8
_NOISE_TRIALS = 32


@dataclass(frozen=True)
class Assessment:
    """In `unseen`, each line is corrected by a filter fitted without it; None with one line."""

    unseen: Array | None
    covariance: Array
    dof: int


def assess(training: Training, filter: Filter, seed: int) -> Assessment:
    """The covariance adds a jackknife over the lines to the effect of the raw values' noise."""
    rng, spread = np.random.default_rng([seed, 1]), noise(training.raw)
    noisy = (replace(training, raw=rng.normal(training.raw, spread)) for _ in range(_NOISE_TRIALS))
    changes = np.array([refine(each, filter).parameters - filter.parameters for each in noisy])
    covariance = changes.T @ changes / _NOISE_TRIALS
    folds = _folds(training)
    if len(folds) < 2:
        return Assessment(None, covariance, _NOISE_TRIALS)
    unseen, parameters = filter(training.raw), []
    for left_out in folds:
        without = refine(training.only(np.where(left_out, 0.0, 1.0)), filter)
        unseen[left_out] = without(training.raw)[left_out]
        parameters.append(without.parameters)
    changes = np.array(parameters) - np.mean(parameters, axis=0)
    covariance += changes.T @ changes * (1 - 1 / len(folds))
    return Assessment(unseen, covariance, len(folds) - 1)


def _folds(training: Training) -> list[NDArray[np.bool_]]:
    """The spectrum is cut at the troughs between lines, and the pieces shared out by size."""
    seen = (training.raw - np.quantile(training.raw, 0.05)) * training.weights
    tops, _ = find_peaks(seen, prominence=0.1 * np.ptp(seen))
    cuts = []
    for left, right in pairwise(tops):
        trough = left + np.flatnonzero(
            seen[left:right] <= seen[left:right].min() + 0.01 * seen.max()
        )
        cuts.append(trough[len(trough) // 2])
    piece = np.searchsorted(cuts, np.arange(len(seen)), side="right")
    sizes = np.bincount(piece, (training.weights * training.reference) ** 2)
    fold = np.argsort(np.argsort(-sizes))[piece] % _FOLDS
    return [fold == number for number in range(min(_FOLDS, int(np.count_nonzero(sizes))))]


def diagnose(training: Training, corrected: Array, held_out: bool) -> list[ResultWarning]:
    before, after = training.error(training.gain * training.raw), training.error(corrected)
    found = []
    if not held_out:
        message = (
            "The known spectrum has only one separate line, so the filter could not be tried on "
            "lines left out of the fit. Its error on other spectra may be far larger."
        )
        found.append(ResultWarning("ill-conditioned", message))
    if after > min(WORTHWHILE * before, 0.5):
        message = (
            f"The filter does not reproduce the known spectrum: the relative error goes from "
            f"{before:.2g} to {after:.2g}. Check that raw and reference are of the same source "
            "and not exchanged, and that the line shape is the same across the range."
        )
        found.append(ResultWarning("lack-of-fit", message))
    if not training.line_lamp:
        found += filter(
            None, (_offset(training, corrected), _misalignment(training), _blurring(training))
        )
    return found


def _offset(training: Training, corrected: Array) -> ResultWarning | None:
    """A baseline in one spectrum only. The filter has no constant term to take it up."""
    raw, reference = (np.quantile(each, 0.1) for each in (training.raw, training.reference))
    lifted = training.raw - raw, training.reference - reference
    offset = raw - reference * np.abs(lifted[0]).sum() / np.abs(lifted[1]).sum()
    residual = corrected - training.reference
    if abs(offset) < 0.01 * np.ptp(training.raw) or abs(residual.mean()) < 0.1 * residual.std():
        return None
    return ResultWarning(
        "baseline",
        f"The raw spectrum stands about {offset:.2g} off the reference's baseline, which spoils "
        "the fit. Subtract a dark spectrum.",
    )


def _blurring(training: Training) -> ResultWarning | None:
    def sharpness(values: Array) -> float:
        """The slopes' power over the values'. These neighbouring slopes share no noise."""
        slopes = values[2:] - values[:-2]
        return float(slopes[1:] @ slopes[:-1] / np.var(values))

    if sharpness(training.reference) > 0.8 * sharpness(training.raw):
        return None
    return ResultWarning(
        "lack-of-fit",
        "The reference's lines are wider than the raw ones, so this filter blurs. Check that the "
        "two columns are not exchanged.",
    )


def _misalignment(training: Training) -> ResultWarning | None:
    raw, reference = (each - each.mean() for each in (training.raw, training.reference))
    lag = int(np.argmax(correlate(raw, reference))) - len(raw) + 1
    widths = peaks(training.raw)[2]
    if abs(lag) <= max(1, 0.4 * np.median(widths) if widths.size else len(raw)):
        return None
    return ResultWarning(
        "grid-mismatch",
        f"The raw lines lie {abs(lag)} samples {'after' if lag > 0 else 'before'} the "
        "reference's, so the filter tries to move every line. Check that both are on one grid.",
    )
