"""Fits the filter to a known spectrum: a seeded search over its form, then Gauss-Newton."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from labcal.results import Array
from labcal.solvers._spectrum.filter import LARGEST_FEEDBACK, Filter, Trace, recur, shifted

HALF_LENGTHS = (3, 4, 5, 6, 8, 10)
SPACINGS = (1, 2, 3, 4, 6, 8, 11, 16, 23, 32, 45, 64)
HEADROOM = 16
"""The known spectrum's peak is scaled to one part in this, where tanh is nearly straight."""

_A0 = 2.0  # shares its scale with the taps, so it is fixed: at a slope of 1
_DISTURBANCE = 3e-3  # the penalty is the effect of data and tap errors of this relative size
# The penalty, as a relative error, if a1 doubles a peak. With a lower one, a1 fits the heights of
# the known lines, and spoils brighter and fainter spectra.
_CURVATURE_PENALTY = 0.3
_STARTS = 12
_LONGER_MUST_GAIN = 1.03
_ITERATIONS = 30


@dataclass(frozen=True)
class Training:
    """A raw spectrum and what it should become; `weights` multiply the residuals.

    A `line_lamp`'s known spectrum takes its intensities from the raw one. It can tell nothing of
    the detector's linearity, so a1 stays zero and a continuum keeps its level. It is known only
    near its lines, so the taps must stay within `longest_reach` samples.
    """

    raw: Array
    reference: Array
    weights: Array
    line_lamp: bool = False
    longest_reach: float = math.inf

    @property
    def gain(self) -> float:
        """The reference's units per raw unit, by area."""
        if self.line_lamp:
            return 1.0
        return float(np.abs(self.reference).sum() / np.abs(self.raw).sum())

    def error(self, values: Array) -> float:
        """Relative to the reference, in the Euclidean norm."""
        residual = np.linalg.norm(self.weights * (values - self.reference))
        return float(residual / np.linalg.norm(self.weights * self.reference))

    def only(self, kept: Array) -> "Training":
        return replace(self, weights=self.weights * kept)


def search(
    training: Training, seed: int, half: int | None = None, spacing: int | None = None
) -> Filter:
    """The best filter of any spacing, length and stable feedback; a longer one must be 3 % better.

    For given feedback the taps follow from linear least squares, so that alone is drawn at
    random, once in each of equal parts of its range.
    """
    rng = np.random.default_rng(seed)
    scale = HEADROOM * float(np.abs(training.reference).max())
    blank = Filter(np.zeros(0), 1, scale / training.gain, scale)
    lengths = HALF_LENGTHS if half is None else (half,)
    reach = min(len(training.raw) / 10, training.longest_reach)
    fitting = [each for each in SPACINGS if each == 1 or each * lengths[0] <= reach]
    best: dict[int, tuple[float, Filter]] = {}
    for step in fitting if spacing is None else (spacing,):
        halves = tuple(each for each in lengths if each == lengths[0] or each * step <= reach)
        draws = (np.arange(_STARTS) + rng.random(_STARTS)) / _STARTS
        for feedback in LARGEST_FEEDBACK * draws:
            for cost, found in _linear(training, replace(blank, spacing=step), feedback, halves):
                if cost < best.get(len(found.taps), (math.inf,))[0]:
                    best[len(found.taps)] = cost, found
    refined = [refine(training, best[length][1]) for length in sorted(best)]
    costs = [float(np.linalg.norm(_residuals(training, Trace(f, training.raw)))) for f in refined]
    good = (cost <= _LONGER_MUST_GAIN * min(costs) for cost in costs)
    return next(found for found, is_good in zip(refined, good, strict=True) if is_good)


def refine(training: Training, filter: Filter) -> Filter:
    """The nearest minimum over all parameters.

    The feedback is held stable, and positive: a negative one rings from sample to sample.
    """
    trace = Trace(filter, training.raw)
    residuals = _residuals(training, trace)
    for _ in range(_ITERATIONS):
        step, cost = _newton_step(training, trace, residuals), residuals @ residuals
        for fraction in 0.25 ** np.arange(5):
            moved = trace.filter.parameters + fraction * step
            moved[-1] = np.clip(moved[-1], 0, LARGEST_FEEDBACK)
            trial = Trace(filter.with_parameters(moved), training.raw)
            new = _residuals(training, trial)
            if new @ new < cost:
                trace, residuals = trial, new
                break
        if residuals @ residuals > cost * (1 - 1e-5):
            break
    return trace.filter


