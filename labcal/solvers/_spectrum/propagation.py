"""The filter's values, bounds and standard uncertainties, in time and memory linear in length.

Once a sample has passed the last tap, its effect only decays by c1 at each step. So the sums
over all samples' sensitivities are themselves recursions, and nothing is truncated.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter

from labcal.results import Array
from labcal.solvers._spectrum.filter import Filter, Trace, previous, recur, weighted

_LARGEST_CURVATURE = 2 / math.sqrt(27)  # of 0.5 tanh
_BATCH = 16384  # values filtered in one call: few enough to stay in the cache


@dataclass(frozen=True)
class Propagated:
    """No disturbance within the limits moves `value` by more than `half_width`.

    That is the first-order worst case plus `remainder`, which bounds all higher orders.
    `stepwise` is the half-width that intervals give if each operation forgets the ones before.
    """

    value: Array
    u: Array
    half_width: Array
    remainder: Array
    stepwise: Array


def propagate(filter: Filter, raw: Array, limits: Array, parameter_bound: float) -> Propagated:
    """Each raw value is within ±`limits`, and each parameter within a relative bound.

    For `u`, these errors are independent and rectangular.
    """
    trace = Trace(filter, raw)
    limits = limits / filter.raw_scale
    linear, variance = _from_inner_samples(trace, limits)
    for drives in _drives(trace, limits, parameter_bound):
        effects = np.abs(recur(drives, filter.feedback), out=drives)
        linear += effects.sum(axis=0)
        variance += np.einsum("kn,kn->n", effects, effects)
    remainder, stepwise = _higher_orders(trace, limits, parameter_bound, linear)
    scaled = (trace.x, np.sqrt(variance / 3), linear + remainder, remainder, stepwise)
    return Propagated(*(filter.scale * each for each in scaled))


def _from_inner_samples(trace: Trace, limits: Array) -> tuple[Array, Array]:
    """Σ |effect| and Σ effect² of every sample but the two at the ends."""
    filter, count = trace.filter, len(limits)
    c, spacing, reach = filter.feedback, filter.spacing, filter.reach
    inner = limits.copy()
    inner[[0, -1]] = 0
    slope = np.zeros(count + 2 * reach)
    slope[reach : reach + count] = trace.slope
    slope[reach] /= 1 - c  # the settled start
    passing = np.zeros((2, count + 2 * reach))
    passed = np.zeros_like(passing)
    effect = np.zeros(count)
    # Sample m reaches output m - reach first, through the last tap.
    for step, tap in enumerate(filter.taps[::-1]):
        outputs = slice(step * spacing, step * spacing + count)
        effect = c**spacing * effect + tap * slope[outputs] * inner
        sums = passed if step == len(filter.taps) - 1 else passing
        sums[0, outputs] += np.abs(effect)
        sums[1, outputs] += effect * effect
    totals = []
    for row, decay in enumerate((abs(c), c * c)):
        between_taps = np.convolve(passing[row], decay ** np.arange(spacing))
        after = lfilter([1.0], [1.0, -decay], passed[row])
        totals.append(between_taps[reach : reach + count] + after[reach : reach + count])
    return totals[0], totals[1]


def _drives(trace: Trace, limits: Array, parameter_bound: float) -> Iterator[Array]:
    """Rows for the inputs that act in many places: the end samples, and the parameters."""
    filter, count = trace.filter, len(limits)
    taps, ends = filter.taps, np.zeros((2, count))
    # An end sample repeats beyond the end, under all the taps that reach it or pass it.
    near = np.arange(min(filter.reach + 1, count))
    last_tap = (filter.reach - near) // filter.spacing
    ends[0, near] = limits[0] * taps.cumsum()[last_tap]
    ends[1, -1 - near] = limits[-1] * taps[::-1].cumsum()[last_tap]
    if not parameter_bound:
        yield ends * trace.slope
        return
    errors = parameter_bound * filter.parameters[:, None]
    yield np.concatenate([ends * trace.slope, errors[[0, 1, -1]] * trace.other_drives()])
    batch = max(_BATCH // count, 1)
    for first in range(0, len(taps), batch):
        drives = trace.rows[first : first + batch] * trace.slope
        drives *= errors[2:-1][first : first + batch]
        yield drives


def _higher_orders(trace: Trace, limits: Array, bound: float, linear: Array) -> tuple[Array, Array]:
    """Taylor's remainder, bounded through each operation; and the step-by-step half-width."""
    filter, z = trace.filter, np.abs(trace.z)
    a0, a1 = np.abs(filter.parameters[:2])
    taps, c = np.abs(filter.taps), abs(filter.feedback)
    by_data = weighted(taps, filter.shifted(limits))
    by_taps = bound * weighted(taps, filter.shifted(np.abs(trace.rows[len(taps) // 2])))
    z_change = by_data * (1 + bound) + by_taps
    steepest = a0 + 2 * a1 * z
    curved = z_change * (bound * steepest + (1 + bound) * a1 * z_change)
    w_change = steepest * z_change + bound * z * (a0 + a1 * z) + curved
    curvature = np.minimum(np.abs(trace.tanh) + w_change, _LARGEST_CURVATURE)
    of_tanh = 0.5 * curvature * w_change**2
    own = trace.outer * (steepest * bound * by_data + curved) + of_tanh
    drives = np.array(
        [
            own + bound * c * previous(linear),
            trace.outer * w_change + of_tanh + bound * c * previous(np.abs(trace.x)),
        ]
    )
    remainder, stepwise = recur(drives, c * (1 + bound))
    return remainder, stepwise
