"""A lamp's lines, and the fit of their shapes. Positions and widths are in samples."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import least_squares, nnls

from labcal.results import Array

FWHM_PER_SD = math.sqrt(8 * math.log(2))
# In line widths. Any further, and a fit could give this line's light to its neighbour.
LARGEST_SHIFT = 0.4
_U_STRENGTH = 0.4  # relative standard uncertainty of a listed strength
_FAINTEST_SHAPE, _MOST_SHAPES = 0.01, 20


@dataclass(frozen=True)
class Blend:
    """Listed lines that the instrument sees as one: where they are due, and their shares."""

    wavelengths: Array
    places: Array
    shares: Array

    @property
    def wavelength(self) -> float:
        return float(self.shares @ self.wavelengths)

    @property
    def place(self) -> float:
        return float(self.shares @ self.places)

    @property
    def spread(self) -> float:
        """The rms distance of its lines from its centre, in samples."""
        return math.sqrt(self.shares @ (self.places - self.place) ** 2)

    @property
    def u_wavelength(self) -> float:
        """From not knowing the shares."""
        spread = self.shares * (self.wavelengths - self.wavelength)
        return _U_STRENGTH * float(np.linalg.norm(spread))

    def shape(self, at: Array, shift: float, width: float) -> Array:
        """Of unit area."""
        sd = width / FWHM_PER_SD
        each = np.exp(-0.5 * ((at[:, None] - self.places - shift) / sd) ** 2)
        return np.asarray(each @ self.shares / (sd * math.sqrt(math.tau)))


@dataclass(frozen=True, eq=False)
class Line:
    """A blend as found: `shift` from where it is due, and `width` at half height.

    A Gaussian has no `skewness`; what its residuals show counts with `skewness_weight`.
    Each unit of skewness puts the fitted centre `per_skewness` off the centroid. `height` is
    relative to the highest peak. A `distorted` line gives a wavelength, but not a line shape.
    """

    blend: Blend
    shift: float
    width: float
    u_shift: float = 0.0
    skewness: float = 0.0
    skewness_weight: float = 0.0
    per_skewness: float = 0.0
    height: float = 1.0
    distorted: bool = False

    @property
    def place(self) -> float:
        return self.blend.place + self.shift


@dataclass(frozen=True)
class Survey:
    """The `lines` found among all listed `blends`, and the peaks that are not in the list."""

    lines: tuple[Line, ...]
    blends: tuple[Blend, ...]
    unmatched: Array
    unmatched_heights: Array

    @property
    def width(self) -> float:
        """That of a typical strong line."""
        return float(np.median([line.width for line in shaped(self.lines) or self.lines]))

    def shapes(self, at: Array, line: Line, width: float) -> Array:
        """A column for each blend that may show in this window, then two for the baseline."""
        margin = 1.5 * line.width
        near = (b for b in self.blends if at[0] - margin < b.place + line.shift < at[-1] + margin)
        level = np.ones(len(at))
        return np.column_stack([*(b.shape(at, line.shift, width) for b in near), level, -level])

    def measure(self, values: Array, start: Line) -> Line:
        """Fit Gaussians of one shift and width to the line and its neighbours."""
        at = window(start.place, max(1.6 * start.width, 4), len(values))
        seen = values[at.astype(int)]
        height = np.ptp(seen) or 1.0
        seen = seen / height
        near = [b for b in self.blends if abs(b.place - start.blend.place) < 3.1 * start.width]
        level = np.ones(len(at))

        def columns(shift: float, width: float) -> Array:
            return np.column_stack([*(b.shape(at, shift, width) for b in near), level, -level])

        def misfit(guess: Array) -> Array:
            shapes = columns(*guess)
            return np.asarray(seen - shapes @ nnls(shapes, seen, maxiter=1000)[0])

        # A Gaussian narrower than a sample could hide between samples.
        narrowest = max(0.3 * start.width, min(1.2, 0.9 * start.width))
        reach = LARGEST_SHIFT * start.width
        limits = (start.shift - reach, narrowest), (start.shift + reach, 2.4 * start.width)
        found = least_squares(misfit, [start.shift, start.width], bounds=limits, xtol=1e-5)
        shift, width = found.x
        shapes, sd = columns(shift, width), width / FWHM_PER_SD
        areas = nnls(shapes, seen, maxiter=1000)[0]
        moved = np.array([columns(shift + 0.01 * sd * k, width) @ areas for k in (-2, -1, 1, 2)])
        by_shift = (moved[2] - moved[1]) / (0.02 * sd)
        # Skewness adds a sixth of the third derivative (Gram and Charlier).
        by_skew = np.array([-1, 2, -2, 1]) @ moved / (12 * 0.01**3)
        by_width = (columns(shift, 1.001 * width) - shapes) @ areas * 1000
        of_shift = _distinct(by_shift, shapes, by_width)
        of_skew = _distinct(by_skew, shapes, by_width, by_shift)
        # With as many unknowns as samples, any shift fits.
        dof = len(at) - len(near) - 3
        scatter = np.linalg.norm(found.fun) / math.sqrt(dof) if dof > 0 else math.inf
        shows_shift, shows_skew = (max(float(each @ each), 1e-24) for each in (of_shift, of_skew))
        return Line(
            start.blend,
            float(shift),
            float(width),
            float(scatter / math.sqrt(shows_shift)),
            float(of_skew @ found.fun / shows_skew),
            float(shows_skew * height),
            float(of_shift @ by_skew / shows_shift),
        )


def shaped(lines: Sequence[Line]) -> list[Line]:
    """The lines that show the instrument's line shape well enough to fit a filter to."""
    good = [line for line in lines if not line.distorted and line.height >= _FAINTEST_SHAPE]
    least = sorted(line.height for line in good)[-_MOST_SHAPES:][:1]
    return [line for line in good if line.height >= least[0]]


def _distinct(effect: Array, *others: Array) -> Array:
    """The part of an effect that the others cannot mimic."""
    columns = np.column_stack(others)
    return np.asarray(effect - columns @ np.linalg.lstsq(columns, effect, rcond=1e-9)[0])


def window(centre: float, half: float, count: int) -> Array:
    first, last = max(math.ceil(centre - half), 0), min(math.floor(centre + half), count - 1)
    return np.arange(first, last + 1, dtype=float)


def half_height_width(values: Array, line: Line, others: Array) -> float | None:
    """Read straight off the samples; None if the line merges with one at these other places."""
    at = window(line.place, 3.5 * line.width, len(values))
    seen, near = values[at.astype(int)], np.abs(at - line.place) <= max(0.3 * line.width, 1)
    top = int(np.flatnonzero(near)[np.argmax(seen[near])])
    half = (seen[top] + max(seen.min(), 0)) / 2
    crossings = []
    for side in (slice(top, None, -1), slice(top, None)):
        below = np.flatnonzero(seen[side] < half)
        if not below.size or not below[0]:
            return None
        pair = [below[0], below[0] - 1]
        crossings.append(float(np.interp(half, seen[side][pair], at[side][pair])))
    merged = np.any((crossings[0] < others) & (others < crossings[1]))
    return None if merged else crossings[1] - crossings[0]