def _sensitivity_penalty(training: Training, filter: Filter, count: int, feedback: float) -> Array:
    """Rows that, times the taps, give the error that disturbed data and taps would cause."""
    apart = np.abs(np.subtract.outer(np.arange(count), np.arange(count))) * filter.spacing
    form = feedback**apart / (1 - feedback**2) + np.eye(count) / (1 - feedback) ** 2
    return np.asarray(_DISTURBANCE * _size(training, filter) * np.linalg.cholesky(form / 3).T)


def _size(training: Training, filter: Filter) -> float:
    return float(np.linalg.norm(training.weights * training.raw) / filter.raw_scale)


def _linear(
    training: Training, blank: Filter, feedback: float, halves: tuple[int, ...]
) -> Iterator[tuple[float, Filter]]:
    """Each length's best taps and their cost, taking tanh as straight."""
    longest = halves[-1]
    smoothed = recur(training.raw / blank.raw_scale, feedback)
    rows = shifted(smoothed, longest, blank.spacing) * training.weights
    target = training.weights * training.reference / blank.scale
    penalty = _sensitivity_penalty(training, blank, 2 * longest + 1, feedback)
    normal, right, total = rows @ rows.T + penalty.T @ penalty, rows @ target, target @ target
    if training.line_lamp:
        level = _size(training, blank) ** 2
        normal, right = normal + level / (1 - feedback) ** 2, right + level / (1 - feedback)
        total += level
    for half in halves:
        used = slice(longest - half, longest + half + 1)
        taps = np.linalg.solve(normal[used, used], right[used])
        cost = float(total - taps @ right[used])
        yield cost, blank.with_parameters(np.r_[_A0, 0.0, taps, feedback])


def _penalties(training: Training, filter: Filter) -> Array:
    size, taps = _size(training, filter), filter.taps
    curvature = _CURVATURE_PENALTY * filter.parameters[1] / (_A0 * HEADROOM)
    level = taps.sum() / (1 - filter.feedback) - 1 if training.line_lamp else 0.0
    sensitivity = _sensitivity_penalty(training, filter, len(taps), filter.feedback) @ taps
    return np.concatenate([sensitivity, [size * curvature, size * level]])


def _residuals(training: Training, trace: Trace) -> Array:
    misfit = training.weights * (trace.x - training.reference / trace.filter.scale)
    return np.concatenate([misfit, _penalties(training, trace.filter)])


def _newton_step(training: Training, trace: Trace, residuals: Array) -> Array:
    filter = trace.filter
    count, size, nudge = len(filter.taps), _size(training, filter), 1e-6
    penalties = np.zeros((count + 3, count + 2))
    penalties[1, count] = size * _CURVATURE_PENALTY / (_A0 * HEADROOM)
    penalties[2:-1, :count] = _sensitivity_penalty(training, filter, count, filter.feedback).T
    penalties[2:-1, -1] = training.line_lamp * size / (1 - filter.feedback)
    nudged = filter.with_parameters(filter.parameters + nudge * np.eye(count + 3)[-1])
    penalties[-1] = (_penalties(training, nudged) - residuals[-count - 2 :]) / nudge
    jacobian = np.hstack([trace.jacobian() * training.weights, penalties])
    normal, gradient = jacobian @ jacobian.T, jacobian @ residuals
    first, step = 2 if training.line_lamp else 1, np.zeros(count + 3)
    step[first:] = -np.linalg.lstsq(normal[first:, first:], gradient[first:], rcond=1e-14)[0]
    allowed = np.clip(step[-1], -filter.feedback, LARGEST_FEEDBACK - filter.feedback)
    if allowed != step[-1]:
        # The feedback stops at its limit, and the others are fitted to suit it.
        free, step[-1] = slice(first, -1), allowed
        pull = gradient[free] + allowed * normal[free, -1]
        step[free] = -np.linalg.lstsq(normal[free, free], pull, rcond=1e-14)[0]
    return step
