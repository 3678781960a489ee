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
    `noise` is the standard deviation that independent noise in the raw values leaves; `u` omits it.
    """

    value: Array
    u: Array
    half_width: Array
    remainder: Array
    stepwise: Array
    noise: Array


def propagate(
    filter: Filter, raw: Array, limits: Array, parameter_bound: float, noise: Array | float = 0.0
) -> Propagated:
    """Each raw value is within ±`limits`, and each parameter within a relative bound.

    For `u`, these errors are independent and rectangular. `noise` is each raw value's standard
    deviation.
    """
    trace = Trace(filter, raw)
    limits = limits / filter.raw_scale
    sizes = np.empty((3, len(raw)))
    sizes[0], sizes[1], sizes[2] = limits, limits**2, (noise / filter.raw_scale) ** 2
    linear, variance, inherited = _from_inner_samples(trace, sizes) + _from_ends(trace, sizes)
    for drives in _parameter_drives(trace, parameter_bound):
        effects = np.abs(recur(drives, filter.feedback), out=drives)
        linear += effects.sum(axis=0)
        variance += np.einsum("kn,kn->n", effects, effects)
    remainder, stepwise = _higher_orders(trace, limits, parameter_bound, linear)
    u, inherited = np.sqrt(variance / 3), np.sqrt(inherited)
    scaled = (trace.x, u, linear + remainder, remainder, stepwise, inherited)
    return Propagated(*(filter.scale * each for each in scaled))


def _from_inner_samples(trace: Trace, sizes: Array) -> Array:
    """Σ |s| sizes[0], Σ s² sizes[1] and Σ s² sizes[2], where s is a sample's sensitivity.

    The sums are over every sample but the two at the ends.
    """
    filter, count = trace.filter, sizes.shape[1]
    c, spacing, reach = filter.feedback, filter.spacing, filter.reach
    inner = sizes.copy()
    inner[:, 0] = inner[:, -1] = 0
    slope = np.zeros(count + 2 * reach)
    slope[reach : reach + count] = trace.slope
    slope[reach] /= 1 - c  # the settled start
    passing, passed = np.zeros((2, 3, count + 2 * reach))
    sensitivity, last = np.zeros(count), len(filter.taps) - 1
    # Sample m reaches output m - reach first, through the last tap.
    for step, tap in enumerate(filter.taps[::-1]):
        outputs = slice(step * spacing, step * spacing + count)
        sensitivity *= c**spacing
        sensitivity += tap * slope[outputs]
        sums = passed if step == last else passing
        sums[0, outputs] += np.abs(sensitivity) * inner[0]
        sums[1:, outputs] += sensitivity * sensitivity * inner[1:]
    for rows, decay in ((slice(0, 1), abs(c)), (slice(1, 3), c * c)):
        passed[rows] = lfilter([1.0], [1.0, -decay], passed[rows])
        for between, after in zip(passing[rows], passed[rows], strict=True):
            after += np.convolve(between, decay ** np.arange(spacing))[: len(after)]
    return np.asarray(passed[:, reach : reach + count])


def _from_ends(trace: Trace, sizes: Array) -> Array:
    """The same sums over the end samples, which repeat beyond the ends."""
    filter, count = trace.filter, sizes.shape[1]
    near = np.arange(min(filter.reach + 1, count))
    last_tap = (filter.reach - near) // filter.spacing
    weights = np.zeros((2, count))
    weights[0, near] = filter.taps.cumsum()[last_tap]
    weights[1, -1 - near] = filter.taps[::-1].cumsum()[last_tap]
    sensitivity, ends = recur(weights * trace.slope, filter.feedback), sizes[:, [0, -1]]
    return np.concatenate([ends[:1] @ np.abs(sensitivity), ends[1:] @ sensitivity**2])


def _parameter_drives(trace: Trace, bound: float) -> Iterator[Array]:
    """What each parameter's error feeds into the recursion, a batch of rows at a time."""
    errors = bound * trace.filter.parameters[:, None]
    yield errors[[0, 1, -1]] * trace.other_drives()
    batch = max(_BATCH // len(trace.x), 1)
    for first in range(0, len(trace.rows), batch):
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
