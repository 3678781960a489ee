"""The correction filter, a reconstruction of the published one:

    z[n] = Σ b[k] y[n + k·spacing],   x[n] = c1 x[n-1] + 0.5 tanh(a0 z[n] + a1 z[n]²)

Beyond its ends the spectrum is taken to stay at its end values.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from scipy.signal import lfilter

from labcal.results import Array

LARGEST_FEEDBACK = 0.9


@dataclass(frozen=True)
class Filter:
    """`parameters` are a0, a1, the taps b from first to last, and c1.

    It works on raw values over `raw_scale`, and gives values over `scale`.
    """

    parameters: Array
    spacing: int = 1
    raw_scale: float = 1.0
    scale: float = 1.0

    @property
    def taps(self) -> Array:
        return self.parameters[2:-1]

    @property
    def feedback(self) -> float:
        return float(self.parameters[-1])

    @property
    def reach(self) -> int:
        """Samples from the middle tap to the last."""
        return len(self.taps) // 2 * self.spacing

    @property
    def names(self) -> tuple[str, ...]:
        half = len(self.taps) // 2
        return ("a0", "a1", *(f"b({k})" for k in range(-half, half + 1)), "c1")

    def with_parameters(self, parameters: Array) -> Self:
        return replace(self, parameters=parameters)

    def shifted(self, values: Array) -> Array:
        """A view with one row for each tap: the samples that it multiplies."""
        return shifted(values, len(self.taps) // 2, self.spacing)

    def of_flat(self, levels: Array) -> Array:
        """The corrected value of a flat spectrum, for each of these raw levels."""
        (a0, a1), z = self.parameters[:2], self.taps.sum() * levels / self.raw_scale
        return np.asarray(self.scale * 0.5 * np.tanh(z * (a0 + a1 * z)) / (1 - self.feedback))

    def __call__(self, raw: Array) -> Array:
        return self.scale * Trace(self, raw).x


def shifted(values: Array, half: int, spacing: int) -> Array:
    reach = half * spacing
    padded = np.empty(len(values) + 2 * reach)
    padded[:reach], padded[reach:-reach], padded[-reach:] = values[0], values, values[-1]
    strides = spacing * padded.itemsize, padded.itemsize
    return np.ndarray((2 * half + 1, len(values)), float, padded, strides=strides)


def recur(drive: Array, feedback: float) -> Array:
    """x[n] = feedback x[n-1] + drive[n] along the last axis, settled before the first sample."""
    before = drive[..., :1] * (feedback / (1 - feedback))
    return np.asarray(lfilter([1.0], [1.0, -feedback], drive, zi=before)[0])


def previous(values: Array) -> Array:
    """Each sample's predecessor. The first, being settled, is its own."""
    return np.concatenate([values[:1], values[:-1]])


def weighted(taps: Array, rows: Array) -> Array:
    """Σ taps[k] rows[k], with no copy of the overlapping rows."""
    return np.asarray(np.einsum("k,kn->n", taps, rows))


class Trace:
    """The filter's intermediate values on one spectrum, on its own scale."""

    def __init__(self, filter: Filter, raw: Array) -> None:
        a0, a1 = filter.parameters[:2]
        self.filter = filter
        self.rows = filter.shifted(raw / filter.raw_scale)
        self.z = weighted(filter.taps, self.rows)
        self.tanh = np.tanh(self.z * (a0 + a1 * self.z))
        self.x = recur(0.5 * self.tanh, filter.feedback)
        # Slopes of the tanh term: against its argument, and against z.
        self.outer: Array = 0.5 * (1 - self.tanh**2)
        self.slope: Array = self.outer * (a0 + 2 * a1 * self.z)

    def other_drives(self) -> Array:
        """What a0, a1 and c1 feed into the recursion, per unit of their change."""
        by_a0 = self.outer * self.z
        return np.array([by_a0, by_a0 * self.z, previous(self.x)])

    def jacobian(self) -> Array:
        """The sensitivity of x to each parameter, a row for each."""
        others = self.other_drives()
        drives = np.concatenate([others[:2], self.slope * self.rows, others[2:]])
        return recur(drives, self.filter.feedback)
