"""Radial distortion as a power series: radius read = r + sum of coefficient x r^degree."""

from dataclasses import dataclass

import numpy as np

from labcal.results import Array


@dataclass(frozen=True)
class RadialSeries:
    """The series is in the true radius, as k1 is defined. No degree is below 2."""

    degrees: tuple[int, ...]
    coefficients: Array

    def terms(self, radius: Array) -> Array:
        """Each term over the radius; one row per radius."""
        powers = np.vander(radius, max(self.degrees), increasing=True)
        return np.asarray(powers[:, np.array(self.degrees) - 1])

    def gain_and_slope(self, radius: Array) -> tuple[Array, Array]:
        """The radius read over the true one, and its derivative with respect to the true one."""
        terms = self.terms(radius)
        return 1 + terms @ self.coefficients, 1 + terms @ (self.coefficients * self.degrees)

    def true_radius(self, read: Array) -> Array:
        """NaN where the series has folded back before it reaches this radius."""
        radius = read.copy()
        with np.errstate(all="ignore"):
            for _ in range(30):
                gain, slope = self.gain_and_slope(radius)
                step = (radius * gain - read) / np.where(slope > 0.02, slope, np.nan)
                radius -= step
                if not (np.abs(step) > 1e-13).any():
                    break
        return np.where((np.abs(step) < 1e-9) & (radius >= 0), radius, np.nan)

    def stretch(self, points: Array) -> Array:
        """The 2 x 2 derivative of the place read with respect to each true place."""
        radius = np.hypot(*points.T)
        gain, slope = self.gain_and_slope(radius)
        along = points / np.maximum(radius, 1e-300)[:, None]
        radial = along[:, :, None] * along[:, None, :]
        return np.asarray(gain[:, None, None] * np.eye(2) + (slope - gain)[:, None, None] * radial)

    def undistorted(self, points: Array) -> Array:
        """Places from the centre of distortion, as a perfect lens would give them."""
        gain, _ = self.gain_and_slope(self.true_radius(np.hypot(*points.T)))
        return np.asarray(points / gain[:, None])
